"""What every feed is decoded to."""

from collections.abc import Iterable
from typing import Literal

import msgspec

Kind = Literal["trade", "cancel", "correction", "close", "halt", "resume", "quote"]
# What a print says of the day's close: the listing market's own, its later correction, or a closing auction
# on a market that is not known to be the listing one.
Closing = Literal["official", "corrected", "auction"]
# A record's headers that name its schema, in Confluent's form and in Apicurio's.
SCHEMA_HEADER, APICURIO_HEADERS = "__value_schema_id", ("apicurio.value.globalId", "apicurio.value.contentId")


class Tick(msgspec.Struct, gc=False):
    symbol: str
    # Checked, positive and in plain digits; empty on a cancel, halt, resume or quote. Text, because most
    # prices are only compared with the last one and published again.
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
    # An ineligible print that sets the last sale all the same if the day has had no other.
    first_only: bool = False
    closing: Closing | None = None
    # On a quote, checked as a price is; None for a missing side.
    bid: str | None = None
    ask: str | None = None
    # The print says that it was reported late, so it is no sign that a halt has ended.
    late: bool = False
    # Only if its time had not yet come: when it reached us.
    arrived_ns: int = 0


def normal_symbol(symbol: str) -> str:
    """Mixed case is kept, because some feeds write preferred shares that way."""
    return symbol.upper() if symbol.islower() else symbol


def schema_headers(headers: Iterable[tuple[str, bytes | None]]) -> list[tuple[str, bytes]]:
    """Those that must go wherever the record's value goes."""
    named = {name: text for name, text in headers if text is not None}
    return [(name, named[name]) for name in (*APICURIO_HEADERS, SCHEMA_HEADER) if name in named]
