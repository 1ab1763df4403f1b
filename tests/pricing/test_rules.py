"""The eight pricing rules, on the bundled book and invented ticks."""

import math
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adjprice.book.folder import open_book
from adjprice.contracts.valuation import Option, value_contract
from adjprice.pricing.engine import Engine
from adjprice.records.tick import Tick
from tests.pricing.helpers import MINUTE, at, book, brief, feed, only, saved, terms, tick


@pytest.mark.parametrize(
    ("series", "day", "legs", "formula", "memo", "provisional", "exact", "price"),
    [
        ("DM1", "2021-11-12", {"DM": "6.90"}, "2.1416 (DM) + 8.50", "49584", True, "23.27704", "23.28"),
        ("DM1", "2021-11-18", {"DM": "6.90"}, "2.14 (DM) + 8.5085", "49608", False, "23.2745", "23.27"),
        ("ENVA1", "2020-10-13", {"ENVA": "17.21"}, "0.092 (ENVA) + 0.12", "47723", True, "1.70332", "1.70"),
        ("ENVA1", "2020-10-20", {"ENVA": "17.21"}, "0.09 (ENVA) + 0.1554", "47742", False, "1.7043", "1.70"),
        (
            "MULE",
            "2018-05-02",
            {"CRM": "123.45"},
            "0.0711 (CRM) + 36.00",
            "42974",
            True,
            "44.777295",
            "44.78",
        ),
        (
            "CRM1",
            "2018-05-03",
            {"CRM": "123.45"},
            "0.0711 (CRM) + 36.00",
            "42974",
            True,
            "44.777295",
            "44.78",
        ),
        (
            "FTI1",
            "2021-02-16",
            {"FTI": "8.00", "SpinCo": "12.50"},
            "FTI + 0.20 (SpinCo)",
            "48289",
            False,
            "10.50",
            "10.50",
        ),
    ],
)
def test_bundled_terms_hold_from_midnight(series, day, legs, formula, memo, provisional, exact, price):
    engine = only(series)
    engine.advance(at(day) - 1)
    assert memo not in [record.memo for record in engine.take().prices]
    record = feed(engine, *(tick(symbol, value, day) for symbol, value in legs.items()))[-1]
    assert (record.formula, record.memo, record.provisional) == (formula, memo, provisional)
    assert (record.status, record.exact, record.price) == ("live", exact, price)


def test_a_euronext_date_is_midnight_in_amsterdam():
    engine = only("ASM")
    assert feed(engine, tick("ASM", "104", "2020-05-19T23:59:59+02:00", currency="EUR")) == []
    (_, record) = feed(engine, tick("ASM", "103.10", "2020-05-20T00:00+02:00", currency="EUR"))
    assert (record.price, record.currency, record.provisional) == ("103.10", "EUR", True)


def decimals(places):
    digits = st.integers(1, 10**9) | st.integers(1, 999)
    return st.builds(lambda n, k: format(Decimal(n).scaleb(-k), "f"), digits, st.integers(0, places))


@given(
    quantities=st.lists(decimals(12), min_size=1, max_size=3),
    cash=st.tuples(st.sampled_from("+-"), decimals(6)),
    multiplier=st.sampled_from(["100", "150", "102.5876"]),
    trades=st.lists(
        st.tuples(st.integers(0, 2), st.sampled_from(["6.90", "6.9"]) | decimals(12)), max_size=12
    ),
)
def test_every_price_equals_the_plain_calculation(quantities, cash, multiplier, trades):
    formula = " + ".join(f"{quantity} (S{index})" for index, quantity in enumerate(quantities))
    engine = Engine(book(terms("X1", "2020-01-02", f"{formula} {cash[0]} {cash[1]}", multiplier=multiplier)))
    engine.advance(at("2020-01-02"))
    engine.take()
    last = {}
    for index, price in trades:
        index %= len(quantities)
        last[index] = Fraction(price)
        (record,) = feed(engine, Tick(f"S{index}", price, at("2020-01-02")))
        if len(last) < len(quantities):
            assert (record.status, record.price, record.exact, record.contract_value) == (
                "unpriced",
                *[None] * 3,
            )
            continue
        exact = sum(Fraction(quantities[leg]) * last[leg] for leg in last) + Fraction("".join(cash))
        cents = math.floor(abs(exact) * 100 + Fraction(1, 2))
        assert record.price == f"{'-' * (exact < 0 < cents)}{cents // 100}.{cents % 100:02}"
        assert Fraction(record.exact) == exact
        assert Fraction(record.contract_value) == exact * Fraction(multiplier)
        assert "E" not in record.exact + record.contract_value


def test_half_a_cent_rounds_up():
    engine = Engine(book(terms("X1", "2020-01-02", "0.5 (X)")))
    assert feed(engine, tick("X", "2.01", "2020-01-02"))[-1].price == "1.01"


def test_settlement_reprices_without_waiting_for_a_trade():
    engine = only("DM1")
    assert feed(engine, tick("DM", "6.90", "2021-11-17T23:59"))[-1].price == "23.28"
    engine.advance(at("2021-11-18"))
    output = engine.take()
    assert brief(output.prices) == [("live", "terms", "23.27")]
    assert [record.memo for _, record in output.terms] == ["49608"]


def test_a_late_trade_does_not_bring_the_old_formula_back():
    engine = only("DM1")
    feed(engine, tick("DM", "6.80", "2021-11-17T15:00"), tick("ENVA", "40", "2021-11-18T09:30"))
    (record,) = feed(engine, tick("DM", "6.90", "2021-11-17T16:00"))
    assert (record.price, record.status, record.as_of_ns) == ("23.27", "stale", at("2021-11-18T09:30"))


def test_a_first_start_publishes_only_the_terms_then_in_force():
    engine = Engine(open_book(None))
    assert engine.take().prices == []
    engine.advance(at("2021-11-19"))
    memos = {record.series: record.memo for record in engine.take().prices}
    assert memos == {"ASM": "CA200306DE2", "CRM1": "42974", "DM1": "49608", "ENVA1": "47742", "FTI1": "48289"}


def test_a_symbol_that_nobody_holds_does_not_move_the_clock():
    engine = only("DM1")
    engine.apply([tick("DM", "6.90", "2021-11-17T16:00"), tick("AAPL", "150", "2021-11-19")])
    assert engine.clock_ns == at("2021-11-17T16:00")
    assert engine.take().counts == {"priced": 1, "unheld": 1}


def test_a_price_goes_stale_by_its_oldest_leg_and_recovers():
    engine = only("FTI1")
    feed(engine, tick("SpinCo", "12.50", "2021-03-01T10:00"), tick("FTI", "8", "2021-03-01T10:14"))
    engine.advance(at("2021-03-01T10:15"))
    assert engine.take().prices == []
    engine.advance(at("2021-03-01T10:15") + 1)
    assert brief(engine.take().prices) == [("stale", "clock", "10.50")]
    assert brief(feed(engine, tick("FTI", "9", "2021-03-01T10:16"))) == [("stale", "trade", "11.50")]
    assert brief(feed(engine, tick("SpinCo", "10", "2021-03-01T10:17"))) == [("live", "trade", "11.00")]
    engine.advance(at("2021-03-01T10:32"))
    assert brief(engine.take().prices) == [("stale", "clock", "11.00")]


def test_an_older_trade_changes_nothing_and_a_tie_goes_to_the_later_arrival():
    engine = only("DM1")
    feed(engine, tick("DM", "7", "2021-11-18T10:00"))
    engine.apply([tick("DM", "1", "2021-11-18T09:59"), tick("DM", "6.90", "2021-11-18T10:00")])
    output = engine.take()
    assert (brief(output.prices), output.counts["older"]) == ([("live", "trade", "23.27")], 1)


def test_a_trade_gives_one_record_for_each_series_that_holds_it():
    engine = Engine(book(terms("A1", "2020-01-02", "2 (A)"), terms("A2", "2020-01-02", "A + 1.00")))
    engine.advance(at("2020-01-02"))
    engine.take()
    prices = feed(engine, tick("A", "5", "2020-01-02"), tick("A", "5", "2020-01-02"))
    assert [(p.series, p.seq, p.price) for p in prices] == [
        ("A1", 2, "10.00"), ("A2", 2, "6.00"), ("A1", 3, "10.00"), ("A2", 3, "6.00"),
    ]  # fmt: skip


def test_no_price_crosses_a_spin_off():
    engine = only("FTI1")
    feed(engine, tick("FTI", "10.50", "2021-02-15T23:58"))
    record = feed(engine, tick("SpinCo", "12.50", "2021-02-16T00:01"))[-1]
    assert (record.status, [leg.price for leg in record.legs]) == ("unpriced", [None, "12.50"])
    assert feed(engine, tick("FTI", "10.60", "2021-02-15T23:59")) == []
    assert brief(feed(engine, tick("FTI", "8.00", "2021-02-16T00:02"))) == [("live", "trade", "10.50")]


def test_a_settlement_does_not_revive_a_trade_from_before_its_merger():
    engine = only("DM1")
    feed(engine, tick("DM", "6.90", "2021-11-11T16:00"))
    engine.advance(at("2021-11-18"))
    assert brief(engine.take().prices) == [("unpriced", "terms", None)]


def test_a_renaming_retires_the_old_root_and_carries_the_price_over():
    engine = Engine(open_book(None))
    feed(engine, tick("CRM", "123.45", "2018-05-02T23:59"))
    engine.advance(at("2018-05-03"))
    crm1, mule = engine.take().prices
    assert (crm1.series, crm1.seq, crm1.price) == ("CRM1", 1, "44.78")
    assert (mule.status, mule.successor, mule.price) == ("retired", "CRM1", None)
    assert [record.series for record in feed(engine, tick("CRM", "124", "2018-05-03T00:01"))] == ["CRM1"]


def test_a_reused_ticker_does_not_price_the_leg_that_gave_it_up():
    change = '[[symbol_changes]]\nold = "OLD"\nnew = "NEW"\neffective = 2020-01-03'
    engine = Engine(book(terms("X1", "2020-01-02", "2 (OLD)"), change))
    feed(engine, tick("NEW", "99", "2020-01-02T23:58"), tick("OLD", "5", "2020-01-02T23:59"))
    (record,) = feed(engine, tick("OLD", "77", "2020-01-03T00:01"))
    assert (record.formula, record.price, record.cause) == ("2 (NEW)", "10.00", "terms")
    assert brief(feed(engine, tick("NEW", "6", "2020-01-03T00:02"))) == [("live", "trade", "12.00")]


def test_a_placeholder_matches_in_any_case_but_a_preferred_share_exactly():
    engine = Engine(book(terms("B1", "2021-03-01", "BACpL"), bundled=True))
    feed(engine, *(tick(symbol, "10", "2021-03-01") for symbol in ("FTI", "SPINCO", "BACPL")))
    assert (engine.current("FTI1").price, engine.current("B1").price) == ("12.00", None)
    assert feed(engine, tick("BACpL", "10", "2021-03-01"))[0].price == "10.00"


def test_a_tick_in_another_currency_is_not_used_and_is_noticed_once():
    engine = only("ASM")
    engine.apply([tick("ASM", "0.80", "2020-05-21"), tick("ASM", "0.81", "2020-05-21")])
    output = engine.take()
    assert (output.prices, output.counts, engine.clock_ns) == ([], {"other_currency": 2}, 0)
    (notice,) = output.notices
    assert "ADJPRICE_SYMBOL_MAP=ASM=ASM:EUR" in notice


def test_cash_alone_is_always_live():
    engine = Engine(book(terms("C", "2020-01-02", "13.10")))
    engine.advance(at("2020-01-02"))
    engine.advance(at("2020-01-02") + 100 * MINUTE)
    assert brief(engine.take().prices) == [("live", "terms", "13.10")]


def test_a_restored_engine_repeats_nothing_and_keeps_legs_and_seq():
    first = only("FTI1")
    last = feed(first, tick("SpinCo", "12.50", "2021-03-01T10:00"))[-1]
    second = only("FTI1", state=saved(first))
    (record,) = feed(second, tick("FTI", "8.00", "2021-03-01T10:01"))
    assert (record.seq, record.price) == (last.seq + 1, "10.50")


def test_a_withdrawn_series_retires_and_comes_back_without_its_old_price():
    held = book(terms("A1", "2020-01-02", "2 (A)"))
    engine = Engine(held)
    feed(engine, tick("A", "5", "2020-01-02"))
    engine.set_book(book())
    output = engine.take()
    assert (brief(output.prices), output.terms) == ([("retired", "terms", None)], [("A1", None)])
    engine.set_book(held)
    engine.set_book(held)
    assert [(record.seq, record.status) for record in engine.take().prices] == [(4, "unpriced")]


def test_a_mark_says_so_and_gives_way_to_a_trade():
    mark = '[[marks]]\nsymbol = "SpinCo"\nprice = "12.50"\neffective = 2021-03-01T10:01:00-05:00'
    engine = Engine(book(mark, bundled=True), owns="FTI1".__eq__)
    feed(engine, tick("FTI", "8", "2021-03-01T10:00"))
    marked, traded = feed(engine, tick("SpinCo", "10", "2021-03-01T10:02"))
    assert (marked.cause, marked.price, marked.legs[1].marked) == ("mark", "10.50", True)
    assert (traded.cause, traded.price, traded.legs[1].marked) == ("trade", "10.00", False)


def test_a_multiplier_written_with_an_exponent_prices():
    engine = Engine(book(terms("A1", "2020-01-02", "A") + "multiplier = 1e2"))
    assert feed(engine, tick("A", "7", "2020-01-02T10:00"))[-1].contract_value == "700.00"


def test_a_settlements_terms_say_what_the_adjustment_before_did_to_strikes():
    split = terms("A1", "2020-01-02", "1.5 (A)", former="A", strike_divisor="1.5", strike_reduction="0.30")
    engine = Engine(book(split, terms("A1", "2020-01-09", "1.5 (A) + 0.01", event="settlement")))
    engine.advance(at("2020-01-09"))
    ((_, record),) = engine.take().terms
    call = Option("A1", "call", Decimal("30.30"), old=True)
    assert (record.adjustment.former, value_contract(call, record, engine.current("A1")).strike) == (
        "A",
        "20.00",
    )
