"""The book that a memo command works on, a folder or the live one, and how a change reaches it."""

import difflib
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from adjprice.book.book import Book
from adjprice.book.folder import bundled_folder, change_folder, open_book, read_folder
from adjprice.book.memo import Memo
from adjprice.book.timeline import ClosePrices
from adjprice.cli.common import BookAndClusterSettings, Group, note, printable
from adjprice.errors import Refusal
from adjprice.settings import Settings

DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Show the result and change nothing.")]
PublishOption = Annotated[
    bool, typer.Option("--publish", help="Send the change to running services, and write no file.")
]
LiveOption = Annotated[bool, typer.Option("--live", help="Read the memo topic as well as the folder.")]

_MOST_NAMED = 5


def say(text: str) -> None:
    """One line of a result, which nothing in a memo can split. Flushed, to keep its place among notes."""
    print(printable(text).replace("\n", "\\n"), flush=True)


@dataclass
class BookEditor:
    settings: Settings
    live: bool
    dry_run: bool = False
    files: dict[Path, Memo] = field(default_factory=dict)
    memos: dict[str, Memo] = field(default_factory=dict)
    closes: ClosePrices = field(default_factory=dict)
    # The services' clock, where live.
    now_ns: int = field(default_factory=time.time_ns)
    # Changes on the memo topic that services refuse.
    refused: list[str] = field(default_factory=list)

    def open_to_change(self, *, create: bool = False) -> None:
        folder = self.settings.book
        writes_files = not (self.live or self.dry_run)
        if writes_files and (not folder or folder.resolve() == bundled_folder()):
            raise Refusal(
                "The bundled book is never changed. Name a book of your own with --book DIR or "
                "ADJPRICE_BOOK, send the change to running services with --publish, or try it with "
                f"--dry-run. To start from the bundled memos: {_start_from_bundled(Path('DIR'))}"
            )
        if self.live or not create or not folder or folder.exists():
            self.open()

    def open(self) -> None:
        folder = self.settings.book
        if not folder or folder.exists():
            self.files = read_folder(folder)
        elif not self.live:
            raise Refusal(
                f"{folder}: there is no such book. Start it with adjprice memo add FILE, or from the bundled "
                f"memos: {_start_from_bundled(folder)}"
            )
        self.memos = {memo.memo: memo for memo in self.files.values()}
        if self.live:
            self.read_topic()

    def read_topic(self) -> None:
        """Lays the memo topic over the folder's memos."""
        from adjprice.kafka.connection import run_command
        from adjprice.store.memo_topic import read_live

        settings = self.settings
        book, self.now_ns, self.refused = run_command(settings, read_live(settings, self.memos.values()))
        self.memos = book.memos
        self.closes = book.closes
        if not settings.book:
            note(
                "Taking the service's folder to be the bundled book; "
                "if it has its own, name a copy with --book."
            )
        elif not settings.book.exists():
            note(
                f"{settings.book} is not on this machine, "
                f"so only the memos on {settings.memos_topic} are known."
            )

    @cached_property
    def book(self) -> Book:
        """Made only when asked for, so that memos which cannot stand together can still be mended."""
        return self.book_with()

    def book_with(self, put: Iterable[Memo] = (), withdraw: Sequence[str] = ()) -> Book:
        memos = self.memos | {memo.memo: memo for memo in put}
        return Book((memo for name, memo in memos.items() if name not in withdraw), self.closes)

    def find_memo(self, typed: str) -> Memo:
        name = typed.removeprefix("#")
        if name in self.memos:
            return self.memos[name]
        if about := [memo.memo for memo in self.memos.values() if name.upper() in memo.series]:
            raise Refusal(f"{name.upper()} is a series; its memos are {', '.join(about)}")
        in_bundled = name in open_book(None).memos
        raise Refusal(f"memo {name} is not in the book. {self._advice_if_absent(in_bundled)}")

    def find_series(self, typed: str) -> str:
        series = typed.upper()
        if series in self.book.timelines:
            return series
        for memo in self.book.standing:
            if any(terms.series == series and not terms.effective for terms in memo.terms):
                raise Refusal(f"{series} has no date yet; add memo {memo.memo} again with --at TIME first")
        in_bundled = series in open_book(None).timelines
        close = [] if in_bundled else difflib.get_close_matches(series, self.book.timelines, n=3)
        guess = f"; did you mean {' or '.join(close)}?" if close else "."
        raise Refusal(f"{series} is not in the book{guess} {self._advice_if_absent(in_bundled)}")

    def book_changed_by(self, memo: Memo) -> Book:
        """The book with an operator's `memo`, which must have its effect."""
        after = self.book_with([memo])
        # An older entry may have lost its series since; a new mark or confirmation was made for one in force.
        if memo.marks or memo.confirmations:
            return after
        for name, cause in after.unused:
            if name == memo.memo:
                raise Refusal(f"That would change nothing: {cause}")
        return after

    def _advice_if_absent(self, in_bundled: bool) -> str:
        if self.live:
            return "If it is in the service's own folder, name a copy of that folder with --book."
        if in_bundled and self.settings.book:
            return f"The bundled book has it; copy that in first: {_start_from_bundled(self.settings.book)}"
        return "adjprice memo list shows what the book holds."

    def commit(
        self, put: Sequence[Memo] = (), withdraw: Sequence[str] = (), *, in_bulk: bool = False
    ) -> None:
        """Sends or writes what differs, and says so. The caller has checked it with `book_with`.

        Memos `in_bulk` each stand alone, so they are not named one by one, and may go in several records.
        """
        changed = [memo for memo in put if self.memos.get(memo.memo) != memo]
        every = [*(memo.memo for memo in changed), *withdraw]
        names = f"{len(every)} memos" if in_bulk and len(every) > _MOST_NAMED else ", ".join(every)
        if not names:
            note("Nothing changed.")
        elif self.dry_run:
            note(f"Dry run: nothing was {'published' if self.live else 'written'}.")
        elif self.live:
            from adjprice.kafka.connection import run_command
            from adjprice.store.memo_topic import batches, publish_change

            for batch in batches(changed) if in_bulk else [changed]:
                run_command(self.settings, publish_change(self.settings, batch, withdraw))
            note(f"Published to {self.settings.memos_topic}: {names}")
        else:
            assert self.settings.book
            for done, path in change_folder(self.settings.book, self.files, changed, withdraw):
                if not in_bulk:
                    note(f"{done} {path}")
            if in_bulk:
                note(f"Changed {self.settings.book}: {names}")


def _start_from_bundled(folder: Path) -> str:
    return f"adjprice memo add --bundled --book {quote(str(folder))}"


def _to_read(settings: BookAndClusterSettings, live: LiveOption = False) -> BookEditor:
    return BookEditor(settings, live)


def _to_change(
    settings: BookAndClusterSettings, dry_run: DryRunOption = False, publish: PublishOption = False
) -> BookEditor:
    return BookEditor(settings, publish, dry_run)


# Each is empty until the command, having checked its own arguments, opens it.
BookToRead = Annotated[BookEditor, Group(_to_read)]
BookToChange = Annotated[BookEditor, Group(_to_change)]
