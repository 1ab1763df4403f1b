"""Finds the table of positions among a file's titles, footers and other tables."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from adjprice.contracts.option_names import looks_like_option
from adjprice.contracts.valuation import RIGHTS
from adjprice.errors import Refusal
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import IGNORE, squeezed
from adjprice.readers.positions.headings import IN_HEADINGS, NO_VALUE, QUANTITIES, field_of, header_of
from adjprice.readers.tables.csv_rows import DELIMITERS, MAX_HEADER, UNCLOSED, Header, split_line, split_rows
from adjprice.readers.tables.lines import BadRow, Line

TITLE_LINES = 30
_HEADER_WITHIN = 2000
_NO_LINE = Line(0, "")
_CELL_EDGE = rf"[{DELIMITERS}]"
# A cell that is a number: the quick way to tell nearly every row from a header.
_NUMBER_CELL = re.compile(
    rf"""(?:^|{_CELL_EDGE})[\s"(+$\u2212-]{{0,9}}[0-9][0-9.]*[\s")-]{{0,9}}(?:{_CELL_EDGE}|$)"""
)
_WORTH = re.compile("mark$|markprice|(?:mark|market|mkt|position|current)val|unreali")
# Interactive Brokers. An activity statement's line begins with its section, then Header, Data or Total.
_STATEMENT_LINE = re.compile(
    rf'[\ufeff" ]*(?P<section>[^"{DELIMITERS}]{{1,80}})"? ?{_CELL_EDGE}[" ]*'
    rf'(?P<kind>Header|Data|Total|SubTotal|Notes)[" ]*{_CELL_EDGE}',
    re.IGNORECASE,
)
_OPEN_POSITIONS = ("openpositions", "longopenpositions", "shortopenpositions")
# A Flex query may mark the beginning and end of the file, of each account and of each section.
_FLEX_MARK = re.compile(rf'\ufeff?"?[BE]O[FAS]"?(?:{_CELL_EDGE}|\s*$)')
_OPTIONS = re.compile(rf'[" ]*(?:Equity )?Options?(?: Positions| Holdings)?["\s{DELIMITERS}]*', re.IGNORECASE)


class Position(NamedTuple):
    line: int
    # In a `PositionFile`, one for each column of the header.
    cells: list[str]
    # Why the cells cannot be trusted to be in their columns.
    problem: str | None = None


class Table(NamedTuple):
    """A header and the lines under it. `title` is the line above the header, and `top` the header's own."""

    title: Line
    top: Line
    header: Header
    below: list[Line]


class TableRows(NamedTuple):
    table: Table
    # Those of the table, and of any that continue it. They may be short of cells.
    rows: Iterable[Position]
    # The first lines of other tables.
    passed_over: Sequence[int] = ()


def find_positions(lines: Sequence[Line], name: str, mapping: Mapping[str, str]) -> TableRows | None:
    """`mapping` gives fields by squeezed heading. None where no header has a symbol column."""
    head = [line.text for line in lines[:TITLE_LINES]]
    kinds = {marked["kind"].lower() for text in head if (marked := _STATEMENT_LINE.match(text))}
    is_statement = kinds >= {"header", "data"}
    if is_statement:
        lines = list(_open_positions(lines))
        if not lines:
            raise Refusal(f"{name} is an activity statement with no Open Positions section, in English")
    elif any(_FLEX_MARK.match(text) and "BOF" in text[:5] for text in head[:3]):
        lines = [line for line in lines if not _FLEX_MARK.match(line.text)]
    else:
        lines = list(_options_sections(lines)) or lines
    if not (first := _first_table(lines, mapping)):
        return None
    tables = _tables(lines, first, mapping)
    if is_statement:
        return _joined(tables[1:], mapping)
    return _chosen(tables, next(each for each in tables if each.top is first.top))


def _open_positions(lines: Sequence[Line]) -> Iterator[Line]:
    inside = False
    for line in lines:
        if marked := _STATEMENT_LINE.match(line.text):
            inside = squeezed(marked["section"]) in _OPEN_POSITIONS
        if inside:
            yield line


def _options_sections(lines: Sequence[Line]) -> Iterator[Line]:
    """Of thinkorswim's account statement, in which a section runs from its title to an empty line."""
    inside = False
    for above, line in pairwise(lines):
        if line.number > above.number + 1 or not above.text.strip(DELIMITERS + BLANKS):
            # An option that stands after an empty line is still in its section.
            inside = inside and _holds_option(line)
        if _OPTIONS.fullmatch(above.text) and "optioncode" in squeezed(line.text):
            inside = True
        if inside:
            yield line


def _first_table(lines: Sequence[Line], mapping: Mapping[str, str]) -> Table | None:
    """The first with a symbol column, unless it is a title that only resembles one, and a better follows."""
    fallback = None
    for line in lines[:_HEADER_WITHIN]:
        if len(line.text) > MAX_HEADER:
            continue
        is_row = fallback and _NUMBER_CELL.search(line.text)
        if not is_row and (header := _header_with_symbol(line.text, mapping)):
            table = Table(_NO_LINE, line, header, [])
            if len(header.columns) > 1:
                return table
            fallback = fallback or table
        elif fallback and _holds_option(line, least_cells=1):
            break
    return fallback


def _header_with_symbol(text: str, mapping: Mapping[str, str]) -> Header | None:
    for delimiter in DELIMITERS:
        header = header_of(split_line(text, delimiter) or [], delimiter, mapping)
        if "symbol" in header.columns and not any(map(looks_like_option, header.names)):
            return header
    return None


def _tables(lines: Sequence[Line], first: Table, mapping: Mapping[str, str]) -> list[Table]:
    """The lines above every header come first, under one with no names."""
    tables = [Table(_NO_LINE, _NO_LINE, Header(first.header.delimiter, [], {}), [])]
    for above, line in pairwise([_NO_LINE, *lines]):
        header = first.header if line is first.top else _another_header(line.text, first.header, mapping)
        if header:
            tables.append(Table(above, line, header, []))
        else:
            tables[-1].below.append(line)
    return tables


def _another_header(text: str, first: Header, mapping: Mapping[str, str]) -> Header | None:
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
        keys = set(map(squeezed, names))
        shared = set(map(squeezed, first.names)) - {""}
        known = sum(squeezed(name) in shared or field_of(name) != IGNORE for name in names)
        place = first.columns.get("quantity", len(names))
        quantity = names[place] if place < len(names) else ""
        in_words = quantity[:1].isalpha() and quantity.lower() not in NO_VALUE and not keys & RIGHTS.keys()
        if known > 1 or in_words or squeezed(first.names[first.columns["symbol"]]) in keys:
            return header_of(names, delimiter, mapping)
    return None


def _joined(tables: Sequence[Table], mapping: Mapping[str, str]) -> TableRows:
    """A statement has a table for each kind of asset. Cells go under the heading of their name."""
    headings: dict[str, str] = {}
    for table in tables:
        for name in filter(None, table.header.names):
            headings.setdefault(squeezed(name), name)

    def rows() -> Iterator[Position]:
        for table in tables:
            keys = list(map(squeezed, table.header.names))
            for row in _rows(table.header, table.below):
                cells = dict(zip(keys, row.cells, strict=False))
                yield row._replace(cells=[cells.get(key, "") for key in headings])

    header = header_of(list(headings.values()), tables[-1].header.delimiter, mapping)
    return TableRows(tables[0]._replace(title=_NO_LINE, header=header), rows())


def _chosen(tables: Sequence[Table], chosen: Table) -> TableRows:
    """The first, unless it is of trades, or is of shares and a title says where the options are.

    Another table is left out. That is an error only if it may hold positions in options.
    """
    held = [each for each in tables if _is_of_holdings(each.header)]
    if held and _is_of_trades(chosen.header):
        chosen = held[0]
    if not any(map(_holds_option, chosen.below)):
        chosen = next((each for each in held if _OPTIONS.fullmatch(each.title.text)), chosen)
    rows: list[Position] = []
    passed_over = []
    for table in tables:
        is_above = table.top.number < chosen.top.number
        if table.header.names and _keys(table.header) == _keys(chosen.header):
            rows += _rows(chosen.header, table.below)
        elif _may_be_of_holdings(table.header) and (option := next(filter(_holds_option, table.below), None)):
            if is_above:
                rows.append(_unread(option, "this is above the table of positions, and is not read"))
            else:
                cause = "a header with other columns begins here; nothing under it is read"
                rows.append(_unread(table.top, cause))
        elif "symbol" in table.header.columns or any(map(_has_figure, table.below)):
            if table.header.names and table.below:
                passed_over.append(table.top.number)
        elif not is_above:
            rows += _rows(chosen.header, [table.top, *table.below])
    return TableRows(chosen, rows, passed_over)


def _may_be_of_holdings(header: Header) -> bool:
    """A list of instruments, or of gains, names options too, but has no quantity."""
    is_list = "symbol" in header.columns and not QUANTITIES & header.columns.keys()
    return not is_list and not _is_of_trades(header)


def _is_of_holdings(header: Header) -> bool:
    return "symbol" in header.columns and _may_be_of_holdings(header)


def _is_of_trades(header: Header) -> bool:
    """Not if it also says what its rows are worth."""
    keys = set(map(squeezed, header.names))
    return bool(keys & IN_HEADINGS["trade"]) and not any(map(_WORTH.match, keys))


def _keys(header: Header) -> list[str]:
    return [header.delimiter, *map(squeezed, header.names[: header.used])]


def _has_figure(line: Line) -> bool:
    return bool(_NUMBER_CELL.search(line.text)) or _holds_option(line)


def _holds_option(line: Line, least_cells: int = 2) -> bool:
    cells = [cell.strip('" \r\n') for cell in re.split(_CELL_EDGE, line.text)]
    names_one = (looks_like_option(cell) or cell.lower() in RIGHTS for cell in cells)
    return sum(map(bool, cells)) >= least_cells and any(names_one)


def _unread(line: Line, cause: str | None) -> Position:
    return Position(line.number, [line.text.strip()], cause)


def _rows(header: Header, lines: Sequence[Line]) -> Iterator[Position]:
    width = len(header.names)
    used = header.used
    for found in split_rows(header, iter(lines)):
        assert not isinstance(found, BadRow)
        line, cells = found
        if cells is not None and not any(cells[used:]):
            yield Position(line.number, cells[:width])
        elif not (_NUMBER_CELL.search(line.text) or _holds_option(line, least_cells=1)):
            # Small print, with commas or line breaks of its own.
            yield _unread(line, None)
        elif cells is None:
            yield _unread(line, UNCLOSED)
        else:
            beyond = header.delimiter.join(cells[used:])
            yield Position(line.number, cells[:width], f"the row runs past the header: {beyond}")
