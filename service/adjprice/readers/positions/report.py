"""Each row of a file of positions, with what it delivers and is worth."""

import re
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache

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
from adjprice.readers.positions.positions import Position, PositionFile
from adjprice.readers.positions.rows import TICKER, Row, looks_adjusted, read_rows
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


class Report:
    """Asks once for each series, and values each contract once, however many accounts hold it."""

    def __init__(self, file: PositionFile, records: Callable[[str], Records], *, must_price: bool) -> None:
        """Raises Refusal for a file that could be misread."""
        self.rows = list(read_rows(file))
        self._file = file
        self._must_price = must_price
        self._contract = lru_cache(maxsize=16_384)(self._value_contract)
        self._records: dict[str, Records] = {}
        self._refusals: dict[str, Refusal] = {}
        for root in {row.root for row in self.rows if row.option}:
            try:
                self._records[root] = records(root)
            except Refusal as refusal:
                self._refusals[root] = refusal
        self._lots = {root: _lots(each.terms) for root, each in self._records.items()}
        refuse_unread_columns(file, self.rows, self._lots)

    def headings(self) -> list[str]:
        """The file's own, and then those of the results."""
        names = list(self._file.header.names)
        for name in RESULTS:
            while name in map(str.lower, names):
                name += "_2"
            names.append(name)
        return names

    def results(self, row: Row) -> Results:
        if not (option := row.option):
            return {"error": row.fault} if row.fault else {"status": row.kind}
        try:
            return self._value_position(row.position, option, row.fault)
        except NotAdjusted as refusal:
            if option.old or looks_adjusted(option.series) or not TICKER.fullmatch(option.series):
                return {"error": str(refusal)}
            return {"status": "standard", "notes": refusal.caution}
        except (Refusal, ValueError) as error:
            return {"error": str(error)}

    def _value_position(self, row: Position, option: Option, doubt: str | None) -> Results:
        file = self._file
        if refusal := self._refusals.get(option.series):
            raise refusal.with_traceback(None)
        terms = self._records[option.series].terms
        if not option.expiry and not terms.successor:
            _check_expiry_cell(file.given(row, "expiry"), terms)
        held = file.quantity(row)
        valued, results = self._contract(option, file.price(row, "settlement_price", zero_allowed=True))
        if doubt:
            raise ValueError(doubt)
        old_lot = [Decimal(terms.ratio.old_multiplier if terms.ratio else 100)] if option.old else []
        _check_same_contract(file, row, terms, {*self._lots[option.series], *old_lot})
        quantity = EXACT.multiply(held, Decimal(valued.contract_multiplier if option.old else 1))
        return results | {
            "adjusted_quantity": plain(trimmed(quantity)),
            "position_intrinsic_value": _times(valued.intrinsic_value, quantity),
            "position_equalisation": _times(valued.equalisation, quantity),
        }

    def _value_contract(self, option: Option, settlement_price: Decimal | None) -> tuple[Contract, Results]:
        records = self._records[option.series]
        valued = value_from(records, option, settlement_price)
        is_unpriced = self._must_price and valued.intrinsic_value is None
        return valued, {
            "adjusted_strike": valued.strike,
            "multiplier": valued.multiplier,
            "deliverable": describe_deliverable(valued.deliverable),
            "deliverable_value": valued.deliverable_value,
            "exercise_cost": valued.exercise_cost,
            "intrinsic_value": valued.intrinsic_value,
            "allocation": describe_allocation(valued.allocation),
            "equalisation": valued.equalisation,
            "currency": valued.currency,
            "status": valued.status,
            "notes": "; ".join(valued.notes),
            "error": why_unpriced(records.price) if is_unpriced else None,
            "flags": " ".join(valued.flags),
            "provisional": str(valued.provisional).lower(),
            "marked": str(any(leg.marked for leg in valued.legs)).lower(),
        }


def _lots(terms: TermsRecord) -> set[Decimal]:
    """People also call the shares that a contract delivers its multiplier."""
    holdings = terms.deliverable.holdings[:1] if looks_adjusted(terms.series) else []
    return {Decimal(terms.multiplier), *(Decimal(each.shares) for each in holdings)}


def _check_expiry_cell(text: str, terms: TermsRecord) -> None:
    if not text or not terms.expires:
        return
    days = possible_dates(text)
    if len({day > terms.expires for day in days}) != 1:
        raise ValueError(
            f"the expiry {text[:40]!r} may be after {terms.expires}, the series' last; write it as YYYY-MM-DD"
        )
    check_expiry(days[0], terms)


def _check_same_contract(file: PositionFile, row: Position, terms: TermsRecord, lots: set[Decimal]) -> None:
    """A multiplier or a currency that is not the series' own belongs to some other contract."""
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
