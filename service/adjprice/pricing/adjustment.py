"""The test of a series' own adjustment: a right one leaves the holder as rich as before.

It sets the legs' first prices under the new terms against the last good ones under the old. So the verdict
does not change as the stock drifts.
"""

from collections.abc import Mapping
from decimal import Decimal
from typing import Self

from adjprice.book.book import Book
from adjprice.book.money import ONE, ZERO
from adjprice.book.period import Period
from adjprice.pricing.legs import TapeOf, feeds_of
from adjprice.pricing.restatements import eve_ns
from adjprice.pricing.rules import LEAST_THAT_COUNTS, Rules
from adjprice.times import DAY_NS

_MOST_CHANGE = 2
_INFINITE = Decimal("Infinity")
# A stock that is still this near its old price has not been through a split.
_UNMOVED = Decimal("0.15")
# A standard root's gap of this age may be the event itself, in a memo that is dated late.
_RECENT_NS = 7 * DAY_NS

Prices = Mapping[str, Decimal]
"""By the symbol that each leg had when it was adjusted."""


def names_of(period: Period) -> list[str]:
    return [source.windows[0].symbol for source in period.sources]


class Adjustment:
    """Values are those of one unit of the old contract, as a formula gives them."""

    def __init__(self, period: Period, opened: Period, old: Period, tape_of: TapeOf, rules: Rules) -> None:
        self.start_ns = opened.start_ns
        # Those in force: a settlement may make good what the first terms lacked, or be wrong itself.
        self._formula = period.formula
        self._names = names_of(period)
        self._old = old
        self._old_feeds = feeds_of(old, tape_of, min(opened.start_ns, eve_ns(opened)))
        self._rules = rules
        self._previous: Adjustment | None = None
        terms = opened.terms
        assert opened.strike_ratio
        # How many units of the new contract one has become. A lower strike is as good as cash.
        self._units = ONE / opened.strike_ratio
        if self._units == 1:
            self._units = terms.contract_multiplier * opened.multiplier / old.multiplier
        self._reduction = terms.strike_reduction

    @classmethod
    def of(cls, book: Book, period: Period, tape_of: TapeOf, rules: Rules, *, depth: int = 2) -> Self | None:
        """The one that gave `period` its legs, if the book knows what was before it."""
        opened = book.last_adjustment(period) if depth and not period.retired else None
        if not opened or not opened.strike_ratio or not (old := book.terms_before(opened)):
            return None
        same_legs = set(names_of(period)) == set(names_of(opened))
        if not same_legs or any(each.windows[0].from_ns != opened.start_ns for each in period.sources):
            return None
        adjustment = cls(period, opened, old, tape_of, rules)
        adjustment._previous = cls.of(book, old, tape_of, rules, depth=depth - 1)
        return adjustment

    def misfit(self, prices: Prices, *, quoted: bool) -> Decimal | None:
        """By what factor the holder is richer or poorer at these prices, if that is too much to believe."""
        factors = self._factors(prices, quoted=quoted)
        believed = [factor for factor in factors if _either_way(factor) <= _MOST_CHANGE]
        # Terms that need a gap, and a stock that has not moved: the event has not come.
        if believed and all(self._rules.is_gap(ONE, factor) for factor in believed):
            believed = [] if self._is_unmoved(prices, quoted=quoted) else believed
        return None if believed else min(map(_either_way, factors), default=None)

    def is_made_good(self, misfit: Decimal, prices: Prices, *, quoted: bool) -> bool:
        """Whether these prices, a step away from those that gave `misfit`, are back at the old value."""
        left = min(map(_either_way, self._factors(prices, quoted=quoted)))
        # Most of the way back, since a wrong ratio and a true crash may also end within a factor of two.
        return left <= _MOST_CHANGE and left**3 <= misfit

    def _factors(self, prices: Prices, *, quoted: bool) -> list[Decimal]:
        """The new value over each old one that may be the true one, less the cash that both terms deliver."""
        factors = []
        formula = self._formula
        new = formula.value([prices[name] for name in self._names]) * self._units + self._reduction
        # The middle one of the three is what both have, or both owe.
        shared = sorted((self._old.formula.cash, ZERO, formula.cash * self._units + self._reduction))[1]
        for old in self._old_values(quoted=quoted):
            if abs(new - old) < LEAST_THAT_COUNTS * abs(old):
                factors.append(ONE)
            elif old > shared:
                factors.append((new - shared) / (old - shared))
        return factors

    def _is_unmoved(self, prices: Prices, *, quoted: bool) -> bool:
        old = self._old_prices(quoted=quoted)
        return prices.keys() == old.keys() and all(
            abs(prices[name] - old[name]) <= _UNMOVED * old[name] for name in old
        )

    def _old_prices(self, *, quoted: bool) -> dict[str, Decimal]:
        """By their last tickers, which the new terms use. Empty unless every leg has one."""
        prices = {}
        for feed in self._old_feeds:
            if (price := feed.last_good_or_marked(quoted=quoted)) is None:
                return {}
            prices[feed.source.windows[-1].symbol] = price
        return prices

    def _old_values(self, *, quoted: bool) -> list[Decimal]:
        """The last one; and where that was in doubt, which this memo may be the answer to, the one before."""
        formula = self._old.formula
        prices = list(self._old_prices(quoted=quoted).values())
        is_priced = len(prices) == len(formula.legs)
        values = [formula.value(prices)] if is_priced else []
        judged = [feed.judge(None, self._rules, quoted=quoted) for feed in self._old_feeds]
        since_ns = self._old.confirmed_ns if self._old.start_ns else self.start_ns - _RECENT_NS
        for index, each in enumerate(judged if is_priced else ()):
            for gap in (gap for gap in each.guard.gaps if gap.since_ns > since_ns):
                share = formula.legs[index].quantity * prices[index]
                values.append(values[0] + share * (gap.before.price / gap.newest.price - 1))
        if previous := self._previous:
            named = zip(names_of(self._old), judged, strict=True)
            firsts = {name: each.first.price for name, each in named if each.first}
            is_tested = len(firsts) == len(judged)
            doubted = is_tested and since_ns < previous.start_ns and previous.misfit(firsts, quoted=quoted)
            if doubted or not is_priced:
                earlier = previous._old_values(quoted=quoted)
                values += [(value - previous._reduction) / previous._units for value in earlier]
        return values


def _either_way(factor: Decimal) -> Decimal:
    return max(factor, ONE / factor) if factor > 0 else _INFINITE
