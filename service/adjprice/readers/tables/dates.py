"""Dates and times as people and spreadsheets write them. What could mean two things is refused."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from zoneinfo import ZoneInfo

from adjprice.dates import MONTHS
from adjprice.feeds.field_checks import EARLIEST_NS, LATEST_NS, MAX_TEXT, fraction_ns, shown
from adjprice.times import to_ns

_MONTH_NUMBERS = {name[:size]: n for n, name in enumerate(MONTHS, 1) for size in (3, 4, 9)}
_DATES = [
    re.compile(pattern + r"(?:(?:,? +|[T_]|(?<=\d{8})-?)(?P<clock>.+))?", re.ASCII | re.IGNORECASE)
    for pattern in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        r"(?P<first>\d\d?)[-/.] ?(?P<second>\d\d?)(?:[-/.] ?(?=\d{4})|[/.])(?P<year>\d{4}|\d\d)",
        r"(?:[a-z]+, )?(?P<day>\d\d?)\.?[- ]?(?P<month>[a-z]{3,9})\.?[- ]?(?P<year>\d{4}|\d\d)",
        r"(?:[a-z]+, )?(?P<month>[a-z]{3,9})\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    )
]
_CLOCK = re.compile(
    r"(?:(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?|([01]\d|2[0-3])(\d\d)(\d\d)((?:\d{3}){0,3}))"
    r"\s*(?:([AP])\.?M\.?)?\s*(?:(Z|UTC|GMT)|(?:UTC|GMT)?([+-]\d\d(?::?\d\d)?)|([A-Z]{1,3}T))?",
    re.IGNORECASE,
)
_NEEDS_NO_HELP = re.compile(r"\d{4}-\d\d-\d\dT[\d:.]{8,}(?:Z|[+-]\d\d:\d\d)|\d{10}(?:\d{3}){0,3}(?:\.\d+)?")
# A time that ends in its fraction of a second: after a point, or as Daily TAQ's HHMMSS and nine digits.
_WITH_FRACTION = re.compile(r"(.*:\d\d:\d\d)\.(\d{1,12})|(\d{6})(\d{9})", re.ASCII)
# Fourteen digits are a date and a time, since as an epoch number they are outside the years allowed.
_EPOCH = re.compile(r"(?!\d{14}(?!\d))\d{9,19}(?:[.,]\d+)?")
SHORTENED = re.compile(r"\d[.,]\d+E\+\d\d")
"""How a spreadsheet saves a long number, without its last digits."""

_OFFSET = re.compile(r"(?:UTC|GMT)?([+-]?)([01]?[0-9])(?::?([0-5][0-9]))?")
_SECONDS_KEPT = 4096


class Dates:
    """Reads one file's dates and times. `zone` and `day` are those of times that give none."""

    def __init__(
        self, zone: tzinfo | None = None, day: date | None = None, day_first: bool | None = None
    ) -> None:
        self.zone = zone
        self.day = day
        self._learns = day_first is None
        self._day_first = set() if day_first is None else {day_first}
        self._time = lru_cache(_SECONDS_KEPT)(self._read_time)

    def learn(self, *texts: str) -> None:
        """A date such as 18/11/2021 shows how the file's others are to be read."""
        for text in texts if self._learns else ():
            if text[:4].isdigit() or not (match := _DATES[2].fullmatch(text)):
                continue
            if (int(match["first"]) > 12) != (int(match["second"]) > 12):
                self._day_first.add(int(match["first"]) > 12)

    def time(self, text: str, day_text: str = "", zone: tzinfo | None = None) -> str | int:
        """In a form that the decoder reads. Either cell may hold both the date and the time."""
        if _NEEDS_NO_HELP.fullmatch(text):
            return text
        # Neighbouring rows mostly differ in their fraction of a second alone, so the rest is read once.
        if match := _WITH_FRACTION.fullmatch(text):
            second, fraction = filter(None, match.groups())
            # A refusal is left for below, where it quotes the whole time.
            with suppress(ValueError):
                return int(self._time(second, day_text, zone)) + fraction_ns(fraction)
        return self._time(text, day_text, zone)

    def time_in(self, zone_text: str, text: str, day_text: str, zone: tzinfo | None) -> str | int:
        """For a row that names its zone, which must agree with any other word on it."""
        if not (named := _zone_named(zone_text)):
            return self.time(text, day_text, zone)
        time = self.time(text, day_text, named)
        if (zone := zone or self.zone) and time != self.time(text, day_text, zone):
            raise ValueError(
                f"the row's zone is {shown(zone_text)}, but the file's is {zone}; "
                "leave out --timezone, or ignore the row's with --column NAME=ignore"
            )
        return time

    def _read_time(self, text: str, day_text: str, zone: tzinfo | None) -> str | int:
        self.learn(text, day_text)
        if max(len(text), len(day_text)) > MAX_TEXT:
            raise ValueError(f"the time is longer than {MAX_TEXT} characters")
        if SHORTENED.fullmatch(text):
            raise ValueError(f"time {shown(text)} has lost digits in a spreadsheet; save the column as text")
        if (day_text or self.day) and (clock := _CLOCK.fullmatch(text)):
            day = self.day_and_rest(day_text)[0] if day_text else self.day
        elif _CLOCK.fullmatch(text):
            raise ValueError(f"time {shown(text)} has no date; add a date column or give --date")
        elif _EPOCH.fullmatch(text):
            return text.replace(",", ".")
        else:
            day, rest = self.day_and_rest(text)
            if not (clock := _CLOCK.fullmatch(rest)):
                raise ValueError(f"time is {shown(text)}; expected a time of day too, such as 16:00:00-05:00")
        assert day
        return self._instant(day, clock, text, zone or self.zone)

    def day_and_rest(self, text: str) -> tuple[date, str]:
        """The date with which a cell begins, and any time of day after it."""
        match = next(filter(None, (pattern.fullmatch(text) for pattern in _DATES)), None)
        if not match:
            raise ValueError(f"time is {shown(text)}; expected one such as 2021-11-18T16:00:00-05:00")
        parts = match.groupdict("")
        if "first" in parts:
            first, second = int(parts["first"]), int(parts["second"])
            if len(self._day_first) == 1:
                (day_first,) = self._day_first
            elif first == second or max(first, second) > 12:
                day_first = first > 12
            else:
                raise ValueError(
                    f"date {shown(text)} may have the day or the month first; give --date-order dmy or mdy"
                )
            day, month = (first, second) if day_first else (second, first)
        else:
            day = int(parts["day"])
            name = parts["month"].lower()
            month = int(name) if name.isdigit() else _MONTH_NUMBERS.get(name, 0)
        year = int(parts["year"])
        if len(parts["year"]) == 2:
            year += 2000 if year < 80 else 1900
        try:
            return date(year, month, day), parts["clock"]
        except ValueError as error:
            raise ValueError(f"date {shown(text)} does not exist: {error}") from None

    def _instant(self, day: date, clock: re.Match[str], text: str, zone: tzinfo | None) -> int:
        parts = clock.groups("")
        hour, minute, second, fraction = parts[:4] if parts[0] else parts[4:8]
        half, utc, offset, zone_name = parts[8:]
        hours = int(hour)
        if half and hours <= 12:
            hours = hours % 12 + (12 if half in "Pp" else 0)
        written = f"{day}T{hours:02}:{minute}:{second or '00'}{'Z' if utc else offset}"
        if not (utc or offset or zone):
            lack = "a zone's name, which could mean several" if zone_name else "no zone"
            raise ValueError(f"time {shown(text)} has {lack}; give --timezone, such as America/New_York")
        try:
            return _second_ns(written, zone, zone_name.upper()) + fraction_ns(fraction)
        except ValueError as error:
            raise ValueError(f"time {shown(text)} cannot be used: {error}") from None


@lru_cache(maxsize=64)
def _zone_named(text: str) -> tzinfo | None:
    """None for a name such as EST, which people use all year."""
    if text.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if match := _OFFSET.fullmatch(text):
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    with suppress(KeyError, ValueError, OSError):
        return ZoneInfo(text) if "/" in text else None
    return None


@lru_cache(maxsize=1024)
def _second_ns(written: str, zone: tzinfo | None, zone_name: str) -> int:
    moment = datetime.fromisoformat(written)
    readings = [moment] if moment.tzinfo else [moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1)]
    # ET stands for both EST and EDT.
    instants = {
        to_ns(each)
        for each in readings
        if zone_name in ("", name := each.tzname() or "", f"{name[:1]}{name[2:]}")
    }
    if not instants:
        raise ValueError(f"{zone} was not on {zone_name} then")
    if len(instants) > 1:
        raise ValueError(f"the clocks change then in {zone}; write its offset")
    # The decoder would take a small number of nanoseconds for some other unit.
    if not EARLIEST_NS <= (instant_ns := instants.pop()) < LATEST_NS:
        raise ValueError("it is not between 1980 and 2200")
    return instant_ns
