"""Records, and what their readers need of a log. Kafka is one; the simulation has another, in memory."""

from collections.abc import Iterable, Mapping, Sequence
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
    """A copy cannot always keep its timestamp, so it has its first time in a header."""
    first = dict(record.headers).get(FIRST_TIMESTAMP) if record.headers else None
    if first and first.isdigit() and len(first) < 19 and int(first) != record.timestamp:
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
    # It came over another connection than the last answer, so the log may have been cut short meanwhile.
    reconnected: bool = False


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
