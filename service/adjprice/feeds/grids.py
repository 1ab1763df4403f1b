"""A shortcut through a table: a block of plain rows is cut and read column by column.

It refuses nothing. A row that it cannot take goes the usual way, with the rest of its block, and each time
and price is read by the same code in the same order. tests/feeds/test_grids.py holds the two ways equal.
"""

import csv
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count, islice, repeat
from typing import Any, NamedTuple

import msgspec

from adjprice.feeds.cells import Header, split_line
from adjprice.feeds.columns import NO_VALUE, Columns, Row, RowReader
from adjprice.feeds.lines import BLANKS, Block
from adjprice.feeds.other_columns import TELLTALES
from adjprice.feeds.spelling import Spelling

_WITH_POINTS = re.compile(r"(?:[0-9]++(?:\.[0-9]++)?+\n)*+")
_encode = msgspec.json.Encoder().encode


class Grid(NamedTuple):
    """The cells of neighbouring lines, each of which is a whole row."""

    line: int
    columns: Sequence[Sequence[str]]

    def rows(self, start: int = 0) -> Iterator[tuple[int, Sequence[str]]]:
        return islice(zip(count(self.line), zip(*self.columns, strict=True)), start, None)


class Records(NamedTuple):
    """One message for each line, from `line` on."""

    line: int
    values: list[bytes]


def grid_of(block: Block, header: Header) -> Grid | None:
    """None unless each line has one cell for each heading, and none could be a repeat of the header."""
    texts, delimiter, width = block.texts, header.delimiter, len(header.names)
    text = delimiter.join(texts)
    columns: list[Sequence[str]]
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


class GridReader(RowReader):
    """Reads many rows at once, where the header shows that each is a trade whose cells stand alone."""

    def __init__(self, columns: Columns, spelling: Spelling) -> None:
        super().__init__(columns, spelling)
        fields = [field for field, _ in self._places if field != "date"]
        self._is_plain = (
            {"price", "time"} <= set(fields)
            and self._used_up in ([], ["date"])
            and not (self._tells or self._translate)
        )
        self._defaults = {"symbol": self._symbol, "currency": self._currency}
        self._fields = fields + [field for field in self._defaults if field not in fields]
        self._message = msgspec.defstruct(
            "Message", [(field, Any, None) for field in self._fields], omit_defaults=True, gc=False
        )

    def from_grid(self, grid: Grid) -> Records:
        """What `from_text` gives for the grid's first rows, as JSON: for all of them, or some, or none."""
        cells = {field: grid.columns[place] for field, place in self._places}
        if not self._is_plain or not self._has_plain_cells(grid, cells):
            return Records(grid.line, [])
        times = map(self._spelling.time, cells["time"], cells.get("date", repeat("")), repeat(self._zone))
        prices: Iterable[object] = self._prices_in(cells["price"])
        if self._is_scaled:
            prices = map(self._spelling.scaled, prices)
        # Row by row, since a value may teach how later ones are spelt, and only as far as the first bad one.
        pairs: list[tuple[object, object]] = []
        with suppress(ValueError):
            pairs.extend(zip(times, prices, strict=True))
        if not pairs:
            return Records(grid.line, [])
        read = dict(zip(("time", "price"), zip(*pairs, strict=True), strict=True))
        columns = [read.get(field) or self._column(field, cells.get(field)) for field in self._fields]
        return Records(grid.line, list(map(_encode, map(self._message, *columns))))

    def _has_plain_cells(self, grid: Grid, cells: dict[str, Sequence[str]]) -> bool:
        needed, ids = cells.keys() & {"symbol", "price", "time", "date"}, "".join(cells.get("id", ()))
        return (
            all(NO_VALUE.isdisjoint(cells[field]) for field in needed)
            and all(TELLTALES.isdisjoint(grid.columns[place]) for place in self.passed_over)
            # A spreadsheet or pandas may have rewritten an id that has a decimal mark.
            and not any(mark in ids for mark in ".,")
        )

    def _prices_in(self, cells: Sequence[str]) -> Iterable[str]:
        with suppress(ValueError):
            # Once a file has shown that its commas mark thousands, such prices are right and teach nothing.
            if self._spelling.price("1,234") == "1234" and _WITH_POINTS.fullmatch("\n".join([*cells, ""])):
                return cells
        return (self._prices.get(text) or self._bare_price(text) for text in cells)

    def _bare_price(self, text: str) -> str:
        named: Row = {}
        price = self._written_price(text, named)
        if named:
            raise ValueError("the price names its currency")
        return price

    def _column(self, field: str, cells: Sequence[str] | None) -> Iterable[str | None]:
        default = self._defaults.get(field) or None
        if cells is None:
            return repeat(default)
        if NO_VALUE.isdisjoint(cells):
            return cells
        return [default if cell in NO_VALUE else cell for cell in cells]
