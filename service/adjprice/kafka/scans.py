"""Reading a stretch of a topic, and waiting for the transactions that hide part of it."""

import asyncio
from collections.abc import AsyncIterator, Collection, Iterable, Mapping
from typing import NamedTuple

from adjprice.kafka.interfaces import EARLIEST, LATEST, Partition, Reader, Record


class End(NamedTuple):
    """Where a partition ends."""

    # Committed records can be read up to here. It is never inside a transaction.
    stable: int
    written: int

    @property
    def held_up(self) -> bool:
        """Whether an open transaction hides records."""
        return self.stable < self.written


async def settled_ends(
    reader: Reader, places: Iterable[Partition], wait_seconds: float = 1
) -> dict[Partition, End]:
    """Waits for the transactions that are open now. One shows in its partition a moment after it ends."""
    written = await reader.offsets(places, LATEST)
    clock = asyncio.get_running_loop().time
    give_up_at = clock() + wait_seconds
    ends = {}
    for place, offset in written.items():
        while True:
            ends[place] = End((await reader.read(place, offset)).end_offset, offset)
            if not ends[place].held_up or clock() >= give_up_at:
                break
            await asyncio.sleep(0.02)
    return ends


async def scan(
    reader: Reader,
    places: Collection[Partition],
    starts: Mapping[Partition, int] | None = None,
    ends: Mapping[Partition, End] | None = None,
) -> AsyncIterator[tuple[Partition, Record]]:
    """One partition after another; by default from its first record to its end as it is now."""
    firsts = await reader.offsets(places, EARLIEST)
    stops = {place: ends[place].stable for place in ends} if ends else await reader.offsets(places, LATEST)
    for place in places:
        start = max(firsts[place], starts.get(place, 0) if starts else 0)
        async for record in read_range(reader, place, start, stops[place]):
            yield place, record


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
    span = 16
    last = None
    while end > first and not last:
        start = max(first, end - span)
        async for record in read_range(reader, partition, start, end):
            last = record if key in (None, record.key) else last
        end = start
        span *= 8
    return last


async def bounds(reader: Reader, partition: Partition) -> tuple[int, int]:
    """The first offset, and the one after the last."""
    first, end = [(await reader.offsets([partition], when))[partition] for when in (EARLIEST, LATEST)]
    return first, end
