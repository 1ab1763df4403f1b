"""`memo import`: the daily lists of deliverables, and calendars of corporate actions, into the book."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from typing import Annotated

import typer

from adjprice.book.advice import remedy
from adjprice.book.book import Book
from adjprice.book.calendar import all_unanswered, covered
from adjprice.book.memo import Memo
from adjprice.cli.common import JsonOption, note, read_at
from adjprice.cli.memo.add import load_file
from adjprice.cli.memo.editor import BookToChange, say
from adjprice.errors import Refusal
from adjprice.readers.lists.calendar_storage import StoredCalendar
from adjprice.readers.lists.calendars import CalendarFile
from adjprice.readers.lists.importing import VERDICTS, import_lists
from adjprice.readers.lists.read import read_list
from adjprice.readers.lists.snapshot import ListFile
from adjprice.times import at_market, to_datetime, to_ns


@dataclass
class _Files:
    lists: list[ListFile] = field(default_factory=list)
    calendars: list[CalendarFile] = field(default_factory=list)
    all_read: bool = True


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
    read = _read(files, to_datetime(now_ns).date(), is_today=not given)
    memos: list[Memo] = []
    verdicts: dict[str, list[str]] = {}
    failed = not read.all_read
    if read.lists or not read.calendars:
        memos, verdicts = _take_lists(editor.book, read, as_json)
        failed |= not (read.calendars or any(verdicts.values()))
    if read.calendars:
        calendar = StoredCalendar(editor.book_with(memos) if memos else editor.book)
        failed |= not _take_calendars(calendar, read.calendars)
        memos = [*calendar.memos(), *memos]
        verdicts |= _judge_actions(editor.book_with(memos), now_ns, note if as_json else say)
    editor.commit(memos, in_bulk=True)
    if as_json:
        print(json.dumps(verdicts))
    note(" ".join(f"{verdict.capitalize()}: {len(named)}." for verdict, named in verdicts.items()))
    if failed or any(verdicts.get(verdict) for verdict in ("disagreed", "refused", "uncovered")):
        raise typer.Exit(1)


def _read(names: list[str], day: date, *, is_today: bool) -> _Files:
    read = _Files()
    for name in names:
        try:
            origin, data = load_file(name)
            found = read_list(data, origin, day)
        except Refusal as refusal:
            note(str(refusal))
            read.all_read = False
            continue
        if isinstance(found, CalendarFile):
            read.calendars.append(found)
            what = found.kind
        else:
            read.lists.append(found)
            undated = " (today, since it has no date; --at gives another)" * (is_today and not found.dated)
            what = f"{found.kind} of {found.snapshot.day}{undated}"
        note(f"{origin}: {'; '.join([what, *found.notes])}")
    return read


def _take_lists(book: Book, read: _Files, as_json: bool) -> tuple[list[Memo], dict[str, list[str]]]:
    result = import_lists(book, read.lists, all_read=read.all_read)
    roots: dict[str, list[str]] = {verdict: result.with_verdict(verdict) for verdict in VERDICTS}
    for verdict, named in roots.items():
        for root in named:
            if (text := result.roots[root][1]) and not (as_json and verdict == "added"):
                (note if as_json else say)(f"{verdict}: {root}: {text}")
    if read.lists and not result.roots:
        note("The list has no roots.")
    elif result.memos and not result.whole:
        note("This is only part of a list, so no root is reported as unlisted.")
    return result.memos, roots


def _take_calendars(calendar: StoredCalendar, files: list[CalendarFile]) -> bool:
    """Whether every entry that may concern the book could be read."""
    calendar.add(files)
    bad = [each for file in files for each in file.bad]
    refused = [each.cause for each in bad if not each.symbol or calendar.is_leg(each.symbol.upper())]
    for text in (*calendar.notes, *(f"refused: {cause}" for cause in refused)):
        note(text)
    if others := [each.cause for each in bad if each.cause not in refused]:
        note(f"Entries of other stocks that cannot be read: {len(others)}. The first is {others[0]}")
    return not refused and (not bad or any(file.entries for file in files))


def _judge_actions(book: Book, now_ns: int, tell: Callable[[str], None]) -> dict[str, list[str]]:
    series: dict[str, list[str]] = {"due": [], "covered": covered(book, now_ns), "uncovered": []}
    for each in all_unanswered(book, now_ns):
        tell(f"{each.verdict}: {remedy(each.period, each.cause, now_ns)}")
        series[each.verdict].append(each.period.series)
    return {verdict: sorted(set(named)) for verdict, named in series.items()}
