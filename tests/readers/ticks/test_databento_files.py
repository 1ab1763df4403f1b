"""Databento's files. Invented records are written by its own library; real ones are the shared samples."""

import gzip
import io
import random
import sys
from contextlib import suppress
from datetime import date
from types import SimpleNamespace

import cramjam
import databento_dbn as dbn
import pytest

from adjprice.errors import Refusal
from adjprice.records.tick import Tick
from tests.feeds.helpers import TIME_NS, json_lines, read

TRADE = Tick("A", "6.9", TIME_NS)


def zstd(content):
    return bytes(cramjam.zstd.compress(content))


def top_of_book(action, price, instrument=7, time_ns=TIME_NS):
    levels = dbn.BidAskPair(bid_px=6_800_000_000, ask_px=dbn.UNDEF_PRICE)
    return dbn.MBP1Msg(
        2, instrument, time_ns, price, 100, action, dbn.Side.BID, 0, time_ns + 5, levels=levels
    )


def dbn_file(*records, symbols="A"):
    """Instrument 7 is each of the symbols in turn, for a day."""
    mappings = []
    for day, symbol in enumerate(symbols, 18):
        days = SimpleNamespace(start_date=date(2021, 11, day), end_date=date(2021, 11, day + 1), symbol="7")
        mappings.append(SimpleNamespace(raw_symbol=symbol, intervals=[days]))
    metadata = dbn.Metadata(
        dataset="XNAS.ITCH",
        start=TIME_NS,
        stype_in=dbn.SType.RAW_SYMBOL,
        stype_out=dbn.SType.INSTRUMENT_ID,
        schema=dbn.Schema.MBP_1,
        mappings=mappings,
    )
    return metadata.encode() + b"".join(map(bytes, records))


def as_text(content, encoding, *, pretty, symbols=True):
    out = io.BytesIO()
    transcoder = dbn.Transcoder(out, encoding, dbn.Compression.NONE, pretty, pretty, symbols)
    transcoder.write(content)
    transcoder.flush()
    return out.getvalue()


RECORDS = top_of_book(dbn.Action.ADD, 5_000_000_000), top_of_book(dbn.Action.TRADE, 6_900_000_000)
FILE = dbn_file(*RECORDS)
QUOTE = Tick("A", "", TIME_NS, kind="quote", bid="6.8")
FORMS = {
    "dbn": FILE,
    "dbn.zst": zstd(FILE[:100]) + zstd(FILE[100:]),
    "dbn.gz": gzip.compress(FILE),
    "csv": as_text(FILE, dbn.Encoding.CSV, pretty=True),
    "raw csv.zst": zstd(as_text(FILE, dbn.Encoding.CSV, pretty=False)),
    "json": as_text(FILE, dbn.Encoding.JSON, pretty=True),
    "raw json": as_text(FILE, dbn.Encoding.JSON, pretty=False),
}


@pytest.mark.parametrize("feed", ["native", "alpaca"])
@pytest.mark.parametrize("form", FORMS)
def test_only_action_t_is_a_trade_in_any_form(form, feed):
    assert read(FORMS[form], feed=feed) == [QUOTE, QUOTE, TRADE]


@pytest.mark.parametrize("encoding", [None, dbn.Encoding.CSV, dbn.Encoding.JSON], ids=str)
def test_a_file_without_symbols_takes_one_but_not_for_two_instruments(encoding):
    def file(*records):
        content = dbn_file(*records, symbols="")
        return as_text(content, encoding, pretty=False, symbols=False) if encoding else content

    with pytest.raises(Refusal, match="instrument 7 has no symbol; give --symbol"):
        read(file(*RECORDS))
    next_day = top_of_book(dbn.Action.TRADE, 10**9, instrument=8, time_ns=TIME_NS + 86_400 * 10**9)
    assert [(tick.symbol, tick.price) for tick in read(file(RECORDS[1], next_day), symbol="B")[1::2]] == [
        ("B", "6.9"),
        ("B", "1"),
    ]
    with pytest.raises(Refusal, match="a day has instruments 7 and 8"):
        read(file(*RECORDS, top_of_book(dbn.Action.TRADE, 10**9, instrument=8)), symbol="B")


def test_a_number_means_another_share_on_each_day():
    trades = [
        top_of_book(dbn.Action.TRADE, 10**9, time_ns=TIME_NS + day * 86_400 * 10**9) for day in range(6)
    ]
    assert [tick.symbol for tick in read(dbn_file(*trades, symbols="ABCDEF"))[1::2]] == list("ABCDEF")


def test_the_symbol_map_names_instruments_by_number(replay):
    other = top_of_book(dbn.Action.TRADE, 10**9, instrument=8)
    assert replay(dbn_file(*RECORDS, other, symbols=""), "--symbol-map", "7=A").prices == ["6.90"]


def test_a_table_may_have_been_through_a_data_frame():
    header = "ts_event,rtype,action,price,flags,bid_px_00,ask_px_00,symbol\n"
    assert read(header + "2021-11-18 21:00:00+00:00,1.0,T,6.9,130.0,6.8,NaN,A\n") == [QUOTE, TRADE]
    flat = {"ts_event": TIME_NS, "rtype": 0, "action": "T", "price": 6_900_000_000, "symbol": "A"}
    assert read(json_lines([flat])) == [TRADE]


def test_dollars_that_lost_their_point_are_not_taken_for_billionths():
    (bad,) = read(f"ts_event,rtype,action,price,symbol\n{TIME_NS},0,T,521,A\n")
    assert bad.startswith("2: price is '521'; expected billionths")


@pytest.mark.parametrize("content", [FILE[:-10], zstd(FILE) + zstd(FILE)[:20]], ids=["plain", "zstd"])
def test_a_file_cut_short_gives_what_it_has_and_says_so(content):
    first, *_, last = read(content)
    assert first == QUOTE
    assert "ends in the middle" in last or "nothing can be read from here on" in last


def test_sizes_are_limited_before_anything_is_unpacked():
    with pytest.raises(Refusal, match="its metadata has 4,294,967,295 bytes"):
        read(zstd(b"DBN\x03\xff\xff\xff\xff" + bytes(1000)))
    with pytest.raises(Refusal, match="the line does not end"):
        read(zstd(b"x" * 2_000_000) * 5000)


def test_no_damage_crashes_the_reader():
    dice, outcomes = random.Random(3), set()
    for _ in range(300):
        content = bytearray(FILE)
        for _ in range(3):
            content[dice.randrange(len(content))] = dice.choice([0, 255, dice.randrange(256)])
        with suppress(Refusal):
            outcomes |= set(map(type, read(bytes(content))))
    assert outcomes == {Tick, str}


def test_without_the_library_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "databento_dbn", None)
    with pytest.raises(Refusal, match="needs the databento extra"):
        read(FILE)


def test_every_form_of_a_real_sample_gives_the_same_ticks(shared):
    found = {}
    for path in (shared / "ticks/databento").iterdir():
        sample, schema = path.name.split(".")[:2]
        symbol = sample.partition("-")[2].upper() if ".raw." in path.name else None
        ticks = read(path.read_bytes(), symbol=symbol)
        assert ticks == found.setdefault((sample, schema), ticks), path.name
    trades = found["xnas-nvda", "trades"]
    assert (len(trades), trades[0]) == (4, Tick("NVDA", "521", 1609146312576690768))
    assert [tick for tick in found["xnas-nvda", "tbbo"] if tick.kind == "trade"] == trades
    assert {tick.kind for tick in found["xnas-nvda", "mbp-1"]} == {"quote"}
    assert found["glbx-esh1", "status"][0].kind == "resume"
