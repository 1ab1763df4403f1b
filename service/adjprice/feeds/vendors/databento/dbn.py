"""DBN, in a Kafka record or a file, to the JSON messages that Databento's own encoder gives."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import cramjam
import msgspec

from adjprice.errors import needs_extra
from adjprice.feeds.field_checks import UnknownHere
from adjprice.feeds.messages import MAX_RECORD_BYTES, Message
from adjprice.feeds.vendors.databento import records

_HEADER, _ZSTD = b"DBN", b"\x28\xb5\x2f\xfd"
# A record begins with its length, in words, and its type.
_WORD, _SHORTEST = 4, 16
# The types that bear on a price. The library panics at a record that is too short for its type.
_LEAST_BYTES = {
    **dict.fromkeys((*records.BOOK_TYPES, *records.SAMPLED_TYPES), 80),
    **dict(zip(records.ORDER_TYPES, (48, 56), strict=True)),
    records.DEPTH_TYPE: 368,
    records.STATUS: 40,
    records.ERROR: 80,
    records.SYMBOL_MAPPING: 88,
}
# These two grew in version 2. A live session may add its time of sending, in 8 bytes, to any record.
_LENGTHS = {records.ERROR: (80, 88, 320, 328), records.SYMBOL_MAPPING: (88, 96, 176, 184)}
MAX_METADATA_BYTES = 100_000_000


class MetadataTooLong(ValueError):
    pass


class PartialRecord(ValueError):
    """The stream ends inside a record."""


def begins_file(head: bytes) -> bool:
    """Three letters and a version, which no text has."""
    return head.startswith(_HEADER) and head[3:] < b"\t"


def may_be(value: bytes) -> bool:
    """Every header has a zero byte, which JSON never has."""
    return b"\0" in value[:_SHORTEST] or value.startswith(_ZSTD)


def surely_is(value: bytes) -> bool:
    return value.startswith(_HEADER) or (len(value) > 1 and _LEAST_BYTES.get(value[1]) == value[0] * _WORD)


def messages(value: bytes) -> list[Message]:
    """Of a Kafka record: whole records, perhaps after a stream's header, and perhaps compressed."""
    if value.startswith(_ZSTD):
        value = _decompressed(value)
    source = io.BytesIO(value)
    mappings = read_mappings(source) if value.startswith(_HEADER) else []
    return [*mappings, *read_records(source, source.tell())]


def read_mappings(source: io.BufferedIOBase) -> list[bytes]:
    """Those in the header of a historical stream, as the messages that a live one would send."""
    start = source.read(8)
    if (size := int.from_bytes(start[4:], "little")) > MAX_METADATA_BYTES:
        raise MetadataTooLong(f"its metadata has {size:,} bytes; the limit is {MAX_METADATA_BYTES:,}")
    header = start + source.read(size)
    if len(header) < 8 + size:
        raise ValueError("not DBN that can be read: the record ends inside the stream's header")
    with _library() as dbn:
        return list(_mappings(dbn, header))


def read_records(source: io.BufferedIOBase, place: int = 0) -> Iterator[bytes]:
    """A fault is reported by its byte, counting on from `place`."""
    with _library() as dbn:
        while first := source.read(1):
            length = first[0] * _WORD
            record = first + source.read(max(length - 1, 0))
            if len(record) < length or not _fits_its_type(record):
                fault = PartialRecord if len(record) < length else ValueError
                raise fault(f"not DBN that can be read: no whole record begins at byte {place:,}")
            yield _as_json(dbn, record)
            place += length


@contextmanager
def _library() -> Iterator[ModuleType]:
    try:
        import databento_dbn as dbn
    except ImportError:
        raise UnknownHere(str(needs_extra("a DBN record", "databento"))) from None
    try:
        yield dbn
    except BaseException as error:
        # A panic in the library's Rust is no Exception, and its class cannot be imported.
        if not isinstance(error, dbn.DBNError) and type(error).__name__ != "PanicException":
            raise
        raise ValueError(f"not DBN that can be read: {error}") from None


def _decompressed(value: bytes) -> bytes:
    room = bytearray(MAX_RECORD_BYTES)
    try:
        return bytes(room[: cramjam.zstd.decompress_into(value, room)])
    except cramjam.DecompressionError:
        raise ValueError(f"the record's zstd is damaged, or holds over {MAX_RECORD_BYTES:,} bytes") from None


def _mappings(dbn: ModuleType, header: bytes) -> Iterator[bytes]:
    decoder = dbn.DBNDecoder()
    decoder.write(header)
    for metadata in decoder.decode():
        is_inverse = metadata.stype_in == dbn.SType.INSTRUMENT_ID
        for asked, intervals in metadata.mappings.items():
            for interval in intervals:
                number, symbol = (asked, interval["symbol"]) if is_inverse else (interval["symbol"], asked)
                if number and symbol:
                    yield msgspec.json.encode(
                        {
                            "hd": {"rtype": records.SYMBOL_MAPPING, "instrument_id": number},
                            "stype_out_symbol": symbol,
                            "start_ts": f"{interval['start_date']}T00:00:00Z",
                            "end_ts": f"{interval['end_date']}T00:00:00Z",
                        }
                    )


def _fits_its_type(record: bytes) -> bool:
    length = len(record)
    if length < _SHORTEST or length < _LEAST_BYTES.get(record[1], 0):
        return False
    return length in _LENGTHS.get(record[1], (length,))


def _as_json(dbn: ModuleType, record: bytes) -> bytes:
    """One at a time, because the library tells a record's version from the first that it meets."""
    rtype = record[1]
    if rtype not in _LEAST_BYTES:
        return b'{"hd":{"rtype":%d}}' % dbn.RType.from_int(rtype).value
    text = io.BytesIO()
    plain = {"pretty_px": False, "pretty_ts": False, "map_symbols": False, "has_metadata": False}
    transcoder = dbn.Transcoder(text, dbn.Encoding.JSON, dbn.Compression.NONE, **plain)
    transcoder.write(record)
    transcoder.flush()
    return text.getvalue()
