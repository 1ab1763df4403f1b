"""The lists in the book: a memo for each root with the days on which its entry changed, and one with all the
days imported. A day on which nothing changes therefore moves one date.
"""

from collections.abc import Mapping
from datetime import date

from msgspec.structs import replace

from adjprice.book.list_checks import same_listing
from adjprice.book.list_days import ONE_DAY, ListDays
from adjprice.book.memo import ListEntry, Memo
from adjprice.errors import Refusal
from adjprice.readers.lists.snapshot import Snapshot, surer
from adjprice.times import at_market

DAYS_MEMO = "lists"
# Of the times when a root was left out and came back unchanged.
_ABSENCES_KEPT = 3


def memo_id(root: str) -> str:
    return f"list-{root}"


class StoredLists:
    def __init__(self, memos: Mapping[str, Memo]) -> None:
        self._memos = memos
        self._days = ListDays(memos[DAYS_MEMO].list_days if DAYS_MEMO in memos else ())
        # By root, oldest first.
        self.listings = {
            memo.listings[0].series: sorted(memo.listings, key=lambda each: each.effective)
            for name, memo in memos.items()
            if memo.listings and name == memo_id(memo.listings[0].series)
        }

    def add(self, snapshot: Snapshot) -> None:
        """In any order of days. A second list for a day adds to the first, and wins where they differ."""
        day = snapshot.day
        first_of_its_day = self._days.first_from(day) != day
        absent = self.listings.keys() - snapshot.listings.keys() if first_of_its_day else ()
        for listing in (*snapshot.listings.values(), *(ListEntry(root, at_market(day)) for root in absent)):
            entries = self.listings.get(listing.series, [])
            self.listings[listing.series] = _with_listing(
                entries, listing, self._days.first_from(day + ONE_DAY)
            )
        self._days = ListDays([*self._days.texts(), str(day)])

    def changed_roots(self) -> list[Memo]:
        memos = (
            Memo(memo_id(root), source="list", listings=tuple(entries))
            for root, entries in sorted(self.listings.items())
        )
        return [memo for memo in memos if self._differs(memo)]

    def days_memo(self) -> Memo:
        memo = Memo(
            DAYS_MEMO, source="list", subject="The days of imported lists", list_days=self._days.texts()
        )
        self._differs(memo)
        return memo

    def _differs(self, memo: Memo) -> bool:
        old = self._memos.get(memo.memo)
        if old and old.source != "list":
            raise Refusal(f"memo {memo.memo} has a name that imported lists need; give it another")
        return old != memo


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
