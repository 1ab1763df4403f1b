"""A file of positions as people and brokers save it: its rows, and the numbers in them."""

import io
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import cache
from itertools import chain

from adjprice.errors import Refusal
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import squeezed
from adjprice.readers.positions.headings import (
    NO_VALUE,
    QUANTITIES,
    SIDES,
    holds_signs,
    repeated_heading,
    side_in,
)
from adjprice.readers.positions.table import TITLE_LINES, TableRows, find_positions
from adjprice.readers.positions.table import Position as Position
from adjprice.readers.tables import workbook
from adjprice.readers.tables.csv_rows import MAX_HEADER
from adjprice.readers.tables.lines import BadRow, Line, read_lines
from adjprice.readers.tables.numbers import Numbers

MAX_ROWS = 200_000
_MAX_LINES = 500_000
_MAX_CHARACTERS = 200_000_000
# Or one for each character of the file: short rows are filled out, so a small file can have very many.
_MAX_CELLS = 10_000_000
_PRICES = ("strike", "old_strike", "settlement_price")
_NUMBER = re.compile(r"(?:[0-9]{1,12}(?:\.[0-9]{1,12})?|\.[0-9]{1,12})(?:[eE][+-]?0?[0-9])?")
_CURRENCY_SIGNS = "$€£ \xa0"
_DOLLARS = re.compile(r"\$[0-9]{1,3}\.[0-9]{2}$")
_SIGNS = {"+": 1, "+1": 1, "1": 1, "-": -1, "\u2212": -1, "-1": -1}
# 3 S, Short 3.
SIZE_AND_SIDE = re.compile(r"(?P<before>[A-Za-z]*) ?(?P<size>[0-9][0-9.,]*) ?(?P<after>[A-Za-z]*)")
_SIDES_OF_A_SIZE = {"l": 1, "long": 1, "s": -1, "short": -1}
# As in an OSI symbol, where it is in thousandths.
_PADDED_STRIKE = re.compile(r"0[0-9]{7}")


class PositionFile:
    """The methods that read a cell raise ValueError. `columns` gives the field of a heading, or `ignore`."""

    def __init__(
        self,
        stream: io.BufferedIOBase,
        name: str,
        columns: Mapping[str, str] | None = None,
        sheet: str | None = None,
    ) -> None:
        self.name = name
        self.mapping = {squeezed(heading): field for heading, field in (columns or {}).items()}
        # The first line whose code page was guessed.
        self.guessed_line: int | None = None
        source = stream if isinstance(stream, io.BufferedReader) else io.BufferedReader(stream)
        self._is_workbook = source.peek(4).startswith(workbook.SIGNATURES)
        self._characters = 0
        self._bad_lines: list[Position] = []
        found = self._find(source, sheet)
        self.header = found.table.header
        self.title = found.table.title
        self.passed_over = found.passed_over
        if twice := repeated_heading(self.header, self.mapping):
            place = f"{name}:{found.table.top.number}"
            raise Refusal(f"{place}: two columns are called {squeezed(twice)[:40]}; rename one")
        self.rows = sorted(self._whole_rows(found))
        for heading in columns or ():
            if squeezed(heading) not in map(squeezed, self.header.names):
                raise Refusal(
                    f"{name} has no column {heading!r}; it has {', '.join(self.header.names)[:400]}"
                )
        has_dollars = any(_DOLLARS.search(cell) for row in self.rows[:100] for cell in row.cells)
        self._numbers = Numbers(
            point_is_usual=self.header.delimiter != ";",
            commas_group=self.header.delimiter == "," or has_dollars,
        )
        sound = [row for row in self.rows if not row.problem]
        for row in sound:
            for column in _PRICES:
                self._numbers.learn(self.text(row, column).strip(_CURRENCY_SIGNS))
        self._side_is_sign = "side" in self.header.columns and holds_signs(
            self.heading("side"), (self.text(row, "side") for row in sound)
        )
        self.signed = cache(self._signed)

    def _find(self, source: io.BufferedIOBase, sheet: str | None) -> TableRows:
        if self._is_workbook:
            sheets = workbook.read_sheets(source, self.name, sheet)
        elif sheet is not None:
            raise Refusal(f"{self.name} is not a workbook, so it has no sheet {sheet!r}")
        else:
            sheets = {"": list(self._lines(source))}
        found = {title: find_positions(lines, self.name, self.mapping) for title, lines in sheets.items()}
        tables = {title: table for title, table in found.items() if table}
        if len(tables) > 1:
            raise Refusal(f"{self.name} has positions on the sheets {', '.join(tables)}; choose with --sheet")
        if not tables:
            for line in chain.from_iterable(lines[:TITLE_LINES] for lines in sheets.values()):
                if len(line.text) > MAX_HEADER:
                    raise Refusal(
                        f"{self.name}:{line.number}: a header may have up to {MAX_HEADER:,} characters; "
                        "leave out the columns that are not needed"
                    )
            raise Refusal(
                f"{self.name}: expected a CSV whose header has a symbol column, such as: symbol,quantity. "
                "If it has another name, give --column NAME=symbol"
            )
        return tables.popitem()[1]

    def _lines(self, source: io.BufferedIOBase) -> Iterator[Line]:
        for count, line in enumerate(read_lines(source, self.name)):
            if isinstance(line, BadRow):
                self._bad_lines.append(Position(line.line, [], line.reason))
                continue
            self._characters += len(line.text)
            if count >= _MAX_LINES or self._characters > _MAX_CHARACTERS:
                raise Refusal(f"{self.name} is too long; split it into files of up to {MAX_ROWS:,} positions")
            if line.guessed:
                self.guessed_line = self.guessed_line or line.number
            if line.text.strip(BLANKS):
                yield line

    def _whole_rows(self, found: TableRows) -> Iterator[Position]:
        """A line that cannot be read may be a position, under whichever header it stands."""
        bad_lines = [each for each in self._bad_lines if each.line > found.table.top.number]
        width = len(self.header.names)
        for count, row in enumerate(chain(found.rows, bad_lines)):
            if count >= MAX_ROWS:
                raise Refusal(f"{self.name} has over {MAX_ROWS:,} positions; split it")
            if count * width > max(_MAX_CELLS, self._characters):
                raise Refusal(
                    f"{self.name} has over {_MAX_CELLS:,} cells, in {width:,} columns; "
                    "leave out those that are not needed, or split it"
                )
            row.cells.extend([""] * (width - len(row.cells)))
            yield row

    def text(self, row: Position, column: str) -> str:
        return row.cells[self.header.columns[column]] if column in self.header.columns else ""

    def given(self, row: Position, column: str) -> str:
        """Empty where the cell only stands for no value."""
        text = self.text(row, column)
        return "" if text.lower() in NO_VALUE else text

    def heading(self, column: str) -> str:
        return self.header.names[self.header.columns[column]]

    def price(self, row: Position, column: str, *, zero_allowed: bool = False) -> Decimal | None:
        if not (text := self.text(row, column)).strip("-"):
            return None
        if _PADDED_STRIKE.fullmatch(text) and int(text):
            raise ValueError(f"{column} {text} may be in thousandths; write it as a price such as 6.90")
        price = self._number(text.strip(_CURRENCY_SIGNS), column)
        if price is None or not (price or zero_allowed):
            raise ValueError(f"{column} is {text[:40]!r}; expected a price such as 6.90")
        return price

    def quantity(self, row: Position) -> int:
        """Negative for a short position."""
        columns = self.header.columns
        if "quantity" not in columns and QUANTITIES & columns.keys():
            if not any(self.given(row, each) for each in QUANTITIES):
                raise ValueError("the quantity is empty")
            long = self.signed(self.given(row, "long_quantity") or "0")
            short = self.signed(self.given(row, "short_quantity") or "0")
            return long - abs(short)
        text = self.text(row, "quantity") if "quantity" in columns else "1"
        if not text:
            raise ValueError("the quantity is empty")
        held = self.signed(text)
        side = self.given(row, "side")
        sign = SIDES.get(squeezed(side)) if side else side_in(self.text(row, "type"))
        if self._side_is_sign and self.text(row, "side") in _SIGNS:
            side = self.text(row, "side")
            sign = _SIGNS[side]
        if side and held and not sign:
            raise ValueError(f"side is {side[:40]!r}; expected long or short")
        if held < 0 and sign == 1:
            raise ValueError(f"the side is {side or self.text(row, 'type')}, but the quantity is {text}")
        return -abs(held) if sign == -1 else held

    def _signed(self, text: str) -> int:
        if (worded := SIZE_AND_SIDE.fullmatch(text)) and (
            sign := _SIDES_OF_A_SIZE.get((worded["before"] + worded["after"]).lower())
        ):
            return sign * self.signed(worded["size"])
        minus = re.fullmatch(r"[-\u2212\u2013] ?(.+)|\((.+)\)|(.+)-", text)
        plus = text[1:] if text.startswith("+") else text.removesuffix("+")
        size = self._number(minus[minus.lastindex or 0] if minus else plus, "quantity")
        if size is None or size % 1:
            raise ValueError(f"quantity is {text[:40]!r}; expected whole contracts, negative if short")
        return -int(size) if minus else int(size)

    def _number(self, text: str, column: str) -> Decimal | None:
        read = self._numbers.as_quantity if column == "quantity" else self._numbers.as_price
        try:
            # A workbook's own numbers have a decimal point, whatever its cells of text have.
            digits = text if self._is_workbook and _NUMBER.fullmatch(text) else read(text)
        except ValueError:
            raise ValueError(
                f"{column} {text} may have decimals or thousands; write it with two decimals or none"
            ) from None
        return Decimal(f"{Decimal(digits):f}") if _NUMBER.fullmatch(digits) else None
