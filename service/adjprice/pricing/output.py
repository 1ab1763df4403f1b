"""What an engine gives out: records to publish, and the state from which another can carry on."""

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

from adjprice.pricing.saved import CumPrice
from adjprice.pricing.tape import Listing, SavedTape
from adjprice.records.decoding import decode_price
from adjprice.records.prices import Price
from adjprice.records.terms import TermsRecord


@dataclass
class Output:
    # The key and the JSON of each price, encoded at once because a series reuses its record.
    keys: list[bytes] = field(default_factory=list)
    values: list[bytes] = field(default_factory=list)
    # None for a series that has left the book.
    terms: list[tuple[str, TermsRecord | None]] = field(default_factory=list)
    # For the operator; each is given once.
    notices: list[str] = field(default_factory=list)
    # Ticks by outcome.
    counts: Counter[str] = field(default_factory=Counter)
    # Keys and JSON.
    closes: list[tuple[bytes, bytes]] = field(default_factory=list)
    quotes: list[tuple[bytes, bytes]] = field(default_factory=list)
    # Those of `values` that restate earlier prices.
    restating: list[bytes] = field(default_factory=list)

    @cached_property
    def prices(self) -> list[Price]:
        return list(map(decode_price, self.values))


@dataclass
class State:
    """What an engine needs to carry on where another stopped. The records are the last ones published."""

    clock_ns: int = 0
    closes: list[CumPrice] = field(default_factory=list)
    prices: dict[str, Price] = field(default_factory=dict)
    terms: dict[str, TermsRecord] = field(default_factory=dict)
    tapes: dict[Listing, SavedTape] = field(default_factory=dict)
    saved: dict[str, bytes] = field(default_factory=dict)
