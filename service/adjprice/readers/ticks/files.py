"""A tick file as the records that a feed would have sent, so that the one decoder judges both."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import NamedTuple

import msgspec

from adjprice.errors import Refusal
from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.formats import feed_like
from adjprice.feeds.messages import JSON_ERRORS, MAX_RECORD_BYTES, read_any, split_frame
from adjprice.feeds.vendors import alpaca
from adjprice.feeds.vendors.databento import dbn
from adjprice.readers.tables.lines import (
    COMMENTS,
    BadRow,
    Line,
    decompressed,
    read_lines,
    unreadable,
)
from adjprice.readers.tables.numbered_rows import read_each
from adjprice.readers.tables.other_formats import PARQUET
from adjprice.readers.ticks.databento_rows import DatabentoRows
from adjprice.readers.ticks.dialects import Row
from adjprice.readers.ticks.layout import PLAIN, layout_of
from adjprice.readers.ticks.options import FileOptions, Spelling
from adjprice.readers.ticks.parquet import parquet_rows
from adjprice.readers.ticks.rows import FileRows
from adjprice.readers.ticks.table import NumberedRow, numbered_header, read_header, table_rows, why_no_header

MAX_TITLE_LINES = 100
_SECOND_BYTE = re.compile(r"(?<=[^\x00-\x7f])\\")
_JSON_START = re.compile(r'\{\s*(?:"|$)|\[\s*(?:[{\]]|$)')
_encode = msgspec.json.Encoder().encode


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
    stream: io.BufferedIOBase,
    name: str,
    options: FileOptions,
    feed: str,
    *,
    live: bool = False,
    note: Callable[[str], None] = lambda _: None,
) -> Iterator[FileRecord | Counted | BadRow]:
    """`note` is given the columns that are not read: at the end, or for a live pipe as they appear."""
    file = FileRows(Spelling(options))
    for found in _read_rows(stream, name, file, live=live):
        if live:
            file.note_unread(name, note)
        if isinstance(found, BadRow):
            yield found
            continue
        line, row = found
        if isinstance(row, dict):
            yield FileRecord(line, _encode(row if feed == "native" else {"feed": "native"} | row))
        elif isinstance(row, bytes):
            yield FileRecord(line, row)
        else:
            yield FileRecord(line, None) if row == WITHDRAWN else Counted(line, row)
    file.note_unread(name, note)


def _read_rows(
    stream: io.BufferedIOBase, name: str, file: FileRows, *, live: bool
) -> Iterable[NumberedRow | BadRow]:
    """The format is told from the content."""
    try:
        content = decompressed(stream)
    except OSError as error:
        return [unreadable(1, error)]
    if content.head == PARQUET:
        return parquet_rows(stream if content.wraps(stream) and stream.seekable() else content, file, name)
    if dbn.begins_file(content.head):
        return DatabentoRows(file.spelling, name).from_dbn(content)
    options = file.spelling.options
    titles: list[Line] = []
    bad: list[BadRow] = []
    lines = read_lines(content, name)
    for line in lines:
        if isinstance(line, BadRow):
            bad.append(line)
        elif _JSON_START.match(line.text.strip(BLANKS)):
            return chain(bad, _read_json(chain(titles, [line], lines), file, name))
        elif line.text.strip(BLANKS):
            try:
                if header := numbered_header(line.text, options):
                    return chain(bad, table_rows(header, chain([line], lines), file, name, live=live))
                if header := read_header(line.text, options):
                    return chain(bad, table_rows(header, lines, file, name, live=live))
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


def _read_json(lines: Iterator[Line | BadRow], file: FileRows, name: str) -> Iterator[NumberedRow | BadRow]:
    read = partial(_json_rows, file=file, databento=DatabentoRows(file.spelling, name))
    return read_each(read_each(_json_texts(lines), _messages, name), read, name)


def _json_texts(lines: Iterator[Line | BadRow]) -> Iterator[tuple[int, str] | BadRow]:
    for line in _join_indented(lines):
        if isinstance(line, BadRow):
            yield line
            continue
        # The ticks may be the items of an array.
        text = line.text.strip(BLANKS).removesuffix(",")
        if text not in ("", "[", "]") and not text.startswith(COMMENTS):
            yield line.number, text


def _join_indented(lines: Iterator[Line | BadRow]) -> Iterator[Line | BadRow]:
    """An object laid out over several lines becomes one. If it is never closed, each line stands alone."""
    held: list[Line] = []
    closing = ""
    size = 0
    for line in lines:
        if held and (isinstance(line, BadRow) or line.text == held[0].text or size > MAX_RECORD_BYTES):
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
            held = [line]
            closing = line.text.rstrip().replace("{", "}")
            size = 0
        else:
            yield line
    yield from held


def _messages(text: str) -> Iterable[bytes]:
    """In the code pages of East Asia, the second byte of a character may be that of a backslash."""
    if not text.isascii() and _SECOND_BYTE.search(text):
        try:
            read_any(text)
        except JSON_ERRORS:
            text = _SECOND_BYTE.sub("", text)
    return map(bytes, split_frame(text.encode()))


def _json_rows(message: bytes, file: FileRows, databento: DatabentoRows) -> Iterable[Row | str | bytes]:
    found = read_any(message)
    if not isinstance(found, dict):
        return [b"[%b]" % message]
    if isinstance(found.get("hd"), dict):
        return databento.from_json(message)
    options = file.spelling.options
    # Some of Alpaca's messages have no sign but their T.
    may_be_frame = "symbol" not in found and ("T" in found or feed_like(found.keys()))
    if may_be_frame and not (options.columns or options.layout) and layout_of(list(found)) is PLAIN:
        return [b"[%b]" % message]
    if alpaca.PAGE_SIGN in found:
        return alpaca.history_rows(found)
    reader = file.reader_for(tuple(found))
    if reader.columns.is_databento:
        return databento.from_json(message)
    return [reader.from_values(list(found.values()))]
