"""Two deployments with one name for an optional topic. Ticks are invented."""

import asyncio
from contextlib import asynccontextmanager
from random import Random

import pytest

from adjprice.kafka.interfaces import Partition
from adjprice.publisher.context import ShardContext
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.shard import Shard
from adjprice.settings import Settings
from adjprice.store.sharing import Sharing
from adjprice.store.topics import layout
from tests.client.helpers import Log
from tests.publisher.rig import Rig, trade
from tests.publisher.running import wait_for
from tests.simulation.memory_log import MemoryLog, MemoryReader
from tests.simulation.world import START_NS, Books, VirtualLoop

SHARED = "closes_topic", "quotes_topic", "heartbeats_topic"


def second_of(rig):
    return Rig(
        rig.servers, {name: topic if name in SHARED else f"{topic}-2" for name, topic in rig.topics.items()}
    )


def writers(records):
    return {record.headers["prices_topic"].decode() for record in records}


def test_the_second_deployment_says_so_and_writes_no_close_or_quote(rig, book):
    def close_a_day(each, price):
        quote = trade("A", None, "2024-06-03T15:00:00-04:00", kind="quote", bid="9", ask="11")
        each.send(quote, trade("A", price, "2024-06-03T15:59:00-04:00"))
        each.send(trade("A", "10.50", "2024-06-04T10:00:00-04:00"))
        each.prices("A1", until="10.50")

    other, settings = second_of(rig), {"book": book, "clock": "event", "quotes": True, "partitions": 1}
    with rig.service(**settings) as first, other.service(**settings) as second:
        first.wait_ready("active")
        second.wait_ready("active")
        close_a_day(rig, "10.01")
        rig.records("closes", len)
        wait_for(lambda: "quotes" in second.get("/healthz")[1].get("missing_topics", ()), "it to notice")
        second.wait_ready("active")
        close_a_day(other, "10.02")
        wait_for(lambda: len(second.logged("prices go on without them")) == 2, "both warnings")
        assert "set ADJPRICE_CLOSES_TOPIC" in second.get("/healthz")[1]["missing_topics"]["closes"]
        assert not first.logged("another deployment")
    assert writers(rig.records("closes")) == writers(rig.records("quotes")) == {rig.topics["prices_topic"]}


@pytest.mark.parametrize(("others", "ours_written"), [([b"their-prices"], False), ([], True)])
def test_a_step_during_which_another_deployment_is_found_writes_no_quote(others, ours_written):
    """The topic is given up either way, so a quote that is written can only be that very step's."""
    settings = Settings(quotes=True, conflate_quotes=0, partitions=1, start_from="earliest")
    topic = settings.optional_topic("quotes")
    topics = {name: partitions for name, (partitions, _) in layout(settings).items()}
    log = MemoryLog(topics, Random(1), lambda: START_NS // 10**6)

    class WatchedDuringTheFetch(MemoryReader):
        async def poll(self, positions, wait, *, hurry):
            answers = await super().poll(positions, wait, hurry=hurry)
            if any(fetched.records for fetched in answers.values()):
                for other in others:
                    log.append(Partition(topic, 0), b"AA1", b"{}", [("prices_topic", other)])
                await context.sharing[topic].look(self)
                context.optional_topics = frozenset()
            return answers

    @asynccontextmanager
    async def connect():
        async with log.connect(0) as (_, writer):
            yield WatchedDuringTheFetch(log), writer

    async def run():
        shard = Shard(0, context, connect, lambda: asyncio.sleep(0))
        running = asyncio.create_task(shard.run())
        await asyncio.sleep(3)
        log.append(Partition("trades", 0), None, trade("AA", None, START_NS, bid="9", ask="9.10"))
        log.append(Partition("trades", 0), None, trade("AA", "9.05", START_NS))
        await asyncio.sleep(3)
        shard.stopping = True
        await running

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        context = ShardContext(settings, Books(), Metrics(), lambda: START_NS, runner.get_loop().time)
        context.optional_topics = frozenset([topic])
        context.sharing[topic] = Sharing(topic, settings.prices_topic)
        runner.run(run())
    authors = {dict(record.headers)["prices_topic"] for record in log.committed(topic)}
    assert (b"adjusted-prices" in authors) == ours_written
    # 2.1416 * 9.05 + 8.50: prices go on.
    assert any(b'"price":"27.88"' in record.value for record in log.committed("adjusted-prices"))


def test_both_keep_their_heartbeats_and_the_second_is_warned(rig, book):
    with rig.service(book=book, partitions=1):
        rig.records("heartbeats", len)
        with second_of(rig).service(book=book, partitions=1) as second:
            rig.records("heartbeats", lambda records: len(writers(records)) == 2)
            assert [line["topic"] for line in second.logged("another")] == [rig.topics["heartbeats_topic"]]


@pytest.mark.parametrize(
    ("written", "going_on"),
    [
        ("", "ab"),
        ("a:X|1", "a"),
        ("a:X|1 b:Y|1 a:X|2", "ab"),
        ("a:X|1 b:X|1 a:Y|2", "a"),
        # As compaction leaves it, and with a record that names nobody.
        ("a:X|1 b:X|2", "b"),
        (":X|1", "ab"),
    ],
)
@pytest.mark.parametrize("all_at_once", [True, False])
async def test_of_two_that_share_already_one_stops_only_if_they_have_a_series_in_common(
    written, going_on, all_at_once
):
    log, deployments = Log(), {name: Sharing("closes", name) for name in "ab"}
    for record in written.encode().split():
        for sharing in () if all_at_once else deployments.values():
            await sharing.look(log)
        name, key = record.split(b":")
        log.add("closes", key, b"{}", headers=[("prices_topic", name)] if name else [])
    for sharing in deployments.values():
        await sharing.look(log)
    assert "".join(name for name, sharing in deployments.items() if not sharing.rival) == going_on
