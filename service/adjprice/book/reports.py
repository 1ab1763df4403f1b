"""Reports of a stock's events, each from a root's terms or the calendar, and how two of them compare."""

from collections import defaultdict
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from adjprice.book.actions import stock_of
from adjprice.book.list_days import ONE_DAY, weekday_from
from adjprice.book.memo import Action, Memo, Terms
from adjprice.book.money import ZERO
from adjprice.book.outcomes import Outcome, agree, bears_out
from adjprice.book.period import Cause, Period
from adjprice.times import to_datetime

# An event may be moved by this much. Under four weeks, so that two monthly payments are not taken for one.
MOVED_WITHIN = timedelta(days=25)
# Hundreds of roots may tell of one event. Each is compared with this many.
MOST_WITNESSES = 8
# Clocks further apart than this are those of two markets, whatever their currency.
_ONE_MARKET_WITHIN = timedelta(hours=3)
_EVENING_HOUR = 16
_CALENDAR = frozenset({"the calendar"})


@dataclass(eq=False, slots=True)
class Report:
    """Has either an `outcome` or an `action`."""

    # Unpunctuated: its ticker from the event on, and the one before where that is known.
    stock: str
    was: str | None
    # With its punctuation, where the root's terms have it.
    symbol: str
    memo: Memo
    start_ns: int
    day: date
    outcome: Outcome | None = None
    action: Action | None = None
    # False for terms that leave the stock as it was.
    is_event: bool = True
    # The root was in doubt for want of these terms, so the event is no new one.
    catches_up: bool = False
    # When the root's terms before these took effect.
    held_since_ns: int = 0
    # The stock has just got its ticker, so a merger may leave it under the same one.
    is_renamed: bool = False
    # Of the stock's earlier events for which the same contracts had terms, under whatever root.
    earlier_days: Collection[date] = ()

    @property
    def terms(self) -> Terms | None:
        return self.outcome.after.terms if self.outcome else None

    @property
    def teller(self) -> frozenset[str]:
        """The root, under its old and its new name."""
        terms = self.terms
        return frozenset({terms.series, terms.old_root}) if terms else _CALENDAR

    @property
    def is_standard(self) -> bool:
        return bool(self.terms and stock_of(self.terms.old_root) == (self.was, True))

    @property
    def is_split(self) -> bool:
        return self.outcome.is_split if self.outcome else bool(self.action and self.action.action == "split")

    def outranks(self, other: "Report") -> bool:
        """The standard root's memo is believed over another root's, unless that one was issued later."""
        ours = self.memo.issued
        theirs = other.memo.issued
        is_current = not (ours and theirs and ours < theirs)
        return self.is_standard and is_current and not (other.action or other.is_standard)

    def cause_for(self, leg: str) -> Cause:
        return Cause("leg_adjusted", self.memo.memo, self.start_ns, leg, action=self.action)

    def concerns(self, period: Period, shares: Decimal) -> bool:
        """Whether it is in that series' market, and calls for new terms for so many shares."""
        if self.action and not self.action.concerns(shares):
            return False
        ours = self.terms
        theirs = period.terms
        if (ours.currency if ours else "USD") != theirs.currency:
            return False
        if self.memo.zone == period.memo.zone:
            return True
        zones = ZoneInfo(self.memo.zone), period.zone
        clocks = [to_datetime(self.start_ns, zone).replace(tzinfo=None) for zone in zones]
        two_stocks = ours and ours.isin and theirs.isin and ours.isin != theirs.isin
        return abs(clocks[0] - clocks[1]) <= _ONE_MARKET_WITHIN and not two_stocks


class Reports:
    def __init__(self) -> None:
        self._by_stock: dict[str, list[Report]] = defaultdict(list)
        # By stock, day and teller.
        self._by_teller: dict[tuple[str, date, str], list[Report]] = defaultdict(list)
        # By stock and day: the events that the calendar, or a root of that stock alone, reports.
        self._plain: dict[tuple[str, date], list[Report]] = defaultdict(list)
        # By stock: two days, for each of which the same contracts were adjusted.
        self._two_events: set[tuple[str, date, date]] = set()

    def add(self, report: Report) -> None:
        if report.is_event:
            self._two_events.update((report.stock, day, report.day) for day in report.earlier_days)
        if report.is_event and not (report.outcome and report.outcome.others):
            self._plain[report.stock, report.day].append(report)
        self._by_stock[report.stock].append(report)
        for name in report.teller:
            self._by_teller[report.stock, report.day, name].append(report)

    def near(self, stock: str, day: date) -> list[Report]:
        return [each for each in self._by_stock.get(stock, ()) if day - each.day <= MOVED_WITHIN]

    def is_like(self, own: Report, other: Report) -> bool | None:
        """Whether the terms of `own` do to each share what `other` reports, whatever their dates."""
        assert own.outcome
        ours = own.outcome._replace(cash=own.outcome.cash - self._paid_by_other_legs(own))
        if other.action and other.action.action == "merger" and own.is_renamed:
            return True
        if other.action:
            that_day = [each.action for each in self._told_by(other, other.day) if each.action]
            same = bears_out(ours, other.action, that_day)
            return None if not same and own.stock in self._mixed(own) else same
        assert other.outcome
        return agree(ours, other.outcome, {*self._mixed(own), *self._mixed(other)})

    def are_two_events(self, own: Report, other: Report) -> bool:
        """For reports of two days: whether some root has terms for both, or their own tellers show it."""
        first, second = sorted((own, other), key=lambda each: each.day)
        if (second.stock, first.day, second.day) in self._two_events:
            return True
        if own.held_since_ns >= other.start_ns or other.held_since_ns >= own.start_ns:
            return True
        if any(self._told_by(own, other.day)):
            return True
        # Vendors list one split under two dates.
        listed_twice = other.action and other.is_split and self.is_like(own, other)
        return not listed_twice and any(self._told_by(other, own.day))

    def _told_by(self, report: Report, day: date) -> Iterator[Report]:
        for name in report.teller:
            yield from self._by_teller.get((report.stock, day, name), ())

    def _of_other_legs(self, basket: Report) -> Iterator[Report]:
        assert basket.outcome
        for stock in basket.outcome.others:
            yield from self._plain.get((stock, basket.day), [])[:MOST_WITNESSES]

    def _mixed(self, basket: Report) -> Iterator[str]:
        """The securities whose counts the day's events of its other legs may have changed."""
        assert basket.outcome
        for each in self._of_other_legs(basket):
            if each.outcome:
                yield from each.outcome.gained
            elif each.action and each.action.action in ("spin_off", "merger"):
                # The calendar does not say what they give.
                yield from basket.outcome.gained
                yield from [basket.stock] if basket.outcome.kept > basket.outcome.held else ()
            if each.is_split:
                yield each.stock

    def _paid_by_other_legs(self, basket: Report) -> Decimal:
        assert basket.outcome
        paid: dict[str, Decimal] = {}
        for each in self._of_other_legs(basket):
            shares = basket.outcome.others[each.stock]
            if each.action and each.action.amount and each.action.concerns(shares):
                paid[each.stock] = each.action.amount * shares
            elif each.outcome and not each.is_split:
                paid[each.stock] = each.outcome.cash / each.outcome.held * shares
        return sum(paid.values(), ZERO)


def trading_day(moment: datetime) -> date:
    """The first day on which terms from that time at the market meet a session."""
    return weekday_from(moment.date() + ONE_DAY * (moment.hour >= _EVENING_HOUR))
