"""A shard's open transaction: what the engine emitted since the last commit, and the state with it."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import repeat

from adjprice.kafka.interfaces import Entry, Headers, Partition
from adjprice.kafka.position import Position
from adjprice.kafka.transactions import Writer
from adjprice.pricing.engine import Engine, Output
from adjprice.pricing.saved import snug_json
from adjprice.publisher.context import ShardContext
from adjprice.publisher.intake import cut_to_fit
from adjprice.store.restatements import note_restatements
from adjprice.store.state import FEED_KEY, PRICE_KEY, SAVED_KEY, TERMS_KEY, TRADES_KEY, ShardHeader, Stored
from adjprice.store.topics import origin_headers

_NO_HEADERS: Headers = []


@dataclass
class Repairs:
    """What a restore found, and the first commit must record or mend."""

    # Positions in topics that are no longer read.
    dormant: list[Position]
    lost_input: bool
    lost_output: bool
    lost_memos: bool


class Outbox:
    def __init__(
        self, context: ShardContext, shard: int, writer: Writer, stored: Stored, found: Repairs
    ) -> None:
        self.shard, self.stored = shard, stored
        self.state = Partition(context.settings.state_topic, shard)
        self.closes_topic, self.quotes_topic = context.usable_topic("closes"), context.usable_topic("quotes")
        self.committed_inputs = self.header.inputs
        # In the open transaction: records by kind, and ticks by outcome.
        self.published: Counter[str] = Counter()
        self.counts: Counter[str] = Counter()
        self.writer = writer
        self._settings, self._found = context.settings, found
        self._origin = origin_headers(context.settings)
        self._last_prices: dict[bytes, bytes] = {}
        self._changes: dict[bytes, bytes | None] = {}
        self._ends = {each.place: each.offset for each in self.header.outputs}

    @property
    def header(self) -> ShardHeader:
        assert self.stored.header
        return self.stored.header

    @property
    def awaited(self) -> bool:
        """Whether it holds anything that a subscriber is waiting for."""
        return bool(self.published)

    async def add(self, output: Output) -> None:
        self.counts.update(output.counts)
        for series, terms in output.terms:
            key, value = series.encode(), snug_json(terms) if terms else None
            self._changes[TERMS_KEY + key] = value
            await self._write("terms", self._settings.terms_topic, [(key, value, _NO_HEADERS)])
        if output.keys:
            self._last_prices.update(zip(output.keys, output.values, strict=True))
            note_restatements(output.restating, self._changes, self.stored)
            self.published["prices"] += len(output.keys)
            entries = zip(output.keys, output.values, repeat(_NO_HEADERS))
            await self.writer.write(self._settings.prices_topic, entries)
        for kind, topic, records in (
            ("closes", self.closes_topic, output.closes),
            ("quotes", self.quotes_topic, output.quotes),
        ):
            if topic and records:
                await self._write(kind, topic, [(key, value, self._origin) for key, value in records])

    async def add_letters(self, letters: list[Entry]) -> list[Entry]:
        """Returns those that are this shard's to write."""
        self.counts["dead_letter"] += len(letters)
        # Every shard reads every tick, so one letter is enough where all are sure to refuse it.
        if own := [each for each in letters if self.shard == 0 or "each_shard" in dict(each[2])]:
            topic = self._settings.dead_letters_topic
            room_bytes = self.writer.max_record_bytes(topic)
            await self._write("dead_letters", topic, [cut_to_fit(each, room_bytes) for each in own], 0)
        return own

    async def _write(self, kind: str, topic: str, entries: list[Entry], partition: int | None = None) -> None:
        self.published[kind] += len(entries)
        await self.writer.write(topic, entries, partition)

    def add_state(self, prefix: bytes, changes: Mapping[str, bytes | None]) -> None:
        self._changes |= {prefix + key.encode(): value for key, value in changes.items()}

    def feed_state(self) -> Mapping[str, bytes]:
        """Dropped after a loss of input: a missed symbol mapping would have the wrong share priced."""
        saved = self.stored.named(FEED_KEY)
        if self._found.lost_input:
            self.add_state(FEED_KEY, dict.fromkeys(saved))
            return {}
        return saved

    async def write_repairs(self) -> bool:
        """Returns whether to commit at once: to mend something, or so that `start_from` applies only once."""
        if self._found.lost_output:
            # The last records of every series, as they were.
            self._ends = {}
            topics = {PRICE_KEY: self._settings.prices_topic, TERMS_KEY: self._settings.terms_topic}
            for prefix, topic in topics.items():
                last = self.stored.named(prefix)
                await self.writer.write(topic, [(name.encode(), last[name], _NO_HEADERS) for name in last])
        return self._found.lost_output or self._found.lost_memos or not self.stored.records

    async def commit(self, engine: Engine, header: ShardHeader) -> None:
        header.outputs = [Position(*place, offset) for place, offset in self._ends.items()]
        header.dormant, header.prices_topic = self._found.dormant, self._settings.prices_topic
        self.add_state(SAVED_KEY, engine.take_saved())
        changes = self._changes
        changes |= {PRICE_KEY + key: value for key, value in self._last_prices.items()}
        changes |= {TRADES_KEY + listing.key.encode(): tape for listing, tape in engine.take_tapes().items()}
        before = self._ends | {self.state: self.stored.end_offset}
        with self.stored.changing(changes, header, self.writer.max_record_bytes(self.state.topic)) as entries:
            await self.writer.write(self.state.topic, entries, self.shard)
            ends = await self.writer.commit()
        # Also where the broker already had a batch, which it confirms with an offset of -1.
        if shrunk := [
            place for place, end in ends.items() if end <= before.get(place, 0) and place in before
        ]:
            raise ConnectionError(f"{shrunk[0]} ends earlier than it did")
        self.stored.end_offset, self.committed_inputs = ends[self.state], header.inputs
        watched = self._settings.prices_topic, self._settings.terms_topic
        self._ends |= {place: end for place, end in ends.items() if place.topic in watched}
        self._changes, self._last_prices = {}, {}
        self.published, self.counts = Counter(), Counter()
