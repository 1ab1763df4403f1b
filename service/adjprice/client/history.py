"""What was published for one series, and when, from its partition of the prices topic.

Kafka's timestamps say when a record was written, which under an event clock or after an outage is far from
its `as_of_ns`. So the partition is bisected on `as_of_ns` itself. That only says where to start reading: the
answer rests on the series' own records, whose `as_of_ns` never falls and whose `seq` shows if any is gone.
"""

from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import NamedTuple

import msgspec

from adjprice.client.series_names import why_unknown
from adjprice.errors import CodedRefusal, Refusal
from adjprice.kafka.interfaces import EARLIEST, Partition, Reader, Record
from adjprice.kafka.scans import read_range, settled_ends
from adjprice.kafka.transactions import partition_of
from adjprice.records.decoding import UNREADABLE
from adjprice.records.prices import shard_of
from adjprice.settings import Settings
from adjprice.store.published import Published
from adjprice.store.restatements import Restatement
from adjprice.times import NEVER_NS, describe

# Offsets: about what one fetch brings, and how far restatements are looked for where the state cannot say.
STEP, LOOK_AHEAD = 1024, 100_000


class _Stamp(msgspec.Struct, gc=False):
    seq: int
    as_of_ns: int
    restates_from_ns: int | None = None


class Found(NamedTuple):
    seq: int
    as_of_ns: int
    value: bytes
    offset: int


_decode = msgspec.json.Decoder(_Stamp).decode


async def open_history(
    reader: Reader, settings: Settings, series: str, published: Published | None
) -> "History":
    if published and series not in published.prices:
        raise Refusal(why_unknown(series, published.prices, settings))
    if not (places := await reader.partitions(settings.prices_topic)):
        raise Refusal(f"topic {settings.prices_topic} does not exist; adjprice run creates it")
    key = series.encode(errors="replace")
    place = places[partition_of(key, len(places))]
    end = (await settled_ends(reader, [place]))[place]
    first = (await reader.offsets([place], EARLIEST))[place]
    history = History(reader, place, series, key, first, end.stable, end.held_up)
    if published:
        value = published.prices[series]
        stamp = _decode(value)
        history.latest = Found(stamp.seq, stamp.as_of_ns, value, end.stable)
        history.shards = published.headers[0].shards
        listed = msgspec.json.decode(published.restated.get(series, b"[]"), type=list[Restatement])
        history.restatements = {each.seq: each for each in listed}
    return history


@dataclass
class History:
    reader: Reader
    place: Partition
    series: str
    key: bytes
    first: int
    end: int
    # Whether an open transaction hides records from `end` on.
    held_up: bool = False
    # From the state, where it may be read: the series' last record, and all that restate others.
    latest: Found | None = None
    restatements: dict[int, Restatement] = field(default_factory=dict)
    shards: int = 1
    # The seqs that `between` found to be gone.
    gaps: list[range] = field(default_factory=list)

    async def at(self, at_ns: int, zone: tzinfo) -> Found:
        """The record that stood at the instant."""
        before, after = await self.around(at_ns)
        if before and (after is None or after.seq == before.seq + 1):
            return before
        if after is None:
            raise Refusal(f"{self.place.topic} has no record of {self.series}")
        self._refuse_hidden(after)
        when, since = describe(at_ns, zone), describe(after.as_of_ns, zone)
        if after.seq == 1:
            raise CodedRefusal(
                "not_yet_published", f"{self.series} had no record at {when}; its first is from {since}"
            )
        raise CodedRefusal(
            "compacted",
            f"what stood for {self.series} at {when} is not known: compaction has removed the records before "
            f"seq {after.seq}, which is from {since}",
        )

    async def between(self, from_ns: int | None, to_ns: int) -> AsyncIterator[Found]:
        """The records with an `as_of_ns` from the one to the other, both included."""
        start, seq = self.first, 0
        if from_ns is not None:
            before, after = await self.around(from_ns - 1)
            if after is None:
                return
            start, seq = after.offset, before.seq if before else 0
        async for found in self._onwards(start):
            if found.seq > seq + 1:
                self._refuse_hidden(found)
                self.gaps.append(range(seq + 1, found.seq))
            if found.as_of_ns > to_ns:
                return
            if found.seq != seq:  # The last is published again to a topic that has lost it.
                seq = found.seq
                yield found

    async def leading_up_to(self, until_ns: int, count: int, most_offsets: int) -> list[Found]:
        """Up to `count` records that end with the last at or before the instant, oldest first."""
        until_ns = min(until_ns, self.latest.as_of_ns if self.latest else NEVER_NS)
        high = min(self.end, await self._bisect(until_ns) + STEP)
        found = [self.latest] if self.latest and self.latest.as_of_ns <= until_ns else []
        async for each in self._backwards(high, max(self.first, high - most_offsets)):
            if each.as_of_ns <= until_ns and (not found or each.seq < found[-1].seq):
                found.append(each)
            if len(found) >= count:
                break
        return found[:count][::-1]

    async def restating(self, oldest: Found, newest: Found, until_ns: int) -> tuple[list[Restatement], bool]:
        """What restates the records from `oldest` to `newest`, and whether there can be nothing else."""
        if self.latest is None:
            end = min(self.end, newest.offset + LOOK_AHEAD)
            async for record in read_range(self.reader, self.place, newest.offset, end):
                self._found(record)
        later = [each for each in self.restatements.values() if each.seq > oldest.seq]
        complete = self.latest is not None or self.end - newest.offset <= LOOK_AHEAD
        return sorted(each for each in later if each.from_ns <= until_ns), complete

    async def around(self, at_ns: int) -> tuple[Found | None, Found | None]:
        """Of the records that remain, the last at or before the instant and the first after it."""
        if self.latest and self.latest.as_of_ns <= at_ns:
            return self.latest, None
        start = await self._bisect(at_ns)
        before = after = None
        async for found in self._onwards(start):
            if found.as_of_ns > at_ns:
                after = found
                break
            before = found
        if before or (after and after.seq == 1):
            return before, after
        async for found in self._backwards(start, self.first):
            if found.as_of_ns <= at_ns:
                return found, after
            after = found
        return None, after

    def _refuse_hidden(self, after_gap: Found) -> None:
        if self.held_up and after_gap is self.latest:
            raise Refusal(
                f"a transaction is still open in {self.place}, and hides records; try again shortly"
            )

    async def _bisect(self, at_ns: int) -> int:
        """An offset at most STEP before where the clock of the series' shard passes the instant."""
        low, high = self.first, self.end
        while high - low > STEP:
            middle = (low + high) // 2
            records = (await self.reader.read(self.place, middle)).records
            clock_ns = self._clock_in([record for record in records if record.offset < high])
            low, high = (middle, high) if clock_ns <= at_ns else (low, middle)
        return low

    def _clock_in(self, records: list[Record]) -> int:
        """Shards catch up apart from each other, so another's records are only a last resort."""
        own = shard_of(self.series, self.shards)

        def is_foreign(record: Record) -> bool:
            return shard_of((record.key or b"").decode(errors="replace"), self.shards) != own

        stamps = (_stamp(record) for record in sorted(records[:STEP], key=is_foreign))
        return next((stamp.as_of_ns for stamp in stamps if stamp), NEVER_NS)

    async def _onwards(self, start: int) -> AsyncIterator[Found]:
        async for record in read_range(self.reader, self.place, start, self.end):
            if found := self._found(record):
                yield found
                if self.latest and found.seq >= self.latest.seq:
                    return
        if self.latest:
            yield self.latest

    async def _backwards(self, high: int, stop: int) -> AsyncIterator[Found]:
        span = STEP
        while high > stop:
            low = max(stop, high - span)
            records = [record async for record in read_range(self.reader, self.place, low, high)]
            for found in filter(None, map(self._found, reversed(records))):
                yield found
                if found.seq == 1:
                    return
            # Compaction leaves holes of millions of offsets.
            span = STEP if len(records) > STEP // 4 else 2 * span
            high = low

    def _found(self, record: Record) -> Found | None:
        """None unless it is the series' own. It is noted if it restates others."""
        if record.key != self.key or record.offset >= self.end or not (stamp := _stamp(record)):
            return None
        if stamp.restates_from_ns is not None:
            self.restatements.setdefault(
                stamp.seq, Restatement(stamp.seq, stamp.as_of_ns, stamp.restates_from_ns)
            )
        return Found(stamp.seq, stamp.as_of_ns, record.value or b"", record.offset)


def _stamp(record: Record) -> _Stamp | None:
    try:
        return _decode(record.value or b"")
    except UNREADABLE:
        return None
