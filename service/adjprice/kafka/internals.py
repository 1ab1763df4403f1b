"""The only file that reaches below aiokafka's public classes, for what they lose or hide.

- They hide throttling, failed and empty fetches, why a login failed, a repeated commit, and being dropped
  from a group. So every request and response of our own clients is watched.
- They have the broker create a missing topic, let a SASL session expire, and can wait for ever in stop().
- The consumer stops for good at a header name that is not UTF-8, and names no offset for a damaged batch.
- Their wrappers around a record, read or written, cost more than the compiled code that does the work.

tests/kafka/test_internals.py shows these on a real broker, and fails when aiokafka changes a part used here.
"""

import asyncio
import logging
import math
import struct
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Iterable, Iterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, NamedTuple

from aiokafka import conn, errors
from aiokafka.producer import sender
from aiokafka.protocol import admin, fetch, group, metadata, produce, transaction
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.default_records import _DefaultRecordBatchPy

from adjprice.kafka.interfaces import Partition, Record, with_first_timestamp

# Not structlog, which in a program that has not set it up prints on standard output.
log = logging.getLogger("adjprice")
RETRY_SECONDS, HURRIED_WAIT_MS, CHUNK_RECORDS = 0.05, 10, 1000
_HEADERS = attrgetter("headers")
_GROUP_REQUESTS = group.JoinGroupRequest, group.SyncGroupRequest, group.HeartbeatRequest

# A transaction that follows another closely is told to try again, which aiokafka does only after 20 ms.
sender.BACKOFF_OVERRIDE = 0.002


@dataclass
class Throttling:
    """What brokers' quotas have cost this process. `until` is when the last throttle ends, as monotonic."""

    seconds: float = 0
    until: float = -math.inf


throttling = Throttling()


class _Answer(NamedTuple):
    """To a partition's last fetch."""

    connection: "_Connection"
    data: bytes
    # As monotonic.
    asked_at: float


class Client:
    """An AIOKafkaConsumer, AIOKafkaProducer or AIOKafkaAdminClient as `api`, and what it does not tell."""

    def __init__(self, kind: Any, timeout: float, **options: Any) -> None:
        self.timeout = timeout
        self.throttled_until = -math.inf
        # Why a connection or a call last failed, as the cause to give with a timeout.
        self.last_error: Exception | None = None
        self.commit_repeated = False
        # The event is set by every answer, an empty one too. The wait is that of the next fetch.
        self.fetch_answered, self.fetch_wait_ms = asyncio.Event(), 0
        self.fetch_error: Exception | None = None
        # Given an error code and when the request was sent.
        self.on_group_answer: Callable[[int, float], None] = lambda code, sent_at: None
        self.answers: dict[Partition, _Answer] = {}
        self.reconnected: set[Partition] = set()
        self._deadlines: set[asyncio.Timeout] = set()
        client_id = _ClientId("adjprice")
        client_id.client = self
        self.api = kind(client_id=client_id, **options)

    @asynccontextmanager
    async def deadline(self) -> AsyncIterator[None]:
        """The timeout, not counting time for which a broker throttles this client."""
        self.last_error = None
        limit = asyncio.timeout(self.timeout + max(0, self.throttled_until - time.monotonic()))
        try:
            async with limit:
                self._deadlines.add(limit)
                yield
        except TimeoutError:
            raise TimeoutError from self.last_error
        except AssertionError as error:
            raise errors.IllegalStateError("the client cannot go on") from error
        finally:
            self._deadlines.discard(limit)

    async def call(self, method: Callable[..., Awaitable[Any]], *arguments: Any) -> Any:
        """Repeats a call that is safe to repeat, such as one whose connection was closed."""
        async with self.deadline():
            while True:
                try:
                    return await method(*arguments)
                except errors.KafkaError as error:
                    if not error.retriable:
                        raise
                    self.last_error = self.last_error or error
                await asyncio.sleep(RETRY_SECONDS)

    async def drop(self) -> None:
        """In place of stop(): whatever is unconfirmed is abandoned."""
        api = self.api
        api._closed = True
        names = ("client", "_client", "_sender", "_fetcher", "_coordinator")
        await asyncio.shield(_end([part for name in names if (part := getattr(api, name, None))]))
        self.answers.clear()

    async def may_write(self, topic: str) -> bool:
        """Produces to a partition that cannot exist: a broker checks the ACL first. For the admin client."""
        request = produce.ProduceRequest(None, 1, 1000, [(topic, [(2**31 - 1, b"")])])
        ((_, [(_, code, *_)]),) = (await self.call(self.api._send_request, request)).topics
        return bool(code != errors.TopicAuthorizationFailedError.errno)

    async def take_records(self, partition: Any, enough: int, skipped: Collection[str]) -> list[Record]:
        """getmany() for one partition, without waiting, and without building a second object per record."""
        buffered = self.api._fetcher._records.get(partition)
        # Where an error is buffered instead, getmany() raises it.
        unread = getattr(buffered, "_partition_records", None)
        if unread and unread._records_iterator.__name__ != _chunks.__name__:
            place = Partition(*partition)
            unread._records_iterator = _chunks(unread, place, self.answers[place].data, skipped)
        records: list[Record] = []
        while buffered and len(records) < enough:
            if not (chunks := await self.api.getmany(partition, max_records=1)):
                break
            records += chunks[partition][0]
        return records

    def _before(self, request: Any) -> None:
        if isinstance(request, metadata.MetadataRequest):
            request._allow_auto_topic_creation = False
        elif isinstance(request, fetch.FetchRequest):
            # A partition with unread records is left out of a fetch, and must not wait long for the next.
            fetcher = self.api._fetcher
            fetcher._prefetch_backoff = 2 * HURRIED_WAIT_MS / 1000
            left_out = any(place in fetcher._records for place in self.api.assignment())
            request._max_wait_ms = min(self.fetch_wait_ms, HURRIED_WAIT_MS if left_out else math.inf)

    def _note_throttle(self, seconds: float) -> None:
        now = time.monotonic()
        if now > throttling.until + 60:
            log.warning("Kafka is throttling this client for %.1f s, since it is over a quota", seconds)
        throttling.seconds += seconds
        throttling.until = max(throttling.until, now + seconds)
        self.throttled_until = max(self.throttled_until, now + seconds)
        ends_at = asyncio.get_running_loop().time() + self.throttled_until - now + self.timeout
        for limit in self._deadlines:
            if not limit.expired():
                limit.reschedule(ends_at)

    def _note_fetch(self, connection: "_Connection", response: Any, sent_at: float) -> None:
        for topic, partitions in response.topics:
            for number, code, *_, data in partitions:
                place = Partition(topic, number)
                # The consumer opens another connection in silence, to a new leader or a restarted broker.
                if place in self.answers and self.answers[place].connection is not connection:
                    self.reconnected.add(place)
                if code:
                    self.fetch_error = errors.for_code(code)(str(place))
                self.answers[place] = _Answer(connection, data, sent_at)
        self.fetch_answered.set()


class Batch:
    """Records for one partition, which go straight to the compiled builder."""

    __slots__ = ("_api", "builder", "first_key", "records")

    def __init__(self, producer: Any, first_key: bytes | None, most_bytes: int) -> None:
        producer._message_accumulator._batch_size = most_bytes
        self._api = producer.create_batch()
        self.first_key = first_key
        # Its `append` takes `records`, then the timestamp, key, value and headers; None if it is full.
        self.builder = self._api._builder
        self.records = 0

    def for_sending(self) -> Any:
        self._api._relative_offset = self.records
        return self._api


class _ClientId(str):
    """aiokafka hands the id to every connection, which so finds its Client. Other programs' find none."""

    client: Client


class _Connection(conn.AIOKafkaConnection):  # type: ignore[misc]
    _renew_at = math.inf

    async def connect(self) -> Any:
        try:
            return await super().connect()
        except Exception as error:
            if isinstance(self._client_id, _ClientId):
                self._client_id.client.last_error = error
            raise

    def connected(self) -> Any:
        # aiokafka cannot re-authenticate (KIP-368), so a session is ended between requests, not during one.
        if time.monotonic() > self._renew_at and not self._requests:
            self.close()
        return super().connected()

    def send(self, request: Any, expect_response: bool = True) -> Any:
        if not isinstance(self._client_id, _ClientId):
            return super().send(request, expect_response)
        self._client_id.client._before(request)
        return self._watch(self._client_id.client, request, super().send(request))

    async def _watch(self, client: Client, request: Any, answer: Awaitable[Any]) -> Any:
        sent_at = time.monotonic()
        try:
            response = await answer
        except Exception:
            client.commit_repeated |= isinstance(request, transaction.EndTxnRequest)
            raise
        if throttle_ms := getattr(response, "throttle_time_ms", 0):
            client._note_throttle(throttle_ms / 1000)
        if isinstance(request, fetch.FetchRequest):
            client._note_fetch(self, response, sent_at)
        elif isinstance(request, _GROUP_REQUESTS):
            # A member that has joined does not know its assignment until it has synced.
            if response.error_code or not isinstance(request, group.JoinGroupRequest):
                client.on_group_answer(response.error_code, sent_at)
        elif isinstance(request, admin.SaslAuthenticateRequest):
            self._note_login(response, sent_at)
        elif isinstance(request, metadata.MetadataRequest) and any(
            code or any(leader < 0 for _, _, leader, *_ in places) for code, *_, places in response.topics
        ):
            # While a topic or a leader is missing, aiokafka asks again without a pause.
            await asyncio.sleep(RETRY_SECONDS / 2)
        return response

    def _note_login(self, response: Any, sent_at: float) -> None:
        # The refusal of a token comes as a challenge (RFC 7628), which aiokafka takes for success.
        if self._sasl_mechanism == "OAUTHBEARER" and b'"status"' in (said := response.sasl_auth_bytes):
            raise ConnectionError(f"the broker refused the token: {said.decode(errors='replace')}")
        if lifetime_ms := getattr(response, "session_lifetime_ms", 0):
            self._renew_at = sent_at + 0.8 * lifetime_ms / 1000


conn.AIOKafkaConnection = _Connection


def _chunks(unread: Any, place: Partition, data: bytes, skipped: Collection[str]) -> Iterator[list[Record]]:
    """Stands in for PartitionRecords._unpack_records, and yields lists of committed records."""
    chunk: list[Record] = []
    while unread._records.has_next():
        batch, offset = unread._records.next_batch(), unread.next_fetch_offset
        try:
            records = _committed(unread, batch, data)
        except Exception as error:
            name = f"{place}@{batch.next_offset - 1}"
            what = f"the batch at offsets {offset} to {batch.next_offset - 1} of {place}"
            if name in skipped:
                log.error("skipped %s, which cannot be read (%s)", what, error)
                records = []
            elif chunk:
                # The records before it come first, and the batch is then fetched again.
                break
            else:
                remedy = f"To go on without it, set ADJPRICE_SKIP_BATCHES={name}"
                raise errors.KafkaError(f"{what} cannot be read ({error}). {remedy}") from None
        if records and records[0].offset < offset:
            records = [record for record in records if record.offset >= offset]
        chunk += map(with_first_timestamp, records) if any(map(_HEADERS, records)) else records
        unread.next_fetch_offset = max(offset, batch.next_offset)
        if len(chunk) >= CHUNK_RECORDS:
            yield chunk
            chunk = []
    if chunk:
        yield chunk


def _committed(unread: Any, batch: Any, data: bytes) -> list[Any]:
    # librdkafka's mock broker leaves the checksum of a transaction marker at zero.
    if not batch.validate_crc() and (batch.crc or not batch.is_control_batch):
        raise ValueError("its checksum is wrong")
    if unread._aborted_transactions:
        unread._consume_aborted_up_to(batch.next_offset - 1)
    if batch.is_control_batch:
        # Compaction can leave it empty.
        if (marker := next(iter(batch), None)) and ControlRecord.parse(marker.key) == ABORT_MARKER:
            unread._aborted_producers.discard(batch.producer_id)
        return []
    if batch.is_transactional and batch.producer_id in unread._aborted_producers:
        return []
    try:
        return list(batch)
    except UnicodeDecodeError:
        return _with_any_header_names(data, batch.base_offset)


def _with_any_header_names(data: bytes, base_offset: int) -> list[Any]:
    start = 0
    while (header := struct.unpack_from(">qi", data, start))[0] != base_offset:
        start += 12 + header[1]
    batch = _DefaultRecordBatchPy(data[start : start + 12 + header[1]])
    batch._maybe_uncompress()
    batch._buffer = _Lenient(batch._buffer)
    return list(batch)


class _Lenient(bytes):
    """Bytes whose slices decode, whatever they hold."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return _Lenient(found) if isinstance(index, slice) else found

    def decode(self, encoding: str = "utf-8", errors: str = "") -> str:
        return super().decode(encoding, "replace")


async def _end(parts: list[Any]) -> None:
    """Each request of a client is a task of its own, which would go on retrying."""
    while tasks := [task for task in asyncio.all_tasks() if id(_owner(task)) in map(id, parts)]:
        await cancel_all(tasks)
    for connection in parts[0]._conns.values():
        connection.close()


def _owner(task: "asyncio.Task[Any]") -> object:
    frame = getattr(task.get_coro(), "cr_frame", None)
    return frame.f_locals.get("self") if frame else None


async def cancel_all(tasks: Iterable["asyncio.Task[Any]"]) -> None:
    """Asks again until they end, since a wait that completes in the same instant swallows a cancellation."""
    running = set(tasks)
    for task in running:
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
    while running:
        for task in running:
            task.cancel()
        _, running = await asyncio.wait(running, timeout=0.1)
