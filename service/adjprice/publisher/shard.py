"""One shard: a share of the series, priced by one replica at a time, and how it is restored from Kafka.

What does not add up is reported, never guessed past.
"""

import asyncio
from dataclasses import replace
from functools import cached_property, partial

import msgspec

from adjprice.errors import Refusal
from adjprice.kafka.connection import cancel_all
from adjprice.kafka.interfaces import LATEST, Partition, Reader
from adjprice.kafka.position import Position, what_was_lost
from adjprice.kafka.scans import bounds, scan, settled_ends
from adjprice.kafka.transactions import Writer
from adjprice.pricing.engine import Engine
from adjprice.publisher.context import ShardContext
from adjprice.publisher.filter.downstream import FilteredLane, after_a_switch
from adjprice.publisher.heartbeat import HeartbeatWriter
from adjprice.publisher.intake import accept_loss, starting_positions
from adjprice.publisher.merge import Lane, Merge
from adjprice.publisher.outbox import Outbox, Repairs
from adjprice.publisher.shard_loop import ShardLoop
from adjprice.publisher.worker import Worker
from adjprice.records.prices import Price, shard_of
from adjprice.settings import Settings
from adjprice.store.engine_state import engine_state
from adjprice.store.state import (
    FORMAT,
    PRICE_KEY,
    START_AFRESH,
    DamagedState,
    ShardHeader,
    Stored,
    check_settings,
    read_state,
)

# A planned restore, such as that which renews the producer, is not announced if it is as quick as this.
QUICK_RESTORE_SECONDS = 0.5


class Shard(Worker):
    noun, product = "shard", "prices"
    loop: ShardLoop | None

    @cached_property
    def heartbeats(self) -> HeartbeatWriter:
        return HeartbeatWriter(self.number, self._context.settings, self._context.monotonic)

    async def restore(self, reader: Reader, writer: Writer) -> ShardLoop:
        """Restoring only reads, so heartbeats can say meanwhile that the shard is not caught up."""
        beats = self.heartbeats
        beats.topic = self._context.usable_topic("heartbeats")
        if self._backoff.cause:
            await self._say_not_caught_up(writer)
        restoring = asyncio.create_task(self._read_back(reader, writer))
        try:
            while not (await asyncio.wait([restoring], timeout=QUICK_RESTORE_SECONDS))[0]:
                await self._say_not_caught_up(writer)
            return restoring.result()
        finally:
            await cancel_all([restoring])

    async def _say_not_caught_up(self, writer: Writer) -> None:
        beats = self.heartbeats
        if beats.seconds_until_due(caught_up=False) <= 0:
            clock_ns = beats.last.clock_ns or self._context.wall_ns()
            await beats.commit_with(
                writer.commit, writer, clock_ns, beats.last.newest_trade_ns, caught_up=False
            )

    async def _read_back(self, reader: Reader, writer: Writer) -> ShardLoop:
        """Only reads. What must be written first is left in the outbox."""
        context, settings = self._context, self._context.settings
        stored = await self._find_state(reader)
        first_start = stored.header is None
        header = stored.header = stored.header or ShardHeader(FORMAT, settings.clock, settings.shards)
        check_settings(header, settings)
        context.remembered[self.number] = stored
        if lost_memos := await _lost_memos(reader, settings, header):
            accept_loss(settings, f"{lost_memos}, so published changes to the book are gone")
        saved = [*header.dormant, *await after_a_switch(reader, settings, header.inputs)]
        positions, lost_input = await starting_positions(reader, settings, saved, context.wall_ns())
        dormant = [position for position in saved if position.topic not in settings.input_topics]
        if lost_output := await _lost_output(reader, settings, header.outputs):
            accept_loss(settings, lost_output)
        # A book older than the last owner's would bring old terms back.
        await context.books.catch_up()
        found = Repairs(dormant, lost_input, bool(lost_output), bool(lost_memos))
        outbox = Outbox(context, self.number, writer, stored, found)
        engine = Engine(
            context.books.book,
            stale_after_ns=settings.stale_after_ns,
            conflate_ns=settings.conflate_ns,
            owns=lambda series: shard_of(series, settings.shards) == self.number,
            state=engine_state(stored, outbox.state),
            rules=replace(settings.rules, closes=bool(outbox.closes_topic), quotes=bool(outbox.quotes_topic)),
        )
        merge = Merge(
            positions, settings.idle_wait if settings.clock == "event" else 0, partial(_new_lane, context)
        )
        self._log.info("restored", first_start=first_start, keys=len(stored.values))
        return ShardLoop(context, reader, engine, merge, outbox, self.heartbeats)

    async def _find_state(self, reader: Reader) -> Stored:
        """That of the state topic; or, where the topic has lost it, the one that this replica remembers."""
        settings = self._context.settings
        place = Partition(settings.state_topic, self.number)
        if place not in await reader.partitions(place.topic):
            raise ConnectionError(f"{place} does not exist; the topic needs a partition for each shard")
        end = (await settled_ends(reader, [place], 0))[place]
        if end.held_up:
            # Newer state may be hidden behind it, and restoring older state would repeat seq.
            raise ConnectionError(f"{place} has an open transaction that is not this shard's")
        remembered = self._context.remembered.get(self.number, Stored())
        try:
            if (stored := await read_state(reader, place)).header:
                return stored
        except DamagedState:
            if not remembered.values:
                raise
        stored = remembered if remembered.values else Stored()
        if await _has_later_prices(self.number, settings, reader, stored):
            raise Refusal(
                f"{settings.prices_topic} holds prices, but {settings.state_topic} is empty, so seq would "
                f"repeat: the state topic was recreated, or is misnamed. {START_AFRESH}"
            )
        if stored.values:
            self._log.warning("the state topic has lost the state; writing it again from memory")
        stored.end_offset = end.stable
        stored.records = 0
        return stored


def _new_lane(context: ShardContext, position: Position) -> Lane:
    for trades, filtered in context.settings.filtered_topics.items():
        if position.topic == filtered:
            return FilteredLane(position, trades, context)
    return Lane(position)


async def _has_later_prices(shard: int, settings: Settings, reader: Reader, stored: Stored) -> bool:
    """Whether one of the shard's series was published after `stored` was saved."""
    places = await reader.partitions(settings.prices_topic)
    known = {position.place: position.offset for position in (stored.header.outputs if stored.header else ())}
    async for _, record in scan(reader, places, known):
        key = record.key or b""
        if shard_of(key.decode(errors="replace"), settings.shards) == shard:
            last = stored.values.get(PRICE_KEY + key)
            if last is None or _seq(record.value) > _seq(last):
                return True
    return False


def _seq(value: bytes | None) -> int:
    try:
        return msgspec.json.decode(value or b"", type=Price).seq
    except msgspec.DecodeError:
        return 0


async def _lost_output(reader: Reader, settings: Settings, written: list[Position]) -> str | None:
    places = [*await reader.partitions(settings.prices_topic), *await reader.partitions(settings.terms_topic)]
    ends = await reader.offsets(places, LATEST)
    lost = (position.topic for position in written if ends.get(position.place, 0) < position.offset)
    topic = next(lost, None)
    return topic and f"records published to {topic} are gone: it was recreated, cut short or renamed"


async def _lost_memos(reader: Reader, settings: Settings, header: ShardHeader) -> str | None:
    """Also notes in `header` where the topic now begins."""
    saved, place = header.memos, Partition(settings.memos_topic, 0)
    await reader.partitions(place.topic)
    first, end = await bounds(reader, place)
    began = header.memos_from
    header.memos_from = first
    if saved and saved.offset and saved.topic != place.topic:
        return f"the memo topic was {saved.topic} and is now {place.topic}"
    if first > began:
        return f"{place} lost offsets {began} to {first - 1} to retention"
    return await what_was_lost(reader, saved, first, end) if saved and saved.topic == place.topic else None
