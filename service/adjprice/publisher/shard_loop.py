"""The shard loop, from one restore to the next failure: read, price, commit."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from operator import length_hint
from typing import Protocol

import structlog
from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.feeds.decoder import Decoder
from adjprice.kafka.connection import KAFKA_FAILURES, cancel_all, explain
from adjprice.kafka.interfaces import Entry, Fetched, Partition, Reader
from adjprice.kafka.position import Position, landmark_of
from adjprice.kafka.transactions import shard_name
from adjprice.pricing.engine import Engine
from adjprice.publisher.intake import SLICE, decode_into, input_partitions
from adjprice.publisher.merge import Merge
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.outbox import Outbox
from adjprice.publisher.state import FORMAT
from adjprice.settings import Settings
from adjprice.tick import Tick
from adjprice.times import DAY_NS, SECOND_NS, describe

POLL_SECONDS = 0.25
# When behind, and when nothing but offsets has changed, commits are this far apart: further where there is
# much state to save, so that saving takes no more than a tenth of the time.
LONG_COMMIT_SECONDS, LONGEST_COMMIT_SECONDS = 0.5, 3.0
HOUSEKEEPING_SECONDS = 2.0
WARN_EVERY_SECONDS = 10.0


class BookSource(Protocol):
    book: Book
    # How far the memo topic has been read.
    position: Position | None

    async def catch_up(self) -> None:
        """Returns once every change published so far is in `book`."""


@dataclass
class ShardContext:
    settings: Settings
    books: BookSource
    metrics: Metrics
    wall_ns: Callable[[], int] = time.time_ns
    monotonic: Callable[[], float] = time.monotonic


class ShardLoop:
    def __init__(
        self, shard: int, context: ShardContext, reader: Reader, engine: Engine, merge: Merge, outbox: Outbox
    ) -> None:
        self.merge, self.commits, self.caught_up_at = merge, 0, float("-inf")
        self._shard, self._context, self._settings = shard, context, context.settings
        self._reader, self._engine, self._outbox = reader, engine, outbox
        self._log = structlog.get_logger(shard=shard)
        self._decoder = Decoder(context.settings.feed_options)
        self._book, self._memos = context.books.book, context.books.position
        self._decoder.hold(self._book.symbols, self._book.placeholders)
        self._committed_at = self._housekept_at = context.monotonic()
        self._long_commit = LONG_COMMIT_SECONDS
        self._warned_at = float("-inf")
        self._warned_of_history = False
        self._oldest_ms: int | None = None
        self._reported: dict[Partition, int] = {}
        self._report: asyncio.Task[None] | None = None

    def statuses(self) -> Counter[str]:
        return Counter(price.status for price, _ in self._engine.published())

    async def step(self) -> None:
        merge, engine, context = self.merge, self._engine, self._context
        hurry = merge.holding or merge.behind or self._outbox.awaited
        answers = await self._reader.poll(merge.wanted(), self._patience(), hurry=hurry)
        now = context.monotonic()
        self._take_book()
        for place, fetched in answers.items():
            await self._take_records(place, fetched, now)
        await self._price(merge.release())
        if merge.caught_up(context.monotonic()):
            self.caught_up_at = now
            if self._settings.clock == "wall":
                engine.advance(context.wall_ns())
            elif self._settings.conflate and now - merge.delivered_at >= self._settings.conflate:
                engine.flush()
        await self._emit()
        overdue = context.monotonic() - self._committed_at >= self._long_commit
        if (self._outbox.awaited and not merge.behind) or (overdue and self._has_news()):
            await self.commit()
        if now - self._housekept_at >= HOUSEKEEPING_SECONDS:
            await self._housekeep(now)

    async def finish(self) -> None:
        """Before a planned stop, so that the next owner has no open transaction to abort."""
        if self._has_news():
            await self.commit()

    async def close(self) -> None:
        await cancel_all([self._report] if self._report else [])

    def _patience(self) -> float:
        if self._settings.clock == "wall" and self.merge.caught_up(self._context.monotonic()):
            return max(0.001, min(POLL_SECONDS, (self._engine.wake_ns - self._context.wall_ns()) / SECOND_NS))
        return POLL_SECONDS

    def _take_book(self) -> None:
        books = self._context.books
        self._memos = books.position
        if books.book is not self._book:
            self._book = books.book
            self._engine.set_book(self._book)
            self._decoder.hold(self._book.symbols, self._book.placeholders)

    async def _take_records(self, place: Partition, fetched: Fetched, now: float) -> None:
        lane, records = self.merge.lanes[place], fetched.records
        unread, waiting = iter(records), len(lane.waiting)
        while length_hint(unread):
            decode_into(lane, islice(unread, SLICE), self._decoder, self._context.wall_ns())
            if length_hint(unread):
                await asyncio.sleep(0)
        lane.next_offset, lane.end_offset, lane.answered_at = fetched.next_offset, fetched.end_offset, now
        if records:
            lane.landmark = landmark_of(records[-1])
        # A partition that carries only symbols which nobody holds is as good as idle.
        if len(lane.waiting) > waiting:
            self.merge.delivered(lane, now)
            self._oldest_ms = min(self._oldest_ms or records[0].timestamp, records[0].timestamp)

    async def _price(self, released: list[Tick | Entry]) -> None:
        for start in range(0, len(released), SLICE):
            if start:
                await asyncio.sleep(0)
            part = released[start : start + SLICE]
            ticks = [item for item in part if type(item) is Tick]
            if len(ticks) < len(part):
                await self._refuse([item for item in part if isinstance(item, tuple)])
            if ticks:
                self._warn_of_history(ticks[0])
                self._engine.apply(ticks)
                await self._emit()

    async def _refuse(self, letters: list[Entry]) -> None:
        await self._outbox.add_letters(letters)
        if self._shard == 0 and self._context.monotonic() - self._warned_at >= WARN_EVERY_SECONDS:
            self._warned_at = self._context.monotonic()
            facts = {name: value.decode() for name, value in letters[0][2]}
            self._log.warning("ticks were refused; see: adjprice dead-letters list", **facts)

    def _warn_of_history(self, tick: Tick) -> None:
        old = tick.time_ns < self._context.wall_ns() - DAY_NS
        if old and self._settings.clock == "wall" and not self._warned_of_history:
            self._warned_of_history = True
            self._log.warning(
                "ticks are over a day old; to price history on its own terms, use clock=event",
                symbol=tick.symbol,
                time=describe(tick.time_ns),
            )

    async def _emit(self) -> None:
        output = self._engine.take()
        for notice in (*output.notices, *self._decoder.hints):
            self._log.warning(notice)
        self._decoder.hints.clear()
        for series, terms in output.terms if self.commits > 1 or len(output.terms) < 100 else ():
            self._log.info("terms", series=series, memo=terms and terms.memo, formula=terms and terms.formula)
        await self._outbox.add(output)

    def _has_news(self) -> bool:
        header = self._outbox.stored.header
        assert header
        return self._outbox.awaited or (header.inputs, header.memos) != (self.merge.positions(), self._memos)

    async def commit(self) -> None:
        engine, outbox, metrics = self._engine, self._outbox, self._context.metrics
        prices, counts = outbox.prices, outbox.counts + self._decoder.counts
        self._decoder.counts.clear()
        assert outbox.stored.header
        header = replace(
            outbox.stored.header,
            format=FORMAT,
            clock_ns=engine.clock_ns,
            inputs=self.merge.positions(),
            memos=self._memos,
            closes=engine.closes.save(),
        )
        started_at = self._context.monotonic()
        await outbox.commit(engine, header)
        self.commits += 1
        self._committed_at = self._context.monotonic()
        took = self._committed_at - started_at
        self._long_commit = min(max(LONG_COMMIT_SECONDS, 10 * took), LONGEST_COMMIT_SECONDS)
        metrics.commits.labels(self._shard).inc()
        metrics.prices.labels(self._shard).inc(prices)
        for outcome, count in counts.items():
            metrics.ticks.labels(self._shard, outcome).inc(count)
        if self._oldest_ms and prices:
            metrics.latency.observe(max(0.0, self._context.wall_ns() / SECOND_NS - self._oldest_ms / 1000))
        self._oldest_ms = None

    async def _housekeep(self, now: float) -> None:
        self._housekept_at = now
        for place in await input_partitions(self._reader, self._settings):
            if place not in self.merge.lanes:
                self._log.info("reading a new partition", partition=str(place))
                self.merge.add(Position(*place, 0))
        header = self._outbox.stored.header
        offsets = {position.place: position.offset for position in header.inputs} if header else {}
        if offsets != self._reported and (self._report is None or self._report.done()):
            self._report = asyncio.create_task(self._report_offsets(offsets))

    async def _report_offsets(self, offsets: dict[Partition, int]) -> None:
        """Only lag monitors read these, so pricing neither waits for them nor fails with them."""
        try:
            await self._reader.report_offsets(shard_name(self._settings, self._shard), offsets)
            self._reported = offsets
        except KAFKA_FAILURES as error:
            self._log.debug("offsets were not reported", cause=explain(error))
