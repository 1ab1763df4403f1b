"""Changes to the state, packed into records.

A trade changes a few digits of a price record and adds one line to a list of trades. So the new values are
compressed against the values that they replace, as `zstd --patch-from` does, and take about a twentieth of
their size. A record is a MessagePack pair of zstd frames: the list of keys, and the list of their new values.
"""

import sys
from collections.abc import Mapping

import msgspec

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

Changes = Mapping[bytes, bytes | None]
"""None removes the key."""
KEYS_IN_A_RECORD = 128

# The checksum also shows when a record is applied to other values than it was made from.
_OPTIONS: dict[int, int] = {
    zstd.CompressionParameter.compression_level: 1,
    zstd.CompressionParameter.checksum_flag: 1,
}
_SHORTEST_DICTIONARY = 8
_encode, _decode = msgspec.msgpack.Encoder().encode, msgspec.msgpack.decode


def pack(changes: Changes, before: Mapping[bytes, bytes]) -> list[bytes]:
    all_keys = list(changes)
    records = []
    for start in range(0, len(all_keys), KEYS_IN_A_RECORD):
        keys = all_keys[start : start + KEYS_IN_A_RECORD]
        values = [changes[key] for key in keys]
        patch = zstd.compress(_encode(values), options=_OPTIONS, zstd_dict=_replaced(keys, before))
        records.append(_encode((zstd.compress(_encode(keys), options=_OPTIONS), patch)))
    return records


def unpack(record: bytes, before: Mapping[bytes, bytes]) -> Changes:
    """Raises ValueError for a record that is damaged, or was not made from `before`."""
    try:
        packed_keys, patch = _decode(record, type=tuple[bytes, bytes])
        keys = _decode(zstd.decompress(packed_keys), type=list[bytes])
        values = _decode(zstd.decompress(patch, zstd_dict=_replaced(keys, before)), type=list[bytes | None])
    except (zstd.ZstdError, msgspec.DecodeError) as error:
        raise ValueError(str(error)) from None
    return dict(zip(keys, values, strict=True))


def apply(changes: Changes, values: dict[bytes, bytes]) -> None:
    for key, value in changes.items():
        if value is None:
            values.pop(key, None)
        else:
            values[key] = value


def _replaced(keys: list[bytes], before: Mapping[bytes, bytes]) -> tuple[zstd.ZstdDict, int] | None:
    old = b"".join([before.get(key, b"") for key in keys])
    return zstd.ZstdDict(old, is_raw=True).as_prefix if len(old) >= _SHORTEST_DICTIONARY else None
