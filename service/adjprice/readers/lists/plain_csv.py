"""A plain table of root,symbol,amount[,multiplier], with a currency code as the symbol of cash."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from itertools import chain, islice

from adjprice.book.memo import ListEntry
from adjprice.book.ratio import STANDARD_LOT
from adjprice.readers.lists.snapshot import CURRENCIES, Basket, ListFile, Snapshot, amount
from adjprice.readers.tables.csv_rows import UNCLOSED, Header, find_header, split_rows
from adjprice.readers.tables.lines import BadRow, Line
from adjprice.readers.tables.numbers import Numbers
from adjprice.symbols import unpunctuated

COLUMNS = ("root", "symbol", "amount", "multiplier")
_REQUIRED = frozenset(COLUMNS[:3])
_LINES_ABOVE_HEADER = 20
# A comment, or an empty row.
_SKIPPED = re.compile(r"""[\s"]*#|[\s",;|]*$""")

Row = dict[str, str]


def read_table(text: str, origin: str, day: date) -> ListFile:
    """Raises ValueError where the file as a whole cannot be trusted."""
    numbered = enumerate(io.StringIO(text, newline=None), 1)
    header, lines = _header(Line(number, line) for number, line in numbered if not _SKIPPED.match(line))
    names = _names(header.names)
    found = ListFile(Snapshot(day), "a table")
    if ignored := [name for name in names if name and name not in COLUMNS]:
        found.notes.append(f"these columns are not read: {', '.join(ignored)[:200]}")
    roots: dict[str, list[tuple[int, Row]]] = defaultdict(list)
    mistyped: dict[str, int] = {}
    for number, cells in _rows(header, lines):
        row = dict(zip(names, cells, strict=False))
        if _names(cells) == names[: len(cells)]:
            continue
        if not (root := row.get("root", "").upper()):
            raise ValueError(f"line {number} names no root, so any root may lack that part")
        with found.snapshot.reading(root, f"{origin}, line {number}"):
            if len(cells) > len(names):
                raise ValueError(f"the row has {len(cells)} cells, but there are {len(names)} columns")
            roots[root].append((number, row))
        if not root.isalnum():
            mistyped[unpunctuated(root)] = number
    for root in mistyped.keys() & roots.keys():
        found.snapshot.refuse(root, f"{origin}, line {mistyped[root]}: it is also spelt another way")
    # Between commas, 1,250 and 1.250 each have one meaning. Elsewhere the other amounts must tell.
    has_commas = header.delimiter == ","
    numbers = Numbers(point_is_usual=has_commas, commas_group=has_commas)
    for _, row in () if has_commas else chain(*roots.values()):
        numbers.learn(_bare(row.get("amount", "")).removeprefix("-"))
    for root, rows in roots.items():
        with found.snapshot.reading(root, f"{origin}, line{'s' * (len(rows) > 1)} {_lines(rows)}"):
            found.snapshot.add(_listing(root, [row for _, row in rows], day, numbers))
    return found


def _header(lines: Iterator[Line]) -> tuple[Header, Iterator[Line]]:
    """The header, which a table may lack, and the lines of the rows."""
    top = list(islice(lines, _LINES_ABOVE_HEADER))
    for below, line in enumerate(top, 1):
        if header := find_header(line.text, lambda names: _REQUIRED.issubset(_names(names))):
            if any(_names(header.names).count(column) > 1 for column in COLUMNS):
                raise ValueError(f"line {line.number} names a column twice")
            return header, chain(top[below:], lines)
    if top and (first_row := find_header(top[0].text, _is_row)):
        return Header(first_row.delimiter, list(COLUMNS), {}), chain(top, lines)
    raise ValueError(
        "it is not a list of deliverables; expected OCC's Equity Special Settlements report, a reply of "
        "Alpaca or Massive, or a CSV with the columns root,symbol,amount"
    )


def _is_row(cells: list[str]) -> bool:
    cells = _filled(cells)
    return len(cells) in (3, 4) and bool(re.fullmatch(r"[0-9.,]+", cells[2])) and cells[1][:1].isalpha()


def _rows(header: Header, lines: Iterator[Line]) -> Iterator[tuple[int, list[str]]]:
    for found in split_rows(header, lines):
        assert not isinstance(found, BadRow)
        line, cells = found
        if cells is None:
            raise ValueError(f"line {line.number}: {UNCLOSED}")
        yield line.number, _filled(cells)


def _filled(cells: list[str]) -> list[str]:
    """Without empty cells at the end."""
    return cells[: max((place for place, cell in enumerate(cells, 1) if cell), default=0)]


def _names(cells: list[str]) -> list[str]:
    return [cell.lower() for cell in _filled(cells)]


def _lines(rows: list[tuple[int, Row]]) -> str:
    return ", ".join(str(number) for number, _ in rows[:9])


def _listing(root: str, rows: list[Row], day: date, numbers: Numbers) -> ListEntry:
    basket, parts = Basket(), [(row.get("symbol", ""), _number(row, "amount", numbers)) for row in rows]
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
    like_a_split = (
        len(parts) == 1 and parts[0][0].upper() not in CURRENCIES and (parts[0][1] or 0) > STANDARD_LOT
    )
    return basket.listing(
        root, day, min(multipliers, default=None), in_doubt=like_a_split and not multipliers
    )


def _bare(cell: str) -> str:
    return cell.replace("$", "", 1).strip()


def _number(row: Row, column: str, numbers: Numbers) -> Decimal | None:
    """None for an empty cell."""
    text = _bare(row.get(column, ""))
    sign = "-" if text.startswith("-") else ""
    try:
        digits = numbers.as_quantity(text.removeprefix("-"))
    except ValueError:
        raise ValueError(
            f"the {column} {text} may be in thousands or not; write it as 1250, or as 1.2500"
        ) from None
    return amount(f"the {column}", sign + digits) if row.get(column) else None
