"""A file's bytes as numbered lines, whatever its compression and encoding. Never reads ahead of a pipe."""

import codecs
import gzip
import io
import re
import sys
import zlib
from collections.abc import Callable, Iterable, Iterator
from importlib import import_module
from itertools import chain
from typing import Any, NamedTuple

from adjprice.errors import Refusal
from adjprice.feeds.message import MAX_RECORD_BYTES

COMMENTS = ("#", "//", "```")
_NOT_UTF_8 = re.compile("[\udc80-\udcff]+")
_CHUNK_BYTES, _ENDLESS = 1 << 16, 100 * MAX_RECORD_BYTES
PARQUET = b"PAR1"
_GZIP, _ZSTD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"
_OTHER_FILES = {
    b"PK\x03\x04": "a ZIP archive or a workbook",
    b"\xd0\xcf\x11\xe0": "a workbook",
    PARQUET: "a Parquet file",
    b"\xfd7zX": "compressed with xz",
    b"BZh9": "compressed with bzip2",
}


class Line(NamedTuple):
    number: int
    text: str
    # Some of its bytes were not UTF-8, and were taken for Windows-1252.
    guessed: bool = False


class BadRow(NamedTuple):
    line: int
    reason: str


class Block(NamedTuple):
    """Whole lines that came in one read, without their ends. `number` is that of the first."""

    number: int
    texts: list[str]

    def lines(self, start: int = 0) -> list[Line]:
        return [
            Line(number, text + "\n") for number, text in enumerate(self.texts[start:], self.number + start)
        ]

    def after(self, line: Line) -> Iterator["Block"]:
        if texts := self.texts[line.number + 1 - self.number :]:
            yield Block(line.number + 1, texts)


Piece = Block | Line | BadRow


def _line(number: int, text: str) -> Line:
    """The columns that matter are ASCII, so any legacy code page will do for the rest."""
    if not _NOT_UTF_8.search(text):
        return Line(number, text)
    text = _NOT_UTF_8.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )
    return Line(number, text, guessed=True)


class Content(io.RawIOBase):
    """A stream whose first bytes can be looked at, even if a pipe gives them one at a time."""

    def __init__(self, stream: io.BufferedIOBase, damage: tuple[type[Exception], ...] = ()) -> None:
        self._stream = stream
        self._damage: tuple[type[Exception], ...] = (EOFError, *damage)
        self.head = self._unread = self._get(stream.read, 4)

    def wraps(self, stream: object) -> bool:
        return stream is self._stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unread or self._get(self._stream.read1, len(buffer))
        data, self._unread = data[: len(buffer)], data[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def _get(self, read: Callable[[int], bytes], size: int) -> bytes:
        try:
            return read(size)
        except self._damage as error:
            raise OSError(error) from None


def decompressed(stream: io.BufferedIOBase) -> Content:
    """Only as much is unpacked as is read. Damage is an OSError."""
    source = Content(stream)
    if source.head.startswith(_GZIP):
        return Content(gzip.GzipFile(fileobj=source), (zlib.error,))
    if source.head == _ZSTD:
        zstd = import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
        return Content(zstd.ZstdFile(source), (zstd.ZstdError,))
    return source


def unreadable(line: int, error: Exception) -> BadRow:
    return BadRow(line, f"nothing can be read from here on: {error}")


def _encoding(head: bytes) -> str:
    if head in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return {b"\0\0": "utf-16-le"}.get(head[1::2]) or {b"\0\0": "utf-16-be"}.get(head[::2]) or "utf-8-sig"


def _too_long(number: int) -> BadRow:
    return BadRow(number, f"the line is longer than {MAX_RECORD_BYTES:,} characters")


def read_lines(stream: io.BufferedIOBase | Content, name: str) -> Iterator[Line | BadRow]:
    return each_line(read_pieces(stream, name))


def each_line(pieces: Iterable[Piece]) -> Iterator[Line | BadRow]:
    for piece in pieces:
        yield from piece.lines() if isinstance(piece, Block) else (piece,)


def each_line_and_the_rest(pieces: Iterator[Piece]) -> Iterator[tuple[Line | BadRow, Iterator[Piece]]]:
    """For a reader that goes on in blocks once it has found its first line."""
    for piece in pieces:
        if isinstance(piece, Block):
            yield from ((line, chain(piece.after(line), pieces)) for line in piece.lines())
        else:
            yield piece, pieces


def read_pieces(stream: io.BufferedIOBase | Content, name: str) -> Iterator[Piece]:
    """Lines come in blocks, except near one that is too long or is not UTF-8."""
    number = 0
    try:
        source = stream if isinstance(stream, Content) else decompressed(stream)
        if kind := _OTHER_FILES.get(source.head):
            raise Refusal(f"{name} is {kind}; expected CSV or JSON Lines: plain, gzip or zstd")
        encoding = _encoding(source.head)
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        decoder = io.IncrementalNewlineDecoder(codecs.getincrementaldecoder(encoding)(errors), translate=True)
        # The start of a line whose end has not come, and how much of one that is too long has been dropped.
        rest, dropped, has_ended = "", 0, False
        while not has_ended:
            data = source.read(_CHUNK_BYTES)
            has_ended = not data
            text = rest + decoder.decode(data, final=has_ended)
            *lines, rest = text.split("\n")
            if dropped or len(text) >= MAX_RECORD_BYTES or (not text.isascii() and _NOT_UTF_8.search(text)):
                for at, line in enumerate(lines, number + 1):
                    yield (
                        _too_long(at) if dropped or len(line) >= MAX_RECORD_BYTES else _line(at, line + "\n")
                    )
                    dropped = 0
            elif lines:
                yield Block(number + 1, lines)
            number += len(lines)
            if len(rest) > MAX_RECORD_BYTES:
                rest, dropped = "", dropped + len(rest)
            if dropped > _ENDLESS:
                raise Refusal(f"{name}:{number + 1}: the line does not end; this is not a file of ticks")
        if dropped or rest:
            yield _too_long(number + 1) if dropped else _line(number + 1, rest)
    except (OSError, UnicodeError) as error:
        yield unreadable(number + 1, error)
