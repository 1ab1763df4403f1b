"""One shard, kept running. Start-up and recovery are one path: fence, restore, seek, go."""

import asyncio
from collections.abc import Awaitable, Callable

import structlog

from adjprice.errors import Refusal
from adjprice.kafka.connection import KAFKA_FAILURES, explain
from adjprice.kafka.interfaces import Connect
from adjprice.publisher.restore import restore
from adjprice.publisher.shard_loop import ShardContext, ShardLoop

FIRST_BACKOFF_SECONDS, LAST_BACKOFF_SECONDS = 0.05, 2.0
# Under steady load the input is drained only now and then.
CAUGHT_UP_LASTS_SECONDS = 3.0


class Shard:
    def __init__(
        self, number: int, context: ShardContext, connect: Connect, confirm: Callable[[], Awaitable[None]]
    ) -> None:
        """`confirm` returns once the group says that this replica still holds the shard."""
        self.number = number
        self.loop: ShardLoop | None = None
        self.stopping = False
        self._context, self._connect, self._confirm = context, connect, confirm
        self._log = structlog.get_logger(shard=number)
        self._failure: str | None = None
        self._backoff = FIRST_BACKOFF_SECONDS
        self.progress_at = context.monotonic()

    def why_not_ready(self) -> str | None:
        if self.loop is None:
            return f"recovering after a failure: {self._failure}" if self._failure else "restoring its state"
        if self._context.monotonic() - self.loop.caught_up_at < CAUGHT_UP_LASTS_SECONDS:
            return None
        if lag := self.loop.merge.lag:
            return f"catching up: {lag} records behind"
        return "waiting for Kafka to answer"

    async def run(self) -> None:
        """Returns once `stopping` is set. Raises only a Refusal, which no retry would mend."""
        recoveries = self._context.metrics.recoveries.labels(self.number)
        while not self.stopping:
            try:
                await self._serve()
            except Refusal:
                raise
            except Exception as error:
                # Whether the last commit happened is unknown, so nothing in memory can be trusted.
                expected = isinstance(error, KAFKA_FAILURES)
                if explain(error) != self._failure:
                    self._failure = explain(error)
                    self._log.warning("recovering", cause=self._failure, exc_info=not expected)
                recoveries.inc()
                self.progress_at = self._context.monotonic()
                await asyncio.sleep(self._backoff)
                self._backoff = min(self._backoff * 2, LAST_BACKOFF_SECONDS)

    async def _serve(self) -> None:
        # Otherwise an owner that woke from a freeze would fence the replica that took over.
        await self._confirm()
        async with self._connect() as (reader, writer):
            try:
                self.loop = loop = await restore(self.number, self._context, reader, writer)
                while not self.stopping and not writer.worn:
                    await loop.step()
                    self.progress_at = self._context.monotonic()
                    if loop.commits or loop.merge.caught_up(self.progress_at):
                        self._failure, self._backoff = None, FIRST_BACKOFF_SECONDS
                if self.stopping:
                    await loop.finish()
            finally:
                if self.loop:
                    await self.loop.close()
                self.loop = None
