"""The latest price of every series, then each new one, across broker failures.

Once a second a checkpoint reads the heartbeats, and then where the prices end. It counts only when the prices
have been read that far. So a subscriber that is slow, cut off, or held up by an open transaction is left
with an old checkpoint, and trusts nothing.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from adjprice.client.heartbeats import Heartbeats
from adjprice.client.series_names import holders, readable_prices, why_unknown
from adjprice.client.trust import Beat, Doubt, Evidence, why_not_good_as_published
from adjprice.errors import Refusal
from adjprice.kafka.backoff import Backoff
from adjprice.kafka.connection import KAFKA_FAILURES, OffsetOutOfRangeError, cancel_all, explain
from adjprice.kafka.interfaces import EARLIEST, LATEST, Partition, Reader
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.scans import End, scan, settled_ends
from adjprice.records.decoding import UNREADABLE, decode_price
from adjprice.records.prices import Price
from adjprice.settings import Settings
from adjprice.store.published import event_clock_ns, read_our_headers, read_published
from adjprice.store.state import ShardHeader

CHECK_SECONDS = 1
# Short of SILENCE_NS by a heartbeat, so that the subscriber's own trouble is not put down to the service.
BEHIND_SECONDS = 5


@dataclass(slots=True, eq=False)
class Held:
    """A record that has been read."""

    record: Price
    value: bytes
    # The same for records that follow each other by ordinary trades alone.
    run: int
    replaced_at: float | None = None


class Checkpoint(NamedTuple):
    begun_at: float
    beats: Mapping[int, Beat] | None
    # None under the wall clock.
    event_clock_ns: int | None
    ends: Mapping[Partition, int]


class Follower:
    """`series` is empty for all of them. `tell` is given what the user should know besides the prices.

    Unless the latest prices are wanted only `once`, a topic or a series that is not there yet is waited for.
    """

    def __init__(
        self, settings: Settings, series: Iterable[str], tell: Callable[[str], None], *, once: bool = False
    ) -> None:
        self.settings = settings
        self.once = once
        self.held: dict[str, Held] = {}
        # Why a series that was asked for has no record.
        self.absences: list[str] = []
        self.stopped = False
        self._series = {name.upper() for name in series}
        self._tell = tell
        self._heartbeats = Heartbeats(settings)
        self._headers: list[ShardHeader] = []
        self._positions: dict[Partition, int] = {}
        # Records before these offsets may have been seen in the state already.
        self._overlap: Mapping[Partition, int] = {}
        self._checkpoint: Checkpoint | None = None
        self._unreached: deque[Checkpoint] = deque(maxlen=2 * BEHIND_SECONDS)
        self._unreadable: set[str] = set()
        self._failing: set[object] = set()
        self._loaded = self._names_checked = self._warned = False

    # What may be asked from any thread

    def evidence(self) -> Evidence:
        point = self._checkpoint
        if self.stopped:
            doubt = Doubt("unsubscribed", "the subscription has ended")
        elif point is None or time.monotonic() - point.begun_at > BEHIND_SECONDS:
            cause = "Kafka does not answer" if self._failing else "the newest prices have not been read"
            doubt = Doubt("behind", cause)
        else:
            return self._heartbeats.evidence(point.beats, point.event_clock_ns)
        return Evidence(now_ns=0, beats=None, stale_after_ns=0, own_doubt=doubt)

    def why_not_current(self, held: Held, evidence: Evidence) -> Doubt | None:
        series = held.record.series
        if series in self._unreadable:
            return Doubt("unreadable", "its newest record cannot be read")
        return evidence.why_silent(series) if held.replaced_at else evidence.why_not_current(held.record)

    def why_not_good(self, held: Held) -> Doubt | None:
        """A record that trades have replaced stays good for a few seconds, so that a burst can be handled."""
        if doubt := why_not_good_as_published(held.record):
            return doubt
        latest = self.held[held.record.series]
        if held.replaced_at and (
            held.run != latest.run or time.monotonic() - held.replaced_at > BEHIND_SECONDS
        ):
            return Doubt("replaced", "a newer record has replaced it")
        return self.why_not_current(latest, self.evidence())

    # Reading

    async def load(self) -> list[Held]:
        settings = self.settings
        async with open_cluster(settings) as cluster:
            if await cluster.partitions(settings.prices_topic):
                return await self._load(cluster)
        absence = f"topic {settings.prices_topic} does not exist; adjprice run creates it"
        if self.once:
            raise Refusal(absence)
        self._tell(f"{absence}. Waiting.")
        return []

    async def follow(self, deliver: Callable[[list[Held]], Awaitable[None]]) -> None:
        """What comes after `load`, for ever."""

        async def read_prices(reader: Reader) -> None:
            await deliver(await self._read(reader))

        tasks = [asyncio.create_task(self._repeat(step)) for step in (read_prices, self._check)]
        try:
            await asyncio.gather(*tasks)
        finally:
            await cancel_all(tasks)

    async def _repeat(self, step: Callable[[Reader], Awaitable[None]]) -> None:
        backoff = Backoff(CHECK_SECONDS / 4, CHECK_SECONDS)
        while True:
            try:
                async with open_cluster(self.settings) as cluster:
                    await cluster.partitions(self.settings.prices_topic)
                    while True:
                        await step(cluster)
                        if self._failing == {step}:
                            self._tell("Kafka answers again")
                        self._failing.discard(step)
                        backoff.reset()
            except KAFKA_FAILURES as error:
                # A topic that is being made fails for a moment.
                if self._loaded:
                    if not self._failing:
                        self._tell(f"Kafka does not answer, so the prices above may be old: {explain(error)}")
                    self._failing.add(step)
                backoff.failed(explain(error))
                await asyncio.sleep(backoff.seconds)

    async def _load(self, reader: Reader) -> list[Held]:
        settings = self.settings
        await self._heartbeats.read_patiently(reader)
        begun_at = time.monotonic()
        beats = self._heartbeats.beats
        # Taken before the state is read, so that nothing falls between the two.
        ends = await settled_ends(reader, await reader.partitions(settings.prices_topic))
        positions = {place: end.stable for place, end in ends.items()}
        published = await read_published(reader, settings)
        values = published.prices if published else await _last_values(reader, ends)
        self._overlap = await reader.offsets(positions, LATEST)
        self._positions = positions
        self._headers = published.headers if published else []
        self._note_absences(values)
        loaded = [held for name in sorted(values) if (held := self._take(name, values[name]))]
        self._unreadable |= self.held.keys() - values.keys()
        self._unreached.clear()
        self._loaded = True
        unread = {} if published else {place: end.written for place, end in ends.items()}
        self._reach(Checkpoint(begun_at, beats, event_clock_ns(self._headers, settings), unread))
        return loaded

    def _unload(self) -> None:
        if self._loaded:
            self._tell(f"topic {self.settings.prices_topic} was deleted or cut short; starting again")
        self._loaded = False
        self._checkpoint = None

    def _note_absences(self, values: Mapping[str, bytes]) -> None:
        missing = sorted(self._series - values.keys())
        self.absences = [why_unknown(name, values, self.settings) for name in missing]
        if not values and not missing:
            self.absences = [f"{self.settings.prices_topic} has no record of any series yet"]
        if not self.once:
            self._refuse_legs(values)
            for absence in self.absences:
                self._tell(f"{absence}; waiting")

    def _refuse_legs(self, values: Mapping[str, bytes]) -> None:
        """Where nothing but legs was asked for, nothing would ever come."""
        self._names_checked = bool(values) or not self._series
        are_legs = (name not in values and holders(name, readable_prices(values)) for name in self._series)
        if self._series and all(are_legs):
            raise Refusal(
                "\n".join(why_unknown(name, values, self.settings) for name in sorted(self._series))
            )

    async def _read(self, reader: Reader) -> list[Held]:
        topic = self.settings.prices_topic
        if not self._loaded:
            if await reader.partitions(topic):
                return await self._load(reader)
            await asyncio.sleep(CHECK_SECONDS)
            return []
        try:
            answers = await reader.poll(dict(self._positions), 1, hurry=False)
        except OffsetOutOfRangeError:
            self._unload()
            raise
        taken = []
        for place, fetched in answers.items():
            seen_until = self._overlap.get(place, 0)
            for record in fetched.records:
                if record.key and record.value:
                    series = record.key.decode(errors="replace")
                    if held := self._take(series, record.value, maybe_seen=record.offset < seen_until):
                        taken.append(held)
            self._positions[place] = fetched.next_offset
        self._reach()
        return taken

    def _take(self, series: str, value: bytes, *, maybe_seen: bool = False) -> Held | None:
        """None for a record that is no news. `maybe_seen`: a later one may be held already."""
        if self._series and series not in self._series:
            return None
        last = self.held.get(series)
        try:
            record = decode_price(value)
            if record.series != series:
                raise ValueError(f"its key is {series}, but its series is {record.series}")
        except UNREADABLE as error:
            self._unreadable.add(series)
            self._tell(f"a record in {self.settings.prices_topic} is not a price: {error}")
            return None
        self._unreadable.discard(series)
        if last and (value == last.value or (maybe_seen and record.seq <= last.record.seq)):
            return None
        follows = last is not None and record.seq == last.record.seq + 1
        if last and not follows:
            what = "records are missing" if record.seq > last.record.seq else "its count has begun again"
            self._tell(f"{series}: seq went from {last.record.seq} to {record.seq}, so {what}")
        ordinary = follows and record.cause == "trade" and not why_not_good_as_published(record)
        self.held[series] = held = Held(record, value, last.run + (not ordinary) if last else 0)
        if last:
            last.replaced_at = time.monotonic()
        return held

    # Checkpoints

    async def _check(self, reader: Reader) -> None:
        await asyncio.sleep(CHECK_SECONDS if self._checkpoint else CHECK_SECONDS / 4)
        begun_at = time.monotonic()
        settings = self.settings
        if not self._loaded:
            return
        if not self._headers or event_clock_ns(self._headers, settings) is not None:
            self._headers = await read_our_headers(reader, settings)
        if not self._names_checked and self._headers and len(self._headers) == self._headers[0].shards:
            published = await read_published(reader, settings)
            self._refuse_legs(published.prices if published else {})
        await self._heartbeats.read(reader)
        ends = await reader.offsets(await reader.partitions(settings.prices_topic), LATEST)
        if self._positions.keys() - ends.keys():
            self._unload()
            return
        if added := ends.keys() - self._positions.keys():
            self._positions |= await reader.offsets(added, EARLIEST)
        self._reach(
            Checkpoint(begun_at, self._heartbeats.beats, event_clock_ns(self._headers, settings), ends)
        )

    def _reach(self, *new: Checkpoint) -> None:
        waiting = self._unreached
        waiting.extend(new)
        while waiting and all(self._positions.get(place, 0) >= end for place, end in waiting[0].ends.items()):
            self._checkpoint = point = waiting.popleft()
            if point.beats is None and point.event_clock_ns is None and self.held and not self._warned:
                self._warned = True
                self._tell(
                    f"topic {self.settings.heartbeats_topic} is missing or may not be read, so the prices "
                    "of a service that has stopped count as live until their valid_until_ns"
                )


async def _last_values(reader: Reader, ends: Mapping[Partition, End]) -> dict[str, bytes]:
    return {
        record.key.decode(errors="replace"): record.value
        async for _, record in scan(reader, ends, ends=ends)
        if record.key and record.value
    }
