"""Lists against a book, day after day. 2024-06-10 is a Monday."""

import random
from datetime import date, timedelta

import pytest

from adjprice.book.book import Book
from adjprice.book.toml_form import format_memo, parse_memo
from adjprice.readers.lists.importing import Import
from adjprice.readers.lists.read import read_list
from tests.book.helpers import change, doubts, held, history, memo, paid, spinco, terms, verdict
from tests.pricing.helpers import at
from tests.readers.lists.samples import alpaca_contract, alpaca_page, occ_report, occ_row, table

OAK = memo(100, None, terms("OAK1", "2024-04-08", "0.5 (ELM) + 3", former="OAK"))
AGREEING, OTHER = ("OAK1,ELM,50", "OAK1,USD,300"), ("OAK1,ELM,5", "OAK1,USD,300")
DISAGREES = ["terms_disagree"]


class Mornings:
    def __init__(self, *memos):
        self.book = Book(memos)

    @property
    def memos(self):
        return list(self.book.memos.values())

    def add(self, *memos):
        self.book = Book([*self.memos, *memos])

    def read(self, day, text):
        result = Import(self.book)
        result.take_lists([read_list(text.encode(), "list", date.fromisoformat(str(day)))])
        self.add(*(parse_memo(format_memo(each), "written") for each in result.memos))
        return {
            root: (verdict, "".join(texts).removeprefix(f"{root}: "))
            for verdict, roots in result.verdicts.items()
            for root, texts in roots.items()
        }

    def __call__(self, day, *rows):
        return {root: verdict for root, (verdict, _) in self.read(day, table(*rows)).items()}

    def size(self):
        return sum(len(format_memo(each)) for each in self.memos)


def test_a_root_that_the_book_lacks_follows_the_lists_until_a_memo_outranks_them():
    lists = Mornings()
    assert lists("2024-06-07", *AGREEING) == {"OAK1": "added"}
    assert lists("2024-06-10", *AGREEING) == {"OAK1": "agreed"}
    assert lists("2024-06-11", *OTHER) == {"OAK1": "added"}
    assert history("OAK1", *lists.memos) == [
        ("2024-06-07", "0.5 (ELM) + 3.00", "list-OAK1"),
        ("2024-06-11", "0.05 (ELM) + 3.00", "list-OAK1"),
    ]
    assert lists.book.listed_symbols == {"ELM"}
    assert {name for _, _, name in history("OAK1", *lists.memos, OAK)} == {"100"}
    assert doubts("OAK1", *lists.memos, OAK) == [("2024-06-11", DISAGREES)]


def disagreeing():
    lists = Mornings(OAK)
    assert lists("2024-06-07", *AGREEING) == {"OAK1": "agreed"}
    assert lists("2024-06-10", *OTHER) == {"OAK1": "disagreed"}
    return lists


@pytest.mark.parametrize(
    "rows",
    [
        OTHER,
        ["OAK1,ELM,50", "OAK1,USD,300.01"],
        ["OAK1,ELM,50"],
        ["OAK1,YEW,50", "OAK1,USD,300"],
        ["OAK1,ELM,50", "OAK1,EUR,300"],
        [*AGREEING, "OAK1,YEW,1"],
        ["OAK1,ELM,50,150", "OAK1,USD,300"],
    ],
)
def test_a_root_from_a_memo_is_doubted_and_never_overwritten(rows):
    lists = Mornings(OAK)
    assert lists("2024-06-10", *rows) == {"OAK1": "disagreed"}
    assert doubts("OAK1", *lists.memos) == [("2024-06-10", DISAGREES)]
    assert {formula for _, formula, _ in history("OAK1", *lists.memos)} == {"0.5 (ELM) + 3"}


def test_a_disagreement_lasts_until_a_list_or_a_memo_agrees():
    lists = disagreeing()
    assert doubts("OAK1", *lists.memos, memo(200, None, terms("OAK1", "2024-06-10", "0.05 (ELM) + 3"))) == []
    for formula, cleared in (("0.05 (ELM) + 3", [("2024-06-11", [])]), ("0.5 (ELM) + 3.01", [])):
        settled = memo(200, None, terms("OAK1", "2024-06-11", formula, event="settlement"))
        assert doubts("OAK1", *lists.memos, settled) == [("2024-06-10", DISAGREES), *cleared]
    lists("2024-06-11", "ASH1,ASH,10")
    lists("2024-06-12", *AGREEING)
    assert doubts("OAK1", *lists.memos) == [("2024-06-10", DISAGREES), ("2024-06-12", [])]


def test_a_confirmation_outlasts_the_same_list_but_not_a_new_difference():
    lists = disagreeing()
    lists.add(verdict("confirmations", "OAK1", "2024-06-11"))
    assert "not flagged" in lists.read("2024-06-14", table(*OTHER))["OAK1"][1]
    lists("2024-06-17", "OAK1,ELM,7")
    assert [day for day, raised in doubts("OAK1", *lists.memos) if raised] == ["2024-06-10", "2024-06-17"]


def test_an_unchanged_list_is_compared_with_terms_that_change():
    lists = Mornings(OAK, memo(200, None, terms("OAK1", "2024-06-08", "0.05 (ELM) + 3")))
    lists("2024-06-07", *AGREEING)
    assert doubts("OAK1", *lists.memos) == []
    assert lists("2024-06-10", *AGREEING) == {"OAK1": "disagreed"}
    assert doubts("OAK1", *lists.memos) == [("2024-06-10", DISAGREES)]


def test_a_list_vouches_for_the_terms_to_the_end_of_its_day_and_only_from_that_day_on():
    lists = Mornings(OAK)
    for day in ("2024-06-04", "2024-06-05", "2024-06-12"):
        lists(day, *AGREEING)
    lists("2024-06-13", "ASH1,ASH,10")
    days = "2024-06-03", "2024-06-05", "2024-06-11", "2024-06-12", "2024-06-14"
    until = [lists.book.period_at("OAK1", at(day)).listed_until_ns for day in days]
    assert until == [0, *[at("2024-06-06")] * 2, *[at("2024-06-13")] * 2]


def test_a_list_answers_an_adjusted_leg_only_for_a_series_with_no_memo():
    lists = Mornings(OAK, memo(200, None, terms("ELM", "2024-06-10", "ELM", strike_divisor=2)))
    for day in ("2024-06-07", "2024-06-10", "2024-06-11"):
        lists(day, *AGREEING, "ASH1,ELM,10")
    assert doubts("OAK1", *lists.memos) == [("2024-06-10", ["ELM"])]
    assert doubts("ASH1", *lists.memos) == [("2024-06-10", ["ELM"]), ("2024-06-11", [])]


FRACTION = memo(100, None, terms("OAK1", "2024-04-08", None, held("ELM.B", 33, "0.5")))


@pytest.mark.parametrize(
    ("memos", "rows", "news"),
    [
        ([FRACTION], ["OAK1,ELMB,33"], ""),
        ([FRACTION], ["OAK1,ELM/B,33.5"], ""),
        ([FRACTION], ["OAK1,ELMB,33", "OAK1,USD,5.01"], "cash in lieu at 5.01, and the book still waits"),
        ([FRACTION], ["OAK1,ELMB,33", "OAK1,USD,5.01"], "memo settle OAK1 --price 10.02"),
        ([FRACTION, memo(2, None, change("ELM.B", "FIR", "2024-06-10"))], ["OAK1,ELMB,33"], ""),
        ([OAK], ["OAK1,ELM,50", "OAK1,USD,"], ""),
        (
            [memo(100, None, terms("OAK1", "2024-04-08", None, spinco(), held("OAK", 20)))],
            ["OAK1,OAK,20", "OAK1,CONE,20"],
            "adjprice memo name SpinCo CONE",
        ),
    ],
)
def test_what_either_side_still_waits_for_is_no_disagreement(memos, rows, news):
    lists = Mornings(*memos)
    verdict, text = lists.read("2024-06-10", table(*rows))["OAK1"]
    assert (verdict, news in text, bool(text)) == ("agreed", True, bool(news))
    assert doubts("OAK1", *lists.memos) == []


def test_an_operators_settlement_is_checked_against_the_listed_cash():
    merger = memo(100, None, terms("OAK1", "2024-04-08", None, held("ELM", 33, "0.5")))
    lists = Mornings(merger, memo("desk", None, paid("OAK1", "2024-04-12", ELM=100)))
    assert lists("2024-06-10", "OAK1,ELM,33", "OAK1,USD,5") == {"OAK1": "disagreed"}


def test_a_root_that_is_no_longer_listed_is_reported_and_stays_in_force():
    standard = terms("FIR", "2024-04-08", "FIR", strike_divisor=2)
    lists = Mornings(OAK, memo(200, None, standard, terms("YEW1", "2024-06-11", "0.1 (YEW)")))
    lists("2024-06-10", "ASH1,ASH,10", "BOX1,BOX,10")
    roots = lists.read("2024-06-11", table("ASH1,ASH,10"))
    assert [root for root in sorted(roots) if f"adjprice memo retire {root}" in roots[root][1]] == [
        "BOX1",
        "OAK1",
    ]
    assert not lists.book.timelines["BOX1"][-1].retired
    first_page = alpaca_page(alpaca_contract("ASH1", ("ASH", "10")), token="Mg==")
    assert list(lists.read("2024-06-12", first_page)) == ["ASH1"]


def test_a_list_revives_a_retired_root_only_with_another_deliverable():
    lists = Mornings(OAK, verdict("retirements", "OAK1", "2024-06-08"))
    assert lists("2024-06-10", *AGREEING) == {"OAK1": "agreed"}
    assert lists("2024-06-17", *AGREEING) == {"OAK1": "disagreed"}
    assert lists.book.timelines["OAK1"][-1].retired
    assert lists("2026-06-17", *OTHER) == {"OAK1": "added"}


def test_a_list_without_a_multiplier_keeps_the_one_that_another_gave():
    lists = Mornings()
    lists.read("2024-06-07", alpaca_page(alpaca_contract("OAK1", ("OAK", "150"), multiplier="150")))
    lists.read("2024-06-10", occ_report(occ_row("OAK1", 1, 1, "OAK", 150)))
    (period,) = lists.book.timelines["OAK1"]
    assert (str(period.formula), period.provisional, period.listed_until_ns) == (
        "OAK",
        False,
        at("2024-06-11"),
    )


def test_a_year_of_lists_takes_little_more_room_than_the_first():
    lists, rows = Mornings(), [f"OAK{number},OAK,{number}" for number in range(1, 6)]
    days = [date(2024, 1, 1) + timedelta(count) for count in range(366)]
    lists(days[0], *rows)
    first = lists.size()
    for day in days:
        if day.weekday() < 5 and day.toordinal() % 37:
            lists(day, *rows[day.day == 9 :])
    assert lists.size() < 2.5 * first
    assert len(lists.book.timelines["OAK2"]) <= 6


def test_the_order_of_importing_does_not_matter():
    chance = random.Random(14)
    for _ in range(25):
        days = chance.sample([date(2024, 6, day) for day in (3, 4, 5, 6, 7, 10, 11, 12)], 6)
        rows = {day: ["ASH1,ASH,10", *chance.choice([AGREEING, OTHER, ()])] for day in days}
        memos = chance.choice([(), (OAK,)])
        one, other = Mornings(*memos), Mornings(*memos)
        for shuffled, in_order in zip(days, sorted(days), strict=True):
            one(shuffled, *rows[shuffled])
            other(in_order, *rows[in_order])
        assert one.book.timelines == other.book.timelines
