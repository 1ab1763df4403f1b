"""Finds the table of positions among a file's titles, footers and other tables."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from adjprice.contracts.option_names import looks_like_option
from adjprice.contracts.valuation import RIGHTS
from adjprice.errors import Refusal
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import squeezed
from adjprice.readers.positions.headings import NO_VALUE, field_of, find_columns
from adjprice.readers.tables.csv_rows import (
    DELIMITERS,
    MAX_HEADER,
    UNCLOSED,
    Header,
    find_header,
    split_line,
    split_rows,
)
from adjprice.readers.tables.lines import BadRow, Line

Lines = Sequence[Line | BadRow]

_TITLE_LINES = 30
_HEADER_WITHIN = 2000
_CELL_EDGE = rf"[{DELIMITERS}]"
# A cell that is a number: the quick way to tell nearly every row from a header.
_NUMBER_CELL = re.compile(
    rf"""(?:^|{_CELL_EDGE})[\s"(+$\u2212-]{{0,9}}[0-9][0-9.]*[\s")-]{{0,9}}(?:{_CELL_EDGE}|$)"""
)
_OF_TRADES = {"tradedate", "tradeid", "tradeprice"}
# Interactive Brokers. An activity statement's line begins with its section, then Header, Data or Total.
_STATEMENT_LINE = re.compile(
    rf'[\ufeff" ]*(?P<section>[^"{DELIMITERS}]{{1,80}})"? ?{_CELL_EDGE}[" ]*'
    rf'(?P<kind>Header|Data|Total|SubTotal|Notes)[" ]*{_CELL_EDGE}',
    re.IGNORECASE,
)
_OPEN_POSITIONS = ("openpositions", "longopenpositions", "shortopenpositions")
# A Flex query may mark the beginning and end of the file, of each account and of each section.
_FLEX_MARK = re.compile(rf'\ufeff?"?[BE]O[FAS]"?(?:{_CELL_EDGE}|\s*$)')
_OPTIONS_TITLE = re.compile(rf'[" ]*Options["\s{DELIMITERS}]*', re.IGNORECASE)


class Position(NamedTuple):
    line: int
    # One for each column of the header.
    cells: list[str]
    # Why the cells cannot be trusted to be in their columns.
    problem: str | None = None


@dataclass
class Table:
    header: Header
    rows: list[Position] = field(default_factory=list)
    # The first lines of tables that hold no options, and were passed over.
    passed_over: list[int] = field(default_factory=list)
    # The line above the header.
    title: Line | None = None


def find_table(lines: Lines, name: str, mapping: Mapping[str, str]) -> Table | None:
    """`mapping` gives fields by squeezed heading. None where no header has a symbol column."""
    head = [line.text for line in lines[:_TITLE_LINES] if isinstance(line, Line)]
    kinds = {marked["kind"].lower() for text in head if (marked := _STATEMENT_LINE.match(text))}
    if is_statement := kinds >= {"header", "data"}:
        if not (lines := list(_open_positions(lines))):
            raise Refusal(f"{name} is an activity statement with no Open Positions section, in English")
    elif any(_FLEX_MARK.match(text) and "BOF" in text[:5] for text in head[:3]):
        lines = [line for line in lines if isinstance(line, BadRow) or not _FLEX_MARK.match(line.text)]
    else:
        lines = list(_options_sections(lines)) or lines
    if not (found := _first_header(lines, name, mapping)):
        return None
    start, table = found[0], Table(found[1])
    if start and isinstance(title := lines[start - 1], Line):
        table.title = title
    if above := next((line for line in lines[:start] if _holds_option(line)), None):
        table.rows.append(
            _unread(above, table.header, "this is above the table of positions, and is not read")
        )
    parts = list(_parts(lines[start:], table.header))
    if is_statement:
        return _joined(parts, name, mapping)
    for top, header, below in parts:
        if _keys(header) == _keys(table.header):
            table.rows += _rows(table.header, below)
        elif _has_symbol(header.names, mapping) or any(map(_holds_option, below)):
            cause = "a header with other columns begins here; nothing under it is read"
            table.rows.append(_unread(top, table.header, cause))
        elif any(isinstance(line, Line) and _NUMBER_CELL.search(line.text) for line in below):
            table.passed_over.append(top.number)
        else:
            table.rows += _rows(table.header, [top, *below])
    return table


def _open_positions(lines: Lines) -> Iterator[Line | BadRow]:
    inside = False
    for line in lines:
        if isinstance(line, Line) and (marked := _STATEMENT_LINE.match(line.text)):
            inside = squeezed(marked["section"]) in _OPEN_POSITIONS
        if inside or isinstance(line, BadRow):
            yield line


def _options_sections(lines: Lines) -> Iterator[Line | BadRow]:
    """Of thinkorswim's account statement, in which a section runs from its title to an empty line."""
    inside = False
    for above, line in pairwise(lines):
        if isinstance(above, Line) and isinstance(line, Line):
            if line.number > above.number + 1 or not above.text.strip(DELIMITERS + BLANKS):
                # An option that stands after an empty line is still in its section.
                inside = inside and _holds_option(line)
            if _OPTIONS_TITLE.fullmatch(above.text) and "optioncode" in squeezed(line.text):
                inside = True
        if inside:
            yield line


def _first_header(lines: Lines, name: str, mapping: Mapping[str, str]) -> tuple[int, Header] | None:
    """The first, unless it is a title that only resembles one, or heads trades, and a better one follows."""
    fallback = None
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        if isinstance(line, BadRow) or len(line.text) > MAX_HEADER:
            continue
        is_row = fallback and _NUMBER_CELL.search(line.text)
        if is_row or not (header := _header(line, name, mapping)):
            if fallback and len(fallback[1].columns) == 1 and _holds_option(line, least_cells=1):
                break
        elif len(header.columns) > 1 and not _OF_TRADES & set(_keys(header)):
            return index, header
        elif not fallback or len(fallback[1].columns) == 1 < len(header.columns):
            fallback = index, header
    return fallback


def _header(line: Line, name: str, mapping: Mapping[str, str]) -> Header | None:
    header = find_header(
        line.text, lambda names: _has_symbol(names, mapping) and not any(map(looks_like_option, names))
    )
    return header and _with_columns(header, f"{name}:{line.number}", mapping)


def _with_columns(header: Header, place: str, mapping: Mapping[str, str]) -> Header:
    try:
        return Header(header.delimiter, header.names, find_columns(header.names, mapping))
    except ValueError as error:
        raise Refusal(f"{place}: {error}") from None


def _has_symbol(names: Sequence[str], mapping: Mapping[str, str]) -> bool:
    return any(mapping.get(squeezed(name), (field_of(name) or [""])[0]) == "symbol" for name in names)


def _keys(header: Header) -> list[str]:
    return [header.delimiter, *map(squeezed, header.names[: header.used])]


def _parts(lines: Lines, first: Header) -> Iterator[tuple[Line, Header, Lines]]:
    """Each header's line, the header, and the lines under it. `lines` begin with `first`."""
    top, header, start = lines[0], first, 1
    assert isinstance(top, Line)
    for index, line in enumerate(lines):
        if index and isinstance(line, Line) and (another := _another_header(line.text, first)):
            yield top, header, lines[start:index]
            top, header, start = line, another, index + 1
    yield top, header, lines[start:]


def _another_header(text: str, first: Header) -> Header | None:
    """Even one in words that are not known: under the first header, its dates could pass for quantities."""
    if len(text) > MAX_HEADER or (_NUMBER_CELL.search(text) and first.names[0] not in text):
        return None
    for delimiter in first.delimiter + DELIMITERS:
        names = split_line(text, delimiter) or []
        if names == first.names:
            return first
        if any(map(looks_like_option, names)):
            return None
        if sum(map(bool, names)) < 2 or _NUMBER_CELL.search(text):
            continue
        keys, shared = set(map(squeezed, names)), set(map(squeezed, first.names)) - {""}
        quantity = (names[first.columns.get("quantity", len(names)) :] or [""])[0]
        in_words = quantity[:1].isalpha() and quantity.lower() not in NO_VALUE and not keys & RIGHTS.keys()
        if (
            sum(squeezed(name) in shared or bool(field_of(name)) for name in names) > 1
            or squeezed(first.names[first.columns["symbol"]]) in keys
            or in_words
        ):
            return Header(delimiter, names, {})
    return None


def _holds_option(line: Line | BadRow, least_cells: int = 2) -> bool:
    cells = (
        [cell.strip('" \r\n') for cell in re.split(_CELL_EDGE, line.text)] if isinstance(line, Line) else []
    )
    return sum(map(bool, cells)) >= least_cells and any(
        looks_like_option(cell) or cell.lower() in RIGHTS for cell in cells
    )


def _joined(parts: Sequence[tuple[Line, Header, Lines]], name: str, mapping: Mapping[str, str]) -> Table:
    """A statement's section has a header for each kind of asset. Cells go under the heading of their name."""
    top, first, _ = parts[0]
    headings: dict[str, str] = {}
    for each in (each for _, header, _ in parts for each in header.names if each):
        headings.setdefault(squeezed(each), each)
    names = list(headings.values())
    table = Table(_with_columns(Header(first.delimiter, names, {}), f"{name}:{top.number}", mapping))
    for _, header, below in parts:
        for row in _rows(header, below):
            cells = dict(zip(map(squeezed, header.names), row.cells, strict=True))
            table.rows.append(row._replace(cells=[cells.get(key, "") for key in headings]))
    return table


def _unread(line: Line | BadRow, header: Header, cause: str) -> Position:
    assert isinstance(line, Line)
    return Position(line.number, [line.text.strip(), *[""] * (len(header.names) - 1)], cause)


def _rows(header: Header, lines: Lines) -> Iterator[Position]:
    width, used, blank = len(header.names), header.used, [""] * len(header.names)
    for found in split_rows(header, iter(lines)):
        if isinstance(found, BadRow):
            yield Position(found.line, blank, found.reason)
            continue
        line, cells = found
        if cells is not None and not any(cells[used:]):
            yield Position(line.number, (cells + blank)[:width])
        elif not (_NUMBER_CELL.search(line.text) or _holds_option(line, least_cells=1)):
            # Small print, with commas or line breaks of its own.
            yield _unread(line, header, "")._replace(problem=None)
        elif cells is None:
            yield _unread(line, header, UNCLOSED)
        else:
            beyond = header.delimiter.join(cells[used:])
            yield Position(line.number, (cells + blank)[:width], f"the row runs past the header: {beyond}")
