"""A record's bytes to ticks. Whatever the bytes, the answer is ticks, reasons or a count."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

import msgspec

from adjprice.feeds import frames
from adjprice.feeds.conditions import Conditions
from adjprice.feeds.frames import JSON_ERRORS, Native, Vendor, read_native, read_usual
from adjprice.feeds.values import (
    EARLIEST_NS,
    LATEST_NS,
    MAX_TEXT,
    TimeReader,
    checked_label,
    checked_price,
    epoch_ns,
    shown,
)
from adjprice.tick import Kind, Tick, normal_symbol
from adjprice.times import SECOND_NS

_KINDS: tuple[Kind, ...] = get_args(Kind)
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


class BadTick(msgspec.Struct):
    reason: str
    # The one bad trade of a frame, as a frame of its own, so that resending does not repeat its neighbours.
    part: bytes | None = None


class Decoder:
    def __init__(self, options: FeedOptions) -> None:
        # For the operator; each is given once.
        self.hints: list[str] = []
        self._hinted: set[str] = set()
        self._counts: Counter[str] = Counter()
        self._unheld = 0
        self._feed = options.feed
        self._shortcut_bytes = _SHORT_BYTES if options.feed == "native" else 0
        self._currency = options.currency
        self._tolerance_ns = options.future_tolerance_ns
        self._symbol_map = {normal_symbol(name): _target(to) for name, to in options.symbol_map.items()}
        self._conditions = Conditions(odd_lots=options.odd_lots, extended_hours=options.extended_hours)
        self._read_time = TimeReader().read
        self._held: tuple[frozenset[str], frozenset[str]] | None = None
        self._listings: dict[str, tuple[str, str]] = {}
        self._prices: dict[str, str] = {}

    @property
    def counts(self) -> Counter[str]:
        """What gave no tick: unheld, tombstone or status. The caller may clear it."""
        # Counted apart, because adding to a Counter costs a third as much as the rest of an unheld tick.
        if self._unheld:
            self._counts["unheld"] += self._unheld
            self._unheld = 0
        return self._counts

    def hold(self, symbols: frozenset[str], placeholders: frozenset[str]) -> None:
        """From now on other symbols are only counted. Placeholders are upper-case and match in any case."""
        self._held = symbols, placeholders
        self._listings.clear()

    def shortcut(self, value: bytes | None, timestamp_ms: int, now_ns: int) -> Tick | Literal[False] | None:
        """What `decode` gives for a plain native trade, sooner. False if it is unheld; None for all else."""
        if value is None or len(value) > self._shortcut_bytes:
            return None
        try:
            found = read_usual(value)
            listing = self._listings.get(found.symbol) or self._listing(found.symbol)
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
                tick.ineligible = self._conditions.why_ineligible(found.conditions, found.tape)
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
            self._counts["status"] += 1
        read = read_native if value.startswith(frames.NATIVE_MARK) else frames.READERS[self._feed]
        ticks: list[Tick | BadTick] = []
        for message in messages:
            try:
                if (found := read(message)) is None:
                    self._counts["status"] += 1
                elif tick := self._tick(found, timestamp_ms, now_ns):
                    ticks.append(tick)
            except JSON_ERRORS as error:
                part = b"[%b]" % bytes(message) if len(messages) > 1 else None
                ticks.append(BadTick(self._reason(message, error), part))
        return ticks

    def _reason(self, message: frames.Message, error: Exception) -> str:
        hint = frames.format_hint(message, self._feed)
        if hint and hint not in self._hinted:
            self._hinted.add(hint)
            self.hints.append(hint)
        return frames.explain(error) + (f"; {hint}" if hint else "")

    def _tick(self, found: Native, timestamp_ms: int, now_ns: int) -> Tick | None:
        symbol, price, time = found.symbol, found.price, found.time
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
        kind = "trade" if found.kind is None else _kind(found.kind, trade_id)
        if kind == "cancel":
            price = ""
        else:
            price = (type(price) is str and self._prices.get(price)) or self._price(price)
        tick = Tick(listing[0], price, time_ns, listing[1] or self._currency, trade_id, exchange, kind)
        tick.timed = time is not None or kind == "trade"
        if found.conditions and kind in ("trade", "correction"):
            tick.ineligible = self._conditions.why_ineligible(found.conditions, found.tape)
        if type(found) is Vendor:
            tick.currency = listing[1] or "USD"
            tick.ineligible = found.ineligible or tick.ineligible
            tick.new_id = checked_label("the new id", found.new_id)
        elif found.currency is not None and found.currency != tick.currency:
            tick.currency = _currency(found.currency) or tick.currency
        return tick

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


def _kind(given: object, trade_id: str | None) -> Kind:
    name = given.lower() or "trade" if isinstance(given, str) else None
    for kind in _KINDS:
        if kind == name:
            if trade_id is None and kind in ("cancel", "correction"):
                raise ValueError(f"a {kind} needs the id of its trade")
            return kind
    raise ValueError(f"kind is {shown(given)}; expected trade, cancel, correction or close")


def _currency(given: object) -> str:
    """Mixed case is kept: GBp is pence, and must not pass for pounds."""
    if not isinstance(given, str) or not re.fullmatch(r"([A-Za-z]{3})?", given):
        raise ValueError(f"currency is {shown(given)}; expected a code such as USD")
    return normal_symbol(given)
