from itertools import permutations
from pathlib import Path

import pytest

from adjprice.book.folder import bundled_folder, open_book
from adjprice.pricing.terms_records import terms_record
from tests.book.helpers import change, held, spinco, terms
from tests.cli.memo.documents import ANTICIPATED, NOTICE, REISSUE, SETTLEMENT, SPLIT, book_file
from tests.pricing.helpers import at

WRONG = SPLIT.replace("0.125", "0.215")
SECOND_SPIN_OFF = book_file("desk-1", terms("ASH1", "2024-06-03", None, held("ASH", 100), spinco("Key Inc.")))


def test_it_shows_the_terms_and_each_check_and_creates_the_book(run):
    lines = run.add(SPLIT).out.splitlines()
    assert "  OAK1 = 0.125 (OAK) from 2024-03-11 (multiplier 100, provisional, was OAK)" in lines
    assert any(line.startswith("  ok: ") and "formula" in line for line in lines)
    assert list(run.files()) == ["70100.toml"]


@pytest.mark.parametrize(
    "document", [SPLIT, SETTLEMENT, ANTICIPATED], ids=["split", "settlement", "anticipated"]
)
def test_adding_twice_changes_nothing(run, document):
    run.add(document)
    before = run.files()
    assert "already in the book" in run.add(document.replace("\n", "\r\n")).out
    assert run.files() == before


def test_every_order_of_adding_writes_the_same_book(run):
    books = set()
    for number, documents in enumerate(permutations([SPLIT, REISSUE, SETTLEMENT])):
        run.add(*documents, options=f"--book book{number}")
        books.add(frozenset((path.name, path.read_text()) for path in Path(f"book{number}").iterdir()))
    assert [len(files) for files in books] == [3]


def test_a_contradiction_shows_both_sides_and_writes_nothing(run):
    message = run.refused("memo add -", WRONG)
    assert all(part in message for part in ("0.215", "12.5", "  FAILED: "))
    assert not Path("book").exists()


def test_a_refused_file_does_not_keep_the_others_out(run):
    Path("wrong.txt").write_text(WRONG)
    Path("empty.txt").touch()
    result = run("memo add wrong.txt missing.txt - empty.txt .", ANTICIPATED)
    assert (result.status, list(run.files())) == (1, ["70200.toml"])
    assert all(f"{name}: " in result.err for name in ("wrong.txt", "missing.txt", "empty.txt"))


def test_a_memo_with_nothing_to_price_is_a_success(run):
    assert "nothing to price" in run.add(NOTICE).out
    assert not run.files()


def test_a_settlement_brings_its_recap_which_the_memo_itself_replaces(run):
    run.add(SETTLEMENT)
    assert run.terms("OAK1", "2024-03-11")["derived"]
    run.add(SPLIT, SETTLEMENT)
    assert not run.terms("OAK1", "2024-03-11")["derived"]


def test_a_reissue_says_which_memo_it_replaces_in_either_order(run):
    assert "replaces memo 70100" in run.add(SPLIT, REISSUE).out
    assert "replaced by memo 70105" in run.add(REISSUE, SPLIT, options="--book other").out
    assert "no terms before 2024-03-13" in run.refused("terms OAK1 --at 2024-03-12")


def test_a_reissue_warns_that_the_operators_price_still_applies(run):
    run.add(SPLIT)
    run.ok("memo settle OAK1 --price 10")
    assert "settle-OAK1-2024-03-11 still applies" in run.add(REISSUE).out


@pytest.mark.parametrize(
    "other",
    [
        SPLIT.replace("03/11", "03/12").replace("March 11", "March 12"),
        book_file(70100, terms("ASH1", "2024-03-11", "ASH")),
    ],
    ids=["date", "terms"],
)
def test_a_different_document_under_a_known_number_needs_replace(run, other):
    run.add(SPLIT)
    before, message = run.files(), run.refused("memo add -", other)
    assert all(part in message for part in ("--replace", "in the book: OAK1", "in the file: "))
    run.add(other, options="--replace")
    assert run.files().keys() == before.keys()
    assert run.files()["70100.toml"][0] != before["70100.toml"][0]


@pytest.mark.parametrize(
    "document", [ANTICIPATED, book_file(70200, terms("YEW", None, "21.50"))], ids=["memo", "file"]
)
def test_the_operators_date_can_be_given_moved_and_is_never_lost(run, document):
    assert "--at TIME" in run.add(document).out
    for options, expected in [
        ("--at 2024-05-01", "2024-05-01"),
        ("", "2024-05-01"),
        ("--replace", "2024-05-01"),
        ("--at 2024-05-02T09:30:00-04:00", "2024-05-02T09:30"),
        ("", "2024-05-02T09:30"),
    ]:
        run.add(document, options=options)
        assert run.terms("YEW")["effective_ns"] == at(expected)


def test_an_exact_instant_outlives_adding_the_document_again(run):
    run.add(SPLIT, options="--at 2024-03-11T09:30:00-04:00")
    run.add(SPLIT)
    assert run.terms("OAK1")["effective_ns"] == at("2024-03-11T09:30")


def test_a_date_is_midnight_at_the_memos_own_market(run):
    run.add(
        book_file("CA1", terms("LIN", None, "LIN"), head='zone = "Europe/Paris"'), options="--at 2024-03-11"
    )
    assert run.terms("LIN")["effective_ns"] == at("2024-03-11T00:00+01:00")


def test_a_lost_number_can_be_given(run):
    run.add(SPLIT.replace("#70100", ""), options="--number '#70100'")
    assert "already in the book" in run.add(SPLIT).out


@pytest.mark.parametrize("line", ["", "- --number ../x", "- --at tomorrow", "a b --at 2024-03-11"])
def test_wrong_usage_exits_2(run, line):
    assert run.refused(f"memo add {line}", SPLIT, status=2)


def test_a_dry_run_shows_the_terms_and_writes_nothing(run):
    assert "0.125 (OAK)" in run.add(SPLIT, options="--dry-run").out
    assert not Path("book").exists()


def test_the_bundled_book_is_never_changed(run, monkeypatch):
    monkeypatch.delenv("ADJPRICE_BOOK")
    for line in ("add -", f"add - --book {bundled_folder()}", "withdraw 7", "settle OAK1 --price 1"):
        assert "adjprice memo add --bundled --book DIR" in run.refused(f"memo {line}", "junk")
    assert "36.1358" in run.ok("memo settle CRM1 --price 123.45 --dry-run").out


def test_a_book_can_start_from_the_bundled_one(bundled):
    assert open_book(Path("book")).memos == open_book(None).memos


def test_a_file_named_like_another_memo_is_not_overwritten(run):
    Path("book").mkdir()
    Path("book/70100.toml").write_text(book_file("desk-1", terms("ASH1", "2024-03-11", "ASH")))
    run.add(SPLIT)
    run.add(book_file("desk-1", terms("ASH1", "2024-03-11", "2 (ASH)")), options="--replace")
    assert (run.terms("ASH1")["formula"], run.terms("OAK1")["memo"], len(run.files())) == (
        "2 (ASH)",
        "70100",
        2,
    )


def test_a_second_spinco_is_refused_and_the_advice_mends_it(bundled):
    advice = bundled.refused("memo add -", SECOND_SPIN_OFF).partition(": adjprice ")[2]
    bundled.ok(advice.replace("TICKER", "THNPY"))
    bundled.add(SECOND_SPIN_OFF)
    bundled.ok("memo name SpinCo THNPY")
    assert bundled.terms("ASH1")["formula"] == "ASH + 0.2 (SpinCo)"
    bundled.ok("memo name SpinCo KEY")
    assert [bundled.terms(name)["formula"] for name in ("FTI1", "ASH1")] == [
        "FTI + 0.20 (THNPY)",
        "ASH + 0.2 (KEY)",
    ]


def test_files_that_stand_only_together_are_taken_together(bundled):
    Path("name.toml").write_text(book_file("desk-2", change("SpinCo", "THNPY", "2021-03-01", "FTI1")))
    bundled.ok("memo add - name.toml", SECOND_SPIN_OFF)
    assert bundled.terms("ASH1")["memo"] == "desk-1"


def test_terms_that_lose_to_another_memo_say_so(run):
    added = run.add(SPLIT, book_file("desk-1", terms("OAK1", "2024-03-11", "0.5 (OAK)")))
    assert "but memo 70100 gives 0.125 (OAK)" in added.out


def test_the_real_documents_give_the_bundled_terms(run, shared):
    def records(book):
        return {name: list(map(terms_record, periods)) for name, periods in book.timelines.items()}

    line = "memo add " + " ".join(f"'{path}'" for path in (shared / "memos/core").iterdir())
    run.ok(line)
    assert records(open_book(Path("book"))) == records(open_book(None))
    assert "Nothing changed" in run.ok(f"{line} --bundled").err


def test_a_document_booked_by_a_reader_that_missed_its_caveats_is_the_same_memo(run):
    run.add(SPLIT)
    (path,) = Path("book").iterdir()
    booked = path.read_text()
    path.write_text(booked.replace("[[terms]]\n", "[[terms]]\nprovisional = true\n"))
    assert "already in the book" in run.add(SPLIT).out
    assert "a different memo" in run.refused("memo add -", booked)
