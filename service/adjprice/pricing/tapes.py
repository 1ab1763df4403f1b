"""A tape for every listing that the book holds, on every shard."""

from collections import defaultdict
from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from adjprice.book.book import Book
from adjprice.pricing.restatements import eve_ns
from adjprice.pricing.rules import Rules
from adjprice.pricing.tape import Listing, SavedTape, Tape
from adjprice.pricing.track import Yardstick
from adjprice.sessions import Market, market_of
from adjprice.times import NEVER_NS, NEW_YORK


class _TickerChange(NamedTuple):
    at_ns: int
    old: Listing
    new: Listing


class Tapes:
    def __init__(self, saved: Mapping[Listing, SavedTape], rules: Rules) -> None:
        # Until the book gives each its own.
        self._yardstick = Yardstick(rules, market_of(NEW_YORK))
        self.by_listing = {listing: Tape(listing, tape, self._yardstick) for listing, tape in saved.items()}
        # Quicker to look in. Of a symbol that is held in several currencies, it has one.
        self.by_symbol: dict[str, Tape] = {}
        self.changed: set[Tape] = set()
        # When a ticker next changes.
        self.due_ns = NEVER_NS
        self._placeholders: frozenset[str] = frozenset()
        self._ticker_changes: set[_TickerChange] = set()

    def listing(self, symbol: str, currency: str) -> Listing:
        return Listing(symbol.upper() if symbol.upper() in self._placeholders else symbol, currency)

    def of(self, symbol: str, currency: str) -> Tape:
        return self.by_listing[self.listing(symbol, currency)]

    def set_book(self, book: Book, now_ns: int) -> None:
        self._placeholders = book.placeholders
        self._ticker_changes = set()
        markets: dict[Listing, Market] = {}
        swaps: dict[Listing, set[int]] = defaultdict(set)
        for period in (period for periods in book.timelines.values() for period in periods):
            currency = period.terms.currency
            old = book.terms_before(period)
            for window in (source.windows[-1] for source in (old.sources if old else ())):
                markets.setdefault(listing := self.listing(window.symbol, currency), market_of(period.zone))
                swaps[listing] |= {period.start_ns, eve_ns(period)}
            for source in period.sources:
                for window in source.windows:
                    markets[listing := self.listing(window.symbol, currency)] = market_of(period.zone)
                    swaps[listing].add(window.from_ns)
                self._ticker_changes.update(
                    _TickerChange(
                        new.from_ns, Listing(old.symbol, currency), self.listing(new.symbol, currency)
                    )
                    for old, new in pairwise(source.windows)
                    if old.symbol.upper() not in book.placeholders
                )
        # A listing that leaves the book misses trades, so its last price must not outlive it.
        self.changed.update(map(self.by_listing.pop, self.by_listing.keys() - markets.keys()))
        for listing, market in markets.items():
            if listing not in self.by_listing:
                self.by_listing[listing] = Tape(listing, None, self._yardstick)
            tape = self.by_listing[listing]
            if tape.judge_by(Yardstick(self._yardstick.rules, market, tuple(sorted(swaps[listing])))):
                self.changed.add(tape)
        self.by_symbol = {listing.symbol: self.by_listing[listing] for listing in markets}
        # Of the changes that are past, only one that is news to its ticker is still to be made.
        self._ticker_changes = {
            change
            for change in self._ticker_changes
            if change.at_ns > now_ns or not self.by_listing[change.new].track.guard.level_ns
        }
        self.advance(now_ns)

    def advance(self, now_ns: int) -> None:
        """A stock's guard follows it to its new ticker, so that a split on that day is caught."""
        for at_ns in sorted({change.at_ns for change in self._ticker_changes if change.at_ns <= now_ns}):
            due = {change for change in self._ticker_changes if change.at_ns == at_ns}
            self._ticker_changes -= due
            for old in (self.by_listing[change.old] for change in due):
                for opening in old.track.openings:
                    opening.agree(at_ns)
                self.changed.add(old)
            # Taken first, since two stocks may swap tickers.
            moving = [
                (self.by_listing[old].track.copy(), self.by_listing[new]) for _, old, new in sorted(due)
            ]
            for stock, tape in moving:
                if 0 < stock.guard.level_ns < at_ns and max(tape.newest_ns, tape.track.halted_ns) < at_ns:
                    tape.pass_to(stock, at_ns)
                    self.changed.add(tape)
        self.due_ns = min((change.at_ns for change in self._ticker_changes), default=NEVER_NS)

    def take(self) -> dict[Listing, bytes | None]:
        listings = [tape.listing for tape in self.changed]
        self.changed.clear()
        return {key: tape.save() if (tape := self.by_listing.get(key)) else None for key in listings}
