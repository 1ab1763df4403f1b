"""Reading from Kafka, on aiokafka's connections and record parser, with a deadline on every call.

AIOKafkaConsumer hides failed fetches, creates misspelt topics, can hang in stop(), and builds an object for
every record. Here any failure is raised, and the caller starts again with a new Cluster.
"""

import asyncio
import random
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import Any, TypeVar

from aiokafka import errors
from aiokafka.conn import create_conn
from aiokafka.protocol.commit import OffsetCommitRequest
from aiokafka.protocol.coordination import FindCoordinatorRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.metadata import MetadataRequest
from aiokafka.protocol.offset import OffsetRequest
from aiokafka.record import MemoryRecords
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord

from adjprice.kafka.connection import cancel_all, connection_options, first_broker
from adjprice.kafka.interfaces import LATEST, Fetched, Partition, Record
from adjprice.settings import Settings

T = TypeVar("T")
READ_UNCOMMITTED, READ_COMMITTED = 0, 1
QUIET_WAIT_MS, HURRIED_WAIT_MS = 500, 10
# Shared among the partitions of one poll. Records are limited too, since bytes may be compressed.
FETCH_BYTES, FETCH_RECORDS = 2_000_000, 32_000


def check(error_code: int, subject: object) -> None:
    if error_code:
        error = errors.for_code(error_code)
        raise error(f"{subject}" if error is not errors.UnknownError else f"{subject}, code {error_code}")


class Cluster:
    def __init__(self, settings: Settings, options: dict[str, Any], first: Any) -> None:
        self.brokers: dict[int, tuple[str, int]] = {}
        self._timeout, self._options, self._first = settings.kafka_timeout, options, first
        self._connections: dict[tuple[str, int, str], Any] = {}
        self._leaders: dict[Partition, int] = {}
        self._coordinators: dict[str, tuple[str, int]] = {}
        self._polls: dict[int, asyncio.Task[dict[Partition, Fetched]]] = {}
        # By broker: the partitions asked for. Over a quota, it answers with none of them.
        self._in_flight: dict[int, set[Partition]] = {}

    async def close(self) -> None:
        for connection in (self._first, *self._connections.values()):
            connection.close()
        await cancel_all(self._polls.values())

    async def ask(self, request: Any) -> Any:
        """For requests that any broker can answer."""
        async with asyncio.timeout(self._timeout):
            return await self._first.send(request)

    async def _send(self, address: tuple[str, int], lane: str, request: Any, patience: float = 0) -> Any:
        """A broker answers in order, so a request that waits needs a lane of its own."""
        async with asyncio.timeout(self._timeout + patience):
            connection = self._connections.get((*address, lane))
            if connection is None or not connection.connected():
                connection = self._connections[*address, lane] = await create_conn(*address, **self._options)
            return await connection.send(request)

    async def ask_coordinator(self, group: str, request: Any, patience: float = 0) -> Any:
        if group not in self._coordinators:
            found = await self.ask(FindCoordinatorRequest(group, 0))
            check(found.error_code, f"group {group}")
            self._coordinators[group] = found.host, found.port
        return await self._send(self._coordinators[group], "group", request, patience)

    async def partitions(self, topic: str) -> list[Partition]:
        """Empty for a topic that does not exist."""
        metadata = await self.ask(MetadataRequest([topic], allow_auto_topic_creation=False))
        self.brokers = {node: (host, port) for node, host, port, *_ in metadata.brokers}
        ((error_code, _, _, partitions),) = metadata.topics
        if error_code == errors.UnknownTopicOrPartitionError.errno:
            return []
        check(error_code, f"topic {topic}")
        leaders = {Partition(topic, number): leader for _, number, leader, *_ in partitions}
        self._leaders |= leaders
        return sorted(leaders)

    def _by_leader(self, values: Mapping[Partition, T]) -> dict[int, dict[Partition, T]]:
        groups: dict[int, dict[Partition, T]] = defaultdict(dict)
        for partition, value in values.items():
            if self._leaders.get(partition) not in self.brokers:
                raise errors.LeaderNotAvailableError(str(partition))
            groups[self._leaders[partition]][partition] = value
        return groups

    async def offsets(self, partitions: Iterable[Partition], when: int) -> dict[Partition, int]:
        found = {}
        for node, wanted in self._by_leader(dict.fromkeys(partitions, (when,))).items():
            request = OffsetRequest(-1, READ_UNCOMMITTED, _by_topic(wanted))
            for topic, answers in (await self._send(self.brokers[node], "read", request)).topics:
                for number, error_code, _, offset in answers:
                    check(error_code, Partition(topic, number))
                    found[Partition(topic, number)] = offset
        # A time after the last record has no offset.
        late = [partition for partition, offset in found.items() if offset < 0 and when != LATEST]
        return found | (await self.offsets(late, LATEST) if late else {})

    async def read(self, partition: Partition, offset: int) -> Fetched:
        ((node, positions),) = self._by_leader({partition: offset}).items()
        while not (answers := await self._fetch(node, "read", positions, 0, 1)):
            pass  # Throttled; the broker holds the next request back for as long as it wants.
        return answers[partition]

    async def poll(
        self, positions: Mapping[Partition, int], wait: float, *, hurry: bool
    ) -> dict[Partition, Fetched]:
        """One request is in flight for each broker; one not answered in time is kept for the next call."""
        wait_ms = HURRIED_WAIT_MS if hurry else QUIET_WAIT_MS
        # A partition whose leader has moved must not be read from both.
        asked = set().union(*self._in_flight.values())
        idle = {place: offset for place, offset in positions.items() if place not in asked}
        for node, wanted in self._by_leader(idle).items():
            if node not in self._polls:
                self._in_flight[node] = set(wanted)
                self._polls[node] = asyncio.create_task(
                    self._fetch(node, "poll", wanted, wait_ms, len(positions))
                )
        if self._polls:
            await asyncio.wait(self._polls.values(), timeout=wait, return_when=asyncio.FIRST_COMPLETED)
        answers: dict[Partition, Fetched] = {}
        for node in [node for node, task in self._polls.items() if task.done()]:
            del self._in_flight[node]
            answers |= self._polls.pop(node).result()
        return answers

    async def _fetch(
        self, node: int, lane: str, positions: dict[Partition, int], wait_ms: int, shares: int
    ) -> dict[Partition, Fetched]:
        limit = max(FETCH_BYTES // max(shares, 2), 32_000)
        # Only the first partition may exceed the limits, so each must get its turn at being first.
        order = random.sample(list(positions), len(positions))
        topics = _by_topic({partition: (positions[partition], limit) for partition in order})
        request = FetchRequest(wait_ms, 1, 4 * FETCH_BYTES, READ_COMMITTED, topics)
        response = await self._send(self.brokers[node], lane, request, wait_ms / 1000)
        answers = {}
        for topic, partitions in response.topics:
            for number, error_code, watermark, stable_offset, _, aborted, *_, data in partitions:
                partition = Partition(topic, number)
                check(error_code, partition)
                records, next_offset = _unpack(data, positions[partition], aborted, FETCH_RECORDS // shares)
                answers[partition] = Fetched(records, next_offset, stable_offset, watermark)
        return answers

    async def report_offsets(self, group: str, positions: Mapping[Partition, int]) -> None:
        topics = _by_topic({partition: (offset, "") for partition, offset in positions.items()})
        try:
            response = await self.ask_coordinator(group, OffsetCommitRequest(group, -1, "", -1, topics))
            for _, answers in response.topics:
                for _, error_code in answers:
                    check(error_code, f"group {group}")
        except BaseException:
            self._coordinators.pop(group, None)
            raise


@asynccontextmanager
async def open_cluster(settings: Settings) -> AsyncIterator[Cluster]:
    options = connection_options(settings)
    cluster = Cluster(settings, options, await first_broker(settings, options))
    try:
        yield cluster
    finally:
        await cluster.close()


def _by_topic(values: Mapping[Partition, tuple[Any, ...]]) -> list[tuple[str, list[tuple[Any, ...]]]]:
    topics = defaultdict(list)
    for partition, value in values.items():
        topics[partition.topic].append((partition.number, *value))
    return list(topics.items())


def _unpack(data: bytes | None, offset: int, aborted: Any, enough: int) -> tuple[list[Record], int]:
    """The committed records from `offset` on, and the offset after them."""
    records: list[Record] = []
    to_come = sorted(aborted or (), key=lambda transaction: -transaction[1])
    aborting: set[int] = set()
    batches = MemoryRecords(data or b"")
    while len(records) <= enough and batches.has_next():
        batch = batches.next_batch()
        # The demo's broker leaves the checksum of a transaction marker at zero.
        if not batch.validate_crc() and (batch.crc or not batch.is_control_batch):
            raise errors.CorruptRecordException(f"bad checksum at offset {offset}")
        while to_come and to_come[-1][1] < batch.next_offset:
            aborting.add(to_come.pop()[0])
        if batch.is_control_batch:
            if (marker := next(iter(batch), None)) and ControlRecord.parse(marker.key) == ABORT_MARKER:
                aborting.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in aborting):
            # Only the first batch can begin before the offset asked for.
            records.extend(batch if records else (record for record in batch if record.offset >= offset))
        offset = max(offset, batch.next_offset)
    return records, offset
