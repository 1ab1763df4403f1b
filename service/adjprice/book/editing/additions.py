"""What adding documents does to a book: which memos go in, and what follows from each."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TypeVar

from adjprice.book.advice import remedy, waits_for
from adjprice.book.book import Book
from adjprice.book.editing.checks import conflicts
from adjprice.book.editing.revision import first_instant, is_same_document
from adjprice.book.memo import Memo
from adjprice.book.toml_form import format_memo, parse_memo
from adjprice.errors import Refusal

Document = TypeVar("Document")


class DifferentMemo(Refusal):
    """The book has another memo of that number."""

    def __init__(self, origin: str, stored: Memo, new: Memo) -> None:
        super().__init__(
            f"{origin}: the book has a different memo {new.memo}. Give --replace if this one is right."
        )
        self.stored = stored
        self.new = new


def new_memos(
    known: Mapping[str, Memo],
    memos: Sequence[Memo],
    origin: str,
    *,
    redated: bool,
    from_prose: bool,
    overwrite: bool,
) -> list[Memo]:
    """Of a document's own memo and those that it recaps, those that the book lacks or has otherwise."""
    # Through the stored form, so that nothing is written which could not be read back.
    own, *recaps = (parse_memo(format_memo(memo), origin) for memo in memos)
    old = known.get(own.memo)
    put = [recap for recap in recaps if _lacks(known, recap, own)]
    if not old or overwrite or (old.recap and not own.recap):
        put.append(own)
    elif redated and is_same_document(old, own, redated=True, from_prose=from_prose):
        put += [] if first_instant(old) == first_instant(own) else [own]
    elif old.recap == own.recap and not is_same_document(old, own, from_prose=from_prose):
        raise DifferentMemo(origin, old, own)
    return [memo for memo in put if known.get(memo.memo) != memo]


def _lacks(known: Mapping[str, Memo], recap: Memo, teller: Memo) -> bool:
    """Where two settlements recap one memo, the later one's account stands, whichever is added first."""
    old = known.get(recap.memo)
    if not old:
        return True
    if not old.recap or is_same_document(old, recap):
        return False
    later = (terms for memo in known.values() if memo.rank > teller.rank for terms in memo.terms)
    return not any(terms.event == "settlement" and terms.series in recap.series for terms in later)


def that_stand(
    documents: list[Document], build: Callable[[list[Document]], Book]
) -> tuple[list[Document], list[tuple[Document, Refusal]], Book]:
    """Those that the book can take, why it cannot take the others, and the book that results.

    All are tried together, since one may mend another; then by halves, since each try builds a whole book.
    """
    taken: list[Document] = []
    book = Book()
    refused = []
    untried = [documents] if documents else []
    while untried:
        group = untried.pop()
        try:
            book = build(taken + group)
            taken += group
        except Refusal as refusal:
            if len(group) == 1:
                refused.append((group[0], refusal))
            else:
                untried += [group[len(group) // 2 :], group[: len(group) // 2]]
    return taken, refused, book


class Consequences:
    """What each memo does to the rest of a book."""

    def __init__(self, book: Book) -> None:
        self._book = book
        self._unused = dict(book.unused)
        self._has_calendar = any(memo.actions for memo in book.standing)
        self._settlements = [
            (memo.memo, entry.series) for memo in book.standing for entry in memo.settlements
        ]
        self._warnings: dict[str, list[str]] = defaultdict(list)
        for last in filter(None, map(book.latest, book.timelines)):
            for cause in last.causes:
                for name in () if cause.needs_prices else {cause.memo, last.memo.memo}:
                    self._warnings[name].append(f"suspect: {remedy(last, cause)}")
        for names, text in conflicts(book):
            for name in names:
                self._warnings[name].append(f"conflict: {text}")

    def of(self, memo: Memo) -> Iterator[str]:
        book = self._book
        name = memo.memo
        replaced = [old for old, new in book.replaced_by.items() if new == name]
        series = sorted({terms.series for terms in memo.terms})
        yield from (f"replaces memo {old}" for old in replaced)
        if memo.reissue and not replaced and name not in book.undecided:
            yield "a reissue; the book has no earlier memo for this event"
        if name in book.replaced_by:
            yield f"replaced by memo {book.replaced_by[name]}, which the book also has"
        if name in self._unused:
            yield f"not used: {self._unused[name]}"
        for other in dict.fromkeys(other for other, settled in self._settlements if settled in series):
            if other != name and other in self._unused:
                yield f"the operator's memo {other} is not used: {self._unused[other]}"
            elif other != name and replaced:
                yield f"the operator's price in memo {other} still applies; check that it should"
        for last in filter(None, map(book.latest, series)):
            if last.memo.memo == name and not last.retired:
                yield from waits_for(last)
        first_memos = {book.timelines[each][0].memo.memo for each in series if each in book.timelines}
        if self._has_calendar and name in first_memos:
            yield "import the calendar again if its stocks are new to the book"
        if any(not terms.effective for terms in memo.terms) and name not in book.replaced_by:
            yield "not in force until it has a date: add it again with --at TIME"
        yield from self._warnings[name]
