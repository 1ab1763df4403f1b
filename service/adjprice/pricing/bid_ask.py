"""Each series' bid and ask: its formula at its legs' bids, and at their asks."""

import heapq
from collections.abc import Callable
from decimal import Decimal

from msgspec import json
from msgspec.structs import replace

from adjprice.book.money import money
from adjprice.pricing.rules import Rules
from adjprice.pricing.saved import Saved
from adjprice.pricing.series import Series
from adjprice.pricing.tape import Listing, Quote, Tape
from adjprice.pricing.tapes import Tapes
from adjprice.records.flags import in_order
from adjprice.records.prices import LegQuote, QuoteRecord
from adjprice.records.tick import Tick
from adjprice.times import NEVER_NS

_SERIES_KEY, _LISTING_KEY = "quote/", "best/"


class Quotes:
    def __init__(self, rules: Rules, saved: Saved, publish: Callable[[bytes, bytes], None]) -> None:
        self._rules = rules
        self._saved = saved
        self._publish = publish
        self._last = {name: saved.get(_SERIES_KEY + name, QuoteRecord) for name in saved.keys(_SERIES_KEY)}
        # Conflation: the series whose quote waits, and when each may go.
        self._held: dict[str, Series] = {}
        self._timers: list[tuple[int, str]] = []
        self._changed_series: set[str] = set()
        self._changed_tapes: set[Tape] = set()

    @property
    def due_ns(self) -> int:
        return self._timers[0][0] if self._timers else NEVER_NS

    def set_tapes(self, tapes: Tapes) -> None:
        """Gives them their saved quotes, and forgets those that would no longer be kept current."""
        self.save()
        for name in self._saved.keys(_LISTING_KEY):
            if self.wanted and (tape := tapes.by_listing.get(Listing.from_key(name))):
                tape.quote = self._saved.get(_LISTING_KEY + name, Quote)
            else:
                self._saved.remove(_LISTING_KEY + name)

    @property
    def wanted(self) -> bool:
        return self._rules.quotes or self._rules.midpoint_spread is not None

    def take(self, tick: Tick, tape: Tape) -> bool:
        """False for a quote that is older than the listing's."""
        if tape.quote and tick.time_ns < tape.quote.time_ns:
            return False
        tape.quote = Quote(tick.time_ns, tick.bid, tick.ask)
        self._changed_tapes.add(tape)
        return True

    def update(self, series: Series, now_ns: int, *, hurry: bool = False) -> None:
        """Publishes its quote if that has changed. New terms or flags are never held back."""
        if not self._rules.quotes:
            return
        last = self._last.get(series.name)
        record = self._record(series, now_ns)
        if not last:
            if not any(leg.time_ns for leg in record.legs):
                return
        elif _gist(record) == _gist(last):
            return
        elif not hurry and (record.flags, record.memo) == (last.flags, last.memo):
            due_ns = last.as_of_ns + self._rules.conflate_quotes_ns
            if now_ns < due_ns:
                if series.name not in self._held:
                    self._held[series.name] = series
                    heapq.heappush(self._timers, (due_ns, series.name))
                return
        record.seq = last.seq + 1 if last else 1
        self._last[series.name] = record
        self._changed_series.add(series.name)
        self._publish(series.key, json.encode(record))

    def advance(self, now_ns: int, *, flush: bool = False) -> None:
        while self._timers and (flush or self.due_ns <= now_ns):
            self.update(self._held.pop(heapq.heappop(self._timers)[1]), now_ns, hurry=flush)

    def save(self) -> None:
        for name in self._changed_series:
            self._saved.put(_SERIES_KEY + name, self._last[name])
        for tape in self._changed_tapes:
            self._saved.put(_LISTING_KEY + tape.listing.key, tape.quote)
        self._changed_series, self._changed_tapes = set(), set()

    def _record(self, series: Series, now_ns: int) -> QuoteRecord:
        now, legs = series.now, []
        for feed, leg in zip(series.feeds, now.legs, strict=True):
            time_ns, bid, ask = feed.quote() or (None, None, None)
            legs.append(LegQuote(leg.symbol, leg.quantity, bid, ask, time_ns))
        record = QuoteRecord(series.name, 0, now_ns, None, None, legs, now.currency, now.memo, now.flags)
        if now.status == "retired":
            return record
        found = set(series.doubts)
        if any(feed.quote_has_gap(series.explained_until_ns, self._rules) for feed in series.feeds):
            found.add("gap")
        bid, ask = _side(series, [leg.bid for leg in legs]), _side(series, [leg.ask for leg in legs])
        return replace(record, bid=bid, ask=ask, flags=in_order(found))


def _side(series: Series, prices: list[str | None]) -> str | None:
    assert series.period
    known = [Decimal(price) for price in prices if price]
    return money(series.period.formula.value(known)) if len(known) == len(prices) else None


def _gist(record: QuoteRecord) -> object:
    """A quote that only repeats its prices is no change."""
    legs = [(leg.symbol, leg.bid and Decimal(leg.bid), leg.ask and Decimal(leg.ask)) for leg in record.legs]
    return record.bid, record.ask, legs, record.memo, record.flags
