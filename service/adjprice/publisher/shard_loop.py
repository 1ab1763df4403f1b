"""The shard loop, from one restore to the next failure. `step` takes ticks from fetch to commit:

    fetch -> decode (intake.py) -> order by time (merge.py) -> price (the engine) -> commit (outbox.py)

Its rules:

1. All that a tick causes is committed in one transaction, with the state and the tick's offset.
2. Bad input is a dead letter, and takes its place in that transaction like a price.
3. Any doubt about Kafka ends the loop. Nothing is retried here: worker.py fences and restores afresh.
4. The wall clock moves the engine only while the shard is caught up. In a backlog, trades move it, so that
   each is priced under the terms of its own time.
5. Output is committed as soon as the input is drained, and the loop then rests a moment, so that a steady
   flow shares transactions. A backlog is committed in larger pieces (pace.py).
6. A heartbeat ends a transaction that holds everything priced so far, so it never vouches for more.
"""

import asyncio
from collections.abc import Sequence
from functools import partial
from itertools import islice
from operator import length_hint

from msgspec.structs import replace

from adjprice.kafka.connection import KAFKA_FAILURES
from adjprice.kafka.interfaces import Entry, Reader, Record
from adjprice.pricing.engine import Engine
from adjprice.publisher.context import ShardContext
from adjprice.publisher.heartbeat import HeartbeatWriter
from adjprice.publisher.intake import SLICE, add_new_partitions, decode_into
from adjprice.publisher.merge import Lane, Merge
from adjprice.publisher.outbox import Outbox
from adjprice.publisher.worker import BOOK_CHECK_SECONDS, CHORES_SECONDS, POLL_SECONDS, Chore, Loop
from adjprice.records.tick import Tick
from adjprice.store.state import FEED_KEY, FORMAT, check_still_there, shard_name
from adjprice.times import DAY_NS, SECOND_NS, describe

SHORTEST_POLL_SECONDS = 0.002
WARN_EVERY_SECONDS = 10.0
# A heartbeat allows less time since the input was drained than /readyz does.
CAUGHT_UP_LASTS_SECONDS = 1.0


class ShardLoop(Loop):
    def __init__(
        self,
        context: ShardContext,
        reader: Reader,
        engine: Engine,
        merge: Merge,
        outbox: Outbox,
        heartbeats: HeartbeatWriter,
    ) -> None:
        super().__init__(context, reader, shard=outbox.shard)
        self.engine = engine
        self._settings = context.settings
        self._shard = outbox.shard
        self._merge, self._outbox, self._heartbeats = merge, outbox, heartbeats
        self._decoder.session.instruments.restore(outbox.feed_state())
        self._memos = context.books.position
        self._caught_up_at = self._warned_at = float("-inf")
        self._book_is_current = True
        self._warned_of_history = False
        # The Kafka timestamp of the oldest tick that has been read since the last commit.
        self._oldest_ms: int | None = None

    async def begin(self) -> list[Chore]:
        outbox, reader, settings = self._outbox, self._reader, self._settings
        # An alert on an increase would miss the first of each, if its count did not begin at 0.
        for outcome in ("dead_letter", "error"):
            self._context.metrics.ticks.labels(self._shard, outcome)
        must_commit = await outbox.write_repairs()
        await self._write_output()
        if must_commit:
            await self._commit_state()
        group = shard_name(settings, self._shard)
        return [
            Chore(CHORES_SECONDS, lambda: self._report_offsets(group, outbox.committed_inputs)),
            Chore(CHORES_SECONDS, partial(add_new_partitions, self._merge, reader, settings)),
            Chore(CHORES_SECONDS, partial(check_still_there, reader, outbox.state, outbox.stored)),
            Chore(BOOK_CHECK_SECONDS, self._check_book),
        ]

    async def step(self) -> None:
        await self._pace.rest(behind=self._merge.behind)
        await self._fetch()
        await self._price(self._merge.release())
        self._follow_the_clock()
        await self._write_output()
        await self._commit_if_due()
        # Only now can a subscriber read what catching up has priced.
        self._ready_at = self._caught_up_at

    async def finish(self, *, stopping: bool) -> None:
        if stopping and self._heartbeats.topic:
            await self._commit_with_heartbeat(caught_up=False)
        elif self._has_news():
            await self._commit_state()

    # How it is doing

    @property
    def lag(self) -> int:
        return self._merge.lag

    @property
    def caught_up(self) -> bool:
        recently = self._context.monotonic() - self._caught_up_at < CAUGHT_UP_LASTS_SECONDS
        return recently and not self._obstacle()

    def _obstacle(self) -> str | None:
        if not self._book_is_current:
            return f"topic {self._settings.memos_topic} cannot be read, so the book may be out of date"
        return (self._merge.behind and self._context.registry.problem) or self._merge.obstacle

    async def _check_book(self) -> None:
        try:
            await self._context.books.catch_up()
            self._book_is_current = True
        except KAFKA_FAILURES:
            self._book_is_current = False

    # Fetching and decoding

    def _patience(self) -> float:
        """How long a fetch may wait before the clock or a heartbeat needs the loop."""
        seconds = min(POLL_SECONDS, self._heartbeats.seconds_until_due(self.caught_up))
        if self._settings.clock == "wall" and self._merge.caught_up(self._context.monotonic()):
            seconds = min(seconds, (self.engine.wake_ns - self._context.wall_ns()) / SECOND_NS)
        return max(SHORTEST_POLL_SECONDS, seconds)

    async def _fetch(self) -> None:
        merge = self._merge
        answers = await self._poll(
            merge.lanes, merge.wanted(), self._patience(), hurry=merge.holding or merge.behind
        )
        now = self._context.monotonic()
        self._take_book()
        for place, fetched in answers.items():
            lane = merge.lanes[place]
            await self._decode(lane, lane.ticks_among(fetched.records), now)
            lane.answered(fetched, now)

    def _take_book(self) -> None:
        books = self._context.books
        self._memos = books.position
        if books.book is not self._book:
            self._book = books.book
            self.engine.set_book(self._book)
            self._decoder.follow(self._book)

    async def _decode(self, lane: Lane, records: Sequence[Record], now: float) -> None:
        unread, waiting = iter(records), len(lane.waiting)
        while length_hint(unread):
            decode_into(lane, islice(unread, SLICE), self._decoder, self._context.wall_ns())
            if length_hint(unread):
                await asyncio.sleep(0)
        # A partition that carries only symbols which nobody holds is as good as idle.
        if len(lane.waiting) > waiting:
            self._merge.delivered(lane, now)
            self._oldest_ms = min(self._oldest_ms or records[0].timestamp, records[0].timestamp)

    # Pricing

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
                self.engine.apply(ticks)
                await self._write_output()

    def _follow_the_clock(self) -> None:
        now, settings = self._context.monotonic(), self._settings
        if not self._merge.caught_up(now):
            return
        self._caught_up_at = now
        conflate = max(settings.conflate, settings.conflate_quotes if settings.quotes else 0)
        if settings.clock == "wall":
            self.engine.advance(self._context.wall_ns())
        elif conflate and now - self._merge.delivered_at >= conflate:
            # An event clock stops with the trades, and would never release what conflation holds.
            self.engine.flush()

    async def _refuse(self, letters: list[Entry]) -> None:
        written = await self._outbox.add_letters(letters)
        if written and self._context.monotonic() - self._warned_at >= WARN_EVERY_SECONDS:
            self._warned_at = self._context.monotonic()
            facts = {name: value.decode(errors="backslashreplace") for name, value in written[0][2]}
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

    # Writing and committing

    async def _write_output(self) -> None:
        output = self.engine.take()
        for notice in output.notices:
            self._log.warning(notice)
        self._log_hints()
        # A first start would log the whole book.
        for series, terms in output.terms if self.working or len(output.terms) < 100 else ():
            self._log.info("terms", series=series, memo=terms and terms.memo, formula=terms and terms.formula)
        # Closes are few and are kept for good, so the topic is looked at once more just before.
        if output.closes and (sharing := self._context.sharing.get(self._outbox.closes_topic or "")):
            await sharing.look(self._reader)
            if sharing.rival:
                output.closes.clear()
        # A rival may have been found during this step, before the restore that gives the topic up.
        if output.quotes and (sharing := self._context.sharing.get(self._outbox.quotes_topic or "")):
            output.quotes = [] if sharing.rival else output.quotes
        await self._outbox.add(output)

    async def _commit_if_due(self) -> None:
        merge, outbox = self._merge, self._outbox
        if self._heartbeats.seconds_until_due(caught_up := self.caught_up) <= 0:
            await self._commit_with_heartbeat(caught_up=caught_up)
        elif (outbox.awaited and not merge.behind) or (self._pace.overdue and self._has_news()):
            await self._commit_state()
        self.working |= not merge.behind and not outbox.awaited

    def _has_news(self) -> bool:
        header = self._outbox.header
        return self._outbox.awaited or (header.inputs, header.memos) != (self._merge.positions(), self._memos)

    async def _commit_with_heartbeat(self, *, caught_up: bool) -> None:
        engine, writer = self.engine, self._outbox.writer
        commit = self._commit_state if self._has_news() else writer.commit
        clock_ns = engine.clock_ns or self._context.wall_ns()
        await self._heartbeats.commit_with(
            commit, writer, clock_ns, engine.newest_trade_ns, caught_up=caught_up
        )

    async def _commit_state(self) -> None:
        engine, outbox, context = self.engine, self._outbox, self._context
        header = replace(
            outbox.header,
            format=FORMAT,
            clock_ns=engine.clock_ns,
            inputs=self._merge.positions(),
            memos=self._memos,
            closes=engine.closes.save(),
        )
        moved_on = bool(outbox.header.inputs) and header.inputs != outbox.header.inputs
        published, outcomes = outbox.published, outbox.counts
        began_at = context.monotonic()
        outbox.add_state(FEED_KEY, self._decoder.session.instruments.take_saved())
        await outbox.commit(engine, header)
        self.working |= moved_on
        self._pace.committed(published.total(), began_at)
        outcomes.update(self._decoder.counts)
        self._decoder.counts.clear()
        context.metrics.count_commit(self._shard, published, outcomes)
        context.metrics.guesses.labels(self._shard).inc(self._decoder.guesses)
        self._decoder.guesses = 0
        if self._oldest_ms and published["prices"]:
            context.metrics.latency.observe(max(0.0, context.wall_ns() / SECOND_NS - self._oldest_ms / 1000))
        self._oldest_ms = None
