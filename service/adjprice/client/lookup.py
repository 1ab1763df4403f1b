"""What the service has committed, for any replica or command to show.

It is read only when somebody asks, so that an unwatched service spends nothing on it.
"""

import asyncio
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeVar

from adjprice.client.heartbeats import Heartbeats
from adjprice.client.trust import Doubt, Evidence
from adjprice.errors import Refusal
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

    @cached_property
    def decoded(self) -> list[Price]:
        """In order of name. Like the next two, it is worked out once for all who share the snapshot."""
        return [self.price(series) for series in sorted(self.prices)]

    @cached_property
    def not_current(self) -> dict[Doubt, list[str]]:
        series = defaultdict(list)
        for price in self.decoded:
            if doubt := self.evidence.why_not_current(price):
                series[doubt].append(price.series)
        return dict(series)

    @cached_property
    def holders(self) -> dict[str, list[str]]:
        """By leg, in upper case."""
        series = defaultdict(list)
        for price in self.decoded:
            for symbol in {leg.symbol.upper() for leg in price.legs}:
                series[symbol].append(price.series)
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

    async def close(self) -> None:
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
        except BaseException as error:
            if isinstance(error, Refusal):
                self._idle.append(connection)
            else:
                await connection.resources.aclose()
                await self.close()
            raise
        self._idle.append(connection)
        return result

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
