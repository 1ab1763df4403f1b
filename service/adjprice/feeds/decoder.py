"""A record's bytes to ticks. Whatever the bytes, the answer is ticks, reasons or a count."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, Protocol, TypeVar, get_args

import msgspec
from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.feeds.conditions import REGULAR, WITHDRAWN, Conditions, Verdict, closing_of, is_withdrawn
from adjprice.feeds.feed import FeedMemory
from adjprice.feeds.field_checks import (
    EARLIEST_NS,
    LATEST_NS,
    Missing,
    TimeReader,
    UnknownHere,
    checked_label,
    checked_price,
    checked_side,
    epoch_ns,
    shown,
)
from adjprice.feeds.formats import NATIVE, Formats
from adjprice.feeds.hints import Hints
from adjprice.feeds.messages import JSON_ERRORS, MAX_NESTING, Message, explain, split_frame
from adjprice.feeds.native import Native, Reading, Usual, Vendor, VendorError, read_usual
from adjprice.feeds.schemas.framing import Headers, with_schema_id
from adjprice.feeds.schemas.store import Schemas
from adjprice.feeds.symbol_matching import UNHELD, SymbolMatch, SymbolMatcher, is_symbol
from adjprice.records.tick import Kind, Tick, normal_symbol
from adjprice.settings.feed import FeedOptions
from adjprice.symbols import unpunctuated
from adjprice.times import DAY_NS, SECOND_NS

_KINDS: tuple[Kind, ...] = get_args(Kind)
_UNPRICED_KINDS = frozenset(["cancel", "halt", "resume", "quote"])
_UNUSUAL = *JSON_ERRORS, TypeError
# A shard that reads a tick later may find its time come. Kafka keeps a topic for a week by default.
_LONGEST_LAG_NS = 7 * DAY_NS
# A record this short cannot pass the limits on size and nesting.
_SHORT_BYTES = 2 * MAX_NESTING
ALL_MESSAGES = -1
"""A choice among a record's messages is a number, in which bit N stands for message N."""


class Sent(Protocol):
    """What is read of a Kafka record."""

    value: bytes | None
    timestamp: int

    @property
    def headers(self) -> Headers: ...


R = TypeVar("R", bound=Sent)


class _Bare(msgspec.Struct, gc=False):
    value: bytes | None
    timestamp: int
    headers: Headers = ()


class BadTick(msgspec.Struct):
    reason: str
    # The one bad trade of a frame, as a frame of its own, so that resending does not repeat its neighbours.
    part: bytes | None = None
    # False if another shard may take the tick.
    is_certain: bool = True


class Needed(NamedTuple):
    """The messages of a record that give a tick, a dead letter, a vendor's error or a symbol mapping."""

    messages: int
    # Why the record is refused, if it is refused as a whole.
    refusal: str | None = None


_WHOLE = Needed(ALL_MESSAGES)


class Decoder:
    def __init__(self, options: FeedOptions, schemas: Schemas | None = None) -> None:
        """With `schemas`, fetch what its `needed` names for a record before decoding that record."""
        self._hints = Hints()
        # For the operator's log. The caller clears it.
        self.hints = self._hints.waiting
        # The trades that may set a price although a condition is unknown. The caller resets it.
        self.guesses = 0
        self._counts: Counter[str] = Counter()
        self._unheld = self._status = 0
        self._formats = Formats(options.feed, schemas, self._hints.once)
        self._has_registry = schemas is not None
        self._usual_bytes = _SHORT_BYTES if self._formats.feed is NATIVE else 0
        self._quotes = options.quotes
        self._currency = options.currency
        self._tolerance_ns = options.future_tolerance_ns
        self._matcher = SymbolMatcher(
            options.symbol_map, self._hints.once, dash_is_preferred=self._formats.feed.dash_is_preferred
        )
        self._known = self._matcher.known
        self.session = FeedMemory(options.quotes, self._matcher.symbol_map)
        # The setting may spell a share as the feed does, or as the book does.
        self._listing_markets = {
            unpunctuated(self._matcher.mapped(name)[0]): on for name, on in options.listing_markets.items()
        }
        self._judge = Conditions(
            odd_lots=options.odd_lots,
            extended_hours=options.extended_hours,
            condition_map=options.condition_map,
            strict=options.strict,
            hint=self._hints.once,
        ).judge
        self._read_time = TimeReader().read

    @property
    def counts(self) -> Counter[str]:
        """What gave no tick (unheld, tombstone, status, error). May be cleared."""
        # Counted apart, because adding to a Counter costs a third as much as the rest of an unheld tick.
        if self._unheld or self._status:
            self._counts += Counter(unheld=self._unheld, status=self._status)
            self._unheld = self._status = 0
        return self._counts

    def hold(
        self, symbols: frozenset[str], placeholders: frozenset[str], from_lists: frozenset[str] = frozenset()
    ) -> None:
        """From now on other symbols are only counted. Placeholders are upper-case and match in any case.

        `from_lists` are the symbols that come from a list of deliverables, which leaves out punctuation.
        """
        self._matcher.hold(symbols, placeholders, from_lists)

    def holds(self, symbol: object) -> bool:
        return not is_symbol(symbol) or self._matcher.find(symbol) is not UNHELD

    def follow(self, book: Book) -> None:
        """Holds the book's legs."""
        self.hold(book.symbols, book.placeholders, book.listed_symbols)

    def value_of(self, record: Sent) -> bytes | None:
        """What to decode of it, which its headers may change."""
        if not record.headers:
            return record.value
        return with_schema_id(record.value, record.headers, has_registry=self._has_registry)

    def needed_of(self, records: Iterable[R], now_ns: int) -> Iterator[tuple[R, Needed]]:
        """The records of which a decoder further on needs anything."""
        for record, tick in self.sift(records, now_ns):
            if tick:
                yield record, _WHOLE
                continue
            needs: list[bool] = []
            match self.decode_plainly(self.value_of(record), record.timestamp, now_ns, needs=needs):
                case [BadTick(reason=refusal, part=None)]:
                    yield record, Needed(ALL_MESSAGES, refusal)
                case _ if any(needs):
                    messages = sum(need << index for index, need in enumerate(needs))
                    yield record, _WHOLE if all(needs) else Needed(messages)

    def sift(self, records: Iterable[R], now_ns: int) -> Iterator[tuple[R, Tick | None]]:
        """The records that are more than counted, each with its tick if that is a usual native trade.

        It gives what `decode_plainly` would, in under half the time.
        One loop for all the records, since in a whole market's feed nearly all end at the symbol.
        """
        known = self._known
        most_bytes = self._usual_bytes
        for record in records:
            value = self.value_of(record) if record.headers else record.value
            tick = None
            if value and len(value) <= most_bytes:
                try:
                    found = read_usual(value)
                    match = known.get(found.symbol) or self._matcher.find(found.symbol)
                    if match is UNHELD:
                        self._unheld += 1
                        continue
                    if found.kind != "quote":
                        tick = None if match.also else self._usual_trade(found, match, record, now_ns)
                    elif not self._quotes:
                        self._status += 1
                        continue
                except _UNUSUAL:
                    pass
            yield record, tick

    def _usual_trade(self, found: Usual, match: SymbolMatch, record: Sent, now_ns: int) -> Tick:
        time_ns = found.time
        if type(time_ns) is not int or not EARLIEST_NS <= time_ns <= now_ns < LATEST_NS:
            time_ns = self._time_ns(time_ns, record.timestamp, now_ns)
        if found.price != match.price:
            match.price = checked_price(found.price)
        currency = found.currency or match.currency or self._currency
        trade_id = None if found.id is None else f"{found.id}"
        tick = Tick(match.symbol, match.price, time_ns, currency, trade_id, found.exchange)
        if found.conditions and (verdict := self._judge(found.conditions, found.tape)) is not REGULAR:
            self._mark(tick, verdict, found.tape)
        return tick

    def shortcut(self, value: bytes | None, timestamp_ms: int, now_ns: int) -> Tick | Literal[False] | None:
        """`sift` for one value. False if it is only counted."""
        for _, tick in self.sift([_Bare(value, timestamp_ms)], now_ns):
            return tick
        return False

    def decode(self, value: bytes | None, timestamp_ms: int, now_ns: int) -> Sequence[Tick | BadTick]:
        if (trade := self.shortcut(value, timestamp_ms, now_ns)) is not None:
            return [trade] if trade else []
        return self.decode_plainly(value, timestamp_ms, now_ns)

    def decode_plainly(
        self,
        value: bytes | None,
        timestamp_ms: int,
        now_ns: int,
        only: int = ALL_MESSAGES,
        needs: list[bool] | None = None,
    ) -> Sequence[Tick | BadTick]:
        """Reads `only` those messages. Adds to `needs` whether a decoder further on needs each."""
        if value is None:
            self._counts["tombstone"] += 1
            return ()
        unpack, feed = self._formats.of(value)
        try:
            messages = split_frame(value, unpack)
        except JSON_ERRORS as error:
            return [self._refused(value, b"", error)]
        if not messages:
            self._status += 1
        chosen = messages if only == ALL_MESSAGES else [m for i, m in enumerate(messages) if only >> i & 1]
        ticks: list[Tick | BadTick] = []
        for message in chosen:
            try:
                is_needed = self._take(ticks, feed.read(message, self.session), timestamp_ms, now_ns)
            except JSON_ERRORS as error:
                part = (b"%b" if unpack else b"[%b]") % bytes(message) if len(messages) > 1 else None
                ticks.append(self._refused(value, message, error, part))
                is_needed = True
            if needs is not None:
                needs.append(is_needed)
        return ticks

    def _take(self, ticks: list[Tick | BadTick], found: Reading, timestamp_ms: int, now_ns: int) -> bool:
        """Adds a message's ticks, or counts it. False if it is only counted."""
        if isinstance(found, Native):
            return self._add(ticks, found, timestamp_ms, now_ns)
        if isinstance(found, VendorError):
            self._counts["error"] += 1
            said = f"{shown(found.code)}, {shown(found.text, 200)}"
            self._hints.now_and_then(f"{found.vendor} reports an error: {said}", now_ns)
            return True
        if not found:
            self._status += 1
            return found is not None
        added = [self._add(ticks, each, timestamp_ms, now_ns) for each in found]
        return any(added)

    def _refused(
        self, value: bytes, message: Message, error: Exception, part: bytes | None = None
    ) -> BadTick:
        reason = explain(error)
        if advice := self._formats.advice(value, message, error):
            self._hints.once(advice)
            reason = f"{reason}; {advice}"
        return BadTick(reason, part, is_certain=not isinstance(error, UnknownHere))

    def _add(self, ticks: list[Tick | BadTick], found: Native, timestamp_ms: int, now_ns: int) -> bool:
        symbol = found.symbol
        is_quote = (found.kind is not None or found.price is None) and _is_quote(found)
        is_ignored = is_quote and not self._quotes
        match = type(symbol) is str and self._known.get(symbol)
        if not match and (not is_ignored or is_symbol(symbol)):
            match = self._matcher.find(symbol)
        if match is UNHELD:
            self._unheld += 1
            return False
        if is_ignored or not match:
            self._status += 1
            return False
        ticks.append(tick := self._tick(found, match, is_quote, timestamp_ms, now_ns))
        for leg in match.also:
            ticks.append(replace(tick, symbol=leg))
        return True

    def _tick(
        self, found: Native, match: SymbolMatch, is_quote: bool, timestamp_ms: int, now_ns: int
    ) -> Tick:
        if isinstance(found.hd, dict) and "rtype" in found.hd:
            raise ValueError("not a native tick")
        time_ns = self._time_ns(found.time, timestamp_ms, now_ns)
        trade_id = checked_label("id", found.id)
        exchange = checked_label("exchange", found.exchange)
        kind = "quote" if is_quote else "trade" if found.kind is None else _kind(found.kind, trade_id)
        price = "" if kind in _UNPRICED_KINDS else checked_price(found.price)
        tick = Tick(match.symbol, price, time_ns, match.currency or self._currency, trade_id, exchange, kind)
        tick.timed = found.time is not None or kind not in ("cancel", "correction", "close")
        if is_quote:
            tick.bid, tick.ask = checked_side("bid", found.bid), checked_side("ask", found.ask)
        elif found.conditions and kind in ("trade", "correction"):
            self._mark(tick, self._judge(found.conditions, found.tape), found.tape)
        withdrawn = None
        if type(found) is Vendor:
            tick.currency = match.currency or "USD"
            withdrawn = found.ineligible
            if found.new_id is not None:
                tick.new_id = checked_label("the new id", found.new_id)
        elif found.currency is not None and found.currency != tick.currency:
            tick.currency = _currency(found.currency) or tick.currency
        if withdrawn or (found.correction and kind == "trade" and is_withdrawn(found.correction)):
            tick.ineligible = WITHDRAWN
            tick.first_only = False
            tick.closing = None
        return tick

    def _time_ns(self, given: object, timestamp_ms: int, now_ns: int) -> int:
        if type(given) is int:
            time_ns = epoch_ns(given)
        else:
            time_ns = timestamp_ms * 1_000_000 if given is None else self._read_time(given)
        if EARLIEST_NS <= time_ns < LATEST_NS and time_ns - now_ns <= self._tolerance_ns:
            return time_ns
        if given is None and time_ns <= 0:
            raise Missing("time")
        subject = "the record's timestamp" if given is None else f"time {shown(given)}"
        if not EARLIEST_NS <= time_ns < LATEST_NS:
            raise ValueError(f"{subject} is not between 1980 and 2200")
        fault = UnknownHere if time_ns - now_ns < _LONGEST_LAG_NS + self._tolerance_ns else ValueError
        raise fault(
            f"{subject} is {(time_ns - now_ns) / SECOND_NS:,.1f} s in the future; "
            f"ADJPRICE_FUTURE_TOLERANCE allows {self._tolerance_ns / SECOND_NS:g} s"
        )

    def _mark(self, tick: Tick, verdict: Verdict, tape: object) -> None:
        tick.ineligible, tick.first_only, closing, is_guess, tick.late = verdict
        if is_guess:
            self.guesses += 1
        if closing:
            market = self._listing_markets.get(unpunctuated(tick.symbol), "")
            tick.closing = closing_of(closing, tick.exchange, tape, market)


def _is_quote(found: Native) -> bool:
    if kind := found.kind:
        return kind == "quote" or (type(kind) is str and kind.lower() == "quote")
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
