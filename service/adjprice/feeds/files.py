"""A tick file as the records that a feed would have sent, so that the one decoder judges both."""

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import msgspec

from adjprice.errors import Refusal
from adjprice.feeds import frames
from adjprice.feeds.columns import Row, from_json
from adjprice.feeds.lines import BLANKS, COMMENTS, BadRow, Line, read_lines
from adjprice.feeds.spelling import FileOptions, Spelling
from adjprice.feeds.table import read_header, read_table

MAX_TITLE_LINES = 100
_ALPACA_KEYS = {"price": "p", "time": "t", "exchange": "x", "conditions": "c", "tape": "z"}
_SECOND_BYTE = re.compile(r"(?<=[^\x00-\x7f])\\")
_JSON_START = re.compile(r'\{\s*(?:"|$)|\[\s*(?:[{\]]|$)')


class FileRecord(NamedTuple):
    line: int
    # One message. None for a row that the file marks as withdrawn.
    value: bytes | None


def read_records(
    stream: io.BufferedIOBase, name: str, options: FileOptions, feed: str, *, live: bool = False
) -> Iterator[FileRecord | BadRow]:
    lines, spelling = read_lines(stream, name), Spelling(options)
    titles: list[Line] = []
    for line in lines:
        if isinstance(line, BadRow):
            yield line
        elif _JSON_START.match(line.text.strip(BLANKS)):
            yield from _read_json(chain(titles, [line], lines), spelling, feed)
            return
        elif line.text.strip(BLANKS):
            try:
                header = read_header(line.text)
            except ValueError as error:
                raise Refusal(f"{name}:{line.number}: {error}") from None
            if header:
                for row in read_table(header, lines, spelling, name, live=live):
                    yield row if isinstance(row, BadRow) else FileRecord(row[0], _encode(row[1], feed))
                return
            titles.append(line)
            if len(titles) > MAX_TITLE_LINES:
                break
    if titles:
        raise Refusal(
            f"{name}:{titles[0].number}: expected JSON Lines, or a header that names the columns symbol, "
            f"price and time; found {titles[0].text.strip()[:80]!r}"
        )


def _encode(row: Row | None, feed: str) -> bytes | None:
    if row is None:
        return None
    return msgspec.json.encode(row if feed == "native" else {"feed": "native"} | row)


def _read_json(
    lines: Iterator[Line | BadRow], spelling: Spelling, feed: str
) -> Iterator[FileRecord | BadRow]:
    for line in _join_indented(lines):
        if isinstance(line, BadRow):
            yield line
            continue
        # The ticks may be the items of an array.
        text = line.text.strip(BLANKS).removesuffix(",")
        if text in ("", "[", "]") or text.startswith(COMMENTS):
            continue
        try:
            messages = frames.split_frame(_as_utf_8(text))
        except frames.JSON_ERRORS as error:
            yield BadRow(line.number, frames.explain(error))
            continue
        for message in messages:
            try:
                for value in _json_records(bytes(message), spelling, feed):
                    yield FileRecord(line.number, value)
            except frames.JSON_ERRORS as error:
                yield BadRow(line.number, frames.explain(error))


def _join_indented(lines: Iterator[Line | BadRow]) -> Iterator[Line | BadRow]:
    """An object laid out over several lines becomes one. If it is never closed, each line stands alone."""
    held: list[Line] = []
    closing, size = "", 0
    for line in lines:
        if held and (isinstance(line, BadRow) or line.text == held[0].text or size > frames.MAX_RECORD_BYTES):
            yield from held
            held = []
        if isinstance(line, BadRow):
            yield line
        elif held:
            held.append(line)
            size += len(line.text)
            if line.text.startswith(closing):
                yield Line(held[0].number, "".join(part.text for part in held))
                held = []
        elif line.text.strip() == "{":
            held, closing, size = [line], line.text.rstrip().replace("{", "}"), 0
        else:
            yield line
    yield from held


def _as_utf_8(text: str) -> bytes:
    """In the code pages of East Asia, the second byte of a character may be that of a backslash."""
    if not text.isascii() and _SECOND_BYTE.search(text):
        try:
            frames.read_any(text)
        except frames.JSON_ERRORS:
            text = _SECOND_BYTE.sub("", text)
    return text.encode()


def _json_records(message: bytes, spelling: Spelling, feed: str) -> Iterable[bytes | None]:
    found = frames.read_any(message)
    if not isinstance(found, dict) or ("symbol" not in found and found.keys() & {"ev", "T"}) or "hd" in found:
        return [b"[%b]" % message]
    if "next_page_token" in found:
        return (_encode(row, feed) for row in _alpaca_history(found))
    return [_encode(from_json(found, spelling), feed)]


def _alpaca_history(page: Row) -> Iterator[Row | None]:
    """A page of Alpaca's REST interface, for one symbol or several."""
    trades = page.get("trades") or {}
    by_symbol = trades.items() if isinstance(trades, dict) else [(page.get("symbol"), trades)]
    for symbol, listed in by_symbol:
        for trade in listed if isinstance(listed, list) else [listed]:
            found = trade if isinstance(trade, dict) else {}
            row = {field: found.get(key) for field, key in _ALPACA_KEYS.items()}
            row |= {
                "symbol": symbol,
                "id": frames.known_id(found.get("i")),
                "currency": page.get("currency") or "USD",
            }
            yield None if found.get("u") in frames.ALPACA_WITHDRAWN else row
