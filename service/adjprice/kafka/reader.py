"""Reading through AIOKafkaConsumer, with a deadline on every call.

The consumers open a closed connection again by themselves. Anything else is raised, and the caller starts
again with a new Cluster.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from typing import Any

from aiokafka import AIOKafkaConsumer, TopicPartition, errors

from adjprice.kafka.connection import first_broker, start_client
from adjprice.kafka.interfaces import EARLIEST, LATEST, Fetched, Partition
from adjprice.kafka.internals import CHUNK_RECORDS, HURRIED_WAIT_MS, Client
from adjprice.settings.kafka import KafkaSettings

QUIET_WAIT_MS = 500
# After a pause, a slow broker is waited for this long.
RESUME_SECONDS = 0.5
# One poll's records are shared among its partitions. The rest of a fetch stays packed, which saves memory.
POLL_RECORDS = 4000
CONSUMER_OPTIONS = {
    "enable_auto_commit": False,
    "auto_offset_reset": "none",
    "max_partition_fetch_bytes": 500_000,
    "fetch_max_bytes": 8_000_000,
    # How often an idle consumer wakes for nothing.
    "consumer_timeout_ms": 5000,
}


def check(error_code: int, subject: object) -> None:
    if error_code:
        error = errors.for_code(error_code)
        raise error(f"{subject}" if error is not errors.UnknownError else f"{subject}, code {error_code}")


def _share(places: Collection[Partition]) -> int:
    return max(POLL_RECORDS // len(places), CHUNK_RECORDS)


class _Consumer:
    """A consumer with partitions assigned by hand, and how far each has been taken."""

    def __init__(self, client: Client, skipped: Collection[str]) -> None:
        self.client, self.api, self._skipped = client, client.api, skipped
        self.positions: dict[Partition, int] = {}
        self._polled_ms: dict[Partition, int | None] = {}
        # While it is paused: the partitions that last brought records.
        self._flowing: list[Partition] = []

    def assign(self, positions: Mapping[Partition, int]) -> None:
        """Whatever was fetched or asked for before is discarded."""
        self.positions = dict(positions)
        self._polled_ms = {}
        self.client.fetch_error = None
        self.api.assign([TopicPartition(*place) for place in positions])
        for place, offset in positions.items():
            self.api.seek(TopicPartition(*place), offset)

    async def take(self, places: Collection[Partition]) -> dict[Partition, Fetched]:
        """Those with records left, or with an answer since the last call, even an empty one."""
        self.client.fetch_answered.clear()
        if self.client.fetch_error:
            raise self.client.fetch_error
        answers = {}
        for place in places:
            partition = TopicPartition(*place)
            records = await self.client.take_records(partition, _share(places), self._skipped)
            position, polled_ms = await self.api.position(partition), self.api.last_poll_timestamp(partition)
            if (position, polled_ms) != (self.positions[place], self._polled_ms.get(place)):
                self.positions[place], self._polled_ms[place] = position, polled_ms
                ends = self.api.last_stable_offset(partition), self.api.highwater(partition)
                age_seconds = time.monotonic() - self.client.answers[place].asked_at
                answers[place] = Fetched(
                    records, position, ends[0], ends[1], age_seconds, place in self.client.reconnected
                )
                self.client.reconnected.discard(place)
        return answers

    def pause_if_drained(self, answers: Mapping[Partition, Fetched]) -> None:
        """A fetch made now would be old when it was taken, and what came meanwhile would wait a turn."""
        share = _share(self.positions)
        # One that gave its whole share is still buffered, and would not be fetched until that is taken.
        if all(
            each.next_offset >= each.end_offset and len(each.records) < share for each in answers.values()
        ):
            self._flowing = [place for place, fetched in answers.items() if fetched.records]
            if self._flowing:
                self.api.pause(*self.api.assignment())

    def resume(self) -> list[Partition]:
        """Returns the partitions from which more is to be expected; none if it was not paused."""
        flowing, self._flowing = self._flowing, []
        self.api.resume(*self.api.paused())
        return flowing

    async def wait_for_answers(self, places: Collection[Partition]) -> None:
        answered = self.client.fetch_answered
        began_at = time.monotonic()
        with suppress(TimeoutError):
            async with asyncio.timeout(RESUME_SECONDS):
                while any(self.client.answers[place].asked_at < began_at for place in places):
                    answered.clear()
                    await answered.wait()


class Cluster:
    """A Reader. Each kind of call has its own consumer, since a waiting fetch holds up its connection."""

    def __init__(self, settings: KafkaSettings, server: str, admin: Client, stack: AsyncExitStack) -> None:
        self.settings, self.admin, self._server, self._stack = settings, admin, server, stack
        self._consumers: dict[str, _Consumer] = {}
        self._starting, self._reading = asyncio.Lock(), asyncio.Lock()
        self._silent_since: dict[Partition, float] = {}

    async def start(self, kind: Any, **options: Any) -> Client:
        """Another client, which is dropped with the cluster."""
        client = await start_client(kind, self.settings, self._server, **options)
        self._stack.push_async_callback(client.drop)
        return client

    async def _consumer(self, job: str, **options: Any) -> _Consumer:
        if job not in self._consumers:
            async with self._starting:
                if job not in self._consumers:
                    client = await self.start(AIOKafkaConsumer, **CONSUMER_OPTIONS, **options)
                    self._consumers[job] = _Consumer(client, self.settings.skip_batches.split(","))
        return self._consumers[job]

    async def partitions(self, topic: str) -> list[Partition]:
        """Empty for a topic that does not exist."""
        (found,) = await self.admin.call(self.admin.api.describe_topics, [topic])
        if found["error_code"] != errors.UnknownTopicOrPartitionError.errno:
            check(found["error_code"], f"topic {topic}")
        return sorted(Partition(topic, each["partition"]) for each in found["partitions"])

    async def offsets(self, partitions: Iterable[Partition], when: int) -> dict[Partition, int]:
        consumer = await self._consumer("offsets", isolation_level="read_uncommitted")
        wanted = [TopicPartition(*place) for place in partitions]
        async with consumer.client.deadline():
            edge = consumer.api.beginning_offsets if when == EARLIEST else consumer.api.end_offsets
            found = await edge(wanted)
            if when not in (EARLIEST, LATEST):
                # A time after the last record has no offset, and leaves the end.
                timed = await consumer.api.offsets_for_times(dict.fromkeys(wanted, when))
                found |= {partition: first.offset for partition, first in timed.items() if first}
        return {Partition(*partition): found[partition] for partition in wanted}

    async def read(self, partition: Partition, offset: int) -> Fetched:
        consumer = await self._consumer("read", isolation_level="read_committed")
        async with self._reading:
            if consumer.positions != {partition: offset}:
                consumer.assign({partition: offset})
            consumer.api.resume(TopicPartition(*partition))
            more = False
            try:
                async with consumer.client.deadline():
                    while True:
                        try:
                            if fetched := (await consumer.take([partition])).get(partition):
                                more = fetched.next_offset < fetched.end_offset
                                return fetched
                        except errors.NotLeaderForPartitionError:
                            consumer.assign({partition: offset})
                        await consumer.client.fetch_answered.wait()
            finally:
                consumer.api.pause(TopicPartition(*partition))
                if not more:
                    # So that the next call is answered afresh.
                    consumer.positions = {}

    async def poll(
        self, positions: Mapping[Partition, int], wait: float, *, hurry: bool
    ) -> dict[Partition, Fetched]:
        """In a backlog it reads one fetch ahead. A partition that is left out keeps that for a later call."""
        consumer = await self._consumer("poll", isolation_level="read_committed")
        client = consumer.client
        if not positions.items() <= consumer.positions.items():
            consumer.assign(consumer.positions | dict(positions))
        flowing = consumer.resume()
        client.fetch_wait_ms = HURRIED_WAIT_MS if hurry or flowing else QUIET_WAIT_MS
        # However short `wait` is: the caller takes silence to mean that nothing came during the pause.
        await consumer.wait_for_answers(flowing)
        # Taking what is buffered never suspends, and the consumer's own tasks need a turn.
        await asyncio.sleep(0)
        if not (answers := await consumer.take(positions)):
            with suppress(TimeoutError):
                async with asyncio.timeout(wait):
                    await client.fetch_answered.wait()
            answers = await consumer.take(positions)
        if answers and positions.keys() == consumer.positions.keys():
            consumer.pause_if_drained(answers)
        # The consumer retries a failed fetch for ever, which would look like a quiet topic.
        now = time.monotonic()
        self._silent_since = {p: self._silent_since.get(p, now) for p in positions if p not in answers}
        if now - max(min(self._silent_since.values(), default=now), client.throttled_until) > client.timeout:
            raise TimeoutError from client.last_error
        return answers

    async def report_offsets(self, group: str, positions: Mapping[Partition, int]) -> None:
        consumer = await self._consumer(f"group {group}", group_id=group)
        if positions.keys() != consumer.positions.keys():
            consumer.assign(positions)
            consumer.api.pause(*consumer.api.assignment())
        async with consumer.client.deadline():
            await consumer.api.commit({TopicPartition(*place): offset for place, offset in positions.items()})


@asynccontextmanager
async def open_cluster(settings: KafkaSettings) -> AsyncIterator[Cluster]:
    async with AsyncExitStack() as stack:
        server, admin = await first_broker(settings)
        stack.push_async_callback(admin.drop)
        yield Cluster(settings, server, admin, stack)
