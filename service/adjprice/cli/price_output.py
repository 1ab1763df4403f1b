"""Prices, closes and quotes on standard output, as JSON Lines, CSV or a table."""

import csv
import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import tzinfo
from enum import StrEnum
from typing import Annotated, Any, Generic, TypeVar

import typer

from adjprice.book.folder import open_book
from adjprice.cli.common import printable
from adjprice.errors import Refusal
from adjprice.records.decoding import decode_close, decode_price, decode_quote
from adjprice.records.prices import CloseRecord, Price, QuoteRecord
from adjprice.settings import Settings
from adjprice.times import NEW_YORK, describe, to_datetime

R = TypeVar("R")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t")


class Format(StrEnum):
    jsonl = "jsonl"
    csv = "csv"
    table = "table"


FormatOption = Annotated[
    Format | None, typer.Option("--format", help="By default a table on a terminal, else jsonl.")
]
Zones = Mapping[str, tzinfo]
"""By series: the zone in which its times are shown, if not New York's."""


@dataclass(frozen=True)
class Display(Generic[R]):
    """How one kind of record is shown. A CSV column is the field of its name, unless `_DERIVED` has it."""

    decode: Callable[[bytes], R]
    columns: str
    headings: str
    widths: str
    cells: Callable[[R, tzinfo], Sequence[object]]

    def csv_row(self, record: R, zone: tzinfo) -> list[object]:
        return [
            _DERIVED[name](record, zone) if name in _DERIVED else getattr(record, name)
            for name in self.columns.split()
        ]


def zones_of(settings: Settings) -> Zones:
    """Records name no zone. A command that reads them from Kafka needs no book, but uses one if it can."""
    with suppress(Refusal):
        return {name: periods[-1].zone for name, periods in open_book(settings.book).timelines.items()}
    return {}


def choose(form: Format | None) -> Format:
    return form or (Format.table if sys.stdout.isatty() else Format.jsonl)


def start_printing(
    display: Display[Any], form: Format | None, zones: Zones
) -> Callable[[Sequence[bytes]], None]:
    """Prints the header, if the format has one. What it returns prints records, given as their JSON."""
    form = choose(form)
    if form is Format.jsonl:
        return print_json
    print_rows = start_rows(display, form)
    row = display.csv_row if form is Format.csv else display.cells
    return lambda values: print_rows(
        row(record, zones.get(record.series, NEW_YORK)) for record in map(display.decode, values)
    )


def print_json(values: Sequence[bytes]) -> None:
    rest = memoryview(b"\n".join([*values, b""]))
    # Under PYTHONUNBUFFERED, a closed pipe or a full disk first shows only as a short write.
    while rest:
        rest = rest[sys.stdout.buffer.write(rest) :]


def start_rows(
    display: Display[Any], form: Format, *more: str
) -> Callable[[Iterable[Sequence[object]]], None]:
    """`more` are CSV columns after the display's own."""
    if form is Format.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow([*display.columns.split(), *more])
        return lambda rows: writer.writerows(map(_cell, row) for row in rows)
    print(display.widths.format(*display.headings.split()))
    return lambda rows: sys.stdout.writelines(printable(display.widths.format(*row)) + "\n" for row in rows)


def _cell(value: object) -> str:
    """A spreadsheet must not take text from a memo for a formula."""
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    text = printable(value)
    is_formula = text.startswith(_FORMULA_STARTS) and not text[1:].replace(".", "", 1).isdigit()
    return f"'{text}" if is_formula else text


def _market_time(record: Price | QuoteRecord, zone: tzinfo) -> str:
    return to_datetime(record.as_of_ns, zone).isoformat(timespec="milliseconds")


def _legs(record: Price | CloseRecord | QuoteRecord) -> str:
    if isinstance(record, QuoteRecord):
        return " ".join(f"{leg.symbol}={leg.bid or '?'}/{leg.ask or '?'}" for leg in record.legs)
    return " ".join(f"{leg.symbol}={leg.price or '?'}" for leg in record.legs)


def _remarks(record: Price | CloseRecord) -> list[str]:
    return [
        *record.flags,
        *["provisional"] * record.provisional,
        *(f"{leg.symbol} marked" for leg in record.legs if leg.marked),
        *(f"{leg.symbol} quoted" for leg in record.legs if leg.quoted),
    ]


def _remarked(text: str, remarks: Sequence[str]) -> str:
    return f"{text}  [{', '.join(remarks)}]" if remarks else text


def _working(record: Price | CloseRecord) -> str:
    return f"{record.formula}  at {_legs(record)}" if record.legs else record.formula


def _price_cells(record: Price, zone: tzinfo) -> list[object]:
    how = f"became {record.successor}" if record.successor else _working(record)
    remarks: list[str] = [*record.flags] if record.status == "retired" else _remarks(record)
    if record.restates_from_ns is not None:
        remarks.append(f"restates from {describe(record.restates_from_ns, zone)}")
    amounts = record.price or "-", record.exact or "-"
    time = _market_time(record, zone)
    return [time, record.series, *amounts, record.status, record.cause, _remarked(how, remarks)]


def _close_cells(record: CloseRecord, _: tzinfo) -> list[object]:
    amounts = record.price or "-", record.exact or "-"
    how = _remarked(_working(record), _remarks(record))
    return [str(record.date), record.series, *amounts, record.basis or "unpriced", record.revision, how]


def _quote_cells(record: QuoteRecord, zone: tzinfo) -> list[object]:
    sides = record.bid or "-", record.ask or "-"
    return [_market_time(record, zone), record.series, *sides, _remarked(_legs(record), record.flags)]


_DERIVED: dict[str, Callable[[Any, tzinfo], object]] = {
    "time": _market_time,
    "legs": lambda record, _: _legs(record),
    "flags": lambda record, _: " ".join(record.flags),
    "marked": lambda record, _: any(leg.marked for leg in record.legs),
    "quoted": lambda record, _: any(leg.quoted for leg in record.legs),
}

# Programs read the CSV columns by position, so a new one goes last.
PRICES = Display[Price](
    decode_price,
    "time series seq as_of_ns status cause price exact contract_value currency memo formula provisional "
    "legs successor flags marked quoted valid_until_ns restates_from_ns",
    "time series price exact status cause formula",
    "{:<29}  {:<6}  {:>9}  {:>13}  {:<8}  {:<5}  {}",
    _price_cells,
)
CLOSES = Display[CloseRecord](
    decode_close,
    "date series revision as_of_ns basis price exact contract_value currency memo formula multiplier "
    "provisional legs flags marked quoted",
    "date series price exact basis revision formula",
    "{:<10}  {:<6}  {:>9}  {:>13}  {:<10}  {:>8}  {}",
    _close_cells,
)
QUOTES = Display[QuoteRecord](
    decode_quote,
    "time series seq as_of_ns bid ask currency memo legs flags",
    "time series bid ask legs",
    "{:<29}  {:<6}  {:>13}  {:>13}  {}",
    _quote_cells,
)
