"""Instants are integer nanoseconds since the epoch."""

import re
from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

SECOND_NS = 1_000_000_000
DAY_NS = 86_400 * SECOND_NS
NEVER_NS = 2**63 - 1
NEW_YORK = ZoneInfo("America/New_York")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_FINER_THAN_MICROSECONDS = re.compile(r"[.,]\d{6}(\d{1,3})")


def to_ns(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND * 1000


def to_datetime(instant_ns: int, zone: tzinfo = NEW_YORK) -> datetime:
    return (_EPOCH + instant_ns // 1000 * _MICROSECOND).astimezone(zone)


def at_market(when: date, zone: tzinfo = NEW_YORK) -> datetime:
    """A date means 00:00 at the market; an exact instant stays as it is."""
    return when if isinstance(when, datetime) else datetime(when.year, when.month, when.day, tzinfo=zone)


def parse_when(text: str, local_zone: tzinfo | None = None) -> date | None:
    """A date or a time, as a person types it; None if it is neither.

    A date stays one, since its start depends on the market. A time needs its offset, or `local_zone`.
    """
    try:
        when = date.fromisoformat(text) if len(text) <= len("2021-11-18") else datetime.fromisoformat(text)
    except ValueError:
        return None
    if isinstance(when, datetime) and not when.tzinfo:
        if not local_zone:
            return None
        when = when.replace(tzinfo=local_zone)
    return when if 1970 <= when.year <= 2200 else None


def parse_day(text: str) -> date:
    """Raises ValueError."""
    day = parse_when(text)
    if not day or isinstance(day, datetime):
        raise ValueError(f"{text[:40]!r} is not a date such as 2021-11-18")
    return day


def parse_instant(text: str, zone: tzinfo, *, whole_day: bool = False, local: bool = False) -> int:
    """Raises ValueError.

    A date is its start at the market or, with `whole_day`, its end. With `local`, a time needs no zone.
    """
    if text.isdecimal() and 18 <= len(text) <= 19 and int(text) <= NEVER_NS:
        return int(text)
    when = parse_when(text, zone if local else None)
    if not when:
        raise ValueError(
            f"{text[:60]!r} is not a date (2021-11-18), a time with its zone (2021-11-18T16:00:00-05:00) "
            "or nanoseconds since the epoch"
        )
    if whole_day and not isinstance(when, datetime):
        return to_ns(at_market(when + timedelta(days=1), zone)) - 1
    finer = _FINER_THAN_MICROSECONDS.search(text)
    return to_ns(at_market(when, zone)) + (int(finer[1].ljust(3, "0")) if finer else 0)


def describe(instant_ns: int, zone: tzinfo = NEW_YORK) -> str:
    """For people: the date alone at the market's midnight, else the time to the second."""
    moment = to_datetime(instant_ns, zone)
    if moment == at_market(moment.date(), zone):
        return moment.date().isoformat()
    return moment.isoformat(timespec="seconds")
