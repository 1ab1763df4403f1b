"""What each row of a file of positions is. Whatever may be an option counts as one, so none is lost."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import Literal

from msgspec.structs import replace

from adjprice.contracts.option_names import TwoOptions, looks_like_option, possible_dates
from adjprice.contracts.valuation import RIGHTS, Option, identify
from adjprice.errors import Refusal
from adjprice.feeds.headings import words_of
from adjprice.readers.positions.headings import QUANTITIES, asset_type, field_of
from adjprice.readers.positions.positions import SIZE_AND_SIDE, Position, PositionFile

Kind = Literal["option", "shares", "cash", "other", "lot", "total", "text"]

# BRK.B, BRK B, BAC/PRL, VOD LN Equity.
TICKER = re.compile(r"[A-Z0-9]{1,6}(?:[ ./^-][A-Z]{1,3}){0,2}(?: EQUITY)?", re.IGNORECASE)
_OTHER_CODE = re.compile(
    r"""[A-Z0-9][0-9]{2}[A-Z0-9]{5}[0-9] | [A-Z]{2}[A-Z0-9]{9}[0-9]     # a CUSIP or an ISIN
    | /[A-Z0-9]{2,7} | .+\ (?:Index|Comdty|Govt|Corp|Muni)              # a future; Bloomberg's sectors""",
    re.VERBOSE,
)
_BOND = re.compile(r"\b(?:bond|note|bill|treasury|coupon|cpn)s?\b|[a-z].*[0-9] ?% .*[0-9]", re.IGNORECASE)
_MAY_BE_OPTION = re.compile(
    r"""^\#                                                   # #NAME?, as a spreadsheet leaves Fidelity's
    | ^(?=\S*$).*\d | ^[A-Z]+\d\b                             # one word with a digit; an adjusted root
    | [^\x00-\x7f]                                            # words that may be in another language
    | ^(?=.*\d) .* (?:(?<![A-Z])[CP]E?(?![A-Z])|CALL|PUT|OPT)   # a figure, and a word for a right""",
    re.VERBOSE | re.IGNORECASE,
)
# thinkorswim's lot, expiry, strike and right, under the row of their share.
_WITHOUT_ROOT = re.compile(r"(?:100|\d+/\d+) (?:.* )?\d\d? [A-Z]{3} \d\d .*(?:CALL|PUT)", re.IGNORECASE)
_LOT = re.compile(r"(?:tax )?lot #?[0-9]+", re.IGNORECASE)
_NOTHING = re.compile(r"[0.,]*(?:[eE][-+]?[0-9]+)?")
_AMOUNT = re.compile(r"\W*\d[\W\d]*")
_FRACTIONAL = re.compile(r"[0-9,]*\.(?!0+$)[0-9]+")
_TOTAL = re.compile(r"\b(?:sub-?)?totals?\b", re.IGNORECASE)
_ONLY_TOTAL = re.compile(r"(?:grand |account )?(?:sub-?)?totals?:?", re.IGNORECASE)
# Fidelity stars the money market fund that holds an account's cash.
_CASH = re.compile(r"\bcash\b|money market|pending activity|^\w+\*\*$|^[A-Z]{3} Curncy$", re.IGNORECASE)
_LONGEST_NAME = 200


@dataclass(slots=True)
class Row:
    position: Position
    kind: Kind
    option: Option | None = None
    # Why it names no option. Beside one: its name has another strike too, which matters only if it is valued.
    fault: str | None = None
    # None where it cannot be read.
    quantity: int | None = None

    @property
    def root(self) -> str:
        return self.option.series if self.option else ""


def looks_adjusted(root: str) -> bool:
    return root[-1:].isdigit()


def read_rows(file: PositionFile) -> Iterator[Row]:
    """Raises Refusal where options have no root."""
    # Shares leave a column of options' symbols empty, and have theirs in another.
    places = [at for at, each in enumerate(file.header.names) if field_of(each) == "symbol"]
    summed = {file.text(row, "symbol") for row in file.rows if file.text(row, "detail").lower() == "summary"}
    position = None
    for row in file.rows:
        symbols = [file.text(row, "symbol"), *(row.cells[at] for at in places)]
        symbol = next(filter(None, symbols), "")
        if _WITHOUT_ROOT.fullmatch(symbol[:_LONGEST_NAME]) and not file.given(row, "root"):
            raise Refusal(
                f"{file.name}:{row.line}: {symbol[:60]!r} has no root, as in thinkorswim's Position "
                "Statement; export its Account Statement instead"
            )
        kind: Kind = "option"
        if not row.problem:
            is_lot = file.text(row, "detail").lower() == "lot" and symbol in summed
            name = symbol[:_LONGEST_NAME] if symbol.strip("-") else ""
            kind = "lot" if is_lot else _kind(file, row, name, position)
        if kind in ("option", "shares", "other"):
            position = row
        yield _option_row(file, row) if kind == "option" else Row(row, kind)


def _option_row(file: PositionFile, position: Position) -> Row:
    row = Row(position, "option", fault=position.problem)
    if position.problem:
        return row
    with suppress(ValueError):
        row.quantity = file.quantity(position)
    try:
        strike = file.price(position, "strike")
        try:
            row.option = _option(file, position, strike)
        except TwoOptions as doubt:
            first, second = doubt.readings
            if strike or first.root != second.root:
                raise
            row.option = _option(file, position, first.strike)
            row.fault = str(doubt)
    except (ValueError, Refusal) as error:
        row.fault = str(error)
    return row


def _option(file: PositionFile, row: Position, strike: Decimal | None) -> Option:
    if not (symbol := file.text(row, "symbol")):
        raise ValueError("the row has no symbol")
    old_strike = file.price(row, "old_strike")
    root = file.given(row, "root").upper()
    stated = sorted(words_of(file.text(row, "type")) & RIGHTS.keys())
    right = file.given(row, "right") or next(
        (word for word in stated if strike or old_strike or word[1:]), ""
    )
    beside = chain([file.text(row, "expiry")], filter(looks_like_option, row.cells))
    try:
        option = identify(symbol, right, strike, old_strike, beside)
    except Refusal:
        # A European exchange's own symbol, beside all the parts of the option.
        if not (root and right and strike):
            raise
        return identify(root, right, strike, old_strike)
    if not root or (looks_adjusted(option.series) and not looks_adjusted(root)):
        return option
    if not option.expiry or root[:-1] == option.series:
        return replace(option, series=root)
    if not option.series.startswith(root):
        raise ValueError(
            f"the symbol has the root {option.series}, but {file.heading('root')} is {root[:20]}"
        )
    return option


def _kind(file: PositionFile, row: Position, symbol: str, position: Position | None) -> Kind:
    """`position` is the last row that held something."""
    stated = asset_type(file.text(row, "type"))
    if stated == "other" and symbol:
        return "other"
    if looks_like_option(symbol) and not _TOTAL.search(symbol):
        # A bond may be callable, but no option has a coupon.
        return "other" if "%" in symbol and stated != "option" and _BOND.search(symbol) else "option"
    if not file.given(row, "right") and any(map(_ONLY_TOTAL.fullmatch, [symbol] if symbol else row.cells)):
        return "total"
    if not all(_NOTHING.fullmatch(file.given(row, column)) for column in ("right", "strike", "old_strike")):
        return "option"
    sizes = (file.text(row, column) for column in QUANTITIES)
    held = any(_AMOUNT.fullmatch(size) or SIZE_AND_SIDE.fullmatch(size) for size in sizes)
    if not TICKER.fullmatch(symbol) or symbol == "Cash" or not held:
        if any(map(_TOTAL.search, [symbol, *row.cells[:2]])):
            return "total"
        if _CASH.search(symbol) or (stated == "cash" and not symbol):
            return "cash"
    names_option = any(map(looks_like_option, row.cells))
    if position and not names_option and _is_lot(row, symbol, position):
        return "lot"
    if stated == "option" and (symbol or held):
        return "option"
    if stated == "shares" and symbol:
        return "shares"
    if names_option and sum(map(bool, row.cells)) > 1:
        return "option"
    if _OTHER_CODE.fullmatch(symbol):
        return "other"
    if file.given(row, "expiry")[:1].isdigit() and not _BOND.search(symbol):
        return "option"
    if symbol:
        return _kind_of_symbol(symbol, held)
    return _kind_without_symbol(file, row, held)


def _is_lot(row: Position, symbol: str, position: Position) -> bool:
    """It has no name of its own, and a date where its position has none. E*Trade's is its symbol."""
    if symbol and not _LOT.fullmatch(symbol) and (symbol.isdigit() or not possible_dates(symbol)):
        return False
    pairs = zip(row.cells, position.cells, strict=True)
    new_cells = [cell for cell, above in pairs if cell != above and not possible_dates(above)]
    names_option = re.search("(?i)call|put|opt", " ".join(new_cells))
    return any(map(possible_dates, new_cells)) and not names_option


def _kind_of_symbol(symbol: str, held: bool) -> Kind:
    if TICKER.fullmatch(symbol):
        return "option" if looks_adjusted(symbol) else "shares"
    if held:
        return "option" if _MAY_BE_OPTION.search(symbol) and not _BOND.search(symbol) else "other"
    # Where nothing else is asked of a row, a word with digits in it may be a mistyped option.
    has_digits = re.fullmatch(r"\S*\d\S*", symbol)
    return "option" if has_digits and not _AMOUNT.fullmatch(symbol) else "text"


def _kind_without_symbol(file: PositionFile, row: Position, held: bool) -> Kind:
    if _FRACTIONAL.fullmatch(file.text(row, "quantity")):
        # A pension fund's units, which have no ticker. Contracts are whole.
        return "shares"
    if not held:
        return "text"
    is_bond = any(_BOND.search(cell[:_LONGEST_NAME]) for cell in row.cells)
    return "other" if is_bond or asset_type(file.text(row, "type")) == "other" else "option"
