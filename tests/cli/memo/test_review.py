"""`memo list`, `show`, `check` and `withdraw`."""

from pathlib import Path

import pytest

from tests.book.helpers import held, paid, terms
from tests.cli.memo.documents import ANTICIPATED, REISSUE, SETTLEMENT, SPLIT, book_file


def test_list_gives_each_memo_one_line_that_cannot_steer_the_terminal(run):
    odd = book_file(1, terms("ASH1", "2024-01-02", "ASH"), head='subject = "\\u001b[2J[red]\\nAsh"')
    run.add(SPLIT, REISSUE, ANTICIPATED, odd)
    _, ash, first, second, undated = run.ok("memo list").out.splitlines()
    assert ash.endswith("\\x1b[2J[red] Ash")
    assert ("replaced by 70105" in first, "reissue" in second, "no date" in undated) == (True, True, True)


def test_show_prints_a_file_that_add_takes_or_a_series_history(bundled):
    assert "already in the book" in bundled.add(bundled.ok("memo show '#42974'").out).out
    assert [line.split(" from ")[0] for line in bundled.ok("memo show dm1").out.splitlines()] == [
        "DM1 = 2.1416 (DM) + 8.50",
        "DM1 = 2.14 (DM) + 8.5085",
    ]
    assert "memo 7 is not in the book" in bundled.refused("memo show 7")


def test_withdrawing_a_reissue_brings_its_memo_back(run):
    run.add(SPLIT, REISSUE)
    assert "its memos are 70100, 70105" in run.refused("memo withdraw OAK1")
    assert "not in the book" in run.refused("memo withdraw 70105 7")
    assert "memo 70100 stands again" in run.ok("memo withdraw 70105").out
    assert (run.terms("OAK1")["memo"], list(run.files())) == ("70100", ["70100.toml"])


def test_series_that_wait_fail_only_a_strict_check(bundled):
    lines = bundled.ok("memo check").out.splitlines()
    assert [line.split()[:2] for line in lines] == [["waiting:", name] for name in ("ASM", "CRM1", "FTI1")]
    assert bundled("memo check --strict").status == 1
    for line in ("settle ASM --price 104.60", "settle CRM1 --price 123.45", "name SpinCo THNPY"):
        bundled.ok(f"memo {line}")
    assert bundled.ok("memo check --strict").out == ""


@pytest.mark.parametrize(
    ("text", "status", "finding"),
    [
        ("format = ", 1, "error: book/x.toml: "),
        (book_file(70100, terms("ASH1", "2024-03-11", "ASH")), 1, "both hold memo 70100"),
        (book_file(1, terms("OAK1", "2024-03-11", "0.5 (OAK)")), 1, "conflict: OAK1 from 2024-03-11"),
        (book_file(1, terms("ASH1", "2024-03-11", "ASH", event="settlement")), 0, "gap: ASH1 has no terms"),
        (book_file(1, terms("OAK1", "2024-04-01", "0.5 (OAK)", event="renaming")), 0, "may be missing"),
        (book_file(1, paid("ASH1", "2024-03-11", ASH=1)), 0, "unused: memo 1: ASH1 has no terms"),
        (book_file(1, terms("YEW", None, "21.50")), 0, "waiting: YEW (memo 1) waits for a date"),
    ],
    ids=["unreadable", "twice", "disagreeing", "no adjustment", "other shares", "unused", "undated"],
)
def test_check_names_what_is_wrong(run, text, status, finding):
    run.add(SPLIT, SETTLEMENT)
    assert run.ok("memo check --strict").out == ""
    Path("book/x.toml").write_text(text)
    result = run("memo check")
    assert (result.status, finding in result.out) == (status, True), result


def test_two_memos_that_agree_are_no_conflict_but_two_that_replace_each_other_are(run):
    same = terms("OAK1", "2024-03-11", None, held("OAK", 12, "0.5"))
    run.add(SPLIT, book_file(1, same, head='replaces = ["2"]'))
    run.ok("memo check")
    run.add(book_file(2, same, head='replaces = ["1"]'))
    assert "replace each other" in run("memo check").out


def test_check_reports_every_bad_file_and_fails_without_a_folder(run):
    assert "cannot be read" in run.refused("memo check")
    Path("book").mkdir()
    for name in ("a.toml", "b.toml", "c.pdf"):
        Path("book", name).touch()
    assert [line.split(":")[0] for line in run("memo check").out.splitlines()] == ["error", "error", "unused"]
