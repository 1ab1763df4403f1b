"""A price as Python programs get it: amounts as Decimal, and instants as datetime in UTC."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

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
    price = Price(
        series=record.series,
        seq=record.seq,
        as_of=to_datetime(record.as_of_ns, UTC),
        status=record.status,
        cause=record.cause,
        price=to_decimal(record.price),
        exact=to_decimal(record.exact),
        contract_value=to_decimal(record.contract_value),
        currency=record.currency,
        memo=record.memo,
        formula=record.formula,
        multiplier=Decimal(record.multiplier),
        provisional=record.provisional,
        legs=tuple(map(to_leg, record.legs)),
        successor=record.successor,
        flags=record.flags,
        valid_until=_moment(record.valid_until_ns),
        restates_from=_moment(record.restates_from_ns),
        missed=missed,
        repeated=repeated,
    )
    # Not a field, so that dataclasses.asdict and pandas see plain values alone.
    vars(price)["_judge"] = judge
    return price


def to_leg(leg: records.LegPrice) -> Leg:
    return Leg(
        symbol=leg.symbol,
        quantity=Decimal(leg.quantity),
        price=to_decimal(leg.price),
        time=_moment(leg.time_ns),
        marked=leg.marked,
        quoted=leg.quoted,
    )


def to_decimal(text: str | None) -> Decimal | None:
    return None if text is None else Decimal(text)


def _moment(instant_ns: int | None) -> datetime | None:
    return None if instant_ns is None else to_datetime(instant_ns, UTC)
