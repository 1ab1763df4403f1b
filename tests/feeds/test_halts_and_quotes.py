"""Halts, quotes and vendors' errors. Invented, except where a test takes `shared`."""

import pytest

from adjprice.feeds.decoder import Decoder, FeedOptions
from adjprice.records.tick import Tick
from adjprice.settings import Settings
from tests.feeds.helpers import NOW_NS, TIME, TIME_NS, alpaca, decode, encoded, massive, native

QUOTES = {
    "native": lambda bid, ask: {"symbol": "A", "time": TIME, "kind": "quote", "bid": bid, "ask": ask},
    "massive": lambda bid, ask: {"ev": "Q", "sym": "A", "t": TIME_NS // 10**6, "bp": bid, "ap": ask, "c": 1},
    "alpaca": lambda bid, ask: {"T": "q", "S": "A", "t": TIME, "bp": bid, "ap": ask, "c": ["R"]},
}


@pytest.mark.parametrize("kind", ["halt", "resume"])
def test_a_native_halt_needs_no_price(kind):
    assert decode({"symbol": "A", "time": TIME, "kind": kind}) == [Tick("A", "", TIME_NS, kind=kind)]


@pytest.mark.parametrize("feed", QUOTES)
def test_a_missing_side_is_none_and_locked_and_crossed_quotes_are_kept(feed):
    given = [(6.9, "6.95"), (7, 7), (7.1, 7), (0, 7), ("0.00", ""), (7, None)]
    read = [("6.9", "6.95"), ("7", "7"), ("7.1", "7"), (None, "7"), (None, None), ("7", None)]
    assert decode([QUOTES[feed](*sides) for sides in given], feed=feed, quotes=True) == [
        Tick("A", "", TIME_NS, kind="quote", bid=bid, ask=ask) for bid, ask in read
    ]


@pytest.mark.parametrize("feed", QUOTES)
def test_a_bad_quote_is_refused_only_when_quotes_are_on(feed):
    quote = QUOTES[feed]
    nameless = {key: value for key, value in quote(1, 2).items() if value != "A"}
    bad = [quote(-1, 2), quote(1, [2]), nameless, quote(1, 2) | {"time": "noon", "t": "noon"}]
    reasons = [each.reason for each in decode(bad, feed=feed, quotes=True)]
    assert [reason.split()[0] for reason in reasons] == ["bid", "ask", "symbol", "time"]
    decoder = Decoder(FeedOptions(feed))
    assert not decoder.decode(encoded([*bad, quote(1, 2)]), 0, NOW_NS)
    assert decoder.counts == {"status": 5}


def test_a_bid_without_a_price_is_a_quote_and_beside_one_it_is_ignored():
    quote, trade = decode([{"symbol": "A", "time": TIME, "bid": 1}, native(bid="bad")], quotes=True)
    assert (quote.kind, quote.bid, trade) == ("quote", "1", Tick("A", "6.90", TIME_NS))


def test_a_quote_that_is_closed_or_not_firm_has_no_sides():
    ticks = decode([QUOTES["massive"](1, 2) | {"c": code} for code in (15, 20)], feed="massive", quotes=True)
    assert [(tick.bid, tick.ask) for tick in ticks] == [(None, None)] * 2


def test_either_setting_that_needs_quotes_turns_them_on():
    settings = [Settings(), Settings(quotes=True), Settings(midpoint_spread="0.01")]
    assert [each.feed_options.quotes for each in settings] == [False, True, True]


@pytest.mark.parametrize(
    ("tapes", "expected"),
    [("AB", {"2": "halt", "3": "resume"}), ("CO", {"H": "halt", "P": "halt", "T": "resume"})],
)
def test_alpacas_status_codes_depend_on_the_tape(tapes, expected):
    for tape in tapes:
        found = {
            code: tick.kind
            for code in "2356789ACDEFHPQT"
            for tick in decode({"T": "s", "S": "A", "sc": code, "t": TIME, "z": tape}, feed="alpaca")
        }
        assert found == expected


@pytest.mark.parametrize("unit_ns", [10**6, 10**3, 1])
def test_massives_halts_come_among_its_price_bands_in_any_unit_of_time(unit_ns):
    frame = [{"ev": "LULD", "T": "A", "i": i, "z": 3, "t": TIME_NS // unit_ns} for i in ([15], [3, 17], [18])]
    assert decode(frame, feed="massive") == [Tick("A", "", TIME_NS, kind=kind) for kind in ("halt", "resume")]


@pytest.mark.parametrize(
    ("feed", "error", "trade"),
    [
        ("alpaca", {"T": "error", "code": 407, "msg": "slow\nclient"}, alpaca()),
        ("massive", {"ev": "status", "status": "max_connections", "message": "slow\nclient"}, massive()),
    ],
)
def test_a_vendors_error_is_counted_each_time_and_logged_once_a_minute(feed, error, trade):
    decoder, logged = Decoder(FeedOptions(feed)), []
    for seconds in 0, 1, 59, 61:
        assert len(decoder.decode(encoded([error, trade]), 0, NOW_NS + seconds * 10**9)) == 1
        logged.append(len(decoder.hints))
    assert (logged, decoder.counts) == ([1, 1, 1, 2], {"error": 4})
    assert r"'slow\nclient'" in decoder.hints[0]


def test_errors_that_all_differ_do_not_flood_the_log():
    decoder = Decoder(FeedOptions("alpaca"))
    decoder.decode(encoded([{"T": "error", "code": n, "msg": "x" * 999} for n in range(500)]), 0, NOW_NS)
    assert (len(decoder.hints), decoder.counts["error"]) == (20, 500)
    assert max(map(len, decoder.hints)) < 300


def test_the_vendors_own_examples(shared):
    def read(name, feed):
        lines = (shared / "ticks" / name).read_bytes().splitlines()
        decoder = Decoder(FeedOptions(feed, quotes=True))
        ticks = [tick for line in lines for tick in decoder.decode(line, 0, 2 * 10**18)]
        return [(tick.symbol, tick.kind, tick.bid, tick.ask) for tick in ticks]

    assert read("massive-quotes-luld.jsonl", "massive") == [("MSFT", "quote", "114.125", "114.128")]
    assert read("alpaca-stream.jsonl", "alpaca")[:2] == [
        ("AMD", "quote", "87.66", "87.68"),
        ("AAPL", "halt", None, None),
    ]
