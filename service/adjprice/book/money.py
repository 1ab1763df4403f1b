"""Exact decimal arithmetic, with every rounding spelt out."""

from decimal import ROUND_HALF_UP, Context, Decimal, DivisionByZero, Inexact, InvalidOperation
from fractions import Fraction

CENT = Decimal("0.01")
ZERO = Decimal(0)
ONE = Decimal(1)
QUOTIENT_PLACES = 12
MAX_WHOLE_DIGITS = 12
MAX_PLACES = 24

# Wide enough for any product of numbers within the limits; a result that would lose a digit raises.
EXACT = Context(prec=200, traps=[Inexact, InvalidOperation, DivisionByZero])
HALF_UP = Context(prec=200, rounding=ROUND_HALF_UP)


def round_to(value: Decimal | Fraction, places: int) -> Decimal:
    """Halves go away from zero. Takes a Fraction, so that a quotient is rounded only once."""
    scaled = Fraction(value) * 10**places
    units = int(abs(scaled) + Fraction(1, 2))
    return EXACT.scaleb(Decimal(units if scaled >= 0 else -units), -places)


def round_to_cent(value: Decimal | Fraction) -> Decimal:
    return round_to(value, 2)


def quotient(dividend: Decimal, divisor: Decimal) -> Decimal:
    """Exact where it terminates, else kept to 12 places."""
    try:
        return trimmed(EXACT.divide(dividend, divisor))
    except Inexact:
        return round_to(Fraction(dividend) / Fraction(divisor), QUOTIENT_PLACES)


def trimmed(value: Decimal, least_places: int = 0) -> Decimal:
    """The same number without trailing zeros."""
    short = HALF_UP.quantize(value, ONE.scaleb(-least_places))
    return short if short == value else EXACT.normalize(value)


def plain(value: Decimal) -> str:
    """Never in exponent form, which `str` chooses for small numbers."""
    return format(value, "f")


def money(value: Decimal) -> str:
    return plain(trimmed(value, 2))


def places(value: Decimal) -> int:
    return max(0, -int(value.as_tuple().exponent))


def check_amount(name: str, value: Decimal | None, *, zero_allowed: bool = False) -> None:
    if value is None:
        return
    if not value.is_finite() or value < 0 or not (value or zero_allowed):
        raise ValueError(
            f"{name} is {value}; expected {'zero or more' if zero_allowed else 'more than zero'}"
        )
    if value.adjusted() >= MAX_WHOLE_DIGITS or places(value) > MAX_PLACES:
        raise ValueError(f"{name} has over {MAX_WHOLE_DIGITS} digits before the point or {MAX_PLACES} after")
