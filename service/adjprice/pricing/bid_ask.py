"""Each series' bid and ask: its formula at its legs' bids, and at their asks."""

import heapq
from collections.abc import Callable
from decimal import Decimal

from msgspec import json
from msgspec.structs import replace

from adjprice.book.money import money
from adjprice.pricing.guard import Point
from adjprice.pricing.legs import LegFeed
from adjprice.pricing.quote_checks import Quote
from adjprice.pricing.rules import Rules
from adjprice.pricing.saved import Saved
from adjprice.pricing.series import Series
from adjprice.pricing.tape import Listing, QuoteTrack, Tape
from adjprice.pricing.tapes import Tapes
from adjprice.records.flags import in_order
from adjprice.records.prices import LegPrice, LegQuote, QuoteRecord
from adjprice.records.tick import Tick
from adjprice.times import NEVER_NS

_SERIES_KEY = "quote/"
_LISTING_KEY = "best/"
_TRACK_KEY = "quoted/"
# Where `midpoint_spread` does not say: the middle of a wider quote is no guide to the next.
_WIDEST_JUDGED = Decimal("0.1")


class Quotes:
    def __init__(
        self, rules: Rules, stale_after_ns: int, saved: Saved, publish: Callable[[bytes, bytes], None]
    ) -> None:
        self._rules = rules
        self._stale_after_ns = stale_after_ns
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
                tape.quote_track = self._saved.get(_TRACK_KEY + name, QuoteTrack)
            else:
                self._saved.remove(_LISTING_KEY + name)
                self._saved.remove(_TRACK_KEY + name)

    @property
    def wanted(self) -> bool:
        return self._rules.quotes or self._rules.midpoint_spread is not None

    def take(self, tick: Tick, tape: Tape) -> bool:
        """False for a quote that is older than the listing's."""
        if tape.quote and tick.time_ns < tape.quote.time_ns:
            return False
        tape.quote = Quote(tick.time_ns, tick.bid, tick.ask)
        if tick.time_ns > tape.newest_ns + self._stale_after_ns:
            spread = self._rules.midpoint_spread
            if middle := tape.quote.middle(_WIDEST_JUDGED if spread is None else spread):
                tape.judge_quote(Point(middle, tick.time_ns))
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

    def follow_trade(self, series: Series, tape: Tape, price: str, now_ns: int) -> None:
        """A trade changes a quote's flags only if it has some, or the trade lies far from it."""
        sides = (tape.quote.bid, tape.quote.ask) if tape.quote else ()
        is_near = all(self._rules.is_surely_near(side, price) for side in sides if side)
        if (last := self._last.get(series.name)) and (last.flags or not is_near):
            self.update(series, now_ns)

    def advance(self, now_ns: int, *, flush: bool = False) -> None:
        while self._timers and (flush or self.due_ns <= now_ns):
            self.update(self._held.pop(heapq.heappop(self._timers)[1]), now_ns, hurry=flush)

    def save(self) -> None:
        for name in self._changed_series:
            self._saved.put(_SERIES_KEY + name, self._last[name])
        for tape in self._changed_tapes:
            self._saved.put(_LISTING_KEY + tape.listing.key, tape.quote)
            if tape.track_of(quoted=True) is tape.track:
                self._saved.remove(_TRACK_KEY + tape.listing.key)
            else:
                self._saved.put(_TRACK_KEY + tape.listing.key, tape.quote_track)
        self._changed_series, self._changed_tapes = set(), set()

    def _record(self, series: Series, now_ns: int) -> QuoteRecord:
        now = series.now
        legs = []
        for feed, leg in zip(series.feeds, now.legs, strict=True):
            quote = feed.quote()
            sides = LegQuote(leg.symbol, leg.quantity, None, None, quote.time_ns if quote else None)
            if quote and quote.is_sound and now_ns <= quote.time_ns + self._stale_after_ns:
                sides.bid, sides.ask = quote.bid, quote.ask
            legs.append(sides)
        record = QuoteRecord(series.name, 0, now_ns, None, None, legs, now.currency, now.memo, now.flags)
        if now.status == "retired":
            return record
        found = set(series.doubts)
        if (quoted := list(map(self._as_quoted, series.feeds, now.legs, legs))) != now.legs:
            found |= series.doubts_at(quoted)
        bid, ask = _side(series, [leg.bid for leg in legs]), _side(series, [leg.ask for leg in legs])
        return replace(record, bid=bid, ask=ask, flags=in_order(found))

    def _as_quoted(self, feed: LegFeed, leg: LegPrice, quote: LegQuote) -> LegPrice:
        """The price within its quote that is nearest to its last, so that a wide quote raises no flag."""
        if not (quote.bid or quote.ask):
            return leg
        if not (known := leg.price or feed.windows[-1].tape.track_of(quoted=True).guard.level):
            return leg
        last = Decimal(known)
        nearest = min(max(last, Decimal(quote.bid or 0)), Decimal(quote.ask or "Infinity"))
        if leg.price and self._rules.within_band(nearest, last) and not self._rules.is_gap(nearest, last):
            return leg
        time_ns = max(quote.time_ns or 0, (leg.time_ns or 0) + 1)
        return LegPrice(leg.symbol, leg.quantity, money(nearest), time_ns, quoted=True)


def _side(series: Series, prices: list[str | None]) -> str | None:
    assert series.period
    known = [Decimal(price) for price in prices if price]
    return money(series.period.formula.value(known)) if len(known) == len(prices) else None


def _gist(record: QuoteRecord) -> object:
    """A quote that only repeats its prices is no change."""
    legs = [(leg.symbol, leg.bid and Decimal(leg.bid), leg.ask and Decimal(leg.ask)) for leg in record.legs]
    return record.bid, record.ask, legs, record.memo, record.flags
