"""A table's header, and the lines under it cut into cells."""

import csv
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, tee

from adjprice.feeds.field_checks import BLANKS
from adjprice.readers.tables.lines import BadRow, Line

DELIMITERS = ",;\t|"
UNCLOSED = "a quotation mark is not closed, or a cell is too long"
MAX_HEADER = 10_000
_MAX_LINES_IN_A_ROW = 20


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: list[str]
    # The place of each field that is known.
    columns: dict[str, int]

    @property
    def used(self) -> int:
        """How many columns there are, without unnamed ones at the end."""
        return max(place for place, name in enumerate(self.names) if name) + 1


def split_line(text: str, delimiter: str) -> list[str] | None:
    """None if a quoted cell is still open at the end."""
    if '"' not in text:
        return [cell.strip(BLANKS) for cell in text.split(delimiter)]
    # Only an open cell makes the reader go on to the second line.
    reader = csv.reader([text.lstrip("\ufeff"), ""], delimiter=delimiter, skipinitialspace=True)
    try:
        cells = next(reader)
    except csv.Error:
        return None
    return [cell.strip(BLANKS) for cell in cells] if reader.line_num == 1 else None


def as_headers(text: str) -> list[Header]:
    """A line as each delimiter would cut it. No column is known yet."""
    delimiters = DELIMITERS if len(text) <= MAX_HEADER else ""
    return [Header(delimiter, split_line(text, delimiter) or [], {}) for delimiter in delimiters]


def find_header(text: str, fits: Callable[[list[str]], bool]) -> Header | None:
    """The line cut by the first delimiter that gives headings of the kind wanted."""
    return next((header for header in as_headers(text) if fits(header.names)), None)


def split_rows(
    header: Header, lines: Iterator[Line | BadRow]
) -> Iterator[tuple[Line, list[str] | None] | BadRow]:
    """Each row's first line, and its cells unless a quotation is open. Empty rows and repeats of the header
    are passed over."""
    # A tee can be forked again, to look ahead without taking a line.
    lines = tee(lines)[0]
    for line in lines:
        if isinstance(line, BadRow):
            yield line
            continue
        cells = split_line(line.text, header.delimiter) or _long_row(line, header, lines)
        if cells is None or (any(cells) and cells != header.names):
            yield line, cells


def _long_row(first: Line, header: Header, lines: Iterator[Line | BadRow]) -> list[str] | None:
    """A cell may hold line breaks, but a stray quotation mark must not swallow the rows after it."""
    text = first.text
    ahead = islice(tee(lines)[1], _MAX_LINES_IN_A_ROW)
    for count, line in enumerate(ahead, 1):
        if isinstance(line, BadRow):
            break
        if line.text.partition('"')[0].count(header.delimiter) >= len(header.names) - 1:
            break
        text += line.text
        if cells := split_line(text, header.delimiter):
            if len(cells) != len(header.names) or text.count('"') % 2:
                break
            for _ in range(count):
                next(lines)
            return cells
    return None
