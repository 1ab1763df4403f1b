"""`memo import`: the daily lists of deliverables, and calendars of corporate actions, into the book."""

import json
from collections.abc import Iterator
from datetime import date
from itertools import chain
from typing import Annotated

import typer

from adjprice.cli.common import JsonOption, note, read_at
from adjprice.cli.memo.add import load_file
from adjprice.cli.memo.editor import BookToChange, say
from adjprice.errors import Refusal
from adjprice.readers.lists.calendars import CalendarFile
from adjprice.readers.lists.importing import Import
from adjprice.readers.lists.read import read_list
from adjprice.readers.lists.snapshot import Snapshot
from adjprice.times import at_market, to_datetime, to_ns


def import_files(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="Alpaca's or Massive's replies, OCC's report, or a CSV; - for standard input.",
        ),
    ],
    at: Annotated[
        str | None,
        typer.Option(
            metavar="TIME",
            help="The day of an undated list, and of the verdicts on actions. Today if left out.",
        ),
    ] = None,
    as_json: JsonOption = False,
    *,
    editor: BookToChange,
) -> None:
    """Check the book against a list of what each root delivers, or a calendar of corporate actions."""
    given = read_at(at)
    editor.open_to_change(create=True)
    now_ns = to_ns(at_market(given)) if given else editor.now_ns
    read = list(_read(files, to_datetime(now_ns).date(), is_today=not given))
    all_read = len(read) == len(files)
    lists = [each for each in read if isinstance(each, Snapshot)]
    calendars = [each for each in read if isinstance(each, CalendarFile)]
    result = Import(editor.book)
    if lists or not calendars:
        result.take_lists(lists, all_read=all_read)
    if calendars:
        result.take_calendars(calendars, now_ns)
    tell = note if as_json else say
    for verdict, roots in result.verdicts.items():
        if not (as_json and verdict == "added"):
            for text in chain(*roots.values()):
                tell(f"{verdict}: {text}")
    for text in result.notes:
        note(text)
    editor.commit(result.memos, in_bulk=True)
    if as_json:
        print(json.dumps({verdict: list(roots) for verdict, roots in result.verdicts.items()}))
    note(" ".join(f"{verdict.capitalize()}: {len(roots)}." for verdict, roots in result.verdicts.items()))
    if result.fails or not all_read:
        raise typer.Exit(1)


def _read(names: list[str], day: date, *, is_today: bool) -> Iterator[Snapshot | CalendarFile]:
    for name in names:
        try:
            origin, data = load_file(name)
            found = read_list(data, origin, day)
        except Refusal as refusal:
            note(str(refusal))
            continue
        what = found.kind
        if isinstance(found, Snapshot):
            undated = " (today, since it has no date; --at gives another)" * (is_today and not found.dated)
            what += f" of {found.day}{undated}"
        note(f"{origin}: {'; '.join([what, *found.notes])}")
        yield found
