"""`price` and `terms`: questions to the book, with no broker."""

import difflib
import re
import time
from decimal import Decimal
from typing import Annotated

import msgspec
import typer

from adjprice.book.book import Book
from adjprice.book.folder import open_book
from adjprice.book.period import Period
from adjprice.cli.common import AtOption, BookOption, ConfigOption, JsonOption, note, parse_at, print_table
from adjprice.errors import Refusal
from adjprice.pricing.quote import quote
from adjprice.pricing.records import Price, terms_record
from adjprice.settings import load_settings
from adjprice.times import NEW_YORK, describe, to_ns

LegPrices = Annotated[list[str] | None, typer.Argument(metavar="LEG=PRICE", help="Such as DM=6.90.")]


def price(
    series: Annotated[str, typer.Argument(metavar="SERIES", help="Such as DM1.")],
    legs: LegPrices = None,
    at: AtOption = None,
    book: BookOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Price one series at the leg prices given."""
    prices = parse_leg_prices(legs or [])
    opened = open_book(load_settings(book=book, config=config).book)
    period, at_ns = find_period(opened, series, at)
    record = quote(opened, period, prices, at_ns)
    if as_json:
        print(msgspec.json.encode(record).decode())
    elif record.price is not None:
        print(_explain(record, period))
    if record.price is None:
        raise Refusal(why_unpriced(record))


def terms(
    series: Annotated[str | None, typer.Argument(metavar="SERIES", help="Every series if left out.")] = None,
    at: AtOption = None,
    book: BookOption = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show the terms in force."""
    opened = open_book(load_settings(book=book, config=config).book)
    if series:
        periods = [find_period(opened, series, at)[0]]
    else:
        found = (opened.period_at(name, _instant(opened, name, at)) for name in opened.timelines)
        periods = [period for period in found if period and not period.successor]
    if as_json:
        for period in periods:
            print(msgspec.json.encode(terms_record(period)).decode())
    elif periods:
        print_table(
            ["series", "from", "formula", "deliverable", "multiplier", "memo", "notes"], map(_row, periods)
        )
    else:
        note("No terms are in force at that time.")


def parse_leg_prices(pairs: list[str]) -> dict[str, Decimal]:
    prices: dict[str, Decimal] = {}
    for pair in pairs:
        symbol, _, text = pair.partition("=")
        if not symbol or not text or symbol in prices:
            raise typer.BadParameter(f"{pair!r}: expected each leg once, in the form DM=6.90")
        prices[symbol] = parse_price(text, symbol)
    return prices


def parse_price(text: str, name: str) -> Decimal:
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,12})?|\.[0-9]{1,12}", text) or not Decimal(text):
        raise typer.BadParameter(f"{name} is {text!r}; expected a number above zero, such as 6.90")
    return Decimal(text)


def find_period(book: Book, series: str, at: str | None) -> tuple[Period, int]:
    """The period in force at `at`, or now, and that instant."""
    name = series.upper()
    if name not in book.timelines:
        for memo in book.standing:
            if any(terms.series == name for terms in memo.terms):
                raise Refusal(
                    f"{name} has no terms in force: memo {memo.memo} anticipates them, with no date"
                )
        close = difflib.get_close_matches(name, book.timelines, n=3)
        advice = f"did you mean {' or '.join(close)}?" if close else "adjprice terms lists those that are."
        raise Refusal(f"{name} is not in the book; {advice}")
    at_ns = _instant(book, name, at)
    if period := book.period_at(name, at_ns):
        return period, at_ns
    first = book.timelines[name][0]
    raise Refusal(f"{name} has no terms before {describe(first.start_ns, first.zone)}")


def why_unpriced(record: Price) -> str:
    if record.status == "retired":
        return f"{record.series} has retired" + (
            f": it became {record.successor}" if record.successor else ""
        )
    missing = " or ".join(leg.symbol for leg in record.legs if leg.price is None)
    return f"{record.series} is unpriced: {record.formula} has no price for {missing}"


def remarks(period: Period) -> list[str]:
    notes = {
        "provisional": period.provisional,
        "derived": period.derived,
        f"strikes x {period.strike_ratio}": period.terms.ratio and period.strike_ratio,
        f"strikes / {period.terms.strike_divisor}": period.terms.strike_divisor != 1,
        f"strikes - {period.terms.strike_reduction}": period.terms.strike_reduction,
        f"contracts x {period.terms.contract_multiplier}": period.terms.contract_multiplier != 1,
        "new contract": period.new_contract,
        f"in {period.terms.currency}": period.terms.currency != "USD",
    }
    return [text for text, applies in notes.items() if applies]


def _instant(book: Book, series: str, at: str | None) -> int:
    periods = book.timelines.get(series)
    return to_ns(parse_at(at, periods[-1].zone if periods else NEW_YORK)) if at else time.time_ns()


def _row(period: Period) -> list[str]:
    since = describe(period.effective_ns, period.zone)
    if period.successor:
        return [period.series, since, "", "", "", period.memo.memo, f"retired: became {period.successor}"]
    facts = [period.formula, period.deliverable, period.multiplier, period.memo.memo]
    return [period.series, since, *map(str, facts), ", ".join(remarks(period))]


def _explain(record: Price, period: Period) -> str:
    legs = ", ".join(f"{leg.symbol} {leg.price}{' (marked)' if leg.marked else ''}" for leg in record.legs)
    source = [f"memo {record.memo}, from {describe(period.effective_ns, period.zone)}", *remarks(period)]
    return (
        f"{record.series} {record.price} {record.currency}{' (stale)' if record.status == 'stale' else ''}\n"
        f"  {record.formula} = {record.exact}{f' at {legs}' if legs else ''}\n"
        f"  one contract: {record.contract_value} for {period.deliverable}\n"
        f"  {', '.join(source)}"
    )
