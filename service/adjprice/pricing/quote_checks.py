"""One listing's best bid and offer, and what of it can be believed."""

from decimal import Decimal
from typing import NamedTuple

from adjprice.book.money import EXACT

_MOST_CROSSED = Decimal("1.01")
# Beyond this one side is a stub, which a market maker shows only because it must show something.
_WIDEST = 10


class Quote(NamedTuple):
    time_ns: int
    bid: str | None
    ask: str | None

    @property
    def is_sound(self) -> bool:
        if not self.bid or not self.ask:
            return True
        bid, ask = Decimal(self.bid), Decimal(self.ask)
        return bid <= _MOST_CROSSED * ask and ask <= _WIDEST * bid

    def middle(self, widest: Decimal) -> Decimal | None:
        """If it has both sides, is not crossed, and its spread is at most that fraction of the middle."""
        if not self.bid or not self.ask:
            return None
        bid, ask = Decimal(self.bid), Decimal(self.ask)
        middle = EXACT.divide(EXACT.add(bid, ask), 2)
        return middle if 0 <= ask - bid <= widest * middle and self.is_sound else None
