"""Options and output that several commands share."""

import inspect
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import update_wrapper
from pathlib import Path
from typing import Annotated, Any, Literal, get_args, get_origin

import typer

from adjprice.settings import Settings, load_settings
from adjprice.times import parse_when

# What help calls a setting's value: by the setting's name, or else by its type.
_VALUE_NAMES = {
    "book": "DIR",
    "bootstrap_servers": "HOST:PORT",
    "float": "DURATION",
    "int": "N",
    "Path": "FILE",
    "Decimal": "NUMBER",
    "dict": "PAIRS",
}
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


@dataclass(frozen=True)
class Group:
    """Options that several commands take.

    A command's parameter of type `Annotated[T, Group(build)]` stands for the parameters of `build`, which
    are options or further groups. The command is given the `T` that `build` makes of them.
    """

    build: Callable[..., Any]


def with_groups(command: Callable[..., Any]) -> Callable[..., Any]:
    """The command as Typer must see it: with each group's options in the group's place.

    An `async` command is one that talks to the Kafka of its `settings`.
    """
    builders = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if isinstance(group := getattr(parameter.annotation, "__metadata__", [None])[-1], Group):
            builders[name] = with_groups(group.build)
            parameters += inspect.signature(builders[name]).parameters.values()
        else:
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))

    def call(**given: Any) -> Any:
        for name, build in builders.items():
            given[name] = build(
                **{option: given.pop(option) for option in inspect.signature(build).parameters}
            )
        if inspect.iscoroutinefunction(command):
            from adjprice.kafka.connection import run_command

            return run_command(given["settings"], command(**given))
        return command(**given)

    return _taking(parameters, update_wrapper(call, command, updated=()))


def setting_flags(*names: str, **helps: str) -> Group:
    """A flag for each of these settings, and --config. `helps` reword some. Gives the `Settings`."""
    flags = [_flag(name, helps.get(name)) for name in (*names, "config")]
    return Group(_taking(flags, lambda **given: load_settings(**given)))


def value_name(setting: str) -> str:
    kind: Any = Settings.model_fields[setting].annotation
    if get_origin(kind) is Literal:
        return "|".join(get_args(kind))
    if type(None) in get_args(kind):
        kind = get_args(kind)[0]
    return _VALUE_NAMES.get(setting) or _VALUE_NAMES.get(getattr(kind, "__name__", ""), "TEXT")


def _flag(setting: str, meaning: str | None) -> inspect.Parameter:
    field = Settings.model_fields[setting]
    kind: Any = field.annotation
    metavar = None
    # Typer knows a switch and a choice. Any other value is text for the setting to check.
    if kind is not bool and get_origin(kind) is not Literal:
        kind = Path if Path in get_args(kind) else str
        metavar = value_name(setting)
    flag = [] if kind is bool else [f"--{setting.replace('_', '-')}"]
    hint = " Such as 30s or 15m." if metavar == "DURATION" else ""
    meaning = meaning or field.description
    option = Annotated[kind | None, typer.Option(*flag, metavar=metavar, help=f"{meaning}.{hint}")]
    return inspect.Parameter(setting, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)


def _taking(parameters: list[inspect.Parameter], function: Callable[..., Any]) -> Callable[..., Any]:
    vars(function)["__signature__"] = inspect.Signature(parameters)
    return function


@contextmanager
def checking(option: str) -> Iterator[None]:
    """Makes a ValueError a mistake in the use of that option."""
    try:
        yield
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint=option) from None


AtOption = Annotated[
    str | None,
    typer.Option("--at", metavar="TIME", help="A date (00:00 at the market) or a time with its offset."),
]


def read_at(at: AtOption = None) -> date | None:
    """A date or a datetime: `at_market` makes an instant of either, once the market is known."""
    return read_time(at, "--at")


def read_time(text: str | None, option: str) -> date | None:
    if not text:
        return None
    if when := parse_when(text):
        return when
    raise typer.BadParameter(
        f"{text!r} is neither a date (2021-11-18) nor a time with its zone (2021-11-18T16:00:00-05:00)",
        param_hint=option,
    )


At = Annotated[date | None, Group(read_at)]
BookSettings = Annotated[Settings, setting_flags("book")]
ClusterSettings = Annotated[Settings, setting_flags("bootstrap_servers")]
BookAndClusterSettings = Annotated[Settings, setting_flags("book", "bootstrap_servers")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]
SeriesArguments = Annotated[
    list[str] | None, typer.Argument(metavar="SERIES", help="Every series if left out.")
]


def printable(text: str) -> str:
    """Text from a memo or a feed must not steer the terminal."""
    return _CONTROL.sub(lambda match: ascii(match[0])[1:-1], text)


def note(text: str) -> None:
    print(printable(text), file=sys.stderr)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Never wrapped or cut, so that no digit is hidden and the lines suit grep."""
    lines = [list(map(printable, row)) for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
