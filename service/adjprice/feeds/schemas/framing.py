"""Where a record names its schema: in its first bytes, or with the same bytes in a header."""

from collections.abc import Sequence
from uuid import UUID

from adjprice.records.tick import APICURIO_HEADERS, SCHEMA_HEADER

SchemaId = int | UUID
Headers = Sequence[tuple[str, bytes | None]]
NUMBERED, WITH_GUID = b"\0", b"\1"
"""The first byte. No JSON, MessagePack frame or DBN record begins with either."""
_HEADERS = (SCHEMA_HEADER, *APICURIO_HEADERS)
_PREFIX_BYTES = {NUMBERED: 5, WITH_GUID: 17}
# Apicurio 2 writes an id of eight bytes, whose first four are zero.
_APICURIO = bytes(5)
# AWS Glue writes its version, whether the payload is compressed, and a UUID.
_GLUE, _GLUE_BYTES = (b"\3\0", b"\3\5"), 18


def schema_id(value: bytes | None) -> SchemaId | None:
    """None for a record that is not in the wire format. No number has its top byte at 128 or more."""
    if not value or value[0] > 1 or len(value) < (end := _PREFIX_BYTES[value[:1]]):
        return None
    if value.startswith(WITH_GUID):
        return UUID(bytes=value[1:end])
    return int.from_bytes(value[1:end], "big") if value[1] < 0x80 else None


def payload_of(value: bytes) -> bytes:
    return value[_PREFIX_BYTES[value[:1]] :]


def with_schema_id(value: bytes | None, headers: Headers, *, has_registry: bool) -> bytes | None:
    """The value as it would be with its schema's id in front, so that it cannot pass for plain JSON."""
    found = dict(headers)
    if value is None or found.keys().isdisjoint(_HEADERS):
        return value
    if (prefix := found.get(SCHEMA_HEADER)) is not None:
        return NUMBERED if schema_id(prefix) is None else prefix + value
    is_apicurios = has_registry and any(map(found.get, APICURIO_HEADERS))
    return _APICURIO + value if is_apicurios else value


def foreign_framing(value: bytes) -> str | None:
    if value.startswith(_APICURIO):
        return "the records look like Apicurio's own framing, which is not read: write them in Confluent's"
    if value.startswith(_GLUE) and len(value) >= _GLUE_BYTES:
        return "the records look like AWS Glue's framing, which is not read: write them in Confluent's"
    return None
