"""The book that a memo command works on, a folder or the live one, and how a change reaches it."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from adjprice.book.book import Book
from adjprice.book.folder import bundled_folder, read_folder, write_file
from adjprice.book.memo import Memo
from adjprice.book.timeline import ClosePrices
from adjprice.cli.common import note, printable
from adjprice.errors import Refusal
from adjprice.settings import Settings, load_settings

DryRunOption = Annotated[bool, typer.Option("--dry-run", help="Show the result and change nothing.")]
PublishOption = Annotated[
    bool, typer.Option("--publish", help="Send the change to running services, and write no file.")
]
LiveOption = Annotated[bool, typer.Option("--live", help="Read the memo topic as well as the folder.")]


def say(text: str) -> None:
    """One line of a result, which nothing in a memo can split. Flushed, to keep its place among notes."""
    print(printable(text).replace("\n", "\\n"), flush=True)


@dataclass
class Desk:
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

    @cached_property
    def book(self) -> Book:
        """Made only when asked for, so that memos which cannot stand together can still be mended."""
        return self.book_with()

    def book_with(self, put: Iterable[Memo] = (), withdraw: Sequence[str] = ()) -> Book:
        memos = self.memos | {memo.memo: memo for memo in put}
        return Book((memo for name, memo in memos.items() if name not in withdraw), self.closes)

    def advice_if_absent(self, in_bundled: bool) -> str:
        """What to do about a series or a memo that this book lacks."""
        if self.live:
            return "If it is in the service's own folder, name a copy of that folder with --book."
        if in_bundled and self.settings.book:
            return f"The bundled book has it; copy that in first: {_start_from_bundled(self.settings.book)}"
        return "adjprice memo list shows what the book holds."

    def commit(self, put: Sequence[Memo] = (), withdraw: Sequence[str] = ()) -> None:
        """Sends or writes what differs, and says so. The caller has checked it with `book_with`."""
        changed = [memo for memo in put if self.memos.get(memo.memo) != memo]
        names = ", ".join([*(memo.memo for memo in changed), *withdraw])
        if not names:
            note("Nothing changed.")
        elif self.dry_run:
            note(f"Dry run: nothing was {'published' if self.live else 'written'}.")
        elif self.live:
            from adjprice.kafka.connection import run_command
            from adjprice.publisher.memo_topic import publish_change

            run_command(self.settings, publish_change(self.settings, changed, withdraw))
            note(f"Published to {self.settings.memos_topic}: {names}")
        else:
            self._write(changed, withdraw)

    def _write(self, put: Sequence[Memo], withdraw: Sequence[str]) -> None:
        folder = self.settings.book
        assert folder
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for memo in put:
                own = [path for path, old in self.files.items() if old.memo == memo.memo]
                for path in own or [_free_path(folder, memo.memo)]:
                    write_file(path, memo)
                    note(f"Wrote {path}")
            for path in (path for path, old in self.files.items() if old.memo in withdraw):
                path.unlink()
                note(f"Removed {path}")
        except OSError as error:
            raise Refusal(f"{error.filename}: the book cannot be changed: {error.strerror}") from None


def _free_path(folder: Path, name: str) -> Path:
    """A file's name need not be its memo's, so another memo may have this one."""
    paths = (folder / f"{name}{f'-{number}' if number > 1 else ''}.toml" for number in count(1))
    return next(path for path in paths if not path.exists())


def _start_from_bundled(folder: Path) -> str:
    return f"adjprice memo add --bundled --book {quote(str(folder))}"


def open_to_read(book: Path | None, config: Path | None, servers: str | None, live: bool) -> Desk:
    return _fill(Desk(load_settings(book=book, config=config, bootstrap_servers=servers), live))


def open_to_change(
    book: Path | None,
    config: Path | None,
    servers: str | None,
    *,
    publish: bool,
    dry_run: bool,
    create: bool = False,
) -> Desk:
    desk = Desk(load_settings(book=book, config=config, bootstrap_servers=servers), publish, dry_run)
    folder = desk.settings.book
    if not (publish or dry_run) and (not folder or folder.resolve() == bundled_folder()):
        raise Refusal(
            "The bundled book is never changed. Name a book of your own with --book DIR or ADJPRICE_BOOK, "
            "send the change to running services with --publish, or try it with --dry-run. To start from "
            f"the bundled memos: {_start_from_bundled(Path('DIR'))}"
        )
    return desk if create and not publish and folder and not folder.exists() else _fill(desk)


def _fill(desk: Desk) -> Desk:
    folder = desk.settings.book
    if not folder or folder.exists():
        desk.files = read_folder(folder)
    elif not desk.live:
        raise Refusal(
            f"{folder}: there is no such book. Start it with adjprice memo add FILE, or from the bundled "
            f"memos: {_start_from_bundled(folder)}"
        )
    desk.memos = {memo.memo: memo for memo in desk.files.values()}
    if desk.live:
        read_topic(desk)
    return desk


def read_topic(desk: Desk) -> None:
    """Lays the memo topic over the folder's memos."""
    from adjprice.kafka.connection import run_command
    from adjprice.publisher.memo_topic import read_live

    settings = desk.settings
    book, desk.now_ns, desk.refused = run_command(settings, read_live(settings, desk.memos.values()))
    desk.memos, desk.closes = book.memos, book.closes
    if not settings.book:
        note(
            "Taking the service's folder to be the bundled book; if it has its own, name a copy with --book."
        )
    elif not settings.book.exists():
        note(
            f"{settings.book} is not on this machine, so only the memos on {settings.memos_topic} are known."
        )
