"""One shard's transactions on aiokafka, with a defence against each way in which it loses output."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka.errors import KafkaError, UnknownTopicOrPartitionError
from aiokafka.partitioner import murmur2
from aiokafka.producer import sender
from aiokafka.protocol.transaction import EndTxnRequest

from adjprice.kafka.connection import started_producer
from adjprice.kafka.interfaces import Entry, Partition
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.settings import Settings

BATCH_BYTES = 400_000
# aiokafka wraps a sequence number to a negative one after 2**31 records, and brokers refuse that.
RENEW_AFTER_RECORDS = 2**30
# Brokers forget an idle producer, by default after a day.
RENEW_AFTER_IDLE_SECONDS = 3600

# A transaction that follows another closely is told to try again, which aiokafka does only after 20 ms.
sender.BACKOFF_OVERRIDE = 0.002


def partition_of(key: bytes, count: int) -> int:
    """As Kafka's Java producer chooses."""
    return int(murmur2(key) & 0x7FFFFFFF) % count


class KafkaWriter:
    def __init__(self, producer: Any, partitions: dict[str, int], timeout: float) -> None:
        self._producer, self._partitions, self._timeout = producer, partitions, timeout
        self._routes: dict[str, dict[bytes | None, int]] = {topic: {} for topic in partitions}
        self._batches: dict[str, list[Any]] = {topic: [None] * count for topic, count in partitions.items()}
        self._deliveries: list[tuple[Partition, int, asyncio.Future[Any]]] = []
        self._records, self._used_at = 0, time.monotonic()
        self._commit_repeated = False
        self._send = producer.client.send
        producer.client.send = self._send_watched

    @property
    def worn(self) -> bool:
        idle = time.monotonic() - self._used_at > RENEW_AFTER_IDLE_SECONDS
        return idle or self._records >= RENEW_AFTER_RECORDS or self._commit_repeated

    def max_record_bytes(self, topic: str) -> int:
        return 1_000_000

    async def _send_watched(self, node: int, request: Any, **options: Any) -> Any:
        """aiokafka repeats a commit whose connection broke. The first may yet come, and end the next."""
        try:
            return await self._send(node, request, **options)
        except KafkaError:
            self._commit_repeated |= isinstance(request, EndTxnRequest)
            raise

    async def write(self, topic: str, entries: Iterable[Entry], partition: int | None = None) -> None:
        routes, batches = self._routes[topic], self._batches[topic]
        now_ms = time.time_ns() // 1_000_000
        for key, value, headers in entries:
            number = routes.get(key) if partition is None else partition
            if number is None:
                number = routes[key] = partition_of(key or b"", len(batches))
            batch = batches[number]
            # Straight to the compiled builder: the wrapper around it costs twice what it does.
            if batch and batch._builder.append(batch._relative_offset, now_ms, key, value, headers):
                batch._relative_offset += 1
            else:
                await self._send_batch(topic, number)
                batch = batches[number] = self._producer.create_batch()
                first = batch.append(timestamp=now_ms, key=key, value=value, headers=headers)
                assert first, "an empty batch takes a record of any size"

    async def _send_batch(self, topic: str, number: int) -> None:
        """Waits while an earlier batch for the partition is queued, which bounds memory."""
        batch, self._batches[topic][number] = self._batches[topic][number], None
        if batch is None:
            return
        async with asyncio.timeout(self._timeout):
            if not self._deliveries:
                await self._producer.begin_transaction()
            delivery = await self._producer.send_batch(batch, topic, partition=number)
        delivery.add_done_callback(lambda done: done.cancelled() or done.exception())
        self._deliveries.append((Partition(topic, number), batch.record_count(), delivery))
        self._records += batch.record_count()

    async def commit(self) -> dict[Partition, int]:
        for topic, batches in self._batches.items():
            for number in range(len(batches)):
                await self._send_batch(topic, number)
        ends = {}
        async with asyncio.timeout(self._timeout):
            # aiokafka would commit even though a batch was refused.
            for partition, count, delivery in self._deliveries:
                try:
                    ends[partition] = (await delivery).offset + count
                except KafkaError as error:
                    raise KafkaError(f"a batch for {partition} was refused") from error
            await self._producer.commit_transaction()
        self._deliveries.clear()
        self._used_at = time.monotonic()
        return ends


def shard_name(settings: Settings, shard: int) -> str:
    """The shard's transactional id, and the group under which it reports its offsets."""
    return f"{settings.state_topic}-shard-{shard}"


@asynccontextmanager
async def connect_shard(settings: Settings, shard: int) -> AsyncIterator[tuple[Cluster, KafkaWriter]]:
    outputs = (settings.prices_topic, settings.terms_topic, settings.dead_letters_topic, settings.state_topic)
    async with open_cluster(settings) as cluster:
        # Looked up first, since the producer would have the broker create a missing topic with its defaults.
        partitions = {topic: len(await cluster.partitions(topic)) for topic in outputs}
        if missing := [topic for topic, count in partitions.items() if not count]:
            raise UnknownTopicOrPartitionError(f"topic {missing[0]}")
        async with started_producer(
            settings,
            transactional_id=shard_name(settings, shard),
            transaction_timeout_ms=min(int(settings.kafka_timeout * 3000) + 10_000, 900_000),
            max_batch_size=BATCH_BYTES,
            compression_type=None if settings.compression == "none" else settings.compression,
        ) as producer:
            async with asyncio.timeout(settings.kafka_timeout):
                await producer.client.set_topics(list(outputs))
            yield cluster, KafkaWriter(producer, partitions, settings.kafka_timeout)
