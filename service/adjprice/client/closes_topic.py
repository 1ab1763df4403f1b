"""The newest revision of each close, from the closes topic.

A shard writes its closes in order of day, and revises only its last five sessions. So a day's closes lie in
a short stretch of the topic, however long that is. The records' own dates say where, since under an event
clock or after an outage Kafka's timestamps are far from them.

That order does not hold where past days were priced again, and cannot be seen with a wrong number of shards.
So the topic is sampled first, and read whole if the samples go back in time.
"""

import time
from collections import defaultdict
from collections.abc import AsyncIterator, Collection, Mapping
from datetime import UTC, date, timedelta
from typing import NamedTuple

import msgspec

from adjprice.errors import CodedRefusal, Refusal
from adjprice.kafka.interfaces import EARLIEST, LATEST, Partition, Reader
from adjprice.kafka.scans import read_range, settled_ends
from adjprice.records.decoding import UNREADABLE
from adjprice.records.prices import shard_of
from adjprice.settings import Settings
from adjprice.store.published import Published, clock_of
from adjprice.store.topics import is_foreign
from adjprice.times import DAY_NS, at_market, to_datetime, to_ns

# Longer than any run of holidays. A series with no close for this long before the newest has retired.
RECENT = timedelta(days=14)
# Longer than five sessions of any market.
REVISED = timedelta(days=21)
# Offsets: about what one fetch brings.
STEP = 1024
# Offsets in a sample; how many samples are taken before the days asked for, and how many from them on.
SAMPLE, SAMPLES_BEFORE, SAMPLES_AFTER = 64, 6, 14


class Days(NamedTuple):
    first: date = date(1970, 1, 1)
    last: date = date.max


_NO_DAYS = Days(date.max, date.min)


class _Stamp(msgspec.Struct, gc=False):
    series: str
    date: date
    revision: int
    basis: str | None = None
    legs: list[msgspec.Raw] = []


class StoredClose(NamedTuple):
    day: date
    series: str
    revision: int
    value: bytes
    # Whether its legs traded on its day.
    traded: bool


class Latest(NamedTuple):
    # By series, in order of name: its close of its latest session.
    closes: Mapping[str, StoredClose]
    # The offsets up to which they were read.
    ends: Mapping[Partition, int]


_decode = msgspec.json.Decoder(_Stamp).decode


class _Progress:
    """The day that the slowest shard had reached, by the closes read so far.

    Only a trade proves a day. After weeks with no tick, one market's closes all come before the next one's.
    """

    def __init__(self, shards: int, series: Collection[str]) -> None:
        self.day = date.min
        self._shards = shards
        self._days = dict.fromkeys({shard_of(name, shards) for name in series} or range(shards), date.min)

    def moved_by(self, close: StoredClose) -> bool:
        shard, before = shard_of(close.series, self._shards), self.day
        if close.traded and close.day > self._days.get(shard, date.max):
            self._days[shard] = close.day
            self.day = min(self._days.values())
        return self.day > before


class ClosesTopic:
    def __init__(
        self, reader: Reader, settings: Settings, published: Published | None, series: Collection[str] = ()
    ) -> None:
        """`series` is empty for all of them."""
        self._reader = reader
        self._settings = settings
        self._wanted = series
        self._headers = published.headers if published else []
        self._shards = self._headers[0].shards if self._headers else settings.shards
        self._awaited = series or (published.prices if published else ())
        # Whether `by_day` has left the end of the topic unread.
        self.stopped_early = False

    async def by_day(self, days: Days) -> AsyncIterator[list[StoredClose]]:
        """Each day's closes in order of name, as soon as no revision of them can follow."""
        # An event clock may close a session before its day has come.
        is_live = clock_of(self._headers, self._settings) == "wall"
        starts = await self._written_since(to_ns(at_market(days.first, UTC)) - DAY_NS if is_live else 0)
        ends = await self._ends(starts)
        streams = [self._days_in(place, starts[place], ends[place], days) for place in starts]
        heads = {stream: await anext(stream, []) for stream in streams}
        while any(heads.values()):
            day = min(head[0].day for head in heads.values() if head)
            due = [stream for stream, head in heads.items() if head and head[0].day == day]
            yield sorted(close for stream in due for close in heads[stream])
            heads |= {stream: await anext(stream, []) for stream in due}

    async def latest(self, known: Latest | None = None) -> Latest:
        """Reads only what is newer than `known`."""
        starts = known.ends if known else await self._recent_starts()
        last = dict(known.closes) if known else {}
        ends = await self._ends(starts)
        if known and any(ends[place] < known.ends[place] for place in ends):
            return await self.latest()  # The topic was made again.
        for place, end in ends.items():
            async for close in self._read(place, starts[place], end, Days()):
                _keep(close, last)
        newest = max((close.day for close in last.values()), default=date.max)
        return Latest({name: last[name] for name in sorted(last) if newest - last[name].day <= RECENT}, ends)

    async def _recent_starts(self) -> dict[Partition, int]:
        starts = await self._written_since(time.time_ns() - RECENT.days * DAY_NS)
        ends = await self._reader.offsets(starts, LATEST)
        if starts == ends:
            starts = await self._written_since(0)
        since = to_datetime(min((header.clock_ns for header in self._headers), default=0)).date() - RECENT
        for place, low in starts.items():
            starts[place] = await self._skip_to(since, place, low, ends[place]) or low
        return starts

    async def _days_in(
        self, place: Partition, low: int, end: int, days: Days
    ) -> AsyncIterator[list[StoredClose]]:
        start = await self._skip_to(days.first, place, low, end)
        progress = _Progress(self._shards, self._awaited)
        held: dict[date, dict[str, StoredClose]] = defaultdict(dict)
        async for close in self._read(place, start or low, end, days):
            if days.first <= close.day <= days.last and (not self._wanted or close.series in self._wanted):
                _keep(close, held[close.day])
            if start is not None and progress.moved_by(close):
                for day in sorted(day for day in held if progress.day - day > REVISED):
                    yield list(held.pop(day).values())
                if progress.day - days.last > REVISED:
                    self.stopped_early = True
                    return
        for day in sorted(held):
            yield list(held[day].values())

    async def _skip_to(self, day: date, place: Partition, first: int, end: int) -> int | None:
        """An offset not long before the first close of `day`. None if the closes are out of order."""
        low, high = first, end
        if await self._is_long_before(day, place, low, high):
            while high - low > STEP:
                middle = (low + high) // 2
                if await self._is_long_before(day, place, middle, high):
                    low = middle
                else:
                    high = middle
        before = (first + (low - first) * number // SAMPLES_BEFORE for number in range(SAMPLES_BEFORE))
        # Days that are priced again up to the present take as many offsets as lie between the two pricings,
        # so samples that are each half as far again cannot miss them.
        after = (low + int((end - SAMPLE - low) / 1.5**number) for number in range(SAMPLES_AFTER))
        return low if await self._are_in_order(place, sorted([*before, *after]), first, end) else None

    async def _are_in_order(self, place: Partition, samples: list[int], first: int, end: int) -> bool:
        newest: dict[int, date] = {}
        read_to = first
        for offset in samples:
            start, read_to = max(offset, read_to), min(offset + SAMPLE, end)
            async for close in self._read(place, start, read_to, _NO_DAYS):
                shard = shard_of(close.series, self._shards)
                if close.traded:
                    newest[shard] = max(close.day, newest.get(shard, date.min))
                    if newest[shard] - close.day > REVISED:
                        return False
        return True

    async def _is_long_before(self, day: date, place: Partition, start: int, end: int) -> bool:
        """Only if every shard is seen to go from one early day to another: `start` may be amid such weeks."""
        progress = _Progress(self._shards, self._awaited)
        moves = 0
        async for close in self._read(place, start, end, Days(day, day)):
            moves += progress.moved_by(close)
            if day - close.day <= REVISED or moves == 2:
                return day - close.day > REVISED
        return False

    async def _written_since(self, since_ns: int) -> dict[Partition, int]:
        topic = self._settings.optional_topic("closes")
        if not topic or not (places := await self._reader.partitions(topic)):
            raise CodedRefusal(
                "no_closes",
                f"topic {self._settings.closes_topic} does not exist, so no closes are published; adjprice "
                "run creates it, unless create_topics is false",
            )
        return await self._reader.offsets(places, since_ns // 1_000_000 if since_ns > 0 else EARLIEST)

    async def _ends(self, places: Collection[Partition]) -> dict[Partition, int]:
        ends = await settled_ends(self._reader, places)
        for place, end in ends.items():
            if end.held_up:
                raise Refusal(
                    f"a transaction is still open in {place}, and may hide a close; try again shortly"
                )
        return {place: end.stable for place, end in ends.items()}

    async def _read(self, place: Partition, start: int, end: int, days: Days) -> AsyncIterator[StoredClose]:
        """A record that is no close is passed over, unless its key has one of `days`."""
        async for record in read_range(self._reader, place, start, end):
            if is_foreign(record, self._settings):
                continue
            try:
                stamp = _decode(record.value or b"")
            except UNREADABLE as error:
                day = (record.key or b"").rpartition(b"|")[2].decode(errors="replace")
                if str(days.first) <= day <= str(days.last):
                    raise Refusal(
                        f"the record at offset {record.offset} of {place} is not a close: {error}"
                    ) from None
                continue
            traded = bool(stamp.legs) and stamp.basis in ("official", "last_trade")
            yield StoredClose(stamp.date, stamp.series, stamp.revision, record.value or b"", traded)


def _keep(close: StoredClose, newest: dict[str, StoredClose]) -> None:
    kept = newest.get(close.series)
    if not kept or (kept.day, kept.revision) <= (close.day, close.revision):
        newest[close.series] = close
