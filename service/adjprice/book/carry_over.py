"""What a series keeps across a change of ticker, a renaming or a settlement."""

from collections import defaultdict
from collections.abc import Collection, Mapping

from msgspec.structs import replace

from adjprice.book.deliverable import same_holding
from adjprice.book.list_checks import list_cause
from adjprice.book.memo import Memo, SymbolChange
from adjprice.book.period import Cause, Period, Source, Window, with_causes
from adjprice.book.unsettled import overdue_ns
from adjprice.symbols import unpunctuated
from adjprice.times import DAY_NS, to_ns

# An option root follows its stock's new ticker within this long.
_ROOT_FOLLOWS_WITHIN_NS = 5 * DAY_NS


class Tickers:
    """The changes of ticker so far."""

    def __init__(self) -> None:
        self._to: dict[str, list[SymbolChange]] = defaultdict(list)
        # By zone and unpunctuated symbol: the newest change away from it.
        self._from: dict[tuple[str, str], SymbolChange] = {}

    def add(self, memo: Memo, change: SymbolChange) -> None:
        self._to[change.new].append(change)
        self._from[memo.zone, unpunctuated(change.old)] = change

    def ticker_in(self, zone: str, at_ns: int, held: Collection[str], stock: str) -> str:
        """What `stock` is called in terms from `at_ns` that hold `held`. All are unpunctuated."""
        change = self._from.get((zone, stock))
        if not change:
            return stock
        new = unpunctuated(change.new)
        recent = at_ns - to_ns(change.effective)
        return new if new in held or (stock not in held and recent <= _ROOT_FOLLOWS_WITHIN_NS) else stock

    def former(self, stock: str, since_ns: int) -> list[str]:
        """The tickers that have become `stock` since then."""
        return [
            unpunctuated(each.old) for each in self._to.get(stock, ()) if to_ns(each.effective) >= since_ns
        ]

    def continued(self, period: Period, before: Period | None) -> Period:
        """The same contracts after a settlement or renaming, with their trades, marks and doubts."""
        period = replace(period, sources=tuple(self._carry(each, period, before) for each in period.sources))
        if not before:
            return period
        # A leg whose trades do not carry over has new terms, which answer the doubt about it.
        legs: dict[str, str | None] = dict.fromkeys(leg.symbol for leg in before.formula.legs)
        for source in period.sources:
            if source.windows[0].from_ns < period.start_ns:
                legs |= {window.symbol: source.windows[-1].symbol for window in source.windows}
        return with_record_of(period, before, legs)

    def _carry(self, source: Source, period: Period, before: Period | None) -> Source:
        symbol = source.windows[-1].symbol
        changes = self._to.get(symbol, ())
        if not before:
            if period.terms.event == "settlement":
                # The adjustment is not in the book, so an earlier trade may be on the old basis.
                return source
            if changes and not source.marks_only:
                newest = changes[-1]
                under_old_ticker = Source((Window(newest.old, 0),))
                return renamed(under_old_ticker, symbol, to_ns(newest.effective))
            return replace(source, windows=(Window(symbol, 0),))
        if old := next((old for old in before.sources if old.is_called(symbol)), None):
            *earlier, last = old.windows
            kept = replace(old, windows=(*earlier, replace(last, symbol=symbol)))
            if old.marks_only and not source.placeholder:
                kept = renamed(old, symbol, period.start_ns)
        else:
            # Its ticker may have changed in this very instant, after `before` was looked up.
            since = {old.windows[-1].symbol: old for old in before.sources}
            change = next((change for change in reversed(changes) if change.old in since), None)
            if not change:
                return source
            old = since[change.old]
            kept = renamed(old, symbol, to_ns(change.effective))
        # Another number of shares means an adjustment in between, so earlier trades are on the old basis.
        was = before.deliverable.shares_of(old.windows[-1].symbol)
        now = period.deliverable.shares_of(symbol)
        return kept if same_holding(was, now) or same_holding(now, was) else source


def with_record_of(period: Period, before: Period, legs: Mapping[str, str | None]) -> Period:
    """With what was said for and against them. `legs` has a leg's new ticker; None if it is gone."""
    causes = [cause for cause in before.causes if not cause.leg and _still_holds(cause, period)]
    causes += [
        replace(cause, leg=leg)
        for cause in before.causes
        if cause.leg and (leg := legs.get(cause.leg, cause.leg))
    ]
    period = replace(period, confirmed_ns=before.confirmed_ns, listed_until_ns=before.listed_until_ns)
    return with_causes(period, causes)


def _still_holds(cause: Cause, period: Period) -> bool:
    if not cause.listing:
        return overdue_ns(period) is not None
    # A settlement is newer than a list that still waits for it.
    settled = cause.doubt == "unsettled" and period.terms.event == "settlement" and not period.provisional
    anew = list_cause(period, cause.listing, cause.memo, cause.since_ns)
    return anew == cause and not settled


def renamed(source: Source, symbol: str, from_ns: int) -> Source:
    *earlier, last = source.windows
    # The trades under a marks-only placeholder were another company's.
    closed = replace(last, until_ns=last.from_ns if source.marks_only else from_ns)
    windows = (*earlier, closed, Window(symbol, from_ns))
    return replace(source, windows=windows, placeholder=False, marks_only=False)
