"""Imported lists and calendars as memos of the book.

Each root has a memo with the days on which its listing changed, and one more memo has all the days imported.
A day on which nothing changes therefore moves one date. Each stock that is a leg has a memo with its actions.
"""

from collections import defaultdict
from collections.abc import Sequence
from datetime import date

from msgspec.structs import replace

from adjprice.book.book import Book, holders_in
from adjprice.book.list_checks import same_listing
from adjprice.book.list_days import ONE_DAY, ListDays
from adjprice.book.memo import Action, ListEntry, Memo
from adjprice.book.money import ZERO
from adjprice.book.period import HeldLeg
from adjprice.book.ratio import STANDARD_LOT
from adjprice.book.reports import MOVED_WITHIN
from adjprice.errors import Refusal
from adjprice.readers.lists.calendars import CalendarFile, CallOff
from adjprice.readers.lists.snapshot import Snapshot, surer
from adjprice.symbols import same_security, unpunctuated
from adjprice.times import at_market, to_ns

# Of the times when a root was left out and came back unchanged.
_ABSENCES_KEPT = 3


def _stored(book: Book, blank: Memo) -> Memo:
    """What earlier imports have made of that memo."""
    memo = book.memos.get(blank.memo, blank)
    if memo.source != blank.source:
        raise Refusal(f"memo {memo.memo} has a name that imported {blank.source}s need; give it another")
    return memo


def list_memos(book: Book, snapshots: Sequence[Snapshot]) -> tuple[list[Memo], Memo]:
    """Those of the roots that change, and that of the days.

    Days may come in any order. A second list for a day adds to the first, and wins where they differ.
    """
    blank = Memo("lists", source="list", subject="The days of imported lists")
    days = ListDays(_stored(book, blank).list_days)
    listings = listed_roots(book)
    for snapshot in snapshots:
        day = snapshot.day
        entered = snapshot.listings
        if days.first_from(day) != day:
            # Only a day's first list says which roots are absent.
            entered = {root: ListEntry(root, at_market(day)) for root in listings} | entered
        for new in entered.values():
            entries = listings.get(new.series, [])
            listings[new.series] = _with_listing(entries, new, days.first_from(day + ONE_DAY))
        days = ListDays([*days.texts(), str(day)])
    memos = (Memo(f"list-{root}", source="list", listings=tuple(listings[root])) for root in sorted(listings))
    changed = [memo for memo in memos if memo != _stored(book, replace(memo, listings=()))]
    return changed, replace(blank, list_days=days.texts())


def listed_roots(book: Book) -> dict[str, list[ListEntry]]:
    """Each with its entries, oldest first."""
    return {
        memo.listings[0].series: sorted(memo.listings, key=lambda each: each.effective)
        for name, memo in book.memos.items()
        if memo.listings and name == f"list-{memo.listings[0].series}"
    }


def _with_listing(entries: list[ListEntry], new: ListEntry, next_day: date | None) -> list[ListEntry]:
    """`next_day` is that of the next list in the book, whose entry for the root must stay as it is."""
    by_instant = {each.effective: each for each in entries}
    absent = ListEntry(new.series, new.effective)
    standing = next((each for each in reversed(entries) if each.effective <= new.effective), absent)
    if next_day:
        by_instant.setdefault(at_market(next_day), replace(standing, effective=at_market(next_day)))
    # A list that says less than the last, as OCC's does after a broker's, changes nothing.
    known = (each for each in reversed(entries) if each.deliverable and each.effective <= new.effective)
    last = next(known, None)
    by_instant[new.effective] = (last and not last.cash_pending and surer(last, new)) or new
    return _compacted([by_instant[instant] for instant in sorted(by_instant)])


def _compacted(entries: list[ListEntry]) -> list[ListEntry]:
    kept: list[ListEntry] = []
    for entry in entries:
        if not same_listing(entry, kept[-1]) if kept else entry.deliverable:
            kept.append(entry)
    lapses = [
        index
        for index in range(1, len(kept) - 1)
        if not kept[index].deliverable and same_listing(kept[index - 1], kept[index + 1])
    ]
    forgotten = {each for index in lapses[:-_ABSENCES_KEPT] for each in (index, index + 1)}
    return [entry for index, entry in enumerate(kept) if index not in forgotten]


class StoredCalendar:
    def __init__(self, book: Book) -> None:
        self._book = book
        # Both by unpunctuated symbol.
        self._changed: dict[str, Memo] = {}
        self._holders: dict[str, list[HeldLeg]] = defaultdict(list)
        for holder in holders_in(book.timelines):
            if holder.period.terms.currency == "USD" and not holder.holding.placeholder:
                self._holders[unpunctuated(holder.symbol)].append(holder)
        self.notes: list[str] = []

    def is_leg(self, symbol: str) -> bool:
        return unpunctuated(symbol) in self._holders

    def add(self, files: Sequence[CalendarFile]) -> None:
        """An operator's tables come last, so that they can correct the vendors' replies beside them."""
        for from_vendor in (True, False):
            taken: set[Action] = set()
            for entry in (each for file in files if file.from_vendor == from_vendor for each in file.entries):
                if isinstance(entry, CallOff):
                    self._call_off(entry)
                elif self._is_wanted(entry, from_vendor):
                    kept = [old for old in self._actions(entry.symbol) if not _gives_way(old, entry, taken)]
                    self._put(entry.symbol, [*kept, entry])
                    taken.add(entry)

    def memos(self) -> list[Memo]:
        return [self._changed[stock] for stock in sorted(self._changed)]

    def _is_wanted(self, new: Action, from_vendor: bool) -> bool:
        rivals = [old for old in self._actions(new.symbol) if _one_event(old, new)]
        if from_vendor and any(old.called_off and _order(old) == _order(new) for old in rivals):
            return False
        # A correction counts even so, as when a dividend turns out too small for an adjustment.
        return bool(rivals) or any(
            same_security(new.symbol, held.symbol, from_list=True)
            and self._book.next_change_ns(period.series, period.start_ns)
            >= to_ns(new.effective - MOVED_WITHIN)
            # A series that is added later may hold more.
            and new.concerns(max(held.total, STANDARD_LOT))
            for period, held in self._holders.get(unpunctuated(new.symbol), ())
        )

    def _call_off(self, entry: CallOff) -> None:
        actions = self._actions(entry.symbol)
        after = [
            replace(old, called_off=True) if old.effective.date() == entry.day else old for old in actions
        ]
        if any(old.effective.date() == entry.day for old in actions):
            self._put(entry.symbol, after)
        elif self.is_leg(entry.symbol):
            self.notes.append(f"The calendar has nothing to call off for {entry.symbol} on {entry.day}.")

    def _actions(self, symbol: str) -> tuple[Action, ...]:
        stock = unpunctuated(symbol)
        memo = self._changed.get(stock) or self._book.memos.get(f"actions-{stock}")
        return memo.actions if memo else ()

    def _put(self, symbol: str, actions: list[Action]) -> None:
        stock = unpunctuated(symbol)
        memo = _stored(self._book, Memo(f"actions-{stock}", source="calendar"))
        self._changed[stock] = replace(memo, actions=tuple(sorted(actions, key=_order)))


def _gives_way(old: Action, new: Action, taken: set[Action]) -> bool:
    """An action replaces one of its kind and day, but those `taken` in one import stand beside each other."""
    if old.called_off or old in taken:
        return _order(old) == _order(new)
    return _one_event(old, new)


def _one_event(one: Action, other: Action) -> bool:
    return (one.effective, one.action) == (other.effective, other.action)


def _order(action: Action) -> tuple[object, ...]:
    """Equal for one action, however its symbol and ratio are written."""
    return action.effective, action.action, action.for_each or ZERO, action.amount or ZERO
