"""A tick file as the records that a feed would have sent, so that the one decoder judges both."""

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, count
from typing import NamedTuple

import msgspec

from adjprice.errors import Refusal
from adjprice.feeds import frames
from adjprice.feeds.columns import Row, check_whole_file, reader_for
from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.databento_rows import DatabentoRows, is_dbn
from adjprice.feeds.grids import Records
from adjprice.feeds.lines import (
    BLANKS,
    COMMENTS,
    PARQUET,
    BadRow,
    Line,
    decompressed,
    each_line,
    each_line_and_the_rest,
    read_pieces,
    unreadable,
)
from adjprice.feeds.other_columns import Doubt
from adjprice.feeds.parquet import parquet_rows
from adjprice.feeds.spelling import FileOptions, Spelling
from adjprice.feeds.table import NumberedRow, numbered_header, read_header, table_rows, why_no_header
from adjprice.feeds.vendors import alpaca
from adjprice.feeds.vendors.layouts import DATABENTO

MAX_TITLE_LINES = 100
_SECOND_BYTE = re.compile(r"(?<=[^\x00-\x7f])\\")
_JSON_START = re.compile(r'\{\s*(?:"|$)|\[\s*(?:[{\]]|$)')


class FileRecord(NamedTuple):
    line: int
    # One message. None for a row that the file marks as withdrawn.
    value: bytes | None


class Counted(NamedTuple):
    """A row that is understood and gives no tick, such as one exchange's bid."""

    line: int
    outcome: str
    value: None = None


def read_records(
    stream: io.BufferedIOBase, name: str, options: FileOptions, feed: str, *, live: bool = False
) -> Iterator[FileRecord | Counted | BadRow]:
    for found in read_batches(stream, name, options, feed, live=live):
        if isinstance(found, Records):
            yield from map(FileRecord, count(found.line), found.values)
        elif isinstance(found, Counted) and found.outcome == WITHDRAWN:
            yield FileRecord(found.line, None)
        else:
            yield found


def read_batches(
    stream: io.BufferedIOBase, name: str, options: FileOptions, feed: str, *, live: bool = False
) -> Iterator[Records | Counted | BadRow]:
    encode, spelling = msgspec.json.Encoder().encode, Spelling(options)
    for found in _read_rows(stream, name, spelling, live=live):
        if isinstance(found, BadRow):
            yield found
            continue
        line, row = found
        if isinstance(row, dict):
            yield Records(line, [encode(row if feed == "native" else {"feed": "native"} | row)])
        elif isinstance(row, list):
            yield Records(line, row if feed == "native" else [frames.NATIVE_MARK + each[1:] for each in row])
        else:
            yield Records(line, [row]) if isinstance(row, bytes) else Counted(line, row)
    check_whole_file(spelling, name)


def _read_rows(
    stream: io.BufferedIOBase, name: str, spelling: Spelling, *, live: bool
) -> Iterable[NumberedRow | Records | BadRow]:
    """The format is told from the content."""
    try:
        content = decompressed(stream)
    except OSError as error:
        return [unreadable(1, error)]
    if content.head == PARQUET:
        return parquet_rows(
            stream if content.wraps(stream) and stream.seekable() else content, spelling, name
        )
    if is_dbn(content.head):
        return DatabentoRows(spelling, name).from_dbn(content)
    options = spelling.options
    titles: list[Line] = []
    bad: list[BadRow] = []
    for line, rest in each_line_and_the_rest(read_pieces(content, name)):
        if isinstance(line, BadRow):
            bad.append(line)
        elif _JSON_START.match(line.text.strip(BLANKS)):
            return chain(bad, _read_json(chain(titles, [line], each_line(rest)), spelling, name))
        elif line.text.strip(BLANKS):
            try:
                if header := numbered_header(line.text, options):
                    return chain(bad, table_rows(header, chain([line], rest), spelling, name, live=live))
                if header := read_header(line.text, options):
                    return chain(bad, table_rows(header, rest, spelling, name, live=live))
            except ValueError as error:
                raise Refusal(f"{name}:{line.number}: {error}") from None
            titles.append(line)
        if len(titles) + len(bad) > MAX_TITLE_LINES:
            break
    if titles:
        raise Refusal(
            f"{name}:{titles[0].number}: expected JSON Lines, or a header that names the columns symbol, "
            f"price and time; found {titles[0].text.strip()[:80]!r}: {why_no_header(titles, options)}"
        )
    return bad


def _read_json(
    lines: Iterator[Line | BadRow], spelling: Spelling, name: str
) -> Iterator[NumberedRow | BadRow]:
    databento = DatabentoRows(spelling, name)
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
                for row in _json_rows(bytes(message), spelling, databento):
                    yield line.number, row
            except frames.JSON_ERRORS as error:
                yield BadRow(line.number, frames.explain(error))
            except Doubt as doubt:
                raise Refusal(f"{name}:{line.number}: {doubt}") from None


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


def _json_rows(message: bytes, spelling: Spelling, databento: DatabentoRows) -> Iterable[Row | str | bytes]:
    found = frames.read_any(message)
    if not isinstance(found, dict):
        return [b"[%b]" % message]
    if isinstance(found.get("hd"), dict):
        return databento.from_json(message)
    if "symbol" not in found and ("ev" in found or "T" in found) and not spelling.options.columns:
        return [b"[%b]" % message]
    if alpaca.PAGE_SIGN in found:
        return alpaca.history_rows(found)
    reader = reader_for(tuple(found), spelling)
    if reader.layout is DATABENTO:
        return databento.from_json(message)
    return [reader.from_values(list(found.values()))]
