"""Massive's and Alpaca's frames. Invented, except where a test takes `shared`."""

import json
from datetime import UTC, datetime

import msgspec
import pytest

from adjprice.feeds.decoder import Decoder, FeedOptions
from adjprice.records.tick import Tick
from tests.feeds.helpers import NOW_NS, TIME_NS, alpaca, decode, encoded, json_lines, massive, native, read

SHAPES = {"native": native, "massive": massive, "alpaca": alpaca}
CANCEL = {"T": "x", "S": "A", "i": 7, "x": "V", "p": 6.9, "a": "C", "z": "A", "t": "2021-11-18T21:00:00Z"}
CORRECTION = {"T": "c", "S": "A", "x": "V", "z": "A", "t": "2021-11-18T21:00:00Z"} | {
    "oi": 7, "op": 6.9, "os": 100, "oc": [" "], "ci": 8, "cp": 6.95, "cs": 100, "cc": [" "]
}  # fmt: skip


@pytest.mark.parametrize(
    ("feed", "message", "tick"),
    [
        ("massive", massive(), Tick("A", "6.9", TIME_NS, "USD", "7", "4")),
        ("massive", massive(c=[14, 37]), Tick("A", "6.9", TIME_NS, "USD", "7", "4", ineligible="odd_lot")),
        ("massive", massive(i="0", ds="0.5"), Tick("A", "6.9", TIME_NS, "USD", None, "4")),
        ("alpaca", alpaca(), Tick("A", "6.9", TIME_NS, "USD", "7", "V")),
        (
            "alpaca",
            alpaca(t="2021-11-18T21:00:00.00000012Z", i=0),
            Tick("A", "6.9", TIME_NS + 120, "USD", None, "V"),
        ),
        ("alpaca", alpaca(u="canceled"), Tick("A", "6.9", TIME_NS, "USD", "7", "V", ineligible="withdrawn")),
        ("alpaca", CANCEL, Tick("A", "", TIME_NS, "USD", "7", "V", "cancel")),
        ("alpaca", CANCEL | {"a": "E"}, Tick("A", "", TIME_NS, "USD", "7", "V", "cancel")),
        ("alpaca", CORRECTION, Tick("A", "6.95", TIME_NS, "USD", "7", "V", "correction", new_id="8")),
    ],
)
def test_each_message_gives_its_tick_in_dollars_alone_or_in_a_frame(feed, message, tick):
    assert decode(message, feed=feed, currency="EUR") == decode([message], feed=feed) == [tick]


@pytest.mark.parametrize(
    ("feed", "others"),
    [
        ("massive", [{"ev": "status", "status": "auth_success"}, massive(ev="Q"), massive(ev="AM", c=7.5)]),
        ("alpaca", [{"T": "success", "msg": "connected"}, {"T": "subscription"}, alpaca(T="b", c=7.5)]),
    ],
)
def test_status_quotes_and_bars_are_counted_and_never_priced(feed, others):
    decoder, trade = Decoder(FeedOptions(feed)), SHAPES[feed]
    ticks = decoder.decode(encoded([trade(p=1), *others, trade(p=2)]), 0, NOW_NS)
    assert [tick.price for tick in ticks] == ["1", "2"]
    assert (decoder.counts, decoder.hints) == ({"status": 3}, [])


@pytest.mark.parametrize("feed", ["massive", "alpaca"])
@pytest.mark.parametrize("fault", [{"p": 0}, {"p": float("nan")}, {"p": [1]}, {"t": "noon"}, {"c": [{}]}])
def test_a_bad_trade_does_not_lose_its_neighbours(feed, fault):
    trade = SHAPES[feed]
    first, bad, last = decode([trade(p=1), trade(i=99, **fault), trade(p=3)], feed=feed)
    assert (first.price, last.price) == ("1", "3")
    assert [message["i"] for message in json.loads(bad.part)] == [99]


def test_alpacas_messagepack_reads_as_its_json_does():
    time = datetime(2021, 11, 18, 21, 0, 0, 250, UTC)
    first, bad = decode(msgspec.msgpack.encode([alpaca(p=161.87, t=time), alpaca(p=-1.0)]), feed="alpaca")
    assert first == Tick("A", "161.87", TIME_NS + 250_000, "USD", "7", "V")
    assert "above zero" in decode(bad.part, feed="alpaca")[0].reason


@pytest.mark.parametrize(
    "bad", [b"\xdd\xff\xff\xff\xff", b"\x91" * 900_000 + b"\x01", b"\x81\x90\x01"], ids=len
)
def test_messagepack_that_is_huge_deep_or_odd_is_refused(bad):
    assert "MessagePack" in decode(bad, feed="alpaca")[0].reason


@pytest.mark.parametrize(
    ("feed", "sent"), [(one, other) for one in SHAPES for other in SHAPES if one != other]
)
def test_a_feed_in_another_format_says_so_once_and_in_every_reason(feed, sent):
    decoder = Decoder(FeedOptions(feed))
    refused = decoder.decode(encoded([SHAPES[sent]()] * 2), 0, NOW_NS)
    (hint,) = decoder.hints
    assert hint.endswith(f"set ADJPRICE_FEED={sent}")
    assert [hint in bad.reason for bad in refused] == [True, True]


def test_databentos_prices_are_not_taken_for_dollars():
    record = {"hd": {"rtype": 0, "ts_event": str(TIME_NS)}, "symbol": "A", "price": "6900000000"}
    assert "Databento" in decode(record)[0].reason
    assert "Databento" in read(json_lines([record]))[0]


def test_alpacas_busts_reach_the_price(replay):
    frames = [
        [alpaca(i=6, p=6.8), alpaca()],
        [alpaca()],
        [CORRECTION],
        [CANCEL | {"i": 8}],
        [CANCEL | {"i": 6}],
    ]
    result = replay(json_lines(frames), "--feed", "alpaca")
    assert result.prices == ["6.80", "6.90", "6.95", "6.80", None]
    assert "1 duplicate" in result.err


def test_one_id_from_two_reporting_facilities_is_two_trades(replay):
    frame = [massive(trfi=201, p=1), massive(trfi=202, p=2), massive(trfi=202, p=2)]
    assert replay(json_lines([frame]), "--feed", "massive").prices == ["1.00", "2.00"]


def test_massives_own_frames(shared):
    ticks = read((shared / "ticks/massive-frames.jsonl").read_bytes(), feed="massive")
    assert [(tick.symbol, tick.price, tick.time_ns // 10**6, tick.ineligible) for tick in ticks] == [
        ("AAPL", "161.87", 1651684192462, None),
        ("AMZN", "161.87", 1651684192536, "odd_lot"),
        ("AMZN", "161.87", 1651684192717, None),
    ]


def test_alpacas_own_history_pages(shared):
    ticks = read((shared / "ticks/alpaca-rest-pages.jsonl").read_bytes())
    assert [tick and (tick.symbol, tick.price, tick.ineligible) for tick in ticks] == [
        ("AAPL", "140.2", "extended_hours"),
        None,
        None,
        ("F", "11.715", "odd_lot"),
        ("F", "11.71", None),
        ("GE", "13.74", None),
        ("GE", "13.7317", "average_price"),
    ]
