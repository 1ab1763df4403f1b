"""`history`: what was published for a series."""

from typing import Annotated

import typer

from adjprice.cli.common import ClusterSettings, checking, note
from adjprice.cli.price_output import PRICES, FormatOption, start_printing, zones_of
from adjprice.client.history import open_history
from adjprice.errors import Refusal
from adjprice.kafka.reader import open_cluster
from adjprice.store.published import read_published
from adjprice.times import NEVER_NS, NEW_YORK, describe, parse_instant

_TIME = "A date, a time with its offset, or nanoseconds since the epoch."


async def history(
    settings: ClusterSettings,
    series: Annotated[str, typer.Argument(metavar="SERIES", help="Such as DM1.")],
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help=_TIME)] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The same; a date is included whole.")
    ] = None,
    form: FormatOption = None,
) -> None:
    """Print the prices that were published for a series."""
    series = series.upper()
    zone = zones_of(settings).get(series, NEW_YORK)
    with checking("--from"):
        from_ns = None if start is None else parse_instant(start, zone)
    with checking("--to"):
        to_ns = NEVER_NS if end is None else parse_instant(end, zone, whole_day=True)
    if from_ns is not None and from_ns > to_ns:
        raise typer.BadParameter(f"--from {start} is after --to {end}")
    async with open_cluster(settings) as cluster:
        past = await open_history(cluster, settings, series, await read_published(cluster, settings))
        write = start_printing(PRICES, form, {series: zone})
        oldest = newest = None
        async for newest in past.between(from_ns, to_ns):
            oldest = oldest or newest
            write([newest.value])
        if not (oldest and newest):
            oldest = newest = await past.at(to_ns, zone)
            since = describe(oldest.as_of_ns, zone)
            note(f"Nothing was published for {series} in that time; seq {oldest.seq}, from {since}, stood.")
        restatements, complete = await past.restating(oldest, newest, to_ns)
    for each in restatements:
        note(each.describe(series, zone))
    if not complete:
        note(f"{settings.state_topic} cannot be read, so a much later record may restate these.")
    if past.gaps:
        gone = ", ".join(f"{gap[0]} to {gap[-1]}" if len(gap) > 1 else str(gap[0]) for gap in past.gaps[:5])
        absence = f"compaction has removed records of {series} (seq {gone}{', ...' * (len(past.gaps) > 5)})"
        # With no --from, what is left is what was asked for.
        if from_ns is not None:
            raise Refusal(f"{absence}, so the history of that time may be incomplete")
        note(absence)
