"""What one contract delivers, and how that relates to a formula."""

import re
from decimal import Decimal

import msgspec

from adjprice.book.formula import SYMBOL, Formula, Leg
from adjprice.book.money import (
    CENT,
    EXACT,
    ONE,
    QUOTIENT_PLACES,
    ZERO,
    check_amount,
    money,
    places,
    plain,
    quotient,
    trimmed,
)
from adjprice.records.tick import normal_symbol

_SYMBOL = re.compile(SYMBOL)


class Stored(msgspec.Struct, frozen=True, gc=False, forbid_unknown_fields=True, omit_defaults=True):
    """Part of a book file. A misspelt key is refused, since ignoring it would change a price."""


def check_symbol(symbol: str) -> None:
    if not _SYMBOL.fullmatch(symbol) or symbol != normal_symbol(symbol):
        raise ValueError(f"{symbol!r} is not a symbol; expected the form DM, BRK.B or SpinCo")


class Holding(Stored, frozen=True):
    symbol: str
    shares: Decimal = ZERO
    # A part of a share for which cash will be paid, at a price not yet known.
    fraction: Decimal = ZERO
    name: str | None = None
    cusip: str | None = None
    # The symbol stands for a company that has no ticker yet.
    placeholder: bool = False
    # This holding's part of the strike amount at settlement, in percent.
    allocation: Decimal | None = None

    def __post_init__(self) -> None:
        check_symbol(self.symbol)
        check_amount("shares", self.shares, zero_allowed=True)
        check_amount("fraction", self.fraction, zero_allowed=True)
        check_amount("allocation", self.allocation, zero_allowed=True)
        if not self.shares and not self.fraction:
            raise ValueError(f"the holding of {self.symbol} has neither shares nor a fraction")

    @property
    def total(self) -> Decimal:
        return self.shares if self.fraction is ZERO else EXACT.add(self.shares, self.fraction)


class Deliverable(Stored, frozen=True):
    holdings: tuple[Holding, ...] = ()
    cash: Decimal = ZERO
    # For each contract, taken from the cash.
    fee: Decimal = ZERO

    def __post_init__(self) -> None:
        check_amount("cash", self.cash, zero_allowed=True)
        check_amount("fee", self.fee, zero_allowed=True)
        if len({holding.symbol for holding in self.holdings}) < len(self.holdings):
            raise ValueError("the deliverable lists a symbol twice")

    @property
    def net_cash(self) -> Decimal:
        return EXACT.subtract(self.cash, self.fee)

    @property
    def fractions(self) -> tuple[Holding, ...]:
        return tuple(holding for holding in self.holdings if holding.fraction)

    def shares_of(self, symbol: str) -> Decimal:
        """With the fraction; zero where it holds none."""
        return next((held.total for held in self.holdings if held.symbol == symbol), ZERO)

    def __str__(self) -> str:
        parts = [f"{plain(held.shares)} {held.symbol}" for held in self.holdings if held.shares]
        parts += [f"cash in lieu of {plain(held.fraction)} {held.symbol}" for held in self.fractions]
        parts += [f"{money(self.cash)} cash"] if self.cash else []
        return (" + ".join(parts) or "nothing") + (f" - {money(self.fee)} fee" if self.fee else "")


def same_holding(was: Decimal, now: Decimal) -> bool:
    """Whether two numbers of shares differ only by rounding, or by a fraction since paid in cash."""
    return abs(was - now) < CENT or now == int(was)


def derive_formula(deliverable: Deliverable, multiplier: Decimal) -> Formula:
    legs = tuple(Leg(held.symbol, quotient(held.total, multiplier)) for held in deliverable.holdings)
    return Formula(legs, trimmed(quotient(deliverable.net_cash, multiplier), 2))


def implied_deliverable(formula: Formula, multiplier: Decimal) -> Deliverable:
    """For terms that give a formula alone."""
    cash = trimmed(EXACT.multiply(formula.cash, multiplier), 2)
    holdings = (
        Holding(leg.symbol, trimmed(EXACT.multiply(leg.quantity, multiplier))) for leg in formula.legs
    )
    return Deliverable(tuple(holdings), cash=max(cash, ZERO), fee=-cash if cash < 0 else ZERO)


def disagreement(formula: Formula, deliverable: Deliverable, multiplier: Decimal) -> str | None:
    """Both sides, where the formula is not the deliverable over the multiplier to the digits printed."""
    quantities = {leg.symbol: leg.quantity for leg in formula.legs}
    if quantities.keys() != {held.symbol for held in deliverable.holdings}:
        return f"the formula is {formula}, but the deliverable is {deliverable}"
    for held in deliverable.holdings:
        printed = quantities[held.symbol]
        # A long fraction such as 0.3333 is itself rounded, and the formula may have more of its digits.
        slack = _last_digit(held.fraction) if places(held.fraction) > 2 else ZERO
        if not _agrees(printed, held.total, multiplier, slack):
            return (
                f"the formula has {plain(printed)} {held.symbol}, but the deliverable is "
                f"{plain(held.total)} shares ({plain(quotient(held.total, multiplier))})"
            )
    if not _agrees(formula.cash, deliverable.net_cash, multiplier, ZERO):
        return (
            f"the formula has {money(formula.cash)} in cash, but the deliverable has "
            f"{money(deliverable.net_cash)} ({money(quotient(deliverable.net_cash, multiplier))})"
        )
    return None


def _last_digit(value: Decimal) -> Decimal:
    return min(CENT, ONE.scaleb(-min(places(value), QUOTIENT_PLACES)))


def _agrees(printed: Decimal, amount: Decimal, multiplier: Decimal, slack: Decimal) -> bool:
    """`amount` and `slack` are for one contract."""
    difference = EXACT.subtract(EXACT.multiply(printed, multiplier), amount).copy_abs()
    if not printed or not difference:
        return not difference
    return difference < max(EXACT.multiply(_last_digit(printed), multiplier), slack)
