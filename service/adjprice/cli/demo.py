"""`demo`: the service on an embedded broker."""

from contextlib import suppress
from typing import Annotated

import typer

from adjprice.settings import Settings, load_settings


def demo(
    serve: Annotated[bool, typer.Option("--serve", help="Keep running, with the board.")] = False,
) -> None:
    """Play five corporate actions, with no Kafka to set up."""
    from adjprice.app import run_loop
    from adjprice.demo.play import play
    from adjprice.logs import configure_logs

    settings = load_settings() if serve else Settings.model_construct(http_port=0)
    configure_logs("warning", "auto")
    with suppress(KeyboardInterrupt):
        run_loop(play(settings.http_host, settings.http_port, serve))
