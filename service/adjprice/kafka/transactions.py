"""Writing through AIOKafkaProducer, with a defence against each way in which it loses output."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any, NamedTuple

from aiokafka import AIOKafkaProducer
from aiokafka.errors import (
    InvalidTimestampError,
    KafkaError,
    MessageSizeTooLargeError,
    UnknownTopicOrPartitionError,
)
from aiokafka.partitioner import murmur2

from adjprice.kafka.interfaces import FIRST_TIMESTAMP, Entry, Partition, Record
from adjprice.kafka.internals import Batch, Client
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.kafka.topics import topic_config
from adjprice.settings.kafka import KafkaSettings

BATCH_BYTES, LIMIT_TRUSTED_SECONDS = 200_000, 1
# Of a topic's max.message.bytes, this much is left for a batch's framing and for compression that fails.
FRAMING_BYTES, DEFAULT_MESSAGE_BYTES, LEAST_GUESS_BYTES = 256, 1_000_000, 2000
# aiokafka wraps a sequence number to a negative one after 2**31 records, and brokers refuse that.
RENEW_AFTER_RECORDS = 2**30
# Brokers forget an idle producer, by default after a day.
RENEW_AFTER_IDLE_SECONDS = 3600
# For a topic whose max.message.bytes may not be read: half the size of the last batch that it refused.
_guessed_limits: dict[str, int] = {}
# Topics that have refused a record for its timestamp.
_limiting_age: set[str] = set()


class TimestampRefused(KafkaError):  # type: ignore[misc]
    """A writer that is opened afterwards stamps its copies for that topic with the present."""


def partition_of(key: bytes, count: int) -> int:
    """As Kafka's Java producer chooses."""
    return int(murmur2(key) & 0x7FFFFFFF) % count


class _Routes(dict[bytes | None, int]):
    """The partition of each key of one topic, since hashing a key costs more than writing its record."""

    def __init__(self, partitions: int) -> None:
        self._partitions = partitions

    def __missing__(self, key: bytes | None) -> int:
        number = self[key] = partition_of(key or b"", self._partitions)
        return number


class _Delivery(NamedTuple):
    """A batch that has been sent."""

    place: Partition
    first_key: bytes | None
    records: int
    size: int
    answer: "asyncio.Future[Any]"

    async def end_offset(self) -> int:
        try:
            return int((await self.answer).offset) + self.records
        except MessageSizeTooLargeError:
            _guessed_limits[self.place.topic] = max(self.size // 2, LEAST_GUESS_BYTES)
            what = "a batch" if self.records > 1 else f"the record with key {(self.first_key or b'')[:100]!r}"
            cause = f"its {self.size:,} bytes are over the topic's max.message.bytes"
            raise KafkaError(f"{what} for {self.place} was refused: {cause}") from None
        except InvalidTimestampError:
            _limiting_age.add(self.place.topic)
            limits = "message.timestamp.before.max.ms or message.timestamp.after.max.ms"
            raise TimestampRefused(f"{self.place} refused a timestamp beyond its {limits}") from None
        except KafkaError as error:
            raise KafkaError(f"a batch for {self.place} was refused") from error


class Writer:
    """Any failure leaves the outcome unknown: the writer must be dropped and the state read back.

    Without a transactional id, `commit` only waits until everything written is confirmed.
    """

    def __init__(self, cluster: Cluster, client: Client, partitions: dict[str, int], atomic: bool) -> None:
        self._cluster, self._client, self._producer, self._atomic = cluster, client, client.api, atomic
        self._routes = {topic: _Routes(count) for topic, count in partitions.items()}
        self._batches: dict[str, list[Batch | None]] = {
            topic: [None] * count for topic, count in partitions.items()
        }
        # By topic: the room in a batch, and when that was looked up.
        self._room: dict[str, tuple[int, float]] = {}
        self._deliveries: list[_Delivery] = []
        self.restamped_topics = frozenset(_limiting_age)
        self._records = 0
        self._used_at = time.monotonic()

    @property
    def worn(self) -> bool:
        """Whether it must be replaced before the next transaction."""
        idle = time.monotonic() - self._used_at > RENEW_AFTER_IDLE_SECONDS
        # aiokafka repeats a commit whose connection broke. The first may yet come, and end the next.
        return idle or self._records >= RENEW_AFTER_RECORDS or self._client.commit_repeated

    def max_record_bytes(self, topic: str) -> int:
        """How large a record's key, value and headers may be together."""
        return self._room[topic][0]

    async def look_up_limit(self, topic: str) -> None:
        guess = _guessed_limits.get(topic, DEFAULT_MESSAGE_BYTES)
        limit = int((await topic_config(self._cluster, topic)).get("max.message.bytes", guess))
        self._room[topic] = max(0, limit - limit // 100 - FRAMING_BYTES), time.monotonic()

    async def write(
        self, topic: str, entries: Iterable[Entry], partition: int | None = None, timestamp: int | None = None
    ) -> None:
        """Adds to the transaction, beginning one if need be. By default the key picks the partition."""
        routes = self._routes[topic]
        batches = self._batches[topic]
        timestamp = time.time_ns() // 1_000_000 if timestamp is None else timestamp
        for key, value, headers in entries:
            number = routes[key] if partition is None else partition
            batch = batches[number]
            if batch is None or batch.builder.append(batch.records, timestamp, key, value, headers) is None:
                batch = await self._next_batch(Partition(topic, number), key)
                first = batch.builder.append(0, timestamp, key, value, headers)
                assert first, "an empty batch takes a record of any size"
            batch.records += 1

    async def _next_batch(self, place: Partition, first_key: bytes | None) -> Batch:
        batches = self._batches[place.topic]
        room, looked_up_at = self._room[place.topic]
        # A limit that was low for a while must not keep batches small.
        if (
            batches[place.number]
            and room < BATCH_BYTES
            and time.monotonic() > looked_up_at + LIMIT_TRUSTED_SECONDS
        ):
            await self.look_up_limit(place.topic)
        await self._send_batch(place)
        room = min(self.max_record_bytes(place.topic), BATCH_BYTES)
        batch = batches[place.number] = Batch(self._producer, first_key, room)
        return batch

    async def copy(self, topic: str, partition: int, records: Iterable[Record]) -> None:
        """Each record keeps its timestamp in a header, and as its own too where the topic allows that."""
        for record in records:
            headers = [header for header in record.headers if header[0] != FIRST_TIMESTAMP]
            headers.append((FIRST_TIMESTAMP, b"%d" % record.timestamp))
            timestamp = None if topic in self.restamped_topics else record.timestamp
            await self.write(topic, [(record.key, record.value, headers)], partition, timestamp)

    async def _send_batch(self, place: Partition) -> None:
        """Waits while an earlier batch for the partition is queued, which bounds memory."""
        batches = self._batches[place.topic]
        batch, batches[place.number] = batches[place.number], None
        if batch is None:
            return
        size = batch.builder.size()
        async with self._client.deadline():
            if self._atomic and not self._deliveries:
                if self._client.commit_repeated:
                    raise KafkaError("a commit was sent twice, so this producer must be replaced")
                await self._producer.begin_transaction()
            delivery = await self._producer.send_batch(
                batch.for_sending(), place.topic, partition=place.number
            )
        delivery.add_done_callback(lambda done: done.cancelled() or done.exception())
        self._deliveries.append(_Delivery(place, batch.first_key, batch.records, size, delivery))
        self._records += batch.records

    async def commit(self) -> dict[Partition, int]:
        """Returns the offset after the last record written to each partition."""
        for topic, batches in self._batches.items():
            for number, batch in enumerate(batches):
                if batch:
                    await self._send_batch(Partition(topic, number))
        async with self._client.deadline():
            # aiokafka would commit even though a batch was refused.
            ends = {delivery.place: await delivery.end_offset() for delivery in self._deliveries}
            if self._atomic and self._deliveries:
                await self._producer.commit_transaction()
        self._deliveries.clear()
        self._used_at = time.monotonic()
        return ends


@asynccontextmanager
async def open_writer(
    settings: KafkaSettings, topics: Iterable[str], transactional_id: str | None = None
) -> AsyncIterator[tuple[Cluster, Writer]]:
    """On entry, earlier writers with this id are fenced. Leaving drops whatever is not committed."""
    async with open_cluster(settings) as cluster:
        partitions = {topic: len(await cluster.partitions(topic)) for topic in topics}
        if missing := [topic for topic, count in partitions.items() if not count]:
            raise UnknownTopicOrPartitionError(f"topic {missing[0]}")
        client = await cluster.start(
            AIOKafkaProducer,
            enable_idempotence=True,
            transactional_id=transactional_id,
            transaction_timeout_ms=min(int(settings.kafka_timeout * 3000) + 10_000, 900_000),
            compression_type=None if settings.compression == "none" else settings.compression,
        )
        writer = Writer(cluster, client, partitions, atomic=transactional_id is not None)
        for topic in partitions:
            await writer.look_up_limit(topic)
        yield cluster, writer
