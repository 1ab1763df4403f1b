"""The plain signs that a row is no ordinary trade, in a column or a schema's field that is not mapped.

The heading says which values can be understood: yes or no, or the words for kinds of row.
"""

import re
from collections.abc import Mapping
from typing import Any

from adjprice.data_files import data_file
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import spaced, squeezed

# What a value may mean, besides a kind of tick and WITHDRAWN.
HARMLESS = ""
CANCELLED = "cancelled"
"""Either the busted trade or the notice of its bust."""
OTHER_QUOTE, OTHER = "unused_quote", "status"
"""Rows that are only counted."""
ODD_LOT, EXTENDED_HOURS = "odd_lot", "extended_hours"
"""Sale conditions."""

Meanings = Mapping[str, str]
"""By each value's `key_of`."""

_VALUES: dict[str, dict[str, str]] = {
    name: {value: meaning for meaning, values in table.items() for value in values.split()}
    for name, table in data_file(__file__, "other_columns.toml").items()
}
CONDITION_WORDS = _VALUES["conditions"]
KINDS = CONDITION_WORDS | _VALUES["kinds"]
"""What a column of row types may say."""
IS_CANCELLED = _VALUES["is_cancelled"]
SCALES = ({"1": HARMLESS}, {"0": HARMLESS})
"""Of a factor and of an exponent. Any other value may scale a whole price."""
_SESSIONS = KINDS | _VALUES["sessions"]


def heading_like(pattern: str) -> re.Pattern[str]:
    """To search a `spaced` heading for whole words. A space in the pattern may be missing."""
    return re.compile(rf"\b(?:{pattern.replace(' ', ' ?')})\b")


def _flag_like(pattern: str) -> re.Pattern[str]:
    """For a heading that asks a question: is_odd, OddFlag, TRD_ODD_IND."""
    after = "trade|flag|flg|fl|ind|indicator|yn"
    return heading_like(rf"(?:(?:is|was|in|trade|trd|tr) )*(?:{pattern})(?: (?:{after}))*$")


_CANCELLED = (
    "ca?n?[cx]e?l+(?:e?d|ation)?|ca?nl(?:e?d)?|ca?n[cx]d?|cxd|bust(?:ed)?|void(?:ed)?|deleted|withdrawn"
    "|broken|annull?ed|revers(?:ed|al)"
)
_HOURS = "(?:h(?:ou)?rs?|rth|sess(?:ion)?|m(?:ar)?ke?t)"
_REGULAR = "(?:reg(?:ular)?|normal|m(?:ar)?ke?t|trading|core)"
_OUTSIDE_HOURS = (
    f"(?:ou?t(?:si?de?|s)?|non)(?: of)?(?: {_REGULAR})* {_HOURS}"
    f"|(?:e?xt(?:e?n?de?d?)?(?: trading)?|aft(?:e?r)?|pre|post) {_HOURS}"
    "|pre post|off h(?:ou)?rs|form t|extended|is ext|eth|ooh|ort?h|ah"
)
_PARTIES = (
    "account|acct|client|customer|user|trader|venue|liquidity|fee|commission|strategy|algo|aggressor|taker"
    "|maker|initiator|sector|industry|hit|bid|ask"
)
# The first whose heading is found counts.
_SIGNS: tuple[tuple[re.Pattern[str], Meanings], ...] = (
    # A time, an amount or a permission, whatever else the heading says: event_time, allow_outside_rth.
    (heading_like("time|timestamp|ts|date|id|seq|sequence|count|size|volume|qty|quantity|ns|ms"), {}),
    (_flag_like(f"not (?:{_CANCELLED})"), _VALUES["is_not_cancelled"]),
    (heading_like("not|allow|can|on"), {}),
    (heading_like(_CANCELLED), IS_CANCELLED),
    (_flag_like(f"{_CANCELLED}|del|delete|trade break"), IS_CANCELLED),
    (_flag_like("odd|odd lo?t"), _VALUES["is_odd_lot"]),
    (_flag_like(_OUTSIDE_HOURS), _VALUES["is_outside_hours"]),
    (_flag_like(f"rth|(?:{_REGULAR} )+(?:hours|hrs)|regular session"), _SESSIONS | _VALUES["is_in_hours"]),
    (_flag_like("^is (?:quote|qte|qt)|^(?:quote|qte|qt) (?:flag|flg)"), _VALUES["is_quote"]),
    (_flag_like("^(?:quote|qte)"), _VALUES["may_be_quote"]),
    (heading_like("^is (?:trade|trd)$"), _VALUES["is_trade"]),
    (heading_like("^(?:price |px )?(?:scale|divisor)(?: price| px)?$"), SCALES[0]),
    (heading_like("^(?:price|px) (?:multiplier|factor)$"), SCALES[0]),
    (heading_like("^(?:price |px )?(?:scale )?(?:exponent|expo|decimals)(?: price| px)?$"), SCALES[1]),
    (heading_like("session|sessn?|(?:market|mkt|trading) (?:status|state|phase)"), _SESSIONS),
    # These leave a trade a trade, though they may say bid or Q.
    (
        heading_like(
            f"^(?:(?:{_PARTIES}) )+(?:type|status)$|^order type$|side|flags?|indicators?|halt|cond\\w*"
        ),
        {},
    ),
    (
        heading_like(
            "types?|kind|event|evt?|action|status|state|^update$|^typ$"
            "|(?:event|record|rec|msg|message|upd|update|tick|trade|sec) type?"
        ),
        KINDS,
    ),
)
_WHOLE_NUMBER = re.compile(r"0*([0-9]+?)(?:\.0*)?")


def sign_of(heading: str) -> Meanings:
    """Empty for a heading that is no sign."""
    words = spaced(heading)
    return next((meanings for pattern, meanings in _SIGNS if pattern.search(words)), {})


def key_of(value: object) -> str:
    """In lower case, without spaces or punctuation. That counts in a number: 0.1 is not 01."""
    text = str(value).strip()
    if number := _WHOLE_NUMBER.fullmatch(text):
        return number[1]
    return text.lower() if any(map(str.isdigit, text)) else squeezed(text) or text


def meaning_of(value: object, meanings: Meanings) -> str | None:
    """None for a value that is not understood."""
    key = key_of(value)
    return meanings.get(key, HARMLESS if key in ("", "-", "@", "[]") else None)


def add_condition(row: dict[str, Any], condition: str) -> None:
    given = row.get("conditions") or []
    row["conditions"] = [*(given if isinstance(given, list) else [given]), condition]


def join_suffix(row: dict[str, Any]) -> None:
    suffix = str(row["suffix"]).strip(BLANKS + ".")
    endings = tuple(mark + suffix for mark in " ./-")
    if suffix and type(symbol := row.get("symbol")) is str and not symbol.endswith(endings):
        row["symbol"] = f"{symbol}.{suffix}"
