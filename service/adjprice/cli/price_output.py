"""Price records on standard output, as JSON Lines, CSV or a table."""

import csv
import sys
from collections.abc import Callable, Mapping
from datetime import tzinfo
from enum import StrEnum
from typing import Annotated

import msgspec
import typer

from adjprice.cli.common import printable
from adjprice.pricing.records import Price
from adjprice.times import NEW_YORK, to_datetime

_CSV_FIELDS = (
    *("series", "seq", "as_of_ns", "status", "cause", "price", "exact", "contract_value"),
    *("currency", "memo", "formula", "provisional"),
)
_TABLE_ROW = "{:<29}  {:<6}  {:>9}  {:>13}  {:<8}  {:<5}  {}"


class Format(StrEnum):
    jsonl = "jsonl"
    csv = "csv"
    table = "table"


FormatOption = Annotated[
    Format | None, typer.Option("--format", help="By default a table on a terminal, else jsonl.")
]
Zones = Mapping[str, tzinfo]
"""By series: the zone in which its times are shown, if not New York's."""


def start_writing(form: Format | None, zones: Zones) -> Callable[[list[Price]], object]:
    """Prints the header, if the format has one."""
    form = form or (Format.table if sys.stdout.isatty() else Format.jsonl)
    if form is Format.jsonl:
        encode = msgspec.json.Encoder().encode_lines
        return lambda records: sys.stdout.buffer.write(encode(records))
    if form is Format.csv:
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(["time", *_CSV_FIELDS, "legs", "successor"])
        return lambda records: writer.writerows(_csv_row(record, zones) for record in records)
    print(_TABLE_ROW.format("time", "series", "price", "exact", "status", "cause", "formula"))
    return lambda records: sys.stdout.writelines(_table_row(record, zones) for record in records)


def _market_time(record: Price, zones: Zones) -> str:
    moment = to_datetime(record.as_of_ns, zones.get(record.series, NEW_YORK))
    return moment.isoformat(timespec="milliseconds")


def _legs(record: Price) -> str:
    return " ".join(f"{leg.symbol}={leg.price or '?'}" for leg in record.legs)


def _csv_row(record: Price, zones: Zones) -> list[str]:
    values = [*(getattr(record, name) for name in _CSV_FIELDS), _legs(record), record.successor]
    return [_market_time(record, zones), *map(_cell, values)]


def _cell(value: object) -> str:
    """A spreadsheet must not take text from a memo for a formula."""
    text = str(value).lower() if isinstance(value, bool) else "" if value is None else printable(str(value))
    is_number = text[1:].replace(".", "", 1).isdigit()
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t")) and not is_number else text


def _table_row(record: Price, zones: Zones) -> str:
    how = f"became {record.successor}" if record.successor else f"{record.formula}  at {_legs(record)}"
    amounts = record.price or "-", record.exact or "-"
    cells = _market_time(record, zones), record.series, *amounts, record.status, record.cause, how
    return printable(_TABLE_ROW.format(*cells)) + "\n"
