"""`memo add`: documents and book files into the book."""

import re
import sys
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Annotated

import typer
from msgspec.structs import replace

from adjprice.book.audit import conflicts, waits_for
from adjprice.book.book import Book
from adjprice.book.folder import book_files, bundled_folder, encoding_of, parse_file
from adjprice.book.memo import MEMO_ID, Memo
from adjprice.book.revision import first_instant, is_same_document, moved_to
from adjprice.book.toml_form import format_memo, parse_memo
from adjprice.cli.common import AtOption, BookOption, ConfigOption, ServersOption, note, parse_at
from adjprice.cli.memo.editor import Desk, DryRunOption, PublishOption, open_to_change, say
from adjprice.cli.memo.lines import entry_lines
from adjprice.errors import Refusal
from adjprice.memos.reading import Check, Contradiction, Reading

# Past every reader's own limit, which is the one that users are told of; this only bounds the memory.
_MOST_BYTES_READ = 64 * 2**20
_BOOK_FILE = re.compile(r"^[ \t]{0,40}(format[ \t]{0,40}=|\[\[terms\]\])", re.MULTILINE)


@dataclass
class _Addition:
    origin: str
    reading: Reading
    # The memos that the book lacks or has otherwise.
    put: list[Memo] = field(default_factory=list)


def add(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="FILE", help="Memos as PDF or text, or book files; - for standard input."),
    ] = None,
    at: AtOption = None,
    number: Annotated[
        str | None, typer.Option(metavar="MEMO", help="The memo's number, where the document has lost it.")
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--replace", help="Replace a different memo of the same number.")
    ] = False,
    bundled: Annotated[bool, typer.Option("--bundled", help="Add the bundled book's memos.")] = False,
    book: BookOption = None,
    dry_run: DryRunOption = False,
    publish: PublishOption = False,
    bootstrap_servers: ServersOption = None,
    config: ConfigOption = None,
) -> None:
    """Read documents, check them, and write their terms to the book."""
    names = [*map(str, book_files(bundled_folder()) if bundled else ()), *(files or ())]
    if not names:
        raise typer.BadParameter("give at least one FILE, or --bundled")
    if (at or number) and len(names) > 1:
        raise typer.BadParameter("--at and --number are about one memo; add it by itself")
    number = number and number.removeprefix("#")
    if number is not None and not MEMO_ID.fullmatch(number):
        raise typer.BadParameter(f"{number!r} is not a memo's number, such as 49608", param_hint="--number")
    # A date stays a date, since only the document knows its market.
    when = None if not at else parse_at(at).date() if len(at) <= 10 else parse_at(at)
    desk = open_to_change(book, config, bootstrap_servers, publish=publish, dry_run=dry_run, create=True)
    known, additions = dict(desk.memos), []
    for name in names:
        try:
            additions.append(_prepare(name, known, when, number, overwrite))
            known |= {memo.memo: memo for memo in additions[-1].put}
        except Refusal as refusal:
            _refuse(refusal)
    additions, after = _that_stand(desk, additions)
    clashes = list(conflicts(after))
    for addition in additions:
        _show(addition, after, clashes)
    if additions:
        desk.commit(list({memo.memo: memo for each in additions for memo in each.put}.values()))
    if len(additions) < len(names):
        raise typer.Exit(1)


def _prepare(
    name: str, known: dict[str, Memo], at: date | None, number: str | None, force: bool
) -> _Addition:
    origin = "standard input" if name == "-" else name
    data = _load(name)
    reading = _read(data, origin, at, number)
    if not reading.memos:
        return _Addition(origin, reading)
    old = known.get(reading.memos[0].memo)
    undated = reading.memos[0].terms and not first_instant(reading.memos[0])
    if undated and old and not old.recap and (dated := first_instant(old)):
        reading = _read(data, origin, dated, number)
    # Through the stored form, so that nothing is written which could not be read back.
    own, *recaps = (parse_memo(format_memo(memo), origin) for memo in reading.memos)
    put = [recap for recap in recaps if _lacks(known, recap, own)]
    if not old or force or (old.recap and not own.recap):
        put.append(own)
    elif at and is_same_document(old, own, redated=True):
        put += [] if first_instant(old) == first_instant(own) else [own]
    elif old.recap == own.recap and not is_same_document(old, own):
        sides = [f"  in the book: {line}" for line in entry_lines(old)]
        sides += [f"  in the file: {line}" for line in entry_lines(own)]
        head = f"{origin}: the book has a different memo {own.memo}. Give --replace if this one is right."
        raise Refusal("\n".join([head, *sides]))
    return _Addition(origin, reading, [memo for memo in put if known.get(memo.memo) != memo])


def _lacks(known: dict[str, Memo], recap: Memo, teller: Memo) -> bool:
    """Where two settlements recap one memo, the later one's account stands, whichever is added first."""
    old = known.get(recap.memo)
    if not old:
        return True
    series = {terms.series for terms in recap.terms}
    outranked = any(
        memo.rank > teller.rank and terms.event == "settlement" and terms.series in series
        for memo in known.values()
        for terms in memo.terms
    )
    return old.recap and not outranked and not is_same_document(old, recap)


def _load(name: str) -> bytes:
    try:
        if name == "-":
            return sys.stdin.buffer.read(_MOST_BYTES_READ)
        with Path(name).open("rb") as file:
            return file.read(_MOST_BYTES_READ)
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
        return Reading("book file", (memo,), (), ())
    from adjprice.memos.read import read_document

    reading = read_document(data, origin, effective=at, number=number)
    if number and reading.memos and reading.memos[0].memo != number:
        raise Refusal(f"{origin}: the document's own number is {reading.memos[0].memo}, not {number}")
    return reading


def _that_stand(desk: Desk, additions: list[_Addition]) -> tuple[list[_Addition], Book]:
    """All together if they can, since one may mend another; else each that the book can take."""
    try:
        return additions, desk.book_with(memo for each in additions for memo in each.put)
    except Refusal:
        taken: list[_Addition] = []
    for addition in additions:
        try:
            desk.book_with(memo for each in (*taken, addition) for memo in each.put)
            taken.append(addition)
        except Refusal as refusal:
            _refuse(Refusal(f"{addition.origin}: {refusal}"))
    return taken, desk.book_with(memo for each in taken for memo in each.put) if taken else Book()


def _refuse(refusal: Refusal) -> None:
    note(str(refusal))
    for check in refusal.checks if isinstance(refusal, Contradiction) else ():
        note(_check_line(check))
    if isinstance(refusal, Contradiction):
        note("  Nothing was added from this file.")


def _check_line(check: Check) -> str:
    verdict = {True: "ok", False: "FAILED", None: "not checked"}[check.passed]
    return f"  {verdict}: {check.name}: {check.detail}"


def _show(addition: _Addition, book: Book, clashes: list[tuple[set[str], str]]) -> None:
    reading = addition.reading
    if not reading.memos:
        say(f"{addition.origin}: nothing to price")
    put = {memo.memo for memo in addition.put}
    memos = [book.memos[memo.memo] for memo in reading.memos if memo.memo in book.memos]
    for index, memo in enumerate(memos):
        state = "" if memo.memo in put else "; already in the book"
        what = "the earlier terms, from its recap" if index else reading.kind
        say(f"{'  and' if index else f'{addition.origin}:'} memo {memo.memo}, {what}{state}")
        for line in entry_lines(memo):
            say(f"  {line}")
    for check in reading.checks:
        say(_check_line(check))
    for text in reading.notes:
        say(f"  note: {text}")
    for text in _consequences(memos[0], book) if memos else ():
        say(f"  {text}")
    for names, text in clashes:
        if memos and memos[0].memo in names:
            say(f"  conflict: {text}")


def _consequences(memo: Memo, book: Book) -> list[str]:
    name, series = memo.memo, {terms.series for terms in memo.terms}
    replaced = [old for old, new in book.replaced_by.items() if new == name]
    lines = [f"replaces memo {old}" for old in replaced]
    if memo.reissue and not replaced:
        lines.append("a reissue; the book has no earlier memo for this event")
    if name in book.replaced_by:
        lines.append(f"replaced by memo {book.replaced_by[name]}, which the book also has")
    unused = dict(book.unused)
    lines += [f"not used: {unused[name]}"] if name in unused else []
    for other in book.standing:
        if other.memo != name and series & {entry.series for entry in other.settlements}:
            if other.memo in unused:
                lines.append(f"the operator's memo {other.memo} is not used: {unused[other.memo]}")
            elif replaced:
                lines.append(f"the operator's price in memo {other.memo} still applies; check that it should")
    for each in sorted(series & book.timelines.keys()):
        last = book.timelines[each][-1]
        lines += waits_for(last) if last.memo.memo == name and not last.successor else ()
    if any(not terms.effective for terms in memo.terms) and name not in book.replaced_by:
        lines.append("not in force until it has a date: add it again with --at TIME")
    return lines
