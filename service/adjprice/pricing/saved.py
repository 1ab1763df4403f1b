"""The engine's state beside its last records and tapes: values under keys, of which it notes the changes."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import NamedTuple, TypeVar

import msgspec

T = TypeVar("T")


class CumPrice(NamedTuple):
    symbol: str
    currency: str
    day: date
    price: Decimal


def snug_json(value: object) -> bytes:
    """For JSON that is kept: msgspec's own result holds on to half as much memory again."""
    return bytes(memoryview(msgspec.json.encode(value)))


class Saved:
    """Values are kept as JSON, which takes a fraction of the memory, and few are ever read again."""

    def __init__(self, values: Mapping[str, bytes]) -> None:
        self._values = dict(values)
        self._changed: set[str] = set()

    def get(self, key: str, kind: type[T]) -> T | None:
        value = self._values.get(key)
        return None if value is None else msgspec.json.decode(value, type=kind)

    def keys(self, prefix: str) -> list[str]:
        """Without the prefix."""
        return [key[len(prefix) :] for key in self._values if key.startswith(prefix)]

    def put(self, key: str, value: object) -> None:
        encoded = snug_json(value)
        if self._values.get(key) != encoded:
            self._values[key] = encoded
            self._changed.add(key)

    def remove(self, key: str) -> None:
        if self._values.pop(key, None) is not None:
            self._changed.add(key)

    def take(self) -> dict[str, bytes | None]:
        changed, self._changed = self._changed, set()
        return {key: self._values.get(key) for key in sorted(changed)}
