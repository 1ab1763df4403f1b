"""Options and output that several commands share."""

import re
import sys
from collections.abc import Iterable, Sequence
from datetime import date, datetime, tzinfo
from pathlib import Path
from typing import Annotated

import typer

from adjprice.times import NEW_YORK, at_market

BookOption = Annotated[Path | None, typer.Option("--book", metavar="DIR", help="The book's folder.")]
AtOption = Annotated[
    str | None,
    typer.Option("--at", metavar="TIME", help="A date (00:00 at the market) or a time with its offset."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
ServersOption = Annotated[
    str | None, typer.Option("--bootstrap-servers", metavar="HOST:PORT", help="Kafka brokers.")
]
ConfigOption = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="A TOML file of settings.")
]

_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """Text from a memo or a feed must not steer the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def parse_at(text: str, zone: tzinfo = NEW_YORK) -> datetime:
    try:
        moment = (
            at_market(date.fromisoformat(text), zone) if len(text) <= 10 else datetime.fromisoformat(text)
        )
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1970 <= moment.year <= 2200:
        raise typer.BadParameter(
            f"{text!r} is neither a date (2021-11-18) nor a time with its zone (2021-11-18T16:00:00-05:00)",
            param_hint="--at",
        )
    return moment


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Never wrapped or cut, so that no digit is hidden and the lines suit grep."""
    lines = [list(map(printable, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
