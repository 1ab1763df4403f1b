"""The periods laid down so far, while a book is being built."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from adjprice.book.period import Cause, Period, Source, with_causes
from adjprice.symbols import unpunctuated


class HeldLeg(NamedTuple):
    period: Period
    # Its place in the formula.
    position: int

    @property
    def source(self) -> Source:
        return self.period.sources[self.position]

    @property
    def symbol(self) -> str:
        return self.period.formula.legs[self.position].symbol

    def sources_with(self, source: Source) -> tuple[Source, ...]:
        """The period's sources, with this leg's replaced."""
        return *self.period.sources[: self.position], source, *self.period.sources[self.position + 1 :]


class TimelineBuilder:
    def __init__(self) -> None:
        self.periods: dict[str, list[Period]] = {}
        # The series that have had a new period since the caller last emptied this.
        self.changed: dict[str, None] = {}
        # By unpunctuated symbol: the series that have ever held it.
        self._held_by: dict[str, dict[str, None]] = defaultdict(dict)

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
        self.changed[period.series] = None
        for leg in period.formula.legs:
            self._held_by[unpunctuated(leg.symbol)][period.series] = None

    def continuation(self, period: Period) -> Period | None:
        """Its contracts as they stand, under whatever root; None once adjusted again, or expired."""
        *_, (series, index) = self._places(period)
        last = self.periods[series][index]
        return last if last is self.in_force(series) else None

    def doubt_between(self, period: Period, until_ns: int, cause: Cause) -> None:
        """Adds `cause` to what has been laid down from `period` on, up to `until_ns`."""
        if current := self.continuation(period):
            self.put(replace(current, start_ns=until_ns))
        for series, index in self._places(period):
            each = self.periods[series][index]
            is_known = any((old.leg, old.action) == (cause.leg, cause.action) for old in each.causes)
            if (
                each.start_ns < until_ns
                and each.confirmed_ns < cause.since_ns
                and not (each.retired or is_known)
            ):
                self.periods[series][index] = with_causes(each, (*each.causes, cause))

    def _places(self, first: Period) -> Iterator[tuple[str, int]]:
        """Each period of the same contracts from `first` to their next adjustment, as series and index."""
        series: str | None = first.series
        from_ns, seen = first.start_ns, set()
        while series and (series, from_ns) not in seen:
            seen.add((series, from_ns))
            periods, name, series = self.periods[series], series, None
            for index in range(bisect_left(periods, from_ns, key=lambda each: each.start_ns), len(periods)):
                each = periods[index]
                if each.start_ns > first.start_ns and each.opens_terms and each.terms.event == "adjustment":
                    return
                yield name, index
                if each.retired:
                    series, from_ns = each.successor, each.start_ns
                    break

    def was_held(self, stock: str, before_ns: int) -> bool:
        periods = (self.in_force(series, before_ns) for series in self._held_by.get(stock, ()))
        return any(unpunctuated(leg.symbol) == stock for each in periods if each for leg in each.formula.legs)

    def holders(self, symbol: str) -> list[HeldLeg]:
        """Among the series in force, however it is punctuated."""
        bare = unpunctuated(symbol)
        return [
            HeldLeg(period, index)
            for series in self._held_by.get(bare, ())
            if (period := self.in_force(series))
            for index, leg in enumerate(period.formula.legs)
            if unpunctuated(leg.symbol) == bare
        ]
