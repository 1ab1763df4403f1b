"""A row under people's column names to a native tick."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from adjprice.feeds.frames import known_id, venue
from adjprice.feeds.lines import BLANKS
from adjprice.feeds.spelling import SHORTENED, Spelling
from adjprice.feeds.values import shown

# In lower case, without spaces or punctuation. Where a file has two for a field, the earlier is used.
_NAMES = {
    "symbol": "symbol ticker sym tickersymbol stocksymbol stock instrument security",
    "price": "price tradeprice lastprice last px lastpx",
    "time": "time timestamp datetime tradetime tradedatetime siptimestamp ts timeutc timestamputc "
    "datetimeutc timens timems timestampns timestampms",
    "date": "date tradedate day",
    "size": "size tradesize volume tradevolume quantity qty shares",
    "id": "id tradeid",
    "exchange": "exchange exch ex venue",
    "currency": "currency ccy",
    "tape": "tape",
    "conditions": "conditions condition salecondition saleconditions tradeconditions tradecondition "
    "conditioncodes conditioncode cond conds",
    "kind": "kind",
    "correction": "tradecorrectionindicator correction corr",
    "source": "sourceoftrade",
    "facility": "tradereportingfacility trfid",
}
_FIELDS = {name: (field, rank) for field, names in _NAMES.items() for rank, name in enumerate(names.split())}
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
_NUMBERS = re.compile(r"[\[{]?[0-9]{1,3}(?:[ ,;]+[0-9]{1,3})*[\]}]?")
# How pandas writes whole numbers in a column that has gaps.
_WHOLE = re.compile(r"[0-9]+\.0")
_SIGNS = {"$": "USD", "\u20ac": "EUR", "\xa3": "GBP"}
_NO_VALUE = {"null", "NULL", "None", "nan", "NaN", "NA", "N/A", "n/a", "#N/A", "\\N"}

Row = dict[str, Any]


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def field_of(name: str) -> tuple[str, int] | None:
    """A unit in brackets is passed over, unless it could change what a price means: Price (cents)."""
    unit = _UNIT.search(name.strip(BLANKS))
    found = _FIELDS.get(squeezed(name.strip(BLANKS)[: unit.start()] if unit else name))
    return None if found and found[0] == "price" and unit and not currency_in(name) else found


def currency_in(name: str) -> str | None:
    unit = _UNIT.search(name.strip(BLANKS))
    return unit and (unit[1] if re.fullmatch("[A-Z]{3}", unit[1]) else _SIGNS.get(unit[1]))


def find_columns(names: Sequence[str]) -> dict[str, int]:
    """The place of each field."""
    found = sorted((known, place) for place, name in enumerate(names) if (known := field_of(name)))
    best: dict[str, tuple[int, int]] = {}
    for (field, rank), place in found:
        if field in best and best[field][0] == rank and field != "size":
            raise ValueError(
                f"{shown(names[best[field][1]])} and {shown(names[place])} both name the {field}"
            )
        best.setdefault(field, (rank, place))
    return {field: place for field, (_, place) in best.items()}


_find_keys = lru_cache(maxsize=16)(find_columns)


def from_json(found: Row, spelling: Spelling) -> Row | None:
    """None as for `from_cells`."""
    keys = tuple(found)
    places = _find_keys(keys)
    row = {field: found[keys[place]] for field, place in places.items()}
    if _is_withdrawn(row):
        return None
    if "price" in places and "price" not in found and (currency := currency_in(keys[places["price"]])):
        row.setdefault("currency", currency)
    time, day = row.get("time"), row.pop("date", None)
    if time is None:
        time, day = day, None
    if isinstance(time, str):
        row["time"] = spelling.time(time.strip(BLANKS), str(day or ""))
    elif time is not None:
        row["time"] = time
    return {field: value for field, value in row.items() if field not in ("source", "facility")}


def _is_withdrawn(row: Row) -> bool:
    """Takes a history file's correction code out of the row. A cancel or correction speaks for itself."""
    code = str(row.pop("correction", "")).removesuffix(".0")
    return code.isdigit() and bool(code.strip("0")) and row.get("kind") not in ("cancel", "correction")


def from_cells(row: Row, spelling: Spelling, *, is_massive: bool) -> Row | None:
    """None for a row that a history file marks as busted, or as the notice of a bust."""
    source, facility = row.pop("source", None), row.pop("facility", "")
    if _is_withdrawn(row):
        return None
    if "time" in row or "date" in row:
        time, day = (row["time"], row.pop("date", "")) if "time" in row else (row.pop("date"), "")
        if not time:
            raise ValueError("time is missing")
        # A spreadsheet drops the zero that begins a morning time in Daily TAQ.
        row["time"] = spelling.time(time.zfill(15) if source and len(time) == 14 else time, day)
    row = {
        field: cell for field, cell in row.items() if cell and (field == "symbol" or cell not in _NO_VALUE)
    }
    if price := row.get("price"):
        if sign := _SIGNS.get(price[0]) or _SIGNS.get(price[-1]):
            if sign != "USD":  # Many currencies are written with a dollar sign.
                row.setdefault("currency", sign)
            price = price.strip(BLANKS + "".join(_SIGNS))
        row["price"] = spelling.price(price)
    if SHORTENED.fullmatch(row.get("id", "")):
        raise ValueError(f"id {shown(row['id'])} has lost digits in a spreadsheet; save the column as text")
    if _WHOLE.fullmatch(row.get("id", "")):
        row["id"] = row["id"].removesuffix(".0")
    if source is not None:
        row["tape"] = "C" if source == "N" else "A"
        row["conditions"] = list(row.get("conditions", "").replace(" ", ""))
    elif is_massive and _NUMBERS.fullmatch(row.get("conditions", "")):
        row["conditions"] = list(map(int, re.findall("[0-9]+", row["conditions"])))
    if source is not None or is_massive:
        row["id"], row["exchange"] = known_id(row.get("id")), venue(row.get("exchange"), facility)
    return row
