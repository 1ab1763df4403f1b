"""Quotes and midpoints, on invented ticks and on a real day's quotes."""

import csv
import gzip
import json
from decimal import Decimal
from fractions import Fraction

import pytest

from adjprice.pricing.engine import Engine
from adjprice.pricing.rules import Rules
from tests.pricing.helpers import MINUTE, at, book, feed, saved, terms, tick

PAIR = terms("YEW1", "2023-02-06", "BAY + 0.5 (ELK) + 1.00")
SINGLE = terms("YEW1", "2023-02-06", "2 (BAY)")
QUOTES, MIDPOINTS = Rules(quotes=True), Rules(midpoint_spread=Decimal("0.02"))


def quote(time, symbol, bid, ask, day="07"):
    return tick(symbol, "", f"2023-03-{day}T{time}", kind="quote", bid=bid, ask=ask)


def trade(time, price, day="07"):
    return tick("BAY", price, f"2023-03-{day}T{time}")


def quotes(engine, *ticks):
    engine.apply(ticks)
    records = [json.loads(value) for _, value in engine.take().quotes]
    return [(each["seq"], each["bid"], each["ask"], *each.get("flags", ())) for each in records]


def test_a_side_is_null_while_a_leg_lacks_it_and_only_changes_are_published():
    engine = Engine(book(PAIR), rules=QUOTES)
    ticks = [
        quote("10:00", "BAY", "8.00", "8.02"),
        quote("10:01", "ELK", "4.001", None),
        quote("10:02", "ELK", "4.0010", None),
        quote("10:03", "ELK", "4.04", "4.00"),
        quote("10:02", "ELK", "1", "2"),
    ]
    assert quotes(engine, *ticks) == [(1, None, None), (2, "11.0005", None), (3, "11.02", "11.02")]
    restored = Engine(book(PAIR), rules=QUOTES, state=saved(engine))
    assert quotes(restored, quote("10:04", "BAY", "8.01", "8.02")) == [(4, "11.03", "11.02")]


def test_with_quotes_off_one_is_only_counted():
    engine = Engine(book(PAIR))
    assert (quotes(engine, quote("10:00", "BAY", "8", "9")), engine.clock_ns) == ([], 0)


def test_no_quote_crosses_an_adjustment_but_a_settlement_reprices():
    later = terms("YEW1", "2023-03-08", "2 (BAY) + 1", event="settlement"), terms("YEW1", "2023-03-09", "BAY")
    engine = Engine(book(SINGLE, *later), rules=QUOTES, stale_after_ns=5000 * MINUTE)
    quotes(engine, quote("10:00", "BAY", "8", "9"))
    assert quotes(engine, trade("10:00", "8", "08")) == [(2, "17.00", "19.00")]
    assert quotes(engine, quote("21:00", "BAY", "16", "18", "08")) == [(3, None, None)]
    assert quotes(engine, trade("10:00", "17", "09")) == [(4, None, None)]


def test_flags_apply_and_a_split_shows_before_the_first_trade():
    engine = Engine(book(SINGLE), rules=QUOTES, stale_after_ns=5000 * MINUTE)
    quotes(engine, trade("10:00", "8"), quote("10:00", "BAY", "8", "9"))
    assert quotes(engine, tick("BAY", "", "2023-03-07T10:01", kind="halt")) == [
        (2, "16.00", "18.00", "halted")
    ]
    assert quotes(engine, trade("10:09", "8")) == [(3, "16.00", "18.00")]
    wide, split = quote("04:00", "BAY", "2", "20", "08"), quote("08:00", "BAY", "80", "81", "08")
    assert quotes(engine, wide, split) == [(4, "4.00", "40.00"), (5, "160.00", "162.00", "jump", "gap")]


def test_conflation_sends_the_first_at_once_and_the_newest_at_the_intervals_end():
    engine = Engine(book(SINGLE), rules=Rules(quotes=True, conflate_quotes_ns=5 * MINUTE))
    assert quotes(engine, *(quote(f"10:0{n}", "BAY", f"8.{n}", "9") for n in range(4))) == [
        (1, "16.00", "18.00")
    ]
    assert engine.wake_ns == at("2023-03-07T10:05")
    engine.advance(engine.wake_ns)
    assert quotes(engine) == [(2, "16.60", "18.00")]


def test_a_leg_with_no_fresh_trade_is_priced_at_the_middle_of_a_narrow_quote():
    engine = Engine(book(SINGLE), rules=MIDPOINTS)

    def after(each):
        return [
            (p.status, p.cause, p.exact, p.legs[0].quoted) for p in feed(engine, each) if p.cause != "terms"
        ]

    assert after(quote("10:00", "BAY", "9.90", "10.11")) == []
    assert after(quote("10:01", "BAY", "10.01", "10.00")) == []
    assert after(quote("10:02", "BAY", "9.90", "10.10")) == [("live", "quote", "20.00", True)]
    # A fresh trade wins, though the quote is newer.
    assert after(trade("10:01", "10.05")) == [("live", "trade", "20.10", False)]
    assert after(quote("10:10", "BAY", "10.00", "10.01")) == []
    engine.advance(at("2023-03-07T10:17"))
    assert after(quote("10:17", "ELK", "1", "1")) == [("live", "clock", "20.01", True)]
    assert after(quote("10:18", "BAY", "10.00", None)) == [("stale", "quote", "20.10", False)]


def test_a_midpoint_does_not_hide_a_split():
    engine = Engine(book(SINGLE), rules=MIDPOINTS)
    assert feed(engine, trade("10:00", "8"), quote("09:00", "BAY", "80", "81", "08"))[-1].flags == (
        "jump",
        "gap",
    )


def test_a_real_days_quotes_equal_the_calculation_in_fractions(shared):
    engine = Engine(
        book(terms("IBM1", "2013-10-01", "IBM + 0.2 (AIG) + 0.015")),
        rules=QUOTES,
        stale_after_ns=5000 * MINUTE,
    )
    best, expected, found = {"IBM": {}, "AIG": {}}, [], []
    with gzip.open(shared / "ticks/ibm-aig-2013-10-07-quotes.csv.gz", "rt") as file:
        for row in csv.DictReader(file):
            best[row["symbol"]] = row
            sides = [(best["IBM"].get(side), best["AIG"].get(side)) for side in ("bid", "ask")]
            expected.append(
                [Fraction(a) + Fraction(b) / 5 + Fraction("0.015") if a and b else None for a, b in sides]
            )
            each = tick(
                row["symbol"], "", row["time"], kind="quote", bid=row["bid"] or None, ask=row["ask"] or None
            )
            found += [[side and Fraction(side) for side in record[1:]] for record in quotes(engine, each)]
    assert found == expected


@pytest.mark.parametrize(
    ("bid", "ask", "sides"),
    [("8.08", "8", True), ("8.09", "8", False), ("1", "10", True), ("1", "10.01", False), ("8", None, True)],
)
def test_a_quote_that_is_far_crossed_or_a_stub_gives_no_sides(bid, ask, sides):
    ((_, found, _),) = quotes(Engine(book(SINGLE), rules=QUOTES), quote("10:00", "BAY", bid, ask))
    assert bool(found) == sides


def test_a_quote_loses_its_sides_when_it_goes_stale():
    engine = Engine(book(PAIR), rules=QUOTES)
    quotes(engine, quote("10:00", "ELK", "4", "4.02"), quote("10:10", "BAY", "8", "8.02"))
    engine.advance(at("2023-03-07T10:15") + 1)
    assert quotes(engine, quote("10:16", "BAY", "8.01", "8.02")) == [(3, None, None), (4, None, None)]


def test_a_quote_far_from_the_trades_is_flagged_until_they_meet():
    engine = Engine(book(SINGLE), rules=QUOTES)
    assert quotes(engine, trade("10:00", "8"), quote("10:01", "BAY", "9", "9.02"))[-1][3:] == ("jump",)
    assert quotes(engine, trade("10:02", "8.01")) == []
    assert quotes(engine, trade("10:03", "8.5")) == [(2, "18.00", "18.04")]


def test_a_leg_that_is_only_quoted_is_judged_as_if_it_traded():
    def after(memos, *middles):
        engine, state = Engine(book(*memos), rules=MIDPOINTS), None
        for day, middle in enumerate(middles, 13):
            engine = Engine(book(*memos), rules=MIDPOINTS, state=(state := saved(engine, state)))
            yield " ".join(feed(engine, quote("10:00", "BAY", f"{middle}", f"{middle}", day))[-1].flags)

    assert list(after([SINGLE], 8, 7.3, 6.6, 6, 5.5, 5)) == [""] * 6
    assert list(after([SINGLE], 8, 80, 8, 16, 16, 15)) == ["", "jump gap", "", "jump gap", "gap", "gap"]
    split = SINGLE, terms("YEW1", "2023-03-14", "0.2 (BAY)")
    assert list(after(split, 8, 80)) == ["", ""]
    assert list(after(split, 8, 8, 8)) == ["", "gap", "gap"]
