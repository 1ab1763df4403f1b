"""Which memo stands where two overlap."""

import pytest

from adjprice.book.book import Book
from tests.book.helpers import change, held, history, memo, paid, terms

REISSUE, OPERATOR = "reissue = true", 'source = "operator"'
FIRST = memo(100, "2024-03-01", terms("OAK1", "2024-03-11", "0.5 (OAK)", former="OAK"))
RECAP = memo(90, None, terms("OAK1", "2024-03-11", None, held("OAK", 33, "0.5")), head="recap = true")
PROVISIONAL = memo(100, "2024-03-01", terms("OAK1", "2024-03-11", None, held("OAK", 33, "0.5")))
OFFICIAL = memo(120, "2024-03-18", terms("OAK1", "2024-03-18", "0.33 (OAK) + 0.06", event="settlement"))


def test_the_later_memo_wins_the_same_instant():
    later = memo(101, "2024-03-01", terms("OAK1", "2024-03-11", "0.6 (OAK)", former="OAK"))
    assert history("OAK1", FIRST, later) == [("2024-03-11", "0.6 (OAK)", "101")]


def test_numbers_of_one_day_are_ordered_as_numbers():
    earlier = memo(99, "2024-03-01", terms("OAK1", "2024-03-11", "0.6 (OAK)", former="OAK"))
    assert history("OAK1", FIRST, earlier) == [("2024-03-11", "0.5 (OAK)", "100")]


@pytest.mark.parametrize(
    ("issued", "moved"),
    [
        ("2024-03-05", "2024-03-08"),
        ("2024-03-05", "2024-06-03"),
        ("2024-03-12", "2024-03-14"),
        ("2024-05-20", "2024-05-22"),
        ("2025-01-06", "2024-03-11"),
    ],
)
def test_a_reissue_replaces_its_memo_wherever_the_date_moved(issued, moved):
    reissue = memo(105, issued, terms("OAK1", moved, "0.6 (OAK)", former="OAK"), head=REISSUE)
    assert history("OAK1", FIRST, reissue) == [(moved, "0.6 (OAK)", "105")]
    assert Book([FIRST, reissue]).replaced_by == {"100": "105"}


@pytest.mark.parametrize("name", ["105", "OAK1-reissue"])
def test_a_reissue_that_lost_its_issue_date_still_wins(name):
    reissue = memo(name, None, terms("OAK1", "2024-03-11", "0.6 (OAK)", former="OAK"), head=REISSUE)
    assert history("OAK1", FIRST, reissue) == [("2024-03-11", "0.6 (OAK)", name)]


def test_a_reissue_that_changes_the_new_root_leaves_nothing_under_the_first():
    reissue = memo(105, "2024-03-05", terms("OAK2", "2024-03-11", "0.5 (OAK)", former="OAK"), head=REISSUE)
    assert list(Book([FIRST, reissue]).timelines) == ["OAK2"]


def test_of_a_chain_of_reissues_only_the_last_stands():
    second = memo(105, "2024-03-05", terms("OAK1", "2024-03-13", "0.6 (OAK)", former="OAK"), head=REISSUE)
    third = memo(110, "2024-03-07", terms("OAK1", "2024-03-11", "0.7 (OAK)", former="OAK"), head=REISSUE)
    assert history("OAK1", FIRST, second, third) == [("2024-03-11", "0.7 (OAK)", "110")]


def test_a_root_reused_years_later_keeps_its_history_even_under_a_reissue():
    reused = memo(900, "2031-02-03", terms("OAK1", "2031-02-10", "OAK + 2", former="OAK"), head=REISSUE)
    assert [name for _, _, name in history("OAK1", FIRST, reused)] == ["100", "900"]


@pytest.mark.parametrize("head", ["", REISSUE])
def test_a_further_adjustment_that_keeps_the_root_follows_the_first(head):
    further = memo(110, "2024-03-12", terms("OAK1", "2024-03-15", "0.25 (OAK)"), head=head)
    assert [formula for _, formula, _ in history("OAK1", FIRST, further)] == ["0.5 (OAK)", "0.25 (OAK)"]


def test_a_reissue_with_an_unchanged_date_does_not_take_the_next_adjustment_for_its_own():
    one = memo(100, "2024-03-01", terms("OAK1", "2024-03-11", "OAK + 1"))
    two = memo(101, "2024-03-02", terms("OAK1", "2024-03-20", "OAK + 3"))
    mended = memo(102, "2024-03-04", terms("OAK1", "2024-03-11", "OAK + 2"), head=REISSUE)
    assert [formula for _, formula, _ in history("OAK1", one, two, mended)] == ["OAK + 2", "OAK + 3"]


def test_a_reissue_leaves_the_contracts_that_it_does_not_mention():
    plain = terms("OAK1", "2024-03-11", "0.5 (OAK)", former="OAK")
    both = memo(100, "2024-03-01", plain, terms("OAK2", "2024-03-11", "0.1 (OAK)", former="OAK1"))
    reissue = memo(105, "2024-03-05", terms("OAK2", "2024-03-11", "0.2 (OAK)", former="OAK1"), head=REISSUE)
    assert history("OAK1", both, reissue) == [("2024-03-11", "0.5 (OAK)", "100")]
    assert history("OAK2", both, reissue) == [("2024-03-11", "0.2 (OAK)", "105")]


def test_a_reissued_symbol_change_moves_its_date():
    first = memo(200, "2024-04-01", change("OAK", "ELM", "2024-04-02"))
    moved = memo(201, "2024-04-01", change("OAK", "ELM", "2024-04-05"), head=REISSUE)
    assert history("OAK1", FIRST, first, moved)[1:] == [("2024-04-05", "0.5 (ELM)", "100")]


def test_a_memo_replaces_those_that_it_names():
    other = memo("desk-1", None, terms("ASH1", "2030-01-02", "ASH"), head='replaces = ["100"]')
    assert list(Book([FIRST, other]).timelines) == ["ASH1"]


def test_anticipated_terms_without_a_date_are_never_in_force():
    assert (
        history("OAK", memo(80, "2024-01-05", terms("OAK", None, "13.10"), head="anticipated = true")) == []
    )


@pytest.mark.parametrize("guess", [None, "2024-03-08", "2024-04-30"])
def test_the_final_memo_replaces_the_anticipated_one(guess):
    early = memo(80, "2024-01-05", terms("OAK1", guess, "0.4 (OAK)", former="OAK"), head="anticipated = true")
    assert history("OAK1", early, FIRST) == [("2024-03-11", "0.5 (OAK)", "100")]
    assert Book([early, FIRST]).replaced_by == {"80": "100"}


def test_a_recap_stands_until_the_memo_itself_comes_under_any_number():
    assert [name for _, _, name in history("OAK1", RECAP, OFFICIAL)] == ["90", "120"]
    assert [name for _, _, name in history("OAK1", RECAP, OFFICIAL, PROVISIONAL)] == ["100", "120"]


def test_a_recap_of_a_further_adjustment_stands_beside_the_first():
    older = memo(50, "2023-01-03", terms("OAK1", "2023-01-09", "OAK + 1", former="OAK"))
    assert [name for _, _, name in history("OAK1", older, RECAP)] == ["50", "90"]


@pytest.mark.parametrize("day", ["2024-03-14", "2024-03-18", "2024-03-25"])
@pytest.mark.parametrize("as_terms", [False, True])
def test_an_official_settlement_replaces_the_operators_on_any_day(day, as_terms):
    entry = (
        terms("OAK1", day, "0.33 (OAK) + 0.05", event="settlement") if as_terms else paid("OAK1", day, OAK=10)
    )
    own = memo("desk-1", day, entry, head=OPERATOR)
    assert history("OAK1", PROVISIONAL, own)[1:] == [(day, "0.33 (OAK) + 0.05", "desk-1")]
    assert history("OAK1", PROVISIONAL, own, OFFICIAL)[1:] == [("2024-03-18", "0.33 (OAK) + 0.06", "120")]


def test_the_settlement_of_a_later_adjustment_leaves_the_operators_earlier_one():
    own = memo("desk-1", None, paid("OAK1", "2024-03-14", OAK=10), head=OPERATOR)
    again = memo(300, "2025-01-02", terms("OAK1", "2025-01-06", None, held("OAK", 16, "0.5")))
    settled = memo(310, "2025-01-13", terms("OAK1", "2025-01-13", "0.16 (OAK) + 0.2", event="settlement"))
    assert [name for _, _, name in history("OAK1", PROVISIONAL, own, again, settled)] == [
        "100",
        "desk-1",
        "300",
        "310",
    ]


def test_the_earliest_possible_issue_date_is_no_error():
    ancient = memo(1, "0001-01-01", terms("OAK1", "2024-03-08", "OAK", former="OAK"), head=REISSUE)
    reissue = memo(2, "0001-01-01", terms("OAK1", "2024-03-09", "OAK", former="OAK"), head=REISSUE)
    assert history("OAK1", ancient, reissue) == [("2024-03-09", "OAK", "2")]
