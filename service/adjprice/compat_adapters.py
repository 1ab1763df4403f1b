"""Released names that nothing in the product needs. `compat.py` forwards to them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.feed import FeedMemory
from adjprice.feeds.formats import FEEDS
from adjprice.feeds.messages import Message
from adjprice.feeds.native import Reading
from adjprice.readers.tables.csv_rows import Header
from adjprice.readers.tables.lines import BadRow, Line
from adjprice.readers.ticks.columns import Columns
from adjprice.readers.ticks.dialects import Row
from adjprice.readers.ticks.layout import PLAIN, shipped
from adjprice.readers.ticks.options import FileOptions, Spelling
from adjprice.readers.ticks.rows import FileRows, RowReader
from adjprice.readers.ticks.table import table_rows


def _reader(name: str) -> Callable[[Message], Reading]:
    session = FeedMemory()
    return lambda message: FEEDS[name].read(message, session)


READERS = {name: _reader(name) for name in ("native", "massive", "alpaca")}
RUNS_MERGED = 64


def find_columns(names: Sequence[str]) -> dict[str, int]:
    return Columns(names, FileOptions(), PLAIN).places


def from_json(found: Row, spelling: Spelling) -> Row | None:
    """One object on its own. None for a row that gives no tick."""
    reader = RowReader(Columns(list(found), spelling.options), FileRows(spelling))
    row = reader.from_values(list(found.values()))
    return None if isinstance(row, str) else row


def from_cells(row: Row, spelling: Spelling, *, is_massive: bool) -> Row | None:
    """One row on its own, whose cells are already named by field. None for a row that gives no tick."""
    layout = shipped()["daily-taq"] if "source" in row else shipped()["massive"] if is_massive else PLAIN
    options = replace(spelling.options, columns=tuple((field, field) for field in row))
    reader = RowReader(Columns(list(row), options, layout), FileRows(spelling))
    reader.spelling = spelling
    found = reader.from_text(list(row.values()))
    return None if isinstance(found, str) else found


def read_table(
    header: Header, lines: Iterator[Line | BadRow], spelling: Spelling, name: str, *, live: bool
) -> Iterator[tuple[int, Row | None] | BadRow]:
    """With None for a withdrawn row, and without those that are only counted."""
    for found in table_rows(header, lines, FileRows(spelling, name), live=live):
        if isinstance(found, BadRow):
            yield found
        elif isinstance(row := found[1], dict) or row == WITHDRAWN:
            yield found[0], row if isinstance(row, dict) else None
