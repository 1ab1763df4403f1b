"""CSV and its like: the header, and the rows under it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import chain, islice
from pathlib import PurePath

from adjprice.feeds.headings import squeezed
from adjprice.readers.tables.csv_rows import UNCLOSED, Header, as_headers, find_header, split_rows
from adjprice.readers.tables.lines import COMMENTS, BadRow, Line
from adjprice.readers.tables.numbered_rows import Numbered, read_each
from adjprice.readers.ticks.columns import Columns
from adjprice.readers.ticks.databento_rows import DatabentoRows
from adjprice.readers.ticks.headings import AMOUNTS, field_of
from adjprice.readers.ticks.options import FileOptions
from adjprice.readers.ticks.rows import FileRows, Outcome, RowReader

_ROWS_AHEAD = 5000
# A time or a price: a quick way to tell nearly every row from a header.
_DATA = re.compile(r"[0-9][0-9.,:][0-9]")
_NO_OPTIONS = FileOptions()


def read_header(text: str, options: FileOptions = _NO_OPTIONS) -> Header | None:
    """None for a line that is not one. A ValueError for one whose rows could be misread."""
    if not (header := _numbered_header(text, options) or _named_header(text, options)):
        return None
    columns = Columns(header.names, options)
    columns.check()
    return replace(header, columns=columns.places)


def _named_header(text: str, options: FileOptions) -> Header | None:
    return find_header(text, lambda names: len(names) > 1 and not Columns(names, options).lack())


def _numbered_header(text: str, options: FileOptions) -> Header | None:
    """For a file without a header, whose columns the user has numbered. `text` is its first row."""
    if not options.named_columns or not all(name.isdigit() for name, _ in options.named_columns):
        return None
    if not _DATA.search(text) or text.startswith(COMMENTS) or not (cuts := as_headers(text)):
        return None
    # Commas come last, since they may be decimal marks.
    first_row = next((each for each in reversed(cuts) if len(each.names) > 1), cuts[0])
    return replace(first_row, names=[str(number) for number in range(1, len(first_row.names) + 1)])


def why_no_header(titles: Sequence[Line], options: FileOptions) -> str:
    """What the line that is most like a header lacks."""
    tried = [header.names for line in titles for header in as_headers(line.text)]
    names = max(tried, key=_count_known, default=[])
    if any(map(field_of, names)) and (problem := Columns(names, options).lack()):
        return problem
    return "give --column NAME=FIELD for other headings, or --column NUMBER=FIELD if there are none"


def table_rows(
    header: Header, lines: Iterator[Line | BadRow], file: FileRows, *, live: bool
) -> Numbered[Outcome]:
    options = file.options
    columns = Columns(header.names, options)
    rows = _whole_rows(header, lines, options, columns.layout.trailer)
    if columns.is_databento:
        return DatabentoRows(file).from_table(columns, rows)
    reader = RowReader(columns, file)
    if columns.layout.date_in_file_name:
        reader.spelling.dates.day = columns.options.day or _date_in(PurePath(file.name).name)
    reader.spelling.numbers.point_is_usual = header.delimiter != ";"
    # Later rows may show what the first ones mean, but a pipe is not kept waiting for them.
    first_rows = [] if live else list(islice(rows, _ROWS_AHEAD))
    for row in first_rows:
        if not isinstance(row, BadRow):
            reader.learn(row[1])
    return read_each(chain(first_rows, rows), lambda cells: [reader.from_text(cells)], file.name)


def _date_in(file_name: str) -> date | None:
    if match := re.search(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)", file_name):
        with suppress(ValueError):
            return date(*map(int, match.groups()))
    return None


def _whole_rows(
    header: Header, lines: Iterator[Line | BadRow], options: FileOptions, trailer: str | None
) -> Numbered[list[str]]:
    """The rows whose cells are surely in their columns, each with one cell for each heading."""
    width = len(header.names)
    used = header.used
    amounts = [header.columns[field] for field in AMOUNTS if field in header.columns]
    amounts = amounts[:1] if "price" in header.columns else amounts
    for found in split_rows(header, lines):
        if isinstance(found, BadRow):
            yield found
            continue
        line, cells = found
        if cells is None:
            yield BadRow(line.number, UNCLOSED)
        elif cells[0].rstrip("0123456789 ") == trailer:
            continue
        elif len(cells) == used == width and _DATA.search(line.text):
            yield line.number, cells
        elif cells[0].startswith(COMMENTS) and len(cells) < used:
            continue
        elif _is_header(line.text, options):
            if list(map(squeezed, cells)) != list(map(squeezed, header.names)):
                # Files joined end to end. Under the first one's header, a size could pass for a price.
                yield BadRow(line.number, "a header with other columns begins here; nothing below it is read")
                return
        elif any(cells[used:]):
            yield BadRow(line.number, f"the row has {len(cells)} cells, but the header has {used}")
        elif len(cells) < used and not line.text.endswith("\n") and max(amounts, default=0) >= len(cells) - 1:
            yield BadRow(line.number, "the file ends in the middle of this row")
        elif len(cells) < used and any(_may_have_shifted(header, cells, place) for place in amounts):
            yield BadRow(line.number, f"the row has {len(cells)} of {used} cells, so its price is in doubt")
        else:
            yield line.number, cells + [""] * (width - len(cells))


def _may_have_shifted(header: Header, cells: list[str], price: int) -> bool:
    """Some writers leave off empty last cells. But if an earlier one is lost, a size passes for a price."""
    time_follows = price < header.columns.get("time", 0) < len(cells)
    return price < len(cells) and cells[price].isdigit() and not time_follows


def _is_header(text: str, options: FileOptions) -> bool:
    """Even one that could not begin a file of ticks ends the table above it."""
    if _DATA.search(text):
        return False
    known = (_count_known(header.names) for header in as_headers(text))
    return max(known, default=0) >= 2 or bool(_named_header(text, options))


def _count_known(names: Sequence[str]) -> int:
    return sum(1 for name in names if field_of(name))
