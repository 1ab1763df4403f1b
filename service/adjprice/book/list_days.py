"""The days for which a list of deliverables was imported, kept as runs of weekdays."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import date, timedelta
from typing import NamedTuple

ONE_DAY = timedelta(days=1)
_SATURDAY = 5


class Run(NamedTuple):
    first: date
    last: date


def parse_run(text: str) -> Run:
    """Raises ValueError."""
    first, _, last = text.partition("/")
    run = Run(date.fromisoformat(first), date.fromisoformat(last or first))
    if not date(1970, 1, 1) <= run.first <= run.last <= date(2200, 12, 31):
        raise ValueError(f"list_days has {text!r}; expected a day, or FIRST/LAST, from 1970 to 2200")
    return run


class ListDays:
    def __init__(self, texts: Iterable[str]) -> None:
        self.runs: list[Run] = []
        for first, last in sorted(map(parse_run, texts)):
            if self.runs and first <= weekday_from(self.runs[-1].last + ONE_DAY):
                before = self.runs.pop()
                first = before.first
                last = max(last, before.last)
            self.runs.append(Run(first, last))

    def texts(self) -> tuple[str, ...]:
        return tuple(str(first) if first == last else f"{first}/{last}" for first, last in self.runs)

    def first_from(self, day: date) -> date | None:
        """That day if it had a list, or else the next that had."""
        run = self._run_from(day)
        return run and (run.first if day <= run.first else min(weekday_from(day), run.last))

    def end_of_run(self, day: date) -> date:
        """The last day up to which every weekday from `day` on had a list."""
        run = self._run_from(day)
        return run.last if run and run.first <= day else day

    def _run_from(self, day: date) -> Run | None:
        index = bisect_left(self.runs, day, key=lambda run: run.last)
        return self.runs[index] if index < len(self.runs) else None


def weekday_from(day: date) -> date:
    return day + timedelta(days=7 - day.weekday()) if day.weekday() >= _SATURDAY else day
