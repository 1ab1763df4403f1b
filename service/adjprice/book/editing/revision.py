"""Two versions of one memo: whether they say the same, and what a new date or a withdrawal does."""

from datetime import date, datetime

from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.book.memo import Memo, Terms, market_zone
from adjprice.times import at_market, to_ns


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
    return replace(
        memo,
        terms=tuple(replace(each, effective=new) if each.effective == old else each for each in memo.terms),
        symbol_changes=tuple(
            replace(each, effective=new) if each.effective == old else each for each in memo.symbol_changes
        ),
    )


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
    if from_prose:
        stored, new = (
            replace(memo, terms=tuple(map(_without_caveats, memo.terms))) for memo in (stored, new)
        )
    return _gist(stored) == _gist(new)


def _gist(memo: Memo) -> Memo:
    return replace(memo, subject="", terms=tuple(map(_without_wording, memo.terms)))


def _without_caveats(terms: Terms) -> Terms:
    return replace(terms, delayed_settlement=(), provisional=False)


def _without_wording(terms: Terms) -> Terms:
    terms = replace(terms, unchecked=False)
    if not terms.deliverable:
        return terms
    holdings = tuple(replace(held, name=None) for held in terms.deliverable.holdings)
    return replace(terms, deliverable=replace(terms.deliverable, holdings=holdings))


def uncovered(withdrawn: Memo, after: Book, now_ns: int) -> list[str]:
    """The series that fall back on terms from before an adjustment which had taken effect."""
    return [
        period.series
        for terms in withdrawn.terms
        if terms.event == "adjustment" and terms.effective and to_ns(terms.effective) <= now_ns
        if (period := after.period_at(terms.old_root, now_ns)) and not period.retired
        if any(source.windows[0].from_ns < to_ns(terms.effective) for source in period.sources)
    ]
