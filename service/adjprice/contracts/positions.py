"""A CSV of option positions as people save it: its columns, its rows and their numbers."""

import io
import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from adjprice.errors import Refusal
from adjprice.feeds.cells import DELIMITERS, UNCLOSED, Header, split_line, split_rows
from adjprice.feeds.columns import currency_in, squeezed
from adjprice.feeds.lines import BadRow, Line, read_lines
from adjprice.feeds.spelling import FileOptions, Spelling

MAX_ROWS, _HEADER_WITHIN = 200_000, 30
# Where a file has two of these names for one column, the earlier wins: "symbol" may be the share's.
_HEADINGS = {
    "symbol": ("osi", "osisymbol", "optionsymbol", "series", "symbol", "contract"),
    "quantity": ("quantity", "qty", "contracts", "position"),
    "side": ("side", "longshort", "buysell", "direction", "ls", "bs"),
    "right": ("right", "putcall", "callput", "optiontype", "cp", "pc"),
    "strike": ("strike", "strikeprice"),
    "old_strike": ("oldstrike",),
    "settlement_price": ("settlementprice", "settleprice", "settlement"),
}
_PRICES = ("strike", "old_strike", "settlement_price")
_SIDES = {"long": 1, "l": 1, "buy": 1, "b": 1, "short": -1, "s": -1, "sell": -1}
_NUMBER = re.compile(r"(?:[0-9]{1,12}(?:\.[0-9]{1,12})?|\.[0-9]{1,12})(?:[eE][+-]?0?[0-9])?")
_SIGNS = "$€£ \xa0"


class Position(NamedTuple):
    line: int
    # One for each column of the header.
    cells: list[str]
    # Why the cells cannot be trusted to be in their columns.
    problem: str | None = None


class PositionFile:
    """The methods that read a cell raise ValueError."""

    def __init__(self, stream: io.BufferedIOBase, name: str) -> None:
        # The first line whose code page was guessed.
        self.guessed_line: int | None = None
        lines = map(self._watch, read_lines(stream, name))
        self.header = _find_header(lines, name)
        self.rows = list(islice(_rows(self.header, lines), MAX_ROWS + 1))
        if len(self.rows) > MAX_ROWS:
            raise Refusal(f"{name} has over {MAX_ROWS:,} positions; split it")
        self._spelling = Spelling(FileOptions())
        self._spelling.point_is_usual = self.header.delimiter != ";"
        for row in self.rows:
            for column in () if row.problem else _PRICES:
                self._spelling.learn(self.text(row, column).strip(_SIGNS), ())

    def _watch(self, line: Line | BadRow) -> Line | BadRow:
        if isinstance(line, Line) and line.guessed:
            self.guessed_line = self.guessed_line or line.number
        return line

    def text(self, row: Position, column: str) -> str:
        return row.cells[self.header.columns[column]] if column in self.header.columns else ""

    def price(self, row: Position, column: str, *, zero_allowed: bool = False) -> Decimal | None:
        if not (text := self.text(row, column)):
            return None
        price = self._number(text.strip(_SIGNS), column)
        if price is None or not (price or zero_allowed):
            raise ValueError(f"{column} is {text[:40]!r}; expected a price such as 6.90")
        return price

    def quantity(self, row: Position) -> int:
        """Negative for a short position."""
        text = self.text(row, "quantity") if "quantity" in self.header.columns else "1"
        if not text:
            raise ValueError("the quantity is empty")
        minus = re.fullmatch(r"[-\u2212] ?(.+)|\((.+)\)|(.+)-", text)
        size = self._number(minus[minus.lastindex or 0] if minus else text.removeprefix("+"), "quantity")
        if size is None or size % 1:
            raise ValueError(f"quantity is {text[:40]!r}; expected whole contracts, negative if short")
        side = self.text(row, "side")
        if side and side.lower() not in _SIDES:
            raise ValueError(f"side is {side[:40]!r}; expected long or short")
        if minus and _SIDES.get(side.lower()) == 1:
            raise ValueError(f"the side is {side}, but the quantity is {text}")
        return int(size) * (-1 if minus else _SIDES.get(side.lower(), 1))

    def _number(self, text: str, column: str) -> Decimal | None:
        try:
            digits = self._spelling.price(text)
        except ValueError:
            # Contracts are whole, and nobody who separates cells by commas writes one as 1,000.
            if column != "quantity" or self.header.delimiter != "," or "," not in text:
                raise ValueError(
                    f"{column} {text} may have decimals or thousands; write it with two decimals or none"
                ) from None
            digits = text.replace(",", "")
        return Decimal(f"{Decimal(digits):f}") if _NUMBER.fullmatch(digits) else None


def _heading(name: str) -> str:
    """Without a unit in brackets that changes nothing: Strike (EUR), but not Strike (cents)."""
    bare, _, unit = name.replace("[", "(").partition("(")
    return squeezed(bare if currency_in(name) or squeezed(unit) in ("contracts", "lots", "osi") else name)


def _find_header(lines: Iterator[Line | BadRow], name: str) -> Header:
    for line in islice(lines, _HEADER_WITHIN):
        if isinstance(line, BadRow):
            continue
        for delimiter in DELIMITERS:
            names = split_line(line.text, delimiter) or []
            keys, columns = list(map(_heading, names)), {}
            for column, known in _HEADINGS.items():
                if key := next((key for key in known if key in keys), None):
                    if keys.count(key) > 1:
                        raise Refusal(f"{name}:{line.number}: two columns are called {key}; rename one")
                    columns[column] = keys.index(key)
            if "symbol" in columns:
                return Header(delimiter, names, columns)
    raise Refusal(f"{name}: expected a CSV whose header has a symbol column, such as: symbol,quantity")


def _rows(header: Header, lines: Iterator[Line | BadRow]) -> Iterator[Position]:
    width, used, blank = len(header.names), header.used, [""] * len(header.names)
    for found in split_rows(header, lines):
        if isinstance(found, BadRow):
            yield Position(found.line, blank, found.reason)
            continue
        line, cells = found
        if cells is None:
            yield Position(line.number, [line.text.strip(), *blank[1:]], UNCLOSED)
        elif any(cells[used:]):
            beyond = header.delimiter.join(cells[used:])
            yield Position(line.number, (cells + blank)[:width], f"the row runs past the header: {beyond}")
        else:
            yield Position(line.number, (cells + blank)[:width])
