"""What an adjustment of one root tells of the stocks that it held.

No memo says "ELM has split" in a form that the book keeps. It shows in how a root's deliverable changed.
"""

import re
from collections.abc import Callable, Collection
from decimal import Decimal

from adjprice.book.deliverable import same_holding
from adjprice.book.memo import Action, Terms
from adjprice.book.money import CENT, ZERO
from adjprice.book.outcomes import Outcome, Shares
from adjprice.book.period import Period, begin
from adjprice.book.ratio import STANDARD_LOT
from adjprice.symbols import unpunctuated
from adjprice.times import NEW_YORK

_FLEX_PREFIX = r"[1-9]?"
# The 1 of ELM1; a future's is followed by a letter, and ELM1D is the standard one.
_SUFFIX = r"(?P<suffix>[0-9]+[A-Z]?)?"
_ROOT = re.compile(rf"{_FLEX_PREFIX}(?P<stock>[A-Z]+){_SUFFIX}")
_STANDARD_SUFFIX = re.compile(r"(?:1[A-Z])?")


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


def shows_on_a_list(action: Action | None, root: str, shares: Decimal) -> bool:
    """Whether it must change what a list gives for that root, as a reverse split does.

    Another action may change only the strikes or the number of contracts, which no list has.
    A standard root goes on with new contracts, and a single share may be rounded up again.
    """
    if not action or action.action != "split" or not action.for_each:
        return False
    return action.for_each < 1 and shares > 1 and not stock_of(root)[1]


def standard_terms(adjusted: Period) -> Period | None:
    """Those of the standard root that an adjustment began from, if it did: shares of its stock, no more."""
    terms = adjusted.terms
    if terms.event != "adjustment":
        return None
    stock, is_standard = stock_of(terms.old_root)
    legs = [leg.symbol for leg in adjusted.formula.legs]
    own = [symbol for symbol in legs if terms.ratio or unpunctuated(symbol) == stock]
    # A list does not say since when a root has had its terms. Only in the US is a root a ticker.
    is_known = own or (stock.isalpha() and adjusted.memo.zone == NEW_YORK.key)
    if adjusted.from_list or not is_known or not (is_standard or terms.ratio):
        return None
    lot = STANDARD_LOT if terms.former and not terms.ratio else terms.multiplier
    standard = Terms(
        terms.old_root, formula=own[0] if own else stock, multiplier=lot, currency=terms.currency
    )
    return begin(adjusted.memo, standard, 0)


def outcomes_of(
    before: Period | None, after: Period, ticker: Callable[[Collection[str], str], str]
) -> list[Outcome]:
    """For each stock that it tells of, under its ticker from the adjustment on.

    `ticker` gives a stock's present ticker, from the symbols now held and the one that it had.
    """
    terms = after.terms
    new = shares_in(after)
    if terms.event == "settlement":
        return []
    old = {ticker(new, stock): count for stock, count in shares_in(before).items()} if before else {}
    if terms.ratio and terms.event == "adjustment":
        (stock,) = old if len(old) == 1 else new
        return [_outcome(stock, before, after, None, is_event=True)]
    stock, standard = stock_of(terms.old_root)
    stock = ticker(new, stock)
    if standard and stock not in old and (stock in new or not old):
        gets_new_root = terms.former and terms.event == "adjustment"
        old = {stock: STANDARD_LOT if gets_new_root else after.multiplier}
        paid_out = terms.resizes or bool(after.deliverable.net_cash)
    elif before:
        paid_out = terms.event == "adjustment" and (terms.resizes or _gained_cash(before, after, old, new))
    else:
        adjusts = terms.resizes and terms.event == "adjustment"
        return [_outcome(stock, None, after, None, is_event=adjusts)] if stock in new else []
    if terms.event == "renaming" and not paid_out and _whole(old) == _whole(new):
        return []
    adjusted = _adjusted(old, new, paid_out)
    return [_outcome(stock, before, after, old, is_event=stock in adjusted) for stock in sorted(old)]


def _outcome(
    stock: str, before: Period | None, after: Period, old: Shares | None, *, is_event: bool
) -> Outcome:
    """`old` is None where the book lacks the root's past, which is then taken to have been standard."""
    terms = after.terms
    new = shares_in(after)
    # Outside America a standard lot need not be 100.
    assumed = not old or not (before or terms.currency == "USD")
    old = old or {stock: STANDARD_LOT}
    # Terms for an even split may give only the strikes' divisor.
    is_even = terms.contract_multiplier == 1 and new == old
    contracts = terms.strike_divisor if is_even else terms.contract_multiplier
    gains = {each: count * contracts - old.get(each, ZERO) for each, count in new.items() if each != stock}
    cash = after.deliverable.net_cash * contracts + terms.strike_reduction * (before or after).multiplier
    return Outcome(
        stock,
        after,
        is_event=is_event,
        held=old[stock],
        kept=new.get(stock, ZERO) * contracts,
        gained={each: gain for each, gain in gains.items() if gain >= CENT},
        cash=cash - (before.deliverable.net_cash if before else ZERO),
        others={each: count for each, count in old.items() if each != stock},
        may_settle=bool(before and before.provisional),
        assumed=assumed,
    )


def _adjusted(old: Shares, new: Shares, paid_out: bool) -> set[str]:
    changed = {stock for stock, count in old.items() if not same_holding(count, new.get(stock, ZERO))}
    received = {stock for stock, count in new.items() if count - old.get(stock, ZERO) >= CENT}
    if changed - new.keys():
        # A stock has gone, so one that grew is its acquirer.
        changed -= received
    if changed or not (paid_out or received):
        return changed
    # A fraction that only waits for its cash earns no distribution.
    payers = {stock for stock, count in old.items() if count >= 1}
    return payers if len(payers) == 1 else set()


def _gained_cash(before: Period, after: Period, old: Shares, new: Shares) -> bool:
    """Other than by fixing an amount that was still open."""
    fixed = before.terms.provisional or any(
        count % 1 and new.get(stock, ZERO) == int(count) for stock, count in old.items()
    )
    return not fixed and after.deliverable.net_cash - before.deliverable.net_cash >= CENT


def _whole(shares: Shares) -> list[int]:
    return sorted(int(count) for count in shares.values() if count >= 1)
