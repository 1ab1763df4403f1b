"""One message under the native names. Fields are untyped, so that a bad one is explained by its own check."""

from collections.abc import Callable
from typing import Annotated, Any, Literal, NamedTuple

import msgspec

from adjprice.feeds.field_checks import MAX_TEXT
from adjprice.feeds.messages import Message, json_reader

NATIVE_MARK = b'{"feed":"native",'
"""How a tick begins that is read as native whatever the feed."""


class _Optional(msgspec.Struct, kw_only=True, gc=False):
    bid: Any = None
    ask: Any = None
    # NYSE's correction code, on a row of history.
    correction: Any = None


class Native(_Optional, gc=False):
    symbol: Any = None
    price: Any = None
    time: Any = None
    id: Any = None
    exchange: Any = None
    conditions: Any = None
    tape: Any = None
    kind: Any = None
    currency: Any = None
    # Databento's header. Its records would pass for native ones, at a billion times the price.
    hd: Any = None


class Vendor(Native, gc=False):
    """A vendor's message under the native names."""

    new_id: Any = None
    ineligible: str | None = None


class VendorError(NamedTuple):
    """The vendor's word that something is wrong with the subscription."""

    vendor: str
    code: object
    text: object


Reading = Native | list[Native] | VendorError | None
"""None if it bears on no price; an empty list if only on later ones, as a symbol mapping does."""


_Label = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_TEXT)]


class Usual(msgspec.Struct, gc=False):
    """A plain trade or quote, typed so that the parser does most of the checking. Nothing else fits."""

    symbol: str
    price: Any = None
    time: Any = None
    id: _Label | Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)] | None = None
    exchange: _Label | None = None
    conditions: Any = None
    tape: Any = None
    kind: Literal["trade", "quote"] | None = "trade"
    currency: Literal["USD", "EUR"] | None = None
    hd: None = None
    correction: Literal[0, "0", "00"] | None = None


read_native: Callable[[Message], Native] = json_reader(Native)
read_usual: Callable[[Message], Usual] = json_reader(Usual)


def known_id(trade_id: object) -> object:
    """Trades that all had the id 0 would be taken for repeats of each other."""
    return None if trade_id in (0, "0") else trade_id


def venue(exchange: object, facility: object) -> object:
    """FINRA's reporting facilities share one exchange code, but each numbers its trades for itself."""
    return f"{exchange}/{facility}" if facility and facility != "0" else exchange
