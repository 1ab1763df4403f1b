"""Expected days and hours are those that the exchanges publish."""

from datetime import date, timedelta
from zoneinfo import ZoneInfo

import exchange_calendars
import pytest

from adjprice.sessions import SCHEDULES, market_of
from adjprice.times import to_ns
from tests.pricing.helpers import at


def market(city):
    return market_of(ZoneInfo("America/New_York" if city == "New York" else f"Europe/{city}"))


@pytest.mark.parametrize(
    ("city", "day", "hours"),
    [
        ("New York", "2024-06-10", ("13:30", "20:00")),
        ("New York", "2024-11-29", ("14:30", "18:00")),
        # America has summer time by then, and Europe not yet.
        ("New York", "2024-03-12", ("13:30", "20:00")),
        ("Amsterdam", "2024-03-12", ("08:00", "16:36")),
        ("Amsterdam", "2024-07-04", ("07:00", "15:36")),
        ("Paris", "2024-12-24", ("08:00", "13:06")),
        ("Lisbon", "2024-01-15", ("08:00", "16:36")),
        ("New York", "2024-07-04", None),
        ("New York", "2012-10-29", None),
        ("New York", "2024-06-08", None),
        ("Amsterdam", "2024-04-01", None),
        ("Amsterdam", "2015-05-01", None),
        ("Rome", "2024-08-15", None),
        ("Berlin", "2024-12-24", None),
        ("Berlin", "2023-12-29", ("08:00", "13:06")),
        ("Oslo", "2024-05-17", None),
    ],
)
def test_a_sessions_hours_in_utc(city, day, hours):
    session = market(city).session(date.fromisoformat(day))
    assert (session and session[1:]) == (hours and tuple(at(f"{day}T{each}Z") for each in hours))


# `exchange_calendars` ends most of Europe's sessions as the closing auction begins. Ours go on until a minute
# after it: so many minutes more on a full day, and on a half day.
AUCTION_MINUTES = {
    "XNYS": (0, 0),
    **dict.fromkeys(["XCSE", "XHEL", "XSTO", "XSWX"], (1, 1)),
    **dict.fromkeys(["XAMS", "XBRU", "XLIS", "XMAD", "XPAR", "XWBO"], (6, 1)),
    **dict.fromkeys(["XETR", "XLON", "XMIL", "XOSL"], (6, 6)),
    "XDUB": (3, 3),
}


@pytest.mark.parametrize("zone", SCHEDULES)
def test_days_and_hours_are_those_of_exchange_calendars(zone):
    first, last = date(2015, 1, 1), date(2027, 12, 31)
    code = SCHEDULES[zone].calendar
    theirs = exchange_calendars.get_calendar(code, start=first, end=last)
    assert str(theirs.tz) == zone
    half_days = set(theirs.early_closes)
    expected = [
        (day.date(), to_ns(opens), to_ns(closes + timedelta(minutes=AUCTION_MINUTES[code][day in half_days])))
        for day, opens, closes in zip(theirs.sessions, theirs.opens, theirs.closes, strict=True)
    ]
    days = (first + timedelta(count) for count in range((last - first).days + 1))
    ours = filter(None, map(market_of(ZoneInfo(zone)).session, days))
    assert sorted(set(ours) ^ set(expected)) == []


def test_the_next_and_the_last_session_pass_over_a_long_weekend():
    new_york, good_friday = market("New York"), at("2024-03-29T12:00")
    assert new_york.last_session(good_friday).day == date(2024, 3, 28)
    assert new_york.state_at(good_friday) == (False, at("2024-04-01T09:30"))
    assert new_york.state_at(at("2024-04-01T09:30")) == (True, at("2024-04-01T16:00"))
    assert not new_york.is_open(at("2024-04-01T16:00"))


@pytest.mark.parametrize("zone", [*SCHEDULES, "Asia/Tokyo"])
def test_every_market_has_sessions_in_any_year(zone):
    for year in (1980, 2020, 2150):
        assert market_of(ZoneInfo(zone)).next_session(at(f"{year}-02-01")).day.month == 2
