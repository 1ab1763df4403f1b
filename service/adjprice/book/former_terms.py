"""What a series' contracts were before their last adjustment."""

from adjprice.book.actions import stock_of
from adjprice.book.memo import Terms
from adjprice.book.period import Period, begin
from adjprice.book.ratio import STANDARD_LOT
from adjprice.symbols import unpunctuated
from adjprice.times import NEW_YORK


def is_adjustment(period: Period) -> bool:
    return period.terms.event == "adjustment" and period.opens_terms and not period.retired


def standard_terms(adjusted: Period) -> Period | None:
    """Those of the standard root that an adjustment began from, if it did: shares of its stock, no more."""
    terms = adjusted.terms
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
