"""`memo withdraw` and `unpublish`: taking memos back."""

from typing import Annotated

import typer

from adjprice.book.editing.checks import uncovered
from adjprice.book.precedence import standing
from adjprice.cli.common import BookAndClusterSettings, note
from adjprice.cli.memo.editor import BookEditor, BookToChange, DryRunOption, say
from adjprice.cli.memo.lines import entry_lines, terms_line

MemosArgument = Annotated[list[str], typer.Argument(metavar="MEMO", help="As memo list gives them.")]


def withdraw(memos: MemosArgument, editor: BookToChange) -> None:
    """Take memos out of the book. What they replaced stands again."""
    editor.open_to_change()
    gone = {memo.memo: memo for memo in map(editor.find_memo, memos)}
    after = editor.book_with(withdraw=list(gone))
    replaced_by = standing(editor.memos.values())[1]
    for name, memo in gone.items():
        say(f"memo {name} is withdrawn")
        for old, new in replaced_by.items():
            if new == name and old in after.memos and old not in after.replaced_by:
                say(f"  memo {old} stands again")
        for series in memo.series:
            last = after.latest(series)
            say(f"  {terms_line(last)}" if last and not last.successor else f"  {series} has no terms")
        for series in () if name in replaced_by else uncovered(memo, after, editor.now_ns):
            say(
                f"  {series} was already adjusted, so its older terms meet newer trades. A running service "
                f"flags it withdrawn until it has a new memo, or until: adjprice memo confirm {series}"
            )
    editor.commit(withdraw=list(gone))


def unpublish(memos: MemosArgument, settings: BookAndClusterSettings, dry_run: DryRunOption = False) -> None:
    """Drop what was published for these memos, a withdrawal too, so that the folder's files stand again."""
    from adjprice.kafka.connection import run_command
    from adjprice.store.memo_topic import book_without, publish_change

    editor = BookEditor(settings, live=True)
    editor.open()
    names = list(dict.fromkeys(name.removeprefix("#") for name in memos))
    after = run_command(settings, book_without(settings, editor.files.values(), names))
    for name in names:
        if memo := after.memos.get(name):
            say(f"memo {name} is the folder's file again")
        else:
            say(f"memo {name} leaves the book, since the folder has no file of it")
        for line in entry_lines(memo) if memo else ():
            say(f"  {line}")
    if dry_run:
        note("Dry run: nothing was published.")
    else:
        run_command(settings, publish_change(settings, (), drop=names))
        note(f"Dropped from {settings.memos_topic}: {', '.join(names)}")
