"""Raises `leg_adjusted` on a series whose stock was adjusted without it, or otherwise than its terms say.

Another root's terms and the calendar's actions are both reports of an event, and are treated alike.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from functools import partial
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from adjprice.book.actions import outcomes_of, shares_in, shows_on_a_list, stock_of
from adjprice.book.carry_over import Tickers
from adjprice.book.memo import Action, Memo
from adjprice.book.outcomes import Outcome, bears_out
from adjprice.book.period import Cause, HeldLeg, Period
from adjprice.book.reports import MOST_WITNESSES, MOVED_WITHIN, Report, Reports, trading_day
from adjprice.book.timeline_builder import EntryOrder, TimelineBuilder
from adjprice.symbols import same_security, standard, unpunctuated
from adjprice.times import DAY_NS, NEW_YORK, to_datetime, to_ns

# A memo that takes two steps for one event takes them within this long, a weekend included.
_SECOND_STEP_WITHIN = timedelta(days=4)
_OPEN = time(9, 30)


class AdjustedLegs:
    def __init__(self, memos: Iterable[Memo], builder: TimelineBuilder, tickers: Tickers) -> None:
        self._builder = builder
        self._tickers = tickers
        self._reports = Reports()
        # By series or action: the reports of this instant. Of a series' terms the last stand.
        self._pending: dict[str | Action, list[Report]] = {}
        # By series: all that its contracts' terms have reported, under their earlier roots too.
        self._reported: dict[str, list[Report]] = {}
        # By memo and stock: the last day on which it told of an event.
        self._told_on: dict[tuple[str, str], date] = {}
        # The series that an action of the calendar concerns, with or without terms for it.
        self.concerned: set[str] = set()
        starts = (
            (terms.old_root, terms.effective.astimezone(ZoneInfo(memo.zone)))
            for memo in memos
            for terms in memo.terms
            if terms.effective and terms.event != "settlement"
        )
        # By root and day: when it gets new terms.
        self._new_terms = {(root, trading_day(start)): to_ns(start) for root, start in starts}

    def note(self, period: Period) -> bool:
        """Takes terms as they open, and says whether they tell of an event."""
        before = self._builder.in_force(period.terms.old_root, period.start_ns)
        if period.from_list and not before:
            return False
        ticker = partial(self._tickers.ticker_in, period.memo.zone, period.start_ns)
        outcomes = outcomes_of(before, period, ticker)
        if period.from_list:
            # A list gives no date for what has changed, so it is no witness against other series.
            outcomes = [each._replace(is_event=False) for each in outcomes]
        tells_of_an_event = any(each.is_event for each in outcomes)
        _, is_standard = stock_of(period.terms.old_root)
        if is_standard and not tells_of_an_event and not period.terms.former:
            # A new standard series holds the stock as it is after the event.
            outcomes = []
        earlier = self._reported.get(before.series, []) if before else []
        reports = list(self._reports_of(period, before, outcomes, earlier))
        self._reported[period.series] = earlier + reports
        self._add(period.series, period.memo, reports)
        return tells_of_an_event

    def note_action(self, memo: Memo, action: Action) -> None:
        if action.called_off:
            return
        start_ns = self._builder.now_ns
        was = unpunctuated(action.symbol)
        # Any other action may be listed under the ticker that the stock gives up, or the one that it takes.
        merges = action.action == "merger"
        stock = was if merges else self._tickers.ticker_in(memo.zone, start_ns, (), was)
        symbol = standard(action.symbol) if stock == was else stock
        day = trading_day(action.effective)
        report = Report(stock, was if merges else None, symbol, memo, start_ns, day, action=action)
        self._add(action, memo, [report])

    def _add(self, teller: str | Action, memo: Memo, reports: list[Report]) -> None:
        """They are compared once all of this instant are in."""
        if not self._pending:
            self._builder.plan(self._builder.now_ns, EntryOrder.ADJUSTED_LEGS, memo, self._raise_doubts)
        self._pending[teller] = reports

    def _reports_of(
        self, period: Period, before: Period | None, outcomes: list[Outcome], earlier: list[Report]
    ) -> Iterator[Report]:
        root, _ = stock_of(period.terms.old_root)
        day = trading_day(to_datetime(period.start_ns, period.zone))
        ticker = partial(self._tickers.ticker_in, period.memo.zone, period.start_ns, shares_in(period))
        former = {ticker(root): root}
        legs = period.formula.legs
        held_since_ns = 0
        if before:
            former |= {ticker(stock): stock for stock in shares_in(before)}
            legs = before.formula.legs + legs
            held_since_ns = max((each.windows[0].from_ns for each in before.sources), default=0)
        spellings = {unpunctuated(leg.symbol): leg.symbol for leg in legs}
        for outcome in outcomes:
            stock = outcome.stock
            causes = _causes_for(stock, before)
            since_told = day - self._told_on.get((period.memo.memo, stock), date.min)
            # A correction, or a memo's second step, shows only a part of the event.
            if any(cause.differs for cause in causes) or timedelta(0) < since_told <= _SECOND_STEP_WITHIN:
                continue
            if outcome.is_event:
                self._told_on[period.memo.memo, stock] = day
            names = self._recent_names(stock)
            yield Report(
                stock,
                was=former.get(stock, stock),
                symbol=standard(spellings.get(stock, stock)),
                memo=period.memo,
                start_ns=period.start_ns,
                day=day,
                outcome=outcome,
                is_event=outcome.is_event,
                catches_up=any(not each.action or bears_out(outcome, each.action, ()) for each in causes),
                held_since_ns=held_since_ns,
                is_renamed=bool(self._tickers.former(stock, period.start_ns - DAY_NS)),
                earlier_days={each.day for each in earlier if each.is_event and each.stock in names},
            )

    def _recent_names(self, stock: str) -> list[str]:
        since_ns = self._builder.now_ns - MOVED_WITHIN.days * DAY_NS
        return sorted({stock, *self._tickers.former(stock, since_ns)})

    def _raise_doubts(self) -> None:
        new = [report for reports in self._pending.values() for report in reports]
        self._pending = {}
        # A basket has more of a stock, too, when another of its stocks distributes it.
        handed_out = {
            (each.stock, stock)
            for each in new
            if each.outcome and each.is_event
            for stock in each.outcome.gained
            if stock not in each.outcome.others
        }
        for report in new:
            if report.outcome and any((payer, report.stock) in handed_out for payer in report.outcome.others):
                report.is_event = False
            self._reports.add(report)
        for latest in {report.stock: report for report in new}.values():
            self._compare_reports(latest)

    def _compare_reports(self, latest: Report) -> None:
        """All that is reported of one stock, where at least one side is of this instant."""
        now_ns = self._builder.now_ns
        names = self._recent_names(latest.stock)
        reports = [each for name in names for each in self._reports.near(name, latest.day)]
        witnesses = _witnesses(reports)
        for witness in witnesses:
            is_believed = not any(self._overrules(other, witness) for other in witnesses)
            answered = set()
            for own in reports:
                if now_ns in (own.start_ns, witness.start_ns) and self._answers(own, witness, is_believed):
                    answered.add(own)
            if witness.start_ns == now_ns and not witness.catches_up:
                periods = (self._builder.continuation(own.outcome.after) for own in answered if own.outcome)
                self._doubt_holders(witness, {period.series for period in periods if period})

    def _overrules(self, one: Report, other: Report) -> bool:
        if not one.outranks(other) or not self._are_rivals(other, one):
            return False
        return one.day != other.day or self._reports.is_like(other, one) is False

    def _are_rivals(self, own: Report, witness: Report) -> bool:
        """Whether they may be two tellers' reports of one event."""
        if not own.outcome:
            return False
        period = own.outcome.after
        if period.from_list and not shows_on_a_list(witness.action, period.series, own.outcome.held):
            return False
        return (
            not own.teller & witness.teller
            and witness.concerns(period, own.outcome.held)
            and self._is_same_stock(own.was, witness)
            and (own.day == witness.day or not self._reports.are_two_events(own, witness))
        )

    def _answers(self, own: Report, witness: Report, is_believed: bool) -> bool:
        """Whether the terms of `own` are for the witness's event. Doubts them where the two differ."""
        if not own.outcome or not self._are_rivals(own, witness):
            return False
        period = own.outcome.after
        same = self._reports.is_like(own, witness)
        on_one_day = own.day == witness.day
        if not (on_one_day or same or (same is False and own.is_split and witness.is_split)):
            return False
        if witness.action:
            self.concerned.add(period.series)
        if is_believed and not own.outranks(witness):
            cause = replace(witness.cause_for(own.symbol), differs=True)
            if own.day < witness.day:
                self._builder.doubt_until_now(period, replace(cause, since_ns=own.start_ns))
            if same is False and (current := self._builder.continuation(period)):
                self._doubt(current, replace(cause, since_ns=self._builder.now_ns))
        return on_one_day or bool(same)

    def _doubt_holders(self, witness: Report, answered: set[str]) -> None:
        for held in self._builder.holders(witness.symbol):
            if not self._holds(held, witness):
                continue
            if witness.action:
                self.concerned.add(held.period.series)
            if held.period.series not in answered and self._lacks_terms(held, witness):
                self._doubt(held.period, witness.cause_for(held.symbol))

    def _lacks_terms(self, held: HeldLeg, witness: Report) -> bool:
        zone = held.period.zone
        adjusted_on = to_datetime(held.source.windows[0].from_ns, zone).date()
        # The calendar gives only a day, so terms that come by its open are in time.
        terms_ns = self._new_terms.get((held.period.series, witness.day), 0)
        open_ns = to_ns(datetime.combine(witness.day, _OPEN, NEW_YORK))
        in_time = witness.action and witness.start_ns < terms_ns <= open_ns
        return adjusted_on < to_datetime(witness.start_ns, zone).date() and not in_time

    def _holds(self, held: HeldLeg, witness: Report) -> bool:
        windows = held.source.windows
        was = next(
            (each.symbol for each in reversed(windows) if each.from_ns < witness.start_ns), held.symbol
        )
        return (
            not held.source.placeholder
            # A root has no punctuation, as a list has none: BRKB is BRK.B, though FN is not F.N.
            and same_security(witness.symbol, standard(held.symbol), from_list=True)
            and witness.concerns(held.period, held.holding.total)
            and self._is_same_stock(unpunctuated(was), witness)
        )

    def _is_same_stock(self, was: str | None, witness: Report) -> bool:
        """Not where an acquirer takes the ticker of the company that it buys.

        A memo may also name a renamed stock's root by its new ticker, so the book must know of two companies.
        """
        if not was or not witness.was or was == witness.was:
            return True
        renamed = witness.was if was == witness.stock else was
        in_use = self._builder.was_held(witness.stock, witness.start_ns) and self._builder.was_held(
            renamed, witness.start_ns
        )
        is_named_twice = all((root, witness.day) in self._new_terms for root in (was, witness.was))
        return not (in_use or is_named_twice)

    def _doubt(self, period: Period, cause: Cause) -> None:
        if not period.is_doubted_for(cause):
            self._builder.amend(period, (*period.causes, cause))


def _causes_for(stock: str, period: Period | None) -> list[Cause]:
    return [cause for cause in period.causes if unpunctuated(cause.leg or "") == stock] if period else []


def _witnesses(reports: list[Report]) -> list[Report]:
    """Of each instant and market, the few events to compare with: the standard roots' first."""
    groups: dict[object, list[Report]] = defaultdict(list)
    for each in reports:
        if each.is_event:
            market = each.terms and (each.terms.currency, each.memo.zone)
            groups[each.start_ns, market].append(each)
    witnesses = []
    for group in groups.values():
        group.sort(key=lambda each: (each.catches_up, not each.is_standard))
        witnesses += group[:MOST_WITNESSES]
    return witnesses
