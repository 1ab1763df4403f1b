"""When each market is open. A session is one day's regular trading, with its closing auction."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

from adjprice.data_files import data_file
from adjprice.times import NEW_YORK, to_datetime, to_ns

_DAY = timedelta(days=1)
NIGHT_SESSION = time(20)
"""In New York, trades from then on belong to the next trading day."""


class Schedule(NamedTuple):
    """An entry of `markets.toml`."""

    calendar: str = ""
    open: time = time(0)
    close: time = time(23, 59, 59)
    half_day_close: time | None = None
    year_ends_early_from: int | None = None
    also_closed: Sequence[date] = ()
    also_open: Sequence[date] = ()
    also_half_days: Sequence[date] = ()


SCHEDULES = {zone: Schedule(**entry) for zone, entry in data_file(__file__, "markets.toml").items()}


class Session(NamedTuple):
    day: date
    open_ns: int
    close_ns: int


class Market:
    def __init__(self, zone: ZoneInfo) -> None:
        self.zone = zone
        self._schedule = SCHEDULES.get(zone.key, Schedule())
        self._day_ends = NIGHT_SESSION if zone.key == NEW_YORK.key else time.max
        # The last answer of `state_at`, which every stale series asks for: from, until, and whether open.
        self._state = 0, 0, False

    def session(self, day: date) -> Session | None:
        if day.weekday() > 4 or not (
            close := _closes(self.zone.key, day.year).get(day, self._schedule.close)
        ):
            return None
        return Session(day, self._at(day, self._schedule.open), self._at(day, close))

    def next_session(self, instant_ns: int) -> Session:
        """The first that ends after the instant."""
        day = self.day_of(instant_ns)
        while not (session := self.session(day)) or session.close_ns <= instant_ns:
            day += _DAY
        return session

    def last_session(self, instant_ns: int) -> Session:
        """The last that has ended by the instant."""
        day = self.day_of(instant_ns)
        while not (session := self.session(day)) or session.close_ns > instant_ns:
            day -= _DAY
        return session

    def is_open(self, instant_ns: int) -> bool:
        return self.state_at(instant_ns)[0]

    def has_opened(self, instant_ns: int) -> bool:
        """Whether a session has begun on that day, and perhaps ended."""
        session = self.session(self.day_of(instant_ns))
        return session is not None and session.open_ns <= instant_ns

    def state_at(self, instant_ns: int) -> tuple[bool, int]:
        """Whether it is open, and when that next changes."""
        from_ns, until_ns, is_open = self._state
        if not from_ns <= instant_ns < until_ns:
            session = self.next_session(instant_ns)
            is_open = instant_ns >= session.open_ns
            until_ns = session.close_ns if is_open else session.open_ns
            self._state = instant_ns, until_ns, is_open
        return is_open, until_ns

    def day_of(self, instant_ns: int) -> date:
        return to_datetime(instant_ns, self.zone).date()

    def day_end_ns(self, instant_ns: int) -> int:
        """When the trading day of this instant ends, with its early and late trading."""
        day = self.day_of(instant_ns)
        end_ns = self._at(day, self._day_ends)
        return end_ns if instant_ns < end_ns else self._at(day + _DAY, self._day_ends)

    def _at(self, day: date, when: time) -> int:
        return _instant(day, when, self.zone)


@lru_cache(maxsize=256)
def _instant(day: date, when: time, zone: ZoneInfo) -> int:
    return to_ns(datetime.combine(day, when, zone))


_MARKETS: dict[str, Market] = {}


@cache
def market_of(zone: tzinfo) -> Market:
    """A zone that is not known has a session on every weekday, all day."""
    # Markets are compared by identity, and two threads can both miss the cache.
    return _MARKETS.setdefault(str(zone), Market(ZoneInfo(str(zone))))


@cache
def _closes(zone: str, year: int) -> dict[date, time | None]:
    """When each unusual day's session ends. None for a holiday."""
    if not (schedule := SCHEDULES.get(zone)):
        return {}
    closed = {*_holidays(schedule.calendar, year, "public"), *schedule.also_closed} - {*schedule.also_open}
    half_days = {*_holidays(schedule.calendar, year, "half_day"), *schedule.also_half_days}
    if schedule.year_ends_early_from and year >= schedule.year_ends_early_from:
        last_week = (date(year, 12, day) for day in range(24, 32))
        half_days.add(max(day for day in last_week if day.weekday() < 5 and day not in closed))
    return dict.fromkeys(half_days, schedule.half_day_close or schedule.close) | dict.fromkeys(closed)


def _holidays(calendar: str, year: int, category: str) -> list[date]:
    from holidays import financial_holidays  # A tenth of a second that most commands need not spend.

    if category not in financial_holidays(calendar).supported_categories:
        return []
    known = financial_holidays(calendar, categories=(category,))
    # Europe's calendars begin between 2000 and 2024, but their rules are older.
    known.start_year = min(known.start_year, year)
    days = (date(year, 1, 1) + count * _DAY for count in range(366))
    return [day for day in days if day in known]
