"""What the loops of a shard and of a filter share: how a worker drives them, readiness, and chores."""

import asyncio
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Iterable, Mapping

import structlog

from adjprice.kafka.connection import KAFKA_FAILURES, cancel_all, explain
from adjprice.kafka.interfaces import Fetched, Partition, Reader
from adjprice.kafka.position import Position, check_same_log
from adjprice.publisher.context import ShardContext
from adjprice.publisher.merge import Lane
from adjprice.publisher.pace import Pace

log = structlog.get_logger()
POLL_SECONDS = 0.25
CHORES_SECONDS, BOOK_CHECK_SECONDS = 2.0, 10.0
# Under steady load the input is drained only now and then.
READY_LASTS_SECONDS = 3.0


class Loop(ABC):
    def __init__(self, context: ShardContext, reader: Reader) -> None:
        # Whether it has got past the point at which it was restored, or found nothing to do.
        self.working = False
        self._context, self._reader = context, reader
        self._pace = Pace(context.settings.commit_interval, context.monotonic)
        self._ready_at = float("-inf")
        self._chores: list[asyncio.Task[None]] = []
        self._reported: dict[Partition, int] = {}

    @abstractmethod
    async def begin(self) -> None: ...

    @abstractmethod
    async def step(self) -> None: ...

    @abstractmethod
    async def finish(self, *, stopping: bool) -> None:
        """Commits what is left, so that the next owner has no open transaction to abort."""

    @property
    def outdated(self) -> bool:
        """Whether it must be restored again in order to take up a change."""
        return False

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

    # Chores run beside the loop, so that no price waits for them. One that fails is a failure of the loop.

    def _repeat(self, every_seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
        async def for_ever() -> None:
            while True:
                await asyncio.sleep(every_seconds)
                await chore()

        self._chores.append(asyncio.create_task(for_ever()))

    def check_chores(self) -> None:
        for task in self._chores:
            if task.done():
                task.result()

    async def close(self) -> None:
        await cancel_all(self._chores)

    async def _report_offsets(self, group: str, committed: Iterable[Position]) -> None:
        """Only lag monitors read the group's offsets, so a failure stops nothing."""
        offsets = {position.place: position.offset for position in committed}
        try:
            if offsets != self._reported:
                await self._reader.report_offsets(group, offsets)
                self._reported = offsets
        except KAFKA_FAILURES as error:
            log.debug("offsets were not reported", group=group, cause=explain(error))
