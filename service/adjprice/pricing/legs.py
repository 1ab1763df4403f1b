"""One leg of a series, read from its tapes: its price, its quote, and what its guard says of them."""

from collections.abc import Callable
from decimal import Decimal
from typing import NamedTuple

from adjprice.book.formula import Leg
from adjprice.book.money import money, plain
from adjprice.book.period import Period, Source
from adjprice.pricing.guard import Guard, Point
from adjprice.pricing.quote_checks import Quote
from adjprice.pricing.rules import Rules
from adjprice.pricing.tape import Tape
from adjprice.pricing.track import Opening
from adjprice.records.prices import LegPrice
from adjprice.sessions import market_of
from adjprice.times import NEVER_NS

TapeOf = Callable[[str, str], Tape]
"""From a symbol and a currency."""


class TapeWindow(NamedTuple):
    tape: Tape
    from_ns: int
    until_ns: int


class Judged(NamedTuple):
    """A leg's prices since it was last adjusted."""

    # None if it has had none, or the first is forgotten.
    first: Point | None
    guard: Guard


class LegFeed:
    """What may price a leg: a tape for each ticker that it has had, with the times that count on it."""

    __slots__ = ("_leg", "_period", "source", "windows")

    def __init__(self, period: Period, leg: Leg, source: Source, tape_of: TapeOf, cutoff_ns: int) -> None:
        self._period = period
        self._leg = leg
        self.source = source
        self.windows = [
            TapeWindow(
                tape_of(each.symbol, period.terms.currency), each.from_ns, min(each.until_ns, cutoff_ns)
            )
            for each in source.windows
            if not source.marks_only
        ]

    def quote(self) -> Quote | None:
        for tape, from_ns, until_ns in reversed(self.windows):
            if tape.quote and from_ns <= tape.quote.time_ns < until_ns:
                return tape.quote
        return None

    def price(self, now_ns: int, stale_after_ns: int, rules: Rules) -> LegPrice:
        """Its newest trade, or a newer mark; or else, if that is not fresh, the middle of a fresh quote."""
        leg = LegPrice(self._leg.symbol, plain(self._leg.quantity), None, None)
        for tape, from_ns, until_ns in self.windows:
            if trade := tape.last_between(from_ns, until_ns):
                leg.price = trade.price
                leg.time_ns = trade.time_ns
        source = self.source
        if source.mark is not None and (leg.time_ns or 0) < source.mark_ns:
            leg = LegPrice(leg.symbol, leg.quantity, plain(source.mark), source.mark_ns, marked=True)
        is_fresh = leg.time_ns and now_ns <= self.fresh_until_ns(leg, stale_after_ns)
        quote = self.quote()
        if is_fresh or not quote or rules.midpoint_spread is None or now_ns > quote.time_ns + stale_after_ns:
            return leg
        middle = quote.middle(rules.midpoint_spread)
        return (
            LegPrice(leg.symbol, leg.quantity, money(middle), quote.time_ns, quoted=True) if middle else leg
        )

    def fresh_until_ns(self, leg: LegPrice, stale_after_ns: int) -> int:
        """A leg that is marked worthless stays so."""
        if leg.marked and (self.source.mark_until_ns or not self.source.mark):
            return self.source.mark_until_ns or NEVER_NS
        return leg.time_ns + stale_after_ns if leg.time_ns else NEVER_NS

    def is_halted(self, leg: LegPrice) -> bool:
        if not self.windows:
            return False
        tape, _, cutoff_ns = self.windows[-1]
        # A trade on the eve of an adjustment ends the halt, but does not renew this leg's price.
        return tape.track.halted or (
            tape.newest_ns >= cutoff_ns and tape.track.halted_ns > (leg.time_ns or 0)
        )

    def last_good(self, *, quoted: bool) -> Point | None:
        """The last good price before its cutoff, marks aside. Its first stands until there is a good one."""
        known = []
        for tape, from_ns, until_ns in self.windows:
            good = tape.track_of(quoted=quoted).good_before(until_ns)
            known += [good] if good and good.time_ns >= from_ns else []
        known += [opening.first] if (opening := self._opening(quoted=quoted)) else []
        return max(known, key=lambda point: point.time_ns, default=None)

    def last_good_or_marked(self, *, quoted: bool) -> Decimal | None:
        good = self.last_good(quoted=quoted)
        return good.price if good and good.time_ns >= self.source.mark_ns else self.source.mark

    def judge(self, leg: LegPrice | None, rules: Rules, *, quoted: bool = False) -> Judged:
        """`leg` is its price, which is judged here if no tape has done so: a mark, or a quote."""
        opening = self._opening(quoted=quoted)
        first = opening.first if opening else None
        guard = self._guard(opening, quoted=quoted)
        if not leg or not leg.price or not leg.time_ns:
            return Judged(first, guard)
        marks = self.source.marks if leg.marked else ()
        points = [Point(mark.price, mark.time_ns) for mark in marks if mark.price]
        for point in points or [Point(Decimal(leg.price), leg.time_ns)]:
            if not first and not guard.level:
                first = point
            if point.time_ns <= guard.newest_ns:
                continue
            if marks and point.time_ns <= self._period.confirmed_ns:
                guard.accept(point)
            else:
                guard.judge(point, rules, market_of(self._period.zone))
        return Judged(first, guard)

    def _opening(self, *, quoted: bool) -> Opening | None:
        """That of its first price."""
        for tape, from_ns, until_ns in self.windows:
            track = tape.track_of(quoted=quoted)
            opening = track.opening_at(from_ns)
            if opening and opening.first.time_ns < until_ns:
                return opening
            if not opening and from_ns < until_ns and from_ns <= track.guard.newest_ns:
                break
        return None

    def _guard(self, opening: Opening | None, *, quoted: bool) -> Guard:
        if not self.windows:
            return Guard()
        tape, _, cutoff_ns = self.windows[-1]
        guard = tape.track_of(quoted=quoted).guard_since(self.windows[0].from_ns, opening)
        if guard.newest_ns >= cutoff_ns:
            guard.accept(self.last_good(quoted=quoted))
            guard.gaps = tuple(gap for gap in guard.gaps if gap.since_ns < cutoff_ns)
        return guard


def feeds_of(period: Period, tape_of: TapeOf, cutoff_ns: int) -> list[LegFeed]:
    """Prices from `cutoff_ns` on do not count."""
    legs = () if period.retired else zip(period.formula.legs, period.sources, strict=True)
    return [LegFeed(period, leg, source, tape_of, cutoff_ns) for leg, source in legs]
