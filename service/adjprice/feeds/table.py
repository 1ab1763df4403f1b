"""CSV and Daily TAQ: the header, and the rows under it."""

import csv
import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from itertools import islice
from pathlib import PurePath

from adjprice.feeds.columns import Row, currency_in, field_of, find_columns, from_cells, squeezed
from adjprice.feeds.lines import BLANKS, BadRow, Line
from adjprice.feeds.spelling import Spelling
from adjprice.times import NEW_YORK

_MAX_HEADER, _MAX_LINES_IN_A_ROW, _ROWS_AHEAD = 10_000, 20, 5000


@dataclass(frozen=True)
class Header:
    delimiter: str
    names: list[str]
    columns: dict[str, int]


def read_header(text: str) -> Header | None:
    """None for a line that is not one. A ValueError for one whose rows could be misread."""
    for delimiter in ",;\t|" if len(text) <= _MAX_HEADER else ():
        names = [name.strip(BLANKS) for name in next(csv.reader([text.strip("\ufeff")], delimiter=delimiter))]
        names = [name.strip('"') for name in names]
        if not {"symbol", "price"} <= {known[0] for name in names if (known := field_of(name))}:
            continue
        columns = find_columns(names)
        if "rtype" in names:
            raise ValueError("this looks like a Databento file, which is not read")
        unknown = [name for name in names if name and not field_of(name)]
        if unknown and not columns.keys() & {"time", "date"}:
            raise ValueError(f"no column is named time; rename the one that holds it ({', '.join(unknown)})")
        return Header(delimiter, names, columns)
    return None


def read_table(
    header: Header, lines: Iterator[Line | BadRow], spelling: Spelling, name: str, *, live: bool
) -> Iterator[tuple[int, Row | None] | BadRow]:
    if "source" in header.columns:
        spelling.zone = NEW_YORK
        spelling.day = spelling.day or _date_in(PurePath(name).name)
    spelling.point_is_usual = header.delimiter != ";"
    currency = currency_in(header.names[header.columns["price"]])
    numbered = "siptimestamp" in map(squeezed, header.names)
    rows = _learn_from(_split_rows(header, lines), spelling)
    # Later rows may show what the first ones mean, but a pipe is not kept waiting for them.
    ahead = deque(islice(rows, 0 if live else _ROWS_AHEAD))
    for source in ahead, rows:
        for found in source:
            if isinstance(found, BadRow):
                yield found
                continue
            number, row = found
            if currency and not row.get("currency"):
                row["currency"] = currency
            try:
                yield number, from_cells(row, spelling, numbered_conditions=numbered)
            except ValueError as error:
                yield BadRow(number, str(error))


def _learn_from(
    rows: Iterator[tuple[int, Row] | BadRow], spelling: Spelling
) -> Iterator[tuple[int, Row] | BadRow]:
    for found in rows:
        if not isinstance(found, BadRow):
            row = found[1]
            spelling.learn(row["price"], (row.get("time", ""), row.get("date", "")))
        yield found


def _date_in(file_name: str) -> date | None:
    if match := re.search(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)", file_name):
        with suppress(ValueError):
            return date(*map(int, match.groups()))
    return None


def _split_rows(header: Header, lines: Iterator[Line | BadRow]) -> Iterator[tuple[int, Row] | BadRow]:
    width, is_taq = len(header.names), "source" in header.columns
    used = max(place for place, name in enumerate(header.names) if name) + 1
    read_ahead: deque[Line | BadRow] = deque()
    while line := read_ahead.popleft() if read_ahead else next(lines, None):
        if isinstance(line, BadRow):
            yield line
            continue
        cells = _cells(line.text, header.delimiter) or _long_row(line, header, lines, read_ahead)
        if cells is None:
            yield BadRow(line.number, "a quotation mark is not closed, or a cell is too long")
        elif not any(cells) or cells == header.names or (is_taq and cells[0].startswith("END")):
            continue
        elif cells[0].startswith("#") and len(cells) < used:
            continue
        elif any(cells[used:]):
            yield BadRow(line.number, f"the row has {len(cells)} cells, but the header has {used}")
        elif len(cells) < used and not line.text.endswith("\n") and header.columns["price"] >= len(cells) - 1:
            yield BadRow(line.number, "the file ends in the middle of this row")
        else:
            cells += [""] * (width - len(cells))
            yield line.number, {field: cells[place] for field, place in header.columns.items()}


def _cells(text: str, delimiter: str) -> list[str] | None:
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


def _long_row(
    first: Line, header: Header, lines: Iterator[Line | BadRow], read_ahead: deque[Line | BadRow]
) -> list[str] | None:
    """A cell may hold line breaks, but a stray quotation mark must not swallow the rows after it."""
    text = first.text
    for taken in range(_MAX_LINES_IN_A_ROW):
        if taken == len(read_ahead):
            read_ahead.extend(islice(lines, 1))
        if taken == len(read_ahead) or isinstance(line := read_ahead[taken], BadRow):
            break
        if line.text.partition('"')[0].count(header.delimiter) >= len(header.names) - 1:
            break
        text += line.text
        if cells := _cells(text, header.delimiter):
            if len(cells) != len(header.names) or text.count('"') % 2:
                break
            for _ in range(taken + 1):
                read_ahead.popleft()
            return cells
    return None
