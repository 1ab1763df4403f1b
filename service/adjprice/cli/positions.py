"""A CSV of positions in, and the same rows out with their values."""

import csv
import io
import re
import sys
from collections.abc import Callable, Sequence
from decimal import Decimal
from functools import cache
from pathlib import Path

from adjprice.book.money import EXACT, money, plain, trimmed
from adjprice.cli.common import note, printable
from adjprice.contracts.describe import describe_deliverable, why_unpriced
from adjprice.contracts.positions import Position, PositionFile
from adjprice.contracts.valuation import Records, describe_allocation, identify, value_contract
from adjprice.errors import Refusal

_RESULTS = (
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
)


def value_positions(path: Path, records: Callable[[str], Records], *, must_price: bool) -> int:
    """Writes every row to standard output. Returns how many have an error."""
    name = "standard input" if str(path) == "-" else str(path)
    try:
        with io.BufferedReader(
            io.FileIO(0, closefd=False) if str(path) == "-" else io.FileIO(path)
        ) as stream:
            file = PositionFile(stream, name)
    except OSError as error:
        raise Refusal(f"{name}: {error.strerror}") from None
    if "quantity" not in file.header.columns:
        note(f"{name} has no quantity column, so each row counts as one contract.")
    if file.guessed_line:
        note(
            f"{name}:{file.guessed_line}: this is not UTF-8, and is read as Windows-1252. "
            "If names come out wrong, save the file as UTF-8; the amounts are not affected."
        )
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    writer = csv.writer(sys.stdout, lineterminator="\n")
    writer.writerow(map(_safe, _headings(file.header.names)))
    records, faults = cache(records), 0
    for row in file.rows:
        try:
            results = _value(file, row, records, must_price)
        except (Refusal, ValueError) as error:
            results = {"error": str(error)}
        if results["error"]:
            faults += 1
            note(f"{name}:{row.line}: {results['error']}")
        writer.writerow(map(_safe, [*row.cells, *(results.get(column) or "" for column in _RESULTS)]))
    return faults


def _value(
    file: PositionFile, row: Position, records: Callable[[str], Records], must_price: bool
) -> dict[str, str | None]:
    if row.problem or not (symbol := file.text(row, "symbol")):
        raise ValueError(row.problem or "the row has no symbol")
    right = file.text(row, "right")
    option = identify(symbol, right, file.price(row, "strike"), file.price(row, "old_strike"))
    held, settlement_price = file.quantity(row), file.price(row, "settlement_price", zero_allowed=True)
    terms, price = records(option.series)
    valued = value_contract(option, terms, price, settlement_price)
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
    }


def _times(amount: str | None, quantity: Decimal) -> str | None:
    # `or`, so that a short position never shows -0.00.
    return amount and money(EXACT.multiply(Decimal(amount), quantity) or Decimal(0))


def _headings(own: Sequence[str]) -> list[str]:
    names = list(own)
    for name in _RESULTS:
        while name in map(str.lower, names):
            name += "_2"
        names.append(name)
    return names


def _safe(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula."""
    runs = cell.lstrip().startswith(("=", "+", "-", "@")) and not re.fullmatch(r"[-+][0-9.,]*", cell)
    return printable(f"'{cell}" if runs else cell)
