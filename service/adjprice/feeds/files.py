"""A tick file as the records that a feed would have sent, so that the one decoder judges both."""

import io
import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import msgspec

from adjprice.errors import Refusal
from adjprice.feeds import frames
from adjprice.feeds.columns import Row, from_json
from adjprice.feeds.lines import BLANKS, BadRow, Line, read_lines
from adjprice.feeds.spelling import FileOptions, Spelling
from adjprice.feeds.table import read_header, read_table

MAX_TITLE_LINES = 100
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
    for line in lines:
        if isinstance(line, BadRow):
            yield line
            continue
        # An array saved with one tick on each line is read too.
        text = line.text.strip(BLANKS).removesuffix(",")
        if text in ("", "[", "]") or text.startswith("#"):
            continue
        try:
            messages = frames.split_frame(text.encode())
        except frames.JSON_ERRORS as error:
            yield BadRow(line.number, frames.explain(error))
            continue
        for message in messages:
            try:
                yield FileRecord(line.number, _json_record(bytes(message), spelling, feed))
            except frames.JSON_ERRORS as error:
                yield BadRow(line.number, frames.explain(error))


def _json_record(message: bytes, spelling: Spelling, feed: str) -> bytes | None:
    found = frames.read_any(message)
    if not isinstance(found, dict) or ("symbol" not in found and found.keys() & {"ev", "T"}) or "hd" in found:
        return b"[%b]" % message
    return _encode(from_json(found, spelling), feed)
