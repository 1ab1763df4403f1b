"""What subscribers read of a series' terms. The descriptions here become the published schema."""

from datetime import date
from typing import Annotated

import msgspec
from msgspec import Meta

from adjprice.records.prices import Instant, Number


class HoldingRecord(msgspec.Struct):
    """One security of the deliverable."""

    symbol: str
    shares: Number
    fraction: Annotated[Number, Meta(description="The part of a share that waits for cash in lieu")]
    cusip: str | None
    placeholder: Annotated[bool, Meta(description="The symbol stands for a company with no ticker yet")]
    allocation: Annotated[Number | None, Meta(description="Its percentage of the strike at settlement")]


class DeliverableRecord(msgspec.Struct):
    """What one contract delivers."""

    holdings: list[HoldingRecord]
    cash: Annotated[Number, Meta(description="For each contract, after fees")]


class RatioRecord(msgspec.Struct, omit_defaults=True):
    """The inputs and consequences of an adjustment by the ratio method."""

    cum_date: date
    cum_price: Number | None
    old_multiplier: Number
    new_contract: Annotated[bool | None, Meta(description="The lot calls for one; null while unknown")]
    orders_cancelled: Annotated[date | None, Meta(description="Orders lapse after this day's session")]
    strike_places: Annotated[int, Meta(description="Decimal places of an adjusted strike")] = 2
    equalised: Annotated[bool, Meta(description="Rounding the lot is made good by a payment")] = True


class AdjustmentRecord(msgspec.Struct):
    """What the adjustment before a settlement or a renaming did to the contracts."""

    former: str | None
    strike_divisor: Number
    strike_reduction: Number
    contract_multiplier: Number


class TermsRecord(msgspec.Struct, omit_defaults=True):
    """The terms in force for one series."""

    series: str
    memo: str
    effective_ns: Instant
    formula: str
    deliverable: DeliverableRecord
    multiplier: Annotated[Number, Meta(description="The lot size, on Euronext")]
    strike_ratio: Annotated[Number | None, Meta(description="New strike over old; null while unknown")]
    provisional: bool
    derived: Annotated[bool, Meta(description="No formula was printed: this is deliverable over multiplier")]
    currency: str
    strike_divisor: Annotated[Number | None, Meta(description="Old strike over new; null under a ratio")]
    contract_multiplier: Annotated[Number, Meta(description="New contracts for each old one")]
    ratio: RatioRecord | None = None
    successor: Annotated[str | None, Meta(description="Set once retired; the rest is the last terms")] = None
    strike_reduction: Annotated[Number | None, Meta(description="Taken off each old strike")] = None
    expires: Annotated[date | None, Meta(description="The day on which its last contract expires")] = None
    expired: Annotated[bool, Meta(description="Set once it has ended; the rest is the last terms")] = False
    former: Annotated[str | None, Meta(description="The root that these contracts had before")] = None
    delayed_settlement: Annotated[tuple[str, ...], Meta(description="Symbols, or cash")] = ()
    isin: str | None = None
    adjustment: AdjustmentRecord | None = None
