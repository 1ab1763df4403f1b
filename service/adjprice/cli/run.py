"""`run` and `filter`. Their flags are all the settings, so they are parsed there."""

import difflib
import textwrap
from decimal import Decimal

import typer
from typer.core import TyperCommand

from adjprice.cli.common import value_name
from adjprice.logs import configure_logs
from adjprice.settings import Settings, load_settings

_FLAGS = {f"--{name.replace('_', '-')}": name for name in Settings.model_fields}
_NEGATIONS = [
    f"--no-{flag[2:]}" for flag, name in _FLAGS.items() if Settings.model_fields[name].annotation is bool
]


class Command(TyperCommand):
    allow_extra_args = True
    ignore_unknown_options = True

    def get_help_option(self, ctx: object) -> None:
        return None


def run(context: typer.Context) -> None:
    """Run the service."""
    settings = _settings_from_flags(context)
    from adjprice.app import run_loop, serve

    run_loop(serve(settings))


def filter_ticks(context: typer.Context) -> None:
    """Copy the ticks that the book needs to a smaller topic, for shards to read."""
    settings = _settings_from_flags(context)
    from adjprice.app import run_loop, serve
    from adjprice.publisher.filter.member import Filter

    run_loop(serve(settings, Filter))


def _settings_from_flags(context: typer.Context) -> Settings:
    """Also sets up the logs."""
    # The settings' own parser would answer both of these with a page of Python types.
    if {"-h", "--help"} & set(context.args):
        print(f"Usage: {context.command_path} [OPTIONS]\n\n{textwrap.fill(context.command.help or '', 80)}")
        print("Each flag is also an ADJPRICE_* variable and a key of the --config file.")
        print("A DURATION is seconds, or has a unit: 250ms, 30s, 15m, 2h, 1d.\n\nOptions:")
        print("\n".join(_describe(flag, name) for flag, name in _FLAGS.items()))
        raise typer.Exit
    known = [*_FLAGS, *_NEGATIONS]
    for flag in (word.partition("=")[0] for word in context.args if word.startswith("--")):
        if flag not in known:
            close = difflib.get_close_matches(flag, known, n=1)
            advice = f"did you mean {close[0]}?" if close else "adjprice run --help lists them"
            context.fail(f"{flag} is not a flag; {advice}")
    settings = load_settings(context.args)
    configure_logs(settings.log_level, settings.log_format)
    return settings


def _describe(flag: str, setting: str) -> str:
    field = Settings.model_fields[setting]
    if field.annotation is bool:
        form = f"{flag}, --no-{flag[2:]}"
        default = "on" if field.default else "off"
    else:
        form = f"{flag} {value_name(setting)}"
        default = field.default
    shown = isinstance(default, str | int | float | Decimal)
    text = f"{field.description} [default: {default}]" if shown else f"{field.description}"
    return f"  {form}\n{textwrap.indent(textwrap.fill(text, 74), ' ' * 6)}"
