"""A shard's open transaction: what the engine emitted since the last commit, and the state with it."""

from collections import Counter
from itertools import repeat

import msgspec

from adjprice.kafka.interfaces import Entry, Headers, Partition, Writer
from adjprice.kafka.position import Position
from adjprice.pricing.engine import Engine, Output
from adjprice.publisher.state import PRICE_KEY, TERMS_KEY, Header, Stored, trades_key
from adjprice.settings import Settings

_encode = msgspec.json.Encoder().encode
_NO_HEADERS: Headers = []


class Outbox:
    def __init__(self, settings: Settings, shard: int, writer: Writer, stored: Stored) -> None:
        self.stored = stored
        self.prices = 0
        self.counts: Counter[str] = Counter()
        self._settings, self._writer = settings, writer
        self._state = Partition(settings.state_topic, shard)
        self._last_prices: dict[bytes, bytes] = {}
        self._changes: dict[bytes, bytes | None] = {}
        self._letters = 0
        self._written = {each.place: each.offset for each in stored.header.outputs} if stored.header else {}

    @property
    def awaited(self) -> bool:
        """Whether it holds anything that a subscriber is waiting for."""
        return bool(self.prices or self._letters)

    async def add(self, output: Output) -> None:
        self.counts.update(output.counts)
        for series, terms in output.terms:
            key, value = series.encode(), _encode(terms) if terms else None
            self._changes[TERMS_KEY + key] = value
            await self._writer.write(self._settings.terms_topic, [(key, value, _NO_HEADERS)])
        keys, values = output.keys, output.values
        self._last_prices.update(zip(keys, values, strict=True))
        self.prices += len(keys)
        await self._writer.write(self._settings.prices_topic, zip(keys, values, repeat(_NO_HEADERS)))

    async def add_letters(self, letters: list[Entry]) -> None:
        self.counts["dead_letter"] += len(letters)
        # Every shard reads every tick, and one letter is enough.
        if self._state.number == 0:
            self._letters += len(letters)
            await self._writer.write(self._settings.dead_letters_topic, letters, 0)

    async def publish_again(self) -> None:
        """The last records of every series, as they were, for topics that have lost them."""
        self._written = {}
        topics = {PRICE_KEY: self._settings.prices_topic, TERMS_KEY: self._settings.terms_topic}
        for prefix, topic in topics.items():
            last = self.stored.named(prefix)
            await self._writer.write(topic, [(name.encode(), last[name], _NO_HEADERS) for name in last])

    async def commit(self, engine: Engine, header: Header) -> None:
        header.outputs = [Position(*place, offset) for place, offset in self._written.items()]
        changes = self._changes
        changes |= {PRICE_KEY + key: value for key, value in self._last_prices.items()}
        changes |= {trades_key(listing): tape for listing, tape in engine.take_tapes().items()}
        await self._writer.write(self._state.topic, self.stored.entries(changes, header), self._state.number)
        ends = await self._writer.commit()
        # A batch that the broker already had is confirmed with an offset of -1.
        self.stored.end_offset = max(self.stored.end_offset, ends[self._state])
        for place, end in ends.items():
            if end <= self._written.get(place, -1):
                raise ConnectionError(f"{place} ends earlier than it did")
            if place.topic in (self._settings.prices_topic, self._settings.terms_topic):
                self._written[place] = end
        self._changes, self._last_prices = {}, {}
        self.prices = self._letters = 0
        self.counts = Counter()
