"""When a price is doubted, on invented ticks. The limits are those of docs/trust.md."""

import csv
import gzip
from dataclasses import replace
from decimal import Decimal
from fractions import Fraction
from random import Random

import pytest

from adjprice.client.audit import Audit
from adjprice.pricing.engine import Engine
from adjprice.pricing.rules import Rules
from adjprice.pricing.tape import Tape
from adjprice.records.tick import Tick
from tests.pricing.helpers import MINUTE, at, book, confirm, day, feed, flags, saved, terms, tick
from tests.simulation.doubts import Doubts
from tests.simulation.model import Rule

STRICT = Rules(strict=True)
HALF = terms("YEW1", "2023-02-06", "0.5 (BAY) + 2.00", former="YEW")
TWENTIETH = terms("YEW1", "2023-03-08", "0.05 (BAY) + 2.00")
TUESDAY, WEDNESDAY, THURSDAY = "2023-03-07", "2023-03-08", "2023-03-09"


def started(*memos, rules=STRICT, **options):
    engine = Engine(book(HALF, *memos), rules=rules, **options)
    feed(engine, *day(TUESDAY, 8, 8, 8))
    return engine


@pytest.mark.parametrize(
    ("good", "furthest", "beyond"),
    [
        ("50", "55", "55.01"), ("50", "45", "44.99"), ("3.01", "3.311", "3.32"), ("3", "3.60", "3.61"),
        ("0.75", "0.60", "0.59"), ("0.50", "0.65", "0.651"),
    ],
)  # fmt: skip
def test_the_band_is_lulds_second_tier(good, furthest, beyond):
    assert flags(Engine(book(HALF)), day(TUESDAY, good, furthest)) == ["", ""]
    assert flags(Engine(book(HALF)), day(TUESDAY, good, beyond)) == ["", "jump"]
    wide = Rules(False, *[Decimal(9)] * 3)
    assert flags(Engine(book(HALF), rules=wide), day(TUESDAY, good, beyond)) == ["", ""]


def test_a_guess_changes_the_status_only_under_strict():
    for rules, status in ((Rules(), "live"), (STRICT, "suspect")):
        (record,) = feed(started(rules=rules), *day(TUESDAY, 800, hour=11))[1:]
        assert (record.status, record.flags, record.price) == (status, ("jump", "gap"), "402.00")


def test_a_jump_ends_at_the_old_level_or_with_the_third_trade_at_the_new():
    assert flags(started(), day(TUESDAY, 10, 8.1, 6, 6.1, 6, 6.1, hour=11)) == [
        "jump",
        "",
        "jump",
        "jump",
        "",
        "",
    ]
    assert flags(started(), day(TUESDAY, 10, 10, 12, 10, 10, 10, hour=11)) == ["jump"] * 5 + [""]
    assert flags(started(), day(TUESDAY, *[80, 8] * 20, hour=11)) == ["jump gap", ""] * 20


def test_a_late_stray_print_casts_no_doubt_on_the_newest_trade():
    assert flags(started(), [*day(TUESDAY, 800, hour=9), tick("BAY", "8", f"{TUESDAY}T10:03")]) == ["", ""]


@pytest.mark.parametrize(
    ("price", "gap"), [("5.60", True), ("5.61", False), ("13.59", False), ("13.6", True)]
)
def test_a_gap_outlasts_trades_and_sessions_but_a_bad_morning_does_not(price, gap):
    found = flags(started(), [*day(WEDNESDAY, *[price] * 20), *day(THURSDAY, price)])
    assert found[2:] == ["gap" * gap] * 19


def test_a_gap_does_not_end_as_the_stock_drifts_back():
    assert flags(started(), day(WEDNESDAY, 5.4, 5.4, 5.4, 5.7, 6.2, 6.8, 7.3))[2:] == ["gap"] * 5
    # A stray print on a bad morning.
    assert flags(started(), day(WEDNESDAY, 6, 6, 6, 600, 6))[2:] == ["", "jump gap", ""]


def test_neither_a_print_nor_a_step_back_to_the_old_level_ends_a_gap():
    ticks = [
        *day(WEDNESDAY, 80, 80, 80),
        *day(THURSDAY, 80, 8, 80),
        *day("2023-03-10", 8, 8, 8),
        *day("2023-03-13", 8),
    ]
    assert flags(started(), ticks)[3:] == ["gap", "jump gap", "gap", "jump gap", "jump gap", "gap", "gap"]


def test_a_confirmation_clears_the_gaps_before_it_and_no_later_one():
    engine = started(confirm(THURSDAY))
    assert flags(engine, [*day(WEDNESDAY, 80, 80, 80), *day(THURSDAY, 80)])[2:] == ["gap", ""]
    assert flags(engine, day("2023-03-10", 8, 8, 8))[-1] == "gap"


def test_no_band_crosses_the_series_own_adjustment_and_one_holds_from_its_first_trade():
    assert flags(started(TWENTIETH), day(WEDNESDAY, 80, 8, 80, 100, 80, 80)) == [
        "",
        "jump gap",
        "",
        "jump",
        "",
        "",
    ]


def test_a_memo_that_comes_late_clears_the_gap_and_restates():
    engine = started()
    feed(engine, *day(WEDNESDAY, 80, 80, 80))
    engine.set_book(book(HALF, TWENTIETH))
    (record,) = engine.take().prices
    assert (record.status, record.price, record.flags) == ("live", "6.00", ())
    assert record.restates_from_ns == at(WEDNESDAY)
    assert feed(engine, *day(WEDNESDAY, 81, hour=11))[-1].restates_from_ns is None


def test_a_settlement_explains_no_gap():
    engine = started(terms("YEW1", THURSDAY, "0.5 (BAY) + 2.01", event="settlement"))
    assert flags(engine, [*day(WEDNESDAY, 80, 80, 80), *day(THURSDAY, 80)])[-1] == "gap"


def test_a_price_over_thirty_days_old_has_no_band_but_still_shows_a_gap():
    assert flags(started(), day("2023-04-06", 80)) == ["jump gap"]
    assert flags(started(), day("2023-04-07", 10, 10)) == ["", ""]
    assert flags(started(), day("2024-04-08", 80, 80, 80, 80)) == ["gap"] * 4


def test_a_gap_follows_a_stock_to_its_new_ticker():
    change = f'[[symbol_changes]]\nold = "BAY"\nnew = "BOX"\neffective = {WEDNESDAY}'
    assert flags(started(change), day(WEDNESDAY, 80, 80, 80, symbol="BOX")) == ["jump gap"] * 2 + ["gap"]
    assert flags(started(change), day(WEDNESDAY, 8.1, symbol="BOX")) == [""]


def test_a_gap_follows_a_series_to_its_new_root_on_another_shard():
    renamed = terms("BAY7", THURSDAY, "0.5 (BAY) + 2.00", former="YEW1", event="renaming")
    engine = started(renamed, owns="BAY7".__eq__)
    feed(engine, *day(WEDNESDAY, 80, 80, 80))
    assert flags(engine, day(THURSDAY, 80), "BAY7") == ["gap"]


def test_the_bust_of_a_stray_print_takes_its_flags_away():
    engine = started()
    first, stray = day(WEDNESDAY, 8, 800)
    feed(engine, first, stray)
    (record,) = feed(engine, Tick("BAY", "", stray.time_ns, id=stray.id, kind="cancel"))
    assert (record.status, record.flags, record.restates_from_ns) == ("live", (), stray.time_ns)


def test_a_correction_is_judged_like_a_trade():
    engine = started()
    (record,) = feed(engine, tick("BAY", "800", f"{TUESDAY}T10:03", id="10-2", kind="correction"))
    assert (record.status, record.flags) == ("suspect", ("jump", "gap"))


def test_the_bust_of_an_earlier_trade_is_told_on_the_next_record_even_after_a_restart():
    engine = started()
    assert feed(engine, tick("BAY", "", f"{TUESDAY}T10:03", id="10-1", kind="cancel")) == []
    (record,) = feed(Engine(book(HALF), state=saved(engine)), tick("BAY", "8", f"{TUESDAY}T10:04"))
    assert record.restates_from_ns == at(f"{TUESDAY}T10:01")


def test_the_bust_of_the_published_trade_is_not_held_back_behind_a_newer_one():
    engine = started(conflate_ns=10 * MINUTE)
    (record,) = feed(engine, tick("BAY", "", f"{TUESDAY}T10:03", id="10-0", kind="cancel"))
    assert (record.cause, record.legs[0].time_ns) == ("bust", at(f"{TUESDAY}T10:02"))
    assert record.restates_from_ns == at(f"{TUESDAY}T10:00")


def test_conflation_never_holds_back_a_flag():
    engine = started(rules=Rules(), conflate_ns=10 * MINUTE)
    records = feed(engine, tick("BAY", "80", f"{TUESDAY}T10:03"), tick("BAY", "8", f"{TUESDAY}T10:04"))
    assert [record.flags for record in records] == [("jump", "gap"), ()]


def test_a_halt_lasts_until_an_eligible_trade_from_after_it():
    engine = started(rules=Rules())
    (record,) = feed(engine, tick("BAY", "", f"{TUESDAY}T10:04", kind="halt"))
    assert (record.status, record.flags, record.price) == ("suspect", ("halted",), "6.00")
    ticks = [
        tick("BAY", "8.01", f"{TUESDAY}T10:03"),
        tick("BAY", "", f"{TUESDAY}T10:09", kind="resume"),
        tick("BAY", "8.02", f"{TUESDAY}T10:10", ineligible="odd_lot"),
        tick("BAY", "8.03", f"{TUESDAY}T10:11"),
        tick("BAY", "", f"{TUESDAY}T10:04", kind="halt"),
    ]
    assert flags(engine, ticks) == ["halted", "halted", "halted", "", ""]


def test_a_stale_price_says_when_its_market_is_shut():
    engine = started()
    seen = []
    for time in (f"{TUESDAY}T15:59", f"{TUESDAY}T16:00", f"{WEDNESDAY}T09:29", f"{WEDNESDAY}T09:30"):
        engine.advance(at(time))
        seen.append([(record.status, record.flags) for record in engine.take().prices])
    assert seen == [[("stale", ())], [("stale", ("closed",))], [], [("stale", ())]]


def test_a_price_is_valid_until_it_goes_stale_or_its_terms_change():
    engine = started()
    assert engine.current("YEW1").valid_until_ns == at(f"{TUESDAY}T10:17")
    engine.set_book(book(HALF, terms("YEW1", f"{TUESDAY}T10:05:00-05:00", "0.5 (BAY)", event="settlement")))
    (record,) = engine.take().prices
    assert (record.valid_until_ns, record.restates_from_ns) == (at(f"{TUESDAY}T10:05"), None)
    engine.advance(at(f"{TUESDAY}T11:00"))
    assert [(each.status, each.valid_until_ns, each.restates_from_ns) for each in engine.take().prices] == [
        ("stale", None, None)
    ]


@pytest.mark.parametrize("adjustment", [TWENTIETH, terms("BAY1", WEDNESDAY, "0.1 (BAY)", former="BAY")])
def test_from_eight_on_the_eve_of_an_adjustment_a_trade_sets_no_leg(adjustment):
    engine = started(adjustment)
    assert feed(engine, tick("BAY", "8.10", f"{TUESDAY}T19:59:59"))[-1].price == "6.05"
    assert feed(engine, *day(TUESDAY, 80, 80, 80, hour=20)) == []


def test_the_eve_of_a_settlement_is_an_ordinary_night():
    engine = started(terms("YEW1", WEDNESDAY, "0.5 (BAY) + 2.01", event="settlement"))
    assert feed(engine, tick("BAY", "8.10", f"{TUESDAY}T21:00"))[-1].price == "6.05"


@pytest.mark.parametrize("restart", [False, True])
def test_a_withdrawn_adjustment_is_flagged_until_it_is_confirmed_or_back(restart):
    states = {}

    def changed(engine, *memos):
        if restart:
            state = saved(engine, states.get(engine))
            engine = Engine(book(*memos), rules=STRICT, state=state)
            states[engine] = state
        else:
            engine.set_book(book(*memos))
        return engine, engine.take().prices[-1]

    dividend = terms("YEW1", WEDNESDAY, "0.5 (BAY) + 2.10")
    for mended in (dividend, confirm(f"{WEDNESDAY}T10:00:00-05:00")):
        engine = started(dividend)
        feed(engine, *day(WEDNESDAY, 7.8))
        engine, record = changed(engine, HALF)
        assert (record.status, record.flags, record.restates_from_ns) == (
            "suspect",
            ("withdrawn",),
            at(WEDNESDAY),
        )
        assert changed(engine, HALF, mended)[1].status == "live"


def test_a_postponed_adjustment_or_a_withdrawn_settlement_restates_but_raises_no_flag():
    settlement = terms("YEW1", WEDNESDAY, "0.5 (BAY) + 2.01", event="settlement")
    for before, after in ((TWENTIETH, [TWENTIETH.replace(WEDNESDAY, "2023-04-03")]), (settlement, [])):
        engine = started(before)
        feed(engine, *day(WEDNESDAY, 8))
        engine.set_book(book(HALF, *after))
        (record,) = engine.take().prices
        assert (record.status, record.flags, record.restates_from_ns) == ("live", (), at(WEDNESDAY))


def test_a_memo_about_a_time_before_any_record_restates_nothing():
    engine = started()
    engine.set_book(book(HALF, terms("YEW1", "2022-02-07", "BAY")))
    assert feed(engine, tick("BAY", "8", f"{TUESDAY}T10:04"))[-1].restates_from_ns is None


def test_a_print_out_of_sequence_prices_only_as_the_days_first():
    engine, late = started(), {"ineligible": "out_of_sequence", "first_only": True}
    records = feed(engine, *(tick("BAY", f"8.{n}", f"{WEDNESDAY}T09:3{n}", **late) for n in (1, 2)))
    assert [record.price for record in records if record.cause == "trade"] == ["6.05"]


def invented(seed):
    random, time_ns, level, ticks = Random(seed), at(f"{TUESDAY}T09:30"), 8, []
    for number in range(150):
        time_ns += random.choice([0, 1, MINUTE] * 12 + [20 * MINUTE, 500 * MINUTE])
        level = random.choice([level] * 20 + [0.5, 2, 6, 8, 80])
        price = f"{random.choice([level] * 12 + [level * 100]) * random.uniform(0.96, 1.04):.2f}"
        kind = random.choice(["trade"] * 25 + ["cancel", "correction", "halt", "quote", "quote", "close"])
        named = number - random.randint(1, 3) * (kind != "trade")
        symbol = random.choice(["BAY", "BAY", "ELK"])
        ticks.append(Tick(symbol, price, time_ns, id=str(named), kind=kind, bid=price, ask=price))
    return ticks


@pytest.mark.parametrize("seed", range(30))
def test_flags_are_those_of_an_independent_model(seed):
    random = Random(seed)
    time_ns = at(f"{TUESDAY}T10:00")
    legs = random.choice(
        [{"BAY": "0.05"}, {"BAY": "2"}, {"BAY": "0.5", "ELK": "0.25"}, {"BAY": "5", "ELK": "0.01"}]
    )
    old = Rule("YEW1", 0, "adjustment", {"BAY": "0.5"}, "2.00")
    new = Rule("YEW1", time_ns + MINUTE // 2, "adjustment", legs, "2.00")
    engine = Engine(book(HALF, terms("YEW1", f"{TUESDAY}T10:00:30-05:00", new.formula)))
    model, levels, seen = Doubts(new, old), {"BAY": 8, "ELK": 2}, set()
    for _ in range(120):
        time_ns += random.choice([1, 400, 1000, 2500]) * 10**6
        symbol = random.choice(["BAY", "BAY", "ELK"])
        levels[symbol] *= random.choice([1] * 40 + [0.1, 0.25, 0.8, 0.85, 1.2, 10])
        error = random.choice([1] * 20 + [0.8, 10]) * random.uniform(0.97, 1.03)
        price = f"{max(0.01, levels[symbol] * error):.2f}"
        engine.advance(time_ns)
        engine.apply([Tick(symbol, price, time_ns)])
        model.trade(symbol, Fraction(price), time_ns)
        if time_ns >= new.from_ns:
            assert set(engine.current("YEW1").flags) == model.flags()
            seen |= model.flags()
    assert seen


@pytest.mark.parametrize("seed", range(12))
def test_records_depend_on_neither_restarts_nor_shards_and_pass_the_audit(seed):
    held = book(HALF, TWENTIETH, terms("ASP1", "2023-02-06", "ELK + 2 (BAY)"), confirm(THURSDAY, "ASP1"))
    rules = replace(STRICT, closes=True, quotes=True, midpoint_spread=Decimal("0.1") if seed % 2 else None)

    def run(owns, restart_every):
        engine, state, records = Engine(held, rules=rules, owns=owns), None, []
        for number, each in enumerate(invented(seed), 1):
            engine.apply([each])
            output = engine.take()
            records += [*zip(output.keys, output.values, strict=True), *output.closes, *output.quotes]
            if number % restart_every == 0:
                engine = Engine(held, rules=rules, owns=owns, state=(state := saved(engine, state)))
        return records

    whole = run(lambda series: True, 1000)
    for name in ("ASP1", "YEW1"):
        assert run(name.__eq__, 3) == [record for record in whole if record[0].startswith(name.encode())]
    audit = Audit()
    prices = [record for record in whole if b'"cause"' in record[1]]
    assert [text for each in prices for text in audit.check(*each, compactable=False, whole=True)] == []


def test_a_series_whose_memo_is_withdrawn_before_its_day_is_never_published():
    engine = started(terms("NEW1", WEDNESDAY, "2 (BAY)"))
    engine.set_book(book(HALF))
    assert {record.series for record in feed(engine, *day(THURSDAY, 8))} == {"YEW1"}


def test_a_stray_print_at_the_old_level_does_not_erase_a_small_gap():
    assert flags(started(), [*day(WEDNESDAY, 5.5, 5.5, 5.5), *day(THURSDAY, 8, 5.5)])[2:] == [
        "gap",
        "jump gap",
        "gap",
    ]


def test_a_penny_stocks_gap_lasts_although_it_is_inside_the_band():
    ticks = [*day(TUESDAY, 0.24), *day(WEDNESDAY, 0.12), *day(THURSDAY, 0.12)]
    assert flags(Engine(book(HALF)), ticks) == ["", "gap", "gap"]


def test_a_single_trade_after_an_adjustment_is_the_next_sessions_reference():
    assert flags(started(TWENTIETH), [*day(WEDNESDAY, 80), *day(THURSDAY, 40, 40, 40)])[-1] == "gap"


def test_a_stray_print_that_is_a_days_only_trade_leaves_nothing_behind():
    assert flags(started(), [*day(WEDNESDAY, 800), *day(THURSDAY, 8), *day("2023-03-10", 8)]) == [
        "jump gap",
        "",
        "",
    ]


def test_the_cancel_of_a_print_during_a_halt_brings_the_halt_back():
    ticks = [
        tick("BAY", "", f"{TUESDAY}T10:04", kind="halt"),
        tick("BAY", "8.1", f"{TUESDAY}T10:05", id="x"),
        tick("BAY", "", f"{TUESDAY}T10:06", id="x", kind="cancel"),
    ]
    assert flags(started(), ticks) == ["halted", "", "halted"]


def test_a_night_trade_can_be_cancelled_after_midnight():
    ticks = (
        tick("BAY", "8.1", f"{TUESDAY}T23:58", id="x"),
        tick("BAY", "", f"{WEDNESDAY}T00:02", id="x", kind="cancel"),
    )
    assert feed(started(), *ticks)[-1].price == "6.00"


def test_the_mornings_correction_of_a_close_does_not_price_new_terms():
    records = feed(started(TWENTIETH), tick("BAY", "8.01", f"{WEDNESDAY}T08:00", closing="corrected"))
    assert [record.status for record in records] == ["unpriced"]


def test_an_agreeing_list_explains_its_own_days_gap_but_not_one_in_the_night_after():
    holdings = '{ cash = "200", holdings = [{ symbol = "BAY", shares = "50" }] }'
    listed = f'source = "list"\nlist_days = ["{WEDNESDAY}"]\n[[listings]]\nseries = "YEW1"\n'
    listed += f"effective = {WEDNESDAY}\ndeliverable = {holdings}"
    assert flags(started(listed), day(WEDNESDAY, 80, 80, 80))[-1] == ""
    assert flags(started(listed), [*day(WEDNESDAY, 8), *day(WEDNESDAY, 80, 80, 80, hour=21)])[-1] == "gap"


@pytest.mark.parametrize("seed", range(5))
def test_passing_over_a_near_price_equals_judging_it(seed):
    quick, plain = Tape(("BAY", "USD")), Tape(("BAY", "USD"))
    for each in invented(seed):
        plain.judge_by(plain.yardstick)
        for tape in (quick, plain):
            (tape.halt if each.kind == "halt" else tape.add)(each)
        assert quick.track == plain.track


def test_a_real_day_raises_no_doubt_under_strict(shared):
    engine = Engine(book(terms("IBM1", "2013-10-01", "IBM + 0.2 (AIG)")), rules=STRICT)
    with gzip.open(shared / "ticks/ibm-aig-2013-10-07.csv.gz", "rt") as file:
        records = feed(
            engine, *(tick(row["symbol"], row["price"], row["time"]) for row in csv.DictReader(file))
        )
    seen = {(record.status, *record.flags) for record in records}
    assert seen == {("unpriced",), ("live",), ("stale", "closed")}
