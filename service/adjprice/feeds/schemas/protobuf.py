"""A Protobuf payload to plain values, by the schema that wrote it."""

import base64
import re
from collections.abc import Callable, Mapping
from functools import cache
from importlib import import_module
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.descriptor import FieldDescriptor
from google.protobuf.message import DecodeError

from adjprice.feeds.schemas.numbers import decimal_text, double_text, float_32_text
from adjprice.feeds.schemas.proto_text import parse_proto
from adjprice.feeds.schemas.record_names import named
from adjprice.times import SECOND_NS

_BASE_64 = re.compile(r"[A-Za-z0-9+/]+=*")
_STANDARD = re.compile(r"google/protobuf/([a-z_]+)\.proto")
# A registry knows these without their being registered. Only the types that a tick may use are declared.
_BUILT_IN = {
    "confluent/type/decimal.proto": "package confluent.type; "
    "message Decimal { bytes value = 1; uint32 precision = 2; int32 scale = 3; }",
    "confluent/types/decimal.proto": 'import public "confluent/type/decimal.proto";',
    "google/type/decimal.proto": "package google.type; message Decimal { string value = 1; }",
    "google/type/money.proto": "package google.type; "
    "message Money { string currency_code = 1; int64 units = 2; int32 nanos = 3; }",
}
_SCALARS: dict[int, Callable[[Any], object]] = {
    FieldDescriptor.TYPE_FLOAT: float_32_text,
    FieldDescriptor.TYPE_DOUBLE: double_text,
    # Bytes of unknown meaning must not pass for a price or a symbol.
    FieldDescriptor.TYPE_BYTES: lambda raw: f"bytes {raw[:24].hex()}",
}
_KNOWN_TYPES: dict[str, Callable[[Any], object]] = {
    "google.protobuf.Timestamp": lambda time: time.seconds * SECOND_NS + time.nanos or None,
    "google.type.Decimal": lambda number: number.value,
    "confluent.type.Decimal": lambda number: decimal_text(number.value, number.scale),
    "google.type.Money": lambda money: {
        "amount": f"{money.units * 10**9 + money.nanos}e-9",
        "currency": money.currency_code,
    },
}
_UNSET = re.compile(r"(?:.*_)?(?:UNSPECIFIED|UNKNOWN|UNSET)")
_MAX_INDEXES = 63


def reader(text: str, references: Mapping[str, str]) -> Callable[[bytes], object]:
    pool = descriptor_pool.DescriptorPool()
    try:
        file = _load(pool, "adjprice-tick.proto", text, references, set())
    except (TypeError, LookupError, DecodeError) as error:
        raise ValueError(f"it is not Protobuf that can be read ({error})") from None

    @cache
    def class_at(indexes: tuple[int, ...]) -> Any:
        names = [file.package] if file.package else []
        messages = file.message_type
        for index in indexes:
            if index >= len(messages):
                raise ValueError("the record names a message that its Protobuf schema lacks")
            names.append(messages[index].name)
            messages = messages[index].nested_type
        return message_factory.GetMessageClass(pool.FindMessageTypeByName(".".join(names)))

    def read(payload: bytes) -> object:
        indexes, start = _indexes(payload)
        try:
            return _fields(class_at(indexes).FromString(payload[start:]))
        except DecodeError:
            raise ValueError("the bytes do not fit their Protobuf schema") from None

    return read


def _load(pool: Any, name: str, text: str, references: Mapping[str, str], loaded: set[str]) -> Any:
    """Adds a file after those that it imports. A registry gives a compiled one in base64, or its source."""
    if _BASE_64.fullmatch(text):
        file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text))
    else:
        file = parse_proto(text)
    file.name = name
    _blind_other_built_ins(file.message_type)
    for imported in file.dependency:
        if imported not in loaded and (source := _source(imported, references)):
            loaded.add(imported)
            _load(pool, imported, source, references, loaded)
    # One that is not at hand may only declare options. If a field needs it, the pool says so.
    file.dependency[:] = [each for each in file.dependency if each in loaded]
    # The registry has checked which names a file may see, so here each sees all.
    file.public_dependency[:] = range(len(file.dependency))
    file.ClearField("weak_dependency")
    pool.AddSerializedFile(file.SerializeToString())
    return file


def _blind_other_built_ins(messages: Any) -> None:
    """A field of a type such as google.type.Date is no part of a tick, and is passed over as bytes."""
    for message in messages:
        _blind_other_built_ins(message.nested_type)
        for field in message.field:
            name = field.type_name.lstrip(".")
            if name.startswith(("google.type.", "confluent.type.")) and name not in _KNOWN_TYPES:
                is_enum = field.type == field.TYPE_ENUM
                field.type = field.TYPE_INT32 if is_enum else field.TYPE_BYTES
                field.ClearField("type_name")


def _source(name: str, references: Mapping[str, str]) -> str | None:
    if standard := _STANDARD.fullmatch(name):
        try:
            compiled = import_module(f"google.protobuf.{standard[1]}_pb2").DESCRIPTOR.serialized_pb
            return base64.b64encode(compiled).decode()
        except ImportError:
            pass
    return references.get(name) or (f'syntax = "proto3"; {_BUILT_IN[name]}' if name in _BUILT_IN else None)


def _indexes(payload: bytes) -> tuple[tuple[int, ...], int]:
    """Which of the file's messages follows, and where. A count comes first; none means the first message."""
    numbers: list[int] = []
    number = shift = 0
    for place, byte in enumerate(payload[: 2 * _MAX_INDEXES], 1):
        number |= (byte & 0x7F) << shift
        shift += 7
        if byte < 0x80:
            # They are zigzag varints, so an odd one is negative.
            if number % 2:
                break
            numbers.append(number // 2)
            number = shift = 0
            if len(numbers) > numbers[0]:
                return tuple(numbers[1:]) or (0,), place
    raise ValueError("the record does not say which message of its Protobuf schema it holds")


def _fields(message: Any) -> dict[str, object]:
    descriptor = message.DESCRIPTOR
    found = dict(_defaults(descriptor))
    for field, value in message.ListFields():
        found[field.name] = _converter(field)(value)
    return named(found, descriptor.full_name, _choices(descriptor))


@cache
def _defaults(descriptor: Any) -> dict[str, object]:
    """A field that is not on the wire counts as missing, but for these."""
    return {
        field.name: _converter(field)(field.default_value)
        for field in descriptor.fields
        if not _is_repeated(field) and not field.containing_oneof and _default_tells(field)
    }


def _default_tells(field: Any) -> bool:
    """An enum's first value does, and what proto2 declares, unless that is zero or empty."""
    if field.enum_type:
        return bool(field.has_default_value or not field.has_presence)
    return bool(field.has_default_value and field.default_value)


@cache
def _choices(descriptor: Any) -> list[str]:
    return [field.name for oneof in descriptor.oneofs if len(oneof.fields) > 1 for field in oneof.fields]


@cache
def _converter(field: Any) -> Callable[[Any], object]:
    convert = _single_converter(field)
    if not _is_repeated(field):
        return convert
    if field.message_type and field.message_type.GetOptions().map_entry:
        of_value = _single_converter(field.message_type.fields_by_name["value"])
        return lambda entries: {str(key): of_value(entries[key]) for key in entries}
    return lambda items: [each for each in map(convert, items) if each is not None]


def _single_converter(field: Any) -> Callable[[Any], object]:
    if field.enum_type:
        names = _enum_names(field.enum_type)
        return lambda number: names.get(number, f"unknown value {number}")
    if not (message := field.message_type):
        return _SCALARS.get(field.type, lambda value: value)
    if message.file.name == "google/protobuf/wrappers.proto":
        unwrapped = _single_converter(message.fields[0])
        return lambda wrapper: unwrapped(wrapper.value)
    return _KNOWN_TYPES.get(message.full_name, _fields)


def _enum_names(enum: Any) -> dict[int, str | None]:
    """By custom, the values of TickKind are TICK_KIND_UNSPECIFIED, TICK_KIND_TRADE and so on."""
    prefix = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", enum.name).upper() + "_"
    return {
        value.number: None
        if not value.number and _UNSET.fullmatch(value.name)
        else value.name.removeprefix(prefix)
        for value in reversed(enum.values)
    }


def _is_repeated(field: Any) -> bool:
    # Version 6 added the first, and version 7 took the second away.
    return bool(field.is_repeated if hasattr(field, "is_repeated") else field.label == field.LABEL_REPEATED)
