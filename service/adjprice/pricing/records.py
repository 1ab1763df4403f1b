"""What subscribers read. The descriptions here become the published schemas."""

import zlib
from datetime import date
from sys import intern
from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from adjprice.book.book import Book
from adjprice.book.deliverable import Holding
from adjprice.book.memo import Terms
from adjprice.book.money import money, plain
from adjprice.book.period import Period
from adjprice.book.ratio import RatioMethod, rounding

Number = Annotated[str, Meta(pattern=r"^-?[0-9]+(\.[0-9]+)?$", description="An exact decimal")]
Instant = Annotated[int, Meta(description="Nanoseconds since the epoch")]
Status = Literal["live", "stale", "unpriced", "retired", "suspect"]
Cause = Literal["trade", "terms", "clock", "bust", "mark", "flags", "quote"]
Flag = Literal["leg_adjusted", "terms_disagree", "halted", "jump", "gap", "withdrawn", "closed", "expired"]
Flags = Annotated[tuple[Flag, ...], Meta(description="Reasons for doubt. Later versions may add more")]
# From the strongest to the weakest.
Basis = Literal["official", "last_trade", "carried", "mark"]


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
    status: Status
    cause: Cause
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
    basis: Annotated[Basis | None, Meta(description="The weakest of its legs'")]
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


def terms_record(period: Period, book: Book | None = None) -> TermsRecord:
    """`book` tells of the adjustment that a settlement or a renaming follows."""
    terms, deliverable = period.terms, period.deliverable
    return TermsRecord(
        series=period.series,
        memo=period.memo.memo,
        effective_ns=period.effective_ns,
        formula=str(period.formula),
        deliverable=DeliverableRecord(list(map(_holding, deliverable.holdings)), money(deliverable.net_cash)),
        multiplier=intern(plain(period.multiplier)),
        strike_ratio=plain(period.strike_ratio) if period.strike_ratio else None,
        provisional=period.provisional,
        derived=period.derived,
        currency=terms.currency,
        strike_divisor=None if terms.ratio else plain(terms.strike_divisor),
        contract_multiplier=plain(terms.contract_multiplier),
        ratio=_ratio(period, terms.ratio) if terms.ratio else None,
        successor=period.successor,
        strike_reduction=money(terms.strike_reduction) if terms.strike_reduction else None,
        expires=terms.expires,
        expired=period.expired,
        former=terms.former,
        delayed_settlement=terms.delayed_settlement,
        isin=terms.isin,
        adjustment=_adjustment(book, period) if book and terms.event != "adjustment" else None,
    )


def _adjustment(book: Book, period: Period) -> AdjustmentRecord | None:
    """None where these terms say it all themselves."""
    source = period
    while source.terms.event != "adjustment" and not _changes_strikes(source.terms):
        roots = source.series, source.terms.former or source.series
        before = (book.period_at(root, source.start_ns - 1) for root in roots)
        if not (earlier := next((each for each in before if each and not each.retired), None)):
            break
        source = earlier
    terms = source.terms
    if source is period or terms.ratio or period.terms.ratio or not (terms.former or _changes_strikes(terms)):
        return None
    strikes = plain(terms.strike_divisor), money(terms.strike_reduction)
    return AdjustmentRecord(terms.former, *strikes, plain(terms.contract_multiplier))


def _changes_strikes(terms: Terms) -> bool:
    return terms.strike_divisor != 1 or terms.strike_reduction != 0 or terms.contract_multiplier != 1


def _holding(held: Holding) -> HoldingRecord:
    allocation = None if held.allocation is None else plain(held.allocation)
    shares, fraction = plain(held.shares), plain(held.fraction)
    return HoldingRecord(held.symbol, shares, fraction, held.cusip, held.placeholder, allocation)


def _ratio(period: Period, method: RatioMethod) -> RatioRecord:
    rule = rounding(method.lot_rule, period.terms.effective)
    return RatioRecord(
        cum_date=method.cum_date,
        cum_price=plain(method.cum_price) if method.cum_price else None,
        old_multiplier=plain(period.terms.multiplier),
        new_contract=period.new_contract if period.strike_ratio else None,
        orders_cancelled=method.orders_cancelled,
        strike_places=rule.strike_places,
        equalised=rule.equalised,
    )
