"""The options and the progress line that `replay` and `send` share."""

import re
import sys
import time
from collections import Counter
from datetime import date
from decimal import Decimal
from enum import StrEnum
from typing import Annotated, get_args
from zoneinfo import ZoneInfo

import typer

from adjprice.cli.common import note
from adjprice.feeds.decoder import FeedOptions
from adjprice.feeds.headings import FIELDS, parse_mapping
from adjprice.readers.tables.numbers_and_dates import FileOptions
from adjprice.readers.ticks.tick_files import TickFiles
from adjprice.settings import Settings

Feed = StrEnum("Feed", get_args(Settings.model_fields["feed"].annotation))  # type: ignore[misc]


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


FilesArgument = Annotated[
    list[str], typer.Argument(metavar="FILE", help="CSV, JSON Lines, Parquet or DBN; - is standard input.")
]
FeedOption = Annotated[Feed | None, typer.Option("--feed", help="The format of frames in JSON Lines.")]
ZoneOption = Annotated[
    str | None, typer.Option("--timezone", metavar="ZONE", help="Of times with none: America/New_York.")
]
DateOption = Annotated[
    str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="Of times that have no date.")
]
DateOrderOption = Annotated[DateOrder | None, typer.Option("--date-order", help="How to read 01/02/2024.")]
DecimalOption = Annotated[DecimalMark | None, typer.Option("--decimal", help="How to read 1,234 and 1.234.")]
ColumnOption = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=FIELD",
        help=f"What a column holds; may be repeated. The fields: {', '.join(FIELDS)}.",
    ),
]
SymbolOption = Annotated[
    str | None,
    typer.Option("--symbol", metavar="SYMBOL", help="Of rows that name none: a file of one share."),
]
ScaleOption = Annotated[
    str | None, typer.Option("--price-scale", metavar="FACTOR", help="Multiply prices by it: 0.01 for cents.")
]


def file_options(
    zone: str | None,
    day: str | None,
    order: DateOrder | None,
    mark: DecimalMark | None,
    columns: list[str] | None,
    symbol: str | None,
    scale: str | None,
) -> FileOptions:
    try:
        found_zone = ZoneInfo("UTC" if zone.upper() == "UTC" else zone) if zone else None
    except (KeyError, ValueError, OSError):
        raise typer.BadParameter(
            f"{zone!r} is not a zone such as America/New_York or UTC", param_hint="--timezone"
        ) from None
    try:
        found_day = date.fromisoformat(day) if day else None
    except ValueError:
        raise typer.BadParameter(f"{day!r} is not a date such as 2021-11-18", param_hint="--date") from None
    try:
        mapping = parse_mapping(columns or (), FIELDS)
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--column") from None
    if scale is not None and not (
        re.fullmatch(r"[0-9]{0,12}\.?[0-9]{1,12}(e-?[0-9])?", scale) and Decimal(scale)
    ):
        raise typer.BadParameter(f"{scale!r} is not a factor such as 0.01", param_hint="--price-scale")
    return FileOptions(
        found_zone,
        found_day,
        day_first=order is DateOrder.dmy if order else None,
        decimal_mark={"point": ".", "comma": ","}[mark] if mark else None,
        columns=mapping,
        symbol=symbol,
        price_scale=Decimal(scale) if scale else None,
    )


class Progress:
    """Silent for a short run. On a terminal one line is rewritten; a log gets a line now and then."""

    def __init__(self) -> None:
        self._on_terminal = sys.stderr.isatty()
        self._every = 0.5 if self._on_terminal else 10
        self._due, self._shown = time.monotonic() + max(self._every, 1), False

    def show(self, count: int, what: str) -> None:
        if time.monotonic() >= self._due:
            self._due, self._shown = time.monotonic() + self._every, self._on_terminal
            print(f"{count:,} {what}", end="\x1b[K\r" if self._shown else "\n", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._shown:
            self._shown = False
            print(end="\x1b[K", file=sys.stderr, flush=True)

    def note(self, text: str) -> None:
        self.clear()
        note(text)


def open_files(paths: list[str], feed: FeedOptions, options: FileOptions, progress: Progress) -> TickFiles:
    return TickFiles(paths, feed, options, progress.note, lambda count: progress.show(count, "rows read"))


def tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {outcome}" for outcome, count in counts.most_common() if count)
