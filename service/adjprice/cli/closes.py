"""`closes`: each session's closing prices, from Kafka."""

from datetime import date
from typing import Annotated

import typer

from adjprice.cli.common import ClusterSettings, SeriesArguments, checking, note
from adjprice.cli.price_output import CLOSES, FormatOption, start_printing, zones_of
from adjprice.errors import Refusal
from adjprice.times import parse_day


def closes(
    settings: ClusterSettings,
    series: SeriesArguments = None,
    day: Annotated[
        str | None, typer.Option("--date", metavar="DATE", help="One session, such as 2021-11-18, or latest.")
    ] = None,
    start: Annotated[str | None, typer.Option("--from", metavar="DATE", help="The first session.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="DATE", help="The last session.")] = None,
    form: FormatOption = None,
) -> None:
    """Print closing prices: the newest revision of each."""
    from adjprice.client.closes import ALL_DAYS, fetch_closes
    from adjprice.kafka.connection import run_command

    if day is not None and (start or end):
        raise typer.BadParameter("give --date, or --from and --to, but not both")
    days = None
    if day is None:
        days = _day(start, "--from") or ALL_DAYS[0], _day(end, "--to") or ALL_DAYS[1]
        if days[0] > days[1]:
            raise typer.BadParameter(f"--from {start} is after --to {end}")
    elif day != "latest" and (one := _day(day, "--date")):
        days = one, one
    zones = zones_of(settings)
    names = {name.upper() for name in series or ()}
    values, absences = run_command(settings, fetch_closes(settings, days, names, zones, note))
    if values:
        start_printing(CLOSES, form, zones)(values)
    if absences:
        raise Refusal("\n".join(absences))


def _day(text: str | None, option: str) -> date | None:
    with checking(option):
        return None if text is None else parse_day(text)
