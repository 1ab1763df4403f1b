"""A price as Python programs get it: amounts as Decimal, and instants as datetime in UTC."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import msgspec
from msgspec.structs import asdict

from adjprice.client.trust import Doubt
from adjprice.records import prices as records
from adjprice.times import to_datetime


@dataclass(frozen=True, kw_only=True)
class Leg:
    """One security of the formula. `price` and `time` are None while it has no price."""

    symbol: str
    quantity: Decimal
    price: Decimal | None
    time: datetime | None
    marked: bool
    quoted: bool


@dataclass(frozen=True, kw_only=True)
class Price:
    """The price of one series. Act on it only while it is `good`."""

    series: str
    seq: int
    as_of: datetime
    status: str
    cause: str
    price: Decimal | None
    exact: Decimal | None
    contract_value: Decimal | None
    currency: str
    memo: str
    formula: str
    multiplier: Decimal
    provisional: bool
    legs: tuple[Leg, ...]
    successor: str | None
    flags: tuple[str, ...]
    valid_until: datetime | None
    restates_from: datetime | None
    # How many of the series' records a subscription passed over just before this one.
    missed: int = field(default=0, compare=False)
    # A subscription gives the record again, because it has stopped being current or is so again.
    repeated: bool = field(default=False, compare=False)

    @property
    def good(self) -> bool:
        """Whether it may be acted on at this moment. It is worked out each time that it is read."""
        return self.doubt is None

    @property
    def doubt(self) -> str | None:
        """Why it is not good at this moment, in words."""
        judge = vars(self).get("_judge")
        doubt = judge() if judge else Doubt("copy", "it is a copy, which the subscription does not follow")
        return doubt.text if doubt else None

    @property
    def marked(self) -> bool:
        """Whether a leg's price is an operator's mark, and not a trade."""
        return any(leg.marked for leg in self.legs)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_judge"}


def to_price(
    record: records.Price, judge: Callable[[], Doubt | None], *, missed: int = 0, repeated: bool = False
) -> Price:
    fields = asdict(record) | {
        "as_of": _moment(record.as_of_ns),
        "valid_until": _moment(record.valid_until_ns),
        "restates_from": _moment(record.restates_from_ns),
        "legs": list(map(leg_fields, record.legs)),
        "missed": missed,
        "repeated": repeated,
    }
    price = msgspec.convert(fields, Price)
    # Not a field, so that dataclasses.asdict and pandas see plain values alone.
    vars(price)["_judge"] = judge
    return price


def leg_fields(leg: records.LegPrice) -> dict[str, Any]:
    return asdict(leg) | {"time": _moment(leg.time_ns)}


def _moment(instant_ns: int | None) -> datetime | None:
    return None if instant_ns is None else to_datetime(instant_ns, UTC)
