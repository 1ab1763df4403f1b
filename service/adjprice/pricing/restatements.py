"""A series' past and future in the book: what a changed book restates, and when its terms next change."""

import zlib
from itertools import pairwise
from typing import NamedTuple

import msgspec

from adjprice.book.book import Book
from adjprice.book.period import Period
from adjprice.pricing.saved import Saved
from adjprice.sessions import market_of
from adjprice.times import DAY_NS, NEVER_NS, NEW_YORK, at_market, to_datetime, to_ns

_KEY = "history/"
_STEPS_KEPT = 32


class Step(NamedTuple):
    start_ns: int
    # Of all in the terms that decides a price.
    checksum: int
    memo: str
    adjusted: bool


class PublishedTerms(msgspec.Struct, omit_defaults=True):
    """The terms under which a series was published. Saved, since the book may change while nothing runs."""

    # The clock at its first record.
    since_ns: int
    steps: list[Step] = []
    # For its next record.
    restates_from_ns: int | None = None
    # After the withdrawal of an adjustment: only a confirmation from this instant on clears the flag.
    withdrawn_ns: int = 0


class Restatements:
    def __init__(self, saved: Saved) -> None:
        self._saved = saved

    def follow(self, book: Book, series: str, known_until_ns: int, now_ns: int) -> PublishedTerms:
        """Takes up the book's account until now. The one that it had was published until `known_until_ns`."""
        history = self._saved.get(_KEY + series, PublishedTerms) or PublishedTerms(now_ns)
        old = history.steps
        new = _steps(book, series, now_ns)
        period = book.period_at(series, now_ns)
        if old and new != old:
            if wrong_ns := _first_difference(old, new, history.since_ns, known_until_ns):
                history.restates_from_ns = min(wrong_ns, history.restates_from_ns or NEVER_NS)
            if not period or new[-1].memo not in {step.memo for step in old}:
                history.withdrawn_ns = 0
            elif lost := _lost_adjustment(old, new, book, series):
                history.withdrawn_ns = max(lost.start_ns, period.confirmed_ns + 1)
        if period and period.confirmed_ns >= history.withdrawn_ns:
            history.withdrawn_ns = 0
        history.steps = new
        self._saved.put(_KEY + series, history)
        return history

    def withdrawn_ns(self, series: str) -> int:
        history = self._saved.get(_KEY + series, PublishedTerms)
        return history.withdrawn_ns if history else 0

    def set_restatement(self, series: str, from_ns: int | None) -> None:
        """What the series' next record is to say."""
        if history := self._saved.get(_KEY + series, PublishedTerms):
            history.restates_from_ns = from_ns
            self._saved.put(_KEY + series, history)


def _steps(book: Book, series: str, now_ns: int) -> list[Step]:
    steps: list[Step] = []
    for period in book.timelines.get(series, ()):
        if period.start_ns > now_ns:
            break
        amounts = (*(leg.quantity for leg in period.formula.legs), period.formula.cash, period.multiplier)
        legs = [(leg.windows[0].from_ns, leg.windows[-1].symbol) for leg in period.sources]
        facts = [str(each.as_integer_ratio()) for each in amounts], legs, period.terms.currency
        checksum = zlib.crc32(msgspec.json.encode((facts, period.retired, period.doubts)))
        if not steps or (steps[-1].checksum, steps[-1].memo) != (checksum, period.memo.memo):
            steps.append(Step(period.start_ns, checksum, period.memo.memo, _is_adjustment(book, period)))
    return steps[-_STEPS_KEPT:]


def _first_difference(old: list[Step], new: list[Step], since_ns: int, until_ns: int) -> int | None:
    """The start of the first stretch in which they differ, and in which something was published."""
    kept_from_ns = max((steps[0].start_ns for steps in (old, new) if len(steps) == _STEPS_KEPT), default=0)
    starts = sorted({step.start_ns for step in (*old, *new) if kept_from_ns <= step.start_ns <= until_ns})
    for start_ns, end_ns in pairwise([*starts, NEVER_NS]):
        if end_ns > since_ns and _checksum_at(old, start_ns) != _checksum_at(new, start_ns):
            return start_ns
    return None


def _checksum_at(steps: list[Step], instant_ns: int) -> int | None:
    return next((step.checksum for step in reversed(steps) if step.start_ns <= instant_ns), None)


def _lost_adjustment(old: list[Step], new: list[Step], book: Book, series: str) -> Step | None:
    """The last one, if it has left the book. One that was only moved or replaced has not."""
    lost = next((step for step in reversed(old) if step.adjusted), None)
    if not lost or any(step.adjusted and step.start_ns >= lost.start_ns for step in new):
        return None
    kept = book.memos[lost.memo].terms if lost.memo in book.memos else ()
    return None if any(series in (terms.series, terms.former) for terms in kept) else lost


def _is_adjustment(book: Book, period: Period) -> bool:
    """Whether trades from before it are on an older basis. A root that retires goes by its successor."""
    first = book.period_at(period.successor, period.start_ns) if period.successor else period
    terms = (first or period).terms
    begins = terms.effective is not None and to_ns(terms.effective) == period.start_ns
    return begins and terms.event == "adjustment"


def horizon(book: Book, period: Period) -> tuple[int, int]:
    """When the terms of `period` next change, and from when a trade may be on a newer basis than theirs."""
    later = [each for each in book.timelines[period.series] if each.start_ns > period.start_ns]
    change_ns = next((each.start_ns for each in later if _substance(each) != _substance(period)), NEVER_NS)
    for before, each in pairwise([period, *later]):
        if _is_adjustment(book, each) or "leg_adjusted" in {*each.doubts} - {*before.doubts}:
            return change_ns, eve_ns(each)
    return change_ns, NEVER_NS


def _substance(period: Period) -> object:
    return period.effective_ns, period.formula, period.multiplier, period.retired, period.doubts


def eve_ns(period: Period) -> int:
    """New York's night session trades ex before midnight. An exact time is taken at its word."""
    start = to_datetime(period.start_ns)
    if period.zone.key != NEW_YORK.key or start != at_market(start.date()):
        return NEVER_NS
    return market_of(NEW_YORK).day_end_ns(period.start_ns - DAY_NS // 2)
