"""Takes lists and calendars into a book, and gives each root its verdict."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date

from adjprice.book.actions import stock_of
from adjprice.book.advice import both_sides, remedy, unanswered
from adjprice.book.book import Book
from adjprice.book.editing.additions import that_stand
from adjprice.book.list_checks import STAYS_LISTED_NS, Comparison, compare
from adjprice.book.memo import ListEntry, Memo
from adjprice.book.money import money, plain, round_to
from adjprice.book.period import Period, end_of_day_ns, from_instant
from adjprice.readers.lists.calendars import CalendarFile
from adjprice.readers.lists.snapshot import Snapshot
from adjprice.readers.lists.storage import StoredCalendar, list_memos, listed_roots
from adjprice.times import NEW_YORK, at_market, describe, to_ns

_OF_LISTS = ("added", "agreed", "disagreed", "unlisted", "refused")
_OF_CALENDARS = ("due", "covered", "uncovered")


class Import:
    def __init__(self, book: Book) -> None:
        # With `memos` in it.
        self.book = book
        # The lists' days come last, so that no root is vouched for before its own change is there.
        self.memos: list[Memo] = []
        # By verdict and root: what there is to say, if anything.
        self.verdicts: dict[str, dict[str, list[str]]] = {}
        self.notes: list[str] = []
        # An entry that may concern the book could not be read.
        self._is_incomplete = False

    @property
    def fails(self) -> bool:
        says_nothing = "covered" not in self.verdicts and not any(self.verdicts.values())
        finds_fault = any(map(self.verdicts.get, ("disagreed", "refused", "uncovered")))
        return self._is_incomplete or says_nothing or finds_fault

    def take_lists(self, files: Sequence[Snapshot], *, all_read: bool = True) -> None:
        """`all_read` is false where another file was refused. A root is judged by the newest list with it."""
        snapshots = _by_day(files)
        listings = {root: listing for snapshot in snapshots for root, listing in snapshot.listings.items()}
        before = self.book
        refused = self._store(snapshots) if listings else {}
        for snapshot in snapshots:
            for root, cause in snapshot.refused.items():
                if root not in listings or listings[root].effective.date() < snapshot.day:
                    refused[root] = cause
        roots = {root: _judge(listing, before, self.book) for root, listing in listings.items()}
        roots |= {root: ("refused", cause) for root, cause in refused.items()}
        if listings and all_read and _is_whole(files, snapshots[-1].day):
            roots |= {root: ("unlisted", text) for root, text in _unlisted(self.book, snapshots[-1])}
        elif listings:
            self.notes.append("This is only part of a list, so no root is reported as unlisted.")
        elif files and not roots:
            self.notes.append("The list has no roots.")
        self.verdicts |= {verdict: {} for verdict in _OF_LISTS}
        for root, (verdict, text) in sorted(roots.items()):
            self.verdicts[verdict][root] = [f"{root}: {text}"] if text else []

    def _store(self, snapshots: list[Snapshot]) -> dict[str, str]:
        """Returns the roots that the book cannot take, each with the reason."""
        changed, days = list_memos(self.book, snapshots)
        taken, clashes, after = that_stand(changed, lambda memos: self.book.with_memos([*memos, days]))
        self.book = after if taken else self.book.with_memos([days])
        self.memos += [*taken, days]
        return {memo.listings[0].series: str(refusal) for memo, refusal in clashes}

    def take_calendars(self, files: Sequence[CalendarFile], now_ns: int) -> None:
        """The verdicts are for every action in the book."""
        calendar = StoredCalendar(self.book)
        calendar.add(files)
        self.notes += calendar.notes
        self._report_bad_entries(files, calendar)
        self.memos[:0] = calendar.memos()
        self.book = self.book.with_memos(calendar.memos())
        self.verdicts |= {verdict: defaultdict(list) for verdict in _OF_CALENDARS}
        for series, periods in self.book.timelines.items():
            lacking = unanswered(periods, now_ns)
            for period, cause in lacking.values():
                verdict = "due" if cause.is_due(now_ns) else "uncovered"
                self.verdicts[verdict][series].append(remedy(period, cause, now_ns))
            has_ended = all(period.retired for period in from_instant(periods, now_ns))
            if series in self.book.concerned and not (lacking or has_ended):
                self.verdicts["covered"][series] = []

    def _report_bad_entries(self, files: Sequence[CalendarFile], calendar: StoredCalendar) -> None:
        others = []
        for symbol, cause in (entry for file in files for entry in file.bad):
            if symbol and not calendar.is_leg(symbol.upper()):
                others.append(cause)
            else:
                self.notes.append(f"refused: {cause}")
                self._is_incomplete = True
        if others:
            count = len(others)
            self.notes.append(
                f"Entries of other stocks that cannot be read: {count}. The first is {others[0]}"
            )
            self._is_incomplete |= not any(file.entries for file in files)


def _by_day(files: Sequence[Snapshot]) -> list[Snapshot]:
    days: dict[date, Snapshot] = {}
    for file in files:
        whole = days.setdefault(file.day, Snapshot(file.day))
        for root, cause in file.refused.items():
            whole.refuse(root, cause)
        for root, listing in file.listings.items():
            with whole.reading(root, "the files disagree"):
                whole.add(listing)
    return [days[day] for day in sorted(days)]


def _is_whole(files: Sequence[Snapshot], day: date) -> bool:
    """Whether each kind of list for that day was read to its end, so that the roots it lacks are known."""
    own = [file for file in files if file.day == day]
    return {file.kind for file in own} == {file.kind for file in own if file.last_page}


def _judge(listing: ListEntry, before: Book, after: Book) -> tuple[str, str]:
    root = listing.series
    day_ns = to_ns(listing.effective)
    period = after.period_at(root, day_ns)
    if not period:
        return "refused", "the book cannot take it"
    if period.retired:
        ended = f"became {period.successor}" if period.successor else "expired"
        fact = f"it is still listed, but in the book it {ended} on {describe(period.start_ns, period.zone)}"
        if day_ns < period.start_ns + STAYS_LISTED_NS:
            return "agreed", fact
        return "disagreed", f"{fact}. See adjprice memo show {root}, and withdraw or correct what ended it"
    if period.from_list:
        was = before.in_force(root, day_ns)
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


def _unlisted(book: Book, snapshot: Snapshot) -> Iterator[tuple[str, str]]:
    """Standard roots and other markets' are on no list, and a root may be missing on the day of its memo."""
    day_ns = to_ns(at_market(snapshot.day))
    ever_listed = listed_roots(book)
    listed = snapshot.listings.keys() | snapshot.refused.keys()
    for root in book.timelines.keys() - listed:
        period = book.in_force(root, day_ns)
        if not period or book.timelines[root][-1].retired:
            continue
        expected = root in ever_listed or (period.terms.currency == "USD" and not _is_standard(period))
        if expected and (period.from_list or period.effective_ns < day_ns):
            advice = f"If its last contract has expired: adjprice memo retire {root}"
            yield root, f"the list of {snapshot.day} lacks it. {advice}"


def _is_standard(period: Period) -> bool:
    legs = period.formula.legs
    one_share = len(legs) == 1 and legs[0].quantity == 1 and not period.formula.cash
    return one_share and stock_of(period.series)[1]
