"""The read API: committed records, byte for byte as they were published. Headers say what they are worth."""

import re
import time
from collections.abc import Iterable, Mapping

from aiohttp import web

from adjprice.client.closes_topic import Days
from adjprice.client.lookup import Committed, Snapshot
from adjprice.client.missing_closes import owed, why_no_session, why_none
from adjprice.client.series_names import holders, is_a_leg
from adjprice.client.trust import SILENCE_NS, why_lapsed, why_not_good_as_published
from adjprice.errors import CodedRefusal
from adjprice.publisher.live_book import LiveBook
from adjprice.records.decoding import decode_price
from adjprice.records.prices import Price
from adjprice.records.tick import normal_symbol
from adjprice.times import NEW_YORK, describe, parse_day
from adjprice.web.answers import instant_of, json_answer, json_array, zone_of

# In a query, a plus sign that was not escaped arrives as a space.
_LOST_PLUS = re.compile(r"(:[0-9.]+) (?=[0-9:]+$)")


class Api:
    def __init__(self, committed: Committed, books: LiveBook) -> None:
        self._committed = committed
        self._books = books

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/v1/prices", self._prices),
            web.get("/v1/prices/{series}", self._price),
            web.get("/v1/terms/{series}", self._terms),
            web.get("/v1/closes/{date}", self._closes),
        ]

    async def _prices(self, request: web.Request) -> web.Response:
        if "at" in request.query:
            raise CodedRefusal("bad_time", "at needs a series: /v1/prices/{series}?at=TIME")
        snapshot = await self._committed.snapshot()
        prices = snapshot.prices
        doubts = list(snapshot.not_current) if prices else [snapshot.evidence.why_silent("")]
        body = json_array(prices[name] for name in sorted(prices))
        return _judged(body, snapshot, (doubt.code for doubt in doubts if doubt))

    async def _price(self, request: web.Request) -> web.Response:
        snapshot = await self._committed.snapshot()
        series = self._series(request, snapshot, snapshot.prices)
        if "at" in request.query:
            return await self._price_at(snapshot, series, request.query["at"])
        price = snapshot.price(series)
        doubt = snapshot.evidence.why_not_current(price)
        return _judged(snapshot.prices[series], snapshot, [doubt.code] if doubt else [], price)

    async def _price_at(self, snapshot: Snapshot, series: str, text: str) -> web.Response:
        zone = zone_of(self._books.book, series)
        evidence = snapshot.evidence
        at_ns = instant_of(_LOST_PLUS.sub(r"\1+", text), zone)
        if at_ns > max(snapshot.now_ns, time.time_ns()) + SILENCE_NS:
            raise CodedRefusal("bad_time", f"at: {describe(at_ns, zone)} is in the future")
        found, restated_by = await self._committed.stood(snapshot, series, at_ns, zone)
        price = decode_price(found.value)
        doubts = [why_lapsed(price, at_ns, evidence.stale_after_ns)]
        codes = ["restated"] * bool(restated_by)
        if found.value == snapshot.prices[series]:
            # A record for that instant may be still to come.
            doubts.append(evidence.why_silent(series))
            codes += ["not_reached"] * (at_ns > snapshot.reached_ns)
        response = _judged(found.value, snapshot, [*codes, *(doubt.code for doubt in doubts if doubt)], price)
        if restated_by:
            response.headers["Adjprice-Restated-By"] = ", ".join(str(each.seq) for each in restated_by)
        return response

    async def _terms(self, request: web.Request) -> web.Response:
        if "at" in request.query:
            raise CodedRefusal("bad_time", "terms have no at; adjprice terms SERIES --at TIME reads the book")
        snapshot = await self._committed.snapshot()
        series = self._series(request, snapshot, snapshot.terms)
        doubt = snapshot.evidence.why_silent(series)
        return _judged(snapshot.terms[series], snapshot, [doubt.code] if doubt else [])

    async def _closes(self, request: web.Request) -> web.Response:
        text = request.match_info["date"]
        try:
            days = None if text == "latest" else Days(parse_day(text), parse_day(text))
        except ValueError as error:
            raise CodedRefusal("bad_date", f"{error}, or latest") from None
        snapshot = await self._committed.snapshot()
        found = await self._committed.closes(snapshot, days)
        zones = {series: zone_of(self._books.book, series) for series in snapshot.prices}
        if not found:
            markets = set(zones.values()) or {NEW_YORK}
            code = "no_session" if days and why_no_session(days, markets) else "no_closes"
            raise CodedRefusal(code, why_none(days, markets))
        # A silent shard may owe a revision.
        codes = [doubt.code for doubt in map(snapshot.evidence.why_silent, snapshot.prices) if doubt]
        if days and owed(days.first, found, snapshot, zones):
            codes.append("incomplete")
        return _judged(json_array(close.value for close in found.values()), snapshot, codes)

    def _series(self, request: web.Request, snapshot: Snapshot, records: Mapping[str, bytes]) -> str:
        series = normal_symbol(request.match_info["series"])
        if series in records:
            return series
        book = self._books.book
        if series in book.timelines:
            message = f"{series} is in the book, but has not been published"
        elif series in book.symbols and (held_by := holders(series, snapshot.decoded)):
            message = is_a_leg(series, held_by)
        else:
            message = f"{series} is not in the book"
        raise CodedRefusal("unknown_series", message)


def _judged(
    body: bytes, snapshot: Snapshot, codes: Iterable[str], price: Price | None = None
) -> web.Response:
    response = json_answer(body)
    reasons = sorted(set(codes))
    response.headers["Adjprice-Current"] = "false" if reasons else "true"
    if reasons:
        response.headers["Adjprice-Reason"] = ", ".join(reasons)
    if price:
        response.headers["Adjprice-Good"] = "false" if reasons or why_not_good_as_published(price) else "true"
    if snapshot.evidence.beats is None:
        response.headers["Adjprice-Heartbeats"] = "none"
    return response
