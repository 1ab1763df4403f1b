"""CSV and Daily TAQ: the header, and the rows under it."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from datetime import date
from itertools import islice
from pathlib import PurePath

from adjprice.feeds.cells import DELIMITERS, UNCLOSED, Header, split_line, split_rows
from adjprice.feeds.columns import Row, currency_in, field_of, find_columns, from_cells, squeezed
from adjprice.feeds.lines import COMMENTS, BadRow, Line
from adjprice.feeds.spelling import Spelling
from adjprice.times import NEW_YORK

_MAX_HEADER, _ROWS_AHEAD = 10_000, 5000
# A time or a price: a quick way to tell nearly every row from a header.
_DATA = re.compile(r"[0-9][0-9.,:][0-9]")


def _header_cells(text: str) -> tuple[str, list[str]] | None:
    for delimiter in DELIMITERS if len(text) <= _MAX_HEADER else ():
        names = split_line(text, delimiter) or []
        if {"symbol", "price"} <= {known[0] for name in names if (known := field_of(name))}:
            return delimiter, names
    return None


def read_header(text: str) -> Header | None:
    """None for a line that is not one. A ValueError for one whose rows could be misread."""
    if not (found := _header_cells(text)):
        return None
    delimiter, names = found
    columns = find_columns(names)
    if "rtype" in names:
        raise ValueError("this looks like a Databento file, which is not read")
    unknown = [name for name in names if name and not field_of(name)]
    if unknown and not columns.keys() & {"time", "date"}:
        raise ValueError(f"no column is named time; rename the one that holds it ({', '.join(unknown)})")
    return Header(delimiter, names, columns)


def read_table(
    header: Header, lines: Iterator[Line | BadRow], spelling: Spelling, name: str, *, live: bool
) -> Iterator[tuple[int, Row | None] | BadRow]:
    if "source" in header.columns:
        spelling.zone = NEW_YORK
        spelling.day = spelling.day or _date_in(PurePath(name).name)
    spelling.point_is_usual = header.delimiter != ";"
    currency = currency_in(header.names[header.columns["price"]])
    is_massive = "siptimestamp" in map(squeezed, header.names)
    rows = _learn_from(_named_rows(header, lines), spelling)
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
                yield number, from_cells(row, spelling, is_massive=is_massive)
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


def _named_rows(header: Header, lines: Iterator[Line | BadRow]) -> Iterator[tuple[int, Row] | BadRow]:
    width, used, is_taq = len(header.names), header.used, "source" in header.columns
    for found in split_rows(header, lines):
        if isinstance(found, BadRow):
            yield found
            continue
        line, cells = found
        if cells is None:
            yield BadRow(line.number, UNCLOSED)
        elif (is_taq and cells[0].startswith("END")) or (cells[0].startswith(COMMENTS) and len(cells) < used):
            continue
        elif not _DATA.search(line.text) and (other := _another_header(line.text)):
            if other != (header.delimiter, list(map(squeezed, header.names))):
                # Files joined end to end. Under the first one's header, a size could pass for a price.
                yield BadRow(line.number, "a header with other columns begins here; nothing below it is read")
                return
        elif any(cells[used:]):
            yield BadRow(line.number, f"the row has {len(cells)} cells, but the header has {used}")
        elif len(cells) < used and not line.text.endswith("\n") and header.columns["price"] >= len(cells) - 1:
            yield BadRow(line.number, "the file ends in the middle of this row")
        elif len(cells) < used and _may_have_shifted(header, cells):
            yield BadRow(line.number, f"the row has {len(cells)} of {used} cells, so its price is in doubt")
        else:
            cells += [""] * (width - len(cells))
            yield line.number, {field: cells[place] for field, place in header.columns.items()}


def _may_have_shifted(header: Header, cells: list[str]) -> bool:
    """Some writers leave off empty last cells. But if an earlier one is lost, a size passes for a price."""
    price = header.columns["price"]
    time_follows = price < header.columns.get("time", 0) < len(cells)
    return price < len(cells) and cells[price].isdigit() and not time_follows


def _another_header(text: str) -> tuple[str, list[str]] | None:
    found = _header_cells(text)
    return found and (found[0], list(map(squeezed, found[1])))
