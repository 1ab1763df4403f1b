"""A place in an input partition, and whether the partition is still the one that it was taken in."""

import zlib
from typing import NamedTuple

import msgspec

from adjprice.kafka.interfaces import EARLIEST, LATEST, Partition, Reader, Record


class Landmark(NamedTuple):
    """A record that was read. It tells a recreated topic, as aiokafka sees no topic ids."""

    offset: int
    timestamp: int
    checksum: int


class Position(msgspec.Struct):
    topic: str
    partition: int
    offset: int
    landmark: Landmark | None = None

    @property
    def place(self) -> Partition:
        return Partition(self.topic, self.partition)


def landmark_of(record: Record) -> Landmark:
    return Landmark(record.offset, record.timestamp, zlib.crc32(record.value or b""))


async def what_was_lost(reader: Reader, position: Position, first: int, end: int) -> str | None:
    """`first` and `end` are the partition's offsets now."""
    place, landmark = position.place, position.landmark
    if position.offset < first:
        return f"{place} lost offsets {position.offset} to {first - 1} to retention before they were read"
    if position.offset > end:
        return (
            f"{place} was recreated or cut short: it ends at offset {end}, but {position.offset} was reached"
        )
    if landmark and first <= landmark.offset < end:
        records = (await reader.read(place, landmark.offset)).records
        # Compaction may have removed it, but nothing else lay between it and the position.
        until = max(position.offset, landmark.offset + 1)
        if records and records[0].offset < until and landmark_of(records[0]) != landmark:
            return f"{place} was recreated or cut short: offset {records[0].offset} holds another record"
    return None


async def check_same_log(reader: Reader, *positions: Position) -> None:
    """After reconnecting. The restore that follows a failure here judges whether committed input is lost."""
    places = [position.place for position in positions]
    firsts, ends = await reader.offsets(places, EARLIEST), await reader.offsets(places, LATEST)
    for position in positions:
        if loss := await what_was_lost(reader, position, firsts[position.place], ends[position.place]):
            raise ConnectionError(loss)
