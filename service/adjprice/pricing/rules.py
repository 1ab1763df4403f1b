"""The choices that an operator makes about doubt, closes and quotes."""

from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from adjprice.times import SECOND_NS

# Where the price bands of the US exchanges (LULD) change.
_LOW_PRICE, _PENNY_PRICE = Decimal(3), Decimal("0.75")
LEAST_THAT_COUNTS = Decimal("0.005")
"""A move that changes a series' value by a smaller fraction raises no flag."""


@dataclass(frozen=True)
class Rules:
    """The fields are the settings of the same names."""

    strict: bool = False
    jump_band: Decimal = Decimal("0.10")
    jump_band_low: Decimal = Decimal("0.20")
    jump_band_penny: Decimal = Decimal("0.75")
    gap_down: Decimal = Decimal("0.7")
    gap_up: Decimal = Decimal("1.7")
    closes: bool = False
    close_wait_ns: int = 300 * SECOND_NS
    quotes: bool = False
    conflate_quotes_ns: int = 0
    midpoint_spread: Decimal | None = None
    minor_leg: Decimal = Decimal(0)

    def within_band(self, price: Decimal, level: Decimal) -> bool:
        if level > _LOW_PRICE:
            return abs(price - level) <= self.jump_band * level
        if level >= _PENNY_PRICE:
            return abs(price - level) <= self.jump_band_low * level
        return abs(price - level) <= min(self.jump_band_penny * level, self.jump_band_low * _PENNY_PRICE)

    def is_gap(self, price: Decimal, level: Decimal) -> bool:
        return not self.gap_down * level < price < self.gap_up * level

    def is_surely_near(self, price: str, level: str) -> bool:
        """Too near to be a jump or a gap, with room for a float's error."""
        base = float(level)
        return abs(float(price) - base) < self._least_move * base

    @cached_property
    def _least_move(self) -> float:
        bands = self.jump_band, self.jump_band_low, self.jump_band_penny
        return float(min(*bands, 1 - self.gap_down, self.gap_up - 1)) - 1e-9


DEFAULT_RULES = Rules()
