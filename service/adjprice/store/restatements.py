"""An index, in the state, of the prices that restate earlier ones, so that history needs no scan for them."""

import msgspec

from adjprice.records.prices import Price
from adjprice.store.state import RESTATED_KEY, Stored

KEPT = 64
Restatement = tuple[int, int, int]
"""The `seq`, `as_of_ns` and `restates_from_ns` of a price."""


def note_restatements(prices: list[bytes], changes: dict[bytes, bytes | None], stored: Stored) -> None:
    for value in prices:
        price = msgspec.json.decode(value, type=Price)
        key = RESTATED_KEY + price.series.encode()
        index = msgspec.json.decode(changes.get(key) or stored.values.get(key, b"[]"), type=list[Restatement])
        index.append((price.seq, price.as_of_ns, price.restates_from_ns or 0))
        if len(index) > KEPT:
            # The oldest two become one that covers both.
            index[:2] = [(index[1][0], index[1][1], min(index[0][2], index[1][2]))]
        changes[key] = msgspec.json.encode(index)
