"""What every feed is decoded to."""

from typing import Literal

import msgspec

Kind = Literal["trade", "cancel", "correction", "close"]


class Tick(msgspec.Struct, gc=False):
    symbol: str
    # Checked, positive and in plain digits; empty on a cancel. Text, because most prices are only compared
    # with the last one and published again.
    price: str
    time_ns: int
    currency: str = "USD"
    id: str | None = None
    exchange: str | None = None
    kind: Kind = "trade"
    # Why this print does not set the last sale, such as "odd_lot".
    ineligible: str | None = None
    # On a correction: the id that the trade has from now on, where the feed gives it a new one.
    new_id: str | None = None
    # False on a bust or a close whose time is only that of its Kafka record.
    timed: bool = True


def normal_symbol(symbol: str) -> str:
    """Mixed case is kept, because some feeds write preferred shares that way."""
    return symbol.upper() if symbol.islower() else symbol
