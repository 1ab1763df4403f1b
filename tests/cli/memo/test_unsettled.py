"""Cash that is still to be fixed, or that a list has fixed. The lists and ticks are invented."""

import pytest

from tests.book.helpers import change, held, terms
from tests.cli.memo.documents import book_file
from tests.cli.memo.test_import import OAK, replayed
from tests.readers.lists.samples import table


def flags(run, *days, leg="ELM", price="4.00"):
    """After the trade of each day."""
    records = replayed(run, *(f"{leg},{price},2024-{day}T10:00:00-04:00" for day in days))
    return [each.get("flags", []) for each in records if each["cause"] == "trade"]


def waiting(shares, **more):
    return book_file(100, terms("OAK1", "2024-06-03", None, held("ELM", shares, "0.5"), **more))


@pytest.mark.parametrize(
    ("shares", "cash", "expected"),
    [
        (50, "2.10", []),
        (50, "3.90", []),
        (50, "42.00", ["terms_disagree"]),
        (50, "0.20", ["terms_disagree"]),
        # Far from 2.00, but no 0.5% of the contract.
        (500, "6.00", []),
    ],
)
def test_listed_cash_is_cash_in_lieu_only_near_what_the_fraction_is_worth(run, shares, cash, expected):
    run.add(waiting(shares))
    for day in ("10", "12"):
        run.ok(f"memo import - --at 2024-06-{day}", table(f"OAK1,ELM,{shares}", f"OAK1,USD,{cash}"))
    run.ok("memo confirm OAK1 --at 2024-06-11")
    assert flags(run, "06-07", "06-10", "06-11", "06-12") == [[], expected, [], []]


def test_a_list_with_other_cash_clears_no_gap(run):
    run.add(waiting(50))
    run.ok("memo import - --at 2024-06-11", table("OAK1,ELM,50", "OAK1,USD,420"))
    prices = {"07": 4, "10": 40, "11": 40}
    ticks = (f"ELM,{price},2024-06-{day}T10:0{n}:00-04:00" for day, price in prices.items() for n in range(3))
    assert replayed(run, *ticks)[-1]["flags"] == ["terms_disagree", "gap"]


@pytest.mark.parametrize("has_memo", [False, True])
def test_cash_that_a_list_has_yet_to_fix_is_unsettled_until_it_does(run, has_memo):
    if has_memo:
        run.add(OAK, book_file(200, terms("OAK1", "2024-06-12", "0.5 (ELM) + 9", event="settlement")))
    for day, cash in (("10", ""), ("11", ""), ("12", "900")):
        run.ok(f"memo import - --at 2024-06-{day}", table("OAK1,ELM,50", f"OAK1,USD,{cash}"))
    assert flags(run, "06-10", "06-11", "06-12") == [["unsettled"], ["unsettled"], []]
    run.ok("memo confirm OAK1 --at 2024-06-10T12:00:00-04:00")
    assert flags(run, "06-10", "06-11") == [["unsettled"], []]


def test_pending_cash_for_a_fraction_that_the_terms_price_raises_nothing(run):
    run.add(waiting(50))
    run.ok("memo import - --at 2024-06-10", table("OAK1,ELM,50", "OAK1,USD,"))
    assert flags(run, "06-10") == [[]]
    assert run("memo import - --at 2024-06-11", table("OAK1,ELM,50", "OAK1,USD,", "OAK1,USD,40")).status == 1


@pytest.mark.parametrize(
    ("shares", "cash", "late"), [(0, 0, True), (4, 0, True), (5, 0, False), (0, 17, True), (0, 19, False)]
)
def test_a_fraction_of_over_a_tenth_of_the_value_is_unsettled_after_30_days(run, shares, cash, late):
    run.add(waiting(shares, more=f'deliverable.cash = "{cash}"'))
    assert flags(run, "07-02", "07-03") == [[], ["unsettled"] * late]


@pytest.mark.parametrize("mend", ["settle OAK1 --price 4", "confirm OAK1"])
def test_the_settlement_or_a_confirmation_ends_the_wait(run, mend):
    run.add(waiting(1))
    run.ok(f"memo {mend} --at 2024-07-09")
    assert flags(run, "07-08", "07-09") == [["unsettled"], []]


@pytest.mark.parametrize("day", ["2024-06-20", "2024-07-05"])
def test_a_renaming_does_not_start_the_wait_again(run, day):
    renamed = terms("FIR1", day, None, held("FIR", 1, "0.5"), event="renaming", former="OAK1")
    run.add(waiting(1), book_file(200, renamed + change("ELM", "FIR", day)))
    assert flags(run, "07-08", leg="FIR") == [["unsettled"]]
