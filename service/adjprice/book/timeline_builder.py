"""While a book is being built: the periods laid down so far, and what is still to be entered."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from enum import IntEnum, auto
from heapq import heappop, heappush
from itertools import count
from typing import Any, NamedTuple

from msgspec.structs import replace

from adjprice.book.memo import Clash, Memo
from adjprice.book.period import Cause, HeldLeg, Period, with_causes
from adjprice.symbols import unpunctuated


class EntryOrder(IntEnum):
    """The order of entries within one instant."""

    EXPIRY = auto()
    # Terms already use the tickers of their own day.
    TICKER = auto()
    TERMS = auto()
    LIST = auto()
    # A placeholder can only be named once its terms are there.
    NAMING = auto()
    SETTLEMENT = auto()
    MARK = auto()
    CALENDAR = auto()
    ADJUSTED_LEGS = auto()
    OVERDUE = auto()
    CONFIRMATION = auto()
    RETIREMENT = auto()


class Unused(Exception):
    """An entry changes nothing, for this reason."""


class _Planned(NamedTuple):
    start_ns: int
    step: EntryOrder
    # Keeps the entries of one step in the order in which they were planned.
    turn: int
    memo: Memo
    enter: Callable[[], object]


class TimelineBuilder:
    def __init__(self) -> None:
        self.periods: dict[str, list[Period]] = {}
        # Entries that change nothing, each with its memo and the reason.
        self.unused: list[tuple[str, str]] = []
        self.now_ns = 0
        self._agenda: list[_Planned] = []
        self._turns = count()
        self._changed: dict[str, None] = {}
        # By unpunctuated symbol: the series that have ever held it.
        self._held_by: dict[str, dict[str, None]] = defaultdict(dict)

    def plan(self, start_ns: int, step: EntryOrder, memo: Memo, enter: Callable[[], object]) -> None:
        """`memo` takes the blame if `enter` raises."""
        heappush(self._agenda, _Planned(start_ns, step, next(self._turns), memo, enter))

    def run(self, on_change: Callable[[str], None]) -> None:
        """`on_change` is told of each series that gets a new period, other than from a list."""
        while self._agenda:
            self.now_ns, step, _, memo, enter = heappop(self._agenda)
            try:
                enter()
            except Unused as reason:
                self.unused.append((memo.memo, str(reason)))
            except ValueError as error:
                raise Clash(f"memo {memo.memo}: {error}", memo) from None
            except ArithmeticError:
                raise Clash(f"memo {memo.memo}: its amounts have too many digits to be exact", memo) from None
            if step != EntryOrder.LIST:
                for series in self._changed:
                    on_change(series)
            self._changed.clear()

    def last(self, series: str, before_ns: int | None = None) -> Period | None:
        for period in reversed(self.periods.get(series, ())):
            if before_ns is None or period.start_ns < before_ns:
                return period
        return None

    def in_force(self, series: str, before_ns: int | None = None) -> Period | None:
        period = self.last(series, before_ns)
        return None if not period or period.retired else period

    def put(self, period: Period) -> None:
        """It replaces a period of the same instant."""
        periods = self.periods.setdefault(period.series, [])
        if periods and periods[-1].start_ns == period.start_ns:
            periods.pop()
        periods.append(period)
        self._changed[period.series] = None
        for leg in period.formula.legs:
            self._held_by[unpunctuated(leg.symbol)][period.series] = None

    def amend(self, period: Period, causes: Iterable[Cause] | None = None, **changes: Any) -> None:
        """The same terms from now on, with these changes."""
        amended = replace(period, start_ns=self.now_ns, **changes)
        self.put(amended if causes is None else with_causes(amended, causes))

    def continuation(self, period: Period) -> Period | None:
        """Its contracts as they stand, under whatever root; None once adjusted again, or expired."""
        *_, (series, index) = self._places(period)
        last = self.periods[series][index]
        return last if last is self.in_force(series) else None

    def doubt_until_now(self, period: Period, cause: Cause) -> None:
        """Adds `cause` to what has been laid down from `period` on."""
        if current := self.continuation(period):
            self.amend(current)
        for series, index in self._places(period):
            each = self.periods[series][index]
            is_past = each.start_ns < self.now_ns and not each.retired
            if is_past and each.confirmed_ns < cause.since_ns and not each.is_doubted_for(cause):
                self.periods[series][index] = with_causes(each, (*each.causes, cause))

    def _places(self, first: Period) -> Iterator[tuple[str, int]]:
        """Each period of the same contracts from `first` to their next adjustment, as series and index."""
        series: str | None = first.series
        from_ns = first.start_ns
        seen = set()
        while series and (series, from_ns) not in seen:
            seen.add((series, from_ns))
            periods = self.periods[series]
            start = bisect_left(periods, from_ns, key=lambda each: each.start_ns)
            for index in range(start, len(periods)):
                each = periods[index]
                if each.start_ns > first.start_ns and each.opens_terms and each.terms.event == "adjustment":
                    return
                yield series, index
                if each.retired:
                    break
            series = each.successor
            from_ns = each.start_ns

    def was_held(self, stock: str, before_ns: int) -> bool:
        periods = (self.in_force(series, before_ns) for series in self._held_by.get(stock, ()))
        return any(unpunctuated(leg.symbol) == stock for each in periods if each for leg in each.formula.legs)

    def holders(self, symbol: str) -> list[HeldLeg]:
        """Among the series in force, however it is punctuated."""
        bare = unpunctuated(symbol)
        return [
            HeldLeg(period, held)
            for series in self._held_by.get(bare, ())
            if (period := self.in_force(series))
            for held in period.deliverable.holdings
            if unpunctuated(held.symbol) == bare
        ]
