"""`history`: what was published for a series."""

from datetime import tzinfo
from typing import Annotated

import typer

from adjprice.cli.common import ConfigOption, ServersOption, note
from adjprice.cli.price_output import PRICES, Format, FormatOption, start_printing, zones_of
from adjprice.errors import Refusal
from adjprice.settings import Settings, load_settings
from adjprice.times import NEVER_NS, NEW_YORK, describe

_TIME = "A date, a time with its offset, or nanoseconds since the epoch."


def history(
    series: Annotated[str, typer.Argument(metavar="SERIES", help="Such as DM1.")],
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help=_TIME)] = None,
    end: Annotated[
        str | None, typer.Option("--to", metavar="TIME", help="The same; a date is included whole.")
    ] = None,
    form: FormatOption = None,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Print the prices that were published for a series."""
    from adjprice.kafka.connection import run_command

    settings, series = load_settings(bootstrap_servers=bootstrap_servers, config=config), series.upper()
    zone = zones_of(settings).get(series, NEW_YORK)
    from_ns = None if start is None else _instant(start, zone, "--from")
    to_ns = NEVER_NS if end is None else _instant(end, zone, "--to")
    if from_ns is not None and from_ns > to_ns:
        raise typer.BadParameter(f"--from {start} is after --to {end}")
    run_command(settings, _print_history(settings, series, from_ns, to_ns, form, zone))


def _instant(text: str, zone: tzinfo, option: str) -> int:
    from adjprice.client.history import parse_instant

    try:
        return parse_instant(text, zone, whole_day=option == "--to")
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint=option) from None


async def _print_history(
    settings: Settings, series: str, from_ns: int | None, to_ns: int, form: Format | None, zone: tzinfo
) -> None:
    from adjprice.client.history import open_history
    from adjprice.client.published import read_published
    from adjprice.kafka.reader import open_cluster

    async with open_cluster(settings) as cluster:
        past = await open_history(cluster, settings, series, await read_published(cluster, settings))
        write, oldest, newest = start_printing(PRICES, form, {series: zone}), None, None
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
