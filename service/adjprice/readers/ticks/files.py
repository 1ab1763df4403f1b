"""A tick file as the records that a feed would have sent, so that the one decoder judges both."""

import io
import re
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import msgspec

from adjprice.errors import Refusal, needs_extra
from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.field_checks import BLANKS, shown
from adjprice.feeds.formats import feed_like
from adjprice.feeds.messages import JSON_ERRORS, MAX_RECORD_BYTES, read_any, split_frame
from adjprice.feeds.vendors import alpaca
from adjprice.feeds.vendors.databento import dbn
from adjprice.readers.tables.lines import COMMENTS, BadRow, Line, decompressed, read_lines, unreadable
from adjprice.readers.tables.numbered_rows import Numbered, read_each
from adjprice.readers.tables.other_formats import PARQUET
from adjprice.readers.ticks.columns import Columns
from adjprice.readers.ticks.databento_rows import DatabentoRows
from adjprice.readers.ticks.layout import PLAIN, layout_of
from adjprice.readers.ticks.options import FileOptions, Spelling
from adjprice.readers.ticks.rows import FileRows, Outcome, RowReader
from adjprice.readers.ticks.table import read_header, table_rows, why_no_header

MAX_TITLE_LINES = 100
_HEADERS_KEPT = 64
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
    file = FileRows(Spelling(options), name)
    for found in _read_rows(stream, file, live=live):
        if live:
            _note_unread(file, note)
        yield found if isinstance(found, BadRow) else _record(*found, feed)
    _note_unread(file, note)


def _note_unread(file: FileRows, note: Callable[[str], None]) -> None:
    if headings := file.unread.take_unnoted():
        note(f"{file.name}: these columns are not read: {', '.join(map(shown, headings))}")


def _record(line: int, row: Outcome, feed: str) -> FileRecord | Counted:
    if isinstance(row, dict):
        return FileRecord(line, _encode(row if feed == "native" else {"feed": "native"} | row))
    if isinstance(row, bytes):
        return FileRecord(line, row)
    return FileRecord(line, None) if row == WITHDRAWN else Counted(line, row)


def _read_rows(stream: io.BufferedIOBase, file: FileRows, *, live: bool) -> Numbered[Outcome]:
    """The format is told from the content."""
    try:
        content = decompressed(stream)
    except OSError as error:
        return iter([unreadable(1, error)])
    if content.head == PARQUET:
        try:
            from adjprice.readers.ticks.parquet import parquet_rows
        except ImportError:
            raise needs_extra(f"{file.name} is a Parquet file, which", "parquet") from None
        return parquet_rows(stream if content.stream is stream and stream.seekable() else content, file)
    if dbn.begins_file(content.head):
        return DatabentoRows(file).from_dbn(content)
    options = file.options
    titles: list[Line] = []
    bad: list[BadRow] = []
    lines = read_lines(content, file.name)
    for line in lines:
        if isinstance(line, BadRow):
            bad.append(line)
        elif _JSON_START.match(line.text.strip(BLANKS)):
            return chain(bad, _read_json(chain(titles, [line], lines), file))
        elif line.text.strip(BLANKS):
            try:
                if header := read_header(line.text, options):
                    # Where columns are numbered, this line is the first row. A header is passed over.
                    return chain(bad, table_rows(header, chain([line], lines), file, live=live))
            except ValueError as error:
                raise Refusal(f"{file.name}:{line.number}: {error}") from None
            titles.append(line)
        if len(titles) + len(bad) > MAX_TITLE_LINES:
            break
    if titles:
        raise Refusal(
            f"{file.name}:{titles[0].number}: expected JSON Lines, or a header that names the columns "
            f"symbol, price and time; found {titles[0].text.strip()[:80]!r}: "
            f"{why_no_header(titles, options)}"
        )
    return iter(bad)


def _read_json(lines: Iterator[Line | BadRow], file: FileRows) -> Numbered[Outcome]:
    options = file.options
    databento = DatabentoRows(file)

    @lru_cache(_HEADERS_KEPT)
    def reader_for(keys: tuple[str, ...]) -> RowReader:
        return RowReader(Columns(keys, options), file)

    def read(message: bytes) -> Iterable[Outcome]:
        found = read_any(message)
        if not isinstance(found, dict) or _is_frame(found, options):
            return [b"[%b]" % message]
        if alpaca.PAGE_SIGN in found:
            return alpaca.history_rows(found)
        if isinstance(found.get("hd"), dict):
            return databento.from_json(message)
        reader = reader_for(tuple(found))
        if reader.columns.is_databento:
            return databento.from_json(message)
        return [reader.from_values(list(found.values()))]

    texts = (line if isinstance(line, BadRow) else (line.number, line.text) for line in _join_indented(lines))
    return read_each(read_each(texts, _messages, file.name), read, file.name)


def _is_frame(found: dict[str, object], options: FileOptions) -> bool:
    """A vendor's message, which the decoder reads by --feed."""
    if "symbol" in found or "hd" in found or options.columns or options.layout:
        return False
    # Some of Alpaca's messages have no sign but their T.
    return bool("T" in found or feed_like(found.keys())) and layout_of(list(found)) is PLAIN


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
    # The ticks may be the items of an array.
    text = text.strip(BLANKS).removesuffix(",")
    if text in ("", "[", "]") or text.startswith(COMMENTS):
        return ()
    # In the code pages of East Asia, the second byte of a character may be that of a backslash.
    if not text.isascii() and _SECOND_BYTE.search(text):
        try:
            read_any(text)
        except JSON_ERRORS:
            text = _SECOND_BYTE.sub("", text)
    return map(bytes, split_frame(text.encode()))
