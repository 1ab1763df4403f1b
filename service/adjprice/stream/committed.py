"""The latest committed records of every series, for any replica or command to show.

They are read from the state topic, whose tail is short however long the service has run, and only when
somebody asks, so that an unwatched service spends nothing on them.
"""

import asyncio
import time
from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass

from adjprice.pricing.closes import Close
from adjprice.settings import Settings
from adjprice.stream.cluster import Cluster, open_cluster
from adjprice.stream.log import EARLIEST, LATEST, Partition, read_range
from adjprice.stream.state import PRICE_KEY, TERMS_KEY, Stored, read_state
from adjprice.stream.writer import partition_of

# However many ask, Kafka is read no more often than this.
FRESH_SECONDS = 0.05


@dataclass(frozen=True)
class Snapshot:
    # By series: the JSON of its last record, as published.
    prices: Mapping[str, bytes]
    terms: Mapping[str, bytes]
    # The service's clock; 0 while an event clock waits for its first trade.
    now_ns: int
    closes: list[Close]


class Committed:
    """Its methods raise one of KAFKA_FAILURES or a Refusal; the next call starts with fresh connections."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._lock, self._resources = asyncio.Lock(), AsyncExitStack()
        self._cluster: Cluster | None = None
        self._stored: dict[Partition, Stored] = {}
        self._last: tuple[float, Snapshot] | None = None

    async def close(self) -> None:
        self._cluster, self._stored = None, {}
        await self._resources.aclose()

    async def snapshot(self) -> Snapshot:
        asked_at = time.monotonic()
        async with asyncio.timeout(self._settings.kafka_timeout), self._lock:
            if self._last is None or self._last[0] < asked_at - FRESH_SECONDS:
                try:
                    self._last = time.monotonic(), await self._read()
                except BaseException:
                    await self.close()
                    raise
            return self._last[1]

    async def _read(self) -> Snapshot:
        cluster = self._cluster = self._cluster or await self._resources.enter_async_context(
            open_cluster(self._settings)
        )
        prices: dict[str, bytes] = {}
        terms: dict[str, bytes] = {}
        for place in await cluster.partitions(self._settings.state_topic):
            stored = self._stored[place] = await read_state(cluster, place, self._stored.get(place))
            prices |= stored.named(PRICE_KEY)
            terms |= stored.named(TERMS_KEY)
        headers = [stored.header for stored in self._stored.values() if stored.header]
        if not headers:
            return Snapshot({}, {}, time.time_ns(), [])
        now_ns = max(header.clock_ns for header in headers) if headers[0].clock == "event" else time.time_ns()
        return Snapshot(prices, terms, now_ns, headers[0].closes)


async def recent_prices(settings: Settings, series: str, records_back: int) -> list[bytes]:
    """The series' records among the last `records_back` of its partition, oldest first."""
    key = series.encode()
    async with open_cluster(settings) as cluster:
        if not (places := await cluster.partitions(settings.prices_topic)):
            return []
        place = places[partition_of(key, len(places))]
        first, end = [(await cluster.offsets([place], when))[place] for when in (EARLIEST, LATEST)]
        records = read_range(cluster, place, max(first, end - records_back), end)
        return [record.value async for record in records if record.key == key and record.value]
