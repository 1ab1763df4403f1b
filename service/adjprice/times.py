"""Instants are integer nanoseconds since the epoch."""

from datetime import UTC, date, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

SECOND_NS = 1_000_000_000
DAY_NS = 86_400 * SECOND_NS
NEVER_NS = 2**63 - 1
NEW_YORK = ZoneInfo("America/New_York")

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)


def to_ns(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND * 1000


def to_datetime(instant_ns: int, zone: tzinfo = NEW_YORK) -> datetime:
    return (_EPOCH + instant_ns // 1000 * _MICROSECOND).astimezone(zone)


def at_market(when: date, zone: tzinfo = NEW_YORK) -> datetime:
    """A date means 00:00 at the market; an exact instant stays as it is."""
    return when if isinstance(when, datetime) else datetime(when.year, when.month, when.day, tzinfo=zone)


def describe(instant_ns: int, zone: tzinfo = NEW_YORK) -> str:
    """For people: the date alone at the market's midnight, else the time to the second."""
    moment = to_datetime(instant_ns, zone)
    if moment == at_market(moment.date(), zone):
        return moment.date().isoformat()
    return moment.isoformat(timespec="seconds")
