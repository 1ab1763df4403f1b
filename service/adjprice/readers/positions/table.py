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
from adjprice.feeds.headings import squeezed, word_set
from adjprice.readers.positions.headings import NO_VALUE, QUANTITIES, field_of, find_columns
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

TITLE_LINES = 30
_HEADER_WITHIN = 2000
_CELL_EDGE = rf"[{DELIMITERS}]"
# A cell that is a number: the quick way to tell nearly every row from a header.
_NUMBER_CELL = re.compile(
    rf"""(?:^|{_CELL_EDGE})[\s"(+$\u2212-]{{0,9}}[0-9][0-9.]*[\s")-]{{0,9}}(?:{_CELL_EDGE}|$)"""
)
MAX_CELLS = 10_000_000
# Headings of trades, orders and movements of funds, unless the table also says what its rows are worth.
_OF_TRADES = word_set(
    "tradedate tradeid tradeprice tradequantity activitycode activitydate transactiontype transactiondate "
    "transactionid rundate settledate settlementdate exectime orderid ordertype datesold proceeds"
)
_OF_POSITIONS = re.compile("mark$|markprice|(?:mark|market|mkt|position|current)val|unreali")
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
    # One for each column of the header.
    cells: list[str]
    # Why the cells cannot be trusted to be in their columns.
    problem: str | None = None


@dataclass
class Table:
    header: Header
    rows: list[Position] = field(default_factory=list)
    # The first lines of other tables, which were passed over.
    passed_over: list[int] = field(default_factory=list)
    # The line above the header.
    title: Line | None = None


class _Part(NamedTuple):
    """A header and the lines under it."""

    title: Line | BadRow | None
    top: Line
    header: Header
    below: Lines


def find_table(lines: Lines, name: str, mapping: Mapping[str, str]) -> Table | None:
    """`mapping` gives fields by squeezed heading. None where no header has a symbol column."""
    head = [line.text for line in lines[:TITLE_LINES] if isinstance(line, Line)]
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
    first_at, header = found
    _check_cells(len(lines), header, name)
    parts = list(_parts(lines, first_at, header))
    first = next(each for each in parts if each.top is lines[first_at])
    if is_statement:
        header = _joined_header(parts)
    else:
        first = _part_of_positions(parts, first, mapping)
        header = first.header
    _check_cells(len(lines), header, name)
    table = Table(_with_columns(header, f"{name}:{first.top.number}", mapping))
    if is_statement:
        table.rows += _joined_rows(parts, header)
    else:
        _fill(table, parts, first, mapping)
    return table


def _part_of_positions(parts: Sequence[_Part], first: _Part, mapping: Mapping[str, str]) -> _Part:
    """The first, unless it is of trades, or is of shares and a title says where the options are."""
    held = [each for each in parts if _is_of_holdings(each.header, mapping)]
    if _is_of_trades(first.header):
        first = next(iter(held), first)
    if any(map(_holds_option, first.below)):
        return first
    titled = (each for each in held if isinstance(each.title, Line) and _OPTIONS.fullmatch(each.title.text))
    return next(titled, first)


def _fill(table: Table, parts: Sequence[_Part], first: _Part, mapping: Mapping[str, str]) -> None:
    """Another table is left out. That is an error only if it may hold positions in options."""
    table.title = first.title if isinstance(first.title, Line) else None
    for part in parts:
        is_above = part.top.number < first.top.number
        if part.header.names and _keys(part.header) == _keys(first.header):
            table.rows += _rows(table.header, part.below)
        elif _may_hold_positions(part, mapping):
            cause = "a header with other columns begins here; nothing under it is read"
            if is_above:
                cause = "this is above the table of positions, and is not read"
            top = next(filter(_holds_option, part.below)) if is_above else part.top
            table.rows.append(_unread(top, table.header, cause))
        elif _has_symbol(part.header.names, mapping) or any(map(_has_figure, part.below)):
            table.passed_over += [part.top.number] if part.header.names and part.below else []
        elif not is_above:
            table.rows += _rows(table.header, [part.top, *part.below])


def _may_hold_positions(part: _Part, mapping: Mapping[str, str]) -> bool:
    is_unknown = not _has_symbol(part.header.names, mapping) and not _is_of_trades(part.header)
    return (is_unknown or _is_of_holdings(part.header, mapping)) and any(map(_holds_option, part.below))


def _is_of_holdings(header: Header, mapping: Mapping[str, str]) -> bool:
    """A list of instruments, or of gains, names options too, but has no quantity."""
    fields = {_field(name, mapping) for name in header.names}
    return "symbol" in fields and bool(fields & QUANTITIES) and not _is_of_trades(header)


def _is_of_trades(header: Header) -> bool:
    keys = set(map(squeezed, header.names))
    return bool(keys & _OF_TRADES) and not any(map(_OF_POSITIONS.match, keys))


def _has_figure(line: Line | BadRow) -> bool:
    return isinstance(line, Line) and bool(_NUMBER_CELL.search(line.text) or _holds_option(line))


def _check_cells(lines: int, header: Header, name: str) -> None:
    """Before each row is filled out to the header's width."""
    if lines * len(header.names) > MAX_CELLS:
        raise Refusal(
            f"{name} has over {MAX_CELLS:,} cells, in {len(header.names):,} columns; "
            "leave out those that are not needed, or split it"
        )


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
            if _OPTIONS.fullmatch(above.text) and "optioncode" in squeezed(line.text):
                inside = True
        if inside:
            yield line


def _first_header(lines: Lines, name: str, mapping: Mapping[str, str]) -> tuple[int, Header] | None:
    """The first, unless it is a title that only resembles one, and a better one follows."""
    fallback = None
    for index, line in enumerate(lines[:_HEADER_WITHIN]):
        if isinstance(line, BadRow) or len(line.text) > MAX_HEADER:
            continue
        is_row = fallback and _NUMBER_CELL.search(line.text)
        if is_row or not (header := _header(line, name, mapping)):
            if fallback and _holds_option(line, least_cells=1):
                break
        elif len(header.columns) > 1:
            return index, header
        elif not fallback:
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
    return any(_field(name, mapping) == "symbol" for name in names)


def _field(name: str, mapping: Mapping[str, str]) -> str:
    return mapping.get(squeezed(name), (field_of(name) or [""])[0])


def _keys(header: Header) -> list[str]:
    return [header.delimiter, *map(squeezed, header.names[: header.used])]


def _parts(lines: Lines, first_at: int, first: Header) -> Iterator[_Part]:
    """`first` is the header at `first_at`. The lines above every header come under one with no names."""
    part = _Part(None, Line(0, ""), Header(first.delimiter, [], {}), [])
    start = 0
    for index, line in enumerate(lines):
        if isinstance(line, BadRow):
            continue
        if header := first if index == first_at else _another_header(line.text, first):
            yield part._replace(below=lines[start:index])
            part = _Part(lines[index - 1] if index else None, line, header, [])
            start = index + 1
    yield part._replace(below=lines[start:])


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


def _joined_header(parts: Sequence[_Part]) -> Header:
    """A statement's section has a header for each kind of asset."""
    headings: dict[str, str] = {}
    for name in (name for part in parts for name in part.header.names if name):
        headings.setdefault(squeezed(name), name)
    return Header(parts[-1].header.delimiter, list(headings.values()), {})


def _joined_rows(parts: Sequence[_Part], joined: Header) -> Iterator[Position]:
    """Cells go under the heading of their name."""
    for part in (each for each in parts if each.header.names):
        places = {squeezed(name): at for at, name in enumerate(part.header.names)}
        order = [places.get(squeezed(name)) for name in joined.names]
        for row in _rows(part.header, part.below):
            yield row._replace(cells=["" if at is None else row.cells[at] for at in order])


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
