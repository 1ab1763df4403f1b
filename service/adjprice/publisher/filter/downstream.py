"""What a shard does differently behind a filter."""

from collections.abc import Sequence

from adjprice.kafka.interfaces import Partition, Reader, Record
from adjprice.kafka.position import Position
from adjprice.publisher.context import ShardContext
from adjprice.publisher.filter.copies import PROGRESS_KEY, as_marked, origin_offset
from adjprice.publisher.filter.progress import (
    Copied,
    Progress,
    copying_settings,
    decode_progress,
    last_progress,
    read_from,
    symbols_checksum,
)
from adjprice.publisher.intake import accept_loss
from adjprice.publisher.merge import Lane, left_open
from adjprice.settings import Settings

# A filter reports every second. The rest allows for a slow commit, and for clocks that differ.
PROGRESS_LASTS_MS = 5000


class FilteredLane(Lane):
    """Having read all of a filtered partition means nothing unless its filter has read all of the trades,
    and has kept those that the shard needs.
    """

    def __init__(self, position: Position, trades_topic: str, context: ShardContext) -> None:
        super().__init__(position)
        self._source = Partition(trades_topic, position.partition)
        self._context = context
        self._settings = copying_settings(context.settings)
        self._progress: Progress | None = None
        # When the filter last said that it had read all; at first, when it was first listened for.
        self._read_all_ms = context.wall_ns() // 1_000_000

    def ticks_among(self, records: Sequence[Record]) -> Sequence[Record]:
        ticks = []
        for record in records:
            if record.key != PROGRESS_KEY:
                ticks.append(as_marked(record))
                continue
            self._progress = progress = decode_progress(self.place, record)
            if not self._trouble(progress):
                self._read_all_ms = progress.time_ms
        return ticks

    def origin_of(self, record: Record) -> tuple[Partition, int]:
        offset = origin_offset(record)
        return super().origin_of(record) if offset is None else (self._source, offset)

    @property
    def complete(self) -> bool:
        progress = self._progress
        return bool(
            self.drained and progress and self._is_recent(progress.time_ms) and not self._trouble(progress)
        )

    @property
    def obstacle(self) -> str | None:
        if own := super().obstacle:
            return own
        progress = self._progress
        if self.drained and not self._is_recent(self._read_all_ms):
            running = progress if progress and self._is_recent(progress.time_ms) else None
            trouble = self._trouble(running) if running else "has stopped"
            if trouble:
                return f"the filter of {self._source} {trouble}"
        return left_open(self._source, progress.open_transaction_at) if progress else None

    def _trouble(self, progress: Progress) -> str | None:
        if progress.symbols != symbols_checksum(self._context.books.book):
            return "has a book with other symbols; give filters and replicas the same book"
        if names := progress.other_settings(self._settings):
            return f"differs in {', '.join(names)}; give filters and replicas the same settings and release"
        # As without a filter, a transaction that was left open holds back no other partition.
        return None if progress.caught_up or progress.open_transaction_at is not None else "is behind"

    def _is_recent(self, time_ms: int) -> bool:
        """As of the last fetch. The time since then is the shard's own lag, and no fault of the filter."""
        fetched_ms = self._context.wall_ns() / 1e6 - 1000 * (self._context.monotonic() - self.answered_at)
        return fetched_ms - time_ms < PROGRESS_LASTS_MS


async def after_a_switch(reader: Reader, settings: Settings, inputs: list[Position]) -> list[Position]:
    """`inputs`, moved to the topics that are read now, so that changing `filtered` misses no tick."""
    filtered_of = settings.filtered_topics
    trades_of = {filtered: trades for trades, filtered in filtered_of.items()}
    moved = []
    for position in inputs:
        if settings.filtered and position.topic in filtered_of:
            position = await _in_filtered(reader, settings, position, filtered_of[position.topic])
        elif not settings.filtered and position.topic in trades_of:
            position = await _in_trades(reader, position, trades_of[position.topic])
        moved.append(position)
    return moved


async def _in_filtered(reader: Reader, settings: Settings, wanted: Position, topic: str) -> Position:
    place, began_in_time = Partition(topic, wanted.partition), False
    if place in await reader.partitions(topic):
        async for offset, found in read_from(reader, place, await _before(reader, place, wanted.offset)):
            origin = found.input.offset if isinstance(found, Progress) else found.origin
            began_in_time |= origin <= wanted.offset
            if origin >= wanted.offset:
                if not began_in_time:
                    accept_loss(
                        settings, f"{place} lacks offsets {wanted.offset} to {origin - 1} of {wanted.place}"
                    )
                return Position(*place, offset)
    raise ConnectionError(
        f"no filter has reached offset {wanted.offset} of {wanted.place}; is adjprice filter running?"
    )


async def _before(reader: Reader, place: Partition, origin: int) -> int:
    """The offset of a progress record that had not passed `origin`, sought from the end; or else 0."""
    last, span = await last_progress(reader, place), 1024
    while last and decode_progress(place, last).input.offset > origin:
        last = await last_progress(reader, place, last.offset - span)
        span *= 2
    return last.offset if last else 0


async def _in_trades(reader: Reader, read_to: Position, topic: str) -> Position:
    if read_to.place not in await reader.partitions(read_to.topic):
        return read_to
    if not (last := await last_progress(reader, read_to.place, read_to.offset)):
        return Position(topic, read_to.partition, 0)
    position = decode_progress(read_to.place, last).input
    # The shard may have stopped inside one of the filter's transactions.
    async for offset, found in read_from(reader, read_to.place, last.offset):
        if offset >= read_to.offset:
            break
        if isinstance(found, Copied) and found.origin >= position.offset:
            position = Position(topic, read_to.partition, found.origin + 1)
    return position
