"""The flags that one day's trades and halts raise, by docs/trust.md, worked out in fractions."""

from collections import defaultdict
from fractions import Fraction

SECOND = 10**9


def within_band(price, level):
    if level < Fraction(3, 4):
        return abs(price - level) <= min(level * 3 / 4, Fraction(15, 100))
    return abs(price - level) <= level / (10 if level > 3 else 5)


def is_gap(price, level):
    return price <= level * Fraction(7, 10) or price >= level * Fraction(17, 10)


class Leg:
    def __init__(self):
        self.first = self.first_ns = self.good = self.good_ns = self.last = None
        # Each print since the last step, while the leg is away from `good`: price, time, and whether a gap.
        self.away = []
        # By number: the price before each gap that was borne out, and after.
        self.gaps, self.moves = {}, 0

    def trade(self, price, time_ns):
        previous, self.last = self.last, price
        if self.first is None:
            self.first, self.first_ns = price, time_ns
        elif not within_band(price, self.good) or is_gap(price, self.good):
            gap = is_gap(price, self.good)
            if not self.away or is_gap(price, previous):
                self.away = []
            elif self.away[-1][2]:
                gap = gap or within_band(price, previous)
            else:
                gap = gap and self.prints()[0] == 1
            self.moves += not self.away or gap != self.away[-1][2]
            self.away.append((price, time_ns, gap))
            alike, in_a_row = self.prints()
            if gap and max(alike, in_a_row) >= 3:
                self.gaps[self.moves] = self.good, price
            if in_a_row < 3:
                return
        self.good, self.good_ns, self.away = price, time_ns, []

    def prints(self):
        """How many count: since it last became a gap or ceased to be one, and in a row at its level."""
        alike = in_a_row = 1
        counted_ns = self.away[0][1]
        for (before, _, was_gap), (price, time_ns, gap) in zip(self.away, self.away[1:], strict=False):
            counts, level = time_ns - counted_ns >= SECOND, within_band(price, before)
            alike = alike + counts if gap == was_gap else 1
            in_a_row = in_a_row + counts if level else 1
            counted_ns = time_ns if counts or not level else counted_ns
        return alike, in_a_row

    def steps(self):
        """Its gaps, and the one that is not yet borne out."""
        pending = {self.moves: (self.good, self.last)} if self.away and self.away[-1][2] else {}
        return pending | self.gaps if self.moves in self.gaps else self.gaps | pending


class Doubts:
    """Of a series with the terms `new`, which were `old` until its last adjustment."""

    def __init__(self, new, old=None):
        self.new, self.old = new, old
        self.legs, self.old_legs = defaultdict(Leg), defaultdict(Leg)
        self.halts, self.traded_ns, self.counted = {}, {}, set()

    def trade(self, symbol, price, time_ns):
        self.traded_ns[symbol] = time_ns
        (self.legs if time_ns >= self.new.from_ns else self.old_legs)[symbol].trade(price, time_ns)
        self.flags()

    def flags(self):
        legs = {symbol: self.legs[symbol] for symbol in self.new.legs}
        priced = all(leg.last for leg in legs.values())
        off = priced and self._misfit({symbol: leg.first for symbol, leg in legs.items()})
        back = off and self._step_back(legs, off)
        found = {"gap"} if off and not back else set()
        for symbol, leg in legs.items():
            if symbol in self.halts and self.traded_ns.get(symbol, 0) < self.halts[symbol] + SECOND:
                found.add("halted")
            for number, (before, after) in leg.steps().items():
                if (symbol, number) != back and (
                    (symbol, number) in self.counted or self._counts(symbol, before, after)
                ):
                    found.add("gap")
                    self.counted |= {(symbol, number)} if priced and number in leg.gaps else set()
            if leg.away and not within_band(leg.last, leg.good) and self._counts(symbol, leg.good, leg.last):
                lone = leg.good_ns - leg.first_ns < SECOND and len(set(leg.prints())) == 1
                found |= set() if back == (symbol, leg.moves) and lone else {"jump"}
        return found

    def _counts(self, symbol, before, after):
        prices = {each: self.legs[each].last or 0 for each in self.new.legs} | {symbol: before}
        return Fraction(self.new.legs[symbol]) * abs(after - before) * 200 >= value(self.new, prices)

    def _factors(self, prices):
        """Against the old value, and against what that would be had any one of its gaps not been."""
        old = {symbol: self.old_legs[symbol].good for symbol in self.old.legs} if self.old else {"": None}
        if None in old.values():
            return []
        gaps = [(symbol, gap) for symbol in old for gap in self.old_legs[symbol].gaps.values()]
        readings = [old, *(old | {symbol: old[symbol] * before / after} for symbol, (before, after) in gaps)]
        cash = min(Fraction(self.old.cash), Fraction(self.new.cash))
        return [(value(self.new, prices) - cash) / (value(self.old, each) - cash) for each in readings]

    def _misfit(self, prices):
        factors = self._factors(prices)
        same_legs = factors and self.old.legs.keys() == prices.keys()
        unmoved = same_legs and all(
            abs(prices[s] / self.old_legs[s].good - 1) <= Fraction(15, 100) for s in prices
        )
        if factors and all(max(f, 1 / f) > 2 or (unmoved and is_gap(1, f)) for f in factors):
            return min(max(f, 1 / f) for f in factors)
        return None

    def _step_back(self, legs, off):
        firsts = {symbol: leg.first for symbol, leg in legs.items()}
        for symbol, leg in legs.items():
            for number, (before, after) in sorted(leg.steps().items())[:1]:
                factors = self._factors(firsts | {symbol: leg.first * after / before})
                left = min(max(f, 1 / f) for f in factors)
                if left <= 2 and left**3 <= off:
                    return symbol, number
        return None


def value(rule, prices):
    return Fraction(rule.cash) + sum(Fraction(quantity) * prices[s] for s, quantity in rule.legs.items())
