"""Lays the entries of all memos on a timeline for each series, in one pass through time."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple

from msgspec.structs import replace

from adjprice.book.carry_over import Tickers, renamed, with_record_of
from adjprice.book.deliverable import Holding
from adjprice.book.list_checks import ListChecks
from adjprice.book.memo import Clash, Mark, Memo, SeriesEntry, Settlement, SymbolChange, Terms
from adjprice.book.missing_memos import AdjustedLegs
from adjprice.book.period import Cause, HeldLeg, Period, begin, end_of_day_ns, with_causes, with_symbol
from adjprice.book.settle import settle_cash_in_lieu, settle_ratio
from adjprice.book.timeline_builder import EntryOrder, TimelineBuilder, Unused
from adjprice.book.unsettled import overdue_ns
from adjprice.times import describe, to_ns

# An official close, by symbol, currency and day.
ClosePrices = Mapping[tuple[str, str, date], Decimal]
_EARLIER_MARKS_KEPT = 7


class _Dated(NamedTuple):
    start_ns: int
    memo: Memo
    terms: Terms


class _Paid(NamedTuple):
    memo: Memo
    prices: dict[str, Decimal]


class Timelines:
    def __init__(self, memos: Sequence[Memo], closes: ClosePrices, rename_placeholders: bool = False) -> None:
        """`memos` are in rank order.

        With `rename_placeholders`, a listed company's change of ticker takes a placeholder of its name along.
        That may well be another company, so the series is put in doubt.
        """
        self._rename_placeholders = rename_placeholders
        self._builder = TimelineBuilder()
        self._tickers = Tickers()
        self._adjusted_legs = AdjustedLegs(memos, self._builder, self._tickers)
        self.periods = self._builder.periods
        self.unused = self._builder.unused
        self.concerned = self._adjusted_legs.concerned
        self._closes = closes
        # By series: the operator's prices for cash in lieu since its last terms, and their memo.
        self._paid: dict[str, _Paid] = {}
        self._dated: dict[str, list[_Dated]] = defaultdict(list)
        for memo in memos:
            self._plan_entries(memo)
        self._builder.run(on_change=ListChecks(memos, self._builder, self._open).check_again)

    @property
    def _now_ns(self) -> int:
        return self._builder.now_ns

    def _plan_entries(self, memo: Memo) -> None:
        def plan(step: EntryOrder, entries: Iterable[Any], enter: Callable[[Memo, Any], None]) -> None:
            for entry in entries:
                self._builder.plan(to_ns(entry.effective), step, memo, partial(enter, memo, entry))

        for terms in memo.terms:
            if terms.effective:
                self._dated[terms.series].append(_Dated(to_ns(terms.effective), memo, terms))
                plan(EntryOrder.TERMS, [terms], self._open)
        for change in memo.symbol_changes:
            plan(EntryOrder.NAMING if change.series else EntryOrder.TICKER, [change], self._follow)
        plan(EntryOrder.SETTLEMENT, memo.settlements, self._settle)
        plan(EntryOrder.MARK, memo.marks, self._mark)
        plan(EntryOrder.CALENDAR, memo.actions, self._adjusted_legs.note_action)
        plan(EntryOrder.CONFIRMATION, memo.confirmations, self._confirm)
        plan(EntryOrder.RETIREMENT, memo.retirements, self._retire)

    def _open(self, memo: Memo, terms: Terms) -> None:
        former = terms.old_root
        adjusts = terms.event == "adjustment"
        # Contracts renamed twice in one instant must not take each other's history.
        last = self._builder.last(former, self._now_ns if former != terms.series else None)
        if last and last.expired and not adjusts and not terms.expires:
            raise Unused(f"{former} has expired by {describe(self._now_ns, last.zone)}")
        before = last if last and not last.retired else None
        if before and before.terms.expires and not terms.expires:
            terms = _with_expiry(terms, before.terms.expires)
        period = self._with_cash_paid(begin(memo, self._with_names(terms, before), self._now_ns))
        period = self._with_close(period)
        tells_of_an_event = self._adjusted_legs.note(period)
        if not adjusts and (before or not tells_of_an_event):
            period = self._tickers.continued(period, before)
        elif before:
            period = replace(period, confirmed_ns=before.confirmed_ns)
        if former != terms.series and (before or terms.event == "renaming"):
            self._hand_over(before or replace(period, terms=replace(terms, series=former)), period)
        self._put_under_its_code(period)

    def _with_cash_paid(self, period: Period) -> Period:
        """A renaming repeats the deliverable as first announced, which must not undo the operator's price."""
        terms = period.terms
        paid = self._paid.get(terms.old_root) if terms.event == "renaming" else None
        self._paid.pop(terms.series, None)
        if not paid or not (prices := _wanted(paid.prices, period)):
            return period
        self._paid[terms.series] = _Paid(paid.memo, prices)
        final = replace(settle_cash_in_lieu(terms, prices), event="renaming")
        return begin(paid.memo, final, period.start_ns)

    def _with_close(self, period: Period) -> Period:
        terms = period.terms
        if not terms.ratio or period.strike_ratio is not None:
            return period
        (share,) = period.formula.legs
        close = self._closes.get((share.symbol, terms.currency, terms.ratio.cum_date))
        if not close:
            return period
        try:
            return begin(period.memo, settle_ratio(terms, close), period.start_ns)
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
                first = source.windows[0].symbol
                ticker = source.windows[-1].symbol
                # A further adjustment may spin off another company under the same placeholder.
                same = terms.event != "adjustment" or (held.name and company(held) == companies[ticker])
                named = len(source.windows) > 1 and first.upper() == held.symbol.upper()
                if named and same and all(other.symbol != ticker for other in holdings):
                    terms = with_symbol(terms, held.symbol, ticker)
        return terms

    def _hand_over(self, last: Period, successor: Period) -> None:
        if all(other.start_ns != self._now_ns for other in self._dated[last.series]):
            self._builder.amend(
                last, (), effective_ns=self._now_ns, memo=successor.memo, successor=successor.series
            )

    def _put_under_its_code(self, period: Period) -> None:
        code = period.terms.ratio.new_series if period.terms.ratio and period.new_contract else None
        if code and code != period.series:
            self._builder.amend(period, causes=(), successor=code)
            period = replace(period, terms=replace(period.terms, series=code, former=period.series))
        self._builder.put(period)
        if due_ns := overdue_ns(period):
            check = partial(self._check_overdue, period.series)
            self._builder.plan(max(due_ns, self._now_ns), EntryOrder.OVERDUE, period.memo, check)
        if expires := period.terms.expires:
            end_ns = max(end_of_day_ns(expires, period.zone), self._now_ns)
            expire = partial(self._expire, period.series, expires)
            self._builder.plan(end_ns, EntryOrder.EXPIRY, period.memo, expire)

    def _check_overdue(self, series: str) -> None:
        period = self._builder.in_force(series)
        if not period or not (due_ns := overdue_ns(period)):
            return
        is_raised = any(not each.leg and not each.listing for each in period.causes)
        if period.confirmed_ns < due_ns <= self._now_ns and not is_raised:
            cause = Cause("unsettled", period.memo.memo, due_ns, needs_prices=True)
            self._builder.amend(period, (*period.causes, cause))

    def _expire(self, series: str, day: date) -> None:
        period = self._builder.in_force(series)
        if period and period.terms.expires == day:
            self._builder.amend(period, causes=(), expired=True)

    def _confirm(self, _: Memo, entry: SeriesEntry) -> None:
        self._builder.amend(self._terms_of(entry), causes=(), confirmed_ns=self._now_ns)

    def _retire(self, _: Memo, entry: SeriesEntry) -> None:
        self._builder.amend(self._terms_of(entry), causes=(), expired=True)

    def _terms_of(self, entry: SeriesEntry) -> Period:
        if period := self._builder.in_force(entry.series):
            return period
        raise Unused(f"{entry.series} has no terms in force at {describe(self._now_ns)}")

    def _follow(self, memo: Memo, change: SymbolChange) -> None:
        if not change.series:
            self._tickers.add(memo, change)
        candidates = self._holders(change.old)
        holders = [held for held in candidates if self._is_renamed(held, memo, change)]
        for held in holders:
            self._rename_leg(held, memo, change)
        if change.series and not holders:
            raise Unused(f"{', '.join(change.series)} holds no {change.old} at that time")
        if not holders and any(held.source.marks_only for held in candidates):
            advice = f"if it is meant for the placeholder: adjprice memo name {change.old} {change.new}"
            raise Unused(f"{change.old} is taken for a listed company; {advice}")

    def _rename_leg(self, held: HeldLeg, memo: Memo, change: SymbolChange) -> None:
        period = held.period
        if held.symbol != change.new and period.deliverable.shares_of(change.new):
            raise Clash(
                f"memo {memo.memo}: {change.old} cannot become {change.new}, since {period.series} (memo "
                f"{period.memo.memo}) holds both. Give it new terms by then, or name its placeholder",
                memo,
                *(each.memo for each in self.periods[period.series]),
            )
        if (paid := self._paid.get(period.series)) and change.old in paid.prices:
            paid.prices[change.new] = paid.prices.pop(change.old)
        terms = with_symbol(period.terms, held.symbol, change.new)
        after = begin(period.memo, terms, self._now_ns)
        source = renamed(held.source, change.new, self._now_ns)
        after = replace(after, sources=held.sources_with(source))
        after = with_record_of(after, period, {held.symbol: change.new})
        if _is_namesake(held, memo, change):
            doubt = Cause("leg_adjusted", memo.memo, self._now_ns, change.new)
            after = with_causes(after, (*after.causes, doubt))
        self._builder.put(after)

    def _is_renamed(self, held: HeldLeg, memo: Memo, change: SymbolChange) -> bool:
        if change.series:
            return bool({held.period.series, held.period.terms.former} & set(change.series))
        if _is_namesake(held, memo, change) and not self._rename_placeholders:
            return False
        # A ticker that one stock gives up in this instant may be another's from it on.
        return held.period.memo.zone == memo.zone and held.source.windows[-1].from_ns < self._now_ns

    def _holders(self, symbol: str) -> list[HeldLeg]:
        return [held for held in self._builder.holders(symbol) if held.source.is_called(symbol)]

    def _settle(self, memo: Memo, settlement: Settlement) -> None:
        before = self._awaiting(settlement)
        if before.terms.ratio:
            # A final notice overrides the operator's price, but not the code for the new contract.
            cum_price = None if states_ratio(before) else next(iter(settlement.prices.values()), None)
            period = begin(
                before.memo, settle_ratio(before.terms, cum_price, settlement.new_series), self._now_ns
            )
        else:
            prices = _wanted(settlement.prices, before)
            terms = replace(settle_cash_in_lieu(before.terms, prices), former=None)
            period = begin(replace(memo, zone=before.memo.zone), terms, self._now_ns)
            earlier = self._paid[period.series].prices if period.series in self._paid else {}
            self._paid[period.series] = _Paid(period.memo, earlier | prices)
        self._put_under_its_code(self._tickers.continued(period, before))

    def _awaiting(self, settlement: Settlement) -> Period:
        """The provisional terms that `settlement` completes."""
        series = settlement.series
        symbols = settlement.prices.keys()
        before = self._builder.in_force(series)
        if not before:
            raise Unused(f"{series} has no terms at {describe(self._now_ns)}")
        if before.terms.ratio:
            if states_ratio(before) and not (settlement.new_series and before.new_contract):
                raise Unused(f"{series} has its ratio from memo {before.memo.memo}")
            usable = symbols <= {leg.symbol for leg in before.formula.legs}
        else:
            usable = bool(_wanted(settlement.prices, before))
        if not usable:
            given = " or ".join(symbols)
            raise Unused(f"{series} waits for no price of {given} under memo {before.memo.memo}")
        later = [entry for entry in self._dated[series] if entry.start_ns > self._now_ns]
        if later and not before.terms.ratio:
            _, official, terms = min(later, key=lambda entry: entry.start_ns)
            open_still = {held.symbol for held in terms.deliverable.fractions} if terms.deliverable else set()
            if terms.event == "settlement" and not open_still & symbols:
                raise Unused(f"the official settlement of {series}, memo {official.memo}, replaces it")
        return before

    def _mark(self, memo: Memo, mark: Mark) -> None:
        holders = [held for held in self._holders(mark.symbol) if held.period.terms.currency == mark.currency]
        # A mark for the placeholder CVR is no price for the listed company of that ticker.
        placeholders = [held for held in holders if held.source.marks_only]
        for held in placeholders or holders:
            marked = replace(
                held.source,
                mark=mark.price,
                mark_ns=0 if mark.price is None else self._now_ns,
                mark_until_ns=to_ns(mark.until) if mark.until else 0,
                earlier_marks=held.source.marks[-_EARLIER_MARKS_KEPT:],
            )
            self._builder.amend(held.period, sources=held.sources_with(marked))
        if mark.price is not None and not holders:
            raise Unused(f"no series holds {mark.symbol} in {mark.currency} at that time")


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


def _is_namesake(held: HeldLeg, memo: Memo, change: SymbolChange) -> bool:
    """Whether the leg is a placeholder that only shares its name with the company that changes ticker."""
    market_wide = not change.series and memo.source == "exchange"
    return market_wide and held.source.marks_only and held.period.series not in memo.series


def _with_expiry(terms: Terms, expires: date) -> Terms:
    """Terms in another zone may be dated a day after contracts that have not yet expired."""
    return replace(terms, expires=max(expires, terms.effective.date()) if terms.effective else expires)
