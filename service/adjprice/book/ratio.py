"""The ratio method of Euronext and Eurex: strikes times a ratio, the lot divided by it."""

from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Literal

import msgspec

from adjprice.book.deliverable import Stored
from adjprice.book.money import EXACT, ZERO, check_amount, money, round_to, round_to_cent

STANDARD_LOT = Decimal(100)
LARGEST_LOT_KEPT_STANDARD = 105


class Exchange(Stored, frozen=True):
    """`new` shares for every `held`."""

    new: Decimal
    held: Decimal

    def __post_init__(self) -> None:
        check_amount("new", self.new)
        check_amount("held", self.held)


class Rights(Exchange, frozen=True):
    price: Decimal

    def __post_init__(self) -> None:
        super().__post_init__()
        check_amount("price", self.price, zero_allowed=True)


class RatioMethod(Stored, frozen=True):
    # The day whose official close is the cum event price.
    cum_date: date
    ordinary_dividend: Decimal = ZERO
    special_dividend: Decimal = ZERO
    rights: Rights | None = None
    split: Exchange | None = None
    places: Annotated[int, msgspec.Meta(ge=1, le=12)] = 8
    lot_rule: Literal["euronext", "eurex"] = "euronext"
    cum_price: Decimal | None = None
    # From a final notice; overrides the calculation.
    published: Decimal | None = None
    # The code that the adjusted contracts get, should the lot call for a new contract.
    new_series: str | None = None
    # Outstanding orders are cancelled after this day's session.
    orders_cancelled: date | None = None

    def __post_init__(self) -> None:
        check_amount("ordinary_dividend", self.ordinary_dividend, zero_allowed=True)
        check_amount("special_dividend", self.special_dividend, zero_allowed=True)
        check_amount("cum_price", self.cum_price)
        check_amount("published", self.published)
        if not (self.special_dividend or self.rights or self.split or self.published):
            raise ValueError("a ratio needs special_dividend, rights, split or published")

    @property
    def ratio(self) -> Decimal | None:
        """None while it waits for the cum event price. Raises ValueError on a price that cannot be right."""
        if self.published:
            return self.published
        exact = Fraction(self.split.held) / Fraction(self.split.new) if self.split else Fraction(1)
        if self.special_dividend or self.rights:
            if self.cum_price is None:
                return None
            exact *= self._value_kept(self.cum_price)
        if not (rounded := round_to(exact, self.places)):
            raise ValueError(f"the ratio is zero to {self.places} places")
        return rounded

    def _value_kept(self, cum_price: Decimal) -> Fraction:
        dividends = EXACT.add(self.ordinary_dividend, self.special_dividend)
        if dividends >= cum_price:
            raise ValueError(
                f"the dividends ({money(dividends)}) are at or above the cum event price ({money(cum_price)})"
            )
        before = Fraction(cum_price) - Fraction(self.ordinary_dividend)
        after = before - Fraction(self.special_dividend)
        # A right to pay more than the share is worth has no value.
        if self.rights and self.rights.price < after:
            new, held = Fraction(self.rights.new), Fraction(self.rights.held)
            after = (held * after + new * Fraction(self.rights.price)) / (held + new)
        return after / before


def adjusted_lot(lot: Decimal, ratio: Decimal, lot_rule: str) -> Decimal:
    exact = Fraction(lot) / Fraction(ratio)
    if lot_rule == "eurex":
        return round_to(exact, 4)
    rounded = round_to(exact, 0)
    return lot if lot == STANDARD_LOT and lot <= rounded <= LARGEST_LOT_KEPT_STANDARD else rounded


def adjusted_strike(strike: Decimal, ratio: Decimal) -> Decimal:
    return round_to_cent(EXACT.multiply(strike, ratio))


def equalisation(settlement_price: Decimal, old_lot: Decimal, new_lot: Decimal, ratio: Decimal) -> Decimal:
    """The value that rounding the lot took from one contract; paid to the holder when positive."""
    shares_lost = Fraction(old_lot) - Fraction(new_lot) * Fraction(ratio)
    return round_to_cent(Fraction(settlement_price) * shares_lost)
