"""Reading history and closes for a request, and what its failures are called."""

from collections.abc import Awaitable, Callable, Mapping
from datetime import tzinfo
from typing import NamedTuple, TypeVar

from adjprice.book.book import Book
from adjprice.client.closes_topic import ClosesTopic, Days, Latest, NoClosesTopic, StoredClose
from adjprice.client.history import Compacted, Found, NotYetPublished, open_history
from adjprice.client.lookup import Committed, Snapshot
from adjprice.kafka.interfaces import Reader
from adjprice.store.restatements import Restatement
from adjprice.times import NEW_YORK, parse_instant
from adjprice.web.answers import Failure, reading_kafka

T = TypeVar("T")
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
        self._committed = committed
        self._settings = committed.settings
        self._latest: Latest | None = None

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
        async def read(reader: Reader) -> list[StoredClose]:
            topic = ClosesTopic(reader, self._settings, snapshot)
            return [close async for day in topic.by_day(days) for close in day]

        return await self._search(read)

    async def last_closes(self, snapshot: Snapshot) -> Mapping[str, StoredClose]:
        async def read(reader: Reader) -> Mapping[str, StoredClose]:
            try:
                self._latest = await ClosesTopic(reader, self._settings, snapshot).latest(self._latest)
            except Exception:
                # The topic may be a new one.
                self._latest = None
                raise
            return self._latest.closes

        return await self._search(read)

    async def _search(self, read: Callable[[Reader], Awaitable[T]]) -> T:
        with reading_kafka():
            try:
                return await self._committed.search(read)
            except (NotYetPublished, Compacted, NoClosesTopic) as refusal:
                raise Failure(*_FAILURES[type(refusal)], str(refusal)) from None
