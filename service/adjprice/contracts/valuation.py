"""What one option contract delivers and is worth, from the two records that subscribers get."""

from collections.abc import Iterable
from datetime import date
from decimal import Decimal, localcontext
from fractions import Fraction
from typing import NamedTuple

import msgspec

from adjprice.book.money import EXACT, ZERO, money, round_to_cent
from adjprice.book.period import Period
from adjprice.book.ratio import adjusted_strike, equalisation
from adjprice.contracts.describe import explain_flags
from adjprice.contracts.option_names import Right, parse_option
from adjprice.errors import Refusal
from adjprice.records.prices import Flags, LegPrice, Price
from adjprice.records.terms import DeliverableRecord, TermsRecord
from adjprice.times import describe, to_datetime

RIGHTS: dict[str, Right] = {"c": "call", "call": "call", "p": "put", "put": "put"}


class Records(NamedTuple):
    terms: TermsRecord
    price: Price
    # From a book, which knows more of its doubts than the records say.
    period: Period | None = None
    # From the service: why it may no longer stand by them.
    not_current: str = ""


class NotAdjusted(Refusal):
    """No terms cover the option, so it may be a standard one."""

    def __init__(self, message: str, caution: str = "") -> None:
        super().__init__(message)
        # For whoever takes it for a standard one.
        self.caution = caution


class Option(msgspec.Struct, frozen=True):
    series: str
    right: Right
    strike: Decimal
    # The strike is from before the adjustment.
    old: bool = False
    expiry: date | None = None


class Allocation(msgspec.Struct):
    symbol: str
    percent: str
    amount: str


class Contract(msgspec.Struct, omit_defaults=True):
    """Amounts are for one adjusted contract, held long."""

    series: str
    right: Right
    expiry: date | None
    strike: str
    old_strike: str | None
    multiplier: str
    contract_multiplier: str
    deliverable: DeliverableRecord
    deliverable_value: str | None
    exercise_cost: str
    intrinsic_value: str | None
    allocation: list[Allocation]
    equalisation: str | None
    currency: str
    status: str
    provisional: bool
    memo: str
    as_of_ns: int
    legs: list[LegPrice]
    notes: list[str]
    flags: Flags = ()
    # The parts of the deliverable that an exercise delivers late: symbols, or cash.
    delayed_settlement: tuple[str, ...] = ()


def identify(
    symbol: str,
    right: str | None,
    strike: Decimal | None,
    old_strike: Decimal | None,
    beside: Iterable[str] = (),
) -> Option:
    """Raises Refusal for a mistyped name, and ValueError where the parts do not make one option."""
    side = RIGHTS.get(right.lower()) if right else None
    if right and not side:
        raise ValueError(f"the right is {right[:20]!r}; expected call or put")
    if osi := parse_option(symbol, strike, beside):
        if old_strike:
            raise ValueError(f"an OSI strike is already adjusted; give an old strike with {osi.root} alone")
        if strike not in (None, osi.strike) or side not in (None, osi.right):
            raise ValueError(f"the symbol is a {osi.strike} {osi.right}, but the strike or right differs")
        return Option(osi.root, osi.right, osi.strike, expiry=osi.expiry)
    if strike and old_strike:
        raise ValueError("give a strike or an old strike, not both")
    if not side or not (given := strike or old_strike):
        raise ValueError(f"{symbol[:40]!r} is no OSI symbol, so it needs a right, and a strike or old strike")
    return Option(symbol.strip().upper(), side, given, old=strike is None)


def value_contract(
    option: Option, terms: TermsRecord, price: Price, settlement_price: Decimal | None = None
) -> Contract:
    """`settlement_price` is the option's own, on the cum date."""
    return value_from(Records(terms, price), option, settlement_price)


def value_from(records: Records, option: Option, settlement_price: Decimal | None = None) -> Contract:
    terms = records.terms
    price = records.price
    if earlier := terms.adjustment:
        # A settlement or a renaming leaves strikes alone, so an old strike is from before the adjustment.
        terms = msgspec.structs.replace(terms, **msgspec.structs.asdict(earlier))
        records = records._replace(terms=terms)
    _refuse_unusable(terms, price)
    check_expiry(option.expiry, terms)
    strike = _new_strike(option.strike, terms) if option.old else option.strike
    with localcontext(EXACT):
        cost = strike * Decimal(terms.multiplier)
        value = _deliverable_value(terms.deliverable, price.legs)
        sign = 1 if option.right == "call" else -1
        intrinsic = None if value is None else round_to_cent(max(ZERO, sign * (value - cost)))
        allocation = [
            Allocation(held.symbol, held.allocation, money(cost * Decimal(held.allocation) / 100))
            for held in terms.deliverable.holdings
            if held.allocation is not None
        ]
    return Contract(
        series=terms.series,
        right=option.right,
        expiry=option.expiry,
        strike=money(strike),
        old_strike=money(option.strike) if option.old else None,
        multiplier=terms.multiplier,
        contract_multiplier=terms.contract_multiplier,
        deliverable=terms.deliverable,
        deliverable_value=None if value is None else money(value),
        exercise_cost=money(cost),
        intrinsic_value=None if intrinsic is None else money(intrinsic),
        allocation=allocation,
        equalisation=_equalisation(terms, settlement_price),
        currency=terms.currency,
        status=price.status,
        provisional=terms.provisional,
        memo=terms.memo,
        as_of_ns=price.as_of_ns,
        legs=price.legs,
        notes=_notes(option, records),
        flags=price.flags,
        delayed_settlement=terms.delayed_settlement,
    )


def check_expiry(expiry: date | None, terms: TermsRecord) -> None:
    """A root is used again once its last contract has expired, with other terms."""
    if expiry and terms.expires and expiry > terms.expires:
        cause = f"the last contract of {terms.series} under memo {terms.memo} expires on {terms.expires}"
        raise NotAdjusted(f"an option that expires on {expiry} is not of this series: {cause}", cause)


def _refuse_unusable(terms: TermsRecord, price: Price) -> None:
    if terms.successor:
        # Not followed unasked: the old root may have been listed again, with standard terms.
        raise Refusal(f"{terms.series} has retired: its contracts became {terms.successor}; ask for that")
    if terms.expired or price.status == "retired":
        cause = f"{terms.series} has retired: its last contract has expired"
        raise NotAdjusted(cause, f"the adjusted {terms.series} contracts have expired")
    if terms.ratio and terms.strike_ratio is None:
        raise Refusal(
            f"{terms.series} has no lot or strikes yet: its ratio waits for the official close of "
            f"{terms.ratio.cum_date}. Supply it with: adjprice memo settle {terms.series} --price P"
        )


def _new_strike(old: Decimal, terms: TermsRecord) -> Decimal:
    # The reduction is a payment for each old share, so it comes off before a split divides the strike.
    reduced = EXACT.subtract(old, Decimal(terms.strike_reduction or 0))
    if reduced <= 0:
        raise Refusal(
            f"the old strike {old} is not above the {terms.strike_reduction} that memo {terms.memo} takes "
            "off each strike; see the memo for what became of it"
        )
    if terms.strike_divisor is None:
        assert terms.strike_ratio and terms.ratio
        new = adjusted_strike(reduced, Decimal(terms.strike_ratio), terms.ratio.strike_places)
    elif (divisor := Fraction(terms.strike_divisor)) == 1 and reduced == old:
        new = old
    else:
        # The ratio is the divisor's rounded reciprocal, which can put a half cent on the wrong side.
        new = round_to_cent(Fraction(reduced) / divisor)
    if not new:
        raise Refusal(f"the old strike {old} rounds to nothing once adjusted")
    return new


def describe_allocation(allocation: list[Allocation]) -> str:
    return ", ".join(f"{part.symbol} {part.percent}% ({part.amount})" for part in allocation)


def _deliverable_value(deliverable: DeliverableRecord, legs: list[LegPrice]) -> Decimal | None:
    """From the shares themselves, since a formula's quantities may be rounded."""
    prices = {leg.symbol: leg.price for leg in legs}
    total = Decimal(deliverable.cash)
    for held in deliverable.holdings:
        if (price := prices.get(held.symbol)) is None:
            return None
        total += (Decimal(held.shares) + Decimal(held.fraction)) * Decimal(price)
    return total


def _equalisation(terms: TermsRecord, settlement_price: Decimal | None) -> str | None:
    if settlement_price is None or not terms.ratio or not terms.strike_ratio or not terms.ratio.equalised:
        return None
    lots = Decimal(terms.ratio.old_multiplier), Decimal(terms.multiplier)
    return money(equalisation(settlement_price, *lots, Decimal(terms.strike_ratio)))


def _notes(option: Option, records: Records) -> list[str]:
    terms = records.terms
    price = records.price
    notes = [f"not live: {records.not_current}"] if records.not_current else []
    times = [(leg.time_ns, leg.symbol) for leg in price.legs if leg.time_ns is not None]
    if price.status == "stale" and times:
        time_ns, symbol = min(times)
        notes.append(f"stale: the price of {symbol} is from {describe(time_ns)}")
    if price.status == "suspect":
        notes.append("suspect: do not act on these amounts")
    notes += explain_flags(price.flags, price.series, records.period)
    notes += [f"the price of {leg.symbol} is an operator's mark" for leg in price.legs if leg.marked]
    notes += [f"the price of {leg.symbol} is the middle of a quote" for leg in price.legs if leg.quoted]
    if any(Decimal(held.fraction) for held in terms.deliverable.holdings):
        notes.append("provisional: the cash in lieu is not fixed, so the fraction is valued as shares")
    elif terms.provisional:
        notes.append("provisional: the terms may yet change")
    if terms.ratio and Decimal(terms.ratio.old_multiplier) != Decimal(terms.multiplier):
        contract = ", in a new contract" if terms.ratio.new_contract else ""
        notes.append(f"the lot went from {terms.ratio.old_multiplier} to {terms.multiplier}{contract}")
    if option.old and Decimal(terms.contract_multiplier) != 1:
        notes.append(f"each old contract became {terms.contract_multiplier} of these")
    if option.expiry and option.expiry < to_datetime(terms.effective_ns).date():
        notes.append(f"it expired on {option.expiry}, before these terms took effect")
    elif option.expiry and option.expiry < to_datetime(price.as_of_ns).date():
        notes.append(f"it expired on {option.expiry}")
    return notes
