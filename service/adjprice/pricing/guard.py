"""Judges each price of a listing against its last good one. It knows nothing of series.

A price is good if it is near the last good one. Any other begins or continues a move, which is pending until
more prices bear it out, or one returns. A move that was a gap is then kept, and nothing here takes it back.
"""

from decimal import Decimal

import msgspec

from adjprice.pricing.rules import Rules
from adjprice.sessions import Market
from adjprice.times import DAY_NS, SECOND_NS

PRINTS_THAT_BEAR_OUT = 3
BAND_LASTS_NS = 30 * DAY_NS
_GAPS_KEPT = 16


class Point(msgspec.Struct, frozen=True, array_like=True, gc=False):
    price: Decimal
    time_ns: int


class Move(msgspec.Struct, frozen=True, array_like=True, gc=False):
    # The last good price.
    before: Point
    newest: Point
    since_ns: int
    is_jump: bool
    is_gap: bool
    # Those within a second of the last one counted are not, and one in a later session counts for all three.
    counted_ns: int
    prints: int = 1
    prints_at_its_level: int = 1

    @property
    def size(self) -> Decimal:
        return abs(self.newest.price - self.before.price)


class Guard(msgspec.Struct, omit_defaults=True, gc=False):
    # The last good price, as it was printed.
    level: str = ""
    level_ns: int = 0
    pending: Move | None = None
    # Those that were borne out, oldest first.
    gaps: tuple[Move, ...] = ()
    # The last move that ended as no gap, should a bust have it judged again.
    ended: Move | None = None

    @property
    def good(self) -> Point | None:
        return Point(Decimal(self.level), self.level_ns) if self.level else None

    @property
    def newest_ns(self) -> int:
        return self.pending.newest.time_ns if self.pending else self.level_ns

    def judge(self, point: Point, rules: Rules, market: Market) -> None:
        move = self._move_to(point, rules, market)
        if move and move.is_gap and max(move.prints, move.prints_at_its_level) >= PRINTS_THAT_BEAR_OUT:
            self._keep(move)
        if move and move.prints_at_its_level < PRINTS_THAT_BEAR_OUT:
            self.pending = move
            return
        if (last := move or self.pending) and last not in self.gaps:
            self.ended = last
        self.accept(point)

    def accept(self, point: Point | None) -> None:
        self.level = str(point.price) if point else ""
        self.level_ns = point.time_ns if point else 0
        self.pending = None

    def before(self, time_ns: int, good: Point | None) -> "Guard":
        """As it stood before that instant. `good` is its level then, unless a move remembers another."""
        kept = tuple(gap for gap in self.gaps if gap.since_ns < time_ns)
        for move in (self.pending, self.ended, *self.gaps[len(kept) :]):
            if move and move.before.time_ns < time_ns <= move.newest.time_ns:
                good = move.before
        guard = Guard(gaps=kept)
        guard.accept(good)
        return guard

    def _move_to(self, point: Point, rules: Rules, market: Market) -> Move | None:
        if not (good := self.good):
            return None
        price, time_ns = point.price, point.time_ns
        is_jump = time_ns - good.time_ns <= BAND_LASTS_NS and not rules.within_band(price, good.price)
        is_gap = rules.is_gap(price, good.price)
        if not is_jump and not is_gap:
            return None
        last = self.pending
        if not last or rules.is_gap(price, last.newest.price):
            return Move(good, point, time_ns, is_jump, is_gap, time_ns)

        at_its_level = rules.within_band(price, last.newest.price)
        # A stock that has come this far by several smaller moves is sliding.
        is_gap = (is_gap or at_its_level) if last.is_gap else (is_gap and last.prints == 1)
        weight = int(time_ns - last.counted_ns >= SECOND_NS)
        if weight and time_ns >= market.day_end_ns(last.newest.time_ns):
            weight = PRINTS_THAT_BEAR_OUT
        goes_on = is_gap == last.is_gap
        return Move(
            before=good,
            newest=point,
            since_ns=last.since_ns if goes_on else time_ns,
            is_jump=is_jump,
            is_gap=is_gap,
            counted_ns=last.counted_ns if at_its_level and not weight else time_ns,
            prints=last.prints + weight if goes_on else 1,
            prints_at_its_level=last.prints_at_its_level + weight if at_its_level else 1,
        )

    def _keep(self, gap: Move) -> None:
        gaps = [*(each for each in self.gaps if each.since_ns != gap.since_ns), gap]
        if len(gaps) > _GAPS_KEPT:
            # The smallest, so that a penny warrant's flutter does not push out the fall that led to it.
            gaps.remove(min(gaps[: _GAPS_KEPT // 2], key=lambda each: each.size))
        self.gaps = tuple(gaps)
