"""What to say of a name that no published series has."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress

from adjprice.records.decoding import UNREADABLE, decode_price
from adjprice.records.prices import Price
from adjprice.settings import Settings


def holders(symbol: str, prices: Iterable[Price]) -> list[str]:
    """The series, but for retired ones, that have `symbol` as a leg."""
    wanted = symbol.upper()
    return sorted(price.series for price in prices if any(leg.symbol.upper() == wanted for leg in price.legs))


def readable_prices(values: Mapping[str, bytes]) -> Iterator[Price]:
    for value in values.values():
        with suppress(*UNREADABLE):
            yield decode_price(value)


def some_of(names: list[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def is_a_leg(name: str, series: list[str]) -> str:
    return f"{name} is a leg, not a series; it is held by {some_of(series)}"


def why_unknown(name: str, prices: Mapping[str, bytes], settings: Settings) -> str:
    """For a name that `prices` lacks."""
    if series := holders(name, readable_prices(prices)):
        return is_a_leg(name, series)
    close = difflib.get_close_matches(name, prices, n=3)
    advice = f" (did you mean {' or '.join(close)}?)" if close else ""
    return f"{settings.prices_topic} has no record of {name} yet{advice}"
