"""Keeps a transactional loop running. Start-up and recovery are one path: fence, restore, seek, go.

A shard is such a worker, and so is each partition of the filter.
"""

import asyncio
import re
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping
from contextlib import AbstractAsyncContextManager
from typing import NamedTuple

import structlog

from adjprice.errors import Refusal
from adjprice.kafka.backoff import Backoff
from adjprice.kafka.connection import KAFKA_FAILURES, cancel_all, explain, throttling
from adjprice.kafka.interfaces import Fetched, Partition, Reader
from adjprice.kafka.position import Position, check_same_log
from adjprice.kafka.transactions import Writer
from adjprice.publisher.context import ShardContext
from adjprice.publisher.merge import Lane
from adjprice.publisher.pace import Pace

POLL_SECONDS = 0.25
CHORES_SECONDS, BOOK_CHECK_SECONDS = 2.0, 10.0
# Under steady load the input is drained only now and then.
READY_LASTS_SECONDS = 3.0
LOG_DELAY_SECONDS = 4.0
# In multiples of kafka_timeout: how long a worker may go on failing, and how long one step may take.
FAILING_TIMEOUTS, HANGING_TIMEOUTS = 3, 6

Connection = AbstractAsyncContextManager[tuple[Reader, Writer]]
"""Fresh clients. On entry, every earlier writer of the worker is fenced and its transaction has ended."""


class Chore(NamedTuple):
    """It runs beside the loop, so that no price waits for it. One that fails is a failure of the loop."""

    every_seconds: float
    work: Callable[[], Awaitable[None]]

    async def repeat(self) -> None:
        while True:
            await asyncio.sleep(self.every_seconds)
            await self.work()


class Loop(ABC):
    """All that a worker holds from one restore to the next failure."""

    def __init__(self, context: ShardContext, reader: Reader, **logged: int) -> None:
        # Whether it has got past the point at which it was restored, or found nothing to do.
        self.working = False
        self._context, self._reader = context, reader
        self._log = structlog.get_logger(**logged)
        self._book, self._decoder = context.books.book, context.new_decoder()
        self._pace = Pace(context.settings.commit_interval, context.monotonic)
        self._ready_at = float("-inf")
        self._reported: dict[Partition, int] = {}

    @abstractmethod
    async def begin(self) -> list[Chore]: ...

    @abstractmethod
    async def step(self) -> None: ...

    @abstractmethod
    async def finish(self, *, stopping: bool) -> None:
        """Commits what is left, so that the next owner has no open transaction to abort."""

    @property
    @abstractmethod
    def lag(self) -> int: ...

    @abstractmethod
    def _obstacle(self) -> str | None:
        """What keeps it from catching up, however fast it works."""

    def why_not_ready(self) -> str | None:
        if obstacle := self._obstacle():
            return obstacle
        if self._context.monotonic() - self._ready_at < READY_LASTS_SECONDS:
            return None
        if self.lag:
            return f"catching up: {self.lag} records behind"
        return "waiting for Kafka to answer, or short of CPU"

    async def _poll(
        self, lanes: Mapping[Partition, Lane], offsets: Mapping[Partition, int], wait: float, *, hurry: bool
    ) -> dict[Partition, Fetched]:
        """The records that can be decoded now, from logs that are still those which the lanes have read."""
        answers = await self._reader.poll(offsets, wait, hurry=hurry)
        if doubted := [lanes[place] for place, fetched in answers.items() if fetched.reconnected]:
            read_to = [Position(*lane.place, lane.next_offset, lane.landmark) for lane in doubted]
            await check_same_log(self._reader, *read_to)
        return await self._context.registry.readable(answers)

    def _log_hints(self) -> None:
        for hint in self._decoder.hints:
            self._log.warning(hint)
        self._decoder.hints.clear()

    async def _report_offsets(self, group: str, committed: Iterable[Position]) -> None:
        """Only lag monitors read the group's offsets, so a failure stops nothing."""
        offsets = {position.place: position.offset for position in committed}
        try:
            if offsets != self._reported:
                await self._reader.report_offsets(group, offsets)
                self._reported = offsets
        except KAFKA_FAILURES as error:
            self._log.debug("offsets were not reported", group=group, cause=explain(error))


class Worker(ABC):
    # For the log: what it is called, and what it writes.
    noun: str
    product: str

    def __init__(
        self,
        number: int,
        context: ShardContext,
        connect: Callable[[], Connection],
        confirm: Callable[[], Awaitable[None]],
    ) -> None:
        """`confirm` returns once the group says that this replica still holds `number`."""
        self.number = number
        self.loop: Loop | None = None
        self.stopping = False
        self._context, self._connect, self._confirm = context, connect, confirm
        self._log = structlog.get_logger(**{self.noun: number})
        # Its `cause` is that of the last failure, until work has been done again.
        self._backoff = Backoff()
        self._timed_out = False
        # When it last took a step or failed; when it last took one without a failure pending; and was ready.
        self._turned_at = self._worked_at = self._ready_at = context.monotonic()
        self._logged_delay = ""

    @abstractmethod
    async def restore(self, reader: Reader, writer: Writer) -> Loop: ...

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
                    self._log.warning("recovering", cause=self._backoff.cause, exc_info=is_bug)
                self._timed_out = isinstance(error, TimeoutError)
                recoveries.inc()
                self._context.on_failure()
                self._turned_at = self._context.monotonic()
                await asyncio.sleep(self._backoff.seconds)

    async def _serve(self) -> None:
        # Connecting and restoring each read these, so any change from here on calls for another restore.
        topics = self._context.optional_topics
        async with self._connect() as (reader, writer):
            self.loop = loop = await self.restore(reader, writer)
            chores = []
            try:
                chores = [asyncio.create_task(chore.repeat()) for chore in await loop.begin()]
                while not (self.stopping or writer.worn) and self._context.optional_topics is topics:
                    for chore in chores:
                        if chore.done():
                            chore.result()
                    await loop.step()
                    self._note_step(loop)
                if not writer.worn:
                    await loop.finish(stopping=self.stopping)
            finally:
                self.loop = None
                await cancel_all(chores)

    def _note_step(self, loop: Loop) -> None:
        self._turned_at = self._context.monotonic()
        if loop.working:
            if self._backoff.cause:
                self._log.info("recovered")
            self._backoff.reset()
            self._worked_at = self._turned_at

    # How it is doing

    def why_not_ready(self) -> str | None:
        if failure := self._backoff.cause:
            return f"recovering after a failure: {failure}"
        return self.loop.why_not_ready() if self.loop else "restoring its state"

    def why_stuck(self, excused_at: float) -> str | None:
        """Failures until `excused_at` were no fault of its own."""
        now, timeout = self._context.monotonic(), self._context.settings.kafka_timeout
        hanging = now - max(self._turned_at, throttling.until)
        # A quota explains a timeout, but not a refusal.
        failing = now - max(self._worked_at, excused_at, throttling.until if self._timed_out else excused_at)
        if (failure := self._backoff.cause) and failing > FAILING_TIMEOUTS * timeout:
            return f"{self.noun} {self.number} has kept failing for {failing:.0f} s: {failure}"
        if hanging > HANGING_TIMEOUTS * timeout:
            return f"{self.noun} {self.number} has made no progress for {hanging:.0f} s"
        return None

    def log_delay(self) -> None:
        """One line for each cause that lasts. Failures are logged as they happen."""
        now = self._context.monotonic()
        if not (cause := self.why_not_ready()):
            if self._logged_delay:
                self._log.info("caught up")
            self._ready_at, self._logged_delay = now, ""
        elif not self._backoff.cause and now - self._ready_at >= LOG_DELAY_SECONDS:
            if (kind := re.sub(r"\d+", "", cause)) != self._logged_delay:
                self._log.warning(f"{self.product} are held up", cause=cause)
            self._logged_delay = kind
