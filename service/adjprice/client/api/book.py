"""The Python API's book: prices and contract values with no broker."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal, InvalidOperation
from os import PathLike

import msgspec

from adjprice.book import folder as book_folder
from adjprice.client.api.price import Leg, Price, leg_fields, to_price
from adjprice.client.trust import why_not_good_as_published
from adjprice.contracts.lookup import TypedPrices, periods_in_force, price_series
from adjprice.contracts.valuation import identify, value_from
from adjprice.errors import Refusal
from adjprice.settings import Settings, load_settings
from adjprice.times import to_datetime

Amount = Decimal | str | int | float
SMALLEST, LARGEST = Decimal("1e-12"), Decimal("1e12")


@dataclass(frozen=True, kw_only=True)
class Contract:
    """One adjusted contract, held long. The two values are None while a leg has no price."""

    series: str
    right: str
    expiry: date | None
    strike: Decimal
    multiplier: Decimal
    contract_multiplier: Decimal
    shares: Mapping[str, Decimal]
    fractions: Mapping[str, Decimal]
    cash: Decimal
    deliverable_value: Decimal | None
    exercise_cost: Decimal
    intrinsic_value: Decimal | None
    currency: str
    status: str
    flags: tuple[str, ...]
    provisional: bool
    memo: str
    as_of: datetime
    legs: tuple[Leg, ...]
    notes: tuple[str, ...]


def open_book(folder: str | PathLike[str] | None = None) -> "Book":
    """The book in `folder`; by default the one that the commands use."""
    return Book(load_settings(book=folder))


class Book:
    """The terms of every series, as they were when it was opened.

    `at` is a date, which means 00:00 at the series' market, or a datetime with its zone; by default now.
    """

    def __init__(self, settings: Settings) -> None:
        self._book = book_folder.open_book(settings.book)
        self._rules = settings.rules

    def series(self, at: date | None = None) -> list[str]:
        """Those in force."""
        return [period.series for period in periods_in_force(self._book, _checked(at))]

    def price(self, series: str, legs: Mapping[str, Amount], *, at: date | None = None) -> Price:
        """What the service would publish if the legs traded at these prices."""
        record = price_series(self._book, series, _leg_prices(legs), _checked(at), rules=self._rules)
        return to_price(record, lambda: why_not_good_as_published(record))

    def contract(
        self,
        symbol: str,
        legs: Mapping[str, Amount],
        *,
        right: str | None = None,
        strike: Amount | None = None,
        old_strike: Amount | None = None,
        at: date | None = None,
    ) -> Contract:
        """`symbol` is an option's, or a series with `right` and the strike after or before its adjustment."""
        new = None if strike is None else _amount("strike", strike)
        old = None if old_strike is None else _amount("old_strike", old_strike)
        try:
            option = identify(symbol, right, new, old)
        except ValueError as error:
            raise Refusal(str(error)) from None
        source = TypedPrices(self._book, _leg_prices(legs), _checked(at), self._rules)
        valued = value_from(source.records(option.series), option)
        held = valued.deliverable.holdings
        fields = msgspec.structs.asdict(valued) | {
            "shares": {each.symbol: each.shares for each in held if Decimal(each.shares)},
            "fractions": {each.symbol: each.fraction for each in held if Decimal(each.fraction)},
            "cash": valued.deliverable.cash,
            "as_of": to_datetime(valued.as_of_ns, UTC),
            "legs": list(map(leg_fields, valued.legs)),
        }
        return msgspec.convert(fields, Contract)


def _leg_prices(legs: Mapping[str, Amount]) -> dict[str, Decimal]:
    return {symbol: _amount(symbol, price) for symbol, price in legs.items()}


def _amount(name: str, given: Amount) -> Decimal:
    """A float is read as it prints, so that 6.9 is 6.9; digits past the twelfth place are its noise."""
    try:
        amount = Decimal(str(given))
        if SMALLEST <= amount < LARGEST:
            return amount if amount == round(amount, 12) else round(amount, 12).normalize()
    except InvalidOperation:
        pass
    raise Refusal(f"{name} is {given!r}; expected a number above zero and below 10^12, such as 6.90")


def _checked(at: date | None) -> date | None:
    if at is not None and (not isinstance(at, date) or (isinstance(at, datetime) and at.tzinfo is None)):
        raise Refusal(f"at is {at!r}; expected a date, or a datetime with its zone")
    return at
