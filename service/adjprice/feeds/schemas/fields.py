"""A schema's own names for the fields of a tick."""

import re
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from adjprice.feeds import other_columns
from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.field_checks import MAX_TEXT, scaled_down, shown
from adjprice.feeds.headings import IGNORE, squeezed
from adjprice.feeds.messages import check_count
from adjprice.feeds.native import known_id
from adjprice.feeds.schemas.record_names import give_kind, names_of
from adjprice.settings.schema_fields import FIELDS, SCALED, TICKS, parse_source

_MAY_MATTER = re.compile(r"time|date|(?:^|_)ts|cond|kind|type|action|curr|ccy|corr|cancel", re.IGNORECASE)
_SUFFIXES = ("suffix", "symsuffix", "symbolsuffix", "tickersuffix")
# NYSE's correction code for a trade that was cancelled.
_CANCELLED_CODE = 8

Row = dict[str, Any]


class FieldMap:
    def __init__(self, pairs: Mapping[str, str], types: Mapping[str, str]) -> None:
        self._types = types
        sources = [parse_source(name, target) for name, target in pairs.items()]
        self._lists = [source.path for source in sources if source.field == TICKS]
        self._sources = [source for source in sources if source.field not in (TICKS, IGNORE)]
        # A name that is given another meaning loses its own.
        self._own = [field for field in FIELDS if field not in pairs and field not in (TICKS, IGNORE)]
        self._read = frozenset([*self._own, *(source.path[0] for source in sources)])

    def rows(self, found: object, hint: Callable[[str], None]) -> list[Row]:
        records = found if isinstance(found, list) else [found]
        shared: Row = {}
        outer_names: tuple[str, ...] = ()
        for path in self._lists:
            if isinstance(found, dict) and isinstance(listed := _at(found, path), list):
                records = listed
                shared = self._row(found)
                outer_names = _names_along(found, path)
                break
        check_count(records)
        rows = []
        for record in records:
            row = shared | self._row(record)
            is_tick = give_kind(row, outer_names + self._names(record), self._types, hint)
            if "suffix" in row:
                other_columns.join_suffix(row)
                del row["suffix"]
            if is_tick and row.get("kind") not in (other_columns.OTHER, other_columns.OTHER_QUOTE):
                rows.append(row)
        return rows

    def _names(self, record: object) -> tuple[str, ...]:
        """Its own, and those of the records within it that hold the price, or else the id."""
        for wanted in ("price", "id"):
            for path, field, _ in self._sources:
                if field == wanted and _at(record, path) is not None:
                    return _names_along(record, path)
        return names_of(record)

    def unread(self, record: object) -> list[str]:
        """Names in the record that could change what a tick means, and are not mapped."""
        names = record if isinstance(record, dict) else ()
        return [name for name in names if name not in self._read and _MAY_MATTER.search(name)]

    def _row(self, record: object) -> Row:
        if not isinstance(record, dict):
            raise ValueError(f"not a tick: the record holds {shown(record)}; expected named fields")
        row = {field: value for field in self._own if (value := record.get(field)) is not None}
        # The first name with a value wins, so that an old and a new schema can be mapped at once.
        for path, field, places in reversed(self._sources):
            if (value := _at(record, path)) is not None:
                row[field] = scaled_down(value, places) if places else value
        for field in SCALED:
            # Google's Money, or a record like it, which names its currency.
            if isinstance(money := row.get(field), dict) and money.keys() == {"amount", "currency"}:
                row[field] = money["amount"]
                row["currency"] = money["currency"] or row.get("currency")
        for name, sign in _telling(tuple(record), self._read):
            if (value := record[name]) is not None:
                _heed(row, name, value, sign)
        return row


@lru_cache(maxsize=256)
def _telling(names: tuple[str, ...], read: frozenset[str]) -> list[tuple[str, other_columns.Meanings]]:
    """The fields that are not mapped, and whose names suggest that they bear on the price."""
    signs = {name: other_columns.sign_of(name) for name in names if name not in read}
    return [(name, sign) for name, sign in signs.items() if sign or squeezed(name) in _SUFFIXES]


def _heed(row: Row, name: str, value: object, sign: other_columns.Meanings) -> None:
    """As in a file. A value that is merely unknown is let through."""
    if not sign:
        if other_columns.meaning_of(value, other_columns.KINDS) != other_columns.HARMLESS:
            row.setdefault("suffix", value)
        return
    meaning = other_columns.meaning_of(value, sign)
    if meaning is None and sign in other_columns.SCALES and type(row.get("price")) is int:
        raise ValueError(
            f"{shown(name)} is {shown(value)}, and may scale the price; in ADJPRICE_SCHEMA_FIELDS, "
            f"map the price over its power of ten, or give {name[:MAX_TEXT]}={IGNORE}"
        )
    if meaning == other_columns.CANCELLED and known_id(row.get("id")):
        meaning = "cancel"
    if meaning in (WITHDRAWN, other_columns.CANCELLED):
        row["correction"] = _CANCELLED_CODE
    elif meaning == "quote" and "price" in row and not row.keys() & {"bid", "ask"}:
        row.setdefault("kind", other_columns.OTHER_QUOTE)
    elif meaning in (other_columns.ODD_LOT, other_columns.EXTENDED_HOURS):
        other_columns.add_condition(row, meaning)
    elif meaning and meaning != "trade":
        row.setdefault("kind", meaning)


def _names_along(record: object, path: list[str]) -> tuple[str, ...]:
    return tuple(name for depth in range(len(path)) for name in names_of(_at(record, path[:depth])))


def _at(record: object, path: list[str]) -> object:
    for name in path:
        if not isinstance(record, dict):
            return None
        record = record.get(name)
    return record
