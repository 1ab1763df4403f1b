"""What is remembered of one listing's prices, beyond its last few trades.

Its guard judges every price as if the stock had never been adjusted. But a series counts only prices since
its own adjustment, whose memo may come days late. So wherever an adjustment could lie, the track notes an
opening: the prices on either side, and a second guard that begins there and runs until the two agree.
"""

from bisect import bisect_right, insort
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
from msgspec.structs import replace

from adjprice.book.period import end_of_day_ns
from adjprice.pricing.guard import Guard, Point
from adjprice.pricing.rules import Rules
from adjprice.sessions import Market
from adjprice.times import NEVER_NS

# Besides those at which the book has an adjustment.
_OPENINGS_KEPT = 6


class Yardstick(NamedTuple):
    """What a listing's prices are judged by."""

    rules: Rules
    market: Market
    # In order: the instants at which a series' terms begin or cease to count its prices.
    swaps_ns: tuple[int, ...] = ()

    def next_opening_ns(self, after_ns: int) -> int:
        """A swap, the end of the trading day, or midnight."""
        index = bisect_right(self.swaps_ns, after_ns)
        midnight_ns = end_of_day_ns(self.market.day_of(after_ns), self.market.zone)
        return min(self.market.day_end_ns(after_ns), midnight_ns, *self.swaps_ns[index : index + 1])


class Opening(msgspec.Struct, array_like=True, omit_defaults=True):
    # The time of the last price before it, and the last good one.
    after_ns: int
    before: Point | None
    first: Point
    # From when the listing's own guard speaks for this one, which is kept only if it has gaps to add.
    agreed_ns: int = 0
    guard: Guard | None = None

    def spans(self, instant_ns: int) -> bool:
        return self.after_ns < instant_ns <= self.first.time_ns

    def agree(self, time_ns: int) -> None:
        if not self.agreed_ns:
            self.agreed_ns = time_ns
            self.guard = Guard(gaps=self.guard.gaps) if self.guard and self.guard.gaps else None


class Track(msgspec.Struct, omit_defaults=True):
    guard: Guard = msgspec.field(default_factory=Guard)
    openings: list[Opening] = []
    # No trade before this instant ends the last halt.
    halted_ns: int = 0
    # When the ticker last passed to another stock, and the last good price of the one that had it.
    taken_ns: int = 0
    displaced: Point | None = None

    @property
    def halted(self) -> bool:
        return self.halted_ns > self.guard.newest_ns

    @property
    def calm(self) -> bool:
        """Whether a price near the last would change nothing but the level."""
        return not (self.halted or self.guard.pending) and all(each.agreed_ns for each in self.openings)

    def copy(self) -> "Track":
        openings = [replace(each, guard=each.guard and replace(each.guard)) for each in self.openings]
        return replace(self, guard=replace(self.guard), openings=openings)

    def judge(self, point: Point, yardstick: Yardstick) -> None:
        guard = self.guard
        if point.time_ns >= yardstick.next_opening_ns(guard.newest_ns):
            older = self.openings[: 1 - _OPENINGS_KEPT]
            self.openings[: len(older)] = [each for each in older if any(map(each.spans, yardstick.swaps_ns))]
            self.openings.append(Opening(guard.newest_ns, guard.good, point, guard=Guard()))
        guard.judge(point, yardstick.rules, yardstick.market)
        for opening in self.openings:
            if opening.guard and not opening.agreed_ns:
                opening.guard.judge(point, yardstick.rules, yardstick.market)
                if not (guard.pending or opening.guard.pending):
                    opening.agree(point.time_ns)

    def judged_again(self, oldest: Point, points: Sequence[Point], yardstick: Yardstick) -> "Track":
        """With `points` in place of all its prices from `oldest` on."""
        from_ns = oldest.time_ns
        track = self.copy()
        track.openings = [each for each in track.openings if each.first.time_ns < from_ns]
        for each in track.openings:
            each.agree(from_ns)
        opening = next((each for each in self.openings if each.spans(from_ns)), None)
        # Where nothing marks it out, the oldest was good, and stands in for the forgotten ones before it.
        track.guard = self.guard.before(from_ns, opening.before if opening else oldest)
        for point in points:
            track.judge(point, yardstick)
        return track

    def learn_of_swaps(self, points: Sequence[Point], yardstick: Yardstick) -> None:
        """Notes the openings among its last prices that a late memo has made at an odd hour."""
        for swap_ns in yardstick.swaps_ns:
            if points[0].time_ns < swap_ns <= points[-1].time_ns and not self._noted_at(swap_ns):
                again = self.judged_again(points[0], points, yardstick)
                if opening := again._noted_at(swap_ns):
                    insort(self.openings, opening, key=lambda each: each.first.time_ns)

    def pass_to(self, stock: "Track", instant_ns: int) -> None:
        """The ticker becomes that of `stock`, which brings its guard. Openings stay with the ticker."""
        self.taken_ns = instant_ns
        self.displaced = self.guard.good
        self.guard = replace(stock.guard)
        self.halted_ns = stock.halted_ns

    def opening_at(self, instant_ns: int) -> Opening | None:
        """If it has been forgotten, a gap across that instant tells as much."""
        if opening := self._noted_at(instant_ns):
            return opening
        for gap in self.guard.gaps:
            if gap.before.time_ns < instant_ns <= gap.since_ns:
                first = Point(gap.newest.price, gap.since_ns)
                return Opening(gap.before.time_ns, gap.before, first, gap.since_ns)
        return None

    def good_before(self, instant_ns: int = NEVER_NS) -> Point | None:
        opening = self.opening_at(instant_ns)
        if instant_ns <= self.taken_ns and not (opening and opening.first.time_ns < self.taken_ns):
            good = self.displaced
        else:
            good = opening.before if opening else self.guard.good
        return good if good and good.time_ns < instant_ns else None

    def guard_since(self, since_ns: int, opening: Opening | None) -> Guard:
        """A guard of the caller's own, which knows no price from before that instant and its `opening`."""
        if opening and opening.guard and not opening.agreed_ns:
            return replace(opening.guard)
        from_ns = opening.agreed_ns if opening else since_ns
        guard = replace(self.guard) if self.guard.level_ns >= since_ns else Guard()
        own = opening.guard.gaps if opening and opening.guard else ()
        guard.gaps = *own, *(gap for gap in self.guard.gaps if gap.before.time_ns >= from_ns)
        return guard

    def _noted_at(self, instant_ns: int) -> Opening | None:
        return next((each for each in self.openings if each.spans(instant_ns)), None)
