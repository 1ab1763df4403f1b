"""The `adjprice` command: its subcommands, and the one place where errors become exit codes."""

import errno
import os
import sys
from contextlib import suppress
from importlib.metadata import version
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from adjprice.cli import contract, dead_letters, demo, price, replay, run, send, verify, watch
from adjprice.cli.common import printable
from adjprice.cli.memo import review as memo
from adjprice.errors import Refusal


class _Commands(TyperGroup):
    def invoke(self, ctx: Any) -> None:
        # A reader that has seen enough, such as head, is no failure. Typer would exit 1.
        with suppress(BrokenPipeError):
            super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    # Rich help gives every switch a <bool>, as if it took a value, and breaks errors across a box.
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command(context_settings=run.PASS_FLAGS_ON)(run.run)
app.command()(demo.demo)
app.command()(price.price)
app.command()(price.terms)
app.command(cls=contract.Command)(contract.contract)
app.command()(replay.replay)
app.command()(send.send)
app.command()(watch.watch)
app.add_typer(dead_letters.app, name="dead-letters")
app.command()(verify.verify)
app.add_typer(memo.app, name="memo")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("adjprice"))
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    """Prices for options adjusted after a merger, spin-off or split."""


def main() -> None:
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
