"""What the service has committed, for any replica or command to show.

It is read only when somebody asks, so that an unwatched service spends nothing on it.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AsyncExitStack, aclosing, suppress
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import NamedTuple, TypeVar

from adjprice.client.closes_topic import ClosesTopic, Days, Latest, StoredClose
from adjprice.client.heartbeats import Heartbeats
from adjprice.client.history import Found, open_history
from adjprice.client.trust import Doubt, Evidence
from adjprice.errors import Refusal
from adjprice.kafka.connection import KafkaError
from adjprice.kafka.interfaces import Partition, Reader
from adjprice.kafka.reader import open_cluster
from adjprice.records.decoding import decode_price
from adjprice.records.prices import Price
from adjprice.settings import Settings
from adjprice.store.published import Published, event_clock_ns
from adjprice.store.restatements import Restatement
from adjprice.store.state import Stored, read_state

T = TypeVar("T")
# The work of one chart: offsets searched, and records sent.
CHART_SEARCH, CHART_POINTS = 50_000, 1000


@dataclass(frozen=True)
class Snapshot(Published):
    evidence: Evidence

    @property
    def now_ns(self) -> int:
        return self.evidence.now_ns

    @property
    def reached_ns(self) -> int:
        """The time that every shard has reached. Under an event clock, one can be behind another."""
        event_clocks = (header.clock_ns for header in self.headers if header.clock == "event")
        return min(event_clocks, default=self.now_ns)

    def price(self, series: str) -> Price:
        return decode_price(self.prices[series])

    @cached_property
    def decoded(self) -> list[Price]:
        """In order of name. Like the next, it is worked out once for all who share the snapshot."""
        return [self.price(series) for series in sorted(self.prices)]

    @cached_property
    def not_current(self) -> dict[Doubt, list[str]]:
        series = defaultdict(list)
        for price in self.decoded:
            if doubt := self.evidence.why_not_current(price):
                series[doubt].append(price.series)
        return dict(series)


class _Connection(NamedTuple):
    reader: Reader
    resources: AsyncExitStack


class Committed:
    """Its methods raise a Refusal, or one of KAFKA_FAILURES, after which it connects afresh."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.heartbeats = Heartbeats(settings)
        self._idle: list[_Connection] = []
        self._stored: dict[Partition, Stored] = {}
        self._last: Snapshot | None = None
        self._last_began_at = float("-inf")
        self._reading = asyncio.Lock()
        self._latest_closes: Latest | None = None

    async def aclose(self) -> None:
        while self._idle:
            await self._idle.pop().resources.aclose()

    async def snapshot(self) -> Snapshot:
        """Holds all that was committed before the call. Callers who wait together share one read."""
        asked_at = time.monotonic()
        async with asyncio.timeout(self.settings.kafka_timeout + 1), self._reading:
            if self._last is None or self._last_began_at <= asked_at:
                self._last_began_at = time.monotonic()
                self._last = await self.search(self._read)
            return self._last

    async def stood(
        self, snapshot: Snapshot, series: str, at_ns: int, zone: tzinfo
    ) -> tuple[Found, list[Restatement]]:
        """The record that stood at the instant, and those that restate it."""

        async def read(reader: Reader) -> tuple[Found, list[Restatement]]:
            history = await open_history(reader, self.settings, series, snapshot)
            found = await history.at(at_ns, zone)
            return found, (await history.restating(found, found, at_ns))[0]

        return await self.search(read)

    async def chart(self, snapshot: Snapshot, series: str, until_ns: int) -> list[bytes]:
        async def read(reader: Reader) -> list[Found]:
            history = await open_history(reader, self.settings, series, snapshot)
            return await history.leading_up_to(until_ns, CHART_POINTS, CHART_SEARCH)

        return [found.value for found in await self.search(read)]

    async def closes(self, snapshot: Snapshot, days: Days | None) -> Mapping[str, StoredClose]:
        """By series: those of one day, or the latest."""

        async def read(reader: Reader) -> Mapping[str, StoredClose]:
            topic = ClosesTopic(reader, self.settings, snapshot)
            if days:
                return {close.series: close async for day in topic.by_day(days) for close in day}
            try:
                self._latest_closes = await topic.latest(self._latest_closes)
            except Exception:
                # The topic may be a new one.
                self._latest_closes = None
                raise
            return self._latest_closes.closes

        return await self.search(read)

    async def search(self, read: Callable[[Reader], Awaitable[T]]) -> T:
        """On a connection that nothing else is using, so that a slow or failing one harms no other."""
        # What has gone wrong since the last read is no reason to fail this one.
        if self._idle:
            with suppress(KafkaError, ConnectionError):
                return await self._attempt(read, self._idle.pop())
        resources = AsyncExitStack()
        reader = await resources.enter_async_context(open_cluster(self.settings))
        return await self._attempt(read, _Connection(reader, resources))

    async def _attempt(self, read: Callable[[Reader], Awaitable[T]], connection: _Connection) -> T:
        try:
            result = await read(connection.reader)
        except Refusal:
            self._idle.append(connection)
            raise
        except BaseException:
            await connection.resources.aclose()
            await self.aclose()
            raise
        self._idle.append(connection)
        return result

    async def _read(self, reader: Reader) -> Snapshot:
        # Nothing is kept of a read that fails halfway.
        known = self._stored
        self._stored, self._last = {}, None
        # First, so that a heartbeat vouches for no record older than itself.
        await self.heartbeats.read(reader)
        places = await reader.partitions(self.settings.state_topic)
        self._stored = {place: await read_state(reader, place, known.get(place)) for place in places}
        published = Published.of(list(self._stored.values()))
        evidence = self.heartbeats.evidence(
            self.heartbeats.beats, event_clock_ns(published.headers, self.settings)
        )
        return Snapshot(published.prices, published.terms, published.restated, published.headers, evidence)


async def read_snapshot(settings: Settings) -> Snapshot:
    """For a command, which reads once."""
    async with aclosing(Committed(settings)) as committed:
        await committed.search(committed.heartbeats.read_patiently)
        return await committed.snapshot()
