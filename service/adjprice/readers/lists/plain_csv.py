"""A plain table of root,symbol,amount[,multiplier], with a currency code as the symbol of cash."""

import re
from collections import defaultdict
from datetime import date
from decimal import Decimal
from itertools import chain

from adjprice.book.memo import ListEntry
from adjprice.book.ratio import STANDARD_LOT
from adjprice.readers.lists.plain_table import PlainRow, find_table
from adjprice.readers.lists.snapshot import CURRENCIES, Basket, Snapshot, amount
from adjprice.readers.tables.numbers import Numbers
from adjprice.symbols import unpunctuated

COLUMNS = ("root", "symbol", "amount", "multiplier")


def read_table(text: str, origin: str, day: date) -> Snapshot:
    """Raises ValueError where the file as a whole cannot be trusted."""
    table = find_table(text, COLUMNS, _is_row)
    if not table:
        raise ValueError(
            "it is not a list of deliverables or a calendar; expected a reply of Alpaca or Massive, OCC's "
            "Equity Special Settlements report, or a CSV with the columns root,symbol,amount or "
            "symbol,ex_date,action"
        )
    found = Snapshot(day, "a table", notes=table.notes)
    roots: dict[str, list[PlainRow]] = defaultdict(list)
    mistyped: dict[str, int] = {}
    for row in table.rows:
        if not (root := row.cells["root"].upper()):
            raise ValueError(f"line {row.line} names no root, so any root may lack that part")
        with found.reading(root, f"{origin}, line {row.line}"):
            row.check()
            roots[root].append(row)
        if not root.isalnum():
            mistyped[unpunctuated(root)] = row.line
    for root in mistyped.keys() & roots.keys():
        found.refuse(root, f"{origin}, line {mistyped[root]}: it is also spelt another way")
    # Between commas, 1,250 and 1.250 each have one meaning. Elsewhere the other amounts must tell.
    has_commas = table.delimiter == ","
    numbers = Numbers(point_is_usual=has_commas, commas_group=has_commas)
    if not has_commas:
        for row in chain(*roots.values()):
            numbers.learn(_bare(row.cells["amount"]).removeprefix("-"))
    for root, rows in roots.items():
        lines = ", ".join(str(row.line) for row in rows[:9])
        with found.reading(root, f"{origin}, line{'s' * (len(rows) > 1)} {lines}"):
            found.add(_listing(root, rows, day, numbers))
    return found


def _is_row(cells: list[str]) -> bool:
    match cells:
        case [_, symbol, count] | [_, symbol, count, _]:
            return symbol[:1].isalpha() and bool(re.fullmatch(r"[0-9.,]+", count))
    return False


def _listing(root: str, rows: list[PlainRow], day: date, numbers: Numbers) -> ListEntry:
    basket = Basket()
    parts = [(row.cells["symbol"], _number(row, "amount", numbers)) for row in rows]
    if len(set(parts)) < len(parts):
        raise ValueError("a row is repeated")
    for symbol, count in parts:
        if symbol.upper() in CURRENCIES:
            basket.add_cash(symbol.upper(), count)
        elif symbol.upper() == "CASH" and "CASH" not in root:
            raise ValueError("CASH is a company's ticker; give cash its currency's code, such as USD")
        else:
            basket.add_shares(symbol, count)
    multipliers = {each for row in rows if (each := _number(row, "multiplier", numbers)) is not None}
    if len(multipliers) > 1:
        raise ValueError(f"its rows give the multipliers {' and '.join(map(str, sorted(multipliers)))}")
    # 150 shares and nothing else is what a split of three for two leaves, and its multiplier is 150.
    symbol, count = parts[0]
    is_one_stock = len(parts) == 1 and symbol.upper() not in CURRENCIES
    like_a_split = is_one_stock and (count or 0) > STANDARD_LOT
    multiplier = min(multipliers, default=None)
    return basket.listing(root, day, multiplier, in_doubt=like_a_split and not multipliers)


def _bare(cell: str) -> str:
    return cell.replace("$", "", 1).strip()


def _number(row: PlainRow, column: str, numbers: Numbers) -> Decimal | None:
    """None for an empty cell."""
    text = _bare(row.cells[column])
    sign = "-" if text.startswith("-") else ""
    try:
        digits = numbers.as_quantity(text.removeprefix("-"))
    except ValueError:
        raise ValueError(
            f"the {column} {text} may be in thousands or not; write it as 1250, or as 1.2500"
        ) from None
    return amount(f"the {column}", sign + digits) if row.cells[column] else None
