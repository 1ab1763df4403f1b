"""The board's files, and the routes that only the board calls."""

from functools import partial
from pathlib import Path

import msgspec
from aiohttp import web

from adjprice.client.lookup import Committed
from adjprice.client.trust import why_lapsed
from adjprice.errors import CodedRefusal
from adjprice.publisher.replica import Replica
from adjprice.records.decoding import decode_price
from adjprice.times import NEVER_NS
from adjprice.web.answers import instant_of, json_answer, json_array, readable, zone_of
from adjprice.web.change_log import ChangeLog
from adjprice.web.notes import Json, arithmetic, meaning, timeline
from adjprice.web.thread import HttpThread

# Spelt out, since some systems' own tables call JavaScript plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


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
