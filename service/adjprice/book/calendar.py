"""Which series have a memo for the calendar's actions."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from adjprice.book.book import Book
from adjprice.book.memo import Action
from adjprice.book.period import Cause, Period, from_instant
from adjprice.times import to_ns


class Unanswered(NamedTuple):
    """An action for which a series has no terms, or other terms."""

    verdict: Literal["due", "uncovered"]
    action: Action
    # The first period, from now on, that it puts in doubt.
    period: Period
    cause: Cause


def unanswered(book: Book, series: str, now_ns: int) -> Iterator[Unanswered]:
    seen = set()
    for period in from_instant(book.timelines[series], now_ns) if book.concerned else ():
        for cause in period.causes:
            if cause.action and cause.action not in seen:
                seen.add(cause.action)
                verdict: Literal["due", "uncovered"] = (
                    "due" if now_ns < to_ns(cause.action.effective) else "uncovered"
                )
                yield Unanswered(verdict, cause.action, period, cause)


def all_unanswered(book: Book, now_ns: int) -> list[Unanswered]:
    return [each for series in book.timelines for each in unanswered(book, series, now_ns)]


def covered(book: Book, now_ns: int) -> list[str]:
    """The series that some action concerns, and that have terms or a confirmation for every one."""
    return [
        series
        for series in sorted(book.concerned)
        if not any(unanswered(book, series, now_ns))
        and not all(period.retired for period in from_instant(book.timelines[series], now_ns))
    ]
