"""Each row of a file of positions, with what it delivers and is worth."""

import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cache

from adjprice.book.money import EXACT, money, plain, trimmed
from adjprice.contracts.describe import describe_deliverable, why_unpriced
from adjprice.contracts.option_names import possible_dates
from adjprice.contracts.valuation import (
    Contract,
    NotAdjusted,
    Option,
    Records,
    check_expiry,
    describe_allocation,
    value_from,
)
from adjprice.errors import Refusal
from adjprice.readers.positions.other_columns import refuse_unread_columns
from adjprice.readers.positions.positions import TICKER, Position, PositionFile, looks_adjusted
from adjprice.records.terms import TermsRecord

# A new one goes last.
RESULTS = (
    "adjusted_strike",
    "adjusted_quantity",
    "multiplier",
    "deliverable",
    "deliverable_value",
    "exercise_cost",
    "intrinsic_value",
    "allocation",
    "equalisation",
    "position_intrinsic_value",
    "position_equalisation",
    "currency",
    "status",
    "notes",
    "error",
    "flags",
    "provisional",
    "marked",
)

Results = dict[str, str | None]


def value_rows(
    file: PositionFile, records: Callable[[str], Records], *, must_price: bool
) -> Iterator[tuple[Position, Results]]:
    """Raises Refusal, before the first row, for a file that could be misread."""
    refuse_unread_columns(file)
    remembered = _remembering(records)
    return ((row, _results(file, row, remembered, must_price)) for row in file.rows)


def result_headings(own: Sequence[str]) -> list[str]:
    names = list(own)
    for name in RESULTS:
        while name in map(str.lower, names):
            name += "_2"
        names.append(name)
    return names


def _remembering(records: Callable[[str], Records]) -> Callable[[str], Records]:
    """Refusals too, since most of a broker's file is not in the book."""

    @cache
    def attempt(series: str) -> Records | Refusal:
        try:
            return records(series)
        except Refusal as refusal:
            return refusal

    def recall(series: str) -> Records:
        if isinstance(found := attempt(series), Refusal):
            raise found.with_traceback(None)
        return found

    return recall


def _results(
    file: PositionFile, row: Position, records: Callable[[str], Records], must_price: bool
) -> Results:
    if (kind := file.kind(row)) != "option":
        return {"status": kind}
    try:
        option = file.option(row)
        try:
            return _value(file, row, option, records(option.series), must_price)
        except NotAdjusted as refusal:
            if option.old or looks_adjusted(option.series) or not TICKER.fullmatch(option.series):
                raise
            return {"status": "standard", "notes": refusal.caution}
    except (Refusal, ValueError) as error:
        return {"error": str(error)}


def _value(file: PositionFile, row: Position, option: Option, records: Records, must_price: bool) -> Results:
    terms, price = records.terms, records.price
    if not option.expiry and not terms.successor:
        _check_expiry_cell(file.given(row, "expiry"), terms)
    held, settlement_price = file.quantity(row), file.price(row, "settlement_price", zero_allowed=True)
    valued = value_from(records, option, settlement_price)
    _check_same_contract(file, row, valued, terms)
    quantity = EXACT.multiply(held, Decimal(valued.contract_multiplier if option.old else 1))
    return {
        "adjusted_strike": valued.strike,
        "adjusted_quantity": plain(trimmed(quantity)),
        "multiplier": valued.multiplier,
        "deliverable": describe_deliverable(valued.deliverable),
        "deliverable_value": valued.deliverable_value,
        "exercise_cost": valued.exercise_cost,
        "intrinsic_value": valued.intrinsic_value,
        "allocation": describe_allocation(valued.allocation),
        "equalisation": valued.equalisation,
        "position_intrinsic_value": _times(valued.intrinsic_value, quantity),
        "position_equalisation": _times(valued.equalisation, quantity),
        "currency": valued.currency,
        "status": valued.status,
        "notes": "; ".join(valued.notes),
        "error": why_unpriced(price) if must_price and valued.intrinsic_value is None else None,
        "flags": " ".join(valued.flags),
        "provisional": str(valued.provisional).lower(),
        "marked": str(any(leg.marked for leg in valued.legs)).lower(),
    }


def _check_expiry_cell(text: str, terms: TermsRecord) -> None:
    if not text or not terms.expires:
        return
    days = possible_dates(text)
    if len({day > terms.expires for day in days}) != 1:
        raise ValueError(
            f"the expiry {text[:40]!r} may be after {terms.expires}, the series' last; write it as YYYY-MM-DD"
        )
    check_expiry(days[0], terms)


def _check_same_contract(file: PositionFile, row: Position, valued: Contract, terms: TermsRecord) -> None:
    """A multiplier or a currency that is not the series' own belongs to some other contract."""
    lots = {Decimal(terms.multiplier)}
    # People also use the word for the shares that a contract delivers.
    lots.update(
        Decimal(each.shares) for each in valued.deliverable.holdings[:1] if looks_adjusted(terms.series)
    )
    if valued.old_strike:
        lots.add(Decimal(terms.ratio.old_multiplier if terms.ratio else 100))
    currency = file.given(row, "currency").upper()
    differs = {
        "multiplier": file.given(row, "multiplier") and file.price(row, "multiplier") not in lots,
        "currency": re.fullmatch("[A-Z]{3}", currency) and currency != terms.currency,
    }
    for column in filter(differs.get, differs):
        raise ValueError(
            f"the {column} is {file.text(row, column)}, but {terms.series} has {getattr(terms, column)}; "
            f"if it is the same contract, add --column '{file.heading(column)}=ignore'"
        )


def _times(amount: str | None, quantity: Decimal) -> str | None:
    # `or`, so that a short position never shows -0.00.
    return amount and money(EXACT.multiply(Decimal(amount), quantity) or Decimal(0))
