"""The `adjprice` command: its subcommands, and the one place where errors become exit codes."""

import errno
import io
import os
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperArgument, TyperGroup

from adjprice.cli.common import printable, with_groups
from adjprice.errors import Refusal
from adjprice.version import VERSION

# Each command's module in `cli`, and its function or group. Only the one that is run is imported.
_COMMANDS = {
    "run": ("run", "run"),
    "filter": ("run", "filter_ticks"),
    "demo": ("demo", "demo"),
    "price": ("price", "price"),
    "terms": ("price", "terms"),
    "contract": ("contract", "contract"),
    "replay": ("replay", "replay"),
    "send": ("send", "send"),
    "watch": ("watch", "watch"),
    "history": ("history", "history"),
    "closes": ("closes", "closes"),
    "verify": ("verify", "verify"),
    "dead-letters": ("dead_letters", "app"),
    "memo": ("memo.review", "app"),
}
# Rich help gives every switch a <bool>, as if it took a value, and breaks errors across a box.
_PLAIN: dict[str, Any] = {"add_completion": False, "rich_markup_mode": None}


class _Commands(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: Any, cmd_name: str) -> Any:
        # All of them for a name that is unknown, so that the nearest can be suggested.
        for name in [cmd_name] if cmd_name in _COMMANDS else _COMMANDS:
            self.commands[name] = _load(name)
        return self.commands.get(cmd_name)

    def invoke(self, ctx: Any) -> None:
        # A reader that has seen enough, such as head, is no failure. Typer would exit 1.
        with suppress(BrokenPipeError):
            super().invoke(ctx)


@cache
def _load(name: str) -> Any:
    module_name, attribute = _COMMANDS[name]
    module = import_module(f"adjprice.cli.{module_name}")
    holder = typer.Typer(**_PLAIN)
    if isinstance(found := getattr(module, attribute), typer.Typer):
        for each in found.registered_commands:
            each.callback = each.callback and with_groups(each.callback)
        holder.add_typer(found, name=name)
    else:
        holder.command(name, cls=getattr(module, "Command", None))(with_groups(found))
    return _with_plain_help(typer.main.get_group(holder).commands[name])


def _with_plain_help(command: Any) -> Any:
    """Typer would cut a summary short at the line's end, and show each argument's Python type."""
    command.short_help = " ".join((command.help or "").partition("\n")[0].split())
    for argument in (each for each in command.params if isinstance(each, TyperArgument)):
        vars(argument)["display_type_rich"] = lambda ctx: None
    for each in getattr(command, "commands", {}).values():
        _with_plain_help(each)
    return command


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    **_PLAIN,
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(VERSION)
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Prices what an option delivers after a merger, spin-off or split."""


def main() -> None:
    # As on standard error: a letter that the locale lacks must not end a command halfway.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="adjprice")
        finally:
            _finish_output()
    except Refusal as refusal:
        sys.exit(printable(str(refusal)))
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        sys.exit(f"the output is incomplete: {error.strerror}")


def _finish_output() -> None:
    try:
        sys.stdout.flush()
    except OSError as error:
        # Python flushes standard output once more on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise
