"""A shortcut through a file: a block of plain trades is cut and read column by column.

With `column_decoder` it takes a third of the time of the usual way, row by row. It refuses nothing: a row
that it cannot take goes the usual way, with the rest of its block. tests/feeds/test_grids.py holds the two
ways equal.
"""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import count, islice, repeat
from typing import Any, NamedTuple

from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import CURRENCY_NAMES
from adjprice.feeds.messages import JSON_ERRORS, MAX_NESTING, read_any
from adjprice.feeds.other_columns import TELLTALES
from adjprice.readers.tables.csv_rows import Header, split_line
from adjprice.readers.tables.lines import Block
from adjprice.readers.tables.numbers_and_dates import Spelling
from adjprice.readers.ticks.columns import NO_VALUE, Columns, Row, RowReader
from adjprice.readers.ticks.layouts import PLAIN

_WITH_POINTS = re.compile(r"(?:[0-9]++(?:\.[0-9]++)?+\n)*+")
# A line this short cannot pass the limits on the size and nesting of a record.
_SHORT_LINE = 2 * MAX_NESTING


class Grid(NamedTuple):
    """The cells of neighbouring lines, each of which is a whole row."""

    line: int
    columns: Sequence[Sequence[Any]]

    def rows(self, start: int = 0) -> Iterator[tuple[int, Sequence[str]]]:
        return islice(zip(count(self.line), zip(*self.columns, strict=True)), start, None)


class Trades(NamedTuple):
    """Neighbouring rows, as a column for each native field. None is a value that is not given."""

    line: int
    length: int
    fields: dict[str, Sequence[Any]]

    def rows(self) -> Iterator[tuple[int, Row]]:
        for line, values in enumerate(zip(*self.fields.values(), strict=True), self.line):
            given = zip(self.fields, values, strict=True)
            yield line, {field: value for field, value in given if value is not None}


def grid_of(block: Block, header: Header) -> Grid | None:
    """None unless each line has one cell for each heading, and none could be a repeat of the header."""
    texts, delimiter, width = block.texts, header.delimiter, len(header.names)
    text = delimiter.join(texts)
    columns: list[Sequence[str]]
    if max(map(len, texts)) > _SHORT_LINE:
        return None
    if '"' not in text:
        if set(map(str.count, texts, repeat(delimiter))) != {width - 1}:
            return None
        cells = split_line(text, delimiter) or []
        columns = [cells[place::width] for place in range(width)]
    else:
        try:
            # An open cell swallows the next line, and after the last one the empty line.
            *rows, _ = csv.reader([*texts, ""], delimiter=delimiter, skipinitialspace=True)
        except csv.Error:
            return None
        if len(rows) != len(texts) or set(map(len, rows)) != {width} or "\ufeff" in text:
            return None
        columns = [list(map(str.strip, each, repeat(BLANKS))) for each in zip(*rows, strict=True)]
    return None if header.names[0] in columns[0] else Grid(block.number, columns)


def json_grid_of(block: Block) -> tuple[tuple[str, ...], Grid] | None:
    """The keys and the values, if each line is one object and all have the same keys."""
    if max(map(len, block.texts)) > _SHORT_LINE:
        return None
    try:
        objects = list(map(read_any, map(str.removesuffix, block.texts, repeat(","))))
    except JSON_ERRORS:
        return None
    if set(map(type, objects)) != {dict} or len(keys := set(map(tuple, objects))) > 1:
        return None
    return keys.pop(), Grid(block.number, list(zip(*map(dict.values, objects), strict=True)))


class GridReader(RowReader):
    """Reads many rows at once, where the header shows that each is a trade whose cells stand alone.

    It gives the grid's first rows: all of them, or some, or none. Where a value may teach how later ones are
    spelt, it reads row by row, and only as far as the first bad one.
    """

    def __init__(self, columns: Columns, spelling: Spelling) -> None:
        super().__init__(columns, spelling)
        self._is_plain = (
            self.layout is PLAIN
            and not self._tells
            and columns.places.keys() >= {"price", "time"}
            and self._used_up in ([], ["date"])
        )

    def from_text_grid(self, grid: Grid) -> Trades | None:
        """As `from_text`."""
        if not (cells := self._by_field(grid)):
            return None
        for field, column in cells.items():
            if not NO_VALUE.isdisjoint(column):
                if field in ("symbol", "price", "time", "date"):
                    return None
                cells[field] = [None if cell in NO_VALUE else cell for cell in column]
        # A spreadsheet or pandas may have rewritten an id that has a decimal mark.
        if "." in (ids := "".join(filter(None, cells.get("id", ())))) or "," in ids:
            return None
        times = map(self._spelling.time, cells["time"], cells.pop("date", repeat("")), repeat(self._zone))
        if self._are_plain(cells["price"]):
            return self._trades(grid, cells, time=_until_refused(times))
        prices = (self._prices.get(text) or self._bare_price(text) for text in cells["price"])
        pairs = _until_refused(zip(times, prices, strict=True))
        return self._trades(grid, cells, time=[pair[0] for pair in pairs], price=[pair[1] for pair in pairs])

    def from_value_grid(self, grid: Grid) -> Trades | None:
        """As `from_values`."""
        if not (cells := self._by_field(grid)) or "date" in cells:
            return None
        times = (
            self._spelling.time(time.strip(BLANKS), "", self._zone) if type(time) is str else time
            for time in cells["time"]
        )
        return self._trades(grid, cells, time=_until_refused(times))

    def _by_field(self, grid: Grid) -> dict[str, Sequence[Any]] | None:
        unread = (map(str, grid.columns[place]) for place in self.passed_over)
        if not self._is_plain or not all(map(TELLTALES.isdisjoint, unread)):
            return None
        cells = {field: grid.columns[place] for field, place in self._places}
        return cells if CURRENCY_NAMES.keys().isdisjoint(map(str, cells.get("currency", ()))) else None

    def _are_plain(self, prices: Sequence[str]) -> bool:
        """Once a file has shown that its commas mark thousands, such prices are right and teach nothing."""
        with suppress(ValueError):
            if self._spelling.price("1,234") == "1234":
                return bool(_WITH_POINTS.fullmatch("\n".join([*prices, ""])))
        return False

    def _bare_price(self, text: str) -> str:
        named: Row = {}
        price = self._written_price(text, named)
        if named:
            raise ValueError("the price names its currency")
        return price

    def _trades(self, grid: Grid, cells: dict[str, Sequence[Any]], **read: Sequence[Any]) -> Trades | None:
        length = len(read["time"])
        fields = {field: column[:length] for field, column in (cells | read).items()}
        if self._is_scaled:
            fields["price"] = list(map(self._spelling.scaled, fields["price"]))
        for field, default in (("symbol", self._symbol), ("currency", self._currency)):
            if default:
                fields[field] = [cell or default for cell in fields.get(field, [None] * length)]
        return Trades(grid.line, length, fields) if length else None


@lru_cache(maxsize=8)
def grid_reader_for(keys: tuple[str, ...], spelling: Spelling) -> GridReader:
    return GridReader(Columns(keys, spelling.options), spelling)


def _until_refused(values: Iterator[Any]) -> list[Any]:
    taken: list[Any] = []
    with suppress(ValueError):
        taken.extend(values)
    return taken
