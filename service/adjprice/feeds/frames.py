"""The JSON shapes of each feed. Fields are untyped, so that a bad one is explained by its own check."""

import codecs
import re
from collections.abc import Callable
from itertools import accumulate
from typing import Annotated, Any, Literal

import msgspec

from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.values import MAX_TEXT

MAX_RECORD_BYTES, MAX_MESSAGES, MAX_NESTING = 1_000_000, 25_000, 256
JSON_ERRORS = (msgspec.MsgspecError, ValueError, RecursionError)
ALPACA_WITHDRAWN = ("canceled", "incorrect")
NATIVE_MARK = b'{"feed":"native",'
"""How a tick begins that is read as native whatever the feed."""

# Of a map or a list. No JSON text begins with one of these.
_MESSAGEPACK_STARTS = frozenset([*range(0x80, 0xA0), *range(0xDC, 0xE0)])
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_NOT_A_NUMBER = re.compile(rb'(?<=[^\\]":) ?(NaN|-?Infinity)')


class Native(msgspec.Struct, gc=False):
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


_Label = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_TEXT)]


class _Usual(msgspec.Struct, gc=False):
    """A plain trade, typed so that the parser does most of the checking. Anything else fails to fit."""

    symbol: str
    price: Any
    time: Any = None
    id: _Label | Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)] | None = None
    exchange: _Label | None = None
    conditions: Any = None
    tape: Any = None
    kind: Literal["trade"] | None = None
    currency: Literal["USD", "EUR"] | None = None
    hd: None = None


class Vendor(Native, gc=False):
    """A vendor's message under the native names."""

    new_id: Any = None
    ineligible: str | None = None


class _Massive(msgspec.Struct, gc=False):
    ev: Any = None
    sym: Any = None
    p: Any = None
    t: Any = None
    i: Any = None
    x: Any = None
    c: Any = None
    z: Any = None
    trfi: Any = None


class _Alpaca(msgspec.Struct, gc=False):
    T: Any = None
    S: Any = None
    p: Any = None
    t: Any = None
    i: Any = None
    x: Any = None
    c: Any = None
    z: Any = None
    u: Any = None
    oi: Any = None
    ci: Any = None
    cp: Any = None
    cc: Any = None


# The hook keeps a fractional number as its text, so that no price or time passes through a float.
read_native = msgspec.json.Decoder(Native, float_hook=str).decode
read_usual = msgspec.json.Decoder(_Usual, float_hook=str).decode
read_any = msgspec.json.Decoder(float_hook=str).decode
_decode_massive = msgspec.json.Decoder(_Massive, float_hook=str).decode
_decode_alpaca = msgspec.json.Decoder(_Alpaca, float_hook=str).decode
_decode_list = msgspec.json.Decoder(list[msgspec.Raw]).decode

Message = bytes | msgspec.Raw


def _read_massive(message: Message) -> Vendor | None:
    found = _decode_massive(message)
    if found.ev == "T":
        exchange = venue(found.x, found.trfi) if found.trfi else found.x
        return Vendor(found.sym, found.p, found.t, known_id(found.i), exchange, found.c, found.z)
    if type(found.ev) is not str:
        raise ValueError('not a Massive message: "ev" is missing')
    return None


def _read_alpaca(message: Message) -> Vendor | None:
    found = _decode_alpaca(message)
    if found.T == "t":
        trade = Vendor(found.S, found.p, found.t, known_id(found.i), found.x, found.c, found.z)
        if found.u in ALPACA_WITHDRAWN:
            trade.ineligible = WITHDRAWN
        return trade
    if found.T == "x":
        return Vendor(found.S, None, found.t, found.i, found.x, kind="cancel")
    if found.T == "c":
        new_id = known_id(found.ci)
        return Vendor(
            found.S, found.cp, found.t, found.oi, found.x, found.cc, found.z, "correction", new_id=new_id
        )
    if type(found.T) is not str or not found.T.islower():
        raise ValueError('not an Alpaca message: "T" does not name its type')
    return None


def known_id(trade_id: object) -> object:
    """Trades that all had the id 0 would be taken for repeats of each other."""
    return None if trade_id in (0, "0") else trade_id


def venue(exchange: object, facility: object) -> object:
    """FINRA's reporting facilities share one exchange code, but each numbers its trades for itself."""
    return f"{exchange}/{facility}" if facility and facility != "0" else exchange


READERS: dict[str, Callable[[Message], Native | None]] = {
    "native": read_native,
    "massive": _read_massive,
    "alpaca": _read_alpaca,
}
"""Each gives None for a message that is not about a trade."""


def split_frame(value: bytes) -> list[Message]:
    """A record is one message, or a list of them."""
    if len(value) > MAX_RECORD_BYTES:
        raise ValueError(f"the record has {len(value):,} bytes; the limit is {MAX_RECORD_BYTES:,}")
    if value and value[0] in _MESSAGEPACK_STARTS:
        value = _from_messagepack(value)
    if len(value) > 2 * MAX_NESTING and value.count(b"[") + value.count(b"{") > MAX_NESTING:
        brackets = _STRING.sub(b"", value).translate(None, _NOT_BRACKETS)
        if any(depth > MAX_NESTING for depth in accumulate(1 if b in b"[{" else -1 for b in brackets)):
            raise ValueError(f"the record is nested more than {MAX_NESTING} deep")
    value = value.removeprefix(codecs.BOM_UTF8).lstrip()
    if b"NaN" in value or b"Infinity" in value:
        # Not JSON, but Python writes them, and one must not cost a frame its other trades.
        value = _NOT_A_NUMBER.sub(rb'"\1"', value)
    messages: list[Message] = list(_decode_list(value)) if value.startswith(b"[") else [value]
    if len(messages) > MAX_MESSAGES:
        raise ValueError(f"the record has {len(messages):,} messages; the limit is {MAX_MESSAGES:,}")
    return messages


def _from_messagepack(value: bytes) -> bytes:
    """As JSON, where a double has the fewest digits that give it back: those that Alpaca's JSON has."""
    try:
        # Walked first, since a list is allocated at the length that it claims.
        msgspec.msgpack.decode(value, type=msgspec.Raw)
        return msgspec.json.encode(msgspec.msgpack.decode(value))
    except (*JSON_ERRORS, TypeError, OverflowError):
        raise ValueError("not JSON, nor MessagePack that can be read") from None


def explain(error: Exception) -> str:
    if isinstance(error, msgspec.ValidationError):
        return f"not a tick: {error}"
    if isinstance(error, UnicodeError):
        return "not JSON: the text is not UTF-8"
    if isinstance(error, msgspec.MsgspecError | RecursionError):
        return f"not JSON: {str(error).removeprefix('JSON is malformed: ')}"
    return str(error)


def format_hint(message: Message, feed: str) -> str | None:
    """What to do about a message that is in another format than the feed's."""
    try:
        found = read_any(message)
    except JSON_ERRORS:
        return None
    keys = found.keys() if isinstance(found, dict) else set()
    if "hd" in keys:
        return "the records look like Databento's, which are not read: convert them to native ticks"
    for name, title, signs in (
        ("massive", "Massive (Polygon) frames", [{"ev"}]),
        ("alpaca", "Alpaca frames", [{"T", "S"}, {"T", "msg"}]),
        ("native", "native ticks", [{"symbol", "price"}]),
    ):
        if any(sign <= keys for sign in signs):
            return None if name == feed else f"the records look like {title}: set ADJPRICE_FEED={name}"
    return None
