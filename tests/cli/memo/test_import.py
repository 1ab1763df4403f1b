"""`memo import`. The lists and ticks are invented."""

import json
from pathlib import Path

from tests.book.helpers import terms
from tests.cli.memo.documents import book_file
from tests.publisher import running
from tests.readers.lists.samples import alpaca_contract, alpaca_page, occ_report, occ_row, table

OAK = book_file(100, terms("OAK1", "2024-04-08", "0.5 (ELM)", former="OAK"))


def replayed(run, *ticks):
    Path("ticks.csv").write_text("\n".join(["symbol,price,time", *ticks]))
    return [json.loads(line) for line in run.ok("replay ticks.csv --format jsonl").out.splitlines()]


def test_each_root_gets_its_verdict_and_the_good_ones_are_taken_beside_the_bad(run):
    run.add(
        OAK, *(book_file(name, terms(f"{name}1", "2024-04-08", f"2 ({name})")) for name in ("FIR", "YEW"))
    )
    text = table("OAK1,ELM,5", "FIR1,FIR,200", "ASH1,ASH,10", "BOX1,BOX,ten")
    tried = run.refused("memo import - --at 2024-06-10 --dry-run", text)
    assert "Added: 1. Agreed: 1. Disagreed: 1. Unlisted: 1. Refused: 1." in tried
    result = run("memo import - --at 2024-06-10 --json", text)
    assert (result.status, json.loads(result.out)) == (
        1,
        {
            "added": ["ASH1"],
            "agreed": ["FIR1"],
            "disagreed": ["OAK1"],
            "unlisted": ["YEW1"],
            "refused": ["BOX1"],
        },
    )
    assert "the list has 5 ELM, but memo 100 has 50 ELM" in result.err
    assert (run.terms("ASH1")["formula"], run.terms("OAK1")["memo"]) == ("0.1 (ASH)", "100")
    assert "suspect: OAK1 disagrees with the list of 2024-06-10" in run.ok("memo check").out
    assert "Nothing changed" in run.refused("memo import - --at 2024-06-10", text)
    run.ok("memo withdraw list-OAK1")
    assert run.ok("memo check").out == ""


def test_pages_in_several_files_are_one_list_and_a_bad_file_leaves_the_rest(run):
    run.add(OAK)
    Path("1.json").write_text(alpaca_page(alpaca_contract("ASH1", ("ASH", "10")), token="Mg=="))
    Path("2.json").write_text(alpaca_page(alpaca_contract("FIR1", ("FIR", "10"))))
    Path("3.json").write_text("{")
    broken = run("memo import 1.json 2.json 3.json")
    assert (broken.status, "3.json: it is not JSON" in broken.err, "unlisted:" in broken.out) == (
        1,
        True,
        False,
    )
    assert run.ok("memo import 1.json 2.json").out.startswith("unlisted: OAK1")


def test_a_list_with_no_roots_changes_nothing(run):
    run.add(OAK)
    assert "no roots" in run.refused("memo import -", table())


def test_a_leg_from_a_report_meets_its_trades_however_the_feed_punctuates_it(run):
    run.ok("memo import -", occ_report(occ_row("OAK1", 2, 1, "ELMB", 50), occ_row("OAK1", 2, 2, "YEWWS", 10)))
    last = replayed(run, "ELM.B,4,2024-06-10T10:00:00-04:00", "YEW.WS,1,2024-06-10T10:00:01-04:00")[-1]
    assert (last["price"], last["provisional"], last["memo"]) == ("2.10", True, "list-OAK1")


def test_a_list_that_agrees_clears_a_gap_from_its_day_and_one_that_disagrees_flags_the_price(run):
    run.add(OAK)
    for day, shares in (("06", 50), ("11", 50), ("12", 5)):
        run(f"memo import - --at 2024-06-{day}", table(f"OAK1,ELM,{shares}"))
    prices = {"07": 4, "10": 40, "11": 40, "12": 40}
    ticks = (f"ELM,{price},2024-06-{day}T10:0{n}:00-04:00" for day, price in prices.items() for n in range(3))
    traded = [each for each in replayed(run, *ticks) if each["cause"] == "trade"]
    assert [(each["status"], each.get("flags")) for each in traded[2::3]] == [
        ("live", None),
        ("live", ["gap"]),
        ("live", None),
        ("suspect", ["terms_disagree"]),
    ]


def test_a_calendar_says_what_is_due_and_fails_once_a_date_has_passed(run):
    run.add(OAK, book_file(101, terms("FIR1", "2024-06-10", "0.1 (FIR)", former="FIR")))
    calendar = (
        "symbol,ex_date,action,ratio\nELM,2124-06-12,spin_off\nFIR,2024-06-10,split,1:10\nBOX,soon,merger"
    )
    result = run.ok("memo import - --json", calendar)
    assert json.loads(result.out) == {"due": ["OAK1"], "covered": ["FIR1"], "uncovered": []}
    assert sorted(run.files()) == ["100.toml", "101.toml", "actions-ELM.toml", "actions-FIR.toml"]
    assert run.ok("memo check").out.startswith("due: OAK1 has no memo for ELM's spin-off on 2124-06-12")
    assert "Uncovered: 1" in run.refused("memo import - --at 2124-06-12", calendar)
    assert "refused: standard input, line 1" in run.refused("memo import -", "ELM,soon,merger")
    assert "import the calendar again" in run.add(book_file(102, terms("BOX1", "2024-04-08", "BOX"))).out
    run.ok("memo import -", "ELM,2124-06-12,none")
    assert run.ok("memo check").out == ""


def test_a_calendar_meets_the_roots_of_the_list_beside_it(run):
    Path("list.csv").write_text(table("OAK1,ELM,50"))
    result = run.ok("memo import - list.csv --at 2024-06-07 --json", "ELM,2024-06-10,spin_off")
    assert [verdict for verdict, named in json.loads(result.out).items() if named] == ["added", "due"]
    last = replayed(run, "ELM,4,2024-06-07T10:00:00-04:00", "ELM,3.7,2024-06-10T10:00:00-04:00")[-1]
    assert (last["status"], last["flags"]) == ("suspect", ["leg_adjusted"])


def test_a_letter_that_the_terminal_lacks_is_printed_as_an_escape(tmp_path, monkeypatch):
    (file := tmp_path / "list.csv").write_text("root,symbol,amount\nY\xc9W1,BAY,40\n", encoding="utf-8")
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    result = running.adjprice("memo", "import", file, book=tmp_path / "book")
    assert (result.returncode, "Traceback" in result.stderr) == (1, False)
    assert r"Y\xc9W1" in result.stdout
