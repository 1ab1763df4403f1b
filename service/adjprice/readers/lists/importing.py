"""Takes lists into a book, and gives each root its verdict."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, get_args

from adjprice.book.actions import stock_of
from adjprice.book.book import Book
from adjprice.book.comparison import Comparison, both_sides, compare
from adjprice.book.editing.additions import that_stand
from adjprice.book.list_checks import STAYS_LISTED_NS
from adjprice.book.memo import ListEntry, Memo
from adjprice.book.money import money, plain, round_to
from adjprice.book.period import Period, end_of_day_ns
from adjprice.readers.lists.snapshot import ListFile, Snapshot
from adjprice.readers.lists.storage import StoredLists
from adjprice.times import NEW_YORK, at_market, describe, to_ns

Verdict = Literal["added", "agreed", "disagreed", "unlisted", "refused"]
VERDICTS: tuple[Verdict, ...] = get_args(Verdict)


@dataclass
class Import:
    # To put in the book. The days come last, so that no root is vouched for before its own change is there.
    memos: list[Memo] = field(default_factory=list)
    # By root: its verdict, and what there is to say; nothing for one that simply agrees.
    roots: dict[str, tuple[Verdict, str]] = field(default_factory=dict)
    # The newest list was read to its end, so the roots that it lacks are known.
    whole: bool = False

    def with_verdict(self, verdict: Verdict) -> list[str]:
        return sorted(root for root, (own, _) in self.roots.items() if own == verdict)


def import_lists(book: Book, files: Sequence[ListFile], *, all_read: bool = True) -> Import:
    """`all_read` is false where another file was refused. A root is judged by the newest list that has it."""
    snapshots, stored = _by_day(files), StoredLists(book.memos)
    if not any(snapshot.listings for snapshot in snapshots):
        refused = {root: cause for snapshot in snapshots for root, cause in snapshot.refused.items()}
        return Import(roots={root: ("refused", cause) for root, cause in refused.items()})
    for snapshot in snapshots:
        stored.add(snapshot)
    days = stored.days_memo()

    def book_with(memos: list[Memo]) -> Book:
        return Book((book.memos | {memo.memo: memo for memo in (*memos, days)}).values(), book.closes)

    memos, clashes, after = that_stand(stored.changed_roots(), book_with)
    after = after if memos else book_with([])
    newest, result = snapshots[-1], Import([*memos, days])
    listings = {root: listing for snapshot in snapshots for root, listing in snapshot.listings.items()}
    for root, listing in listings.items():
        result.roots[root] = _judge(listing, book, after)
    for snapshot in snapshots:
        for root, cause in snapshot.refused.items():
            if root not in listings or listings[root].effective.date() < snapshot.day:
                result.roots[root] = "refused", cause
    result.roots |= {memo.listings[0].series: ("refused", str(refusal)) for memo, refusal in clashes}
    kinds = defaultdict[str, bool](bool)
    for file in files:
        if file.snapshot.day == newest.day:
            kinds[file.kind] |= file.last_page
    result.whole = all_read and all(kinds.values())
    for root in _unlisted(after, newest, stored) if result.whole else ():
        advice = f"If its last contract has expired: adjprice memo retire {root}"
        result.roots[root] = "unlisted", f"the list of {newest.day} lacks it. {advice}"
    return result


def _by_day(files: Sequence[ListFile]) -> list[Snapshot]:
    days: dict[date, Snapshot] = {}
    for file in files:
        whole = days.setdefault(file.snapshot.day, Snapshot(file.snapshot.day))
        for root, cause in file.snapshot.refused.items():
            whole.refuse(root, cause)
        for root, listing in file.snapshot.listings.items():
            with whole.reading(root, "the files disagree"):
                whole.add(listing)
    return [days[day] for day in sorted(days)]


def _judge(listing: ListEntry, before: Book, after: Book) -> tuple[Verdict, str]:
    root, day_ns = listing.series, to_ns(listing.effective)
    period, old = after.period_at(root, day_ns), before.period_at(root, day_ns)
    if not period:
        return "refused", "the book cannot take it"
    if period.retired:
        ended = f"became {period.successor}" if period.successor else "expired"
        fact = f"it is still listed, but in the book it {ended} on {describe(period.start_ns, period.zone)}"
        if day_ns < period.start_ns + STAYS_LISTED_NS:
            return "agreed", fact
        return "disagreed", f"{fact}. See adjprice memo show {root}, and withdraw or correct what ended it"
    if period.from_list:
        was = old if old and not old.retired else None
        if was and (was.deliverable, was.multiplier) == (period.deliverable, period.multiplier):
            return "agreed", ""
        provisional = ", provisional" if period.provisional else ""
        replaced = f", in place of {was.formula}" if was else ""
        return "added", f"{period.formula} (multiplier {plain(period.multiplier)}{provisional}){replaced}"
    # Terms that change during the day may be listed either way.
    evening = after.period_at(root, end_of_day_ns(listing.effective.date(), NEW_YORK) - 1) or period
    for each in (evening, period):
        if (comparison := compare(each, listing)).agrees:
            return "agreed", "; ".join(_news(each, comparison))
    last = after.latest(root) or period
    if "terms_disagree" in last.doubts:
        advice = f"Add its memo; or, if the book is right: adjprice memo confirm {root}"
    else:
        advice = f"It is not flagged, since it has been {'confirmed' if last.confirmed_ns else 'mended'}"
    return "disagreed", f"{both_sides(period, listing)}. {advice}"


def _news(period: Period, comparison: Comparison) -> Iterator[str]:
    """What the list has fixed and the book still waits for."""
    if comparison.cash_in_lieu:
        fractions = period.deliverable.fractions
        price = (
            plain(round_to(comparison.cash_in_lieu / fractions[0].fraction, 4))
            if len(fractions) == 1
            else "P"
        )
        command = f", or: adjprice memo settle {period.series} --price {price}" if fractions else ""
        yield (
            f"the list has fixed the cash in lieu at {money(comparison.cash_in_lieu)}, and the book still "
            f"waits for it. Add the settlement's memo{command}"
        )
    for placeholder, ticker in comparison.tickers:
        yield f"the list has {ticker} for {placeholder}: adjprice memo name {placeholder} {ticker}"


def _unlisted(book: Book, snapshot: Snapshot, stored: StoredLists) -> Iterator[str]:
    """Standard roots and other markets' are on no list, and a root may be missing on the day of its memo."""
    day_ns = to_ns(at_market(snapshot.day))
    for root in book.timelines.keys() - snapshot.listings.keys() - snapshot.refused.keys():
        period = book.period_at(root, day_ns)
        if not period or period.retired or book.timelines[root][-1].retired:
            continue
        expected = root in stored.listings or (period.terms.currency == "USD" and not _is_standard(period))
        if expected and (period.from_list or period.effective_ns < day_ns):
            yield root


def _is_standard(period: Period) -> bool:
    legs = period.formula.legs
    one_share = len(legs) == 1 and legs[0].quantity == 1 and not period.formula.cash
    return one_share and stock_of(period.series)[1]
