"""The filtered topic's records: copies of ticks, and the progress record that ends each transaction.

A progress record is the filter's only state, and its sign of life for the shards.
"""

import asyncio
from collections.abc import AsyncIterator

import msgspec

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import LATEST, Copy, Partition, Reader, Record, all_decided, bounds, read_range
from adjprice.kafka.position import Position
from adjprice.publisher.state import read_header
from adjprice.settings import Settings

FORMAT = 1
PROGRESS_KEY, ORIGIN_HEADER = b"adjprice-filter-progress", "adjprice-offset"


class Progress(msgspec.Struct, omit_defaults=True):
    format: int
    # Every record of the trades partition before this has been judged.
    input: Position
    caught_up: bool
    # The filter's wall clock.
    time_ms: int
    # A checksum of the symbols that it was copying.
    symbols: int
    # While it reads again for new symbols: the offset in the filtered partition from which it does so.
    looking_back_to: int | None = None


def copy_of(record: Record) -> Copy:
    headers = [header for header in record.headers if header[0] != ORIGIN_HEADER]
    headers.append((ORIGIN_HEADER, b"%d" % record.offset))
    # A tick must not pass for a progress record.
    key = None if record.key == PROGRESS_KEY else record.key
    return Copy(record.offset, record.timestamp, key, record.value, headers)


def origin_offset(copy: Record) -> int | None:
    """Its offset in the trades partition; None for a record that the filter did not write."""
    found = dict(copy.headers).get(ORIGIN_HEADER)
    return int(found) if found and found.isdigit() else None


def decode_progress(place: Partition, record: Record) -> Progress:
    try:
        progress = msgspec.json.decode(record.value or b"", type=Progress)
    except msgspec.DecodeError as error:
        raise Refusal(
            f"{place} at offset {record.offset}: not a filter's progress record ({error})"
        ) from None
    if progress.format > FORMAT:
        raise Refusal(f"{place} has format {progress.format}, from a newer adjprice. Run the newer version.")
    return progress


async def last_progress(
    reader: Reader, place: Partition, before: int | None = None
) -> tuple[Progress, int] | None:
    """With its offset."""
    first, end = await bounds(reader, place)
    end, span = end if before is None else min(before, end), 16
    while end > first:
        start, last = max(first, end - span), None
        async for record in read_range(reader, place, start, end):
            last = record if record.key == PROGRESS_KEY else last
        if last:
            return decode_progress(place, last), last.offset
        end, span = start, span * 8
    return None


async def read_from(
    reader: Reader, place: Partition, offset: int
) -> AsyncIterator[tuple[int, Progress | int]]:
    """To the end: each record's offset, with its progress or, for a copy, its origin."""
    first, end = await bounds(reader, place)
    async for record in read_range(reader, place, max(first, offset), end):
        if record.key == PROGRESS_KEY:
            yield record.offset, decode_progress(place, record)
        elif (origin := origin_offset(record)) is not None:
            yield record.offset, origin


async def shard_offsets(reader: Reader, settings: Settings, place: Partition) -> list[int]:
    """How far each shard that reads `place` has committed it."""
    headers = [(await read_header(reader, each))[0] for each in await reader.partitions(settings.state_topic)]
    return [each.offset for header in headers if header for each in header.inputs if each.place == place]


async def wait_until_visible(reader: Reader, place: Partition) -> None:
    """A transaction shows in its partition a moment after it has ended."""
    end = (await reader.offsets([place], LATEST))[place]
    for _ in range(100):
        if await all_decided(reader, place, end):
            return
        await asyncio.sleep(0.02)
    raise ConnectionError(f"{place} has an open transaction that is not this filter's")
