"""Databento's records, in the JSON that its own encoder writes, with or without pretty prices and times."""

from typing import Any

import msgspec

from adjprice.feeds.feed import FeedMemory
from adjprice.feeds.field_checks import EARLIEST_NS, MAX_TEXT, TimeReader, UnknownHere, checked_price, shown
from adjprice.feeds.instruments import Naming
from adjprice.feeds.messages import Message, json_reader
from adjprice.feeds.native import Native, Reading, Vendor, VendorError
from adjprice.times import DAY_NS, NEVER_NS

MARK = b'{"feed":"databento",'

STATUS, ERROR, SYMBOL_MAPPING = 18, 21, 22
# Trades and orders; the top of one book or of several; ten levels; and the top as sampled by the clock.
ORDER_TYPES, BOOK_TYPES, DEPTH_TYPE, SAMPLED_TYPES = (0, 160), (1, 177, 194), 10, (192, 193, 195, 196)
_QUOTED_TYPES = frozenset([*BOOK_TYPES, DEPTH_TYPE, *SAMPLED_TYPES])
_TRADED_TYPES = frozenset([*ORDER_TYPES, *BOOK_TYPES, DEPTH_TYPE])
_STATUS_ACTIONS = {"7": "resume", "8": "halt", "9": "halt", "10": "halt"}
_BOOK_MAY_BE_WRONG = 4
_NO_PRICE = (None, "", str(2**63 - 1), 2**63 - 1)
_NO_TIME = (None, "", "0", 0, str(2**64 - 1), 2**64 - 1)
# A whole number is billionths, and one with a point is dollars. Past these, it has been through a tool that
# added or dropped the point: no share trades under $0.0001, or at ten million.
_FEWEST_RAW_DIGITS, _MOST_DOLLAR_DIGITS = 6, 7


class _Common(msgspec.Struct, gc=False):
    rtype: Any = None
    instrument_id: Any = None
    ts_event: Any = None


class _Fields(_Common, gc=False):
    """The header and the first level are flat in a record made from CSV or a data frame."""

    hd: _Common | None = None
    ts_recv: Any = None
    symbol: Any = None
    action: Any = None
    price: Any = None
    flags: Any = None
    levels: Any = None
    bid_px_00: Any = None
    ask_px_00: Any = None
    stype_out_symbol: Any = None
    start_ts: Any = None
    end_ts: Any = None
    err: Any = None
    code: Any = None


_read_fields = json_reader(_Fields)
_read_time = TimeReader().read


def read(message: Message, session: FeedMemory) -> Reading:
    """In order, since a symbol mapping names the instrument of the records that follow."""
    found = _read_fields(message)
    header = found.hd or found
    rtype = _whole("rtype", header.rtype)
    is_trade = rtype in _TRADED_TYPES and found.action == "T"
    is_quote = session.wants_quotes and rtype in _QUOTED_TYPES
    if is_trade or is_quote:
        # A sample's event time is that of the last trade before it.
        time = _first_time(None if rtype in SAMPLED_TYPES else header.ts_event, found.ts_recv)
        symbol = _symbol(found, header, session)
        # The quote beside a trade is the one that stood before it.
        ticks: list[Native] = [_quote(found, symbol, time)] if is_quote else []
        if is_trade:
            ticks.append(Vendor(symbol, _dollars("price", found.price), time, kind="trade"))
        return ticks
    if rtype == STATUS and (kind := _STATUS_ACTIONS.get(str(found.action))):
        time = _first_time(header.ts_event, found.ts_recv)
        return Vendor(_symbol(found, header, session), None, time, kind=kind)
    if rtype == SYMBOL_MAPPING:
        naming = _naming(found, header)
        session.instruments.name(_whole("instrument_id", header.instrument_id), naming)
        return []
    if rtype == ERROR:
        return VendorError("Databento", found.code, found.err)
    if rtype in _TRADED_TYPES and not found.action:
        raise ValueError("Databento's action is missing, so a trade cannot be told from an order")
    return None


def _symbol(found: _Fields, header: _Common, session: FeedMemory) -> object:
    if found.symbol:
        return found.symbol
    number = _whole("instrument_id", header.instrument_id)
    # Databento dates its mappings by when it received a record.
    time_ns = _time_ns(_first_time(found.ts_recv, header.ts_event)) or NEVER_NS - 1
    if symbol := session.instruments.symbol_of(number, time_ns):
        return symbol
    if str(number) in session.mapped:
        return str(number)
    # Shards read the partitions in their own order, so another may have met the mapping.
    raise UnknownHere(
        f"instrument {number} has no symbol: no symbol mapping for its day came before this record. Send "
        f"the mappings, or put the symbol in each record, or add {number}=SYMBOL to ADJPRICE_SYMBOL_MAP"
    )


def _naming(found: _Fields, header: _Common) -> Naming:
    symbol = found.stype_out_symbol
    if type(symbol) is not str or not 0 < len(symbol) <= MAX_TEXT:
        raise ValueError(f"stype_out_symbol is {shown(symbol)}; expected the instrument's symbol")
    start_ns, sent_ns = _time_ns(found.start_ts), _time_ns(header.ts_event)
    # An instrument keeps its number for a day of UTC.
    from_ns = start_ns or sent_ns - sent_ns % DAY_NS
    return Naming(symbol, from_ns, _time_ns(found.end_ts) or NEVER_NS, bool(start_ns))


def _time_ns(given: object) -> int:
    time = _first_time(given)
    if time is None:
        return 0
    return min(time if type(time) is int and time > EARLIEST_NS else _read_time(time), NEVER_NS)


def _whole(name: str, given: object) -> int:
    if type(given) is str and len(given) <= 10 and given.isdecimal():
        given = int(given)
    if type(given) is not int or not 0 <= given < 2**32:
        raise ValueError(f"not a Databento record: {name} is {'missing' if given is None else shown(given)}")
    return given


def _first_time(*times: object) -> object:
    """The first that is defined. Nanoseconds come as text, which is slow to read as a time."""
    for time in times:
        if time not in _NO_TIME:
            return int(time) if type(time) is str and len(time) == 19 and time.isdecimal() else time
    return None


def _quote(found: _Fields, symbol: object, time: object) -> Vendor:
    bid, ask = found.bid_px_00, found.ask_px_00
    if found.levels:
        if type(found.levels) is not list or type(top := found.levels[0]) is not dict:
            raise ValueError(f"levels is {shown(found.levels)}; expected a list of bids and asks")
        bid, ask = top.get("bid_px"), top.get("ask_px")
    if _whole("flags", found.flags or 0) & _BOOK_MAY_BE_WRONG:
        bid = ask = None
    return Vendor(symbol, None, time, kind="quote", bid=_dollars("bid", bid), ask=_dollars("ask", ask))


def _dollars(name: str, given: object) -> object:
    """What is no number above zero is passed on as it is, for the decoder to explain."""
    if given in _NO_PRICE:
        return None
    text = str(given).strip() if type(given) in (str, int) else ""
    if not text.strip("0.") or text.startswith("-"):
        return given
    if text.isdecimal():
        in_doubt = len(text) < _FEWEST_RAW_DIGITS
        whole, fraction = text[:-9] or "0", text[-9:].zfill(9)
    else:
        whole, _, fraction = checked_price(text, name).partition(".")
        in_doubt = len(whole) > _MOST_DOLLAR_DIGITS
    if in_doubt:
        raise ValueError(
            f"{name} is {shown(given)}; expected billionths, such as 6900000000, or dollars with a point"
        )
    return f"{whole}.{fraction}".rstrip("0").rstrip(".")
