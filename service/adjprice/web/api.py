"""The read API: committed records, byte for byte as they were published."""

from collections.abc import Mapping

from aiohttp import web

from adjprice.client.lookup import Committed, Snapshot
from adjprice.publisher.live_book import LiveBook
from adjprice.tick import normal_symbol
from adjprice.web.answers import Failure, json_answer, reading_kafka


class Api:
    def __init__(self, committed: Committed, books: LiveBook) -> None:
        self._committed, self._books = committed, books
        self._listed: tuple[Mapping[str, bytes], bytes] = {}, b"[]"

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/v1/prices", self._prices),
            web.get("/v1/prices/{series}", self._price),
            web.get("/v1/terms/{series}", self._terms),
        ]

    async def _prices(self, _: web.Request) -> web.Response:
        prices = (await self._snapshot()).prices
        if self._listed[0] is not prices:
            self._listed = prices, b"[%b]" % b",".join(prices[name] for name in sorted(prices))
        return json_answer(self._listed[1])

    async def _price(self, request: web.Request) -> web.Response:
        return self._one(request, (await self._snapshot()).prices)

    async def _terms(self, request: web.Request) -> web.Response:
        return self._one(request, (await self._snapshot()).terms)

    async def _snapshot(self) -> Snapshot:
        with reading_kafka():
            return await self._committed.snapshot()

    def _one(self, request: web.Request, records: Mapping[str, bytes]) -> web.Response:
        series = normal_symbol(request.match_info["series"])
        if series in records:
            return json_answer(records[series])
        known = series in self._books.book.timelines
        cause = "is in the book, but has not been published" if known else "is not in the book"
        raise Failure(404, "unknown_series", f"{series} {cause}")
