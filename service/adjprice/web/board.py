"""The board's files, and the routes that only the board calls."""

from functools import partial
from pathlib import Path

import msgspec
from aiohttp import web

from adjprice.client.lookup import Committed
from adjprice.publisher.replica import Replica
from adjprice.times import SECOND_NS
from adjprice.web.answers import Failure, json_answer, readable, reading_kafka
from adjprice.web.feed import Feed
from adjprice.web.notes import arithmetic, timeline

# The work that charts can cause: records searched and sent for one, and how many may wait their turn.
CHART_SEARCH, CHART_POINTS, CHARTS_WAITING = 20_000, 1000, 4
# Spelt out, since some systems' own tables call JavaScript plain text.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}


class Board:
    def __init__(self, committed: Committed, replica: Replica) -> None:
        self._committed, self._replica, self._feed = committed, replica, Feed()
        self._charts = 0

    def routes(self) -> list[web.RouteDef]:
        files = [
            web.get(
                "/" if path.name == "index.html" else f"/board/{path.name}",
                partial(_file, path.read_bytes(), _TYPES[path.suffix]),
            )
            for path in (Path(__file__).parent / "static").iterdir()
            if path.suffix in _TYPES
        ]
        return [*files, web.get("/board/state", self._state), web.get("/board/history", self._history)]

    async def _state(self, request: web.Request) -> web.Response:
        replica, feed = self._replica, self._feed
        with reading_kafka():
            snapshot = await self._committed.snapshot()
            await feed.update(snapshot, replica.books.book)
        state = feed.since(request.query.get("since", "")) | {
            "now_ns": snapshot.now_ns,
            "clock": replica.settings.clock,
            "stale_after_ns": round(replica.settings.stale_after * SECOND_NS),
            "role": replica.role,
            "not_ready": replica.why_not_ready(),
            "book_problems": list(map(readable, replica.books.problems)),
        }
        if series := request.query.get("series"):
            record = snapshot.prices.get(series)
            state["detail"] = {
                "arithmetic": record and arithmetic(record),
                "timeline": timeline(feed.book, series),
            }
        return json_answer(msgspec.json.encode(state))

    async def _history(self, request: web.Request) -> web.Response:
        if self._charts >= CHARTS_WAITING:
            raise Failure(429, "busy", "other charts are being read")
        self._charts += 1
        try:
            with reading_kafka():
                records = await self._committed.recent_prices(request.query.get("series", ""), CHART_SEARCH)
        finally:
            self._charts -= 1
        return json_answer(b"[%b]" % b",".join(records[-CHART_POINTS:]))


async def _file(body: bytes, content_type: str, _: web.Request) -> web.Response:
    return web.Response(body=body, content_type=content_type, charset="utf-8")
