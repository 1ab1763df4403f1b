"""Each shard's newest heartbeat, and the service's clock as the heartbeats show it."""

import asyncio
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

import msgspec

from adjprice.client.trust import SILENCE_NS, Beat, Evidence
from adjprice.kafka.connection import TopicAuthorizationFailedError
from adjprice.kafka.interfaces import Partition, Reader, Record
from adjprice.kafka.scans import bounds, read_range
from adjprice.records.decoding import UNREADABLE
from adjprice.records.prices import Heartbeat
from adjprice.settings import Settings
from adjprice.store.topics import is_foreign
from adjprice.times import SECOND_NS

# Offsets read from the end of a partition: more than the most shards write in SILENCE_NS.
TAIL = 2048
# A running service sends a heartbeat within this time.
NEXT_BEAT_SECONDS = 3
_decode = msgspec.json.Decoder(Heartbeat).decode


class Heartbeats:
    """Until a heartbeat is seen to arrive, this machine's clock is all there is to tell its age by."""

    def __init__(self, settings: Settings, wall_ns: Callable[[], int] = time.time_ns) -> None:
        # None until the topic is found. Replaced and never changed, so that it can be kept as it was.
        self.beats: dict[int, Beat] | None = None
        self._settings = settings
        self._wall_ns = wall_ns
        self._skew_ns = self._looked_ns = 0
        self._positions: dict[Partition, int] = {}
        self._ends: dict[Partition, int] = {}

    def now_ns(self) -> int:
        return self._wall_ns() + self._skew_ns

    def evidence(self, beats: Mapping[int, Beat] | None, event_clock_ns: int | None) -> Evidence:
        stale_after_ns = self._settings.stale_after_ns
        if event_clock_ns is None:
            return Evidence(self.now_ns(), beats, stale_after_ns)
        return Evidence(event_clock_ns, None, stale_after_ns)

    async def read_patiently(self, reader: Reader) -> None:
        """Where the heartbeats look old it waits for the next, since our own clock may be what is off."""
        give_up_at = time.monotonic() + NEXT_BEAT_SECONDS
        await self.read(reader)
        while not self._all_fresh() and time.monotonic() < give_up_at:
            await asyncio.sleep(0.25)
            await self.read(reader)

    def _all_fresh(self) -> bool:
        fresh = [beat for beat in (self.beats or {}).values() if self.now_ns() - beat.sent_ns <= SILENCE_NS]
        return self.beats is None or (bool(fresh) and len(fresh) == fresh[0].heartbeat.shards)

    async def read(self, reader: Reader) -> None:
        # Brokers do not tell a reader without the right whether the topic exists.
        with suppress(TopicAuthorizationFailedError):
            topic = self._settings.optional_topic("heartbeats")
            if topic and (places := await reader.partitions(topic)):
                await self._read(reader, places)

    async def _read(self, reader: Reader, places: list[Partition]) -> None:
        looked_ns = self._wall_ns()
        found, arrived = [], []
        positions = dict(self._positions)
        ends = {}
        for place in places:
            first, ends[place] = await bounds(reader, place)
            position = positions.get(place, 0)
            start = max(first, ends[place] - TAIL, position if position <= ends[place] else 0)
            async for record in read_range(reader, place, start, ends[place]):
                positions[place] = record.offset + 1
                if beat := self._beat(record):
                    found.append(beat)
                    if record.offset >= self._ends.get(place, ends[place]):
                        arrived.append(beat.sent_ns)
        if arrived:
            self._set_clock(max(arrived))
        self._positions = positions
        self._ends = ends
        self._looked_ns = looked_ns
        self._keep_newest(found)

    def _keep_newest(self, found: list[Beat]) -> None:
        # One from the future shows that this machine's clock is slow, and so its age is unknown.
        found = [beat for beat in found if beat.sent_ns <= self.now_ns() + SILENCE_NS]
        beats = dict(self.beats or {})
        for beat in sorted(found, key=lambda beat: beat.sent_ns):
            if any(old.heartbeat.shards != beat.heartbeat.shards for old in list(beats.values())[:1]):
                beats.clear()  # The deployment was started afresh.
            beats[beat.heartbeat.shard] = beat
        self.beats = beats

    def _set_clock(self, sent_ns: int) -> None:
        """It was sent since the last look. If our clock disagrees, take it to be as old as it can be."""
        agrees = self._looked_ns - SECOND_NS <= sent_ns <= self._wall_ns() + SECOND_NS
        self._skew_ns = 0 if agrees else sent_ns - self._looked_ns

    def _beat(self, record: Record) -> Beat | None:
        if is_foreign(record, self._settings):
            return None
        try:
            heartbeat = _decode(record.value or b"")
        except UNREADABLE:
            return None
        return Beat(heartbeat, record.timestamp * 1_000_000) if heartbeat.shards > 0 else None
