"""The schemas that are at hand, by their id in the registry, and the records that they open."""

import json
from collections.abc import Callable, Mapping

import msgspec

from adjprice.errors import needs_extra
from adjprice.feeds.field_checks import UnknownHere, shown
from adjprice.feeds.messages import Message, read_any
from adjprice.feeds.schemas.fields import FieldMap
from adjprice.feeds.schemas.framing import SchemaId, payload_of, schema_id
from adjprice.feeds.schemas.record_names import named
from adjprice.records.tick import SCHEMA_HEADER

FIELDS_HINT = "if the schema has other names for a tick's fields, map them with ADJPRICE_SCHEMA_FIELDS"
_UNUSABLE_KEPT = 10_000

Read = Callable[[bytes], object]
"""A record's payload to dicts, lists, text and whole numbers. Fractional numbers are their text."""


class Schemas:
    def __init__(self, fields: Mapping[str, str], types: Mapping[str, str]) -> None:
        self._fields = FieldMap(fields, types)
        # Or why it cannot be used. An id never changes its schema, so there is no point in asking again.
        self._readers: dict[SchemaId, Read | str] = {}
        self._unusable: dict[SchemaId, str] = {}
        self._used: set[SchemaId] = set()

    def needed(self, value: bytes | None) -> SchemaId | None:
        """The id of the schema that must be fetched before this record is decoded, if any."""
        number = schema_id(value)
        return None if number in self._readers else number

    def add(self, number: SchemaId, schema_type: str, text: str, references: Mapping[str, str]) -> None:
        """Each of `references` comes after those that it uses. Raises a Refusal if an extra is missing."""
        try:
            self._readers[number] = _compiled(schema_type, text, references)
        except (ValueError, RecursionError) as error:
            self._readers[number] = f"schema {number} cannot be used: {error}"

    def refuse(self, number: SchemaId, reason: str) -> None:
        """Until it is added, records with this id are refused with `reason`."""
        if len(self._unusable) >= _UNUSABLE_KEPT:
            self._unusable.clear()
        self._unusable[number] = reason

    def messages(self, value: bytes, hint: Callable[[str], None]) -> list[Message]:
        """As JSON, under the native names."""
        number = schema_id(value)
        if number is None:
            raise ValueError(f"not JSON, and no schema's id is in its first bytes or {SCHEMA_HEADER} header")
        if number not in self._readers:
            raise UnknownHere(self._unusable.get(number, f"schema id {number} is not known"))
        if isinstance(read := self._readers[number], str):
            raise ValueError(read)
        found = read(payload_of(value))
        rows = self._fields.rows(found, hint)
        if number not in self._used:
            self._used.add(number)
            if unread := self._fields.unread(found):
                hint(
                    f"schema {number} has unmapped fields: {shown(', '.join(unread), 200)}. If one "
                    "is the tick's time, kind, conditions or currency, map it with ADJPRICE_SCHEMA_FIELDS"
                )
        # Marked, so that one that becomes a dead letter on its own can be resent under any feed.
        return [msgspec.json.encode({"feed": "native", **row}) for row in rows]


def _compiled(schema_type: str, text: str, references: Mapping[str, str]) -> Read:
    try:
        if schema_type == "AVRO":
            from adjprice.feeds.schemas import avro

            return avro.reader(text, list(references.values()))
        if schema_type == "PROTOBUF":
            from adjprice.feeds.schemas import protobuf

            return protobuf.reader(text, references)
    except ImportError:
        raise needs_extra(f"a tick in {schema_type.title()}", schema_type.lower()) from None
    if schema_type == "JSON":
        return _json_reader(text)
    raise ValueError(f"its type is {schema_type[:20]!r}; expected AVRO, PROTOBUF or JSON")


def _json_reader(text: str) -> Read:
    """A JSON schema's title is its records' name."""
    schema = json.loads(text)
    title = schema.get("title") if isinstance(schema, dict) else None

    def read(payload: bytes) -> object:
        found = read_any(payload)
        return named(found, title) if isinstance(title, str) and isinstance(found, dict) else found

    return read
