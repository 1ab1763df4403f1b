"""A Kafka record of DBN, Databento's binary encoding, to the JSON messages that its own encoder gives."""

import io
from collections.abc import Iterator
from types import ModuleType

import cramjam
import msgspec

from adjprice.errors import needs_extra
from adjprice.feeds.messages import MAX_RECORD_BYTES, Message
from adjprice.feeds.vendors import databento

_HEADER, _ZSTD = b"DBN", b"\x28\xb5\x2f\xfd"
# A record begins with its length, in words, and its type.
_WORD, _SHORTEST = 4, 16
# The types that bear on a price. The library panics at a record that is too short for its type.
_LEAST_BYTES = {
    **dict.fromkeys((*databento.BOOK_TYPES, *databento.SAMPLED_TYPES), 80),
    **dict(zip(databento.ORDER_TYPES, (48, 56), strict=True)),
    databento.DEPTH_TYPE: 368,
    databento.STATUS: 40,
    databento.ERROR: 80,
    databento.SYMBOL_MAPPING: 88,
}
# These two grew in version 2. A live session may add its time of sending, in 8 bytes, to any record.
_LENGTHS = {databento.ERROR: (80, 88, 320, 328), databento.SYMBOL_MAPPING: (88, 96, 176, 184)}


def is_dbn(value: bytes) -> bool:
    """Every header has a zero byte, which JSON never has."""
    return b"\0" in value[:_SHORTEST] or value.startswith(_ZSTD)


def looks_like_one(value: bytes) -> bool:
    """Sure enough to tell the user so."""
    return value.startswith(_HEADER) or (len(value) > 1 and _LEAST_BYTES.get(value[1]) == value[0] * _WORD)


def messages(value: bytes) -> list[Message]:
    """Whole records, perhaps after a stream's header, and perhaps compressed."""
    try:
        import databento_dbn as dbn
    except ImportError:
        raise ValueError(str(needs_extra("a DBN record", "databento"))) from None
    if value.startswith(_ZSTD):
        value = _decompressed(value)
    try:
        start = 8 + int.from_bytes(value[4:8], "little") if value.startswith(_HEADER) else 0
        mappings = list(_mappings(dbn, value[:start], start)) if start else []
        return [*mappings, *(_as_json(dbn, record) for record in _records(value, start))]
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


def _mappings(dbn: ModuleType, header: bytes, length: int) -> Iterator[bytes]:
    """Those in the header of a historical stream, as the messages that a live one would send."""
    if len(header) < length:
        raise ValueError("not DBN that can be read: the record ends inside the stream's header")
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
                            "hd": {"rtype": databento.SYMBOL_MAPPING, "instrument_id": number},
                            "stype_out_symbol": symbol,
                            "start_ts": f"{interval['start_date']}T00:00:00Z",
                            "end_ts": f"{interval['end_date']}T00:00:00Z",
                        }
                    )


def _records(value: bytes, start: int) -> Iterator[bytes]:
    while start < len(value):
        length = value[start] * _WORD
        record = value[start : start + length]
        whole = len(record) == length >= _SHORTEST and length >= _LEAST_BYTES.get(record[1], 0)
        if not whole or length not in _LENGTHS.get(record[1], (length,)):
            raise ValueError(f"not DBN that can be read: no whole record begins at byte {start:,}")
        yield record
        start += length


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
