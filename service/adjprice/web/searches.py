"""Reading history and closes for a request, within limits, since pricing shares the event loop."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import tzinfo
from typing import NamedTuple, TypeVar

from adjprice.book.book import Book
from adjprice.client.closes import Days, LastCloses, NoClosesTopic, StoredClose, read_closes
from adjprice.client.history import Compacted, Found, NotYetPublished, open_history
from adjprice.client.lookup import Committed, Snapshot
from adjprice.kafka.interfaces import Reader
from adjprice.store.published import clock_of
from adjprice.store.restatements import Restatement
from adjprice.times import NEW_YORK, parse_instant
from adjprice.web.answers import Failure, reading_kafka

T = TypeVar("T")
MOST_WAITING, LONGEST_SECONDS = 64, 25
# The work of one chart: offsets searched, and records sent.
CHART_SEARCH, CHART_POINTS = 50_000, 1000
_FAILURES = {
    NotYetPublished: (404, "not_yet_published"),
    Compacted: (410, "compacted"),
    NoClosesTopic: (404, "no_closes"),
}


class Stood(NamedTuple):
    record: Found
    restated_by: list[Restatement]


def zone_of(book: Book, series: str) -> tzinfo:
    return book.timelines[series][-1].zone if series in book.timelines else NEW_YORK


def instant_of(text: str, zone: tzinfo, *, local: bool = False) -> int:
    try:
        return parse_instant(text, zone, local=local)
    except ValueError as error:
        raise Failure(400, "bad_time", f"at: {error}") from None


class Searches:
    def __init__(self, committed: Committed) -> None:
        self.waiting = 0
        self._committed, self._settings = committed, committed.settings
        self._last_closes = LastCloses(committed.settings)

    async def stood(self, snapshot: Snapshot, series: str, at_ns: int, zone: tzinfo) -> Stood:
        async def read(reader: Reader) -> Stood:
            history = await open_history(reader, self._settings, series, snapshot)
            found = await history.at(at_ns, zone)
            return Stood(found, (await history.restating(found, found, at_ns))[0])

        return await self._search(read)

    async def chart(self, snapshot: Snapshot, series: str, until_ns: int) -> list[bytes]:
        async def read(reader: Reader) -> list[Found]:
            history = await open_history(reader, self._settings, series, snapshot)
            return await history.leading_up_to(until_ns, CHART_POINTS, CHART_SEARCH)

        return [found.value for found in await self._search(read)]

    async def closes(self, snapshot: Snapshot, days: Days) -> list[StoredClose]:
        clock = clock_of(snapshot.headers, self._settings)
        return await self._search(lambda reader: read_closes(reader, self._settings, clock, days, set()))

    async def last_closes(self) -> dict[str, StoredClose]:
        return await self._search(self._last_closes.read)

    async def _search(self, read: Callable[[Reader], Awaitable[T]]) -> T:
        if self.waiting >= MOST_WAITING:
            raise Failure(429, "busy", "too many requests for history or closes are waiting")
        self.waiting += 1
        limit = asyncio.timeout(LONGEST_SECONDS)
        with reading_kafka():
            try:
                async with limit:
                    return await self._committed.search(read)
            except (NotYetPublished, Compacted, NoClosesTopic) as refusal:
                raise Failure(*_FAILURES[type(refusal)], str(refusal)) from None
            except TimeoutError:
                if not limit.expired():
                    raise
                advice = "adjprice history and adjprice closes have no such limit"
                raise Failure(
                    503, "too_long", f"no answer was found in {LONGEST_SECONDS} s; {advice}"
                ) from None
            finally:
                self.waiting -= 1
