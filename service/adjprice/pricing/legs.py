"""One leg of a series, read from its tapes: its price, its quote, and the reasons to doubt them."""

from decimal import Decimal
from typing import NamedTuple

from adjprice.book.formula import Leg
from adjprice.book.money import EXACT, money, plain
from adjprice.book.period import Source
from adjprice.pricing.guard import TRADES_KEPT, Guard
from adjprice.pricing.rules import Rules
from adjprice.pricing.tape import Quote, Tape, Trade
from adjprice.records.prices import LegPrice
from adjprice.times import DAY_NS


class TapeWindow(NamedTuple):
    tape: Tape
    from_ns: int
    until_ns: int


class LegFeed:
    """What may price a leg: a tape for each ticker that it has had, with the times that count on it."""

    __slots__ = ("_leg", "_source", "windows")

    def __init__(self, leg: Leg, source: Source, tapes: list[Tape], cutoff_ns: int) -> None:
        self._leg = leg
        self._source = source
        self.windows = [
            TapeWindow(tape, window.from_ns, min(window.until_ns, cutoff_ns))
            for window, tape in zip(source.windows, tapes, strict=True)
            if not source.marks_only
        ]

    def trades(self) -> list[Trade]:
        return [
            trade
            for tape, from_ns, until_ns in self.windows
            for trade in tape.trades()
            if from_ns <= trade.time_ns < until_ns
        ]

    def quote(self) -> Quote | None:
        for tape, from_ns, until_ns in reversed(self.windows):
            if tape.quote and from_ns <= tape.quote.time_ns < until_ns:
                return tape.quote
        return None

    def price(self, fresh_from_ns: int, rules: Rules) -> LegPrice:
        """Its newest trade, or a newer mark; or else, if that is not fresh, the middle of a fresh quote."""
        leg, source = LegPrice(self._leg.symbol, plain(self._leg.quantity), None, None), self._source
        if trades := self.trades():
            leg.time_ns, leg.price = trades[-1][:2]
        if source.mark and (leg.time_ns or 0) < source.mark_ns:
            leg.time_ns, leg.price, leg.marked = source.mark_ns, plain(source.mark), True
        if rules.midpoint_spread is not None and (leg.time_ns or 0) < fresh_from_ns:
            time_ns, bid, ask = self.quote() or (0, None, None)
            if bid and ask and time_ns >= fresh_from_ns:
                middle = EXACT.divide(EXACT.add(Decimal(bid), Decimal(ask)), 2)
                if 0 <= Decimal(ask) - Decimal(bid) <= rules.midpoint_spread * middle:
                    return LegPrice(leg.symbol, leg.quantity, money(middle), time_ns, quoted=True)
        return leg

    def doubts(self, leg: LegPrice, explained_until_ns: int, rules: Rules) -> set[str]:
        """`leg` is its price. A gap from before `explained_until_ns` does not count."""
        if not self.windows:
            return set()
        tape, _, cutoff_ns = self.windows[-1]
        guard, since_ns = tape.guard, self.windows[0].from_ns
        # A trade on the eve of an adjustment ends the halt, but does not renew this leg's price.
        halted = guard.halted or (tape.newest_ns >= cutoff_ns and guard.halted_ns > (leg.time_ns or 0))
        found = {"halted"} if halted else set()
        if guard.uneasy and not (leg.marked or leg.quoted) and self._guard_of_own_trades(rules).jump:
            found.add("jump")
        if guard.has_gap(since_ns, range(explained_until_ns, cutoff_ns), rules):
            found.add("gap")
        if leg.quoted and self.quote_has_gap(explained_until_ns, rules):
            found.add("gap")
        return found

    def _guard_of_own_trades(self, rules: Rules) -> Guard:
        """For a few trades after an adjustment or a new ticker, the tape's own has judged others too."""
        tape, from_ns, until_ns = self.windows[-1]
        kept = tape.trades()
        all_count = all(from_ns <= trade.time_ns < until_ns for trade in kept)
        if all_count and (len(self.windows) == 1 or len(kept) == TRADES_KEPT):
            return tape.guard
        return Guard().judge_all((trade[:2] for trade in self.trades()), rules, tape.market)

    def quote_has_gap(self, explained_until_ns: int, rules: Rules) -> bool:
        """Whether all of its quote lies beyond the gap. A split shows there before the first trade."""
        if not (quote := self.quote()):
            return False
        time_ns, bid, ask = quote
        guard, since_ns = self.windows[-1].tape.guard, self.windows[0].from_ns
        reference_ns, reference = guard.last_session(time_ns)
        # Once a trade has shown the gap, that one stands or is explained.
        traded = guard.gaps and guard.gaps[-1].reference_ns == reference_ns
        if not reference or traded or reference_ns < since_ns:
            return False
        if explained_until_ns > self.windows[-1].tape.market.day_end_ns(time_ns) - DAY_NS:
            return False
        too_high = bid is not None and Decimal(bid) >= rules.gap_up * reference
        return too_high or (ask is not None and Decimal(ask) <= rules.gap_down * reference)
