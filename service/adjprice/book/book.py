"""The book: every memo, and the terms in force for any series at any instant."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping

from adjprice.book.actions import standard_terms
from adjprice.book.deliverable import Holding
from adjprice.book.memo import Clash, Memo
from adjprice.book.period import HeldLeg, Period, Source, Window, from_instant
from adjprice.book.precedence import Precedence
from adjprice.book.timeline import ClosePrices, Timelines, company
from adjprice.times import NEVER_NS, describe, to_ns


def holders_in(timelines: Mapping[str, list[Period]], from_ns: int = 0) -> Iterator[HeldLeg]:
    """Each holding of each period that is in force then or later."""
    for _, periods in sorted(timelines.items()):
        for period in from_instant(periods, from_ns):
            if not period.retired:
                yield from (HeldLeg(period, held) for held in period.deliverable.holdings)


class Book:
    """Never changed once made. Raises Refusal where the memos cannot stand together."""

    def __init__(self, memos: Iterable[Memo] = (), closes: ClosePrices | None = None) -> None:
        self.memos = {memo.memo: memo for memo in memos}
        self.closes = dict(closes or {})
        try:
            self._build(rename_placeholders=False)
        except Clash as clash:
            # A book may count on a change of ticker, such as CVR's, to free a placeholder of that name.
            try:
                self._build(rename_placeholders=True)
            except Clash:
                raise clash from None

    def _build(self, *, rename_placeholders: bool) -> None:
        unspared: set[str] = set()
        while True:
            precedence = Precedence(self.memos.values(), unspared)
            self.standing = list(precedence.kept.values())
            self.replaced_by = precedence.replaced_by
            self.undecided = precedence.undecided
            try:
                self._lay_out(Timelines(self.standing, self.closes, rename_placeholders))
                return
            except Clash as clash:
                # A memo that cannot stand beside a later update is taken to be replaced, as a conflict.
                if not (culprits := precedence.spared.intersection(clash.memos) - unspared):
                    raise
                unspared |= culprits

    def _lay_out(self, timelines: Timelines) -> None:
        self.timelines = dict(sorted(timelines.periods.items()))
        self.unused = timelines.unused
        # The series that an action of the calendar concerns.
        self.concerned = timelines.concerned
        periods = [period for each in self.timelines.values() for period in each]
        sources = [source for period in periods for source in period.sources]
        # A stock that has merged away is no leg, but its last price tests the terms that replace it.
        former = filter(None, map(self.terms_before, periods))
        self.symbols = _tickers(sources) | _legs(former)
        # Upper-cased, since they match in any case.
        self.placeholders = frozenset(map(str.upper, _tickers(each for each in sources if each.placeholder)))
        # Legs that a list gave, and so may lack their punctuation.
        self.listed_symbols = _legs(period for period in periods if period.from_list)
        if self.placeholders:
            self._refuse_shared_placeholders()

    def with_memos(self, put: Iterable[Memo] = (), withdraw: Collection[str] = ()) -> "Book":
        kept = (memo for name, memo in self.memos.items() if name not in withdraw)
        return Book([*kept, *put], self.closes)

    def period_at(self, series: str, instant_ns: int) -> Period | None:
        index = self._next_index(series, instant_ns)
        return self.timelines[series][index - 1] if index else None

    def in_force(self, series: str, instant_ns: int) -> Period | None:
        """None once the series has retired, too."""
        period = self.period_at(series, instant_ns)
        return period if period and not period.retired else None

    def last_adjustment(self, period: Period) -> Period | None:
        """The period with which it began, followed back through settlements and renamings."""
        found: Period | None = period
        while found and not found.begins_adjustment:
            found = self.in_force_before(found)
        return found

    def terms_before(self, adjusted: Period) -> Period | None:
        """What the contracts were, if that period begins an adjustment and the book can tell."""
        if not adjusted.begins_adjustment:
            return None
        old = self.in_force_before(adjusted) or standard_terms(adjusted)
        return old if old and old.terms.currency == adjusted.terms.currency else None

    def in_force_before(self, period: Period) -> Period | None:
        root = period.terms.old_root if period.opens_terms else period.series
        return self.in_force(root, period.start_ns - 1)

    def latest(self, series: str) -> Period | None:
        """Its last period, an expiry aside."""
        return next(
            (period for period in reversed(self.timelines.get(series, ())) if not period.expired), None
        )

    def next_change_ns(self, series: str, instant_ns: int) -> int:
        periods = self.timelines.get(series, ())
        index = self._next_index(series, instant_ns)
        return periods[index].start_ns if index < len(periods) else NEVER_NS

    def _next_index(self, series: str, instant_ns: int) -> int:
        return bisect_right(self.timelines.get(series, ()), instant_ns, key=lambda period: period.start_ns)

    def _refuse_shared_placeholders(self) -> None:
        """One company's trades would price the other's leg."""
        new_tickers = {change.new for memo in self.standing for change in memo.symbol_changes}
        users: dict[str, list[HeldLeg]] = defaultdict(list)
        for leg in holders_in(self.timelines):
            if leg.holding.placeholder and not _may_be_listed(leg, new_tickers):
                users[leg.symbol.upper()].append(leg)
        for holders in users.values():
            holders.sort(key=lambda holder: holder.period.start_ns)
            for index, first in enumerate(holders):
                until_ns = self.next_change_ns(first.period.series, first.period.start_ns)
                for second in holders[index + 1 :]:
                    if second.period.start_ns >= until_ns:
                        break
                    if not same_company(*first, *second):
                        raise _two_companies(first.symbol, first.period, second.period)


def _tickers(sources: Iterable[Source]) -> frozenset[str]:
    return frozenset(window.symbol for source in sources for window in source.windows)


def _legs(periods: Iterable[Period]) -> frozenset[str]:
    return frozenset(leg.symbol for period in periods for leg in period.formula.legs)


def _two_companies(symbol: str, first: Period, second: Period) -> Clash:
    since = describe(second.start_ns, first.zone)
    return Clash(
        f"{symbol} stands for one company in {first.series} (memo {first.memo.memo}) and another in "
        f"{second.series} (memo {second.memo.memo}) from {since}. Name the first by then: "
        f"adjprice memo name {symbol} TICKER --at {since}",
        first.memo,
        second.memo,
    )


def _may_be_listed(leg: HeldLeg, new_tickers: Collection[str]) -> bool:
    """A placeholder known only from a renaming may be the stock that took that ticker. No trade prices it."""
    has_no_history = leg.source.windows == (Window(leg.symbol, 0),)
    return leg.symbol in new_tickers and leg.source.marks_only and has_no_history


def same_company(first: Period, held: Holding, second: Period, other: Holding) -> bool:
    """Two placeholders are one company by their memo, their name or, where unnamed, their parent's event."""
    name = company(held)
    if first.memo.memo == second.memo.memo or (name and name == company(other)):
        return True
    shared = any(
        ours.symbol == theirs.symbol
        and (ours.from_ns == theirs.from_ns or _undated(first, ours) or _undated(second, theirs))
        for ours in (leg.windows[0] for leg in first.sources if not leg.placeholder)
        for theirs in (leg.windows[0] for leg in second.sources if not leg.placeholder)
    )
    return shared and not (held.name and other.name)


def _undated(period: Period, window: Window) -> bool:
    """The book lacks the leg's last adjustment, and knows of it only from a settlement or renaming."""
    terms = period.terms
    return (
        terms.event != "adjustment"
        and terms.effective is not None
        and window.from_ns == to_ns(terms.effective)
    )
