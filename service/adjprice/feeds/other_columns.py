"""The plain signs that a row is no ordinary trade, in a column or a schema's field that is not mapped.

The heading says which values can be understood: yes or no, or the words for kinds of row.
"""

import re
from collections.abc import Mapping
from typing import Any

from adjprice.feeds.conditions import WITHDRAWN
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


def _meanings(values: Mapping[str, str]) -> dict[str, str]:
    return {value: meaning for meaning, listed in values.items() for value in listed.split()}


_NO, _YES = "0 false f no n none", "1 true t yes y"
ORDINARY = (
    "regular normal standard ok valid active new original stock stocks stk equity equities usequity eq share "
    "shares cs common commonstock etf adr adrc buy sell limit market tick bought sold bot sld long short "
    "lmt mkt lit dark hidden block sweep iso auto automatic electronic manual continuous roundlot live "
    "realtime good success done complete completed confirmed settled cleared matched accepted final partial "
    "partiallyfilled processed published reported cross spot reit ats dma algo up down uptick downtick "
    "sellshort shortsell buytocover buytoopen buytoclose selltoopen selltoclose sip iex websocket rest"
)
CONDITION_WORDS = _meanings(
    {ODD_LOT: "oddlot", EXTENDED_HOURS: "premarket postmarket aftermarket afterhours extendedhours formt"}
)
"""These mean the same under any heading."""
KINDS = CONDITION_WORDS | _meanings(
    {
        HARMLESS: ORDINARY,
        "trade": "trade trades t trd last lastsale sale print execution executed fill filled aggtrade",
        "quote": "quote quotes q qt qte bbo nbbo",
        OTHER_QUOTE: "bid ask offer quotebid quoteask bestbid bestask bestoffer",
        OTHER: "summary imbalance heartbeat",
        ODD_LOT: "odd",
        "halt": "halt halted pause paused",
        "resume": "resume resumed",
        "cancel": "cancel bust",
        "correction": "correction",
        CANCELLED: "cancelled canceled canc cxl busted delete deleted void voided tradecancelled "
        "tradecanceled tradecancel tradebust tradebreak",
    }
)
"""What a column of row types may say."""
IS_CANCELLED = _meanings({HARMLESS: _NO, WITHDRAWN: f"{_YES} c x canc cxl cancelled canceled busted"})
SCALES = ({"1": HARMLESS}, {"0": HARMLESS})
"""Of a factor and of an exponent. Any other value may scale a whole price."""
_SESSIONS = KINDS | _meanings(
    {
        HARMLESS: "open trading rth core day",
        EXTENDED_HOURS: "pre post after extended ext eth ah premkt postmkt",
    }
)


def heading_like(pattern: str) -> re.Pattern[str]:
    """To search a `spaced` heading for whole words. A space in the pattern may be missing."""
    return re.compile(rf"\b(?:{pattern.replace(' ', ' ?')})\b")


def _flag_like(pattern: str) -> re.Pattern[str]:
    """For a heading that asks a question: is_odd, OddFlag, TRD_ODD_IND."""
    after = "trade|flag|flg|fl|ind|indicator|yn"
    return heading_like(rf"(?:(?:is|was|in|trade|trd|tr) )*(?:{pattern})(?: (?:{after}))*$")


_CANCELLED = (
    "ca?n?[cx]e?l+(?:e?d|ation)?|ca?nl(?:e?d)?|ca?n[cx]|cxd|bust(?:ed)?|void(?:ed)?|deleted|withdrawn|broken"
    "|revers(?:ed|al)"
)
_HOURS = "(?:h(?:ou)?rs?|rth|sess(?:ion)?|m(?:ar)?ke?t)"
_REGULAR = "(?:reg(?:ular)?|normal|m(?:ar)?ke?t|trading|core)"
_OUTSIDE_HOURS = (
    f"(?:ou?t(?:si?de?|s)?|non)(?: of)?(?: {_REGULAR})* {_HOURS}"
    f"|(?:e?xt(?:e?n?de?d?)?(?: trading)?|aft(?:e?r)?|pre|post) {_HOURS}"
    "|pre post|off h(?:ou)?rs|form t|extended|eth|ooh|ort?h|ah"
)
_PARTIES = (
    "account|acct|client|customer|user|trader|venue|liquidity|fee|commission|strategy|algo|aggressor|taker"
    "|maker|initiator|sector|industry|hit|bid|ask"
)
# The first whose heading is found counts.
_SIGNS: tuple[tuple[re.Pattern[str], Meanings], ...] = (
    # A time, an amount or a permission, whatever else the heading says: event_time, allow_outside_rth.
    (heading_like("time|timestamp|ts|date|id|seq|sequence|count|size|volume|qty|quantity|ns|ms"), {}),
    (heading_like("not|allow|can|on"), {}),
    (heading_like(_CANCELLED), IS_CANCELLED),
    (_flag_like(f"{_CANCELLED}|del|delete|trade break"), IS_CANCELLED),
    (_flag_like("odd|odd lo?t"), _meanings({HARMLESS: _NO, ODD_LOT: f"{_YES} i odd"})),
    (_flag_like(_OUTSIDE_HOURS), _meanings({HARMLESS: _NO, EXTENDED_HOURS: _YES})),
    (
        _flag_like(f"rth|(?:{_REGULAR} )+(?:hours|hrs)|regular session"),
        _SESSIONS | _meanings({HARMLESS: _YES, EXTENDED_HOURS: "0 false f no n"}),
    ),
    (
        _flag_like("^is (?:quote|qte|qt)|^(?:quote|qte|qt) (?:flag|flg)"),
        _meanings({HARMLESS: _NO, "quote": _YES}),
    ),
    (heading_like("^(?:quote|qte)$"), {"false": HARMLESS, "true": "quote"}),
    (heading_like("^is (?:trade|trd)$"), _meanings({HARMLESS: _YES, OTHER: _NO})),
    (
        heading_like(
            "^(?:price |px )?(?:scale|divisor)(?: price| px)?$|^(?:price|px) (?:multiplier|factor)$"
        ),
        SCALES[0],
    ),
    (heading_like("^(?:price |px )?(?:scale )?(?:exponent|expo|decimals)(?: price| px)?$"), SCALES[1]),
    (heading_like("session|sess|(?:market|mkt|trading) (?:status|state|phase)"), _SESSIONS),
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
            "|(?:event|record|rec|msg|message|update|tick|trade|sec) type?"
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
