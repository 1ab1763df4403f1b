"""What the service has committed, for any replica or command to show.

It is read only when somebody asks, so that an unwatched service spends nothing on it.
"""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from typing import TypeVar

from adjprice.client.heartbeats import Heartbeats
from adjprice.client.trust import Evidence
from adjprice.kafka.connection import KafkaError
from adjprice.kafka.interfaces import Partition, Reader
from adjprice.kafka.reader import open_cluster
from adjprice.pricing.cum_prices import CumPrice
from adjprice.records.decoding import decode_price
from adjprice.records.prices import Price
from adjprice.settings import Settings
from adjprice.store.published import Published, event_clock_ns
from adjprice.store.state import Stored, read_state
from adjprice.times import SECOND_NS

T = TypeVar("T")
# Pricing shares the event loop, so after each read the next waits this many times as long as it took.
REST_FACTOR, LONGEST_REST_SECONDS = 4, 1.0


@dataclass(frozen=True)
class Snapshot(Published):
    """Its mappings are the same objects until something is committed."""

    evidence: Evidence

    @property
    def now_ns(self) -> int:
        return self.evidence.now_ns

    @property
    def reached_ns(self) -> int:
        """The time that every shard has reached. Under an event clock, one can be behind another."""
        event_clocks = (header.clock_ns for header in self.headers if header.clock == "event")
        return min(event_clocks, default=self.now_ns)

    @property
    def closes(self) -> list[CumPrice]:
        return self.headers[0].closes if self.headers else []

    def price(self, series: str) -> Price:
        return decode_price(self.prices[series])


class Lane:
    """Reads of one kind take turns by its lock, on connections of their own, and rest in between."""

    def __init__(self, settings: Settings) -> None:
        self.lock = asyncio.Lock()
        self.began_at = self._rested_at = float("-inf")
        self._settings, self._resources = settings, AsyncExitStack()
        self._reader: Reader | None = None

    async def close(self) -> None:
        self._reader = None
        await self._resources.aclose()

    async def run(self, read: Callable[[Reader], Awaitable[T]]) -> T:
        await asyncio.sleep(max(0, self._rested_at - time.monotonic()))
        self.began_at = time.monotonic()
        try:
            # What has gone wrong since the last read is no reason to fail this one.
            if self._reader:
                with suppress(KafkaError, ConnectionError):
                    return await self._attempt(read)
            return await self._attempt(read)
        finally:
            now = time.monotonic()
            self._rested_at = now + min(REST_FACTOR * (now - self.began_at), LONGEST_REST_SECONDS)

    async def _attempt(self, read: Callable[[Reader], Awaitable[T]]) -> T:
        if self._reader is None:
            self._reader = await self._resources.enter_async_context(open_cluster(self._settings))
        try:
            return await read(self._reader)
        except BaseException:
            await self.close()
            raise


class Committed:
    """Its methods raise one of KAFKA_FAILURES or a Refusal; the next call starts with fresh connections."""

    def __init__(self, settings: Settings) -> None:
        self.settings, self.heartbeats = settings, Heartbeats(settings)
        self._snapshots, self._searches = Lane(settings), Lane(settings)
        self._stored: dict[Partition, Stored] = {}
        self._last: Snapshot | None = None

    async def close(self) -> None:
        await self._snapshots.close()
        await self._searches.close()

    async def snapshot(self) -> Snapshot:
        """Holds all that was committed before the call. Callers who wait together share one read."""
        asked_at, lane = time.monotonic(), self._snapshots
        async with asyncio.timeout(self.settings.kafka_timeout + LONGEST_REST_SECONDS), lane.lock:
            if self._last is None or lane.began_at <= asked_at:
                self._last = await lane.run(self._read)
            return self._last

    async def search(self, read: Callable[[Reader], Awaitable[T]]) -> T:
        """For history and closes, which may take long and must not hold up snapshots."""
        async with self._searches.lock:
            return await self._searches.run(read)

    async def _read(self, reader: Reader) -> Snapshot:
        # Nothing is kept of a read that fails halfway.
        before, last, known = self._ends(), self._last, self._stored
        self._stored, self._last = {}, None
        # First, so that a heartbeat vouches for no record older than itself.
        await self.heartbeats.read(reader)
        places = await reader.partitions(self.settings.state_topic)
        self._stored = {place: await read_state(reader, place, known.get(place)) for place in places}
        if last and before == self._ends():
            return replace(last, evidence=self._evidence(last))
        published = Published.of(list(self._stored.values()))
        return Snapshot(**vars(published), evidence=self._evidence(published))

    def _ends(self) -> list[int]:
        return [stored.end_offset for stored in self._stored.values()]

    def _evidence(self, published: Published) -> Evidence:
        stale_after_ns = round(self.settings.stale_after * SECOND_NS)
        if (clock_ns := event_clock_ns(published.headers, self.settings)) is None:
            return Evidence(self.heartbeats.now_ns(), self.heartbeats.beats, stale_after_ns)
        return Evidence(clock_ns, None, stale_after_ns)


async def read_snapshot(settings: Settings) -> Snapshot:
    """For a command, which reads once."""
    committed = Committed(settings)
    try:
        await committed.search(committed.heartbeats.read_patiently)
        return await committed.snapshot()
    finally:
        await committed.close()
