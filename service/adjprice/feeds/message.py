"""One message under the native names. Fields are untyped, so that a bad one is explained by its own check."""

from collections.abc import Callable, Sized
from typing import Any, NamedTuple

import msgspec

MAX_RECORD_BYTES, MAX_MESSAGES = 1_000_000, 25_000
Message = bytes | msgspec.Raw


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
"""None for a message that bears on no price."""


def json_reader(shape: Any = Any) -> Callable[[Message | str], Any]:
    """The hook keeps a fractional number as its text, so that no price or time passes through a float."""
    return msgspec.json.Decoder(shape, float_hook=str).decode


def check_count(messages: Sized) -> None:
    if len(messages) > MAX_MESSAGES:
        raise ValueError(f"the record has {len(messages):,} messages; the limit is {MAX_MESSAGES:,}")


def known_id(trade_id: object) -> object:
    """Trades that all had the id 0 would be taken for repeats of each other."""
    return None if trade_id in (0, "0") else trade_id


def venue(exchange: object, facility: object) -> object:
    """FINRA's reporting facilities share one exchange code, but each numbers its trades for itself."""
    return f"{exchange}/{facility}" if facility and facility != "0" else exchange
