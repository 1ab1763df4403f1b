"""What an adjustment of one root tells of the stocks that it held.

No memo says "ELM has split" in a form that the book keeps. It shows in how a root's deliverable changed.
"""

import re
from collections.abc import Callable, Collection
from decimal import Decimal
from typing import NamedTuple

from adjprice.book.deliverable import same_holding
from adjprice.book.money import CENT, ONE, ZERO
from adjprice.book.period import Period
from adjprice.book.ratio import STANDARD_LOT
from adjprice.symbols import unpunctuated

_FLEX_PREFIX = r"[1-9]?"
# The 1 of ELM1; a future's is followed by a letter, and ELM1D is the standard one.
_SUFFIX = r"(?P<suffix>[0-9]+[A-Z]?)?"
_ROOT = re.compile(rf"{_FLEX_PREFIX}(?P<stock>[A-Z]+){_SUFFIX}")
_STANDARD_SUFFIX = re.compile(r"(?:1[A-Z])?")

# Shares for one contract, by unpunctuated symbol. A placeholder is in lower case, so that it meets no ticker.
Shares = dict[str, Decimal]
NONE: frozenset[str] = frozenset()


class Effect(NamedTuple):
    """What an adjustment made of one contract."""

    before: Period | None
    after: Period
    # None where the book lacks the root's past, which is then taken to have been standard.
    old: Shares | None = None

    def is_like(self, event: "Effect", stock: str) -> bool:
        """Whether each share of `stock` fared here as it did in `event`, another root's adjustment."""
        ours, theirs = (each.old or {stock: STANDARD_LOT} for each in (self, event))
        if stock not in ours or stock not in theirs:
            return False
        (gains, cash), (their_gains, their_cash) = self._gains(ours), event._gains(theirs)
        scale = ours[stock] / theirs[stock]
        # What a root of several stocks has gained may come from any of them.
        told = their_gains if len(theirs) == 1 else [stock]
        moves = [(gains.get(each, ZERO), scale * their_gains[each]) for each in told]
        if any(expected for _, expected in moves):
            # A fraction may have been paid in cash, or rounded up.
            return all(abs(gain - expected) < 1 for gain, expected in moves)
        same_cash = abs(cash - scale * their_cash) <= CENT * max(ONE, abs(cash))
        return same_cash and not gains[stock]

    def _gains(self, old: Shares) -> tuple[Shares, Decimal]:
        """In shares and in cash, over all the contracts that one became. A lower strike counts as cash."""
        after, terms, new = self.after, self.after.terms, shares_in(self.after)
        # Terms for an even split may give only the strikes' divisor.
        contracts = (
            terms.strike_divisor
            if terms.contract_multiplier == 1 and new == old
            else terms.contract_multiplier
        )
        cash = after.deliverable.net_cash * contracts + terms.strike_reduction * after.multiplier
        gains = {stock: new.get(stock, ZERO) * contracts - old.get(stock, ZERO) for stock in old | new}
        return gains, cash - (self.before.deliverable.net_cash if self.before else ZERO)


class StockChanges(NamedTuple):
    """Stocks by unpunctuated symbol, under their tickers from the adjustment on."""

    # These split, spun off, merged or paid a special dividend.
    adjusted: frozenset[str] = NONE
    # One of these did, or may have; the terms do not say which.
    possibly: frozenset[str] = NONE
    # The root has more of these than it had, or has them for the first time.
    received: frozenset[str] = NONE
    # None under the ratio method, and where nothing is told.
    effect: Effect | None = None


def stock_of(root: str) -> tuple[str, bool]:
    """The stock that a root is named after, and whether it is that stock's standard root."""
    match = _ROOT.fullmatch(root) or _ROOT.fullmatch(unpunctuated(root))
    if not match:
        return unpunctuated(root), True
    return match["stock"], bool(_STANDARD_SUFFIX.fullmatch(match["suffix"] or ""))


def shares_in(period: Period) -> Shares:
    return {
        held.symbol.lower() if held.placeholder else unpunctuated(held.symbol): held.total
        for held in period.deliverable.holdings
    }


def stock_changes(
    before: Period | None, after: Period, ticker: Callable[[Collection[str], str], str]
) -> StockChanges:
    """`ticker` gives a stock's present ticker, from the symbols now held and the one that it had."""
    terms, new = after.terms, shares_in(after)
    if terms.event == "settlement":
        return StockChanges()
    old = {ticker(new, stock): count for stock, count in shares_in(before).items()} if before else {}
    if terms.ratio and terms.event == "adjustment":
        return StockChanges(frozenset(old if len(old) == 1 else new))
    stock, standard = stock_of(terms.old_root)
    stock = ticker(new, stock)
    if standard and stock not in old and (stock in new or not old):
        gets_new_root = terms.former and terms.event == "adjustment"
        old = {stock: STANDARD_LOT if gets_new_root else after.multiplier}
        paid_out = terms.resizes or bool(after.deliverable.net_cash)
    elif before:
        paid_out = terms.event == "adjustment" and (terms.resizes or _gained_cash(before, after, old, new))
    else:
        if stock not in new:
            return StockChanges()
        named, adjusts = frozenset({stock}), terms.resizes and terms.event == "adjustment"
        return StockChanges(named if adjusts else NONE, named, NONE, Effect(None, after))
    if terms.event == "renaming" and not paid_out and _whole(old) == _whole(new):
        return StockChanges()
    return _compare(old, new, paid_out)._replace(effect=Effect(before, after, old))


def _compare(old: Shares, new: Shares, paid_out: bool) -> StockChanges:
    changed = {stock for stock, count in old.items() if not same_holding(count, new.get(stock, ZERO))}
    received = frozenset(stock for stock, count in new.items() if count - old.get(stock, ZERO) >= CENT)
    if changed - new.keys():
        # A stock has gone, so one that grew is its acquirer.
        changed -= received
    if changed or not (paid_out or received):
        return StockChanges(frozenset(changed), frozenset(old) if received & old.keys() else NONE, received)
    # A fraction that only waits for its cash earns no distribution.
    payers = frozenset(stock for stock, count in old.items() if count >= 1)
    return StockChanges(payers if len(payers) == 1 else NONE, payers, received)


def _gained_cash(before: Period, after: Period, old: Shares, new: Shares) -> bool:
    """Other than by fixing an amount that was still open."""
    fixed = before.terms.provisional or any(
        count % 1 and new.get(stock, ZERO) == int(count) for stock, count in old.items()
    )
    return not fixed and after.deliverable.net_cash - before.deliverable.net_cash >= CENT


def _whole(shares: Shares) -> list[int]:
    return sorted(int(count) for count in shares.values() if count >= 1)
