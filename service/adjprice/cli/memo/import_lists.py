"""`memo import`: the daily lists of deliverables into the book."""

import json
from typing import Annotated

import typer

from adjprice.cli.common import JsonOption, note, read_at
from adjprice.cli.memo.add import load_file
from adjprice.cli.memo.editor import BookToChange, say
from adjprice.errors import Refusal
from adjprice.readers.lists.importing import VERDICTS, import_lists
from adjprice.readers.lists.read import read_list
from adjprice.times import NEW_YORK, at_market, to_datetime


def import_files(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE...",
            help="OCC's report, Alpaca's or Massive's replies, or a CSV; - for standard input.",
        ),
    ],
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The day of a list that has no date. Today if left out."),
    ] = None,
    as_json: JsonOption = False,
    *,
    editor: BookToChange,
) -> None:
    """Check the book against a list of what each root delivers, and add the roots that it lacks."""
    given = at_market(when).astimezone(NEW_YORK).date() if (when := read_at(at)) else None
    editor.open_to_change(create=True)
    read = []
    for name in files:
        try:
            origin, data = load_file(name)
            found = read_list(data, origin, given or to_datetime(editor.now_ns).date())
        except Refusal as refusal:
            note(str(refusal))
            continue
        read.append(found)
        dated = "" if found.dated or given else " (today, since it has no date; --at gives another)"
        note(f"{origin}: {'; '.join([f'{found.kind} of {found.snapshot.day}{dated}', *found.notes])}")
    result = import_lists(editor.book, read, all_read=len(read) == len(files))
    roots = {verdict: result.with_verdict(verdict) for verdict in VERDICTS}
    for verdict, named in roots.items():
        for root in named:
            if (text := result.roots[root][1]) and not (as_json and verdict == "added"):
                (note if as_json else say)(f"{verdict}: {root}: {text}")
    if read and not result.roots:
        note("The list has no roots.")
    elif result.memos and not result.whole:
        note("This is only part of a list, so no root is reported as unlisted.")
    editor.commit(result.memos, in_bulk=True)
    if as_json:
        print(json.dumps(roots))
    note(" ".join(f"{verdict.capitalize()}: {len(named)}." for verdict, named in roots.items()))
    if roots["disagreed"] or roots["refused"] or len(read) < len(files) or not result.roots:
        raise typer.Exit(1)
