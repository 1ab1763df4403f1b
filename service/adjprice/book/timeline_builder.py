"""The periods laid down so far, while a book is being built."""

from collections import defaultdict
from typing import NamedTuple

from adjprice.book.period import Period, Source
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
