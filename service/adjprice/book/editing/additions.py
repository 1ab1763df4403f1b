"""Adding documents to a book: whether it has them already, which it can take, and what follows from each."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from datetime import date, datetime
from typing import TypeVar

from msgspec.structs import replace

from adjprice.book.advice import remedy, waits_for
from adjprice.book.book import Book
from adjprice.book.editing.checks import conflicts
from adjprice.book.memo import Memo, SymbolChange, Terms, market_zone
from adjprice.errors import Refusal
from adjprice.times import at_market

Document = TypeVar("Document")
Dated = TypeVar("Dated", Terms, SymbolChange)


def first_instant(memo: Memo) -> datetime | None:
    """None for a memo whose event has no date yet."""
    entries = memo.terms or memo.symbol_changes
    return min((entry.effective for entry in entries if entry.effective), default=None)


def moved_to(memo: Memo, when: date) -> Memo:
    """Gives `when` to the terms that have no date, or else to the first to take effect. Raises ValueError."""
    zone = market_zone(memo.zone)
    new = at_market(when, zone).astimezone(zone)
    old = None if any(not terms.effective for terms in memo.terms) else first_instant(memo)
    if not memo.terms and not memo.symbol_changes:
        raise ValueError("it has no terms or symbol change for --at to date")

    def moved(entries: tuple[Dated, ...]) -> tuple[Dated, ...]:
        return tuple(replace(each, effective=new) if each.effective == old else each for each in entries)

    return replace(memo, terms=moved(memo.terms), symbol_changes=moved(memo.symbol_changes))


def is_same_document(stored: Memo, new: Memo, *, redated: bool = False, from_prose: bool = False) -> bool:
    """Copies of a memo differ in wording, and the stored one may have an operator's time on its day.

    `redated` says that the new one's date is the operator's, so that any date may differ. `from_prose` says
    that it was read from a document, whose caveats one release of the reader may find and another miss.
    """
    ours = first_instant(stored)
    theirs = first_instant(new)
    on_its_day = ours and theirs == at_market(ours.date(), market_zone(new.zone))
    if theirs and (redated or on_its_day):
        try:
            stored = moved_to(stored, theirs)
        except ValueError:
            return False
    if redated and not ours:
        # A symbol change is stored only once it has a date.
        stored = replace(stored, symbol_changes=new.symbol_changes)
    if not any(terms.expires for terms in new.terms):
        # An expiry in the book is the operator's addition.
        stored = replace(stored, terms=tuple(replace(terms, expires=None) for terms in stored.terms))
    return _gist(stored, from_prose) == _gist(new, from_prose)


def _gist(memo: Memo, from_prose: bool) -> Memo:
    terms = [_without_wording(each) for each in memo.terms]
    if from_prose:
        terms = [replace(each, delayed_settlement=(), provisional=False) for each in terms]
    return replace(memo, subject="", terms=tuple(terms))


def _without_wording(terms: Terms) -> Terms:
    terms = replace(terms, unchecked=False)
    if not terms.deliverable:
        return terms
    holdings = tuple(replace(held, name=None) for held in terms.deliverable.holdings)
    return replace(terms, deliverable=replace(terms.deliverable, holdings=holdings))


def lacks_recap(known: Mapping[str, Memo], recap: Memo, teller: Memo) -> bool:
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
    """What each memo does to the rest of a book. It searches the book once, however many are added."""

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
                if not cause.needs_prices:
                    for name in {cause.memo, last.memo.memo}:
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
