"""What has changed since a browser last asked. Browsers poll, so nothing is queued for any of them."""

import asyncio
import secrets
from collections.abc import Mapping

import msgspec

from adjprice.book.book import Book
from adjprice.client.lookup import Snapshot
from adjprice.pricing.cum_prices import CumPrices
from adjprice.times import NEVER_NS
from adjprice.web.notes import Json, note

# The event loop gets a turn after the notes of this many series.
SLICE = 100


class ChangeLog:
    def __init__(self) -> None:
        # The live book, with the ratios that official closes have completed.
        self.book = Book()
        self._book_source: object = None
        # A cursor from another replica, or from before a restart, means nothing here.
        self._epoch = secrets.token_hex(4)
        self._version = 0
        self._prices: Mapping[str, bytes] = {}
        self._changed_in: dict[str, int] = {}
        self._notes = msgspec.Raw(b"{}")
        self._notes_version = 0
        self._notes_hold = range(0)
        self._updating = asyncio.Lock()

    async def update(self, snapshot: Snapshot, book: Book) -> None:
        cum_prices = snapshot.headers[0].closes if snapshot.headers else []
        async with self._updating:
            if self._book_source != (book, cum_prices):
                self.book = await asyncio.to_thread(CumPrices(cum_prices).settle, book)
                self._book_source = (book, cum_prices)
                self._notes_hold = range(0)
            if snapshot.now_ns not in self._notes_hold:
                await self._write_notes(snapshot.now_ns)
            self._take_prices(snapshot.prices)

    def since(self, cursor: str) -> Json:
        """Everything, for a cursor that this log did not give."""
        epoch, _, number = cursor.partition("-")
        seen = int(number) if epoch == self._epoch and number.isdecimal() and len(number) < 20 else -1
        changed = (name for name, version in self._changed_in.items() if version > seen)
        return {
            "cursor": f"{self._epoch}-{self._version}",
            "whole": seen < 0,
            "prices": [msgspec.Raw(self._prices[name]) for name in changed],
            "notes": self._notes if self._notes_version > seen else None,
        }

    async def _write_notes(self, now_ns: int) -> None:
        book = self.book
        parts = []
        until_ns = NEVER_NS
        for count, series in enumerate(book.timelines):
            if count % SLICE == 0:
                await asyncio.sleep(0)
            parts.append(msgspec.json.encode({series: note(book, series, now_ns)})[1:-1])
            until_ns = min(until_ns, book.next_change_ns(series, now_ns))
        self._version += 1
        self._notes = msgspec.Raw(b"{%b}" % b",".join(parts))
        self._notes_version = self._version
        self._notes_hold = range(now_ns, until_ns)

    def _take_prices(self, prices: Mapping[str, bytes]) -> None:
        self._version += 1
        if self._prices.keys() - prices.keys():
            # Only a new state topic loses series, and browsers must then start again.
            self._epoch = secrets.token_hex(4)
            self._changed_in = {}
            self._prices = {}
        old = self._prices
        self._changed_in |= {
            name: self._version for name, record in prices.items() if record != old.get(name)
        }
        self._prices = prices
