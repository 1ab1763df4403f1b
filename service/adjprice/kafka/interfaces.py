"""What the shard loop needs of a log. Kafka is one; the simulation has another, in memory."""

from collections.abc import AsyncIterator, Callable, Iterable, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass
from typing import NamedTuple, Protocol

EARLIEST, LATEST = -2, -1
FIRST_TIMESTAMP = "adjprice-timestamp-ms"

Headers = list[tuple[str, bytes]]
Entry = tuple[bytes | None, bytes | None, Headers]
"""Key, value and headers."""


class Partition(NamedTuple):
    topic: str
    number: int

    def __str__(self) -> str:
        return f"{self.topic}/{self.number}"


class Record(Protocol):
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers


@dataclass
class Copy:
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: Headers


def with_first_timestamp(record: Record) -> Record:
    """A broker may stamp records as they arrive, so one that is sent again has its first time in a header."""
    first = dict(record.headers).get(FIRST_TIMESTAMP) if record.headers else None
    if first and first.isdigit() and len(first) < 19:
        return Copy(record.offset, int(first), record.key, record.value, record.headers)
    return record


class Fetched(NamedTuple):
    """Committed records only. Offsets have gaps, so being caught up is `next_offset >= end_offset`."""

    records: Sequence[Record]
    next_offset: int
    # The last stable offset: where the oldest open transaction begins, or else the high watermark.
    end_offset: int
    high_watermark: int
    # How long ago the broker was asked. An answer that was fetched ahead may have waited.
    age_seconds: float = 0


class Reader(Protocol):
    async def partitions(self, topic: str) -> list[Partition]: ...

    async def offsets(self, partitions: Iterable[Partition], when: int) -> dict[Partition, int]:
        """`when` is EARLIEST, LATEST (open transactions included) or milliseconds since the epoch."""

    async def read(self, partition: Partition, offset: int) -> Fetched:
        """Some records from `offset` on, without waiting for any."""

    async def poll(
        self, positions: Mapping[Partition, int], wait: float, *, hurry: bool
    ) -> dict[Partition, Fetched]:
        """The partitions that answer within `wait` seconds. Without `hurry`, quiet ones answer slowly."""

    async def report_offsets(self, group: str, positions: Mapping[Partition, int]) -> None:
        """For lag monitors only."""


class Writer(Protocol):
    """Any failure leaves the outcome unknown: the writer must be dropped and the state read back."""

    @property
    def worn(self) -> bool:
        """Whether it must be replaced before the next transaction."""

    def max_record_bytes(self, topic: str) -> int:
        """How large a record's key, value and headers may be together."""

    async def write(self, topic: str, entries: Iterable[Entry], partition: int | None = None) -> None:
        """Adds to the transaction, beginning one if need be. By default the key picks the partition."""

    async def commit(self) -> Mapping[Partition, int]:
        """Returns the offset after the last record written to each partition."""


Connect = Callable[[], AbstractAsyncContextManager[tuple[Reader, Writer]]]
"""Fresh clients. On entry, every earlier writer of the shard is fenced and its transaction has ended."""


async def read_range(reader: Reader, partition: Partition, start: int, end: int) -> AsyncIterator[Record]:
    """The committed records before `end`, stopping early at a transaction that is still open."""
    while start < end:
        fetched = await reader.read(partition, start)
        for record in fetched.records:
            if record.offset < end:
                yield record
        if fetched.next_offset == start:
            return
        start = fetched.next_offset


async def last_record(
    reader: Reader, partition: Partition, first: int, end: int, key: bytes | None = None
) -> Record | None:
    """The last committed one before `end`, or the last with `key`. It reads back in growing steps."""
    span, last = 16, None
    while end > first and not last:
        start = max(first, end - span)
        async for record in read_range(reader, partition, start, end):
            last = record if key in (None, record.key) else last
        end, span = start, span * 8
    return last


async def bounds(reader: Reader, partition: Partition) -> tuple[int, int]:
    """The first offset, and the one after the last."""
    first, end = [(await reader.offsets([partition], when))[partition] for when in (EARLIEST, LATEST)]
    return first, end


async def all_decided(reader: Reader, partition: Partition, end: int) -> bool:
    """Whether every transaction that began before `end` has ended."""
    return (await reader.read(partition, end)).end_offset >= end


async def read_whole(reader: Reader, partition: Partition) -> AsyncIterator[Record]:
    async for record in read_range(reader, partition, *await bounds(reader, partition)):
        yield record
