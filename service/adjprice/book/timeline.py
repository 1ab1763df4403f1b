"""Lays the entries of all memos on a timeline for each series, in one pass through time."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import partial

from msgspec.structs import replace

from adjprice.book.deliverable import Holding
from adjprice.book.memo import Mark, Memo, Settlement, SymbolChange, Terms
from adjprice.book.period import Period, Source, Window, begin, with_symbol
from adjprice.book.settle import settle_cash_in_lieu, settle_ratio
from adjprice.errors import Refusal
from adjprice.times import describe, to_ns

# An official close, by symbol, currency and day.
ClosePrices = Mapping[tuple[str, str, date], Decimal]

# The order of entries within one instant. Terms already use the tickers of their own day, so those change
# first; a placeholder can only be named once its terms are there.
_TICKER, _TERMS, _NAMING, _SETTLEMENT, _MARK = range(5)


class Timelines:
    def __init__(self, memos: Sequence[Memo], closes: ClosePrices) -> None:
        """`memos` are in rank order."""
        self.periods: dict[str, list[Period]] = defaultdict(list)
        # Entries that change nothing, each with its memo and the reason.
        self.unused: list[tuple[str, str]] = []
        self._closes = closes
        self._changes: list[SymbolChange] = []
        # By series: the operator's prices for cash in lieu since its last terms, and their memo.
        self._paid: dict[str, tuple[Memo, dict[str, Decimal]]] = {}
        self._dated: dict[str, list[tuple[int, Memo, Terms]]] = defaultdict(list)
        for start_ns, _, memo, enter in sorted(self._entries(memos), key=lambda entry: entry[:2]):
            try:
                enter(start_ns)
            except ValueError as error:
                raise Refusal(f"memo {memo.memo}: {error}") from None
            except ArithmeticError:
                raise Refusal(f"memo {memo.memo}: its amounts have too many digits to be exact") from None

    def _entries(self, memos: Sequence[Memo]) -> list[tuple[int, int, Memo, Callable[[int], None]]]:
        entries: list[tuple[int, int, Memo, Callable[[int], None]]] = []
        for memo in memos:
            for terms in memo.terms:
                if terms.effective:
                    self._dated[terms.series].append((to_ns(terms.effective), memo, terms))
                    entries.append((to_ns(terms.effective), _TERMS, memo, partial(self._open, memo, terms)))
            for change in memo.symbol_changes:
                order = _NAMING if change.series else _TICKER
                entries.append((to_ns(change.effective), order, memo, partial(self._follow, memo, change)))
            for paid in memo.settlements:
                entries.append((to_ns(paid.effective), _SETTLEMENT, memo, partial(self._settle, memo, paid)))
            for mark in memo.marks:
                entries.append((to_ns(mark.effective), _MARK, memo, partial(self._mark, memo, mark)))
        return entries

    def _current(self, series: str, before_ns: int | None = None) -> Period | None:
        for period in reversed(self.periods.get(series, ())):
            if before_ns is None or period.start_ns < before_ns:
                return None if period.successor else period
        return None

    def _put(self, period: Period) -> None:
        periods = self.periods[period.series]
        if periods and periods[-1].start_ns == period.start_ns:
            periods.pop()
        periods.append(period)

    def _open(self, memo: Memo, terms: Terms, start_ns: int) -> None:
        former = terms.former or terms.series
        # Contracts renamed twice in one instant must not take each other's history.
        before = self._current(former, start_ns if former != terms.series else None)
        period = self._with_cash_paid(begin(memo, self._with_names(terms, before), start_ns))
        if terms.ratio and period.strike_ratio is None:
            close = self._closes.get((period.formula.legs[0].symbol, terms.currency, terms.ratio.cum_date))
            if close:
                period = self._with_close(period, close)
        if terms.event != "adjustment":
            period = replace(
                period, sources=tuple(self._carry(each, period, before) for each in period.sources)
            )
        if former != terms.series and (before or terms.event == "renaming"):
            self._retire(before or replace(period, terms=replace(terms, series=former)), period)
        self._put_under_its_code(period)

    def _with_cash_paid(self, period: Period) -> Period:
        """A renaming repeats the deliverable as first announced, which must not undo the operator's price."""
        terms = period.terms
        paid = self._paid.get(terms.former or terms.series) if terms.event == "renaming" else None
        self._paid.pop(terms.series, None)
        if not paid or not (prices := _wanted(paid[1], period)):
            return period
        self._paid[terms.series] = paid[0], prices
        final = replace(settle_cash_in_lieu(terms, prices), event="renaming")
        return begin(paid[0], final, period.start_ns)

    def _with_close(self, period: Period, close: Decimal) -> Period:
        try:
            return begin(period.memo, settle_ratio(period.terms, close), period.start_ns)
        except ValueError as error:
            self.unused.append((period.memo.memo, f"the close for {period.series} is not used: {error}"))
            return period

    def _with_names(self, terms: Terms, before: Period | None) -> Terms:
        """A later memo may still write a placeholder that the operator has named since."""
        if not before or not terms.deliverable:
            return terms
        holdings = terms.deliverable.holdings
        companies = {held.symbol: company(held) for held in before.deliverable.holdings}
        for held in (held for held in holdings if held.placeholder):
            for source in before.sources:
                first, ticker = source.windows[0].symbol, source.windows[-1].symbol
                # A further adjustment may spin off another company under the same placeholder.
                same = terms.event != "adjustment" or (held.name and company(held) == companies[ticker])
                named = len(source.windows) > 1 and first.upper() == held.symbol.upper()
                if named and same and all(other.symbol != ticker for other in holdings):
                    terms = with_symbol(terms, held.symbol, ticker)
        return terms

    def _carry(self, source: Source, period: Period, before: Period | None) -> Source:
        symbol = source.windows[-1].symbol
        if before:
            if kept := next((old for old in before.sources if old.is_called(symbol)), None):
                return replace(kept, windows=(*kept.windows[:-1], replace(kept.windows[-1], symbol=symbol)))
            # Its ticker may have changed in this very instant, after `before` was looked up.
            since = {old.windows[-1].symbol: old for old in before.sources}
        elif period.terms.event == "settlement":
            # The adjustment is not in the book, so an earlier trade may be on the old basis.
            return source
        else:
            since = None
        for change in reversed(self._changes):
            if change.new == symbol and (since is None or change.old in since):
                old = since[change.old] if since else Source((Window(change.old, 0),))
                return _renamed(old, symbol, to_ns(change.effective))
        return source if before else replace(source, windows=(Window(symbol, 0),))

    def _retire(self, last: Period, successor: Period) -> None:
        start_ns = successor.start_ns
        if all(other_ns != start_ns for other_ns, _, _ in self._dated[last.series]):
            retired = replace(last, start_ns=start_ns, effective_ns=start_ns, memo=successor.memo)
            self._put(replace(retired, successor=successor.series))

    def _put_under_its_code(self, period: Period) -> None:
        code = period.terms.ratio.new_series if period.terms.ratio and period.new_contract else None
        if code and code != period.series:
            self._put(replace(period, successor=code))
            period = replace(period, terms=replace(period.terms, series=code, former=period.series))
        self._put(period)

    def _follow(self, memo: Memo, change: SymbolChange, start_ns: int) -> None:
        if not change.series:
            self._changes.append(change)
        holders = [
            (period, index)
            for period, index in self._holders(change.old)
            if not change.series or {period.series, period.terms.former} & set(change.series)
            if change.series or period.memo.zone == memo.zone
            # A ticker that one stock gives up in this instant may be another's from it on.
            if change.series or period.sources[index].windows[-1].from_ns < start_ns
        ]
        for period, index in holders:
            sources = list(period.sources)
            terms = with_symbol(period.terms, period.formula.legs[index].symbol, change.new)
            sources[index] = _renamed(sources[index], change.new, start_ns)
            _, paid = self._paid.get(period.series, (None, {}))
            if change.old in paid:
                paid[change.new] = paid.pop(change.old)
            self._put(replace(begin(period.memo, terms, start_ns), sources=tuple(sources)))
        if change.series and not holders:
            self.unused.append((memo.memo, f"{', '.join(change.series)} holds no {change.old} at that time"))

    def _holders(self, symbol: str) -> list[tuple[Period, int]]:
        return [
            (period, index)
            for periods in self.periods.values()
            if not (period := periods[-1]).successor
            for index, source in enumerate(period.sources)
            if source.is_called(symbol)
        ]

    def _settle(self, memo: Memo, settlement: Settlement, start_ns: int) -> None:
        before = self._awaiting(settlement, start_ns)
        if isinstance(before, str):
            self.unused.append((memo.memo, before))
            return
        if before.terms.ratio:
            # A final notice overrides the operator's price, but not the code for the new contract.
            cum_price = None if states_ratio(before) else next(iter(settlement.prices.values()), None)
            period = begin(
                before.memo, settle_ratio(before.terms, cum_price, settlement.new_series), start_ns
            )
        else:
            prices = _wanted(settlement.prices, before)
            terms = replace(settle_cash_in_lieu(before.terms, prices), former=None)
            period = begin(replace(memo, zone=before.memo.zone), terms, start_ns)
            _, earlier = self._paid.get(period.series, (None, {}))
            self._paid[period.series] = period.memo, earlier | prices
        sources = tuple(self._carry(source, period, before) for source in period.sources)
        self._put_under_its_code(replace(period, sources=sources))

    def _awaiting(self, settlement: Settlement, start_ns: int) -> Period | str:
        """The provisional terms that `settlement` completes, or why there are none."""
        series, symbols = settlement.series, settlement.prices.keys()
        before = self._current(series)
        if not before:
            return f"{series} has no terms at {describe(start_ns)}"
        if before.terms.ratio:
            if states_ratio(before) and not (settlement.new_series and before.new_contract):
                return f"{series} has its ratio from memo {before.memo.memo}"
            usable = symbols <= {leg.symbol for leg in before.formula.legs}
        else:
            usable = bool(_wanted(settlement.prices, before))
        if not usable:
            return f"{series} waits for no price of {' or '.join(symbols)} under memo {before.memo.memo}"
        later = [entry for entry in self._dated[series] if entry[0] > start_ns]
        if later and not before.terms.ratio:
            _, official, terms = min(later, key=lambda entry: entry[0])
            open_still = {held.symbol for held in terms.deliverable.fractions} if terms.deliverable else set()
            if terms.event == "settlement" and not open_still & symbols:
                return f"the official settlement of {series}, memo {official.memo}, replaces it"
        return before

    def _mark(self, memo: Memo, mark: Mark, start_ns: int) -> None:
        holders = [held for held in self._holders(mark.symbol) if held[0].terms.currency == mark.currency]
        for period, index in holders:
            sources = list(period.sources)
            sources[index] = replace(sources[index], mark=mark.price, mark_ns=start_ns if mark.price else 0)
            self._put(replace(period, start_ns=start_ns, sources=tuple(sources)))
        if mark.price and not holders:
            self.unused.append((memo.memo, f"no series holds {mark.symbol} in {mark.currency} at that time"))


def states_ratio(period: Period) -> bool:
    """Whether its memo fixes the ratio, with no help from a close or the operator."""
    own = (terms for terms in period.memo.terms if terms.series == period.series)
    return any(
        terms.ratio and terms.ratio.ratio for terms in own if terms.effective == period.terms.effective
    )


def company(held: Holding) -> str:
    """Its name, however it is punctuated; empty where it has none."""
    return "".join(filter(str.isalnum, (held.name or "").casefold()))


def _wanted(prices: Mapping[str, Decimal], period: Period) -> dict[str, Decimal]:
    return {
        held.symbol: prices[held.symbol] for held in period.deliverable.fractions if held.symbol in prices
    }


def _renamed(source: Source, symbol: str, from_ns: int) -> Source:
    closed = replace(source.windows[-1], until_ns=from_ns)
    return replace(source, windows=(*source.windows[:-1], closed, Window(symbol, from_ns)), placeholder=False)
