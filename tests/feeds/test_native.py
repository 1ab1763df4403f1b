"""Native ticks, good and bad. All are invented."""

import pytest

from adjprice.feeds.decoder import Decoder, FeedOptions
from adjprice.records.tick import Tick
from tests.feeds.helpers import NOW_NS, TIME_NS, decode, encoded, native


def test_every_field_is_read_and_others_are_ignored():
    given = native(id=7, exchange="N", currency="eur", size=100, kind="Correction", note={"any": []})
    assert decode(given) == [Tick("A", "6.90", TIME_NS, "EUR", "7", "N", "correction")]


@pytest.mark.parametrize(
    ("written", "price"),
    [
        (b"6.90", "6.90"),
        (b"7", "7"),
        (b'"0.0001"', "0.0001"),
        (b"1.25e2", "125"),
        (b"999999999999.999999999999", "999999999999.999999999999"),
        (b"6.900000000000001", "6.9"),
    ],
)
def test_a_price_keeps_its_digits(written, price):
    assert decode(b'{"symbol": "A", "time": 1637269200, "price": %b}' % written)[0].price == price


@pytest.mark.parametrize(
    ("time", "past_ns"),
    [
        (1637269200, 0),
        (1637269200.25, 250_000_000),
        (1637269200_123, 123_000_000),
        ("1637269200123456", 123_456_000),
        (1637269200_123456789, 123_456_789),
        ("2021-11-18T21:00:00.123456789Z", 123_456_789),
        ("2021-11-19 02:30:00.5+0530", 500_000_000),
    ],
)
def test_a_time_keeps_its_nanoseconds_in_any_unit_or_zone(time, past_ns):
    assert decode(native(time=time))[0].time_ns == TIME_NS + past_ns


def test_a_tick_with_no_time_has_the_records():
    (tick,) = Decoder(FeedOptions()).decode(b'{"symbol": "A", "price": 1}', TIME_NS // 10**6, NOW_NS)
    assert tick.time_ns == TIME_NS


@pytest.mark.parametrize(
    ("bad", "reason"),
    [
        (b"A,6.90", "not JSON"),
        (b"", "not JSON"),
        (b'{"symbol": "\xff", "price": 1}', "UTF-8"),
        (b"6.9", "not a tick"),
        (native(symbol=None), "symbol is missing"),
        (native(symbol=7), "symbol is 7"),
        (native(price=None), "price is missing"),
        (native(price=0), "above zero"),
        (native(price="-6.90"), "above zero"),
        (native(price=float("nan")), "price is 'NaN'"),
        (native(price=float("inf")), "price is 'Infinity'"),
        (native(price=True), "price is True"),
        (native(price="6,90"), "expected a number"),
        (b'{"symbol": "A", "time": 1637269200, "price": 1e999999}', "at most 12 digits may come before"),
        (native(price="1e-999999"), "at most 12 digits may follow"),
        (native(time="2021-11-18T16:00:00"), "has no zone"),
        (native(time="2021-02-30T16:00:00Z"), "does not exist"),
        (native(time=20211118), "not between 1980 and 2200"),
        (native(time=NOW_NS + 11 * 10**9), "11.0 s in the future; ADJPRICE_FUTURE_TOLERANCE allows 10 s"),
        (native(kind="order"), "kind is 'order'"),
        (native(kind="cancel"), "needs the id"),
        (native(currency="euro"), "currency is 'euro'"),
        (native(conditions="odd lot"), "conditions has 'odd lot'"),
    ],
)
def test_a_bad_tick_gives_its_reason(bad, reason):
    (refused,) = decode(bad)
    assert reason in refused.reason


def test_the_future_tolerance_is_a_setting():
    ahead = native(time=NOW_NS + 60 * 10**9)
    assert decode(ahead, future_tolerance_ns=60 * 10**9)[0].time_ns == ahead["time"]


def test_tombstones_and_symbols_that_no_series_holds_are_only_counted():
    decoder = Decoder(FeedOptions())
    decoder.hold(frozenset({"A"}), frozenset({"SPINCO"}))
    values = [None, *(encoded(native(symbol=symbol)) for symbol in ("B", "B", "a", "SpinCo"))]
    values.append(encoded(native(symbol="C", price="bad")))
    assert [tick.symbol for value in values for tick in decoder.decode(value, 0, NOW_NS)] == ["A", "SpinCo"]
    assert decoder.counts == {"tombstone": 1, "unheld": 3}


@pytest.mark.parametrize(
    ("fields", "listing"),
    [
        ({"symbol": "BRK/B"}, ("BRK.B", "CHF")),
        ({"symbol": "brk/b"}, ("BRK.B", "CHF")),
        ({"symbol": "ASM.AS"}, ("ASM", "EUR")),
        ({"symbol": "ASM.AS", "currency": "USD"}, ("ASM", "USD")),
        ({"symbol": "BACpL"}, ("BACpL", "CHF")),
        ({"currency": "GBp"}, ("A", "GBp")),
    ],
)
def test_the_symbol_map_and_the_feeds_currency(fields, listing):
    (tick,) = decode(native(**fields), currency="CHF", symbol_map={"BRK/B": "BRK.B", "ASM.AS": "ASM:EUR"})
    assert (tick.symbol, tick.currency) == listing


def nested(depth):
    return encoded(native())[:-1] + b', "x": ' + b"[" * (depth - 1) + b"]" * (depth - 1) + b"}"


@pytest.mark.parametrize(
    ("within", "past", "reason"),
    [
        (encoded(native()).ljust(1_000_000), encoded(native()).ljust(1_000_001), "the limit is 1,000,000"),
        (nested(256), nested(257), "nested more than 256 deep"),
        (native(note="[" * 300), b"[" * 999_999, "nested more than 256 deep"),
        (native(price="9" * 12), native(price="9" * 13), "at most 12 digits"),
        (native(price="1." + "1" * 12), native(price="1." + "1" * 13), "at most 12 digits"),
        (native(), native(price="1" * 900_000), "expected a number"),
        (native(), encoded(native()).replace(b'"6.90"', b"1" * 900_000), "out of range"),
        (native(symbol="A" * 64), native(symbol="A" * 65), "1 to 64 characters"),
        (native(id="1" * 64), native(id="1" * 65), "up to 64 characters"),
        (native(conditions=["F"] * 16), native(conditions=["F"] * 17), "at most 16"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_is_where_the_manual_says(within, past, reason):
    assert isinstance(decode(within)[0], Tick)
    (refused,) = decode(past)
    assert reason in refused.reason
    assert len(refused.reason) < 200
