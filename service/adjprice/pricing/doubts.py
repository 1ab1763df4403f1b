"""The flags that a series' prices raise: `halted`, `jump`, `gap`, and the book's that depend on a price.

Each leg's guard says how its price has moved since the series' own adjustment. Here a move is weighed by what
it does to the series, and left out if the operator, a list or the adjustment itself explains it.
"""

from collections.abc import Collection, Sequence
from decimal import Decimal

from adjprice.book.book import Book
from adjprice.book.period import Period
from adjprice.book.unsettled import flags_at
from adjprice.pricing.adjustment import Adjustment, names_of
from adjprice.pricing.guard import Move
from adjprice.pricing.legs import Judged, LegFeed, TapeOf
from adjprice.pricing.rules import LEAST_THAT_COUNTS, Rules
from adjprice.records.prices import LegPrice
from adjprice.sessions import market_of
from adjprice.times import DAY_NS, SECOND_NS


class Weighed:
    def __init__(self) -> None:
        self.flags: set[str] = set()
        # When each gap was raised that is borne out and not explained; and of those, each that counts.
        self.standing: list[int] = []
        self.counted: list[int] = []
        # Any leg's next price may change a flag, as when a move is very near to counting.
        self.may_tip = False
        # The operator or a list vouches for the terms in spite of any gap before this.
        self.explained_until_ns = 0


class PriceDoubts:
    """For one period of one series."""

    __slots__ = ("_adjustment", "_feeds", "_listed_until_ns", "_period", "_rules")

    def __init__(
        self, period: Period, feeds: list[LegFeed], rules: Rules, tape_of: TapeOf, book: Book | None
    ) -> None:
        self._period = period
        self._feeds = feeds
        self._rules = rules
        self._adjustment = Adjustment.of(book, period, tape_of, rules) if book else None
        until_ns = period.listed_until_ns
        # The night session is the next day's, of which a list says nothing.
        self._listed_until_ns = until_ns and market_of(period.zone).day_end_ns(until_ns - DAY_NS // 2)

    def find(self, legs: Sequence[LegPrice], counted: Collection[int]) -> Weighed:
        """`counted` are the gaps that have counted before, and so do however the other legs have moved."""
        found = Weighed()
        found.explained_until_ns = max(self._period.confirmed_ns + 1, self._listed_until_ns)
        if any(cause.needs_prices for cause in self._period.causes) and all(leg.price for leg in legs):
            found.flags |= flags_at(self._period, [Decimal(leg.price or 0) for leg in legs])
            found.may_tip = True
        if "terms_disagree" in found.flags:
            # The list has more than cash in lieu, and so vouches for nothing.
            found.explained_until_ns = self._period.confirmed_ns + 1
        pairs = list(zip(self._feeds, legs, strict=True))
        judged = [feed.judge(leg, self._rules, quoted=leg.quoted) for feed, leg in pairs]
        step_back = self._test_adjustment(found, legs, judged)
        for index, (feed, leg) in enumerate(pairs):
            if leg.marked and not feed.source.mark:
                continue
            if feed.is_halted(leg):
                found.flags.add("halted")
            first, guard = judged[index]
            for gap in guard.gaps:
                if gap is not step_back and gap.since_ns >= found.explained_until_ns:
                    found.standing.append(gap.since_ns)
                    if gap.since_ns in counted or self._counts(found, legs, index, gap):
                        found.counted.append(gap.since_ns)
            if (move := guard.pending) and self._counts(found, legs, index, move):
                is_back = move == step_back
                if move.is_gap and not is_back and move.since_ns >= found.explained_until_ns:
                    found.flags.add("gap")
                # One print at the old price, as from an order left overnight, is no level to jump from.
                left_a_stray = is_back and first and move.before.time_ns - first.time_ns < SECOND_NS
                if move.is_jump and not (left_a_stray and move.prints == move.prints_at_its_level):
                    found.flags.add("jump")
        if found.counted:
            found.flags.add("gap")
        return found

    def _counts(self, found: Weighed, legs: Sequence[LegPrice], index: int, move: Move) -> bool:
        """Whether it changed the series' value by enough. A leg with no price is left out of that value."""
        formula = self._period.formula
        prices = [Decimal(leg.price or 0) for leg in legs]
        prices[index] = move.before.price
        least = LEAST_THAT_COUNTS * abs(formula.value(prices))
        change = formula.legs[index].quantity * move.size
        found.may_tip |= len(legs) > 1 and least / 2 < change < 2 * least
        return change >= least

    def _test_adjustment(self, found: Weighed, legs: Sequence[LegPrice], judged: list[Judged]) -> Move | None:
        """Returns the step, if one has come, by which a leg brought the series back to its old value."""
        adjustment = self._adjustment
        firsts = [each.first for each in judged if each.first]
        if not adjustment or len(firsts) < len(judged):
            return None
        raised_ns = max((first.time_ns for first in firsts), default=adjustment.start_ns)
        if raised_ns <= self._period.confirmed_ns:
            return None
        quoted = any(leg.quoted for leg in legs)
        prices = {name: first.price for name, first in zip(names_of(self._period), firsts, strict=True)}
        if not (misfit := adjustment.misfit(prices, quoted=quoted)):
            return None
        for name, (_, guard) in zip(prices, judged, strict=True):
            step = guard.gaps[0] if guard.gaps else guard.pending
            if step and step.is_gap:
                stepped = prices | {name: prices[name] * step.newest.price / step.before.price}
                if adjustment.is_made_good(misfit, stepped, quoted=quoted):
                    return step
        # A list that agrees with terms which came from a list only repeats itself.
        if self._period.from_list or raised_ns >= found.explained_until_ns:
            found.flags.add("gap")
        return None
