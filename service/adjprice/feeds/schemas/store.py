"""The schemas that are at hand, by their id in the registry, and the records that they open."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import msgspec

from adjprice.errors import needs_extra
from adjprice.feeds.field_checks import shown
from adjprice.feeds.messages import Message, json_reader
from adjprice.feeds.schemas.fields import FieldMap

MAGIC = b"\0"
FIELDS_HINT = "if the schema has other names for a tick's fields, map them with ADJPRICE_SCHEMA_FIELDS"
# The magic byte, and the schema's id.
_PREFIX_BYTES = 5
_UNUSABLE_KEPT = 10_000

Read = Callable[[bytes], object]
"""A record's payload to dicts, lists, text and whole numbers. Fractional numbers are their text."""


class Schema(NamedTuple):
    # AVRO, PROTOBUF or JSON.
    format: str
    text: str


def schema_id(value: bytes | None) -> int | None:
    """None for a record that is not in the wire format. No id has its top byte at 128 or more."""
    if value and not value[0] and len(value) >= _PREFIX_BYTES and value[1] < 0x80:
        return int.from_bytes(value[1:_PREFIX_BYTES], "big")
    return None


class Schemas:
    def __init__(self, fields: Mapping[str, str]) -> None:
        self._fields = FieldMap(fields)
        self._readers: dict[int, Read] = {}
        self._unusable: dict[int, str] = {}
        self._used: set[int] = set()

    def needed(self, value: bytes | None) -> int | None:
        """The id of the schema that must be fetched before this record is decoded, if any."""
        number = schema_id(value)
        return None if number in self._readers else number

    def add(self, number: int, schema: Schema, references: Mapping[str, Schema]) -> None:
        """Each of `references` comes after those that it uses. Raises a Refusal if an extra is missing."""
        try:
            self._readers[number] = _compiled(schema, references)
        except (ValueError, RecursionError) as error:
            # An id never changes its schema, so there is no point in asking again.
            self._readers[number] = _refusing(f"schema {number} cannot be used: {error}")

    def refuse(self, number: int, reason: str) -> None:
        """Until it is added, records with this id are refused with `reason`."""
        if len(self._unusable) >= _UNUSABLE_KEPT:
            self._unusable.clear()
        self._unusable[number] = reason

    def messages(self, value: bytes, hint: Callable[[str], None]) -> list[Message]:
        """As JSON, under the native names."""
        number = schema_id(value)
        if number is None:
            raise ValueError("not JSON, and no schema's id follows its first byte")
        if number not in self._readers:
            raise ValueError(self._unusable.get(number, f"schema id {number} is not known"))
        found = self._readers[number](value[_PREFIX_BYTES:])
        rows = self._fields.rows(found)
        if number not in self._used:
            self._used.add(number)
            if unread := self._fields.unread(found):
                hint(
                    f"schema {number} has unmapped fields: {shown(', '.join(unread), 200)}. If one "
                    "is the tick's time, kind, conditions or currency, map it with ADJPRICE_SCHEMA_FIELDS"
                )
        # Marked, so that one that becomes a dead letter on its own can be resent under any feed.
        return [msgspec.json.encode({"feed": "native", **row}) for row in rows]


def _compiled(schema: Schema, references: Mapping[str, Schema]) -> Read:
    texts = {name: each.text for name, each in references.items()}
    try:
        if schema.format == "AVRO":
            from adjprice.feeds.schemas import avro

            return avro.reader(schema.text, list(texts.values()))
        if schema.format == "PROTOBUF":
            from adjprice.feeds.schemas import protobuf

            return protobuf.reader(schema.text, texts)
    except ImportError:
        raise needs_extra(f"a tick in {schema.format.title()}", schema.format.lower()) from None
    if schema.format == "JSON":
        return json_reader()
    raise ValueError(f"its type is {schema.format[:20]!r}; expected AVRO, PROTOBUF or JSON")


def _refusing(reason: str) -> Read:
    def refuse(_: bytes) -> object:
        raise ValueError(reason)

    return refuse
