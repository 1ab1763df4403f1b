"""Raises `leg_adjusted` on the series that hold a stock which was adjusted without them."""

from collections import defaultdict
from datetime import date, timedelta
from functools import partial
from typing import NamedTuple

from msgspec.structs import replace

from adjprice.book.actions import Effect, StockChanges, stock_changes
from adjprice.book.carry_over import Tickers
from adjprice.book.period import Cause, Period, Source, with_causes
from adjprice.book.timeline_builder import TimelineBuilder
from adjprice.symbols import same_security, standard, unpunctuated
from adjprice.times import to_datetime

# The memos about one event may be dated this many weekdays apart.
SAME_EVENT_WEEKDAYS = 2
# Clocks further apart than this are those of two markets, whatever their currency.
_ONE_MARKET_WITHIN = timedelta(hours=3)


class _Adjustment(NamedTuple):
    period: Period
    told: StockChanges
    before: Period | None
    day: date

    def spelling(self, stock: str) -> str:
        """With its punctuation, where the root's terms have it."""
        own = (each.symbol for period in (self.period, self.before) if period for each in period.formula.legs)
        return standard(next((symbol for symbol in own if unpunctuated(symbol) == stock), stock))


class AdjustedLegs:
    def __init__(self, builder: TimelineBuilder, tickers: Tickers) -> None:
        self._builder, self._tickers = builder, tickers
        # By series: those of this instant, of which the last stands.
        self._pending: dict[str, _Adjustment] = {}
        # The last day on which a memo, and a root, told of an event of a stock.
        self._told_by_memo: dict[tuple[str, str], date] = {}
        self._told_by_root: dict[tuple[str, str], date] = {}
        # By stock and instant: the adjustments that may have allowed for an event of it.
        self._allowed_for: dict[tuple[str, int], list[Effect | None]] = defaultdict(list)

    def note(self, period: Period) -> StockChanges:
        """Takes terms as they open. `raise_doubts` follows once all of that instant have."""
        if period.from_list:
            # A list gives no date for what has changed, and checks the other series by itself.
            return StockChanges()
        before = self._builder.in_force(period.terms.old_root, period.start_ns)
        told = stock_changes(before, period, partial(self._tickers.ticker_in, period))
        for stock in told.adjusted | told.possibly:
            self._allowed_for[stock, period.start_ns].append(told.effect)
        # A series that catches up with an event tells of no new one.
        known = {unpunctuated(cause.leg) for cause in before.causes if cause.leg} if before else set()
        self._pending.pop(period.series, None)
        if news := told.adjusted - known:
            day = to_datetime(period.start_ns, period.zone).date()
            self._pending[period.series] = _Adjustment(period, StockChanges(news, *told[1:]), before, day)
        return told

    def raise_doubts(self) -> None:
        if not self._pending:
            return
        adjustments, self._pending = list(self._pending.values()), {}
        handed_out = {
            (payer, stock)
            for each in adjustments
            for payer in each.told.adjusted
            for stock in each.told.received - each.told.adjusted
        }
        # Many roots may tell of one event, and its holders are looked at once.
        events: dict[object, tuple[str, _Adjustment, date]] = {}
        for each in adjustments:
            for stock in sorted(each.told.adjusted):
                # A basket has more of a stock, too, when another of its stocks distributes it.
                received = any((payer, stock) in handed_out for payer in each.told.possibly)
                if not received and (after := self._follows(stock, each)):
                    symbol, terms = each.spelling(stock), each.period.terms
                    market = terms.currency, terms.isin, each.period.memo.zone
                    events.setdefault((symbol, market, after), (symbol, each, after))
        for event in events.values():
            self._doubt_holders(*event)

    def _follows(self, stock: str, event: _Adjustment) -> date | None:
        """The day of the root's last event of this stock. None if its memo has just told of this one.

        A root is adjusted once for each event, so terms that went with its last one are not for this one.
        """
        memo, terms = event.period.memo.memo, event.period.terms
        repeated = _soon_after(self._told_by_memo.get((memo, stock), date.min), event.day)
        last = self._told_by_root.get((terms.old_root, stock), date.min)
        self._told_by_memo[memo, stock] = event.day
        for root in (terms.old_root, terms.series):
            self._told_by_root[root, stock] = event.day
        if repeated:
            return None
        return last if last < event.day and _soon_after(last, event.day) else date.min

    def _doubt_holders(self, symbol: str, event: _Adjustment, after: date) -> None:
        memo, start_ns = event.period.memo.memo, event.period.start_ns
        for held in self._builder.holders(symbol):
            period, source, leg = held.period, held.source, held.symbol
            if (
                source.windows[0].from_ns < start_ns
                and not source.placeholder
                and all(cause.leg != leg for cause in period.causes)
                # A root has no punctuation, as a list has none: BRKB is BRK.B, though FN is not F.N.
                and same_security(symbol, standard(leg), from_list=True)
                and _same_market(period, event.period)
                and not self._has_terms_for(period, source, event, after)
            ):
                causes = *period.causes, Cause("leg_adjusted", memo, start_ns, leg)
                self._builder.put(with_causes(replace(period, start_ns=start_ns), causes))

    def _has_terms_for(self, period: Period, source: Source, event: _Adjustment, after: date) -> bool:
        """Terms from a little before the event are for it only if they did the same to each share."""
        first = source.windows[0]
        adjusted = to_datetime(first.from_ns, period.zone).date()
        if adjusted >= event.day:
            return True
        if adjusted <= after or not _soon_after(adjusted, event.day):
            return False
        stock, theirs = unpunctuated(source.windows[-1].symbol), event.told.effect
        return any(
            ours.is_like(theirs, stock) if ours and theirs else ours is theirs
            for ours in self._allowed_for.get((unpunctuated(first.symbol), first.from_ns), ())
        )


def _soon_after(first: date, second: date) -> bool:
    days = (second - first).days
    if days >= 7:
        return False
    between = (first + timedelta(days=count) for count in range(1, days + 1))
    return sum(day.weekday() < 5 for day in between) <= SAME_EVENT_WEEKDAYS


def _same_market(one: Period, other: Period) -> bool:
    ours, theirs = one.terms, other.terms
    if ours.currency != theirs.currency:
        return False
    if one.memo.zone == other.memo.zone:
        return True
    clocks = [to_datetime(other.start_ns, each.zone).replace(tzinfo=None) for each in (one, other)]
    two_stocks = ours.isin and theirs.isin and ours.isin != theirs.isin
    return abs(clocks[0] - clocks[1]) <= _ONE_MARKET_WITHIN and not two_stocks
