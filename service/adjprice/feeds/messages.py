"""A record to its JSON messages."""

import codecs
import re
from collections.abc import Callable, Sized
from itertools import accumulate
from typing import Any

import msgspec

MAX_RECORD_BYTES = 1_000_000
MAX_MESSAGES = 25_000
Message = bytes | msgspec.Raw
Unpack = Callable[[bytes], list[Message]]
MAX_NESTING = 256
JSON_ERRORS = (msgspec.MsgspecError, ValueError, RecursionError)

# Of a map or a list. No JSON text begins with one of these.
_MESSAGEPACK_STARTS = frozenset([*range(0x80, 0xA0), *range(0xDC, 0xE0)])
_STRING = re.compile(rb'"(?:[^"\\]++|\\.)*+"?', re.DOTALL)
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_NOT_A_NUMBER = re.compile(rb'(?<=[^\\]":) ?(NaN|-?Infinity)')


def json_reader(shape: Any = Any) -> Callable[[Message | str], Any]:
    """The hook keeps a fractional number as its text, so that no price or time passes through a float."""
    return msgspec.json.Decoder(shape, float_hook=str).decode


def check_count(messages: Sized) -> None:
    if len(messages) > MAX_MESSAGES:
        raise ValueError(f"the record has {len(messages):,} messages; the limit is {MAX_MESSAGES:,}")


read_any = json_reader()
_decode_list: Callable[[bytes], list[Any]] = msgspec.json.Decoder(list[msgspec.Raw]).decode


def split_frame(value: bytes, unpack: Unpack | None = None) -> list[Message]:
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
