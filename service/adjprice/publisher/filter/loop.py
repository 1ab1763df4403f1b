"""The filter's loop for one partition: fetch, keep what the book needs, commit.

Its rules:

1. A record is copied whole, in order, with its key, headers and timestamp, to the same partition number.
2. Each transaction ends with a progress record, which holds the input offset. So each record is copied once.
3. Progress follows the last commit within a second, by which shards tell a quiet market from a dead filter.
4. A shard may have learnt of a new symbol before the filter did, or have yet to read what the filter passed
   over. So when the book gains a symbol, the filter first reads that stretch again for what it left out.
5. A copy of a frame names the messages that it delivers, and shards take no others, whatever their book. So a
   frame can be copied again for a new symbol, and that symbol's ticks still arrive once each and in order.
"""

import asyncio
from bisect import bisect_left
from itertools import starmap
from operator import attrgetter

import msgspec

from adjprice.feeds.decoder import Needed
from adjprice.feeds.instruments import Instruments, Naming
from adjprice.kafka.connection import KAFKA_FAILURES
from adjprice.kafka.interfaces import EARLIEST, Copy, Fetched, Partition, Reader, Record
from adjprice.kafka.position import Position
from adjprice.kafka.transactions import Writer
from adjprice.publisher.context import ShardContext
from adjprice.publisher.filter.copies import PROGRESS_KEY, copy_of, shrunk, size_of
from adjprice.publisher.filter.progress import (
    FORMAT,
    Copied,
    Progress,
    copying_settings,
    last_progress,
    read_from,
    shard_offsets,
    symbols_checksum,
    symbols_of,
    wait_until_visible,
)
from adjprice.publisher.intake import SLICE
from adjprice.publisher.merge import Lane
from adjprice.publisher.worker import BOOK_CHECK_SECONDS, CHORES_SECONDS, POLL_SECONDS, Chore, Loop
from adjprice.times import DAY_NS, NEVER_NS

PROGRESS_SECONDS = 1.0


class _InstrumentsForADay(Instruments):
    """Tomorrow's symbol mapping may go to another partition, and today's would then drop the wrong ticks."""

    def name(self, number: int, naming: Naming) -> None:
        if naming.until_ns == NEVER_NS:
            naming = naming._replace(until_ns=(naming.from_ns // DAY_NS + 1) * DAY_NS)
        super().name(number, naming)


class FilterLoop(Loop):
    def __init__(self, context: ShardContext, reader: Reader, writer: Writer, saved: Progress) -> None:
        super().__init__(context, reader, partition=saved.input.partition)
        self._writer, self._saved = writer, saved
        self._lane = Lane(saved.input)
        self._target = Partition(context.settings.filtered_topics[saved.input.topic], saved.input.partition)
        self._decoder.session.instruments = _InstrumentsForADay()
        self._symbols = symbols_checksum(self._book)
        self._copying_settings = copying_settings(context.settings)
        self._committed_at = float("-inf")
        self._format = FORMAT if self._target.topic in writer.restamped_topics else 1
        self._copied = 0
        # While it reads again: the stretch of input that is left, and by offset the messages delivered.
        self._unread_again = range(0)
        self._delivered: dict[int, int] = {}
        # What to say if the open transaction fails, when it holds a record that seems too large.
        self._too_large: str | None = None

    async def begin(self) -> list[Chore]:
        saved = self._saved
        changed = saved.symbols != self._symbols or saved.other_settings(self._copying_settings)
        if changed or saved.looking_back_to is not None:
            await self._start_looking_back()
        await self._commit()
        group = f"{self._target.topic}-offsets"
        return [
            Chore(CHORES_SECONDS, lambda: self._report_offsets(group, [self._saved.input])),
            # A filter that cannot follow the book would leave ticks out in silence, so this failure stops it.
            Chore(BOOK_CHECK_SECONDS, self._context.books.catch_up),
        ]

    async def step(self) -> None:
        try:
            await self._step()
        except KAFKA_FAILURES as error:
            if self._too_large:
                raise ConnectionError(self._too_large) from error
            raise

    async def _step(self) -> None:
        if self._unread_again:
            await self._read_again()
        else:
            await self._pace.rest(behind=not self._lane.drained)
            await self._read_on()
        now, lane, saved = self._context.monotonic(), self._lane, self._saved
        has_read_all = lane.drained and lane.was_just_answered(now) and not self._unread_again
        if has_read_all and not lane.obstacle:
            self._ready_at = now
        said = saved.caught_up, saved.open_transaction_at, saved.symbols
        has_news = self._copied or said != (not lane.obstacle, lane.open_transaction_at, self._symbols)
        if (has_read_all and has_news) or now - self._committed_at >= PROGRESS_SECONDS:
            moved_on = lane.offset != saved.input.offset
            await self._commit(has_read_all=has_read_all)
            self.working |= moved_on or lane.drained

    async def finish(self, *, stopping: bool) -> None:
        await self._commit()

    @property
    def lag(self) -> int:
        return max(0, self._lane.high_watermark - self._lane.offset) + len(self._unread_again)

    def _obstacle(self) -> str | None:
        return self._lane.obstacle or (None if self._lane.drained else self._context.registry.problem)

    async def _fetch(self, offset: int) -> Fetched | None:
        lane = self._lane
        answers = await self._poll(
            {lane.place: lane}, {lane.place: offset}, POLL_SECONDS, hurry=not lane.drained
        )
        return answers.get(lane.place)

    async def _read_on(self) -> None:
        fetched = await self._fetch(self._lane.next_offset)
        await self._take_book()
        if fetched and not self._unread_again:
            await self._copy(fetched, fetched.next_offset)
            self._lane.answered(fetched, self._context.monotonic())

    async def _read_again(self) -> None:
        start, end = self._unread_again.start, self._unread_again.stop
        if fetched := await self._fetch(start):
            await self._copy(fetched, end)
            self._unread_again = range(fetched.next_offset, end)
            self._decoder.counts.clear()
        if not self._unread_again:
            self._delivered.clear()

    async def _copy(self, fetched: Fetched, end: int) -> None:
        records = fetched.records[: bisect_left(fetched.records, end, key=attrgetter("offset"))]
        for start in range(0, len(records), 4 * SLICE):
            needed = self._decoder.needed_of(records[start : start + 4 * SLICE], self._context.wall_ns())
            copies = list(filter(None, starmap(self._copy_of, needed)))
            await self._writer.copy(*self._target, copies)
            self._copied += len(copies)
            await asyncio.sleep(0)

    def _copy_of(self, record: Record, needed: Needed) -> Copy | None:
        """None if all that is needed of it has been delivered."""
        if not (messages := needed.messages & ~self._delivered.get(record.offset, 0)):
            return None
        topic = self._target.topic
        copy, room_bytes = copy_of(record, messages), self._writer.max_record_bytes(topic)
        if size_of(copy) > room_bytes:
            copy = shrunk(copy, needed.refusal, room_bytes)
            # It is sent all the same, since compression may make it fit.
            if (size := size_of(copy)) > room_bytes:
                self._too_large = (
                    f"the record at offset {record.offset} of {self._lane.place} is too large for topic "
                    f"{topic}; raise that topic's max.message.bytes to {size + size // 50 + 1000} or more"
                )
        return copy

    async def _take_book(self) -> None:
        before, book = self._book, self._context.books.book
        if book is before or self._unread_again:
            return
        gained = any(new - old for new, old in zip(symbols_of(book), symbols_of(before), strict=True))
        if gained:
            # What was copied so far must be visible, or it would be copied again.
            await self._commit()
        self._book, self._symbols = book, symbols_checksum(book)
        self._decoder.follow(book)
        if gained:
            await self._start_looking_back()

    async def _start_looking_back(self) -> None:
        reader, target, saved, settings = self._reader, self._target, self._saved, self._context.settings
        if saved.looking_back_to is None:
            since_ms = max(0, saved.time_ms - int(settings.filter_look_back * 1000))
            recent = (await reader.offsets([target], since_ms))[target]
            saved.looking_back_to = min([recent, *await shard_offsets(reader, settings, target)])
        await wait_until_visible(reader, target)
        last = await last_progress(reader, target, saved.looking_back_to)
        start = None
        async for _, found in read_from(reader, target, last.offset if last else 0):
            if isinstance(found, Copied):
                self._delivered[found.origin] = self._delivered.get(found.origin, 0) | found.messages
            elif start is None:
                start = found.input.offset
        first = (await reader.offsets([self._lane.place], EARLIEST))[self._lane.place]
        self._unread_again = range(
            max(first, self._lane.offset if start is None else start), self._lane.offset
        )
        self._log.info("reading again for new symbols or settings", records=len(self._unread_again))

    async def _commit(self, *, has_read_all: bool = False) -> None:
        context, lane = self._context, self._lane
        began_at = context.monotonic()
        position = Position(*lane.place, lane.offset, lane.landmark)
        progress = Progress(
            self._format,
            position,
            caught_up=has_read_all and not lane.obstacle,
            time_ms=context.wall_ns() // 1_000_000,
            symbols=self._symbols,
            open_transaction_at=lane.open_transaction_at if has_read_all else None,
            settings=self._copying_settings,
        )
        if self._unread_again:
            progress.looking_back_to = self._saved.looking_back_to
        topic, number = self._target
        await self._writer.write(topic, [(PROGRESS_KEY, msgspec.json.encode(progress), [])], number)
        await self._writer.commit()
        self._saved = progress
        self._committed_at = context.monotonic()
        self._too_large = None
        self._pace.committed(self._copied, began_at)
        self._log_hints()
        counts = self._decoder.counts
        context.metrics.commits.labels(number).inc()
        context.metrics.filtered.labels(number, "copied").inc(self._copied)
        context.metrics.filtered.labels(number, "dropped").inc(counts.total() - counts["error"])
        counts.clear()
        self._copied = 0
