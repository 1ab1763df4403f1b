"""A record to its JSON messages, and the reader of each feed's."""

import codecs
import re
from collections.abc import Callable
from itertools import accumulate
from typing import Annotated, Any, Literal

import msgspec

from adjprice.feeds.field_checks import MAX_TEXT
from adjprice.feeds.message import MAX_MESSAGES as MAX_MESSAGES
from adjprice.feeds.message import MAX_RECORD_BYTES as MAX_RECORD_BYTES
from adjprice.feeds.message import Message as Message
from adjprice.feeds.message import Native as Native
from adjprice.feeds.message import Reading, check_count, json_reader
from adjprice.feeds.message import Vendor as Vendor
from adjprice.feeds.message import known_id as known_id
from adjprice.feeds.message import venue as venue
from adjprice.feeds.schemas.store import schema_id
from adjprice.feeds.vendors import alpaca, databento, databento_binary, massive

MAX_NESTING = 256
JSON_ERRORS = (msgspec.MsgspecError, ValueError, RecursionError)
ALPACA_WITHDRAWN = alpaca.WITHDRAWN_MARKS
NATIVE_MARK = b'{"feed":"native",'
"""How a tick begins that is read as native whatever the feed."""

# Of a map or a list. No JSON text begins with one of these.
_MESSAGEPACK_STARTS = frozenset([*range(0x80, 0xA0), *range(0xDC, 0xE0)])
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_NOT_A_NUMBER = re.compile(rb'(?<=[^\\]":) ?(NaN|-?Infinity)')


_Label = Annotated[str, msgspec.Meta(min_length=1, max_length=MAX_TEXT)]


class _Usual(msgspec.Struct, gc=False):
    """A plain trade or quote, typed so that the parser does most of the checking. Nothing else fits."""

    symbol: str
    price: Any = None
    time: Any = None
    id: _Label | Annotated[int, msgspec.Meta(ge=0, le=2**63 - 1)] | None = None
    exchange: _Label | None = None
    conditions: Any = None
    tape: Any = None
    kind: Literal["trade", "quote"] | None = None
    currency: Literal["USD", "EUR"] | None = None
    hd: None = None
    correction: Literal[0, "0", "00"] | None = None


read_native: Callable[[Message], Native] = json_reader(Native)
read_usual: Callable[[Message], _Usual] = json_reader(_Usual)
read_any = json_reader()
_decode_list: Callable[[bytes], list[Any]] = msgspec.json.Decoder(list[msgspec.Raw]).decode

READERS: dict[str, Callable[[Message], Reading]] = {
    "native": read_native,
    "massive": massive.read,
    "alpaca": alpaca.read,
}
"""The feeds whose messages each stand alone. Databento's are read by a `Session`."""


def split_frame(value: bytes, unpack: Callable[[bytes], list[Message]] | None = None) -> list[Message]:
    """A record is one message, or a list of them. `unpack` opens one that is in a binary format."""
    if len(value) > MAX_RECORD_BYTES:
        raise ValueError(f"the record has {len(value):,} bytes; the limit is {MAX_RECORD_BYTES:,}")
    messages = (unpack or _split_json)(value)
    check_count(messages)
    return messages


def _split_json(value: bytes) -> list[Message]:
    if value and value[0] in _MESSAGEPACK_STARTS:
        value = _from_messagepack(value)
    if len(value) > 2 * MAX_NESTING and value.count(b"[") + value.count(b"{") > MAX_NESTING:
        brackets = _STRING.sub(b"", value).translate(None, _NOT_BRACKETS)
        if any(depth > MAX_NESTING for depth in accumulate(1 if b in b"[{" else -1 for b in brackets)):
            raise ValueError(f"the record is nested more than {MAX_NESTING} deep")
    value = value.removeprefix(codecs.BOM_UTF8).lstrip()
    # Not `in`, which takes twice as long on bytes.
    if value.find(b"NaN") >= 0 or value.find(b"Infinity") >= 0:
        # Not JSON, but Python writes them, and one must not cost a frame its other trades.
        value = _NOT_A_NUMBER.sub(rb'"\1"', value)
    return _decode_list(value) if value.startswith(b"[") else [value]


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


def binary_hint(value: bytes, feed: str) -> str | None:
    """What to do about a record that is not JSON."""
    if schema_id(value) is not None:
        return "the records look like Avro or Protobuf with a schema id: set ADJPRICE_SCHEMA_REGISTRY_URL"
    if feed != "databento" and databento_binary.looks_like_one(value):
        return "the records look like Databento's DBN: set ADJPRICE_FEED=databento"
    return None


def format_hint(message: Message, feed: str) -> str | None:
    """What to do about a message that is in another format than the feed's."""
    try:
        found = read_any(message)
    except JSON_ERRORS:
        return None
    keys = found.keys() if isinstance(found, dict) else set()
    for name, title, signs in (
        ("databento", databento.TITLE, databento.SIGNS),
        ("massive", massive.TITLE, massive.SIGNS),
        ("alpaca", alpaca.TITLE, alpaca.SIGNS),
        ("native", "native ticks", [{"symbol", "price"}]),
    ):
        if any(sign <= keys for sign in signs):
            return None if name == feed else f"the records look like {title}: set ADJPRICE_FEED={name}"
    return None
