"""The newest revision of each close, from the closes topic.

A close is written after its session and may be revised at any later time, so the topic is read from the day
asked for to its end. Records of other days are passed over by their keys.
"""

import time
from collections.abc import Callable, Iterable, Mapping
from datetime import UTC, date, timedelta, tzinfo
from typing import NamedTuple

import msgspec

from adjprice.client.series_names import some_of, why_unknown
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import EARLIEST, LATEST, Partition, Reader, Record
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.scans import scan, settled_ends
from adjprice.records.decoding import UNREADABLE
from adjprice.records.terms import TermsRecord
from adjprice.sessions import market_of
from adjprice.settings import Settings
from adjprice.store.published import Published, clock_of, read_published
from adjprice.store.topics import is_foreign
from adjprice.times import DAY_NS, NEW_YORK, at_market, to_ns

# Longer than any run of holidays. A series with no close for this long before the newest has retired.
RECENT = timedelta(days=14)
_WHEN_THEY_COME = "one comes a few minutes after each session ends, from the service's first start on"
Zones = Mapping[str, tzinfo]
Days = tuple[date, date]
"""The first and the last."""
ALL_DAYS: Days = date(1970, 1, 1), date.max


class NoClosesTopic(Refusal):
    pass


class _Stamp(msgspec.Struct, gc=False):
    series: str
    date: date
    revision: int


class StoredClose(NamedTuple):
    day: date
    series: str
    revision: int
    value: bytes


_decode = msgspec.json.Decoder(_Stamp).decode


async def read_closes(
    reader: Reader, settings: Settings, clock: str, days: Days, series: set[str]
) -> list[StoredClose]:
    """From the first day to the last, by day and series. `series` is empty for all of them."""
    first, last = (day.isoformat().encode() for day in days)
    names = {name.encode(errors="replace") for name in series}

    def wanted(key: bytes) -> bool:
        name, _, day = key.rpartition(b"|")
        return first <= day <= last and (not names or name in names)

    # An event clock may close a session before its day has come.
    since_ns = to_ns(at_market(days[0], UTC)) - DAY_NS if clock == "wall" else 0
    newest: dict[tuple[date, str], StoredClose] = {}

    def keep(close: StoredClose) -> None:
        newest[close.day, close.series] = _newer(close, newest.get((close.day, close.series)))

    await _read(reader, settings, await _seek(reader, settings, since_ns), wanted, keep)
    return sorted(newest.values())


class LastCloses:
    """Each series' close of its latest session. A later `read` reads only what is new."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._last: dict[str, StoredClose] = {}
        self._positions: dict[Partition, int] = {}

    async def read(self, reader: Reader) -> dict[str, StoredClose]:
        settings = self._settings
        # After a failure it starts again, since the topic may be a new one.
        positions, self._positions = self._positions, {}
        if not positions:
            self._last = {}
            since_ns = time.time_ns() - RECENT.days * DAY_NS
            positions = await _seek(reader, settings, since_ns)
            if positions == await reader.offsets(positions, LATEST):
                positions = await _seek(reader, settings, 0)
        self._positions = await _read(reader, settings, positions, lambda key: True, self._keep)
        newest = max((close.day for close in self._last.values()), default=date.max)
        return {name: close for name, close in sorted(self._last.items()) if newest - close.day <= RECENT}

    def _keep(self, close: StoredClose) -> None:
        self._last[close.series] = _newer(close, self._last.get(close.series))


async def fetch_closes(
    settings: Settings, days: Days | None, series: set[str], zones: Zones, tell: Callable[[str], None]
) -> tuple[list[bytes], list[str]]:
    """For a command: the closes of `days`, or the latest, and why any that were asked for are missing."""
    async with open_cluster(settings) as cluster:
        published = await read_published(cluster, settings)
        if days:
            clock = clock_of(published.headers if published else [], settings)
            found = await read_closes(cluster, settings, clock, days, series)
        else:
            last = await LastCloses(settings).read(cluster)
            found = [close for close in last.values() if not series or close.series in series]
    absences = [
        why_unknown(name, published.prices, settings)
        if published and name not in published.prices
        else why_none(days, [zones.get(name, NEW_YORK)], name)
        for name in sorted(series - {close.series for close in found})
    ]
    if not found and not series:
        markets = {zones.get(name, NEW_YORK) for name in (published.prices if published else zones)}
        absences.append(why_none(days, markets or [NEW_YORK]))
    day = days[0] if days and days[0] == days[1] and found and not series else None
    if day and published and (lacking := owed(day, found, published, zones)):
        tell(f"There is no close of {day} for {some_of(lacking)}; {_WHEN_THEY_COME}.")
    return [close.value for close in found], absences


def owed(day: date, found: Iterable[StoredClose], published: Published, zones: Zones) -> list[str]:
    """The series whose terms in force began before that session's end, and that have no close for it."""
    lacking = []
    for series in sorted(published.terms.keys() - {close.series for close in found}):
        terms = msgspec.json.decode(published.terms[series], type=TermsRecord)
        session = market_of(zones.get(series, NEW_YORK)).session(day)
        if session and terms.effective_ns <= session.close_ns and not (terms.successor or terms.expired):
            lacking.append(series)
    return lacking


def why_none(days: Days | None, zones: Iterable[tzinfo], series: str = "") -> str:
    subject = f"{series}: " if series else ""
    if days and (reason := why_no_session(days, zones)):
        return subject + reason
    when = ""
    if days and days != ALL_DAYS:
        when = f" for {days[0]}" if days[0] == days[1] else " for those days"
    return f"{subject}no close has been published{when}; {_WHEN_THEY_COME}"


def why_no_session(days: Days, zones: Iterable[tzinfo]) -> str | None:
    """None if one of the markets had a session in those days."""
    (first, last), markets = days, {zone: market_of(zone) for zone in zones}
    if last - first > RECENT:
        return None
    every_day = [first + timedelta(number) for number in range((last - first).days + 1)]
    if any(market.session(day) for market in markets.values() for day in every_day):
        return None
    when = f"on {first:%A} {first}" if first == last else f"from {first} to {last}"
    before = max(market.last_session(to_ns(at_market(first, zone))).day for zone, market in markets.items())
    return f"there was no session {when}; the last before it was on {before}"


def _newer(read_now: StoredClose, kept: StoredClose | None) -> StoredClose:
    return kept if kept and (kept.day, kept.revision) > (read_now.day, read_now.revision) else read_now


async def _seek(reader: Reader, settings: Settings, since_ns: int) -> dict[Partition, int]:
    topic = settings.optional_topic("closes")
    if not topic or not (places := await reader.partitions(topic)):
        raise NoClosesTopic(
            f"topic {settings.closes_topic} does not exist, so no closes are published; adjprice run creates "
            "it, unless create_topics is false"
        )
    return await reader.offsets(places, since_ns // 1_000_000 if since_ns > 0 else EARLIEST)


async def _read(
    reader: Reader,
    settings: Settings,
    starts: Mapping[Partition, int],
    wanted: Callable[[bytes], bool],
    keep: Callable[[StoredClose], None],
) -> dict[Partition, int]:
    """Returns the offsets at which to go on."""
    ends = await settled_ends(reader, starts)
    for place, end in ends.items():
        if end.held_up:
            raise Refusal(f"a transaction is still open in {place}, and may hide a close; try again shortly")
    async for place, record in scan(reader, starts, starts, ends):
        if wanted(record.key or b"") and not is_foreign(record, settings):
            keep(_close(record, place))
    return {place: end.stable for place, end in ends.items()}


def _close(record: Record, place: Partition) -> StoredClose:
    try:
        stamp = _decode(record.value or b"")
    except UNREADABLE as error:
        raise Refusal(f"the record at offset {record.offset} of {place} is not a close: {error}") from None
    return StoredClose(stamp.date, stamp.series, stamp.revision, record.value or b"")
