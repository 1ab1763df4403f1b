"""The ratio method of Europe's exchanges: strikes times a ratio, the lot divided by it."""

from datetime import date, datetime
from decimal import Decimal
from fractions import Fraction
from typing import Annotated, Literal

import msgspec
from msgspec.structs import replace

from adjprice.book.deliverable import Stored
from adjprice.book.money import EXACT, ZERO, check_amount, money, round_to, round_to_cent

STANDARD_LOT = Decimal(100)
LARGEST_LOT_KEPT_STANDARD = 105
EUREX_WHOLE_LOTS_FROM = date(2025, 11, 14)
MILAN_RATIO_PLACES = 6

LotRule = Literal["euronext", "eurex", "eurex_futures", "milan"]


class Rounding(msgspec.Struct, frozen=True):
    """How one venue rounds an adjustment."""

    lot_places: int = 0
    strike_places: int = 2
    # What rounding the lot takes from a contract, or adds to it, is paid in cash.
    equalised: bool = True


def rounding(lot_rule: str, effective: date | None = None) -> Rounding:
    """With no date, Eurex's options get the rule from before whole lots."""
    day = effective.date() if isinstance(effective, datetime) else effective
    if lot_rule == "milan":
        return Rounding(strike_places=4, equalised=False)
    if lot_rule == "eurex_futures" or (lot_rule == "eurex" and (not day or day < EUREX_WHOLE_LOTS_FROM)):
        return Rounding(lot_places=4, equalised=False)
    return Rounding()


class Exchange(Stored, frozen=True):
    """`new` shares for every `held`."""

    new: Decimal
    held: Decimal

    def __post_init__(self) -> None:
        check_amount("new", self.new)
        check_amount("held", self.held)


class Rights(Exchange, frozen=True):
    price: Decimal
    # A dividend that the old shares get and the new ones miss, which makes the new ones that much dearer.
    dividend_disadvantage: Decimal = ZERO

    def __post_init__(self) -> None:
        super().__post_init__()
        check_amount("price", self.price, zero_allowed=True)
        check_amount("dividend_disadvantage", self.dividend_disadvantage, zero_allowed=True)


class RatioMethod(Stored, frozen=True):
    # The day whose official close is the cum event price.
    cum_date: date
    ordinary_dividend: Decimal = ZERO
    special_dividend: Decimal = ZERO
    rights: Rights | None = None
    split: Exchange | None = None
    places: Annotated[int, msgspec.Meta(ge=1, le=12)] = 8
    lot_rule: LotRule = "euronext"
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

    def in_zone(self, zone: str) -> "RatioMethod":
        """Euronext's rule is the default, but its market in Milan has one of its own."""
        in_milan = zone == "Europe/Rome" and self.lot_rule == "euronext"
        return replace(self, lot_rule="milan") if in_milan else self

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
        places = min(self.places, MILAN_RATIO_PLACES) if self.lot_rule == "milan" else self.places
        if not (rounded := round_to(exact, places)):
            raise ValueError(f"the ratio is zero to {places} places")
        return rounded

    def _value_kept(self, cum_price: Decimal) -> Fraction:
        dividends = EXACT.add(self.ordinary_dividend, self.special_dividend)
        if dividends >= cum_price:
            raise ValueError(
                f"the dividends ({money(dividends)}) are at or above the cum event price ({money(cum_price)})"
            )
        before = Fraction(cum_price) - Fraction(self.ordinary_dividend)
        after = before - Fraction(self.special_dividend)
        if self.rights:
            new = Fraction(self.rights.new)
            held = Fraction(self.rights.held)
            cost = Fraction(self.rights.price) + Fraction(self.rights.dividend_disadvantage)
            # A right to pay more than the share is worth has no value.
            after = (held * after + new * min(cost, after)) / (held + new)
        return after / before


def adjusted_lot(lot: Decimal, ratio: Decimal, lot_rule: str, effective: date | None = None) -> Decimal:
    """Rounded once: 118.4999995 is 118, though to four places it is 118.5."""
    rounded = round_to(Fraction(lot) / Fraction(ratio), rounding(lot_rule, effective).lot_places)
    kept = lot_rule == "euronext" and lot == STANDARD_LOT and lot <= rounded <= LARGEST_LOT_KEPT_STANDARD
    return lot if kept else rounded


def adjusted_strike(strike: Decimal, ratio: Decimal, places: int = 2) -> Decimal:
    return round_to(EXACT.multiply(strike, ratio), places)


def equalisation(settlement_price: Decimal, old_lot: Decimal, new_lot: Decimal, ratio: Decimal) -> Decimal:
    """The value that rounding the lot took from one contract; paid to the holder when positive."""
    shares_lost = Fraction(old_lot) - Fraction(new_lot) * Fraction(ratio)
    return round_to_cent(Fraction(settlement_price) * shares_lost)
