"""A file of positions as people and brokers save it: what each row holds, and its numbers."""

import io
import re
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Literal

from msgspec.structs import replace

from adjprice.contracts.option_names import looks_like_option, parse_option
from adjprice.contracts.valuation import RIGHTS, Option, identify
from adjprice.errors import Refusal
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import squeezed, words_of
from adjprice.readers.positions.headings import (
    NO_VALUE,
    SIDES,
    SIGNS,
    asset_type,
    field_of,
    holds_signs,
    side_in,
)
from adjprice.readers.positions.table import Lines, Table, find_table
from adjprice.readers.positions.table import Position as Position
from adjprice.readers.tables import workbook
from adjprice.readers.tables.lines import BadRow, Line, read_lines
from adjprice.readers.tables.numbers import Numbers

MAX_ROWS, _MAX_LINES, _MAX_CHARACTERS = 200_000, 500_000, 200_000_000
QUANTITIES = frozenset({"quantity", "long_quantity", "short_quantity"})
_PRICES = ("strike", "old_strike", "settlement_price")
_NUMBER = re.compile(r"(?:[0-9]{1,12}(?:\.[0-9]{1,12})?|\.[0-9]{1,12})(?:[eE][+-]?0?[0-9])?")
_CURRENCY_SIGNS = "$€£ \xa0"
_NOTHING = re.compile(r"[0.,]*(?:[eE][-+]?[0-9]+)?")
_DOLLARS = re.compile(r"\$[0-9]{1,3}\.[0-9]{2}$")
_AMOUNT = re.compile(r"[\W\d]*\d[\W\d]*")
_FRACTIONAL = re.compile(r"[0-9,]*\.(?!0+$)[0-9]+")
# 3 S, Short 3.
_SIZE_AND_SIDE = re.compile(r"(?P<before>[A-Za-z]*) ?(?P<size>[0-9][0-9.,]*) ?(?P<after>[A-Za-z]*)")
_SIDES_OF_A_SIZE = {"l": 1, "long": 1, "s": -1, "short": -1}
# BRK.B, BRK B, BAC/PRL, VOD LN Equity.
TICKER = re.compile(r"[A-Z0-9]{1,6}(?:[ ./^-][A-Z]{1,3}){0,2}(?: EQUITY)?", re.IGNORECASE)
_CUSIP, _ISIN, _FUTURE = r"[0-9]{3}[A-Z0-9]{5}[0-9]", r"[A-Z]{2}[A-Z0-9]{9}[0-9]", r"/[A-Z0-9]{2,7}"
# Bloomberg ends a name with its market sector.
_OTHER_CODE = re.compile(rf"{_CUSIP}|{_ISIN}|{_FUTURE}|.+ (?:Index|Comdty|Govt|Corp|Muni)")
# As in an OSI symbol, where it is in thousandths.
_PADDED_STRIKE = re.compile(r"0[0-9]{7}")
_TOTAL = re.compile(r"\b(?:sub-?)?totals?\b", re.IGNORECASE)
_ONLY_TOTAL = re.compile(r"(?:grand |account )?(?:sub-?)?totals?:?", re.IGNORECASE)
# Fidelity stars the money market fund that holds an account's cash.
_CASH = re.compile(r"\bcash\b|money market|pending activity|\*\*$|^[A-Z]{3} Curncy$", re.IGNORECASE)

Kind = Literal["option", "shares", "cash", "other", "lot", "total", "text"]


def looks_adjusted(root: str) -> bool:
    return root[-1:].isdigit()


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
        table = self._read(source, sheet)
        self.header, self.rows, self.passed_over = table.header, table.rows, table.passed_over
        self.title = table.title
        if len(self.rows) > MAX_ROWS:
            raise Refusal(f"{name} has over {MAX_ROWS:,} positions; split it")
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
        for row in self.rows:
            for column in () if row.problem else _PRICES:
                self._numbers.learn(self.text(row, column).strip(_CURRENCY_SIGNS))
        # Shares leave a column of options' symbols empty, and have theirs in another.
        self._symbols = [
            at for at, each in enumerate(self.header.names) if "symbol" in (field_of(each) or ())
        ]
        self._side_is_sign = "side" in self.header.columns and holds_signs(
            self.heading("side"), (self.text(row, "side") for row in self.rows if not row.problem)
        )
        self._summed = {
            self.text(row, "symbol") for row in self.rows if self.text(row, "detail").lower() == "summary"
        }

    def _read(self, source: io.BufferedIOBase, sheet: str | None) -> Table:
        sheets: Mapping[str, Lines]
        if self._is_workbook:
            sheets = workbook.read_sheets(source, self.name, sheet)
        elif sheet is not None:
            raise Refusal(f"{self.name} is not a workbook, so it has no sheet {sheet!r}")
        else:
            sheets = {"": list(self._lines(source))}
        found = {title: find_table(lines, self.name, self.mapping) for title, lines in sheets.items()}
        tables = {title: table for title, table in found.items() if table}
        if len(tables) > 1:
            raise Refusal(f"{self.name} has positions on the sheets {', '.join(tables)}; choose with --sheet")
        if not tables:
            raise Refusal(
                f"{self.name}: expected a CSV whose header has a symbol column, such as: symbol,quantity. "
                "If it has another name, give --column NAME=symbol"
            )
        return tables.popitem()[1]

    def _lines(self, source: io.BufferedIOBase) -> Iterator[Line | BadRow]:
        characters = 0
        for count, line in enumerate(read_lines(source, self.name)):
            characters += len(line.text) if isinstance(line, Line) else 0
            if count >= _MAX_LINES or characters > _MAX_CHARACTERS:
                raise Refusal(f"{self.name} is too long; split it into files of up to {MAX_ROWS:,} positions")
            if isinstance(line, Line) and line.guessed:
                self.guessed_line = self.guessed_line or line.number
            if isinstance(line, BadRow) or line.text.strip(BLANKS):
                yield line

    def text(self, row: Position, column: str) -> str:
        return row.cells[self.header.columns[column]] if column in self.header.columns else ""

    def given(self, row: Position, column: str) -> str:
        """Empty where the cell only stands for no value."""
        text = self.text(row, column)
        return "" if text.lower() in NO_VALUE else text

    def kind(self, row: Position) -> Kind:
        """Whatever may be an option counts as one, so that it is valued or reported."""
        symbol = self.text(row, "symbol") or next(filter(None, (row.cells[at] for at in self._symbols)), "")
        stated = asset_type(self.text(row, "type"))
        sizes = (self.text(row, column) for column in QUANTITIES)
        held = any(_AMOUNT.fullmatch(size) or _SIZE_AND_SIDE.fullmatch(size) for size in sizes)
        if row.problem:
            return "option"
        if self.text(row, "detail").lower() == "lot" and symbol in self._summed:
            return "lot"
        if stated == "other" and symbol:
            return "other"
        if looks_like_option(symbol) and not _TOTAL.search(symbol):
            return "option"
        if not self.given(row, "right") and any(
            map(_ONLY_TOTAL.fullmatch, [symbol] if symbol else row.cells)
        ):
            return "total"
        if not all(
            _NOTHING.fullmatch(self.given(row, column)) for column in ("right", "strike", "old_strike")
        ):
            return "option"
        if not TICKER.fullmatch(symbol) or symbol == "Cash" or not held:
            if any(map(_TOTAL.search, [symbol, *row.cells[:2]])):
                return "total"
            if _CASH.search(symbol) or (stated == "cash" and not symbol):
                return "cash"
        if stated == "option" and (symbol or held):
            return "option"
        if stated == "shares" and symbol:
            return "shares"
        return self._kind_by_symbol(row, symbol, held)

    def _kind_by_symbol(self, row: Position, symbol: str, held: bool) -> Kind:
        if _OTHER_CODE.fullmatch(symbol) and not any(map(looks_like_option, row.cells)):
            return "other"
        is_ticker = bool(TICKER.fullmatch(symbol))
        if (is_ticker and looks_adjusted(symbol)) or self.given(row, "expiry")[:1].isdigit():
            return "option"
        if any(map(looks_like_option, row.cells)) and sum(map(bool, row.cells)) > 1:
            return "option"
        if not symbol and _FRACTIONAL.fullmatch(self.text(row, "quantity")):
            # A pension fund's units, which have no ticker. Contracts are whole.
            return "shares"
        if is_ticker or held or not symbol:
            return "shares" if is_ticker else "option" if held else "text"
        # Where nothing else is asked of a row, a word with digits in it may be a mistyped option.
        return "option" if re.fullmatch(r"\S*\d\S*", symbol) and not _AMOUNT.fullmatch(symbol) else "text"

    def option(self, row: Position) -> Option:
        """Raises Refusal too."""
        if row.problem or not (symbol := self.text(row, "symbol")):
            raise ValueError(row.problem or "the row has no symbol")
        strike, old_strike, root = (
            self.price(row, "strike"),
            self.price(row, "old_strike"),
            self.given(row, "root"),
        )
        stated = sorted(words_of(self.text(row, "type")) & RIGHTS.keys())
        right = self.given(row, "right") or next(
            (word for word in stated if strike or old_strike or word[1:]), ""
        )
        try:
            spelled = parse_option(symbol)
        except Refusal:
            # A European exchange's own symbol, beside all the parts of the option.
            if not (root and right and strike):
                raise
            symbol, spelled = root, None
        option, root = identify(symbol, right, strike, old_strike), root.upper()
        if not root or (looks_adjusted(option.series) and not looks_adjusted(root)):
            return option
        if spelled and root[:-1] != option.series:
            if option.series.startswith(root):
                return option
            raise ValueError(
                f"the symbol has the root {option.series}, but {self.heading('root')} is {root[:20]}"
            )
        return replace(option, series=root)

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
            long, short = (
                self.signed(self.given(row, each) or "0") for each in ("long_quantity", "short_quantity")
            )
            return long - abs(short)
        text = self.text(row, "quantity") if "quantity" in columns else "1"
        if not text:
            raise ValueError("the quantity is empty")
        held, side = self.signed(text), self.given(row, "side")
        sign = SIDES.get(squeezed(side)) if side else side_in(self.text(row, "type"))
        if self._side_is_sign and self.text(row, "side") in SIGNS:
            side = self.text(row, "side")
            sign = SIGNS[side]
        if side and held and not sign:
            raise ValueError(f"side is {side[:40]!r}; expected long or short")
        if held < 0 and sign == 1:
            raise ValueError(f"the side is {side or self.text(row, 'type')}, but the quantity is {text}")
        return -abs(held) if sign == -1 else held

    def signed(self, text: str) -> int:
        if (worded := _SIZE_AND_SIDE.fullmatch(text)) and (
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
