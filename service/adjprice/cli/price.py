"""`price` and `terms`: questions to the book, with no broker."""

import re
from decimal import Decimal
from typing import Annotated

import msgspec
import typer

from adjprice.book.folder import open_book
from adjprice.book.period import Period
from adjprice.cli.common import At, BookSettings, JsonOption, note, print_table, printable
from adjprice.contracts.describe import all_remarks, explain_flags, remarks, warning_label, why_unpriced
from adjprice.contracts.lookup import find_period, periods_in_force
from adjprice.errors import Refusal
from adjprice.pricing.terms_records import terms_record
from adjprice.pricing.typed_prices import quote
from adjprice.records.prices import Flags, Price
from adjprice.times import describe

LegPrices = Annotated[list[str] | None, typer.Argument(metavar="LEG=PRICE", help="Such as DM=6.90.")]


def price(
    series: Annotated[str, typer.Argument(metavar="SERIES", help="Such as DM1.")],
    legs: LegPrices = None,
    *,
    when: At,
    settings: BookSettings,
    as_json: JsonOption = False,
) -> None:
    """Price one series at the leg prices given."""
    prices = parse_leg_prices(legs or [])
    opened = open_book(settings.book)
    period, at_ns = find_period(opened, series, when)
    record = quote(opened, period, prices, at_ns, settings.rules)
    if as_json:
        print(msgspec.json.encode(record).decode())
    if record.price is None:
        raise Refusal(why_unpriced(record))
    if as_json:
        _warn_of(record.flags, period)
    else:
        print(printable(_explain(record, period)))


def terms(
    series: Annotated[str | None, typer.Argument(metavar="SERIES", help="Every series if left out.")] = None,
    *,
    when: At,
    settings: BookSettings,
    as_json: JsonOption = False,
) -> None:
    """Show the terms in force."""
    opened = open_book(settings.book)
    periods = [find_period(opened, series, when)[0]] if series else periods_in_force(opened, when)
    if as_json:
        for period in periods:
            print(msgspec.json.encode(terms_record(period, opened)).decode())
    elif periods:
        print_table(
            ["series", "from", "formula", "deliverable", "multiplier", "memo", "notes"], map(_row, periods)
        )
    else:
        note("No terms are in force at that time.")
    for period in periods:
        _warn_of(() if period.retired else period.doubts, period)


def _warn_of(flags: Flags, period: Period) -> None:
    for text in explain_flags(flags, period.series, period):
        note(f"{period.series}: {text}")


def parse_leg_prices(pairs: list[str]) -> dict[str, Decimal]:
    prices: dict[str, Decimal] = {}
    for pair in pairs:
        symbol, _, text = pair.partition("=")
        if not symbol or not text or symbol in prices:
            raise typer.BadParameter(f"{pair!r}: expected each leg once, in the form DM=6.90")
        prices[symbol] = parse_price(text, symbol)
    return prices


def parse_price(text: str, name: str, *, zero_allowed: bool = False) -> Decimal:
    is_number = re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,12})?|\.[0-9]{1,12}", text)
    if not is_number or not (zero_allowed or Decimal(text)):
        least = "of zero or more" if zero_allowed else "above zero"
        raise typer.BadParameter(f"{name} is {text!r}; expected a number {least}, such as 6.90")
    return Decimal(text)


def _row(period: Period) -> list[str]:
    since = describe(period.effective_ns, period.zone)
    if period.retired:
        cause = f"became {period.successor}" if period.successor else "expired"
        return [period.series, since, "", "", "", period.memo.memo, f"retired: {cause}"]
    facts = [period.formula, period.deliverable, period.multiplier, period.memo.memo]
    return [period.series, since, *map(str, facts), ", ".join(all_remarks(period))]


def _explain(record: Price, period: Period) -> str:
    legs = ", ".join(f"{leg.symbol} {leg.price}{' (marked)' if leg.marked else ''}" for leg in record.legs)
    source = [f"memo {record.memo}, from {describe(period.effective_ns, period.zone)}", *remarks(period)]
    warning = warning_label(record.status, record.flags)
    lines = [
        f"{record.series} {record.price} {record.currency}{f' ({warning})' if warning else ''}",
        f"{record.formula} = {record.exact}{f' at {legs}' if legs else ''}",
        f"one contract: {record.contract_value} for {period.deliverable}",
        ", ".join(source),
        *explain_flags(record.flags, record.series, period),
    ]
    return "\n  ".join(lines)
