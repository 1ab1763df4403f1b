"""A worker whose surroundings change while it restores, in virtual time."""

import asyncio
from functools import partial
from random import Random

from adjprice.publisher.context import ShardContext
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.shard import Shard
from adjprice.settings import Settings
from adjprice.store.topics import layout
from tests.simulation.memory_log import MemoryLog
from tests.simulation.world import START_NS, Books, VirtualLoop


def test_a_heartbeats_topic_that_becomes_usable_during_a_restore_is_written():
    settings, books = Settings(), Books()
    topic = settings.optional_topic("heartbeats")
    topics = {name: partitions for name, (partitions, _) in layout(settings).items()}
    log = MemoryLog(topics, Random(1), lambda: START_NS // 10**6)

    async def run():
        context = ShardContext(settings, books, Metrics(), lambda: START_NS, asyncio.get_running_loop().time)

        async def allow_heartbeats():
            context.optional_topics = context.optional_topics or frozenset([topic])

        books.catch_up = allow_heartbeats
        shard = Shard(0, context, partial(log.connect, 0), partial(asyncio.sleep, 0))
        running = asyncio.create_task(shard.run())
        await asyncio.sleep(5)
        shard.stopping = True
        await running

    with asyncio.Runner(loop_factory=VirtualLoop) as runner:
        runner.run(run())
    assert any(b'"caught_up":true' in beat.value for beat in log.committed(topic))
