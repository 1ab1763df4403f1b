"""Which closes are missing, and why."""

from collections.abc import Collection, Iterable, Mapping
from datetime import date, timedelta, tzinfo

import msgspec

from adjprice.client.closes_topic import RECENT, Days
from adjprice.records.terms import TermsRecord
from adjprice.sessions import market_of
from adjprice.store.published import Published
from adjprice.times import NEW_YORK, at_market, to_ns

WHEN_THEY_COME = "one comes a few minutes after each session ends, from the service's first start on"


def owed(day: date, found: Collection[str], published: Published, zones: Mapping[str, tzinfo]) -> list[str]:
    """The series whose terms in force began before that session's end, and that have no close for it."""
    lacking = []
    for series in sorted(published.terms.keys() - found):
        terms = msgspec.json.decode(published.terms[series], type=TermsRecord)
        session = market_of(zones.get(series, NEW_YORK)).session(day)
        if session and terms.effective_ns <= session.close_ns and not (terms.successor or terms.expired):
            lacking.append(series)
    return lacking


def why_none(days: Days | None, zones: Iterable[tzinfo], series: str = "") -> str:
    subject = f"{series}: " if series else ""
    if days and (reason := why_no_session(days, zones)):
        return subject + reason
    when = ""
    if days and days != Days():
        when = f" for {days.first}" if days.first == days.last else " for those days"
    return f"{subject}no close has been published{when}; {WHEN_THEY_COME}"


def why_no_session(days: Days, zones: Iterable[tzinfo]) -> str | None:
    """None if one of the markets had a session in those days."""
    first, last = days
    markets = {zone: market_of(zone) for zone in zones}
    if last - first > RECENT:
        return None
    every_day = [first + timedelta(number) for number in range((last - first).days + 1)]
    if any(market.session(day) for market in markets.values() for day in every_day):
        return None
    when = f"on {first:%A} {first}" if first == last else f"from {first} to {last}"
    before = max(market.last_session(to_ns(at_market(first, zone))).day for zone, market in markets.items())
    return f"there was no session {when}; the last before it was on {before}"
