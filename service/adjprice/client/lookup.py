"""The latest committed records of every series, for any replica or command to show.

They are read from the state topic, whose tail is short however long the service has run, and only when
somebody asks, so that an unwatched service spends nothing on them.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass

from aiokafka.errors import KafkaError

from adjprice.client.heartbeats import NEXT_BEAT_SECONDS, Heartbeats
from adjprice.client.records import decode_price
from adjprice.client.trust import Evidence
from adjprice.kafka.interfaces import Partition, bounds, read_range
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.kafka.transactions import partition_of
from adjprice.pricing.closes import Close
from adjprice.pricing.records import Price
from adjprice.publisher.state import PRICE_KEY, TERMS_KEY, Header, Stored, read_state
from adjprice.settings import Settings
from adjprice.times import SECOND_NS

# Pricing shares the event loop, so after each read the next waits this many times as long as it took.
REST_FACTOR, LONGEST_REST_SECONDS = 4, 1.0


@dataclass(frozen=True)
class Snapshot:
    # By series: the JSON of its last record, as published. The same objects until something is committed.
    prices: Mapping[str, bytes]
    terms: Mapping[str, bytes]
    # The service's clock; 0 while an event clock waits for its first trade.
    now_ns: int
    closes: list[Close]
    evidence: Evidence

    def price(self, series: str) -> Price:
        return decode_price(self.prices[series])


class Pace:
    """Reads of one kind take turns by its lock, and rest in between."""

    def __init__(self) -> None:
        self.lock = asyncio.Lock()
        self.began_at = self._rested_at = float("-inf")

    @asynccontextmanager
    async def reading(self) -> AsyncIterator[None]:
        await asyncio.sleep(max(0, self._rested_at - time.monotonic()))
        self.began_at = time.monotonic()
        try:
            yield
        finally:
            now = time.monotonic()
            self._rested_at = now + min(REST_FACTOR * (now - self.began_at), LONGEST_REST_SECONDS)


class Committed:
    """Its methods raise one of KAFKA_FAILURES or a Refusal; the next call starts with fresh connections."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._snapshots, self._histories, self._resources = Pace(), Pace(), AsyncExitStack()
        self._cluster: Cluster | None = None
        self._stored: dict[Partition, Stored] = {}
        self._last: Snapshot | None = None
        self.heartbeats = Heartbeats(settings)

    async def close(self) -> None:
        self._cluster, self._stored, self._last = None, {}, None
        await self._resources.aclose()

    async def snapshot(self) -> Snapshot:
        """Holds all that was committed before the call. Callers who wait together share one read."""
        asked_at, pace = time.monotonic(), self._snapshots
        async with asyncio.timeout(self._settings.kafka_timeout + LONGEST_REST_SECONDS), pace.lock:
            if self._last is None or pace.began_at <= asked_at:
                async with pace.reading():
                    self._last = await self._read_or_reconnect()
            return self._last

    async def _read_or_reconnect(self) -> Snapshot:
        # Brokers close an idle connection, which is no reason to fail the first caller after a quiet spell.
        if self._cluster:
            with suppress(KafkaError, ConnectionError):
                return await self._read(self._cluster)
        self._cluster = await self._resources.enter_async_context(open_cluster(self._settings))
        return await self._read(self._cluster)

    async def _read(self, cluster: Cluster) -> Snapshot:
        before = self._ends()
        try:
            # First, so that a heartbeat vouches for no record older than itself.
            await self.heartbeats.read(cluster)
            places = await cluster.partitions(self._settings.state_topic)
            self._stored = {
                place: await read_state(cluster, place, self._stored.get(place)) for place in places
            }
        except BaseException:
            await self.close()
            raise
        if self._last and before == self._ends():
            prices, terms = self._last.prices, self._last.terms
        else:
            prices, terms = self._named(PRICE_KEY), self._named(TERMS_KEY)
        headers = [stored.header for stored in self._stored.values() if stored.header]
        evidence = self._evidence(headers)
        return Snapshot(prices, terms, evidence.now_ns, headers[0].closes if headers else [], evidence)

    def _ends(self) -> list[int]:
        return [stored.end_offset for stored in self._stored.values()]

    def _named(self, prefix: bytes) -> dict[str, bytes]:
        return {name: each for stored in self._stored.values() for name, each in stored.named(prefix).items()}

    def _evidence(self, headers: list[Header]) -> Evidence:
        stale_after_ns = round(self._settings.stale_after * SECOND_NS)
        if (headers[0].clock if headers else self._settings.clock) == "wall":
            return Evidence(self.heartbeats.now_ns(), self.heartbeats.beats, stale_after_ns)
        return Evidence(max((header.clock_ns for header in headers), default=0), None, stale_after_ns)

    async def recent_prices(self, series: str, records_back: int) -> list[bytes]:
        """The series' records among the last `records_back` of its partition, oldest first."""
        key, settings, pace = series.encode(), self._settings, self._histories
        async with (
            asyncio.timeout(settings.kafka_timeout),
            pace.lock,
            pace.reading(),
            open_cluster(settings) as cluster,
        ):
            if not (places := await cluster.partitions(settings.prices_topic)):
                return []
            place = places[partition_of(key, len(places))]
            first, end = await bounds(cluster, place)
            records = read_range(cluster, place, max(first, end - records_back), end)
            return [record.value async for record in records if record.key == key and record.value]


async def read_snapshot(settings: Settings) -> Snapshot:
    """For a command. Where the heartbeats look old it waits for the next, since our clock may be off."""
    committed = Committed(settings)
    try:
        snapshot, give_up_at = await committed.snapshot(), time.monotonic() + NEXT_BEAT_SECONDS
        while snapshot.evidence.beats is not None and not committed.heartbeats.all_fresh:
            if time.monotonic() > give_up_at:
                break
            await asyncio.sleep(0.25)
            snapshot = await committed.snapshot()
        return snapshot
    finally:
        await committed.close()
