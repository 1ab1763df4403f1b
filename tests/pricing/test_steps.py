"""Steps and slides, halts, small legs, marks and wrong times. All ticks are invented."""

from decimal import Decimal

import pytest

from adjprice.pricing.engine import Engine
from adjprice.pricing.rules import Rules
from adjprice.records.tick import Tick
from tests.pricing.helpers import at, book, brief, confirm, day, feed, played, saved, terms, tick

TUE, WED, THU, FRI = "2023-03-07", "2023-03-08", "2023-03-09", "2023-03-10"
HALF = terms("YEW1", "2023-02-06", "0.5 (BAY) + 2.00")
WITH_WARRANT = terms("YEW1", "2023-02-06", "BAY + 0.1 (ELK)")
BEFORE = day(TUE, 8, 8, 8)
SECOND = 10**9


def burst(*prices, every_ms=1, start=f"{WED}T11:00"):
    return [
        Tick("BAY", str(price), at(start) + n * every_ms * 10**6, id=f"b{n}")
        for n, price in enumerate(prices)
    ]


def mark(price, when, symbol="BAY", until=""):
    until = until and f"until = {until}-05:00"
    return f'[[marks]]\nsymbol = "{symbol}"\nprice = "{price}"\neffective = {when}-05:00\n{until}'


@pytest.mark.parametrize("each", [0.98, 0.92, 0.87, 1.15])
def test_a_slide_is_no_gap_however_far_it_goes(each):
    prices = [f"{8 * each**n:.2f}" for n in range(1, 9 if each < 0.9 else 25)]
    daily = [day(f"2023-04-{n:02}", price)[0] for n, price in enumerate(prices, 1)]
    for ticks in (day(WED, *prices, *prices[-1:] * 3), daily):
        assert not any("gap" in found for found in played([HALF], BEFORE, ticks))


def test_a_step_within_the_day_or_past_one_stray_print_is_a_gap():
    assert played([HALF], BEFORE, day(TUE, 4, 4, 4, hour=11))[-1] == "gap"
    assert played([HALF], BEFORE, day(WED, 12, 16, 16, 16))[-1] == "gap"


def test_a_thin_stock_that_slides_back_after_a_gap_keeps_it():
    daily = [day(f"2023-03-{n}", price)[0] for n, price in enumerate([16, 14, 12, 10.5, 9, 8, 8], 13)]
    assert all("gap" in found for found in played([HALF], BEFORE, daily))


def test_prints_within_a_second_count_as_one():
    assert played([HALF], BEFORE, burst(*[4] * 40, 8))[-2:] == ["jump gap", ""]
    assert played([HALF], BEFORE, burst(*[7] * 6, every_ms=400)) == ["jump"] * 6
    assert played([HALF], BEFORE, burst(*[7] * 7, every_ms=400))[-1] == ""


def test_a_trade_in_a_later_session_bears_out_a_jump():
    assert played([HALF], BEFORE, [*day(WED, 7.04), *day(THU, 7.04)]) == ["jump", ""]


@pytest.mark.parametrize("since", range(0, 20, 3))
def test_the_bust_of_another_trade_neither_makes_a_gap_nor_ends_one(since):
    def after(*prices):
        ticks = burst(*prices, *prices[-1:] * (since + 1), every_ms=1500)
        cancel = Tick("BAY", "", ticks[-1].time_ns, id=ticks[-1].id, kind="cancel")
        return played([HALF], [*BEFORE, *ticks], [cancel])

    assert after(8, 80, 8) == [""]
    assert after(*(f"{8 * 0.95**n:.2f}" for n in range(12))) == [""]
    assert after(8, 80, 80, 80) == ["gap"]


def test_the_bust_of_a_print_that_bore_a_gap_out_lets_it_go():
    cancel = Tick("BAY", "", at(f"{WED}T11:00"), id="10-1", kind="cancel")
    assert played([HALF], [*BEFORE, *day(WED, 80, 80, 80)], [cancel, *day(WED, 8, hour=12)]) == [
        "jump gap",
        "",
    ]


def test_a_print_that_is_late_or_within_a_second_does_not_end_a_halt():
    ticks = [
        tick("BAY", "", f"{WED}T10:00:00", kind="halt"),
        tick("BAY", "8", f"{WED}T10:00:00.900"),
        tick("BAY", "8", f"{WED}T10:03:00", late=True),
        tick("BAY", "8", f"{WED}T10:05:00"),
    ]
    assert played([HALF], BEFORE, ticks) == ["halted"] * 3 + [""]


@pytest.mark.parametrize(("price", "found"), [("0.60", ""), ("0.59", "jump gap")])
def test_a_move_counts_from_half_a_percent_of_the_series(price, found):
    before = [*day(TUE, 8), *day(TUE, "1.00", symbol="ELK", hour=11)]
    assert played([WITH_WARRANT], before, day(WED, price, symbol="ELK")) == [found]


def test_a_gap_that_has_counted_stays_as_the_other_leg_rises():
    before = [*day(TUE, 8), *day(TUE, 1, 0.5, 0.5, 0.5, symbol="ELK", hour=11)]
    assert set(played([WITH_WARRANT], before, day(WED, *(f"{8 * 1.05**n:.2f}" for n in range(30))))) == {
        "gap"
    }


def test_a_warrants_flutter_does_not_push_out_the_gap_before_it():
    flutter = [price for _ in range(10) for price in ("0.01", "0.02") for _ in range(3)]
    before = [*day(TUE, 8), *day(TUE, 5, symbol="ELK", hour=11), *day(WED, *flutter, symbol="ELK")]
    assert played([WITH_WARRANT], before, day(THU, 8)) == ["gap"]


@pytest.mark.parametrize(
    ("minor_leg", "price", "status"), [(0, 0.02, "stale"), (5, 0.02, "live"), (5, 1, "stale")]
)
def test_a_minor_leg_does_not_make_a_series_stale(minor_leg, price, status):
    engine = Engine(book(WITH_WARRANT), rules=Rules(minor_leg=Decimal(minor_leg) / 1000))
    last = feed(engine, *day(TUE, price, symbol="ELK"), *day(TUE, 8, hour=11))[-1]
    assert (last.status, last.valid_until_ns) == (status, at(f"{TUE}T11:15") if status == "live" else None)
    engine.advance(at(f"{TUE}T11:16"))
    assert engine.current("YEW1").status == "stale"


def test_a_mark_with_a_slip_is_flagged_until_it_is_corrected_or_confirmed():
    slip, wake = mark(800, f"{TUE}T11:00:00"), [tick("BAY", "8", f"{TUE}T13:00", ineligible="odd_lot")]
    assert played([HALF, slip], BEFORE, wake) == ["jump gap"]
    assert played([HALF, slip, mark(800, f"{TUE}T11:30:00"), mark(800, f"{TUE}T12:00:00")], BEFORE, wake) == [
        "gap"
    ]
    assert played([HALF, slip, mark(8.1, f"{TUE}T12:00:00")], BEFORE, wake) == [""]
    assert played([HALF, slip, confirm(f"{TUE}T12:00:00-05:00")], BEFORE, wake) == [""]
    assert played([HALF, slip], BEFORE, day(TUE, 8, hour=12)) == [""]


def test_a_leg_that_never_trades_has_each_mark_judged_against_the_last_and_the_first_against_the_old_value():
    spin_off = terms("YEW1", WED, "0.5 (BAY) + 0.5 (ELK) + 2.00")
    for first, second, found in ((2, 2.1, ""), (2, 200, "jump gap"), (200, 200, "gap"), (200, 2, "")):
        marks = mark(first, f"{WED}T09:00:00", "ELK"), mark(second, f"{WED}T09:30:00", "ELK")
        assert played([HALF, spin_off, *marks], BEFORE, day(WED, 6)) == [found]


def test_a_mark_is_fresh_until_the_time_given_and_a_trade_that_replaces_it_is_not():
    memos = WITH_WARRANT, mark(0.25, f"{TUE}T09:00:00", "ELK", until=f"{WED}T10:05:00")
    engine = Engine(book(*memos))
    last = feed(engine, *day(WED, 8))[-1]
    assert (last.status, last.exact, last.valid_until_ns) == ("live", "8.025", at(f"{WED}T10:05"))
    assert feed(engine, tick("BAY", "8", f"{WED}T10:06"))[-1].status == "stale"
    engine = Engine(book(HALF, mark(8, f"{TUE}T09:00:00", until=f"{FRI}T09:00:00")))
    feed(engine, *day(WED, 8))
    engine.advance(at(f"{WED}T10:16"))
    assert engine.current("YEW1").status == "stale"


def test_a_leg_that_is_marked_worthless_stays_good_whatever_befell_it():
    engine = Engine(book(WITH_WARRANT, mark(0, f"{WED}T09:00:00", "ELK")), rules=Rules(strict=True))
    feed(engine, *day(TUE, 9, 1, 1, 1, symbol="ELK"), tick("ELK", "", f"{TUE}T11:00", kind="halt"))
    last = feed(engine, *day(FRI, 8))[-1]
    assert (last.status, last.flags, last.exact, last.legs[1].price) == ("live", (), "8.00", "0")


def test_a_trade_stamped_ahead_gives_way_to_a_true_one_but_not_to_a_late_one():
    now_ns = at(f"{TUE}T10:03")
    engine = Engine(book(HALF))
    feed(engine, *BEFORE, Tick("BAY", "8.2", now_ns + 8 * SECOND, arrived_ns=now_ns))
    engine = Engine(book(HALF), state=saved(engine))
    assert feed(engine, Tick("BAY", "8.3", now_ns - 30 * SECOND)) == []
    assert brief(feed(engine, Tick("BAY", "8.4", now_ns + SECOND // 2))) == [("live", "trade", "6.20")]
    assert brief(feed(engine, Tick("BAY", "8.6", now_ns + SECOND))) == [("live", "trade", "6.30")]
    ahead = Tick("BAY", "8.6", now_ns + 9 * SECOND, arrived_ns=now_ns + SECOND)
    assert feed(engine, ahead, Tick("BAY", "", now_ns + 2 * SECOND, kind="halt"))[-1].flags == ("halted",)


def test_with_no_exchange_an_id_repeats_only_with_its_time_and_price():
    first, second = tick("BAY", "8", f"{TUE}T10:00", id="7"), tick("BAY", "8.2", f"{TUE}T10:05", id="7")
    engine = Engine(book(HALF))
    assert [each.price for each in feed(engine, first, first, second, second)[1:]] == ["6.00", "6.10"]
    correction = tick("BAY", "8.4", f"{TUE}T10:05", id="7", kind="correction")
    assert [each.price for each in feed(engine, correction, second)] == ["6.20"]
    cancel, third = (
        tick("BAY", "", f"{TUE}T10:05", id="7", kind="cancel"),
        tick("BAY", "8.6", f"{TUE}T10:06", id="7"),
    )
    assert [each.price for each in feed(engine, cancel, second, third)] == ["6.00", "6.30"]


def test_a_confirmed_mark_from_before_the_last_trade_is_no_guide_to_the_next():
    memos = HALF, mark(80, f"{TUE}T08:00:00"), confirm(f"{TUE}T09:00:00-05:00")
    wake = [tick("BAY", "8", f"{TUE}T13:00", ineligible="odd_lot")]
    assert played([*memos, mark(8, f"{TUE}T12:00:00")], BEFORE, wake) == [""]
    assert played([*memos, mark(80, f"{TUE}T12:00:00")], BEFORE, wake) == ["jump gap"]
