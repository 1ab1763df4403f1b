"""What the user says of a tick file, and how its prices and times are spelt."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, tzinfo
from decimal import Context, Decimal

from adjprice.feeds.field_checks import MAX_TEXT
from adjprice.readers.tables.dates import Dates
from adjprice.readers.tables.numbers import Numbers
from adjprice.readers.ticks.layout import Layout, parse_zone

_DECIMAL_MARKS = {"point": ".", "comma": ","}
_NUMBER = re.compile(r"[0-9]{0,30}\.?[0-9]{1,30}(?:[eE][+-]?[0-9]{1,2})?")
_EXACT = Context(prec=2 * MAX_TEXT)


@dataclass(frozen=True)
class FileOptions:
    """What a file may not say of itself."""

    zone: tzinfo | None = None
    day: date | None = None
    day_first: bool | None = None
    decimal_mark: str | None = None
    # Headings, or in a file without any the columns' numbers, each with the field that it holds.
    columns: tuple[tuple[str, str], ...] = ()
    # Off where the same options serve several files.
    has_every_column: bool = True
    # Of rows that name none.
    symbol: str | None = None
    # Those that the symbol map knows, among which may be a vendor's numbers for its instruments.
    mapped_symbols: tuple[str, ...] = ()
    # What each price is multiplied by.
    price_scale: Decimal | None = None
    # The user's own, which outranks one that ships.
    layout: Layout | None = field(default=None, hash=False)
    condition_map: Mapping[str, str] = field(default_factory=dict, hash=False)
    # Whether a symbol is a leg. What is unclear in other symbols' rows does no harm.
    holds: Callable[[object], bool] = lambda _: True

    def over(self, layout: Layout) -> "FileOptions":
        """With the layout's word on what these leave open."""
        zone = parse_zone(layout.timezone) if layout.timezone else None
        day_first = layout.date_order == "dmy" if layout.date_order else None
        return replace(
            self,
            zone=zone if zone and layout.timezone_is_fixed else self.zone or zone,
            day=self.day or layout.date,
            day_first=day_first if self.day_first is None else self.day_first,
            decimal_mark=self.decimal_mark or _DECIMAL_MARKS.get(layout.decimal or ""),
            symbol=self.symbol or layout.symbol,
            price_scale=self.price_scale or layout.price_scale,
        )

    @property
    def named_columns(self) -> tuple[tuple[str, str], ...]:
        """Those that the user says are in the file. A layout for many files may name some that it lacks."""
        is_for_one = self.layout and not self.layout.recognised_by
        return (*(self.layout.columns.items() if self.layout and is_for_one else ()), *self.columns)


class Spelling:
    """One file's habits: what the options say, or else what its unambiguous values have shown."""

    def __init__(self, options: FileOptions) -> None:
        self.options = options
        self.numbers = Numbers(options.decimal_mark)
        self.dates = Dates(options.zone, options.day, options.day_first)

    def learn(self, price: str, times: Sequence[str]) -> None:
        self.numbers.learn(price)
        self.dates.learn(*times)

    def price(self, text: str) -> str:
        return self.numbers.as_price(text)

    def time(self, text: str, day_text: str = "") -> str | int:
        return self.dates.time(text, day_text)

    def scaled(self, price: object) -> object:
        if self.options.price_scale is None or not _NUMBER.fullmatch(str(price)):
            return price
        return f"{_EXACT.multiply(Decimal(str(price)), self.options.price_scale):f}"
