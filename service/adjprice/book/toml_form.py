"""A memo as the text of a book file, and back."""

from datetime import date, datetime, tzinfo
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

import msgspec
import tomli  # The standard library's parser, compiled: nearly three times as fast.
import tomli_w

from adjprice.book.memo import DATED_TABLES, Mark, Memo, market_zone
from adjprice.errors import Refusal
from adjprice.times import NEW_YORK, at_market

FORMAT = 3

_ADDED = tomli.loads(Path(__file__).with_name("formats.toml").read_text("utf-8"))
_SINCE = {
    (table, key): int(number)
    for number, tables in _ADDED.items()
    for table, keys in tables.items()
    for key in keys.split()
}
_fields = cache(msgspec.structs.fields)


def parse_memo(text: str, origin: str) -> Memo:
    try:
        # Through Decimal, so that a number written without quotes never becomes a float.
        fields = tomli.loads(text, parse_float=Decimal)
        found = fields.pop("format", None)
        if type(found) is not int or not 1 <= found <= FORMAT:
            newer = isinstance(found, int) and found > FORMAT
            raise ValueError(
                f"format {found} is from a newer adjprice; this one reads up to format {FORMAT}"
                if newer
                else "expected the line: format = 1"
            )
        if type(fields.get("memo")) is int:
            fields["memo"] = str(fields["memo"])
        zone = market_zone(str(fields.get("zone", NEW_YORK.key)))
        for entry in _dated_entries(fields):
            for key in ("effective", "until"):
                if key in entry:
                    entry[key] = _instant(key, entry[key], zone)
        return msgspec.convert(fields, Memo)
    except (ValueError, ArithmeticError, RecursionError, msgspec.ValidationError) as error:
        cause = str(error).replace("`$.", "`").replace("Object ", "the table ")
        raise Refusal(f"{origin}: {cause}") from None


def format_memo(memo: Memo) -> str:
    fields = _as_toml(memo)
    zone = market_zone(memo.zone)
    for entry in _dated_entries(fields):
        local = entry["effective"].astimezone(zone)
        entry["effective"] = local.date() if local == at_market(local.date(), zone) else local
    # tomli_w would fold short tables onto one line, which reads badly in a diff.
    tables = "".join(
        f"\n[[{name}]]\n" + tomli_w.dumps({name: entry}).removeprefix(f"[{name}]\n")
        for name in DATED_TABLES
        for entry in fields.pop(name, ())
    )
    return tomli_w.dumps({"format": _lowest_format(memo), **fields}) + tables


def _dated_entries(fields: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        entry
        for name, entries in fields.items()
        if name in DATED_TABLES and isinstance(entries, list)
        for entry in entries
        if isinstance(entry, dict) and "effective" in entry
    ]


def _instant(key: str, when: object, zone: tzinfo) -> datetime:
    if isinstance(when, str):
        when = date.fromisoformat(when) if len(when) <= 10 else datetime.fromisoformat(when)
    moment = at_market(when, zone) if isinstance(when, date) else None
    if not moment or not moment.tzinfo or not 1970 <= moment.year <= 2200:
        raise ValueError(f"{key} is {when}; expected a date, or a time with its offset, from 1970 to 2200")
    return moment.astimezone(zone)


def _as_toml(value: Any) -> Any:
    """Decimals become strings, and what is the default anyway is left out."""
    if isinstance(value, msgspec.Struct):
        return _as_toml(_given_keys(value))
    if isinstance(value, Decimal):
        return format(value, "f")
    if isinstance(value, dict):
        return {key: _as_toml(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return [_as_toml(item) for item in value]
    return value


def _lowest_format(value: object) -> int:
    """A memo is written in the lowest that holds it, so that a service of that release reads it."""
    if isinstance(value, tuple):
        return max(map(_lowest_format, value), default=1)
    if not isinstance(value, msgspec.Struct):
        return 1
    if isinstance(value, Mark) and value.price == 0:
        return 3
    table = type(value).__name__
    needed = 1
    for key, item in _given_keys(value).items():
        since = _SINCE.get((table, key))
        if not since and isinstance(item, str):
            since = _SINCE.get((table, f"{key}={item}"))
        needed = max(needed, since or FORMAT, _lowest_format(item))
    return needed


def _given_keys(table: msgspec.Struct) -> dict[str, object]:
    """Those that a file must spell out, since they are not the default."""
    given = ((field, getattr(table, field.name)) for field in _fields(type(table)))
    return {field.name: item for field, item in given if item != field.default}
