"""`memo add`: documents and book files into the book."""

import re
import sys
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.book.editing.additions import (
    Consequences,
    first_instant,
    is_same_document,
    lacks_recap,
    moved_to,
    that_stand,
)
from adjprice.book.folder import book_files, bundled_folder, encoding_of, parse_file
from adjprice.book.memo import MEMO_ID, Memo
from adjprice.book.toml_form import format_memo, parse_memo
from adjprice.cli.common import At, note
from adjprice.cli.memo.editor import BookToChange, say
from adjprice.cli.memo.lines import entry_lines
from adjprice.errors import Refusal
from adjprice.readers.memos.reading import Check, Contradiction, Reading

# Past every reader's own limit, which is the one that users are told of; this only bounds the memory.
_MOST_BYTES_READ = 64 * 2**20
_BOOK_FILE_KIND = "book file"
_BOOK_FILE = re.compile(r"^[ \t]{0,40}(format[ \t]{0,40}=|\[\[terms\]\])", re.MULTILINE)


@dataclass
class _Document:
    origin: str
    reading: Reading
    # The memos that the book lacks or has otherwise.
    put: list[Memo]


def add(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="Memos as PDF or text, or book files; - for standard input."),
    ] = None,
    at: At = None,
    number: Annotated[
        str | None, typer.Option(metavar="MEMO", help="The memo's number, where the document has lost it.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--replace", help="Replace a different memo of the same number.")
    ] = False,
    bundled: Annotated[bool, typer.Option("--bundled", help="Add the bundled book's memos.")] = False,
    *,
    editor: BookToChange,
) -> None:
    """Read documents, check them, and write their terms to the book."""
    names = files or []
    if bundled:
        names[:0] = map(str, book_files(bundled_folder()))
    if not names:
        raise typer.BadParameter("give at least one FILE, or --bundled")
    if (at or number) and len(names) > 1:
        raise typer.BadParameter("--at and --number are about one memo; add it by itself")
    number = number and number.removeprefix("#")
    if number is not None and not MEMO_ID.fullmatch(number):
        raise typer.BadParameter(f"{number!r} is not a memo's number, such as 49608", param_hint="--number")
    editor.open_to_change(create=True)
    known = dict(editor.memos)
    documents = []
    for name in names:
        try:
            documents.append(_prepare(name, known, at, number, overwrite))
        except Contradiction as contradiction:
            for line in (str(contradiction), *map(_check_line, contradiction.checks)):
                note(line)
            note("  Nothing was added from this file.")
        except Refusal as refusal:
            note(str(refusal))

    def book_with(chosen: list[_Document]) -> Book:
        return editor.book_with(memo for each in chosen for memo in each.put)

    documents, refused, after = that_stand(documents, book_with)
    for document, cause in refused:
        note(f"{document.origin}: {cause}")
    consequences = Consequences(after)
    for document in documents:
        _show(document, after, consequences)
    if documents:
        last_versions = {memo.memo: memo for each in documents for memo in each.put}
        editor.commit(list(last_versions.values()))
    if len(documents) < len(names):
        raise typer.Exit(1)


def _prepare(
    name: str, known: dict[str, Memo], at: date | None, number: str | None, overwrite: bool
) -> _Document:
    origin, data = load_file(name)
    reading = _read(data, origin, at, number)
    if not reading.memos:
        return _Document(origin, reading, [])
    own = reading.memos[0]
    old = known.get(own.memo)
    is_undated = own.terms and not first_instant(own)
    if is_undated and old and not old.recap and (dated := first_instant(old)):
        reading = _read(data, origin, dated, number)
    # Through the stored form, so that nothing is written which could not be read back.
    own, *recaps = (parse_memo(format_memo(memo), origin) for memo in reading.memos)
    put = [recap for recap in recaps if lacks_recap(known, recap, own)]
    from_prose = reading.kind != _BOOK_FILE_KIND
    if not old or overwrite or (old.recap and not own.recap):
        put.append(own)
    elif at and is_same_document(old, own, redated=True, from_prose=from_prose):
        put += [] if first_instant(old) == first_instant(own) else [own]
    elif old.recap == own.recap and not is_same_document(old, own, from_prose=from_prose):
        raise _different_memo(origin, old, own)
    put = [memo for memo in put if known.get(memo.memo) != memo]
    known |= {memo.memo: memo for memo in put}
    return _Document(origin, reading, put)


def _different_memo(origin: str, stored: Memo, new: Memo) -> Refusal:
    lines = [f"{origin}: the book has a different memo {new.memo}. Give --replace if this one is right."]
    lines += [f"  in the book: {line}" for line in entry_lines(stored)]
    lines += [f"  in the file: {line}" for line in entry_lines(new)]
    return Refusal("\n".join(lines))


def load_file(name: str) -> tuple[str, bytes]:
    """What to call it, and its bytes. - is standard input."""
    try:
        if name == "-":
            return "standard input", sys.stdin.buffer.read(_MOST_BYTES_READ)
        with Path(name).open("rb") as file:
            return name, file.read(_MOST_BYTES_READ)
    except OSError as error:
        raise Refusal(f"{name}: {error.strerror}") from None


def _read(data: bytes, origin: str, at: date | None, number: str | None) -> Reading:
    if origin.lower().endswith(".toml") or _BOOK_FILE.search(
        data[:65536].decode(encoding_of(data), "ignore")
    ):
        memo = parse_file(data, origin)
        try:
            memo = replace(moved_to(memo, at) if at else memo, memo=number or memo.memo)
        except ValueError as error:
            raise Refusal(f"{origin}: {error}") from None
        return Reading(_BOOK_FILE_KIND, (memo,), (), ())
    from adjprice.readers.memos.read import read_document

    reading = read_document(data, origin, effective=at, number=number)
    if number and reading.memos and reading.memos[0].memo != number:
        raise Refusal(f"{origin}: the document's own number is {reading.memos[0].memo}, not {number}")
    return reading


def _check_line(check: Check) -> str:
    verdict = {True: "ok", False: "FAILED", None: "not checked"}[check.passed]
    return f"  {verdict}: {check.name}: {check.detail}"


def _show(document: _Document, book: Book, consequences: Consequences) -> None:
    reading = document.reading
    if not reading.memos:
        say(f"{document.origin}: nothing to price")
    put = {memo.memo for memo in document.put}
    memos = [book.memos[memo.memo] for memo in reading.memos if memo.memo in book.memos]
    for index, memo in enumerate(memos):
        state = "" if memo.memo in put else "; already in the book"
        what = "the earlier terms, from its recap" if index else reading.kind
        say(f"{'  and' if index else f'{document.origin}:'} memo {memo.memo}, {what}{state}")
        for line in entry_lines(memo):
            say(f"  {line}")
    for check in reading.checks:
        say(_check_line(check))
    for text in reading.notes:
        say(f"  note: {text}")
    if memos:
        for text in consequences.of(memos[0]):
            say(f"  {text}")
