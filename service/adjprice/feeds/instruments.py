"""The symbols of a feed that names an instrument once, and from then on only gives its number."""

from collections.abc import Mapping
from typing import NamedTuple

import msgspec

from adjprice.errors import Refusal

KEY = "instruments/1/"
"""How the keys of the saved state begin. The number is the format's."""
MAX_INSTRUMENTS = 200_000
# Saved in groups, so that no record is large and a change rewrites little.
_GROUPS = 256
# Decoding runs ahead of what is committed, so a restart may read yesterday's trades again.
_NAMINGS_KEPT = 3


class Naming(NamedTuple):
    symbol: str
    from_ns: int
    until_ns: int
    # False where `from_ns` is only the day on which the message came.
    has_start: bool


class Instruments:
    def __init__(self) -> None:
        self._groups: list[dict[int, list[Naming]]] = [{} for _ in range(_GROUPS)]
        self._changed: set[int] = set()

    def name(self, number: int, naming: Naming) -> None:
        group = self._group(number)
        earlier = group.pop(number, [])
        group[number] = [*(each for each in earlier if each[1:] != naming[1:]), naming][-_NAMINGS_KEPT:]
        if len(group) > MAX_INSTRUMENTS // _GROUPS:
            del group[next(iter(group))]
        if group[number] != earlier:
            self._changed.add(number % _GROUPS)

    def symbol_of(self, number: int, time_ns: int) -> str | None:
        namings = self._group(number).get(number)
        if not namings:
            return None
        for naming in reversed(namings):
            if naming.from_ns <= time_ns < naming.until_ns:
                return naming.symbol
        # A session that begins by replaying the last hours names its instruments after they traded.
        first = namings[0]
        is_replayed = time_ns < first.from_ns and not first.has_start and len(namings) < _NAMINGS_KEPT
        return first.symbol if is_replayed else None

    def _group(self, number: int) -> dict[int, list[Naming]]:
        return self._groups[number % _GROUPS]

    def take_saved(self) -> dict[str, bytes | None]:
        """What has changed. Commit it with the offsets."""
        changed, self._changed = self._changed, set()
        return {f"{KEY}{group}": msgspec.json.encode(self._groups[group]) for group in sorted(changed)}

    def restore(self, saved: Mapping[str, bytes]) -> None:
        for group in range(_GROUPS):
            if value := saved.get(f"{KEY}{group}"):
                try:
                    self._groups[group] = msgspec.json.decode(value, type=dict[int, list[Naming]])
                except msgspec.DecodeError as error:
                    raise Refusal(f"the saved symbols under {KEY}{group} cannot be read: {error}") from None
