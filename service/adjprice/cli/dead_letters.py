"""`dead-letters`: see the ticks that the service refused, and send them again."""

from typing import Annotated

import msgspec
import typer

from adjprice.cli.common import ClusterSettings, JsonOption, note, printable
from adjprice.client.dead_letters import Choice, Letter, read_letters, resend_letters
from adjprice.errors import Refusal
from adjprice.kafka.reader import open_cluster

app = typer.Typer(no_args_is_help=True, help="See the ticks that the service refused, and send them again.")

Ids = Annotated[list[str] | None, typer.Argument(metavar="ID", help="As the list shows them.")]
Reason = Annotated[str | None, typer.Option(metavar="TEXT", help="Only those whose reason has this text.")]
_SHOWN_CHARACTERS = 300


@app.command("list")
async def list_letters(
    settings: ClusterSettings,
    ids: Ids = None,
    reason: Reason = None,
    resent: Annotated[bool, typer.Option("--resent", help="Include those already sent again.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Show dead letters with their reasons, oldest first."""
    choice = Choice(frozenset(ids or ()), reason or "", resent or bool(ids))
    show = _print_json if as_json else _print_text
    letter = None
    async with open_cluster(settings) as cluster:
        async for letter in read_letters(cluster, settings, choice):
            show(letter)
    if not letter:
        note("No dead letters match." if reason else "No dead letters are waiting.")


@app.command()
async def resend(
    settings: ClusterSettings,
    ids: Ids = None,
    reason: Reason = None,
    every: Annotated[bool, typer.Option("--all", help="All that have not been sent again.")] = False,
    again: Annotated[bool, typer.Option("--again", help="Even those already sent again.")] = False,
) -> None:
    """Put dead letters back where they came from, once the cause is mended."""
    if not (ids or reason or every):
        raise typer.BadParameter("name the letters by id, or give --reason or --all")
    choice = Choice(frozenset(ids or ()), reason or "", again or bool(ids))
    sent, held_back = await resend_letters(settings, choice, again=again, report=note)
    note(f"resent {sent:,} dead letter{'s' * (sent != 1)}")
    if held_back:
        raise Refusal(f"{held_back:,} could not be resent")


def _print_json(letter: Letter) -> None:
    key = None if letter.key is None else _text(letter.key)
    fields = msgspec.structs.asdict(letter) | {"key": key, "value": _text(letter.value)}
    if headers := fields.pop("headers"):
        fields["headers"] = {name: text.hex() for name, text in headers}
    print(msgspec.json.encode(fields).decode())


def _print_text(letter: Letter) -> None:
    marks = " (resent)" * letter.resent + " (truncated)" * bool(letter.truncated)
    value = _text(letter.value[: _SHOWN_CHARACTERS + 1])
    for line in (
        f"{letter.id}  {letter.topic}/{letter.partition}@{letter.offset}{marks}  {letter.reason}",
        f"    {value if len(value) <= _SHOWN_CHARACTERS else value[:_SHOWN_CHARACTERS] + '...'}",
    ):
        print(printable(line).replace("\n", "\\n"))


def _text(data: bytes) -> str:
    return data.decode(errors="backslashreplace")
