"""No bytes crash a decoder or a reader, and whatever is accepted is fit for the engine."""

import gzip
import io
import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone
from decimal import Decimal

import msgspec
from hypothesis import given, settings
from hypothesis import strategies as st

from adjprice.errors import Refusal
from adjprice.feeds.decoder import BadTick, Decoder, FeedOptions
from adjprice.readers.positions.positions import PositionFile
from adjprice.readers.ticks.sorting import sort_by_time
from adjprice.times import NEW_YORK
from tests.feeds.helpers import NOW_NS, TIME, alpaca, decode, encoded, json_lines, massive, native, read
from tests.feeds.test_vendors import CANCEL, CORRECTION
from tests.readers.ticks.test_files import SAVED, TAQ

FEEDS = ("native", "massive", "alpaca", "databento")
MESSAGES = [
    native(id=1, exchange="N", conditions="@", tape="C", kind="trade", currency="USD", date="2021-11-18"),
    massive(c=[14], trfi=201),
    alpaca(u="corrected"),
    CANCEL,
    CORRECTION,
    {"trades": {"A": [alpaca()]}, "symbol": "A", "next_page_token": None},
]
RECORDS = [*map(encoded, MESSAGES), encoded(MESSAGES), msgspec.msgpack.encode(MESSAGES)]
FILES = [content if isinstance(content, bytes) else content.encode() for content in SAVED.values()] + [
    json_lines(MESSAGES).encode(),
    f"{TAQ}160000000000001|N|A| F I|1|00|7|C\nEND|".encode(),
    b'Symbol;Qty;Strike (EUR)\n"A";(1);1.250,5\n',
]
SPLINTERS = [
    *(
        b'"',
        b"\\",
        b",",
        b";",
        b"\n",
        b"\r",
        b"\0",
        b"[",
        b"{",
        b"}",
        b"-",
        b".",
        b"0",
        b"9" * 30,
        b"e999999",
    ),
    *(b"\\ud800", b"\xff", b"\xed\xa0\x80", "\xb2".encode(), "\u0663".encode(), b"null", b"NaN", b" PM"),
]
values = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["A", "p"]), inner),
    max_leaves=3,
)


def damaged(samples):
    """Thirty damaged copies at a time, since drawing an example costs more than reading one."""

    def copies(dice):
        for _ in range(30):
            data = bytearray(dice.choice(samples))
            for _ in range(dice.randint(1, 3)):
                place = dice.randrange(len(data) + 1)
                data[place : place + dice.randint(0, 3)] = dice.choice([*SPLINTERS, dice.randbytes(1), b""])
            yield bytes(data)

    return st.randoms(use_true_random=True).map(lambda dice: list(copies(dice)))


def check(found):
    for tick in found:
        if tick is None or isinstance(tick, BadTick | str):
            continue
        assert tick.kind in ("cancel", "halt", "resume", "quote") or (
            re.fullmatch(r"[0-9]+(\.[0-9]+)?", tick.price) and Decimal(tick.price)
        )
        assert 315_532_800 * 10**9 <= tick.time_ns <= NOW_NS + 10**10
        assert msgspec.json.decode(msgspec.json.encode(tick), type=type(tick)) == tick


@given(damaged(RECORDS), st.binary())
def test_no_record_crashes_a_decoder(records, noise):
    for feed in FEEDS:
        decoder = Decoder(FeedOptions(feed))
        for record in (*records, noise):
            decoder.counts.clear()
            found = decoder.decode(record, 0, NOW_NS)
            assert found or decoder.counts, "it vanished"
            check(found)


@settings(max_examples=40)
@given(values)
def test_no_value_in_any_field_crashes_a_decoder_or_a_reader(value):
    for feed, message in zip(("native", "massive", *["alpaca"] * 4), MESSAGES, strict=True):
        changed = [message | {key: value} for key in message]
        check(decode(changed, feed=feed))
        # Unknown conditions refuse a whole file.
        check(read(json_lines(changed), feed=feed, holds=lambda _: False))


@settings(max_examples=40)
@given(damaged(FILES), st.binary(), st.sampled_from(FEEDS))
def test_no_file_crashes_a_reader(files, noise, feed):
    for content in (*files, noise, gzip.compress(noise), b"\x1f\x8b" + noise):
        with suppress(Refusal):
            check(read(content, feed=feed, zone=NEW_YORK, day=date(2021, 11, 18)))
        with suppress(Refusal):
            file = PositionFile(io.BytesIO(content), "positions")
            assert all(len(row.cells) == len(file.header.names) for row in file.rows)


@given(damaged([TIME.encode(), b"2021-11-18T16:00:00.25-05:00", b"2021-11-18T21:00:00.25Z"]))
def test_what_a_decoder_has_seen_does_not_change_what_it_reads(times):
    decoder = Decoder(FeedOptions())
    for time in (TIME.encode(), b"2021-11-18T16:00:00.5-05:00", b"2021-11-18T21:00:00.5Z", *times):
        record = encoded(native(time=time.decode(errors="replace")))
        assert list(decoder.decode(record, 0, NOW_NS)) == decode(record)


@given(st.datetimes(datetime(1981, 1, 1), datetime(2022, 1, 1)), st.integers(-720, 840))
def test_any_instant_is_read_as_the_standard_library_reads_it(moment, offset_minutes):
    moment = moment.replace(tzinfo=timezone(timedelta(minutes=offset_minutes)))
    expected_ns = (moment - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1) * 1000
    ticks = read(f"symbol,price,time\nA,1,{moment.isoformat()}\nA,1,{moment:%d %b %Y %I:%M:%S.%f %p %z}\n")
    assert [tick.time_ns for tick in ticks] == [expected_ns] * 2


@settings(max_examples=15)
@given(st.randoms(use_true_random=True), st.integers(0, 300), st.sampled_from([1, 500, 10**6]))
def test_sorting_through_temporary_files_is_a_stable_sort(dice, count, run_bytes):
    items = [(dice.randrange(10), dice.randbytes(dice.randrange(4))) for _ in range(count)]
    assert list(sort_by_time(items, run_bytes)) == sorted(items, key=lambda item: item[0])
