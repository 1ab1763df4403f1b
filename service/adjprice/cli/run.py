"""`run`: the service. Its flags are the settings, so they are parsed there."""

import difflib
import textwrap
from decimal import Decimal
from typing import Literal, get_args, get_origin

import typer
from pydantic.fields import FieldInfo

from adjprice.logs import configure_logs
from adjprice.settings import Settings, load_settings

PASS_FLAGS_ON = {"allow_extra_args": True, "ignore_unknown_options": True, "help_option_names": []}
_FLAGS = {f"--{name.replace('_', '-')}": field for name, field in Settings.model_fields.items()}
_NEGATIONS = [f"--no-{flag[2:]}" for flag, field in _FLAGS.items() if field.annotation is bool]


def run(context: typer.Context) -> None:
    """Run the service."""
    if settings := settings_from_flags(context):
        from adjprice.app import run_loop, serve

        run_loop(serve(settings))


def settings_from_flags(context: typer.Context) -> Settings | None:
    """Also sets up the logs. None if the flags asked for help, which has then been printed."""
    # The settings' own parser would answer both of these with a page of Python types.
    if {"-h", "--help"} & set(context.args):
        print(f"Usage: {context.command_path} [OPTIONS]\n\n{textwrap.fill(context.command.help or '', 80)}")
        print("Each flag is also an ADJPRICE_* variable and a key of the --config file.")
        print("A DURATION is seconds, or has a unit: 250ms, 30s, 15m, 2h, 1d.\n\nOptions:")
        print("\n".join(_describe(flag, field) for flag, field in _FLAGS.items()))
        return None
    known = [*_FLAGS, *_NEGATIONS]
    for flag in (word.partition("=")[0] for word in context.args if word.startswith("--")):
        if flag not in known:
            close = difflib.get_close_matches(flag, known, n=1)
            advice = f"did you mean {close[0]}?" if close else "adjprice run --help lists them"
            context.fail(f"{flag} is not a flag; {advice}")
    settings = load_settings(context.args)
    configure_logs(settings.log_level, settings.log_format)
    return settings


def _describe(flag: str, field: FieldInfo) -> str:
    if field.annotation is bool:
        form, default = f"{flag}, --no-{flag[2:]}", "on" if field.default else "off"
    else:
        form, default = f"{flag} {_value_name(field)}", field.default
    shown = isinstance(default, str | int | float | Decimal)
    text = f"{field.description} [default: {default}]" if shown else f"{field.description}"
    return f"  {form}\n{textwrap.indent(textwrap.fill(text, 74), ' ' * 6)}"


def _value_name(field: FieldInfo) -> str:
    if get_origin(field.annotation) is Literal:
        return "|".join(get_args(field.annotation))
    kind = (get_args(field.annotation) or (field.annotation,))[0]
    names = {"float": "DURATION", "int": "N", "Path": "PATH", "Decimal": "NUMBER"}
    return names.get(getattr(kind, "__name__", ""), "TEXT")
