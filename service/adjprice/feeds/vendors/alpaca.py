"""Alpaca's stream of stock data, and the pages of its history."""

from collections.abc import Iterator
from typing import Any

import msgspec

from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.feed import Feed, FeedMemory
from adjprice.feeds.messages import Message, json_reader
from adjprice.feeds.native import Reading, Vendor, VendorError, known_id

WITHDRAWN_MARKS = ("canceled", "incorrect")
PAGE_SIGN = "next_page_token"
_PAGE_KEYS = {
    "trade": {"price": "p", "time": "t", "exchange": "x", "conditions": "c", "tape": "z"},
    "quote": {"bid": "bp", "ask": "ap", "time": "t"},
}

# Most of CTA's status codes are imbalances and indications. UTP's Q resumes quotes, but not yet trading.
_CTA_STATUS = {"2": "halt", "3": "resume"}
_UTP_STATUS = {"H": "halt", "P": "halt", "T": "resume"}
_STATUS_BY_TAPE = {"A": _CTA_STATUS, "B": _CTA_STATUS, "C": _UTP_STATUS, "O": _UTP_STATUS}


class _Fields(msgspec.Struct, gc=False):
    T: Any = None
    S: Any = None
    p: Any = None
    t: Any = None
    i: Any = None
    x: Any = None
    c: Any = None
    z: Any = None
    u: Any = None
    bp: Any = None
    ap: Any = None
    oi: Any = None
    ci: Any = None
    cp: Any = None
    cc: Any = None
    sc: Any = None
    code: Any = None
    msg: Any = None


_read_fields = json_reader(_Fields)


def read(message: Message, _: FeedMemory) -> Reading:
    found = _read_fields(message)
    if found.T == "t":
        trade = Vendor(found.S, found.p, found.t, known_id(found.i), found.x, found.c, found.z)
        if found.u in WITHDRAWN_MARKS:
            trade.ineligible = WITHDRAWN
        return trade
    if found.T == "q":
        return Vendor(found.S, None, found.t, kind="quote", bid=found.bp, ask=found.ap)
    if found.T == "x":
        return Vendor(found.S, None, found.t, found.i, found.x, kind="cancel")
    if found.T == "c":
        new_id = known_id(found.ci)
        return Vendor(
            found.S, found.cp, found.t, found.oi, found.x, found.cc, found.z, "correction", new_id=new_id
        )
    if found.T == "s":
        kind = _STATUS_BY_TAPE.get(str(found.z), _CTA_STATUS | _UTP_STATUS).get(str(found.sc))
        return Vendor(found.S, None, found.t, kind=kind) if kind else None
    if found.T == "error":
        return VendorError("Alpaca", found.code, found.msg)
    if type(found.T) is not str or not found.T.islower():
        raise ValueError('not an Alpaca message: "T" does not name its type')
    return None


def history_rows(page: dict[str, Any]) -> Iterator[dict[str, Any] | str]:
    """The native rows of a page of trades or quotes, for one symbol or several."""
    for kind, keys in _PAGE_KEYS.items():
        listed = page.get(f"{kind}s") or {}
        for symbol, items in listed.items() if isinstance(listed, dict) else [(page.get("symbol"), listed)]:
            for item in items if isinstance(items, list) else [items]:
                found = item if isinstance(item, dict) else {}
                row = {field: found.get(key) for field, key in keys.items()}
                row |= {"symbol": symbol, "currency": page.get("currency") or "USD"}
                row |= {"id": known_id(found.get("i"))} if kind == "trade" else {"kind": kind}
                yield WITHDRAWN if found.get("u") in WITHDRAWN_MARKS else row


FEED = Feed("Alpaca frames", [{"T", "S"}, {"T", "msg"}], read)
