"""A formula is data: legs and a constant."""

import re
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from sys import intern

import msgspec

from adjprice.book.money import EXACT, MAX_PLACES, MAX_WHOLE_DIGITS, ONE, ZERO, plain
from adjprice.records.tick import normal_symbol

SYMBOL = r"[A-Za-z][A-Za-z0-9./_]{0,31}(?:-[A-Za-z][A-Za-z0-9]{0,3})?"
MAX_FORMULA_LENGTH = 1000

_NUMBER = rf"\d{{1,{MAX_WHOLE_DIGITS}}}(?:\.\d{{1,{MAX_PLACES}}})?|\.\d{{1,{MAX_PLACES}}}"
_TERM = re.compile(
    rf"(?P<sign>[+-])? ?(?:(?P<number>{_NUMBER}) ?)?(?:\( ?(?P<held>{SYMBOL}) ?\)|(?P<bare>{SYMBOL}))? ?",
    re.ASCII,
)


class Leg(msgspec.Struct, frozen=True, gc=False):
    symbol: str
    quantity: Decimal


class Formula(msgspec.Struct, frozen=True, gc=False):
    legs: tuple[Leg, ...]
    cash: Decimal = ZERO

    def value(self, prices: Sequence[Decimal]) -> Decimal:
        total = self.cash
        for leg, price in zip(self.legs, prices, strict=True):
            total = EXACT.fma(leg.quantity, price, total)
        return total

    def __str__(self) -> str:
        text = " + ".join(
            leg.symbol if leg.quantity == 1 else f"{plain(leg.quantity)} ({leg.symbol})" for leg in self.legs
        )
        if not text:
            return plain(self.cash) if self.cash else "0"
        return f"{text} {'-' if self.cash < 0 else '+'} {plain(self.cash.copy_abs())}" if self.cash else text


@lru_cache(maxsize=65536)
def parse_formula(text: str) -> Formula:
    """Reads `2.14 (DM) + 8.5085`, keeping the digits as printed. Raises ValueError."""
    text = " ".join(text.split())
    if not 0 < len(text) <= MAX_FORMULA_LENGTH:
        raise ValueError(f"a formula has 1 to {MAX_FORMULA_LENGTH} characters; this has {len(text)}")
    legs: dict[str, Leg] = {}
    cash = ZERO
    position = 0
    while position < len(text):
        term = _TERM.match(text, position)
        assert term, "every part of a term is optional"
        symbol = term["held"] or term["bare"]
        # "1e3" must not pass for one share of E3.
        glued = term["bare"] and term["number"] and term.end("number") == term.start("bare")
        if glued or not (symbol or term["number"]) or (position and not term["sign"]):
            raise ValueError(
                f"the formula {text!r} cannot be read from {text[position:]!r} on; "
                "expected the form 0.5 (ABC) + XYZ + 1.25"
            )
        amount = Decimal(term["number"] or ONE)
        if not symbol:
            cash = EXACT.subtract(cash, amount) if term["sign"] == "-" else EXACT.add(cash, amount)
        elif term["sign"] == "-" or not amount or normal_symbol(symbol) in legs:
            raise ValueError(f"the formula {text!r} must hold {symbol} once, in a quantity above zero")
        else:
            symbol = intern(normal_symbol(symbol))
            legs[symbol] = Leg(symbol, amount)
        position = term.end()
    return Formula(tuple(legs.values()), cash)
