"""From provisional terms and the price they wait for, to final terms. Raises ValueError."""

from collections.abc import Mapping
from decimal import Decimal

from msgspec.structs import replace

from adjprice.book.deliverable import Deliverable
from adjprice.book.memo import Terms
from adjprice.book.money import CENT, EXACT, ZERO, round_to_cent


def settle_cash_in_lieu(terms: Terms, share_prices: Mapping[str, Decimal]) -> Terms:
    """Replace fractional shares with the cash paid for them. A fraction with no price keeps waiting."""
    waiting = terms.deliverable.fractions if terms.deliverable else ()
    if not terms.deliverable or not share_prices or share_prices.keys() - {held.symbol for held in waiting}:
        raise ValueError(f"{terms.series} waits for no cash in lieu of {' or '.join(share_prices)}")
    cash = terms.deliverable.cash
    holdings = []
    for held in terms.deliverable.holdings:
        if held.symbol not in share_prices:
            holdings.append(held)
            continue
        # OCC rounds the payment per contract, before dividing by the multiplier.
        payment = round_to_cent(EXACT.multiply(held.fraction, share_prices[held.symbol]))
        cash = EXACT.add(cash, payment)
        if held.shares:
            holdings.append(replace(held, fraction=ZERO))
    final = Deliverable(tuple(holdings), cash, terms.deliverable.fee)
    delayed = tuple(part for part in terms.delayed_settlement if part != "cash" or final.fractions)
    if not final.fractions:
        worth = sum(EXACT.multiply(held.fraction, share_prices[held.symbol]) for held in waiting)
        final = _net_of_fee(final, terms, Decimal(worth))
    return replace(
        terms,
        event="settlement",
        formula=None,
        deliverable=final,
        provisional=False,
        delayed_settlement=delayed,
    )


def _net_of_fee(final: Deliverable, terms: Terms, worth: Decimal) -> Deliverable:
    """What the cash does not cover stays owed, such as a subscription price.

    But a fee on the payment itself at most uses the payment up. It is told from a debt by its size: dropping
    the rest moves the price by less than half a cent, and by no more than the fraction is worth.
    """
    assert terms.deliverable
    if final.net_cash >= 0:
        return Deliverable(final.holdings, final.net_cash)
    owed = EXACT.minus(final.net_cash)
    owed_before = EXACT.minus(terms.deliverable.net_cash)
    negligible = owed < terms.multiplier * CENT / 2 and owed_before - worth <= worth
    return Deliverable(final.holdings, fee=ZERO if negligible else owed)


def settle_ratio(terms: Terms, cum_price: Decimal | None, new_series: str | None = None) -> Terms:
    """What is not given stays as it was."""
    old = terms.ratio
    assert old
    method = replace(old, cum_price=cum_price or old.cum_price, new_series=new_series or old.new_series)
    return replace(terms, ratio=method, provisional=terms.provisional and not cum_price)
