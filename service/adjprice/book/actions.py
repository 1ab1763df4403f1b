"""What an adjustment of one root tells of the stocks that it held.

No memo says "ELM has split" in a form that the book keeps. It shows in how a root's deliverable changed.
"""

import re
from collections.abc import Callable, Collection
from typing import NamedTuple

from adjprice.book.deliverable import same_holding
from adjprice.book.money import CENT, ZERO
from adjprice.book.outcomes import Outcome, Shares
from adjprice.book.period import Period
from adjprice.book.ratio import STANDARD_LOT
from adjprice.symbols import unpunctuated

_FLEX_PREFIX = r"[1-9]?"
# The 1 of ELM1; a future's is followed by a letter, and ELM1D is the standard one.
_SUFFIX = r"(?P<suffix>[0-9]+[A-Z]?)?"
_ROOT = re.compile(rf"{_FLEX_PREFIX}(?P<stock>[A-Z]+){_SUFFIX}")
_STANDARD_SUFFIX = re.compile(r"(?:1[A-Z])?")

NONE: frozenset[str] = frozenset()


class Effect(NamedTuple):
    """What an adjustment made of one contract."""

    before: Period | None
    after: Period
    # None where the book lacks the root's past, which is then taken to have been standard.
    old: Shares | None = None

    def outcome(self, stock: str) -> Outcome:
        before, after, terms = self.before, self.after, self.after.terms
        old, new = self.old or {stock: STANDARD_LOT}, shares_in(after)
        # Terms for an even split may give only the strikes' divisor.
        is_even = terms.contract_multiplier == 1 and new == old
        contracts = terms.strike_divisor if is_even else terms.contract_multiplier
        gains = {
            each: count * contracts - old.get(each, ZERO) for each, count in new.items() if each != stock
        }
        cash = after.deliverable.net_cash * contracts + terms.strike_reduction * (before or after).multiplier
        return Outcome(
            after,
            held=old[stock],
            kept=new.get(stock, ZERO) * contracts,
            gained={each: gain for each, gain in gains.items() if gain >= CENT},
            cash=cash - (before.deliverable.net_cash if before else ZERO),
            others={each: count for each, count in old.items() if each != stock},
            may_settle=bool(before and before.provisional),
            # Outside America a standard lot need not be 100.
            assumed=not self.old or not (before or terms.currency == "USD"),
        )


class StockChanges(NamedTuple):
    """Stocks by unpunctuated symbol, under their tickers from the adjustment on."""

    # These split, spun off, merged or paid a special dividend.
    adjusted: frozenset[str] = NONE
    # None where nothing is told.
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
        return StockChanges(frozenset(old if len(old) == 1 else new), effect=Effect(before, after))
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
        adjusts = terms.resizes and terms.event == "adjustment"
        return StockChanges(frozenset({stock}) if adjusts else NONE, Effect(None, after))
    if terms.event == "renaming" and not paid_out and _whole(old) == _whole(new):
        return StockChanges()
    return StockChanges(_adjusted(old, new, paid_out), Effect(before, after, old))


def _adjusted(old: Shares, new: Shares, paid_out: bool) -> frozenset[str]:
    changed = {stock for stock, count in old.items() if not same_holding(count, new.get(stock, ZERO))}
    received = frozenset(stock for stock, count in new.items() if count - old.get(stock, ZERO) >= CENT)
    if changed - new.keys():
        # A stock has gone, so one that grew is its acquirer.
        changed -= received
    if changed or not (paid_out or received):
        return frozenset(changed)
    # A fraction that only waits for its cash earns no distribution.
    payers = frozenset(stock for stock, count in old.items() if count >= 1)
    return payers if len(payers) == 1 else NONE


def _gained_cash(before: Period, after: Period, old: Shares, new: Shares) -> bool:
    """Other than by fixing an amount that was still open."""
    fixed = before.terms.provisional or any(
        count % 1 and new.get(stock, ZERO) == int(count) for stock, count in old.items()
    )
    return not fixed and after.deliverable.net_cash - before.deliverable.net_cash >= CENT


def _whole(shares: Shares) -> list[int]:
    return sorted(int(count) for count in shares.values() if count >= 1)
