"""CSV and its like: the header, and the rows under it."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import chain, islice
from pathlib import PurePath

from adjprice.feeds.field_checks import shown
from adjprice.feeds.headings import squeezed
from adjprice.readers.tables.csv_rows import UNCLOSED, Header, as_headers, find_header, split_rows
from adjprice.readers.tables.lines import COMMENTS, BadRow, Line
from adjprice.readers.tables.numbered_rows import read_each
from adjprice.readers.ticks.columns import Columns, mapped_columns
from adjprice.readers.ticks.databento_rows import DatabentoRows
from adjprice.readers.ticks.dialects import Row
from adjprice.readers.ticks.headings import AMOUNTS, field_of, places_named
from adjprice.readers.ticks.layout import layout_of
from adjprice.readers.ticks.options import FileOptions
from adjprice.readers.ticks.rows import FileRows, RowReader

NumberedRow = tuple[int, Row | str | bytes]
"""A row's line, and its native fields, or the word to count it under, or a vendor's frame."""
_Cells = tuple[int, Sequence[str]]

_ROWS_AHEAD = 5000
_NAMES_LISTED = 20
# A time or a price: a quick way to tell nearly every row from a header.
_DATA = re.compile(r"[0-9][0-9.,:][0-9]")
_NO_OPTIONS = FileOptions()


def lacking(names: Sequence[str], options: FileOptions) -> str | None:
    """Why a table with these headings cannot hold ticks, and the remedy."""
    layout = layout_of(names)
    if layout.dialect == "databento":
        return None
    fields = {known[0] for name in names if (known := field_of(name))}
    fields |= {field for field, _ in mapped_columns(names, options, layout).values()}
    if "price" not in fields and not fields >= {"bid", "ask"} and "kind" not in fields:
        scaled = [name for name in names if (field_of(re.split(r"[(\[]", name)[0]) or "?")[0] == "price"]
        if scaled:
            return (
                f"the unit of column {shown(scaled[0])} is not known; give --column '{scaled[0]}=price', "
                "with --price-scale if it is not the currency's"
            )
        return "no column is named price; give --column NAME=price"
    if "symbol" not in fields and not (options.symbol or layout.symbol):
        return "no column is named symbol; give --column NAME=symbol, or --symbol for a file of one share"
    return None


def checked_columns(names: Sequence[str], options: FileOptions) -> Columns:
    """A ValueError for a header whose rows could be misread."""
    listed = ", ".join(names[:_NAMES_LISTED])
    for name, _ in options.named_columns if options.has_every_column else ():
        if not places_named(name, names):
            source = "--column" if name in dict(options.columns) else "--layout"
            raise ValueError(f"{source} names {shown(name)}, but the columns are {listed}")
    columns = Columns(names, options)
    if columns.is_databento:
        return columns
    if not columns.places.keys() & {*AMOUNTS, "kind"}:
        raise ValueError("no column is left for the price; give --column NAME=price")
    unknown = [names[place] for place in columns.others if names[place] and not field_of(names[place])]
    if unknown and not columns.places.keys() & {"time", "date"}:
        raise ValueError(
            f"no column is named time; give --column NAME=time for the one that holds it "
            f"({', '.join(unknown[:_NAMES_LISTED])})"
        )
    return columns


def _header_of_ticks(text: str, options: FileOptions) -> Header | None:
    return find_header(text, lambda names: len(names) > 1 and not lacking(names, options))


def read_header(text: str, options: FileOptions = _NO_OPTIONS) -> Header | None:
    """None for a line that is not one. A ValueError for one whose rows could be misread."""
    header = _header_of_ticks(text, options)
    return header and replace(header, columns=checked_columns(header.names, options).places)


def numbered_header(text: str, options: FileOptions) -> Header | None:
    """For a file without a header, whose columns the user has numbered. `text` is its first row."""
    if not options.named_columns or not all(name.isdigit() for name, _ in options.named_columns):
        return None
    if not _DATA.search(text) or text.startswith(COMMENTS) or not (cuts := as_headers(text)):
        return None
    # Commas come last, since they may be decimal marks.
    first_row = next((each for each in reversed(cuts) if len(each.names) > 1), cuts[0])
    names = [str(number) for number in range(1, len(first_row.names) + 1)]
    columns = checked_columns(names, options)
    if problem := lacking(names, options):
        raise ValueError(problem)
    return Header(first_row.delimiter, names, columns.places)


def why_no_header(titles: Sequence[Line], options: FileOptions) -> str:
    """What the line that is most like a header lacks."""
    tried = [header.names for line in titles for header in as_headers(line.text)]
    names = max(tried, key=_count_known, default=[])
    if any(map(field_of, names)) and (problem := lacking(names, options)):
        return problem
    return "give --column NAME=FIELD for other headings, or --column NUMBER=FIELD if there are none"


def table_rows(
    header: Header, lines: Iterator[Line | BadRow], file: FileRows, name: str, *, live: bool
) -> Iterator[NumberedRow | BadRow]:
    options = file.spelling.options
    columns = Columns(header.names, options)
    rows = _whole_rows(header, lines, options, columns.layout.trailer)
    if columns.is_databento:
        return DatabentoRows(file.spelling, name).from_table(columns, rows)
    reader = RowReader(columns, file)
    if columns.layout.date_in_file_name:
        reader.spelling.dates.day = columns.options.day or _date_in(PurePath(name).name)
    reader.spelling.numbers.point_is_usual = header.delimiter != ";"
    # Later rows may show what the first ones mean, but a pipe is not kept waiting for them.
    first_rows = [] if live else list(islice(rows, _ROWS_AHEAD))
    for row in first_rows:
        if not isinstance(row, BadRow):
            reader.learn(row[1])
    return read_each(chain(first_rows, rows), lambda cells: [reader.from_text(cells)], name)


def _date_in(file_name: str) -> date | None:
    if match := re.search(r"(?<!\d)((?:19|20)\d\d)[-_]?(\d\d)[-_]?(\d\d)(?!\d)", file_name):
        with suppress(ValueError):
            return date(*map(int, match.groups()))
    return None


def _whole_rows(
    header: Header, lines: Iterator[Line | BadRow], options: FileOptions, trailer: str | None
) -> Iterator[_Cells | BadRow]:
    """The rows whose cells are surely in their columns, each with one cell for each heading."""
    width, used = len(header.names), header.used
    amounts = [header.columns[field] for field in AMOUNTS if field in header.columns]
    amounts = amounts[:1] if "price" in header.columns else amounts
    for found in split_rows(header, lines):
        if isinstance(found, BadRow):
            yield found
            continue
        line, cells = found
        if cells is None:
            yield BadRow(line.number, UNCLOSED)
        elif trailer and cells[0].startswith(trailer):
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
    return max(known, default=0) >= 2 or bool(_header_of_ticks(text, options))


def _count_known(names: Sequence[str]) -> int:
    return sum(1 for name in names if field_of(name))
