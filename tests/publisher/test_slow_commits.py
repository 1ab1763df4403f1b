"""A backlog with brokers so slow that a commit outlasts a heartbeat, in virtual time. Ticks are invented.

A loop that then commits after every fetch spends its time committing, and may never catch up.
"""

import asyncio
from contextlib import asynccontextmanager
from random import Random

import pytest

from adjprice.kafka.interfaces import Partition
from adjprice.publisher.context import ShardContext
from adjprice.publisher.filter.member import PartitionFilter
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.shard import Shard
from adjprice.settings import Settings
from adjprice.store.topics import layout
from tests.publisher.rig import trade
from tests.simulation.memory_log import MemoryLog, MemoryReader, MemoryWriter
from tests.simulation.world import SECOND, START_NS, Books, VirtualLoop

TICKS, FETCH_SECONDS, COMMIT_SECONDS = 1000, 0.1, 3
TRADES = Partition("trades", 0)


class SlowReader(MemoryReader):
    fetches = 0

    async def poll(self, positions, wait, *, hurry):
        self.fetches += 1
        await asyncio.sleep(FETCH_SECONDS)
        return await super().poll(positions, wait, hurry=hurry)


class SlowWriter(MemoryWriter):
    commits, worn, restamped_topics = 0, False, frozenset()

    async def copy(self, topic, partition, records):
        await self.write(topic, [(each.key, each.value, each.headers) for each in records], partition)

    async def commit(self):
        self.commits += 1
        await asyncio.sleep(COMMIT_SECONDS)
        return await super().commit()


async def run_shard(context, reader, writer):
    @asynccontextmanager
    async def connect():
        yield reader, writer

    shard = Shard(0, context, connect, lambda: asyncio.sleep(0))
    running = asyncio.create_task(shard.run())
    while not (shard.loop and shard.loop.caught_up):
        await asyncio.sleep(FETCH_SECONDS)
    shard.stopping = True
    await running


async def run_filter(context, reader, writer):
    loop = await PartitionFilter(0, context, None, None).restore(reader, writer)
    while loop.why_not_ready():
        await loop.step()


@pytest.mark.parametrize("catch_up", [run_shard, run_filter])
def test_a_backlog_gets_many_fetches_for_each_commit_however_slow_that_is(catch_up):
    settings = Settings(partitions=1, start_from="earliest", filtered=catch_up is run_filter)
    topics = {topic: partitions for topic, (partitions, _) in layout(settings).items()}
    log = MemoryLog(topics, Random(1), lambda: START_NS // 10**6)
    for number in range(TICKS):
        log.append(TRADES, b"AA", trade("AA", "10", START_NS - SECOND + number))
    reader = SlowReader(log)
    writer = log.writers[0] = SlowWriter(log, 0)
    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        context = ShardContext(settings, Books(), Metrics(), lambda: START_NS, runner.get_loop().time)
        context.optional_topics = frozenset([settings.optional_topic("heartbeats")])
        runner.run(catch_up(context, reader, writer))
    assert reader.fetches > TICKS / 8
    assert reader.fetches > 5 * writer.commits
