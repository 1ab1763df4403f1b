"""The service on librdkafka's in-process cluster, with a way in for ticks and a way out for records."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any, TypeVar

import msgspec

from adjprice.book.memo import Memo
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Partition
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.kafka.scans import scan
from adjprice.publisher.replica import Replica
from adjprice.settings import Settings
from adjprice.store.memo_topic import publish_change
from adjprice.store.state import read_headers
from adjprice.store.topics import layout
from adjprice.web.server import serving

T = TypeVar("T")
Fields = dict[str, str]
PATIENCE_SECONDS = 30


class Stage:
    def __init__(self, settings: Settings, feed: Any, cluster: Cluster, address: str) -> None:
        self.settings = settings
        self.address = address
        self._feed = feed
        self._cluster = cluster
        self._trades = Partition(settings.trades_topic, 0)
        self._sent = 0
        self._published = 0
        self._positions: dict[Partition, int] = {}

    def send(self, ticks: Iterable[Fields]) -> None:
        for tick in ticks:
            self._feed.produce(self._trades.topic, msgspec.json.encode(tick), partition=self._trades.number)
            self._sent += 1
        self._feed.poll(0)

    async def publish(self, memo: Memo) -> None:
        await publish_change(self.settings, [memo])
        self._published += 1
        await self.wait_committed()

    async def wait_committed(self) -> None:
        """Until the service has committed all that was sent, so that silence too can be reported."""
        async with asyncio.timeout(PATIENCE_SECONDS):
            while True:
                for header in await read_headers(self._cluster, self.settings):
                    has_memos = header.memos and header.memos.offset == self._published
                    if has_memos and sum(position.offset for position in header.inputs) == self._sent:
                        return
                await asyncio.sleep(0.02)

    async def new_records(self, topic: str, kind: type[T]) -> list[T]:
        records = []
        places = await self._cluster.partitions(topic)
        async for place, record in scan(self._cluster, places, self._positions):
            records.append(msgspec.json.decode(record.value or b"", type=kind))
            self._positions[place] = record.offset + 1
        return records


@asynccontextmanager
async def open_stage(http_host: str, http_port: int) -> AsyncIterator[Stage]:
    try:
        from confluent_kafka import Producer
    except ImportError:
        raise Refusal("the demo's broker is in a package of its own: pip install confluent-kafka") from None
    feed = Producer({"test.mock.num.brokers": 1, "log_level": 0, "linger.ms": 0})
    (broker,) = feed.list_topics(timeout=PATIENCE_SECONDS).brokers.values()
    # Not validated, so that no setting meant for a real deployment is taken from the environment.
    settings = Settings.model_construct(
        bootstrap_servers=f"{broker.host}:{broker.port}",
        clock="event",
        idle_wait=0,
        strict=True,
        create_topics=False,
        http_host=http_host,
        http_port=http_port,
    )
    for topic in layout(settings):
        # This broker creates a topic when asked about it, and in no other way.
        feed.list_topics(topic, timeout=PATIENCE_SECONDS)
    replica = Replica(settings)
    async with serving(replica) as address, open_cluster(settings) as cluster:
        running = asyncio.create_task(replica.run())
        try:
            yield Stage(settings, feed, cluster, address)
        finally:
            replica.stop()
            await running
