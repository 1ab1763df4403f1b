"""`filter`: a stage before the shards. Its flags are the settings, as for `run`."""

import typer

from adjprice.cli.run import PASS_FLAGS_ON as PASS_FLAGS_ON
from adjprice.cli.run import settings_from_flags


def filter_ticks(context: typer.Context) -> None:
    """Copy the ticks that the book needs to a smaller topic, for shards to read."""
    if settings := settings_from_flags(context):
        from adjprice.app import run_loop, serve_filter

        run_loop(serve_filter(settings))
