"""Massive's (formerly Polygon's) websocket frames."""

from typing import Any

import msgspec

from adjprice.feeds.feed import Feed, FeedMemory
from adjprice.feeds.messages import Message, json_reader
from adjprice.feeds.native import Reading, Vendor, VendorError, known_id, venue

# The other indicators of a LULD message are about its price bands.
_LULD_INDICATORS = {"17": "halt", "18": "resume"}
# Closed, and not firm: nobody can trade at such a quote.
_VOID_QUOTES = (15, 20)
# The failures have no published list, so whatever is not known to be good counts as one.
_GOOD_STATUSES = (None, "connected", "auth_success", "success")


class _Fields(msgspec.Struct, gc=False):
    ev: Any = None
    sym: Any = None
    p: Any = None
    t: Any = None
    i: Any = None
    x: Any = None
    c: Any = None
    z: Any = None
    trfi: Any = None
    bp: Any = None
    ap: Any = None
    # The ticker of a LULD message.
    T: Any = None
    status: Any = None
    message: Any = None


_read_fields = json_reader(_Fields)


def read(message: Message, _: FeedMemory) -> Reading:
    found = _read_fields(message)
    if found.ev == "T":
        exchange = venue(found.x, found.trfi) if found.trfi else found.x
        return Vendor(found.sym, found.p, found.t, known_id(found.i), exchange, found.c, found.z)
    if found.ev == "Q":
        if found.c in _VOID_QUOTES:
            return Vendor(found.sym, None, found.t, kind="quote")
        return Vendor(found.sym, None, found.t, kind="quote", bid=found.bp, ask=found.ap)
    if found.ev == "LULD":
        indicators = map(str, found.i if type(found.i) is list else [found.i])
        kinds = [_LULD_INDICATORS[each] for each in indicators if each in _LULD_INDICATORS]
        return Vendor(found.T or found.sym, None, found.t, kind=kinds[-1]) if kinds else None
    if found.ev == "status" and found.status not in _GOOD_STATUSES:
        return VendorError("Massive", found.status, found.message)
    if type(found.ev) is not str:
        raise ValueError('not a Massive message: "ev" is missing')
    return None


FEED = Feed("Massive (Polygon) frames", [{"ev"}], read)
