"""The board's files, and the routes that only the board calls."""

import asyncio
import secrets
from collections.abc import Mapping
from functools import partial
from pathlib import Path

import msgspec
from aiohttp import web

from adjprice.book.book import Book
from adjprice.client.lookup import Committed, Snapshot
from adjprice.client.trust import why_lapsed
from adjprice.errors import CodedRefusal
from adjprice.pricing.cum_prices import CumPrices
from adjprice.publisher.replica import Replica
from adjprice.records.decoding import decode_price
from adjprice.times import NEVER_NS
from adjprice.web.answers import instant_of, json_answer, json_array, readable, zone_of
from adjprice.web.notes import Json, arithmetic, meaning, note, timeline
from adjprice.web.thread import HttpThread

# Spelt out, since some systems' own tables call JavaScript plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
# The event loop gets a turn after the notes of this many series.
SLICE = 100


class Board:
    def __init__(self, committed: Committed, replica: Replica, thread: HttpThread) -> None:
        self._committed = committed
        self._replica = replica
        self._thread = thread
        self._changes = ChangeLog()

    def routes(self) -> list[web.RouteDef]:
        files = [
            web.get(
                "/" if path.name == "index.html" else f"/board/{path.name}",
                partial(_file, path.read_bytes(), _TYPES[path.suffix]),
            )
            for path in (Path(__file__).parent / "static").iterdir()
            if path.suffix in _TYPES
        ]
        return [
            *files,
            web.get("/board/state", self._state),
            web.get("/board/history", self._history),
            web.get("/board/past", self._past),
            web.get("/board/close", self._close),
        ]

    async def _state(self, request: web.Request) -> web.Response:
        replica = self._replica
        not_ready = await self._thread.ask_pricing(replica.why_not_ready)
        snapshot = await self._committed.snapshot()
        await self._changes.update(snapshot, replica.books.book)
        flags = {flag for price in snapshot.decoded for flag in price.flags}
        doubts = snapshot.not_current
        state: Json = self._changes.since(request.query.get("since", "")) | {
            "now_ns": snapshot.now_ns,
            "clock": replica.settings.clock,
            "stale_after_ns": snapshot.evidence.stale_after_ns,
            "role": replica.role,
            "not_ready": not_ready,
            "book_problems": list(map(readable, replica.books.problems)),
            "shadowed": list(map(readable, replica.books.shadowed)),
            "heartbeats": snapshot.evidence.beats is not None,
            "not_current": [doubt._asdict() | {"series": series} for doubt, series in doubts.items()],
            "flags": {flag: meaning(flag) for flag in flags},
        }
        if series := request.query.get("series"):
            record = snapshot.prices.get(series)
            state["detail"] = {
                "arithmetic": record and arithmetic(record),
                "timeline": timeline(self._changes.book, series),
            }
        return json_answer(msgspec.json.encode(state))

    async def _history(self, request: web.Request) -> web.Response:
        series = request.query.get("series", "")
        snapshot = await self._committed.snapshot()
        records = await self._committed.chart(snapshot, series, NEVER_NS) if series in snapshot.prices else []
        return json_answer(json_array(records))

    async def _past(self, request: web.Request) -> web.Response:
        """The record that stood at a time at the market, and the chart up to it."""
        series = request.query.get("series", "")
        snapshot = await self._committed.snapshot()
        zone = zone_of(self._replica.books.book, series)
        at_ns = instant_of(request.query.get("at", ""), zone, local=True)
        if at_ns > snapshot.reached_ns:
            raise CodedRefusal("bad_time", "the service's clock has not reached that time")
        found, restated_by = await self._committed.stood(snapshot, series, at_ns, zone)
        records = await self._committed.chart(snapshot, series, at_ns)
        lapsed = why_lapsed(decode_price(found.value), at_ns, snapshot.evidence.stale_after_ns)
        warnings = [each.describe(series, zone) for each in restated_by] + ([lapsed.text] if lapsed else [])
        past = {
            "record": msgspec.Raw(found.value),
            "records": list(map(msgspec.Raw, records or [found.value])),
            "warnings": warnings,
        }
        return json_answer(msgspec.json.encode(past))

    async def _close(self, request: web.Request) -> web.Response:
        closes = await self._committed.closes(await self._committed.snapshot(), None)
        close = closes.get(request.query.get("series", ""))
        return json_answer(close.value if close else b"null")


async def _file(body: bytes, content_type: str, _: web.Request) -> web.Response:
    return web.Response(body=body, content_type=content_type, charset="utf-8")


class ChangeLog:
    """What has changed since a browser last asked. Browsers poll, so nothing is queued for any of them."""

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
