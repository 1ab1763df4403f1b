"""A file's bytes as numbered lines, whatever its compression and encoding. Never reads ahead of a pipe."""

import gzip
import io
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from adjprice.errors import Refusal
from adjprice.feeds.messages import MAX_RECORD_BYTES
from adjprice.readers.tables.encodings import wide_encoding
from adjprice.readers.tables.other_formats import refuse_other_binary, refuse_other_text

COMMENTS = ("#", "//", "```")
_NOT_UTF_8 = re.compile("[\udc80-\udcff]+")
_PARTS_OF_AN_ENDLESS_LINE = 100
_GZIP, _ZSTD = b"\x1f\x8b", b"\x28\xb5\x2f\xfd"


class Line(NamedTuple):
    number: int
    text: str
    # Some of its bytes were not UTF-8, and were taken for Windows-1252.
    guessed: bool = False


class BadRow(NamedTuple):
    line: int
    reason: str


def _line(number: int, text: str) -> Line:
    """The columns that matter are ASCII, so any legacy code page will do for the rest."""
    if text.isascii() or not _NOT_UTF_8.search(text):
        return Line(number, text)
    text = _NOT_UTF_8.sub(
        lambda run: run[0].encode(errors="surrogateescape").decode("cp1252", "replace"), text
    )
    return Line(number, text, guessed=True)


class Content(io.RawIOBase):
    """A stream whose first bytes can be looked at, even if a pipe gives them one at a time."""

    def __init__(self, stream: io.BufferedIOBase, damage: tuple[type[Exception], ...] = ()) -> None:
        self.stream = stream
        self._damage: tuple[type[Exception], ...] = (EOFError, *damage)
        self.head = self._unread = self._get(stream.read, 4)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._unread or self._get(self.stream.read1, len(buffer))
        data, self._unread = data[: len(buffer)], data[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)

    def _get(self, read: Callable[[int], bytes], size: int) -> bytes:
        try:
            return read(size)
        except self._damage as error:
            raise OSError(error) from None


def input_name(path: str) -> str:
    return "standard input" if path == "-" else path


def open_input(path: str) -> io.BufferedReader:
    try:
        # Not sys.stdin, whose lock a thread that waits on a pipe would hold at exit.
        return io.BufferedReader(io.FileIO(0, closefd=False) if path == "-" else io.FileIO(Path(path)))
    except OSError as error:
        raise Refusal(f"{input_name(path)}: {error.strerror}") from None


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


def read_lines(stream: io.BufferedIOBase | Content, name: str) -> Iterator[Line | BadRow]:
    number = 1
    has_begun = False
    try:
        source = stream if isinstance(stream, Content) else decompressed(stream)
        refuse_other_binary(source.head, name)
        encoding = wide_encoding(source.head) or "utf-8-sig"
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        text = io.TextIOWrapper(io.BufferedReader(source), encoding, errors)
        while line := text.readline(MAX_RECORD_BYTES + 1):
            if not has_begun and (has_begun := bool(line.strip())):
                refuse_other_text(line, name)
            if len(line) <= MAX_RECORD_BYTES:
                yield _line(number, line)
            elif line.endswith("\n") or _skip_to_end_of_line(text):
                yield BadRow(number, f"the line is longer than {MAX_RECORD_BYTES:,} characters")
            else:
                raise Refusal(f"{name}:{number}: the line does not end; this is not a file of ticks")
            number += 1
    except (OSError, UnicodeError) as error:
        yield unreadable(number, error)


def _skip_to_end_of_line(text: io.TextIOBase) -> bool:
    """False if none comes, as from a device that gives zeros for ever."""
    return any(text.readline(MAX_RECORD_BYTES)[-1:] in ("", "\n") for _ in range(_PARTS_OF_AN_ENDLESS_LINE))
