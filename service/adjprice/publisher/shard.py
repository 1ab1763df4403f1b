"""One shard: a share of the series, priced by one replica at a time."""

import asyncio
from functools import cached_property

from adjprice.kafka.connection import cancel_all
from adjprice.kafka.interfaces import Reader, Writer
from adjprice.publisher.heartbeat import HeartbeatWriter
from adjprice.publisher.restore import restore
from adjprice.publisher.shard_loop import ShardLoop
from adjprice.publisher.worker import Worker

# A planned restore, such as that which renews the producer, is not announced if it is as quick as this.
QUICK_RESTORE_SECONDS = 0.5


class Shard(Worker[ShardLoop]):
    @cached_property
    def heartbeats(self) -> HeartbeatWriter:
        return HeartbeatWriter(self.number, self._context.settings, self._context.monotonic)

    async def _restore(self, reader: Reader, writer: Writer) -> ShardLoop:
        """Restoring only reads, so heartbeats can say meanwhile that the shard is not caught up."""
        beats = self.heartbeats
        beats.topic = self._context.usable_topic("heartbeats")
        if self.failure:
            await self._say_not_caught_up(writer)
        restoring = asyncio.create_task(restore(self.number, self._context, reader, writer, beats))
        try:
            while not (await asyncio.wait([restoring], timeout=QUICK_RESTORE_SECONDS))[0]:
                await self._say_not_caught_up(writer)
            return restoring.result()
        finally:
            await cancel_all([restoring])

    async def _say_not_caught_up(self, writer: Writer) -> None:
        beats = self.heartbeats
        if beats.seconds_until_due(caught_up=False) <= 0:
            clock_ns = beats.last.clock_ns or self._context.wall_ns()
            await beats.commit_with(
                writer.commit, writer, clock_ns, beats.last.newest_trade_ns, caught_up=False
            )
