"""A record's bytes to ticks. Whatever the bytes, the answer is ticks, reasons or a count."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import msgspec

from adjprice.feeds import frames
from adjprice.feeds.conditions import WITHDRAWN, Conditions, is_withdrawn
from adjprice.feeds.exchanges import closing_of
from adjprice.feeds.frames import JSON_ERRORS, read_native, read_usual
from adjprice.feeds.hints import Hints
from adjprice.feeds.message import Native, Vendor, VendorError
from adjprice.feeds.values import (
    EARLIEST_NS,
    LATEST_NS,
    MAX_TEXT,
    TimeReader,
    checked_label,
    checked_price,
    checked_side,
    epoch_ns,
    shown,
)
from adjprice.tick import Kind, Tick, normal_symbol
from adjprice.times import SECOND_NS

_KINDS: tuple[Kind, ...] = get_args(Kind)
_UNPRICED_KINDS = frozenset(["cancel", "halt", "resume", "quote"])
_SYMBOLS_KEPT, _PRICES_KEPT = 50_000, 50_000
# A record this short cannot pass the limits on size and nesting.
_SHORT_BYTES = 2 * frames.MAX_NESTING
_UNHELD = ("", "")


@dataclass(frozen=True)
class FeedOptions:
    feed: str = "native"
    currency: str = "USD"
    symbol_map: Mapping[str, str] = field(default_factory=dict)
    odd_lots: bool = False
    extended_hours: bool = False
    future_tolerance_ns: int = 10 * SECOND_NS
    # Otherwise a quote is only counted, whatever is in it.
    quotes: bool = False
    listing_markets: Mapping[str, str] = field(default_factory=dict)


class BadTick(msgspec.Struct):
    reason: str
    # The one bad trade of a frame, as a frame of its own, so that resending does not repeat its neighbours.
    part: bytes | None = None


class Decoder:
    def __init__(self, options: FeedOptions) -> None:
        self._hints = Hints()
        # For the operator's log. The caller clears it.
        self.hints = self._hints.waiting
        self._counts: Counter[str] = Counter()
        self._unheld = self._status = 0
        self._feed, self._quotes = options.feed, options.quotes
        self._shortcut_bytes = _SHORT_BYTES if options.feed == "native" else 0
        self._currency = options.currency
        self._tolerance_ns = options.future_tolerance_ns
        self._symbol_map = {normal_symbol(name): _target(to) for name, to in options.symbol_map.items()}
        self._listing_markets = {normal_symbol(name): on for name, on in options.listing_markets.items()}
        self._conditions = Conditions(odd_lots=options.odd_lots, extended_hours=options.extended_hours)
        self._read_time = TimeReader().read
        self._held: tuple[frozenset[str], frozenset[str]] | None = None
        self._listings: dict[str, tuple[str, str]] = {}
        self._prices: dict[str, str] = {}

    @property
    def counts(self) -> Counter[str]:
        """What gave no tick: unheld, tombstone, status or error. The caller may clear it."""
        # Counted apart, because adding to a Counter costs a third as much as the rest of an unheld tick.
        if self._unheld or self._status:
            self._counts += Counter(unheld=self._unheld, status=self._status)
            self._unheld = self._status = 0
        return self._counts

    def hold(self, symbols: frozenset[str], placeholders: frozenset[str]) -> None:
        """From now on other symbols are only counted. Placeholders are upper-case and match in any case."""
        self._held = symbols, placeholders
        self._listings.clear()

    def shortcut(self, value: bytes | None, timestamp_ms: int, now_ns: int) -> Tick | Literal[False] | None:
        """What `decode` gives for a plain native trade, sooner. False if only counted; else None."""
        if value is None or len(value) > self._shortcut_bytes:
            return None
        try:
            found = read_usual(value)
            if found.kind == "quote":
                if self._quotes:
                    return None
                self._status += 1
                return False
            listing = self._listings.get(found.symbol) or self._listing(found.symbol)
            if found.price is None:
                return None
            if listing is _UNHELD:
                self._unheld += 1
                return False
            time, trade_id = found.time, found.id
            if type(time) is int:
                time_ns = time if time >= EARLIEST_NS else epoch_ns(time)
            else:
                time_ns = timestamp_ms * 1_000_000 if time is None else self._read_time(time)
            if not EARLIEST_NS <= time_ns < LATEST_NS or time_ns > now_ns + self._tolerance_ns:
                return None
            tick = Tick(
                listing[0],
                self._prices.get(found.price) or self._price(found.price),
                time_ns,
                found.currency or listing[1] or self._currency,
                str(trade_id) if isinstance(trade_id, int) else trade_id,
                found.exchange,
            )
            if found.conditions:
                self._judge(tick, found.conditions, found.tape)
        except (*JSON_ERRORS, TypeError):
            return None
        return tick

    def decode(self, value: bytes | None, timestamp_ms: int, now_ns: int) -> Sequence[Tick | BadTick]:
        if value is None:
            self._counts["tombstone"] += 1
            return ()
        try:
            messages = frames.split_frame(value)
        except JSON_ERRORS as error:
            return (BadTick(frames.explain(error)),)
        if not messages:
            self._status += 1
        read = read_native if value.startswith(frames.NATIVE_MARK) else frames.READERS[self._feed]
        ticks: list[Tick | BadTick] = []
        for message in messages:
            try:
                if (found := read(message)) is None:
                    self._status += 1
                elif isinstance(found, VendorError):
                    self._counts["error"] += 1
                    said = f"{shown(found.code)}, {shown(found.text, 200)}"
                    self._hints.now_and_then(f"{found.vendor} reports an error: {said}", now_ns)
                elif tick := self._tick(found, timestamp_ms, now_ns):
                    ticks.append(tick)
            except JSON_ERRORS as error:
                part = b"[%b]" % bytes(message) if len(messages) > 1 else None
                ticks.append(BadTick(self._reason(message, error), part))
        return ticks

    def _reason(self, message: frames.Message, error: Exception) -> str:
        hint = frames.format_hint(message, self._feed)
        if hint:
            self._hints.once(hint)
        return frames.explain(error) + (f"; {hint}" if hint else "")

    def _tick(self, found: Native, timestamp_ms: int, now_ns: int) -> Tick | None:
        symbol, price, time = found.symbol, found.price, found.time
        is_quote = (found.kind is not None or price is None) and _is_quote(found)
        if is_quote and not self._quotes:
            self._status += 1
            return None
        listing = (type(symbol) is str and self._listings.get(symbol)) or self._listing(symbol)
        if listing is _UNHELD:
            self._unheld += 1
            return None
        if isinstance(found.hd, dict) and "rtype" in found.hd:
            raise ValueError("not a native tick")
        if type(time) is int:
            time_ns = epoch_ns(time)
        else:
            time_ns = timestamp_ms * 1_000_000 if time is None else self._read_time(time)
        if not EARLIEST_NS <= time_ns < LATEST_NS or time_ns - now_ns > self._tolerance_ns:
            raise ValueError(self._why_not_then(time, time_ns, now_ns))
        trade_id, exchange = checked_label("id", found.id), checked_label("exchange", found.exchange)
        kind = "quote" if is_quote else "trade" if found.kind is None else _kind(found.kind, trade_id)
        if kind in _UNPRICED_KINDS:
            price = ""
        else:
            price = (type(price) is str and self._prices.get(price)) or self._price(price)
        tick = Tick(listing[0], price, time_ns, listing[1] or self._currency, trade_id, exchange, kind)
        tick.timed = time is not None or kind not in ("cancel", "correction", "close")
        if is_quote:
            tick.bid, tick.ask = self._side("bid", found.bid), self._side("ask", found.ask)
        elif found.conditions and kind in ("trade", "correction"):
            self._judge(tick, found.conditions, found.tape)
        withdrawn = None
        if type(found) is Vendor:
            tick.currency, withdrawn = listing[1] or "USD", found.ineligible
            if found.new_id is not None:
                tick.new_id = checked_label("the new id", found.new_id)
        elif found.currency is not None and found.currency != tick.currency:
            tick.currency = _currency(found.currency) or tick.currency
        if withdrawn or (found.correction and kind == "trade" and is_withdrawn(found.correction)):
            tick.ineligible, tick.first_only, tick.closing = WITHDRAWN, False, None
        return tick

    def _judge(self, tick: Tick, conditions: object, tape: object) -> None:
        tick.ineligible, tick.first_only, code = self._conditions.judge(conditions, tape)
        if code:
            tick.closing = closing_of(code, tick.symbol, tick.exchange, tape, self._listing_markets)

    def _side(self, name: str, given: object) -> str | None:
        return (type(given) is str and self._prices.get(given)) or checked_side(name, given)

    def _listing(self, given: object) -> tuple[str, str]:
        """The book's symbol, and the currency if the map gives one."""
        if given is None:
            raise ValueError("symbol is missing")
        if type(given) is not str or len(given) > MAX_TEXT or not given.strip():
            raise ValueError(f"symbol is {shown(given)}; expected text of 1 to {MAX_TEXT} characters")
        symbol = normal_symbol(given.strip())
        listing = self._symbol_map.get(symbol, (symbol, ""))
        if self._held and listing[0] not in self._held[0] and listing[0].upper() not in self._held[1]:
            listing = _UNHELD
        if len(self._listings) >= _SYMBOLS_KEPT:
            self._listings.clear()
        self._listings[given] = listing
        return listing

    def _price(self, given: object) -> str:
        price = checked_price(given)
        if price == given:
            if len(self._prices) >= _PRICES_KEPT:
                self._prices.clear()
            self._prices[price] = price
        return price

    def _why_not_then(self, time: object, time_ns: int, now_ns: int) -> str:
        if time is None and time_ns <= 0:
            return "time is missing"
        subject = "the record's timestamp" if time is None else f"time {shown(time)}"
        if not EARLIEST_NS <= time_ns < LATEST_NS:
            return f"{subject} is not between 1980 and 2200"
        return (
            f"{subject} is {(time_ns - now_ns) / SECOND_NS:,.1f} s in the future; "
            f"ADJPRICE_FUTURE_TOLERANCE allows {self._tolerance_ns / SECOND_NS:g} s"
        )


def _target(target: str) -> tuple[str, str]:
    match = re.fullmatch(r"(.+):([A-Za-z]{3})", target)
    return (normal_symbol(match[1]), normal_symbol(match[2])) if match else (normal_symbol(target), "")


def _is_quote(found: Native) -> bool:
    if found.kind:
        return type(found.kind) is str and found.kind.lower() == "quote"
    return found.price is None and (found.bid is not None or found.ask is not None)


def _kind(given: object, trade_id: str | None) -> Kind:
    name = given.lower() or "trade" if isinstance(given, str) else None
    for kind in _KINDS:
        if kind == name:
            if trade_id is None and kind in ("cancel", "correction"):
                raise ValueError(f"a {kind} needs the id of its trade")
            return kind
    raise ValueError(f"kind is {shown(given)}; expected one of {', '.join(_KINDS)}")


def _currency(given: object) -> str:
    """Mixed case is kept: GBp is pence, and must not pass for pounds."""
    if not isinstance(given, str) or not re.fullmatch(r"([A-Za-z]{3})?", given):
        raise ValueError(f"currency is {shown(given)}; expected a code such as USD")
    return normal_symbol(given)
