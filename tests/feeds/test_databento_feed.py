"""Databento on a topic. Invented records, written by its own library, except where a test takes `shared`."""

import io
import json
import sys
from random import Random

import cramjam
import databento_dbn as dbn
import pytest

from adjprice.feeds.decoder import BadTick, Decoder, FeedOptions
from adjprice.kafka.interfaces import Copy
from adjprice.records.tick import Tick
from tests.feeds.helpers import NOW_NS, TIME_NS, decode

DAY_NS = 86_400 * 10**9
NO_TIME = dbn.UNDEF_TIMESTAMP


def mapping(symbol="A", number=5, at=TIME_NS, start=NO_TIME, end=NO_TIME):
    raw = dbn.SType.RAW_SYMBOL
    return bytes(dbn.SymbolMappingMsg(0, number, at, raw, "ALL_SYMBOLS", raw, symbol, start, end))


def trade(price=6_900_000_000, number=5, at=TIME_NS):
    return bytes(dbn.TradeMsg(2, number, at, price, 100, dbn.Action.TRADE, dbn.Side.BID, 0, TIME_NS + 7))


def top(action, bid=6_800_000_000, ask=dbn.UNDEF_PRICE, flags=0):
    level = dbn.BidAskPair(bid_px=bid, ask_px=ask)
    order = 2, 5, TIME_NS, 6_900_000_000, 100, action, dbn.Side.BID, 0, TIME_NS
    return bytes(dbn.MBP1Msg(*order, flags=flags, levels=level))


def on_day(day, price=6_900_000_000):
    at = TIME_NS + day * DAY_NS
    return bytes(dbn.TradeMsg(2, 5, at, price, 100, dbn.Action.TRADE, dbn.Side.BID, 0, at))


def as_json(record, *, pretty):
    text = io.BytesIO()
    forms = {"pretty_px": pretty, "pretty_ts": pretty, "map_symbols": False, "has_metadata": False}
    transcoder = dbn.Transcoder(text, dbn.Encoding.JSON, dbn.Compression.NONE, **forms)
    transcoder.write(record)
    transcoder.flush()
    return text.getvalue()


def fed(*records, decoder=None, **options):
    decoder = decoder or Decoder(FeedOptions("databento", **options))
    return [tick for record in records for tick in decoder.decode(record, 0, NOW_NS + 200 * DAY_NS)]


@pytest.fixture(params=["dbn", "raw", "pretty"])
def read(request):
    def written(record):
        return record if request.param == "dbn" else as_json(record, pretty=request.param == "pretty")

    return lambda *records, **options: fed(*map(written, records), **options)


def test_prices_are_in_billionths_and_only_action_t_is_a_trade(read):
    orders = [top(action) for action in dbn.Action.variants() if action != dbn.Action.TRADE]
    ticks = read(mapping(), trade(), *orders, trade(100_000), trade(700_000 * 10**9), top(dbn.Action.TRADE))
    assert ticks == [Tick("A", price, TIME_NS) for price in ("6.9", "0.0001", "700000", "6.9")]


def test_a_quote_comes_before_its_trade_and_a_doubtful_book_has_no_sides(read):
    records = top(dbn.Action.TRADE, ask=7 * 10**9), top(dbn.Action.ADD), top(dbn.Action.ADD, flags=4)
    assert [(tick.kind, tick.bid, tick.ask) for tick in read(mapping(), *records, quotes=True)] == [
        *(("quote", "6.8", "7"), ("trade", None, None), ("quote", "6.8", None), ("quote", None, None))
    ]
    assert read(top(dbn.Action.ADD, bid=-5)) == []


def test_undefined_values_are_not_numbers(read):
    priceless, timeless = read(mapping(), trade(dbn.UNDEF_PRICE), trade(at=NO_TIME))
    assert (priceless.reason, timeless.time_ns) == ("price is missing", TIME_NS + 7)


def test_halts_and_errors(read):
    statuses = [
        bytes(dbn.StatusMsg(2, 5, TIME_NS, TIME_NS, action)) for action in dbn.StatusAction.variants()
    ]
    others = bytes(dbn.SystemMsg(TIME_NS, "Heartbeat")), bytes(dbn.ErrorMsg(TIME_NS, "too slow"))
    decoder = Decoder(FeedOptions("databento"))
    assert [tick.kind for tick in read(mapping(), *statuses, *others, decoder=decoder)] == ["resume"] + [
        "halt"
    ] * 3
    assert decoder.counts == {"status": 14, "error": 1}
    assert "too slow" in decoder.hints[0]


def test_an_instrument_that_was_never_named_is_refused_unless_the_symbol_map_names_it(read):
    assert "add 5=SYMBOL to ADJPRICE_SYMBOL_MAP" in read(mapping(number=6), trade())[0].reason
    assert read(trade(), symbol_map={"5": "B"})[0].symbol == "B"


def test_a_mapping_holds_for_its_interval_and_for_a_replay_before_it(read):
    before, within, after = read(mapping(start=TIME_NS, end=TIME_NS + DAY_NS), *map(on_day, (-1, 0, 1)))
    assert [type(tick) for tick in (before, within, after)] == [BadTick, Tick, BadTick]
    assert [tick.symbol for tick in read(mapping(), on_day(-1), mapping("B"), on_day(0))] == ["A", "B"]


def test_after_a_restart_yesterdays_trades_keep_yesterdays_symbol():
    first, second = Decoder(FeedOptions("databento")), Decoder(FeedOptions("databento"))
    fed(mapping("A"), mapping("B", at=TIME_NS + DAY_NS), decoder=first)
    second.session.instruments.restore(first.session.instruments.take_saved())
    assert [tick.symbol for tick in fed(on_day(0), on_day(1), decoder=second)] == ["A", "B"]
    assert first.session.instruments.take_saved() == second.session.instruments.take_saved() == {}


def test_saved_symbols_of_format_1_open():
    decoder = Decoder(FeedOptions("databento"))
    decoder.session.instruments.restore(
        {"instruments/1/5": b'{"5":[["A",1637193600000000000,9223372036854775807,false]]}'}
    )
    assert fed(trade(), decoder=decoder)[0].symbol == "A"


def test_a_filter_passes_on_what_a_shard_needs():
    decoder = Decoder(FeedOptions("databento"))
    decoder.hold(frozenset("A"), frozenset())
    needed = [mapping(), mapping("B", 6), trade(), trade(number=7), bytes(dbn.ErrorMsg(TIME_NS, "bad"))]
    values = [*needed, trade(number=6), top(dbn.Action.ADD)]
    records = [Copy(offset, 0, None, value, []) for offset, value in enumerate(values)]
    assert [record.value for record, _ in decoder.needed_of(records, NOW_NS)] == needed


def test_one_bad_trade_among_several_can_be_resent_alone():
    good, bad = fed(mapping() + trade() + trade(number=6))
    assert [tick.symbol for tick in (good, *fed(mapping("B", 6), bad.part))] == ["A", "B"]


@pytest.mark.parametrize("price", [521, "521000000000.0", 5.21e11])
def test_a_price_that_has_lost_or_gained_its_point_is_refused(price):
    record = json.loads(as_json(trade(), pretty=False)) | {"symbol": "A", "price": price}
    assert "expected billionths" in decode(record, feed="databento")[0].reason


def test_the_wrong_feed_and_a_missing_extra_are_named(monkeypatch):
    assert "set ADJPRICE_FEED=databento" in decode(trade())[0].reason
    monkeypatch.setitem(sys.modules, "databento_dbn", None)
    assert "needs the databento extra" in fed(trade())[0].reason


def test_a_compressed_record_keeps_to_the_limit():
    assert "over 1,000,000 bytes" in fed(bytes(cramjam.zstd.compress(trade() * 21_000)))[0].reason
    assert len(fed(bytes(cramjam.zstd.compress(mapping() + trade() * 3)))) == 3


def test_no_damage_crashes_the_decoder(capfd):
    dice, decoder = Random(1), Decoder(FeedOptions("databento", quotes=True))
    records = [mapping(), trade(), top(dbn.Action.TRADE), bytes(dbn.ErrorMsg(1, "bad"))]
    records += [as_json(record, pretty=pretty) for record in records for pretty in (False, True)]
    damaged = [
        bytes([words, rtype]).ljust(4 * words, b"\0")
        for words in (4, 10, 12, 14, 20, 22, 44, 80, 92)
        for rtype in range(256)
    ]
    for _ in range(4000):
        data = bytearray(dice.choice(records))
        data[dice.randrange(dice.choice([2, len(data)]))] = dice.randrange(256)
        damaged.append(bytes(data))
    for record in damaged:
        decoder.counts.clear()
        assert fed(record, decoder=decoder) or decoder.counts
    assert "panicked" not in capfd.readouterr().err


def test_the_vendors_samples_read_alike_in_every_form(shared):
    def read(name):
        content = (shared / "ticks/databento" / name).read_bytes()
        records = content.splitlines() if name.endswith("jsonl") else [content]
        return fed(*records, quotes=True, symbol_map={"6155": "NVDA", "5482": "ESH1"})

    for name in "xnas-nvda.trades", "xnas-nvda.tbbo", "xnas-nvda.mbp-1", "glbx-esh1.status":
        assert read(f"{name}.dbn.zst") == read(f"{name}.jsonl") == read(f"{name}.raw.jsonl") != []
    assert read("xnas-nvda.trades.dbn.zst")[0] == Tick("NVDA", "521", 1609146312576690768)
    assert {(tick.symbol, tick.kind) for tick in read("equs-qqq.mbp-1.dbn.zst")} == {("QQQ", "quote")}
