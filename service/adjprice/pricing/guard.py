"""Judges each trade of a listing against those before it, and remembers a halt.

A guard knows nothing of series, so it is the same on every shard. Each series then leaves out what its own
adjustments and the operator explain.
"""

from collections.abc import Iterable
from decimal import Decimal

import msgspec

from adjprice.book.money import ZERO
from adjprice.pricing.rules import Rules
from adjprice.sessions import Market
from adjprice.times import DAY_NS

TRADES_KEPT = 16
TRADES_THAT_BEAR_OUT = 3
BAND_LASTS_NS = 30 * DAY_NS
_GAPS_KEPT = 16


class Gap(msgspec.Struct, frozen=True, array_like=True):
    raised_ns: int
    price: Decimal
    # The last session's price, and the last good one, which may be of the gap's own session.
    reference: Decimal
    reference_ns: int
    level: Decimal

    def is_undone_by(self, price: Decimal, rules: Rules) -> bool:
        near = rules.within_band(price, self.reference) or rules.within_band(price, self.level)
        return near and not rules.is_gap(price, self.reference)


class Guard(msgspec.Struct, omit_defaults=True, gc=False):
    # The last good trade, and that of the session before. Zero where there is none.
    level: Decimal = ZERO
    level_ns: int = 0
    reference: Decimal = ZERO
    reference_ns: int = 0
    day_end_ns: int = 0
    # While the newest trade is a jump: that trade, and how many in a row have been at its level.
    jump: Decimal = ZERO
    jump_ns: int = 0
    jump_trades: int = 0
    # Oldest first. One that a later gap undoes stays, since it may not count for every series.
    gaps: tuple[Gap, ...] = ()
    # The last halt, whether or not it has ended.
    halted_ns: int = 0
    # For how many more trades a series must look at its flags again: until the last doubt has left the tape.
    uneasy: int = 0
    printed: str = ""

    @property
    def halted(self) -> bool:
        return self.halted_ns > max(self.level_ns, self.jump_ns)

    def judge(self, printed: str, time_ns: int, rules: Rules, market: Market) -> None:
        """`printed` is the price of the listing's newest trade."""
        if printed == self.printed and not self.uneasy and time_ns < self.day_end_ns:
            # Most trades repeat a price that is in no doubt. Not judging it again saves 0.4 µs of 3.7.
            self.level_ns = time_ns
            return
        price, self.printed = Decimal(printed), printed
        if time_ns >= self.day_end_ns:
            self._begin_day(time_ns, market)
        if self.uneasy and time_ns >= self.halted_ns:
            self.uneasy -= 1
        if gapped := self.reference and rules.is_gap(price, self.reference):
            self._raise_gap(price, time_ns)
        if self.level and not rules.within_band(price, self.level):
            in_a_row = self.jump_trades if self.jump and rules.within_band(price, self.jump) else 0
            self.jump, self.jump_ns, self.jump_trades = price, time_ns, in_a_row + 1
            self.uneasy = TRADES_KEPT
            if self.jump_trades < TRADES_THAT_BEAR_OUT:
                return
        if self.jump_ns:
            self.jump, self.jump_ns, self.jump_trades = ZERO, 0, 0
        self.level, self.level_ns = price, time_ns
        while self.gaps and not gapped and self.gaps[-1].is_undone_by(price, rules):
            self.gaps, self.uneasy = self.gaps[:-1], TRADES_KEPT

    def judge_all(self, trades: Iterable[tuple[int, str]], rules: Rules, market: Market) -> "Guard":
        for time_ns, price in trades:
            self.judge(price, time_ns, rules, market)
        return self

    def before(self, time_ns: int) -> "Guard":
        """A guard with what this one knows of the time before, from which to judge again after a bust."""
        known = [(self.level_ns, self.level), (self.reference_ns, self.reference)]
        known += [(gap.reference_ns, gap.reference) for gap in self.gaps]
        level_ns, level = max((each for each in known if each[0] < time_ns), default=(0, ZERO))
        gaps = tuple(gap for gap in self.gaps if gap.raised_ns < time_ns)
        return Guard(level, level_ns, gaps=gaps, halted_ns=self.halted_ns, uneasy=2 * TRADES_KEPT)

    def has_gap(self, since_ns: int, raised: range, rules: Rules) -> bool:
        """Of those raised in that time, against a price from `since_ns` on."""
        standing: list[Gap] = []
        for gap in self.gaps:
            if standing and standing[-1].is_undone_by(gap.price, rules):
                standing.pop()
            elif gap.reference_ns >= since_ns and gap.raised_ns in raised:
                standing.append(gap)
        # A return that is still a jump may be a stray print, so the gap is only hidden meanwhile.
        if standing and self.jump and standing[-1].is_undone_by(self.jump, rules):
            standing.pop()
        return bool(standing)

    def last_session(self, time_ns: int) -> tuple[int, Decimal]:
        """The time and price that a trade at this instant would be judged against. Zero for none."""
        if time_ns < self.day_end_ns:
            return self.reference_ns, self.reference
        # A session with nothing but jumps, as on a thin day after a split, has no better price than its last.
        only_jumps = self.jump and self.level_ns <= self.reference_ns
        known_ns, known = (self.jump_ns, self.jump) if only_jumps else (self.level_ns, self.level)
        return (known_ns, known) if time_ns - known_ns <= BAND_LASTS_NS else (0, ZERO)

    def _begin_day(self, time_ns: int, market: Market) -> None:
        self.reference_ns, self.reference = self.last_session(time_ns)
        self.day_end_ns = market.day_end_ns(time_ns)
        if time_ns - self.level_ns > BAND_LASTS_NS:
            self.level = ZERO

    def _raise_gap(self, price: Decimal, time_ns: int) -> None:
        if not self.gaps or self.gaps[-1].reference_ns != self.reference_ns:
            gap = Gap(time_ns, price, self.reference, self.reference_ns, self.level)
            self.gaps, self.uneasy = (*self.gaps, gap)[-_GAPS_KEPT:], TRADES_KEPT
