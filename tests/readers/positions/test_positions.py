"""The positions are invented."""

import csv

import pytest

from tests.contracts.conftest import column

CLEAN = """account,symbol,quantity,right,old_strike,settlement_price
Zoë,DM1   211217C00020000,-3,,,1.10
Zoë,ASM,10,call,100.00,7.25
B,KV1,2,P,150,
"""


PRICES = ("DM=6.90", "ASM=103", "KV=45")


@pytest.fixture
def value(positions):
    return lambda content, prices=PRICES: positions(content, *prices)


def test_each_row_keeps_its_cells_and_gains_its_values(value):
    result = value(CLEAN)
    assert (result.code, result.err) == (0, "")
    assert [line.split(",")[:6] for line in result.out.splitlines()] == list(csv.reader(CLEAN.splitlines()))
    assert column(result, "adjusted_strike") == ["20.00", "98.56", "50.00"]
    assert column(result, "adjusted_quantity") == ["-3", "10", "6"]
    assert column(result, "intrinsic_value") == ["327.45", "444.00", "500.00"]
    assert column(result, "position_intrinsic_value") == ["-982.35", "4440.00", "3000.00"]
    assert column(result, "position_equalisation") == ["", "104.50", ""]


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "My positions\n\n" + CLEAN.replace("\nB", "\n,,,,,\n\nB"),
        CLEAN.replace("quantity", " Qty ").replace("old_strike", "Old Strike").replace("right", "Put/Call"),
        CLEAN.replace("-3", "(3)").replace(",10,", ",10.0,").replace("100.00", "€100.00"),
        CLEAN.replace("150,\n", "150"),
        CLEAN.replace("100.00", "1.00E+02").replace(",10,", ",1e1,"),
        CLEAN.replace("quantity", "Quantity (contracts)").replace("old_strike", "Old strike [EUR]"),
    ],
    ids=["bom", "utf16", "european", "sep", "title", "headings", "numbers", "short row", "exponent", "units"],
)
def test_files_as_people_save_them_give_the_same_values(value, content):
    result = value(content)
    assert result.code == 0, result.err
    assert column(result, "position_intrinsic_value") == ["-982.35", "4440.00", "3000.00"]
    assert column(result, "equalisation") == ["", "10.45", ""]
    assert column(result, "account") == ["Zoë", "Zoë", "B"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("X,DM1211317C00020000,1,,,", "expiry '211317'"),
        ("X,NOPE,1,call,5,", "NOPE is not in the book"),
        ("X,,1,call,5,", "no symbol"),
        ("X,ASM,,call,5,", "quantity is empty"),
        ("X,ASM,1.5,call,5,", "whole contracts"),
        ("X,ASM,1,call,-5,", "old_strike is '-5'"),
        ("X,ASM,1,call,0,", "old_strike is '0'"),
        ("X,ASM,1,both,5,", "expected call or put"),
        ("X,ASM,1,call,5,n/a", "settlement_price is 'n/a'"),
        ("X,ASM,1,call,98,56,7.25", "7.25"),
        ("X,MULE180615C00040000,1,,,", "became CRM1"),
        ("X,FTI1210319C00009000,1,,,", "no price for FTI or SpinCo"),
    ],
)
def test_a_bad_row_is_reported_by_line_and_kept(value, row, cause):
    result = value(CLEAN.replace("\nB", f"\n\n{row}\nB"))
    assert result.code == 1
    assert column(result, "position_intrinsic_value") == ["-982.35", "4440.00", "", "3000.00"]
    assert result.rows[2]["account"] == "X"
    assert cause in result.rows[2]["error"]
    assert f"positions.csv:5: {result.rows[2]['error']}" in result.err


def test_payments_need_no_share_price_and_a_short_position_pays(value):
    rows = 'ASM,c,100,7.25,short,2\nASM,c,200,0,short,2\nASM,p,100,1,long,"1,000"\n'
    result = value("series,right,old strike,settlement,side,qty\n" + rows, prices=())
    assert result.code == 0
    assert column(result, "position_equalisation") == ["-20.90", "0.00", "1440.00"]
    assert column(result, "status") == ["unpriced"] * 3


def test_a_number_that_could_mean_two_things_is_an_error(value):
    assert "decimals or thousands" in column(value("symbol;right;strike\nDM1;call;1,250\n"), "error")[0]


def test_a_stray_quotation_mark_swallows_no_row(value):
    result = value(CLEAN.replace("Zoë,DM1", '"Zoë,DM1'))
    assert column(result, "position_intrinsic_value") == ["", "4440.00", "3000.00"]
    assert "DM1" in result.rows[0]["account"]


def test_a_long_side_with_a_negative_quantity_is_an_error(value):
    assert "long" in column(value("symbol,side,qty\nDM1211217C00020000,long,-1\n"), "error")[0]


def test_cells_cannot_run_in_a_spreadsheet_or_steer_a_terminal(value):
    result = value("=head,symbol,quantity\n=1+1,@SUM(A1),-2\n -2+3,+cmd,\x1b[2J\n")
    assert column(result, "'=head") == ["'=1+1", "'-2+3"]
    assert column(result, "symbol") == ["'@SUM(A1)", "'+cmd"]
    assert column(result, "quantity")[0] == "-2"
    assert "\x1b" not in result.out + result.err


def test_a_column_named_like_a_result_is_not_overwritten(value):
    (row,) = value("symbol,status\nDM1211217C00020000,open\n").rows
    assert (row["status"], row["status_2"], row["position_intrinsic_value"]) == ("open", "live", "327.45")


def test_a_price_that_no_position_needs_is_pointed_out(value):
    assert value(CLEAN, prices=(*PRICES, "IBM=5")).err == "No position holds IBM."


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "symbol"),
        ("a,b\n1,2\n", "symbol"),
        ("symbol,qty,Qty\nASM,1,2\n", "two columns"),
        (b"PK\3\4\0\0", "CSV"),
        ('<FlexQueryResponse type="AF">\n<OpenPosition symbol="ASM"/>', "is XML"),
        ("OFXHEADER:100\nDATA:OFXSGML\n<OFX>", "is OFX"),
        pytest.param("symbol,qty" + ",x" * 1500 + "\nASM,1" * 7000, "over 10,000,000 cells", id="wide"),
        pytest.param("symbol,qty" + ",heading" * 1500 + "\nASM,1", "up to 10,000 characters", id="long"),
    ],
)
def test_a_file_that_holds_no_positions_is_refused(value, content, cause):
    result = value(content)
    assert (result.code, result.out) == (1, "")
    assert cause in result.err


def test_the_limit_on_cells_spares_whole_rows_and_other_tables(value, monkeypatch):
    monkeypatch.setattr("adjprice.readers.positions.positions._MAX_CELLS", 10)
    result = value(CLEAN + "symbol,trade date\n" + "DM,20211118\n" * 50)
    assert column(result, "position_intrinsic_value") == ["-982.35", "4440.00", "3000.00"]


def test_a_guessed_code_page_is_pointed_out(value):
    result = value(CLEAN.encode("cp1252"))
    assert (result.code, column(result, "account")[0]) == (0, "Zoë")
    assert "positions.csv:2: this is not UTF-8" in result.err


def test_a_brokers_side_column_and_grouped_quantity_are_read(value):
    result = value('Symbol,B/S,Qty\nDM1211217C00020000,S,"1,000"\n', ["DM=6.90"])
    assert column(result, "position_intrinsic_value") == ["-327450.00"]
