"""Expected days and hours are those that the exchanges publish."""

from datetime import date
from zoneinfo import ZoneInfo

import pytest

from adjprice.sessions import SCHEDULES, market_of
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
        ("Oslo", "2024-05-17", None),
    ],
)
def test_a_sessions_hours_in_utc(city, day, hours):
    session = market(city).session(date.fromisoformat(day))
    assert (session and session[1:]) == (hours and tuple(at(f"{day}T{each}Z") for each in hours))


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
