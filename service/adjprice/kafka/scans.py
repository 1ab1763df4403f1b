"""Reading a stretch of a topic, and waiting for the transactions that hide part of it."""

import asyncio
from collections.abc import AsyncIterator, Iterable

from adjprice.kafka.interfaces import EARLIEST, LATEST, Partition, Reader, Record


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


async def settled_ends(reader: Reader, places: Iterable[Partition]) -> dict[Partition, int]:
    """Each partition's end, once the transactions open before it have had a second to finish."""
    ends = await reader.offsets(places, LATEST)
    give_up_at = asyncio.get_running_loop().time() + 1
    for place, end in ends.items():
        while not await all_decided(reader, place, end) and asyncio.get_running_loop().time() < give_up_at:
            await asyncio.sleep(0.01)
    return ends
