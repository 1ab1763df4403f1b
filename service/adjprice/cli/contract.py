"""`contract`: what one option contract, or each in a file of positions, delivers and is worth."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer
from typer.core import TyperCommand

from adjprice.book.folder import open_book
from adjprice.cli.common import At, BookAndClusterSettings, JsonOption, checking, note, printable
from adjprice.cli.positions import open_positions, write_positions
from adjprice.cli.price import parse_leg_prices, parse_price
from adjprice.cli.valuation import Live
from adjprice.contracts.describe import describe_deliverable, warning_label, why_unpriced
from adjprice.contracts.lookup import TypedPrices
from adjprice.contracts.option_names import looks_like_option
from adjprice.contracts.valuation import Contract, Option, Records, describe_allocation, identify, value_from
from adjprice.errors import Refusal
from adjprice.feeds.headings import IGNORE
from adjprice.readers.positions.headings import FIELDS
from adjprice.readers.tables.headings import parse_mapping


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        # Fidelity's name for an option begins with a minus, like a flag.
        names = [f" {word}" if re.match("-[^-]", word) and looks_like_option(word) else word for word in args]
        return super().parse_args(ctx, names)


def contract(
    context: typer.Context,
    words: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SYMBOL LEG=PRICE", help="An option or a series, then leg prices such as DM=6.90."
        ),
    ] = None,
    right: Annotated[str | None, typer.Option(metavar="call|put", help="With a series.")] = None,
    strike: Annotated[
        str | None, typer.Option(metavar="K", help="With a series: the adjusted strike.")
    ] = None,
    old_strike: Annotated[
        str | None, typer.Option(metavar="K", help="With a series: the strike before the adjustment.")
    ] = None,
    settlement_price: Annotated[
        str | None, typer.Option(metavar="P", help="The option's, on the cum date: gives the equalisation.")
    ] = None,
    positions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Value a CSV or workbook; - reads a pipe.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=FIELD", help=f"What a column of the file holds: {', '.join(FIELDS)} or {IGNORE}."
        ),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The workbook's sheet of positions.")
    ] = None,
    live: Annotated[bool, typer.Option("--live", help="Use the running service's prices and terms.")] = False,
    *,
    when: At,
    settings: BookAndClusterSettings,
    as_json: JsonOption = False,
) -> None:
    """Show what an option contract delivers and is worth."""
    prices = parse_leg_prices([word for word in words or () if "=" in word])
    # The shell splits a padded symbol that is not in quotes.
    symbol = " ".join(word for word in words or () if "=" not in word)
    if live and (prices or when or context.params["book"]):
        raise typer.BadParameter("--live takes no leg prices, --at or --book: it uses the service's")
    if positions and (symbol or right or strike or old_strike or settlement_price or as_json):
        raise typer.BadParameter("--positions takes its contracts from the file, and writes CSV")
    if not positions and (column or sheet):
        raise typer.BadParameter("--column and --sheet go with --positions")
    with checking("--column"):
        columns = dict(parse_mapping(column or [], (*FIELDS, IGNORE)))
    wanted = (
        open_positions(positions, columns, sheet) if positions else _option(symbol, right, strike, old_strike)
    )
    settled = _settlement_price(settlement_price)
    source = (
        Live(settings)
        if live
        else TypedPrices(open_book(settings.book), prices, when, settings.rules, shared=bool(positions))
    )
    if isinstance(wanted, Option):
        _show(wanted, source.records(wanted.series), settled, as_json)
        return
    faults = write_positions(wanted, source.records, must_price=live or bool(prices))
    if isinstance(source, TypedPrices) and (unused := prices.keys() - source.used):
        note(f"No position holds {' or '.join(sorted(unused))}.")
    if faults:
        raise Refusal(f"Rows not valued: {faults}. Each is in the output, with its error.")


def _option(symbol: str, right: str | None, strike: str | None, old_strike: str | None) -> Option:
    if not symbol:
        raise typer.BadParameter("give an OSI symbol, a series with --strike and --right, or --positions")
    new = None if strike is None else parse_price(strike, "--strike")
    old = None if old_strike is None else parse_price(old_strike, "--old-strike")
    try:
        return identify(symbol, right, new, old)
    except ValueError as error:
        raise typer.BadParameter(f"{error} (--right, --strike, --old-strike)") from None


def _settlement_price(text: str | None) -> Decimal | None:
    if text is None:
        return None
    # An option far out of the money settles at zero.
    return Decimal(0) if "0" in text and not text.strip("0.") else parse_price(text, "--settlement-price")


def _show(option: Option, records: Records, settlement_price: Decimal | None, as_json: bool) -> None:
    terms = records.terms
    valued = value_from(records, option, settlement_price)
    print(msgspec.json.encode(valued).decode() if as_json else printable(_explain(valued)))
    if as_json and (warning := warning_label(valued.status, valued.flags)):
        note(f"{valued.series} is not to be acted on ({warning}). The notes say why.")
    if settlement_price is not None and not terms.ratio:
        note(f"{terms.series} was not adjusted by a ratio, so it has no equalisation payment.")
    elif settlement_price is not None and valued.equalisation is None:
        note(f"The exchange makes no equalisation payment for this adjustment of {terms.series}.")
    if valued.intrinsic_value is None:
        raise Refusal(why_unpriced(records.price))


def _payment(amount: str) -> str:
    return f"{amount[1:]} from the holder" if amount.startswith("-") else f"{amount} to the holder"


def _explain(valued: Contract) -> str:
    expiry = f" {valued.expiry}" if valued.expiry else ""
    worth = (
        f"intrinsic value {valued.intrinsic_value} {valued.currency}"
        if valued.intrinsic_value
        else "unpriced"
    )
    legs = ", ".join(f"{leg.symbol} {leg.price}" for leg in valued.legs)
    facts = [
        ("deliverable", describe_deliverable(valued.deliverable)),
        (
            "its value",
            valued.deliverable_value and valued.deliverable_value + (f" at {legs}" if legs else ""),
        ),
        ("strike", valued.strike + (f", was {valued.old_strike}" if valued.old_strike else "")),
        ("exercise cost", f"{valued.exercise_cost} = {valued.strike} x {valued.multiplier}"),
        ("allocation", describe_allocation(valued.allocation)),
        ("equalisation", valued.equalisation and _payment(valued.equalisation)),
        ("settles late", ", ".join(valued.delayed_settlement)),
        ("memo", valued.memo),
        *(("note", text) for text in valued.notes),
    ]
    warning = warning_label(valued.status, valued.flags)
    heading = f"{valued.series}{expiry} {valued.strike} {valued.right}: {worth}" + (
        f" ({warning})" if warning else ""
    )
    return "\n".join([heading, *(f"  {label:15}{text}" for label, text in facts if text)])
