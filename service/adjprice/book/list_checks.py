"""Applies the imported lists to a timeline: terms for a root with no memo, and a check of every other."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from adjprice.book.actions import shares_in, shows_on_a_list, stock_of
from adjprice.book.deliverable import Holding, same_holding
from adjprice.book.list_days import ONE_DAY, ListDays
from adjprice.book.memo import ListEntry, Memo, Terms
from adjprice.book.money import CENT, ZERO
from adjprice.book.period import Cause, HeldLeg, Period, end_of_day_ns, with_causes
from adjprice.book.ratio import STANDARD_LOT
from adjprice.book.timeline_builder import EntryOrder, TimelineBuilder
from adjprice.symbols import unpunctuated
from adjprice.times import DAY_NS, NEVER_NS, NEW_YORK, at_market, to_datetime, to_ns

# A list may keep a root this long after it has ended, while its last exercises settle.
STAYS_LISTED_NS = 5 * DAY_NS
# Each run of lists starts a period in every series, so older runs are checked only where something changed.
_RUNS_CHECKED = 5


class Comparison(NamedTuple):
    agrees: bool
    # What the list has and the book still waits for: the cash paid in lieu, and tickers by placeholder.
    cash_in_lieu: Decimal = ZERO
    tickers: tuple[tuple[str, str], ...] = ()
    # By symbol: the fractions that the list leaves out.
    fractions: tuple[tuple[str, Decimal], ...] = ()
    # The list has cash still to be fixed, for which the terms have neither an amount nor a fraction.
    lacks_cash: bool = False


def compare(period: Period, listing: ListEntry) -> Comparison:
    listed = listing.deliverable
    ours = period.deliverable
    assert listed
    if listing.multiplier not in (None, period.multiplier):
        return Comparison(False)
    if listed.net_cash and listing.currency != period.terms.currency:
        return Comparison(False)
    unmatched = {unpunctuated(held.symbol): held for held in listed.holdings}
    tickers = []
    left_out = []
    # Placeholders last, since they take whichever symbol is left.
    for held in sorted(ours.holdings, key=lambda held: held.placeholder):
        symbol = next(_counterparts(HeldLeg(period, held), unmatched), "")
        theirs = unmatched.pop(symbol, None)
        if not same_holding(held.total, theirs.total if theirs else ZERO):
            return Comparison(False)
        if (fraction := held.total - (theirs.total if theirs else ZERO)) >= CENT / 2:
            left_out.append((held.symbol, fraction))
        if theirs and held.placeholder and symbol != unpunctuated(held.symbol):
            tickers.append((held.symbol, theirs.symbol))
    # A list may give the cash before a fee or after it.
    excess = listed.net_cash - ours.net_cash
    same_cash = abs(excess) < CENT or abs(listed.net_cash - ours.cash) < CENT
    # While the cash in lieu is still to be fixed, more cash is something else.
    fixed = bool(left_out) and excess > 0 and not same_cash and not listing.cash_pending
    agrees = not unmatched and (same_cash or fixed or (listing.cash_pending and excess < 0))
    has_fraction = not period.from_list and any(held.fraction or held.shares % 1 for held in ours.holdings)
    lacks_cash = listing.cash_pending and same_cash and not has_fraction
    return Comparison(agrees, excess if fixed else ZERO, tuple(tickers), tuple(left_out), lacks_cash)


def list_cause(period: Period, listing: ListEntry, memo: str, since_ns: int) -> Cause | None:
    """What the list gives to doubt in these terms, if anything."""
    found = compare(period, listing)
    if not found.agrees:
        return Cause("terms_disagree", memo, since_ns, listing=listing)
    if found.cash_in_lieu:
        # A special dividend would look the same, but for its size.
        return Cause("terms_disagree", memo, since_ns, listing=listing, needs_prices=True)
    return Cause("unsettled", memo, since_ns, listing=listing) if found.lacks_cash else None


def _counterparts(leg: HeldLeg, unmatched: dict[str, Holding]) -> Iterator[str]:
    """A list may be a day late with a new ticker, and may have the one that a placeholder waits for."""
    spellings = (unpunctuated(window.symbol) for window in reversed(leg.source.windows))
    yield from (symbol for symbol in spellings if symbol in unmatched)
    if leg.holding.placeholder:
        shares = leg.holding.total
        yield from (symbol for symbol, each in unmatched.items() if same_holding(shares, each.total))


class _Listed(NamedTuple):
    start_ns: int
    memo: Memo
    listing: ListEntry


class ListChecks:
    def __init__(
        self, memos: Sequence[Memo], builder: TimelineBuilder, open_terms: Callable[[Memo, Terms], None]
    ) -> None:
        self._builder = builder
        self._open_terms = open_terms
        self._days = ListDays(run for memo in memos for run in memo.list_days)
        # By series, oldest first.
        self._listings: dict[str, list[_Listed]] = defaultdict(list)
        for memo in memos:
            for listing in memo.listings:
                self._listings[listing.series].append(_Listed(to_ns(listing.effective), memo, listing))
        # By series: the listing that its terms are derived from; the disagreement last raised, and with what.
        self._derived: dict[str, ListEntry] = {}
        self._raised: dict[str, tuple[Cause, Terms]] = {}
        runs = [to_ns(at_market(first)) for first, _ in self._days.runs[-_RUNS_CHECKED:]]
        for series, entries in self._listings.items():
            entries.sort(key=lambda entry: entry.start_ns)
            for instant_ns in {*runs, *(entry.start_ns for entry in entries)}:
                self._plan(series, instant_ns)

    def check_again(self, series: str, from_ns: int | None = None) -> None:
        """The next list is compared with whatever has changed, though it may be the same as the last."""
        if series in self._listings:
            eve = to_datetime((from_ns or self._builder.now_ns) - 1).date()
            if day := self._days.first_from(eve + ONE_DAY):
                self._plan(series, to_ns(at_market(day)))

    def _plan(self, series: str, instant_ns: int) -> None:
        self._builder.plan(
            instant_ns, EntryOrder.LIST, self._listings[series][0].memo, partial(self._check, series)
        )

    def _check(self, series: str) -> None:
        now_ns = self._builder.now_ns
        entries = self._listings[series]
        index = bisect_right(entries, now_ns, key=lambda entry: entry.start_ns)
        if not index or not entries[index - 1].listing.deliverable:
            return
        _, memo, listing = entries[index - 1]
        last = self._builder.last(series)
        if last and last.successor and now_ns < last.start_ns + STAYS_LISTED_NS:
            self.check_again(series, last.start_ns + STAYS_LISTED_NS)
            return
        if self._gives_terms(listing, last):
            self._derived[series] = listing
            self._open_terms(memo, _derived_terms(listing, self._builder.in_force(series), now_ns))
        period = self._builder.in_force(series)
        if not period:
            return
        cause = list_cause(period, listing, memo.memo, now_ns)
        if period.from_list and cause and cause.doubt == "terms_disagree":
            cause = None
        if cause and cause.doubt == "terms_disagree" and not cause.needs_prices:
            checked = replace(period, listed_until_ns=min(period.listed_until_ns, now_ns))
        else:
            run_ends_ns = end_of_day_ns(self._days.end_of_run(to_datetime(now_ns).date()), NEW_YORK)
            next_ns = entries[index].start_ns if entries[index:] else NEVER_NS
            checked = _agreed(period, min(run_ends_ns, next_ns), now_ns)
        checked = self._with_cause(checked, cause)
        if checked != period:
            self._builder.amend(checked)
        if checked.from_list and "leg_adjusted" in checked.doubts:
            self.check_again(series, now_ns + 1)

    def _gives_terms(self, listing: ListEntry, last: Period | None) -> bool:
        if not last:
            return True
        if last.retired:
            # The root has been given out again: to other contracts, or to the stock's next standard ones.
            _, is_standard = stock_of(last.series)
            return not compare(last, listing).agrees or bool(last.successor and is_standard)
        return last.from_list and not same_listing(listing, self._derived.get(last.series))

    def _with_cause(self, period: Period, cause: Cause | None) -> Period:
        """In place of an earlier list's. The same is raised once, so that a confirmation outlasts it."""
        others = [each for each in period.causes if not each.listing]
        if not cause:
            return with_causes(period, others)
        old, terms = self._raised.get(period.series, (None, None))
        repeated = old and terms == period.terms and same_listing(old.listing, cause.listing)
        if old and repeated and (old in period.causes or period.confirmed_ns >= old.since_ns):
            return period
        self._raised[period.series] = cause, period.terms
        return with_causes(period, (*others, cause))


def same_listing(one: ListEntry | None, other: ListEntry | None) -> bool:
    """Whatever their days."""
    return bool(one and other and one == replace(other, effective=one.effective))


def _agreed(period: Period, until_ns: int, now_ns: int) -> Period:
    causes = (cause for cause in period.causes if not _is_answered(cause, period, now_ns))
    return with_causes(replace(period, listed_until_ns=until_ns), causes)


def _is_answered(cause: Cause, period: Period, now_ns: int) -> bool:
    """For want of a memo, a list from after the day of a leg's event is the series' new terms."""
    if not period.from_list or not cause.leg or cause.since_ns >= now_ns:
        return False
    shares = period.deliverable.shares_of(cause.leg)
    return not cause.differs and not shows_on_a_list(cause.action, period.series, shares)


def _derived_terms(listing: ListEntry, before: Period | None, now_ns: int) -> Terms:
    assert listing.deliverable
    shares = {unpunctuated(held.symbol): held.total for held in listing.deliverable.holdings}
    # Cash that was not awaited may be a special dividend, after which earlier trades are too high.
    same_basis = (
        before
        and shares == shares_in(before)
        and (before.terms.delayed_settlement or before.deliverable.net_cash == listing.deliverable.net_cash)
    )
    return Terms(
        listing.series,
        to_datetime(now_ns),
        "settlement" if same_basis else "adjustment",
        multiplier=listing.multiplier or (before.multiplier if before else STANDARD_LOT),
        currency=listing.currency,
        provisional=listing.provisional or listing.cash_pending,
        delayed_settlement=("cash",) if listing.cash_pending else (),
        deliverable=listing.deliverable,
    )
