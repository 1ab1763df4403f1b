"""A filter's loop and a shard's intake, joined by a log in memory. Ticks are invented."""

import asyncio
import json
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import msgspec
import pytest

from adjprice.kafka.interfaces import EARLIEST, LATEST, Copy, Fetched, Partition
from adjprice.kafka.position import Position
from adjprice.publisher.context import ShardContext
from adjprice.publisher.filter.copies import PROGRESS_KEY
from adjprice.publisher.filter.downstream import FilteredLane, after_a_switch
from adjprice.publisher.filter.member import PartitionFilter
from adjprice.publisher.filter.progress import Progress, copying_settings
from adjprice.publisher.intake import cut_to_fit, decode_into
from adjprice.publisher.metrics import Metrics
from adjprice.records.tick import Tick
from adjprice.settings import Settings
from adjprice.times import DAY_NS, SECOND_NS
from tests.client.helpers import Log as CountingLog
from tests.pricing.helpers import at, book, terms
from tests.publisher.rig import trade

FILTERED = Partition("adjprice-filtered-trades", 0)
MORNING_NS, ROOM_BYTES = at("2024-06-03T10:00"), 5000


class Log:
    """Reader and writer of one partition of each topic."""

    restamped_topics = frozenset()

    def __init__(self):
        self.topics = {"trades": [], FILTERED.topic: []}

    def add(self, topic, key, value, headers=()):
        records = self.topics[topic]
        records.append(Copy(len(records), time.time_ns() // 10**6, key, value, list(headers)))

    def send(self, *values, key=None, headers=()):
        for value in values:
            self.add("trades", key, value, headers)

    def copies(self):
        return [record for record in self.topics[FILTERED.topic] if record.key != PROGRESS_KEY]

    async def partitions(self, topic):
        return [Partition(topic, 0)] if topic in self.topics else []

    async def offsets(self, places, when):
        assert when in (EARLIEST, LATEST) or when < time.time() * 1000 - 20_000
        return {place: len(self.topics[place.topic]) if when == LATEST else 0 for place in places}

    async def read(self, place, offset):
        records = self.topics[place.topic]
        return Fetched(records[offset:], *[len(records)] * 3)

    async def poll(self, positions, wait, hurry):
        return {place: await self.read(place, offset) for place, offset in positions.items()}

    async def report_offsets(self, group, positions):
        pass

    def max_record_bytes(self, topic):
        return ROOM_BYTES

    async def write(self, topic, entries, partition):
        for entry in entries:
            self.add(topic, *entry)

    async def copy(self, topic, partition, records):
        await self.write(topic, [(each.key, each.value, each.headers) for each in records], partition)

    async def commit(self):
        for record in self.copies():
            parts = [record.key or b"", record.value, *(text for _, text in record.headers)]
            assert sum(map(len, parts)) <= ROOM_BYTES


class Stage:
    def __init__(self, log, symbols, **settings):
        self.log, self.books = log, SimpleNamespace(catch_up=lambda: asyncio.sleep(0))
        self.hold(symbols)
        self.context = ShardContext(Settings(filtered=True, **settings), self.books, Metrics())

    def hold(self, symbols):
        self.books.book = book(*(terms(f"{symbol}1", "2020-01-02", symbol) for symbol in symbols))


class Shard(Stage):
    def __init__(self, log, symbols, ahead_ns=0, **settings):
        super().__init__(log, symbols, **settings)
        self.ahead_ns, self.decoder = ahead_ns, self.context.new_decoder()
        self.context.wall_ns = lambda: time.time_ns() + self.ahead_ns
        self.lane = FilteredLane(Position(*FILTERED, 0), "trades", self.context)

    async def read(self):
        fetched = await self.log.read(FILTERED, self.lane.next_offset)
        self.decoder.follow(self.books.book)
        decode_into(self.lane, self.lane.ticks_among(fetched.records), self.decoder, time.time_ns())
        self.lane.answered(fetched, time.monotonic())

    def prices(self, symbol):
        return [each.price for *_, each in self.lane.waiting if type(each) is Tick and each.symbol == symbol]

    def letters(self):
        return [each for *_, each in self.lane.waiting if type(each) is tuple]


class Filter(Stage):
    @asynccontextmanager
    async def running(self):
        self.loop = await PartitionFilter(0, self.context, None, None).restore(self.log, self.log)
        await self.loop.begin()
        yield self

    async def work(self):
        for _ in range(4):
            await self.loop.step()


def frame(*ticks):
    return b"[%b]" % b",".join(trade(symbol, price, MORNING_NS) for symbol, price in ticks)


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize("shard_first_holds", ["A", "ANM"])
async def test_a_new_symbols_ticks_arrive_once_and_in_order(shard_first_holds, restarted):
    log = Log()
    stage, shard = Filter(log, "A"), Shard(log, shard_first_holds)
    log.send(
        frame(("N", "10")),
        frame(("A", "5"), ("N", "11"), ("M", "1")),
        frame(("N", "-1"), ("A", "-2"), ("A", "6"), ("Z", "9")),
        trade("A", "7"),
    )
    async with stage.running():
        await stage.work()
        await shard.read()
        shard.hold("ANM")
        for symbols in () if restarted else ("AN", "ANM"):
            stage.hold(symbols)
            await stage.work()
    for symbols in ("AN", "ANM") if restarted else ():
        async with Filter(log, symbols).running() as stage:
            await stage.work()
    await shard.read()
    assert [shard.prices(symbol) for symbol in "ANM"] == [["5", "6", "7"], ["10", "11"], ["1"]]
    assert [value for _, value, _ in shard.letters()] == [frame(("A", "-2")), frame(("N", "-1"))]
    marks = [dict(copy.headers).get("adjprice-messages") for copy in log.copies() if b'"M"' in copy.value]
    assert marks == [b"1", b"2", b"-4"]


async def test_a_feeds_own_headers_do_not_pass_for_the_filters():
    log = Log()
    log.send(trade("A", "1"), headers=[("adjprice-messages", b"0"), ("adjprice-refusal", b"no")])
    async with Filter(log, "A").running() as stage:
        await stage.work()
    await (shard := Shard(log, "A")).read()
    assert shard.prices("A") == ["1"]


@pytest.mark.parametrize(
    "junk", [b"x" * 2_000_000, trade("A", "9") + b" " * 9000 + b"x"], ids=["junk", "tick"]
)
async def test_a_large_bad_record_is_cut_and_becomes_a_dead_letter(junk):
    log = Log()
    log.send(junk, trade("A", "1"), key=b"k" * 9000, headers=[("trace", b"t" * 9000)])
    async with Filter(log, "A").running() as stage:
        await stage.work()
    await (shard := Shard(log, "A")).read()
    assert shard.prices("A") == ["1"]
    (letter,) = shard.letters()
    _, value, headers = cut_to_fit(letter, 3000)
    assert len(value) > 1000 and junk.startswith(value)
    assert [text for name, text in headers if name == "truncated"] == [b"%d" % len(junk)]
    assert dict(headers)["reason"].decode() == shard.decoder.decode(junk, 0, 0)[0].reason
    assert (dict(headers)["topic"], dict(headers)["offset"]) == (b"trades", b"0")


async def test_a_shard_does_not_trust_a_filter_with_other_symbols():
    log = Log()
    shard = Shard(log, "AN", ahead_ns=-4 * SECOND_NS)
    async with Filter(log, "A").running() as stage:
        await stage.work()
        await shard.read()
        assert (shard.lane.is_current(time.monotonic()), shard.lane.obstacle) == (False, None)
        shard.ahead_ns = SECOND_NS
        assert "the filter of trades/0 has a book with other symbols" in shard.lane.obstacle
        for symbols in ("AN", "N"):
            shard.hold(symbols)
            assert not shard.lane.complete
            stage.hold(symbols)
            await stage.work()
            await shard.read()
            assert shard.lane.is_current(time.monotonic())


async def test_a_shard_names_the_settings_that_differ_and_gets_what_was_left_out():
    log = Log()
    log.send(trade("A.X", "1"))
    shard = Shard(log, "A", ahead_ns=-4 * SECOND_NS, symbol_map="A.X=A,B.X=B")
    async with Filter(log, "A", odd_lots=True).running() as stage:
        await stage.work()
    await shard.read()
    assert not shard.lane.complete
    shard.ahead_ns = SECOND_NS
    assert "the filter of trades/0 differs in odd_lots, symbol_map;" in shard.lane.obstacle
    async with Filter(log, "A", symbol_map="B.X=B,A.X=A").running() as stage:
        await stage.work()
    await shard.read()
    assert (shard.lane.complete, shard.prices("A")) == (True, ["1"])
    # Which the release before this one can read.
    assert json.loads(log.topics[FILTERED.topic][-1].value)["format"] == 1


def test_a_filter_that_names_no_settings_is_trusted_but_for_those_that_it_cannot_have():
    assert copying_settings(Settings(strict=True)) == copying_settings(Settings())
    ours = copying_settings(Settings(feed="alpaca", quotes=True, strict=True, future_tolerance=3))
    progress = Progress(1, Position("trades", 0, 0), True, 0, 0)
    assert progress.other_settings(ours) == []
    newer = Settings(
        condition_map="OL=odd_lot", schema_types="Fill=trade", schema_registry_url="http://localhost"
    )
    assert progress.other_settings(copying_settings(newer)) == ["condition_map", "schema_types"]


@pytest.mark.parametrize("reached", [0, 3, 38_001, 39_998, 40_000])
async def test_a_move_behind_filters_reads_only_the_end_of_the_filtered_topic(reached):
    log = CountingLog()
    for origin in range(0, 40_001, 2):
        progress = Progress(1, Position("trades", 0, origin), True, 0, 0)
        log.add(FILTERED.topic, PROGRESS_KEY, msgspec.json.encode(progress))
        log.add(FILTERED.topic, None, b"", headers=[("adjprice-offset", b"%d" % (origin + 1))])
    (moved,) = await after_a_switch(log, Settings(filtered=True), [Position("trades", 0, reached)])
    assert moved == Position(*FILTERED, 2 * reached)
    assert reached < 38_000 or log.records_read < 5000


def mapping(number, symbol, time_ns=MORNING_NS):
    header = {"rtype": 22, "instrument_id": number, "ts_event": str(time_ns)}
    return json.dumps({"hd": header, "stype_out_symbol": symbol}).encode()


def numbered(number, price, time_ns=MORNING_NS):
    header = {"rtype": 0, "instrument_id": number, "ts_event": str(time_ns)}
    return json.dumps({"hd": header, "action": "T", "price": price}).encode()


async def test_a_filter_that_has_forgotten_the_mappings_leaves_the_judging_to_the_shards():
    log = Log()
    log.send(mapping(1, "A"), mapping(2, "Z"))
    for price, copied in (("1.5", 3), ("1.6", 5)):
        log.send(numbered(1, price), numbered(2, "9.5"))
        async with Filter(log, "A", feed="databento").running() as stage:
            await stage.work()
        assert len(log.copies()) == copied
    await (shard := Shard(log, "A", feed="databento")).read()
    assert (shard.prices("A"), shard.letters()) == (["1.5", "1.6"], [])


async def test_yesterdays_mapping_drops_no_tick_when_todays_went_to_another_partition():
    log, today_ns = Log(), MORNING_NS + DAY_NS
    shard = Shard(log, "A", feed="databento")
    async with Filter(log, "A", feed="databento").running() as stage:
        log.send(mapping(2, "Z"), numbered(2, "9.5"))
        await stage.work()
        await shard.read()
        shard.decoder.decode(mapping(2, "A", today_ns), 0, today_ns)
        log.send(numbered(2, "1.5", today_ns))
        await stage.work()
    await shard.read()
    assert shard.prices("A") == ["1.5"]
