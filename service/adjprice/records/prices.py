"""What subscribers read. The descriptions here become the published schemas."""

import zlib
from collections.abc import Iterable
from datetime import date
from typing import Annotated, Literal, get_args

import msgspec
from msgspec import Meta

from adjprice.records.flags import FLAGS

Number = Annotated[str, Meta(pattern=r"^-?[0-9]+(\.[0-9]+)?$", description="An exact decimal")]
Instant = Annotated[int, Meta(description="Nanoseconds since the epoch")]
Status = Literal["live", "stale", "unpriced", "retired", "suspect"]
Cause = Literal["trade", "terms", "clock", "bust", "mark", "flags", "quote"]
# From the strongest to the weakest.
Basis = Literal["official", "last_trade", "carried", "mark"]


def _word(known: Iterable[str]) -> Meta:
    """A record takes any word, since a later service may have written it."""
    return Meta(description="Later versions may add values", examples=list(known))


Flags = Annotated[tuple[Annotated[str, _word(FLAGS)], ...], Meta(description="Reasons for doubt")]


class LegPrice(msgspec.Struct, gc=False, omit_defaults=True):
    """One leg of the formula. Price and time are null while it has no eligible trade."""

    symbol: str
    quantity: Number
    price: Number | None
    time_ns: Instant | None
    marked: Annotated[bool, Meta(description="The price is an operator's mark, not a trade")] = False
    quoted: Annotated[bool, Meta(description="The price is the middle of a quote, not a trade")] = False


class Price(msgspec.Struct, gc=False, omit_defaults=True):
    """The adjusted price of one series. The three amounts are null if it is unpriced or retired."""

    series: str
    seq: Annotated[int, Meta(description="Rises by one for each record of the series, from 1")]
    as_of_ns: Annotated[int, Meta(description="The service's clock, in nanoseconds since the epoch")]
    status: Annotated[str, _word(get_args(Status))]
    cause: Annotated[str, _word(get_args(Cause))]
    price: Annotated[Number | None, Meta(description="exact to the cent, halves up")]
    exact: Annotated[Number | None, Meta(description="The formula's value, unrounded")]
    contract_value: Annotated[Number | None, Meta(description="exact times the multiplier")]
    currency: str
    memo: str
    formula: str
    multiplier: Number
    provisional: Annotated[bool, Meta(description="The terms wait for cash in lieu or a cum event price")]
    legs: list[LegPrice]
    successor: Annotated[str | None, Meta(description="The series that a retired one became")] = None
    flags: Flags = ()
    valid_until_ns: Annotated[
        int | None, Meta(description="If live or suspect: when it goes stale or its terms next change")
    ] = None
    restates_from_ns: Annotated[
        int | None, Meta(description="The series' records from this instant on were wrong")
    ] = None


class CloseRecord(msgspec.Struct, omit_defaults=True):
    """The price of one series at the end of one session. Amounts and basis are null if a leg has no price."""

    series: str
    date: date
    revision: Annotated[int, Meta(description="From 1; the highest replaces the others")]
    as_of_ns: Annotated[int, Meta(description="The end of the session")]
    basis: Annotated[Annotated[str, _word(get_args(Basis))] | None, Meta(description="Its legs' weakest")]
    price: Annotated[Number | None, Meta(description="exact to the cent, halves up")]
    exact: Annotated[Number | None, Meta(description="The formula's value, unrounded")]
    contract_value: Annotated[Number | None, Meta(description="exact times the multiplier")]
    currency: str
    memo: str
    formula: str
    multiplier: Number
    provisional: bool
    legs: list[LegPrice]
    flags: Flags = ()


class LegQuote(msgspec.Struct, gc=False):
    """One leg's best bid and offer. A missing side is null, and so is the time while it has no quote."""

    symbol: str
    quantity: Number
    bid: Number | None
    ask: Number | None
    time_ns: Instant | None


class QuoteRecord(msgspec.Struct, gc=False, omit_defaults=True):
    """The formula at its legs' bids, and at their asks, unrounded. A side is null while a leg lacks it."""

    series: str
    seq: Annotated[int, Meta(description="Rises by one for each quote of the series, from 1")]
    as_of_ns: Instant
    bid: Number | None
    ask: Number | None
    legs: list[LegQuote]
    currency: str
    memo: str
    flags: Flags = ()


class Heartbeat(msgspec.Struct):
    """A shard's sign of life. Its prices are current only while these come and say caught_up."""

    shard: int
    shards: int
    clock_ns: Instant
    newest_trade_ns: Annotated[int | None, Meta(description="Of any symbol that the book holds")]
    caught_up: bool


def shard_of(series: str, shards: int) -> int:
    """Part of the stored state's format: a series must stay with the shard that has its seq."""
    return zlib.crc32(series.encode()) % shards
