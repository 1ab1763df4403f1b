"""A plain table of root,symbol,amount[,multiplier], with a currency code as the symbol of cash."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from decimal import Decimal

from adjprice.book.memo import ListEntry
from adjprice.book.ratio import STANDARD_LOT
from adjprice.readers.lists.snapshot import CURRENCIES, Basket, ListFile, Snapshot, amount
from adjprice.symbols import unpunctuated

COLUMNS = ("root", "symbol", "amount", "multiplier")
_REQUIRED = frozenset(COLUMNS[:3])
_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 20

# By decimal mark: a number with or without marks between its thousands.
_FORMS = {
    mark: re.compile(rf"-?(?:[0-9]*|[1-9][0-9]{{0,2}}(?:[{between}][0-9]{{3}})+)(?:[{mark}][0-9]+)?")
    for mark, between in ((".", ","), (",", "."))
}
_SPACED = re.compile(r"-?[1-9][0-9]{0,2}(?:[\s'][0-9]{3})+(?:[.,][0-9]+)?")
# A thousand and more in one country, and a little over one in another.
_EITHER = re.compile(r"-?[1-9][0-9]{0,2}[.,][0-9]{3}")

Row = dict[str, str]


def read_table(text: str, origin: str, day: date) -> ListFile:
    """Raises ValueError where the file as a whole cannot be trusted."""
    delimiter, names, header_line = _layout(text)
    found = ListFile(Snapshot(day), "a table")
    if ignored := [name for name in names if name and name not in COLUMNS]:
        found.notes.append(f"these columns are not read: {', '.join(ignored)[:200]}")
    roots: dict[str, list[tuple[int, Row]]] = defaultdict(list)
    mistyped: dict[str, int] = {}
    for number, cells in _rows(text, delimiter):
        row = dict(zip(names, cells, strict=False))
        if number <= header_line or _names(cells) == names[: len(cells)]:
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
    mark = _decimal_mark(delimiter, (row.get("amount", "") for rows in roots.values() for _, row in rows))
    for root, rows in roots.items():
        with found.snapshot.reading(root, f"{origin}, line{'s' * (len(rows) > 1)} {_lines(rows)}"):
            found.snapshot.add(_listing(root, [row for _, row in rows], day, mark))
    return found


def _layout(text: str) -> tuple[str, list[str], int]:
    """The delimiter, the columns' names, and the header's line: 0 in a table without one."""
    head = "\n".join(line[:2000] for line in text[:50_000].splitlines()[:_LINES_ABOVE_HEADER])
    for delimiter in _DELIMITERS:
        for number, cells in _rows(head, delimiter):
            names = _names(cells)
            if _REQUIRED.issubset(names):
                if any(names.count(column) > 1 for column in COLUMNS):
                    raise ValueError(f"line {number} names a column twice")
                return delimiter, names, number
    for delimiter in _DELIMITERS:
        _, cells = next(_rows(head, delimiter), (0, []))
        if len(cells) in (3, 4) and re.fullmatch(r"[0-9.,]+", cells[2]) and cells[1][:1].isalpha():
            return delimiter, list(COLUMNS), 0
    raise ValueError(
        "it is not a list of deliverables; expected OCC's Equity Special Settlements report, a reply of "
        "Alpaca or Massive, or a CSV with the columns root,symbol,amount"
    )


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    """Without empty rows and comments, or empty cells at the end."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells and not cells[0].startswith("#"):
                yield reader.line_num, cells
    except csv.Error as error:
        raise ValueError(f"line {reader.line_num}: {error}") from None


def _names(cells: list[str]) -> list[str]:
    return [cell.lower() for cell in cells]


def _lines(rows: list[tuple[int, Row]]) -> str:
    return ", ".join(str(number) for number, _ in rows[:9])


def _listing(root: str, rows: list[Row], day: date, mark: str | None) -> ListEntry:
    basket, parts = Basket(), [(row.get("symbol", ""), _number(row, "amount", mark)) for row in rows]
    if len(set(parts)) < len(parts):
        raise ValueError("a row is repeated")
    for symbol, count in parts:
        if symbol.upper() in CURRENCIES:
            basket.add_cash(symbol.upper(), count)
        elif symbol.upper() == "CASH" and "CASH" not in root:
            raise ValueError("CASH is a company's ticker; give cash its currency's code, such as USD")
        else:
            basket.add_shares(symbol, count)
    multipliers = {each for row in rows if (each := _number(row, "multiplier", mark)) is not None}
    if len(multipliers) > 1:
        raise ValueError(f"its rows give the multipliers {' and '.join(map(str, sorted(multipliers)))}")
    # 150 shares and nothing else is what a split of three for two leaves, and its multiplier is 150.
    like_a_split = (
        len(parts) == 1 and parts[0][0].upper() not in CURRENCIES and (parts[0][1] or 0) > STANDARD_LOT
    )
    return basket.listing(
        root, day, min(multipliers, default=None), in_doubt=like_a_split and not multipliers
    )


def _decimal_mark(delimiter: str, amounts: Iterable[str]) -> str | None:
    """None where the amounts that can be read only one way do not tell."""
    if delimiter == ",":
        return "."
    texts = [text for text in map(_digits, amounts) if not _EITHER.fullmatch(text)]
    marks = {mark for mark, form in _FORMS.items() for text in texts if mark in text and form.fullmatch(text)}
    return marks.pop() if len(marks) == 1 else None


def _digits(cell: str) -> str:
    text = cell.replace("$", "", 1).strip()
    return re.sub(r"[\s']", "", text) if _SPACED.fullmatch(text) else text


def _number(row: Row, column: str, mark: str | None) -> Decimal | None:
    """None for an empty cell."""
    text = _digits(row.get(column, ""))
    marks = [each for each, form in _FORMS.items() if form.fullmatch(text)]
    if _EITHER.fullmatch(text):
        if not mark:
            raise ValueError(
                f"the {column} {text} may be in thousands or not; write it as 1250, or as 1.2500"
            )
        marks = [mark]
    if marks:
        text = text.replace("," if marks[0] == "." else ".", "").replace(",", ".")
    return amount(f"the {column}", text) if row.get(column) else None
