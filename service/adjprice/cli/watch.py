"""`watch`: prices from Kafka."""

import sys
from contextlib import suppress
from typing import Annotated

import typer

from adjprice.cli.common import ConfigOption, ServersOption, note
from adjprice.cli.price_output import Format, FormatOption, start_writing
from adjprice.errors import Refusal
from adjprice.settings import Settings, load_settings


def watch(
    series: Annotated[
        list[str] | None, typer.Argument(metavar="SERIES", help="Every series if left out.")
    ] = None,
    once: Annotated[bool, typer.Option("--once", help="Print the latest prices and stop.")] = False,
    form: FormatOption = None,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Print the latest published prices, then each new one."""
    from adjprice.kafka.connection import run_command

    settings = load_settings(bootstrap_servers=bootstrap_servers, config=config)
    with suppress(KeyboardInterrupt):
        run_command(settings, _watch(settings, {name.upper() for name in series or ()}, form, once))


async def _watch(settings: Settings, series: set[str], form: Format | None, once: bool) -> None:
    from adjprice.client.subscribe import Follower

    follower = Follower(settings, series, note)
    latest = await follower.latest(wait=not once)
    write = start_writing(form, {})
    write(latest)
    sys.stdout.flush()
    missing = " or ".join(sorted(series - {price.series for price in latest}))
    if missing or not latest:
        absence = f"{settings.prices_topic} has no record of {missing or 'any series'} yet"
        if once:
            raise Refusal(absence)
        note(f"{absence}; waiting")
    if not once:
        async for prices in follower.later():
            write(prices)
            sys.stdout.flush()
