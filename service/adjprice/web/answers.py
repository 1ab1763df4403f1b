"""What every answer has in common: JSON errors, and headers that keep text from being run or cached."""

from collections.abc import Iterable
from datetime import tzinfo

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler

from adjprice.book.book import Book
from adjprice.errors import CodedRefusal, Refusal
from adjprice.kafka.connection import KAFKA_FAILURES, explain
from adjprice.times import NEW_YORK, parse_instant

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_ERRORS = {
    400: ("bad_time", "bad_date"),
    404: ("unknown_series", "not_yet_published", "no_session", "no_closes", "unknown_route"),
    405: ("read_only",),
    410: ("compacted",),
    429: ("busy",),
    503: ("too_long", "unavailable"),
}


def json_answer(body: bytes, status: int = 200) -> web.Response:
    return web.Response(body=body, status=status, content_type="application/json")


def json_array(values: Iterable[bytes]) -> bytes:
    return b"[%b]" % b",".join(values)


def readable(text: str) -> str:
    """For text that may quote a path or a file name which is not UTF-8."""
    return text.encode(errors="replace").decode()


def zone_of(book: Book, series: str) -> tzinfo:
    return book.timelines[series][-1].zone if series in book.timelines else NEW_YORK


def instant_of(text: str, zone: tzinfo, *, local: bool = False) -> int:
    try:
        return parse_instant(text, zone, local=local)
    except ValueError as error:
        raise CodedRefusal("bad_time", f"at: {error}") from None


@web.middleware
async def common_form(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Nothing older is ever given in place of what could not be read."""
    try:
        response = await handler(request)
    except CodedRefusal as refusal:
        response = error_answer(refusal.code, str(refusal))
    except Refusal as refusal:
        response = error_answer("unavailable", str(refusal))
    except KAFKA_FAILURES as error:
        response = error_answer("unavailable", f"Kafka does not answer: {explain(error)}")
    except web.HTTPNotFound:
        routes = "/v1/prices, /v1/prices/{series}, /v1/terms/{series} and /v1/closes/{date}"
        response = error_answer("unknown_route", f"there is no such route; the API has {routes}")
    except web.HTTPMethodNotAllowed as refused:
        response = error_answer("read_only", "HTTP is read-only; changes go through Kafka or the book folder")
        response.headers["Allow"] = refused.headers["Allow"]
    response.headers.update(_HEADERS)
    return response


def error_answer(code: str, message: str) -> web.Response:
    (status,) = (status for status, codes in _ERRORS.items() if code in codes)
    response = json_answer(msgspec.json.encode({"error": code, "message": readable(message)}), status)
    response.headers.update(_HEADERS)
    if status in (429, 503):
        # A browser that was refused a page heeds only the second.
        response.headers.update({"Retry-After": "1", "Refresh": "2"})
    return response
