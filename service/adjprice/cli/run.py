"""`run`: the service. Its flags are the settings, so they are parsed there."""

import typer

from adjprice.settings import load_settings

PASS_FLAGS_ON = {"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []}


def run(context: typer.Context) -> None:
    """Run the service."""
    settings = load_settings(context.args)
    from adjprice.app import run_loop, serve
    from adjprice.logs import configure_logs

    configure_logs(settings.log_level, settings.log_format)
    run_loop(serve(settings))
