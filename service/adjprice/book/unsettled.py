"""Fractions of a share that wait for their cash, and the doubts that only their prices can settle."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from adjprice.book.list_checks import compare
from adjprice.book.money import ZERO
from adjprice.book.period import BookFlag, Period
from adjprice.times import DAY_NS, to_ns

OVERDUE_DAYS = 30
_LARGE_PART = Decimal("0.1")
# The cash was fixed at one price, and the stock has moved since.
_NEAR_WITHIN_TIMES = 2
_NEGLIGIBLE_PART = Decimal("0.005")


def awaited_fractions(period: Period) -> dict[str, Decimal]:
    """By symbol. Provisional terms that have only a formula count the fraction among their shares."""
    unstated = period.terms.provisional and not period.terms.ratio
    fractions = {}
    for held in period.deliverable.holdings:
        if held.fraction:
            fractions[held.symbol] = held.fraction
        elif unstated and held.shares % 1:
            fractions[held.symbol] = held.shares % 1
    return fractions


def overdue_ns(period: Period) -> int | None:
    """When its fractions will have waited too long. None if no prices could make them a large part."""
    deliverable = period.deliverable
    fractions = awaited_fractions(period)
    starts = [
        source.windows[0].from_ns or to_ns(period.terms.effective)
        for leg, source in zip(period.formula.legs, period.sources, strict=True)
        if leg.symbol in fractions and period.terms.effective
        if deliverable.net_cash < 0 or fractions[leg.symbol] > deliverable.shares_of(leg.symbol) * _LARGE_PART
    ]
    return min(starts) + OVERDUE_DAYS * DAY_NS if starts else None


def flags_at(period: Period, prices: Sequence[Decimal]) -> set[BookFlag]:
    """Of the causes that depend on prices, those that hold at these, which are the legs'."""
    by_symbol = {leg.symbol: price for leg, price in zip(period.formula.legs, prices, strict=True)}
    value = abs(period.formula.value(prices) * period.multiplier)
    flags = set()
    for cause in period.causes:
        if not cause.needs_prices:
            continue
        if cause.listing:
            listed = compare(period, cause.listing)
            cash = listed.cash_in_lieu
            worth = _worth(dict(listed.fractions), by_symbol)
            is_far = max(cash, worth) > min(cash, worth) * _NEAR_WITHIN_TIMES
            holds = is_far and abs(cash - worth) >= value * _NEGLIGIBLE_PART
        else:
            holds = _worth(awaited_fractions(period), by_symbol) > value * _LARGE_PART
        if holds:
            flags.add(cause.doubt)
    return flags


def _worth(fractions: Mapping[str, Decimal], prices: Mapping[str, Decimal]) -> Decimal:
    return sum((part * prices[symbol] for symbol, part in fractions.items()), ZERO)
