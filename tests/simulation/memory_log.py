"""A log in memory with Kafka's transactions, fencing and compaction, which can fail at any call."""

import asyncio
import zlib
from contextlib import asynccontextmanager
from dataclasses import dataclass

from adjprice.kafka.interfaces import EARLIEST, Fetched, Partition


@dataclass
class Slot:
    offset: int
    timestamp: int
    key: bytes | None
    value: bytes | None
    headers: list
    # "open", "committed", or "hidden" for a marker and for what was aborted or compacted away.
    state: str


class MemoryLog:
    def __init__(self, topics, random, now_ms):
        self.slots = {
            Partition(topic, number): [] for topic, count in topics.items() for number in range(count)
        }
        self.random, self.now_ms = random, now_ms
        self.failure_rate = 0.0
        self.fail_at_call = None
        self.calls = 0
        self.writers = {}

    def partitions(self, topic):
        return [place for place in self.slots if place.topic == topic]

    def append(self, place, key, value, headers=(), state="committed"):
        slot = Slot(len(self.slots[place]), self.now_ms(), key, value, list(headers), state)
        self.slots[place].append(slot)
        return slot

    def committed(self, topic):
        return [
            slot
            for place in self.partitions(topic)
            for slot in self.slots[place]
            if slot.state == "committed"
        ]

    def stable_offset(self, place):
        slots = self.slots[place]
        return next((slot.offset for slot in slots if slot.state == "open"), len(slots))

    def compact(self, topic):
        for place in self.partitions(topic):
            seen = set()
            for slot in reversed(self.slots[place][: self.stable_offset(place)]):
                if slot.state == "committed":
                    if slot.key in seen or slot.value is None:
                        slot.state = "hidden"
                    seen.add(slot.key)

    async def hazard(self):
        """Stands before and after the effect of a call, so a failure says nothing of what happened."""
        self.calls += 1
        call, roll = self.calls, self.random.random()
        if roll < 0.2:
            await asyncio.sleep(roll / 10)
        if call == self.fail_at_call or self.random.random() < self.failure_rate:
            raise ConnectionError("injected")

    @asynccontextmanager
    async def connect(self, shard):
        await self.hazard()
        if previous := self.writers.get(shard):
            previous.end("hidden")
        writer = self.writers[shard] = MemoryWriter(self, shard)
        yield MemoryReader(self), writer


class MemoryReader:
    def __init__(self, log):
        self.log = log

    async def partitions(self, topic):
        await self.log.hazard()
        return self.log.partitions(topic)

    async def offsets(self, partitions, when):
        await self.log.hazard()
        return {place: 0 if when == EARLIEST else len(self.log.slots[place]) for place in partitions}

    async def read(self, place, offset):
        await self.log.hazard()
        return self._fetch(place, offset, 40)

    async def poll(self, positions, wait, *, hurry):
        await self.log.hazard()
        if all(offset >= self.log.stable_offset(place) for place, offset in positions.items()):
            await asyncio.sleep(wait)
        # Brokers answer apart from each other.
        heard = [place for place in positions if self.log.random.random() < 0.8]
        return {place: self._fetch(place, positions[place], 8) for place in heard}

    async def report_offsets(self, group, positions):
        await self.log.hazard()

    def _fetch(self, place, offset, most):
        end = self.log.stable_offset(place)
        slots = self.log.slots[place][offset : min(end, offset + self.log.random.randint(1, most))]
        committed = [slot for slot in slots if slot.state == "committed"]
        return Fetched(committed, offset + len(slots), end, len(self.log.slots[place]))


class MemoryWriter:
    def __init__(self, log, shard):
        self.log, self.shard = log, shard
        self.open = []
        self.commits_left = log.random.randint(3, 60)

    @property
    def worn(self):
        return self.commits_left <= 0

    def max_record_bytes(self, topic):
        return 1_000_000

    async def write(self, topic, entries, partition=None):
        if entries:
            await self._check()
        places = self.log.partitions(topic)
        for key, value, headers in entries:
            place = places[zlib.crc32(key) % len(places) if partition is None else partition]
            self.open.append((place, self.log.append(place, key, value, headers, "open")))

    async def commit(self):
        await self._check()
        ends = {place: slot.offset + 1 for place, slot in self.open}
        self.end("committed")
        self.commits_left -= 1
        await self.log.hazard()
        return ends

    def end(self, state):
        for _, slot in self.open:
            slot.state = state
        for place in dict.fromkeys(place for place, _ in self.open):
            self.log.append(place, None, None, state="hidden")
        self.open = []

    async def _check(self):
        await self.log.hazard()
        if self.log.writers[self.shard] is not self:
            raise ConnectionError("fenced")
