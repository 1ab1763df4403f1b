"""The progress record that ends each of a filter's transactions, and reading the filtered topic back.

A progress record is the filter's only state, and its sign of life for the shards.
"""

import zlib
from collections.abc import AsyncIterator, Mapping
from functools import lru_cache
from typing import NamedTuple

import msgspec

from adjprice.book.book import Book
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import EARLIEST, Partition, Reader, Record
from adjprice.kafka.position import Position, what_was_lost
from adjprice.kafka.scans import bounds, last_record, scan, settled_ends
from adjprice.publisher.context import ShardContext
from adjprice.publisher.filter.copies import PROGRESS_KEY, messages_of, origin_offset
from adjprice.publisher.intake import accept_loss, first_offsets
from adjprice.settings import Settings
from adjprice.settings.feed import FeedOptions
from adjprice.store.state import read_headers

# Format 2 says that the copies after it bear the time of their copying. A release that reads only format 1
# would take that for the time of the tick, so format 1 is written wherever it will do.
FORMAT = 2
# Those that a filter which names no settings has, and is trusted to share. It lacks any other.
_UNCOMPARED_SETTINGS = frozenset(
    {"feed", "currency", "symbol_map", "odd_lots", "extended_hours", "future_tolerance", "quotes"}
    | {"listing_markets", "schema_fields"}
)


class Progress(msgspec.Struct, omit_defaults=True):
    format: int
    # Every record of the trades partition before this has been judged.
    input: Position
    caught_up: bool
    # The filter's wall clock.
    time_ms: int
    # A checksum of the symbols that it was copying. A shard trusts it only if its own book has the same.
    symbols: int
    # While it reads again for new symbols: the offset in the filtered partition from which it does so.
    looking_back_to: int | None = None
    # It has read all that it can, but a transaction that was left open at this offset hides the rest.
    open_transaction_at: int | None = None
    # As `copying_settings` gives them. None from a release that did not compare them.
    settings: dict[str, int] | None = None

    def other_settings(self, ours: Mapping[str, int]) -> list[str]:
        """The names of those that differ."""
        if self.settings is None:
            return sorted(ours.keys() - _UNCOMPARED_SETTINGS)
        return sorted({name for name, _ in ours.items() ^ self.settings.items()})


class Copied(NamedTuple):
    """What a copy delivers: a record of the trades partition, and which of its messages."""

    origin: int
    messages: int


def symbols_of(book: Book) -> tuple[frozenset[str], ...]:
    """All of a book that decides which ticks are held."""
    return book.symbols, book.placeholders, book.listed_symbols


@lru_cache(maxsize=1)
def symbols_checksum(book: Book) -> int:
    return zlib.crc32(msgspec.json.encode([sorted(each) for each in symbols_of(book)]))


def copying_settings(settings: Settings) -> dict[str, int]:
    """A checksum of each setting that decides what is copied. Defaults are left out, so releases compare."""
    defaults = vars(FeedOptions())
    return {
        name.removesuffix("_ns"): zlib.crc32(msgspec.json.encode(value, order="sorted"))
        for name, value in vars(settings.feed_options).items()
        # A trade that sets no price is copied all the same, so a filter need not be strict.
        if value != defaults[name] and name != "strict"
    }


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


async def last_progress(reader: Reader, place: Partition, before: int | None = None) -> Record | None:
    first, end = await bounds(reader, place)
    return await last_record(reader, place, first, end if before is None else min(before, end), PROGRESS_KEY)


async def read_from(
    reader: Reader, place: Partition, offset: int
) -> AsyncIterator[tuple[int, Progress | Copied]]:
    """To the end: each record's offset, with its progress or, for a copy, what it delivers."""
    async for _, record in scan(reader, [place], {place: offset}):
        if record.key == PROGRESS_KEY:
            yield record.offset, decode_progress(place, record)
        elif (origin := origin_offset(record)) is not None:
            yield record.offset, Copied(origin, messages_of(record))


async def shard_offsets(reader: Reader, settings: Settings, place: Partition) -> list[int]:
    """How far each shard that reads `place` has committed it."""
    headers = await read_headers(reader, settings)
    return [each.offset for header in headers for each in header.inputs if each.place == place]


async def wait_until_visible(reader: Reader, place: Partition) -> None:
    if (await settled_ends(reader, [place], 2))[place].held_up:
        raise ConnectionError(f"{place} has an open transaction that is not this filter's")


async def restore_progress(reader: Reader, context: ShardContext, number: int) -> Progress:
    """Where the filter of that partition goes on, or begins."""
    settings = context.settings
    ((trades, filtered),) = settings.filtered_topics.items()
    source, target = Partition(trades, number), Partition(filtered, number)
    if source not in await reader.partitions(trades):
        raise ConnectionError(f"{source} does not exist")
    await wait_until_visible(reader, target)
    await context.books.catch_up()
    first, end = await bounds(reader, source)
    if last := await last_progress(reader, target):
        saved = decode_progress(target, last)
        if saved.input.place != source:
            raise Refusal(
                f"{target} holds copies of {saved.input.place}; name another ADJPRICE_FILTERED_TOPIC"
            )
    else:
        if any(await shard_offsets(reader, settings, target)):
            accept_loss(
                settings, f"{target} was recreated or has expired, and with it how far {source} was read"
            )
        offset = await _first_offset(reader, settings, source, context.wall_ns())
        saved = Progress(1, Position(*source, offset), False, 0, symbols_checksum(context.books.book))
        saved.settings = copying_settings(settings)
    if loss := await what_was_lost(reader, saved.input, first, end):
        accept_loss(settings, loss)
        saved.input = Position(*source, first)
    return saved


async def _first_offset(reader: Reader, settings: Settings, source: Partition, now_ns: int) -> int:
    """Where shards that read the trades themselves have got to; else as `start_from` says."""
    if offsets := await shard_offsets(reader, settings, source):
        return min(offsets)
    # A partition that is added to a running deployment is read whole.
    if any(await shard_offsets(reader, settings, Partition(settings.filtered_topics[source.topic], 0))):
        return (await reader.offsets([source], EARLIEST))[source]
    return (await first_offsets(reader, settings, [source], now_ns))[source]
