"""An Avro payload to plain values, by the schema that wrote it."""

import io
import json
from collections.abc import Callable, Sequence
from datetime import datetime, timedelta
from typing import Any

import fastavro
from fastavro.read import LOGICAL_READERS
from fastavro.schema import SchemaParseException, UnknownType

from adjprice.feeds.schemas.numbers import decimal_text, double_text, float_32_text
from adjprice.feeds.schemas.record_names import named

_FAILURES = (ValueError, TypeError, LookupError, EOFError, ArithmeticError, AttributeError, MemoryError)
_PER_SECOND = {"millis": 10**3, "micros": 10**6, "nanos": 10**9}
# So that a record of a few bytes cannot ask for hours of work.
_MAX_FIELDS = 10_000


def _local_time(count: int, schema: dict[str, Any], _: object) -> str:
    """As text without a zone, which the decoder refuses: taken for UTC, it would be hours off."""
    seconds = min(max(count // _PER_SECOND[schema["logicalType"].rpartition("-")[2]], 0), 10**11)
    return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat()


# fastavro's way to add logical types. Ours have a name of their own, so other users of it see no change.
_OURS = "adjprice"
# In a record's schema: its fields that may be one of several records.
_UNIONS = f"{_OURS}-unions"
_CONVERTERS: dict[str, Callable[..., object]] = {
    f"record-{_OURS}": lambda fields, schema, _: named(fields, schema["name"], schema[_UNIONS]),
    f"float-{_OURS}": lambda number, *_: float_32_text(number),
    f"double-{_OURS}": lambda number, *_: double_text(number),
    **{
        f"{base}-{_OURS}-decimal": lambda raw, schema, _: decimal_text(raw, schema.get("scale", 0))
        for base in ("bytes", "fixed")
    },
    # Bytes of unknown meaning must not pass for a price or a symbol.
    **{f"{base}-{_OURS}": lambda raw, *_: f"bytes {raw[:24].hex()}" for base in ("bytes", "fixed")},
    **{f"long-{_OURS}-local-timestamp-{unit}": _local_time for unit in _PER_SECOND},
}
LOGICAL_READERS.update(_CONVERTERS)


def reader(text: str, references: Sequence[str]) -> Callable[[bytes], object]:
    types: dict[str, Any] = {}
    try:
        # Only a record carries the named types along, so each is wrapped in one. That adds no bytes.
        for number, each in enumerate((*references, text)):
            field = {"name": _OURS, "type": _plain(json.loads(each))}
            schema = fastavro.parse_schema({"type": "record", "name": f"_{number}", "fields": [field]}, types)
        _measure(schema, types, {})
    except (SchemaParseException, UnknownType, *_FAILURES) as error:
        raise ValueError(f"it is not Avro that can be read ({type(error).__name__}: {error})") from None

    def read(payload: bytes) -> object:
        stream = io.BytesIO(payload)
        try:
            found: Any = fastavro.schemaless_reader(stream, schema)
        except _FAILURES:
            raise ValueError("the bytes do not fit their Avro schema") from None
        if stream.tell() < len(payload):
            raise ValueError("the bytes do not fit their Avro schema: some are left over")
        return found[_OURS]

    return read


def _plain(schema: Any) -> Any:
    """With our logical types for its own. A timestamp stays a number, whose size tells its unit."""
    if isinstance(schema, list):
        return [_plain(branch) for branch in schema]
    if not isinstance(schema, dict):
        return _plain({"type": schema}) if f"{schema}-{_OURS}" in _CONVERTERS else schema
    if not isinstance(schema["type"], str):
        return _plain(schema["type"])
    plain = {key: value for key, value in schema.items() if key != "logicalType"}
    if "fields" in plain:
        plain["fields"] = [{"name": each["name"], "type": _plain(each["type"])} for each in plain["fields"]]
        plain[_UNIONS] = [each["name"] for each in plain["fields"] if _is_a_choice(each["type"])]
    for logical in (f"{_OURS}-{schema.get('logicalType')}", _OURS):
        if f"{schema['type']}-{logical}" in _CONVERTERS:
            return plain | {"logicalType": logical}
    return plain | {key: _plain(plain[key]) for key in ("items", "values") if key in plain}


def _is_a_choice(schema: Any) -> bool:
    return isinstance(schema, list) and sum(branch != "null" for branch in schema) > 1


def _measure(schema: Any, types: dict[str, Any], sizes: dict[str, tuple[int, int] | None]) -> tuple[int, int]:
    """How many values it has, and how many take a byte. Refuses what could crash or hang the library."""
    if isinstance(schema, list):
        return 1 + max(_measure(branch, types, sizes)[0] for branch in schema), 1
    if isinstance(schema, str):
        return _measure(types[schema], types, sizes) if schema in types else (1, schema != "null")
    if schema["type"] in ("array", "map"):
        values, sized = _measure(schema.get("items") or schema["values"], types, sizes)
        if not sized:
            raise ValueError("it has a list of values that take no bytes")
        return 1 + values, 1
    if "fields" not in schema:
        return 1, schema["type"] != "null" and schema.get("size") != 0
    name = schema["name"]
    if name not in sizes:
        sizes[name] = None
        fields = [_measure(field["type"], types, sizes) for field in schema["fields"]]
        sizes[name] = 1 + sum(values for values, _ in fields), sum(sized for _, sized in fields)
    if (size := sizes[name]) is None:
        raise ValueError(f"{name} contains itself")
    if size[0] > _MAX_FIELDS:
        raise ValueError(f"{name} has more than {_MAX_FIELDS:,} fields")
    return size
