"""Keeps a transactional loop running. Start-up and recovery are one path: fence, restore, seek, go.

A shard is such a worker, and so is each partition of the filter.
"""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import Generic, TypeVar

import structlog

from adjprice.errors import Refusal
from adjprice.kafka.backoff import Backoff
from adjprice.kafka.connection import KAFKA_FAILURES, explain
from adjprice.kafka.interfaces import Connect, Reader, Writer
from adjprice.publisher.context import ShardContext
from adjprice.publisher.loop import Loop

L = TypeVar("L", bound=Loop)


class Worker(ABC, Generic[L]):
    noun = "shard"

    def __init__(
        self, number: int, context: ShardContext, connect: Connect, confirm: Callable[[], Awaitable[None]]
    ) -> None:
        """`confirm` returns once the group says that this replica still holds `number`."""
        self.number = number
        self.loop: L | None = None
        self.stopping = False
        self.timed_out = False
        # When it last took a step or failed; and when it last took one without a failure pending.
        self.turned_at = self.worked_at = context.monotonic()
        self._context, self._connect, self._confirm = context, connect, confirm
        self._log = structlog.get_logger(**{self.noun: number})
        self._backoff = Backoff()

    @property
    def failure(self) -> str | None:
        """The cause of the last failure, until work has been done again."""
        return self._backoff.cause

    @abstractmethod
    async def _restore(self, reader: Reader, writer: Writer) -> L: ...

    def why_not_ready(self) -> str | None:
        if self.failure:
            return f"recovering after a failure: {self.failure}"
        return self.loop.why_not_ready() if self.loop else "restoring its state"

    async def run(self) -> None:
        """Returns once `stopping` is set. Raises only a Refusal, which no retry would mend."""
        recoveries = self._context.metrics.recoveries.labels(self.number)
        while not self.stopping:
            try:
                # Otherwise an owner that woke from a freeze would fence the replica that took over.
                await self._confirm()
                await self._serve()
            except Refusal:
                raise
            except Exception as error:
                # Whether the last commit happened is unknown, so the loop is dropped and Kafka is asked.
                if self._backoff.failed(explain(error)):
                    is_bug = not isinstance(error, KAFKA_FAILURES)
                    self._log.warning("recovering", cause=self.failure, exc_info=is_bug)
                self.timed_out = isinstance(error, TimeoutError)
                recoveries.inc()
                self._context.on_failure()
                self.turned_at = self._context.monotonic()
                await asyncio.sleep(self._backoff.seconds)

    async def _serve(self) -> None:
        async with self._connect() as (reader, writer):
            self.loop = loop = await self._restore(reader, writer)
            try:
                await loop.begin()
                while not (self.stopping or writer.worn or loop.outdated):
                    loop.check_chores()
                    await loop.step()
                    self.turned_at = self._context.monotonic()
                    if loop.working:
                        self._note_work()
                if not writer.worn:
                    await loop.finish(stopping=self.stopping)
            finally:
                self.loop = None
                await loop.close()

    def _note_work(self) -> None:
        if self.failure:
            self._log.info("recovered")
        self._backoff.reset()
        self.worked_at = self.turned_at
