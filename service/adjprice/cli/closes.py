"""`closes`: each session's closing prices, from Kafka."""

from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import Annotated

import typer

from adjprice.cli.common import ClusterSettings, SeriesArguments, checking, note
from adjprice.cli.price_output import CLOSES, FormatOption, start_printing, zones_of
from adjprice.client.closes_topic import ClosesTopic, Days, StoredClose
from adjprice.client.missing_closes import WHEN_THEY_COME, owed, why_none
from adjprice.client.series_names import some_of, why_unknown
from adjprice.errors import Refusal
from adjprice.kafka.reader import open_cluster
from adjprice.store.published import read_published
from adjprice.times import NEW_YORK, parse_day


async def closes(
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
    days = _days(day, start, end)
    wanted = {name.upper() for name in series or ()}
    zones = zones_of(settings)
    found = set[str]()
    writer = cache(lambda: start_printing(CLOSES, form, zones))

    def write(closes: Iterable[StoredClose]) -> None:
        if values := {each.series: each.value for each in closes if not wanted or each.series in wanted}:
            found.update(values)
            writer()(list(values.values()))

    async with open_cluster(settings) as cluster:
        published = await read_published(cluster, settings)
        topic = ClosesTopic(cluster, settings, published, wanted)
        if days:
            async for closes in topic.by_day(days):
                write(closes)
        else:
            write((await topic.latest()).closes.values())
    if topic.stopped_early and not published and "shards" not in settings.model_fields_set:
        advice = "if the service has several, set ADJPRICE_SHARDS, or a late shard's closes may be left out"
        note(f"{settings.state_topic} cannot be read, so one shard is assumed; {advice}.")
    absences = [
        why_unknown(name, published.prices, settings)
        if published and name not in published.prices
        else why_none(days, [zones.get(name, NEW_YORK)], name)
        for name in sorted(wanted - found)
    ]
    if not found and not wanted:
        markets = {zones.get(name, NEW_YORK) for name in (published.prices if published else zones)}
        absences.append(why_none(days, markets or [NEW_YORK]))
    if absences:
        raise Refusal("\n".join(absences))
    one_day = days.first if days and days.first == days.last and not wanted else None
    if one_day and published and (lacking := owed(one_day, found, published, zones)):
        note(f"There is no close of {one_day} for {some_of(lacking)}; {WHEN_THEY_COME}.")


def _days(day: str | None, start: str | None, end: str | None) -> Days | None:
    """None for the latest."""
    if day is not None and (start or end):
        raise typer.BadParameter("give --date, or --from and --to, but not both")
    if day == "latest":
        return None
    one = _day(day, "--date")
    days = Days(one or _day(start, "--from") or Days().first, one or _day(end, "--to") or Days().last)
    if days.first > days.last:
        raise typer.BadParameter(f"--from {start} is after --to {end}")
    return days


def _day(text: str | None, option: str) -> date | None:
    with checking(option):
        return None if text is None else parse_day(text)
