"""A CSV with known columns, of which the first three are required. Its header may be left out."""

import io
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice
from typing import NamedTuple

from adjprice.readers.tables.csv_rows import UNCLOSED, Header, find_header, split_rows
from adjprice.readers.tables.lines import BadRow, Line

_LINES_ABOVE_HEADER = 20
# A comment, or an empty row.
_SKIPPED = re.compile(r"""[\s"]*#|[\s",;|]*$""")


class PlainRow(NamedTuple):
    line: int
    # Of every known column, empty where the file lacks it.
    cells: dict[str, str]
    fault: str | None

    def check(self) -> None:
        if self.fault:
            raise ValueError(self.fault)


class PlainTable(NamedTuple):
    delimiter: str
    rows: list[PlainRow]
    notes: list[str]


def find_table(text: str, columns: Sequence[str], is_row: Callable[[list[str]], bool]) -> PlainTable | None:
    """`is_row` knows the first row of a table with no header. Raises ValueError."""
    numbered = enumerate(io.StringIO(text, newline=None), 1)
    lines = (Line(number, line) for number, line in numbered if not _SKIPPED.match(line))
    top = list(islice(lines, _LINES_ABOVE_HEADER))
    required = set(columns[:3])
    for below, line in enumerate(top, 1):
        if header := find_header(line.text, lambda names: required.issubset(_names(names))):
            if any(_names(header.names).count(column) > 1 for column in columns):
                raise ValueError(f"line {line.number} names a column twice")
            return _table(header, chain(top[below:], lines), columns)
    if top and (first_row := find_header(top[0].text, lambda cells: is_row(_filled(cells)))):
        return _table(Header(first_row.delimiter, list(columns), {}), chain(top, lines), columns)
    return None


def _table(header: Header, lines: Iterator[Line], columns: Sequence[str]) -> PlainTable:
    names = _names(header.names)
    table = PlainTable(header.delimiter, [], [])
    if ignored := [name for name in names if name and name not in columns]:
        table.notes.append(f"these columns are not read: {', '.join(ignored)[:200]}")
    for found in split_rows(header, lines):
        assert not isinstance(found, BadRow)
        line, cells = found
        if cells is None:
            raise ValueError(f"line {line.number}: {UNCLOSED}")
        cells = _filled(cells)
        if cells and _names(cells) != names[: len(cells)]:
            known = dict.fromkeys(columns, "") | dict(zip(names, cells, strict=False))
            too_long = f"the row has {len(cells)} cells, but there are {len(names)} columns"
            fault = too_long if len(cells) > len(names) else None
            table.rows.append(PlainRow(line.number, known, fault))
    return table


def _filled(cells: list[str]) -> list[str]:
    """Without empty cells at the end."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _names(cells: list[str]) -> list[str]:
    return [cell.lower().replace(" ", "_").replace("-", "_") for cell in _filled(cells)]
