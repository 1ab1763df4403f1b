"""An index, in the state, of the prices that restate earlier ones, so that history needs no scan for them."""

from datetime import tzinfo
from typing import NamedTuple

import msgspec

from adjprice.records.prices import Price
from adjprice.store.state import RESTATED_KEY, Stored
from adjprice.times import describe

KEPT = 64


class Restatement(NamedTuple):
    """The record `seq` says that those before it were wrong from `from_ns` on."""

    seq: int
    as_of_ns: int
    from_ns: int

    def describe(self, series: str, zone: tzinfo) -> str:
        return (
            f"{series}: the records from {describe(self.from_ns, zone)} on were wrong, until seq {self.seq} "
            f"restated them at {describe(self.as_of_ns, zone)}"
        )


def note_restatements(prices: list[bytes], changes: dict[bytes, bytes | None], stored: Stored) -> None:
    for value in prices:
        price = msgspec.json.decode(value, type=Price)
        key = RESTATED_KEY + price.series.encode()
        index = msgspec.json.decode(changes.get(key) or stored.values.get(key, b"[]"), type=list[Restatement])
        index.append(Restatement(price.seq, price.as_of_ns, price.restates_from_ns or 0))
        if len(index) > KEPT:
            # The oldest two become one that covers both.
            index[:2] = [index[1]._replace(from_ns=min(index[0].from_ns, index[1].from_ns))]
        changes[key] = msgspec.json.encode(index)
