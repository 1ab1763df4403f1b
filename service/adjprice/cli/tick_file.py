"""The options and the progress line that `replay` and `send` share."""

import sys
import time
from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

import typer

from adjprice.cli.common import Group, checking, note
from adjprice.readers.tables.headings import parse_mapping
from adjprice.readers.ticks.headings import FIELDS
from adjprice.readers.ticks.layout import PLAIN, Layout, parse_scale, read_layout
from adjprice.readers.ticks.options import FileOptions
from adjprice.times import parse_day

_COLUMN_HELP = f"What a column holds; may be repeated. The fields: {', '.join(FIELDS)}."
FilesArgument = Annotated[
    list[str], typer.Argument(metavar="FILE", help="CSV, JSON Lines, Parquet or DBN; - is standard input.")
]


def _file_options(
    layout: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file of these options, and of a source's codes."),
    ] = None,
    zone: Annotated[
        str | None, typer.Option("--timezone", metavar="ZONE", help="Of times with none: America/New_York.")
    ] = None,
    day: Annotated[
        str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="Of times that have no date.")
    ] = None,
    date_order: Annotated[Literal["dmy", "mdy"] | None, typer.Option(help="How to read 01/02/2024.")] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None, typer.Option(help="How to read 1,234 and 1.234.")
    ] = None,
    column: Annotated[list[str] | None, typer.Option(metavar="NAME=FIELD", help=_COLUMN_HELP)] = None,
    symbol: Annotated[
        str | None,
        typer.Option("--symbol", metavar="SYMBOL", help="Of rows that name none: a file of one share."),
    ] = None,
    scale: Annotated[
        str | None,
        typer.Option("--price-scale", metavar="FACTOR", help="Multiply prices by it: 0.01 for cents."),
    ] = None,
) -> FileOptions:
    with checking("--date"):
        found_day = parse_day(day) if day else None
    with checking("--column"):
        mapping = parse_mapping(column or (), FIELDS)
    with checking("--price-scale"):
        price_scale = None if scale is None else parse_scale(scale)
    with checking("--timezone"):
        flags = Layout(zone, found_day, date_order, decimal, symbol, price_scale)
    own = read_layout(layout) if layout else None
    return FileOptions(columns=mapping, layout=own).over(flags).over(own or PLAIN)


FileFlags = Annotated[FileOptions, Group(_file_options)]


class ProgressLine:
    """Silent for a short run. On a terminal one line is rewritten; a log gets a line now and then."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._every = 0.5 if self._on_terminal else 10
        self._due = time.monotonic() + max(self._every, 1)
        self._shown = False

    def show(self, count: int, what: str) -> None:
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + self._every
            self._shown = self._on_terminal
            print(f"{count:,} {what}", end="\x1b[K\r" if self._shown else "\n", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._shown:
            self._shown = False
            print(end="\x1b[K", file=sys.stderr, flush=True)

    def note(self, text: str) -> None:
        self.clear()
        note(text)


def tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {outcome}" for outcome, count in counts.most_common() if count)
