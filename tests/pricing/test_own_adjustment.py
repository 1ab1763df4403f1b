"""A right adjustment leaves the holder as rich as before. All ticks are invented.

Each story is played in one engine, and again for the series alone with a restart after every tick.
"""

import pytest

from adjprice.pricing.engine import Engine
from adjprice.records.tick import Tick
from tests.pricing.helpers import MINUTE, at, book, confirm, day, feed, flags, played, saved, terms, tick

TUE, WED, THU, FRI = "2023-03-07", "2023-03-08", "2023-03-09", "2023-03-10"
OLD = terms("YEW1", "2023-02-06", "0.5 (BAY) + 2.00")
BEFORE = day(TUE, 8, 8, 8)


def new(formula, effective=WED, series="YEW1", **more):
    return terms(series, effective, formula, **more)


def renamed(old, new, effective):
    return f'[[symbol_changes]]\nold = "{old}"\nnew = "{new}"\neffective = {effective}'


def listed(date, shares):
    holdings = f'{{ cash = "200", holdings = [{{ symbol = "BAY", shares = "{shares}" }}] }}'
    entry = f'[[listings]]\nseries = "YEW1"\neffective = {date}\ndeliverable = {holdings}\n'
    return f'source = "list"\nlist_days = ["{date}"]\n{entry}'


TENTH = new("0.05 (BAY) + 2.00")


@pytest.mark.parametrize(
    ("price", "found"), [(80, ""), (68, ""), (40, ""), (39.9, "gap"), (160, ""), (160.1, "gap"), (8, "gap")]
)
def test_the_shares_may_be_worth_from_half_to_twice_what_they_were(price, found):
    assert played([OLD, TENTH], BEFORE, day(WED, *[price] * 4)) == [found] * 4


@pytest.mark.parametrize(
    ("adjusted", "right"),
    [
        (new("BAY", series="BAY", strike_divisor=2, contract_multiplier=2), 4),
        (new("BAY", series="BAY", strike_divisor=4), 2),
        (new("BAY", series="BAY", contract_multiplier=3), 2.67),
        (new("BAY", series="BAY1", former="BAY", multiplier=150, strike_divisor=1.5), 5.33),
        (new("1.5 (BAY)", series="BAY1", former="BAY"), 5.33),
        (new("0.5 (BAY)", series="BAY1", former="BAY"), 16),
        (new("BAY", series="BAY", strike_reduction=6), 2),
        (new("BAY + 6.00", series="BAY1", former="BAY"), 2),
        (
            new("BAY", series="BAY") + f"[terms.ratio]\ncum_date = {TUE}\npublished = '0.25'\n",
            2,
        ),
    ],
)
def test_a_standard_roots_first_adjustment_is_good_if_the_event_came_and_flagged_if_not(adjusted, right):
    series = adjusted.split('"')[1]
    assert played([adjusted], BEFORE, day(WED, right, right), series) == ["", ""]
    assert played([adjusted], BEFORE, day(WED, 8.1, 8.1), series) == ["gap", "gap"]


def test_cash_that_both_terms_deliver_does_not_hide_a_wrong_ratio():
    memos = new("0.5 (BAY) + 90.00", "2023-02-06"), new("0.05 (BAY) + 90.00")
    assert played(memos, BEFORE, day(WED, 8)) == ["gap"]
    assert played(memos, BEFORE, day(WED, 80)) == [""]


def test_shares_that_are_next_to_nothing_beside_the_cash_raise_no_flag():
    memos = new("0.01 (BAY) + 90.00", "2023-02-06"), new("0.001 (BAY) + 90.00")
    assert played(memos, BEFORE, day(WED, 8)) == [""]


@pytest.mark.parametrize(
    ("formula", "found"), [("0.4 (ELK)", ""), ("4 (ELK)", "gap"), ("8.10", ""), ("81.00", "gap")]
)
def test_a_merger_is_held_to_the_last_price_of_the_stock_that_is_gone(formula, found):
    memos = new(formula, series="BAY1", former="BAY"), terms("ASP1", "2023-02-06", "ELK")
    assert played(memos, BEFORE, day(WED, 20, symbol="ELK"), "BAY1") == [found]


@pytest.mark.parametrize(("formula", "found"), [("4 (BAY)", ""), ("BAY", "gap")])
def test_an_acquirer_that_takes_the_ticker_does_not_stand_in_for_the_old_stock(formula, found):
    memos = (
        new(formula, series="BAY1", former="BAY"),
        terms("ASP1", "2023-02-06", "ELK"),
        renamed("ELK", "BAY", WED),
    )
    before = [*BEFORE, *day(TUE, 2, symbol="ELK", hour=11)]
    assert played(memos, before, day(WED, 2), "BAY1") == [found]


def test_a_leg_is_followed_through_new_tickers_before_with_and_after_the_adjustment():
    with_it = [OLD, new("0.05 (BOX) + 2.00")]
    before_it = [OLD, renamed("BAY", "BOX", WED), new("0.05 (BOX) + 2.00", THU)]
    for price, found in ((80, ""), (8, "gap")):
        for memos in (with_it, before_it):
            assert played(memos, BEFORE, day(THU, price, symbol="BOX")) == [found]
        after = [*day(WED, price), *day(THU, price, symbol="BOX")]
        assert played([OLD, TENTH, renamed("BAY", "BOX", THU)], BEFORE, after) == [found] * 2


def test_several_legs_are_tested_together_once_each_has_traded():
    spin_off = [OLD, new("0.5 (BAY) + 0.25 (ELK) + 2.00")]
    parent = day(WED, 3)
    assert played(spin_off, BEFORE, [*parent, *day(FRI, 10, symbol="ELK")]) == ["", ""]
    assert played(spin_off, BEFORE, [*parent, *day(FRI, 60, symbol="ELK")]) == ["", "gap"]


def test_neither_drift_nor_time_raises_or_ends_it():
    slide = [f"{320 * 0.95**n:.2f}" for n in range(30)]
    months = [each for month in (4, 5, 6) for n in range(10, 15) for each in day(f"2023-0{month}-{n}", 76)]
    assert set(played([OLD, TENTH], BEFORE, [*day(WED, *slide), *months])) == {"gap"}
    assert set(played([OLD, TENTH], BEFORE, day(WED, *(f"{80 * 0.95**n:.2f}" for n in range(30))))) == {""}


def test_an_event_that_comes_a_day_late_ends_it_but_a_stray_print_does_not():
    ticks = [*day(WED, 8, 8, 8, 80, 8), *day(THU, 78, 78, 78), *day(FRI, 780, 780, 780)]
    assert played([OLD, TENTH], BEFORE, ticks)[2:] == [
        "gap", "jump", "gap", "jump", "jump", "", "jump gap", "jump gap", "gap",
    ]  # fmt: skip


def test_a_crash_that_goes_only_part_of_the_way_back_does_not_end_it():
    assert played([OLD, TENTH], BEFORE, day(WED, 320, 320, 150, 150, 150))[-1] == "gap"


def test_a_first_print_at_the_old_price_casts_no_doubt_on_those_after_it():
    assert played([OLD, TENTH], BEFORE, day(WED, 8, 80, 80, 80, 80)) == ["gap", "", "", "", ""]


def test_a_stray_print_before_the_adjustment_is_not_the_old_price():
    assert played([OLD, TENTH], [*BEFORE, *day(TUE, 0.8, hour=15)], day(WED, 8)) == ["gap"]
    assert played([OLD, TENTH], [*BEFORE, *day(TUE, 0.8, hour=15)], day(WED, 80)) == [""]


@pytest.mark.parametrize("night", [8, 80])
def test_the_night_before_is_on_neither_side(night):
    before = [*BEFORE, *day(TUE, *[night] * 10, hour=21)]
    assert played([OLD, TENTH], before, day(WED, 80, 80)) == ["", ""]
    assert played([OLD, TENTH], before, day(WED, 8, 8)) == ["gap", "gap"]


def test_a_confirmation_clears_it_only_once_it_is_raised():
    ticks = [*day(WED, 8), *day(THU, 8)]
    assert played([OLD, TENTH, confirm(THU)], BEFORE, ticks) == ["gap", ""]
    assert played([OLD, TENTH, confirm(WED)], BEFORE, ticks) == ["gap", "gap"]


def test_a_list_clears_it_only_for_terms_that_came_from_a_memo():
    assert played([OLD, TENTH, listed(WED, 5)], BEFORE, day(WED, 8)) == [""]
    lists = listed(TUE, 50) + listed(WED, 5).split("]\n", 1)[1]
    lists = lists.replace(f'["{TUE}"]', f'["{TUE}/{WED}"]')
    assert played([lists], BEFORE, day(WED, 8)) == ["gap"]
    assert played([lists], BEFORE, day(WED, 80)) == [""]


def test_it_follows_the_series_through_a_settlement_and_to_a_new_root():
    later = (
        new("0.05 (BAY) + 2.01", THU, event="settlement"),
        new("0.05 (BAY) + 2.01", FRI, "BAY7", former="YEW1", event="renaming"),
    )
    for price, found in ((80, ""), (8, "gap")):
        assert played([OLD, TENTH, *later], [*BEFORE, *day(WED, price)], day(FRI, price), "BAY7") == [found]


@pytest.mark.parametrize(
    ("formula", "found"),
    [("0.05 (BAY) + 2.128", ""), ("0.05 (BAY) + 212.80", "gap"), ("5 (BAY) + 2.128", "gap")],
    ids=["right", "the cash of a whole contract", "the shares of a whole contract"],
)
def test_a_settlement_is_held_to_the_old_value_too(formula, found):
    memos = [OLD, new("0.0516 (BAY) + 2.00"), new(formula, THU, event="settlement")]
    assert played(memos, [*BEFORE, *day(WED, 80)], day(THU, 80)) == [found]


def test_a_settlement_that_follows_a_missing_split_is_good():
    settled = new("0.05 (BAY) + 2.01", THU, event="settlement")
    assert played([OLD, settled], [*BEFORE, *day(WED, 80, 80, 80)], day(THU, 80)) == [""]


def test_a_memo_that_mends_a_wrong_or_missing_one_clears_it_and_a_second_wrong_one_does_not():
    before = [*BEFORE, *day(WED, 320, 320, 320)]
    for first in ([TENTH], []):
        assert played([OLD, *first, new("0.0125 (BAY) + 2.00", THU)], before, day(THU, 320)) == [""]
        assert played([OLD, *first, new("0.00125 (BAY) + 2.00", THU)], before, day(THU, 320)) == ["gap"]


@pytest.mark.parametrize("between", [[], day(WED, 80), day(WED, 80, 80, 80)])
def test_two_adjustments_in_a_row_are_each_tested(between):
    memos = OLD, TENTH, new("0.005 (BAY) + 2.00", THU)
    assert played(memos, [*BEFORE, *between], day(THU, 800)) == [""]
    assert played(memos, [*BEFORE, *between], day(THU, 80)) == ["gap"]


@pytest.mark.parametrize(("price", "found"), [(80, ()), (8, ("gap",)), (320, ("gap",))])
@pytest.mark.parametrize("effective", [WED, f"{TUE}T12:00:00-05:00"])
def test_a_memo_that_comes_days_late_is_tested_too(effective, price, found):
    engine = Engine(book(OLD))
    feed(engine, *BEFORE, *day(WED, *[price] * 20), *day(THU, price), *day(FRI, price))
    late = Engine(book(OLD, new("0.05 (BAY) + 2.00", effective)), state=saved(engine))
    assert late.current("YEW1").flags == found


@pytest.mark.parametrize(("price", "found"), [(80, ()), (8, ("gap",))])
def test_so_is_one_for_an_odd_hour_that_is_among_the_trades_kept(price, found):
    engine = Engine(book(OLD))
    feed(engine, *BEFORE, *day(TUE, price, price, hour=13))
    engine.set_book(book(OLD, new("0.05 (BAY) + 2.00", f"{TUE}T12:00:00-05:00")))
    assert engine.current("YEW1").flags == found


def test_a_bust_of_a_price_on_either_side_has_it_tested_again():
    wrong_first = [*day(WED, 8), tick("BAY", "80", f"{WED}T10:05", id="10-0", kind="correction")]
    assert played([OLD, TENTH], BEFORE, wrong_first) == ["gap", ""]
    cancelled = [*day(WED, 80, 8, 8, 8), Tick("BAY", "", at(f"{WED}T10:00"), id="10-0", kind="cancel")]
    assert played([OLD, TENTH], BEFORE, cancelled)[-1] == "gap"
    wrong_last = [*day(WED, 80), tick("BAY", "8", f"{TUE}T10:00", id="10-0", kind="correction")]
    assert played([OLD, TENTH], day(TUE, 0.8), wrong_last) == ["gap", ""]
    merger = [*day(WED, 20, symbol="ELK"), wrong_last[1]]
    assert played([OLD, new("0.2 (ELK) + 2.00")], day(TUE, 0.8), merger) == ["gap", ""]


def test_with_no_earlier_price_there_is_no_test():
    assert flags(Engine(book(OLD, TENTH), stale_after_ns=MINUTE), day(WED, 8, 8)) == ["", ""]
