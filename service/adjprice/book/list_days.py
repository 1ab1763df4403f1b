"""The days for which a list of deliverables was imported, kept as runs of weekdays."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import date, timedelta

ONE_DAY = timedelta(days=1)
_SATURDAY = 5


def parse_run(text: str) -> tuple[date, date]:
    """Raises ValueError."""
    first, _, last = text.partition("/")
    run = date.fromisoformat(first), date.fromisoformat(last or first)
    if not date(1970, 1, 1) <= run[0] <= run[1] <= date(2200, 12, 31):
        raise ValueError(f"list_days has {text!r}; expected a day, or FIRST/LAST, from 1970 to 2200")
    return run


class ListDays:
    def __init__(self, texts: Iterable[str]) -> None:
        # The first and last day of each.
        self.runs: list[tuple[date, date]] = []
        for first, last in sorted(map(parse_run, texts)):
            if self.runs and first <= _weekday_from(self.runs[-1][1] + ONE_DAY):
                self.runs[-1] = self.runs[-1][0], max(last, self.runs[-1][1])
            else:
                self.runs.append((first, last))

    def texts(self) -> tuple[str, ...]:
        return tuple(str(first) if first == last else f"{first}/{last}" for first, last in self.runs)

    def first_from(self, day: date) -> date | None:
        """That day if it had a list, or else the next that had."""
        run = self._run_from(day)
        return run and (run[0] if day <= run[0] else min(_weekday_from(day), run[1]))

    def end_of_run(self, day: date) -> date:
        """The last day up to which every weekday from `day` on had a list."""
        run = self._run_from(day)
        return run[1] if run and run[0] <= day else day

    def _run_from(self, day: date) -> tuple[date, date] | None:
        index = bisect_left(self.runs, day, key=lambda run: run[1])
        return self.runs[index] if index < len(self.runs) else None


def _weekday_from(day: date) -> date:
    return day + timedelta(days=7 - day.weekday()) if day.weekday() >= _SATURDAY else day
