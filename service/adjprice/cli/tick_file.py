"""What `replay` and `send` share: their options, and reading a file with its bad rows reported."""

import io
import sys
import time
from collections import Counter
from collections.abc import Iterator
from datetime import date
from enum import StrEnum
from pathlib import Path
from typing import Annotated
from zoneinfo import ZoneInfo

import typer

from adjprice.cli.common import note
from adjprice.errors import Refusal
from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.decoder import BadTick, Decoder
from adjprice.feeds.files import read_records
from adjprice.feeds.lines import BadRow
from adjprice.feeds.spelling import FileOptions
from adjprice.settings import Settings
from adjprice.tick import Tick

MAX_REPORTED = 1000


class Feed(StrEnum):
    native = "native"
    massive = "massive"
    alpaca = "alpaca"


class DateOrder(StrEnum):
    dmy = "dmy"
    mdy = "mdy"


class DecimalMark(StrEnum):
    point = "point"
    comma = "comma"


FileArgument = Annotated[
    str, typer.Argument(metavar="FILE", help="JSON Lines, CSV or Daily TAQ; - is standard input.")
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


def file_options(
    zone: str | None, day: str | None, order: DateOrder | None, mark: DecimalMark | None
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
    day_first = order is DateOrder.dmy if order else None
    return FileOptions(found_zone, found_day, day_first, {"point": ".", "comma": ","}[mark] if mark else None)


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


class TickFile:
    def __init__(self, path: str, settings: Settings, options: FileOptions) -> None:
        self.name = "standard input" if path == "-" else path
        self.decoder = Decoder(settings.feed_options)
        self.progress = Progress()
        self.refused = self.untimed = 0
        self._feed, self._options = settings.feed, options
        try:
            # Not sys.stdin, whose lock a thread that waits on a pipe would hold at exit.
            raw = io.FileIO(0, closefd=False) if path == "-" else io.FileIO(Path(path))
        except OSError as error:
            raise Refusal(f"{self.name}: {error.strerror}") from None
        self._stream = io.BufferedReader(raw)
        self.is_pipe = not raw.seekable()

    def ticks(self, *, live: bool = False, untimed_is_now: bool = False) -> Iterator[tuple[Tick, bytes]]:
        """Each good tick, with a record that gives it."""
        with self._stream:
            records = read_records(self._stream, self.name, self._options, self._feed, live=live)
            for count, record in enumerate(records, 1):
                if count % 1000 == 0:
                    self.progress.show(count, "rows read")
                if isinstance(record, BadRow):
                    self._refuse(*record)
                elif record.value is None:
                    self.decoder.counts[WITHDRAWN] += 1
                else:
                    now_ns = time.time_ns()
                    stamp_ms = now_ns // 1_000_000 if untimed_is_now else 0
                    for tick in self.decoder.decode(record.value, stamp_ms, now_ns):
                        if isinstance(tick, BadTick):
                            self._refuse(record.line, tick.reason)
                        else:
                            self.untimed += tick.time_ns == stamp_ms * 1_000_000
                            yield tick, record.value
        self.progress.clear()

    def _refuse(self, line: int, reason: str) -> None:
        self.refused += 1
        if self.refused <= MAX_REPORTED:
            self.progress.clear()
            note(f"{self.name}:{line}: {reason}")

    def check_all_read(self) -> None:
        if self.refused:
            rows = "1 row was" if self.refused == 1 else f"{self.refused:,} rows were"
            listed = f"; the first {MAX_REPORTED:,} are listed" if self.refused > MAX_REPORTED else ""
            raise Refusal(f"{self.name}: {rows} refused{listed}")


def tally(counts: Counter[str]) -> str:
    return ", ".join(f"{count:,} {outcome}" for outcome, count in counts.most_common() if count)
