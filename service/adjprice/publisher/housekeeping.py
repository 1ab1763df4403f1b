"""What a shard does beside its loop, so that no price waits for it."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable

import structlog

from adjprice.kafka.connection import KAFKA_FAILURES, cancel_all, explain
from adjprice.kafka.interfaces import Partition, Reader
from adjprice.kafka.position import Position

log = structlog.get_logger()


class Chores:
    """Each chore is repeated in a task of its own. One that fails is a failure of the loop."""

    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[None]] = []

    def repeat(self, every_seconds: float, chore: Callable[[], Awaitable[None]]) -> None:
        async def for_ever() -> None:
            while True:
                await asyncio.sleep(every_seconds)
                await chore()

        self._tasks.append(asyncio.create_task(for_ever()))

    def raise_failure(self) -> None:
        for task in self._tasks:
            if task.done():
                task.result()

    async def close(self) -> None:
        await cancel_all(self._tasks)


class OffsetReport:
    """Commits input offsets to a consumer group. Only lag monitors read them, so a failure stops nothing."""

    def __init__(self, reader: Reader, group: str, committed: Callable[[], Iterable[Position]]) -> None:
        self._reader, self._group, self._committed = reader, group, committed
        self._reported: dict[Partition, int] = {}

    async def send(self) -> None:
        offsets = {position.place: position.offset for position in self._committed()}
        try:
            if offsets != self._reported:
                await self._reader.report_offsets(self._group, offsets)
                self._reported = offsets
        except KAFKA_FAILURES as error:
            log.debug("offsets were not reported", group=self._group, cause=explain(error))
