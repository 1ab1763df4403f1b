import json


def test_asm_goes_from_its_notice_to_a_strike_on_the_command_line(run, shared, tmp_path):
    book = ("--book", tmp_path)
    assert run("memo", "add", shared / "memos/core/euronext-CA200306DE2-ASM.txt", *book).code == 0
    assert "at or above" in run("memo", "settle", "ASM", "--price", "2.00", *book).err
    assert "0.98559078" in run("memo", "settle", "ASM", "--price", "104.60", *book).out
    option = ("ASM", "ASM=103", "--old-strike", "100", "--right", "call", "--settlement-price", "7.25")
    valued = json.loads(run("contract", *option, "--json", *book).out)
    assert (valued["strike"], valued["multiplier"], valued["equalisation"]) == ("98.56", "100", "10.45")


def test_uso1_goes_from_its_memo_to_6_58(run, shared, tmp_path):
    book = ("--book", tmp_path)
    assert run("memo", "add", shared / "memos/more/occ-USO1.txt", *book).code == 0
    assert run("memo", "settle", "USO1", "--price", "16.36", "--at", "2020-05-11", *book).code == 0
    assert "intrinsic value 6.58 USD" in run("contract", "USO1  200619C00002500", "USO=20.70", *book).out
