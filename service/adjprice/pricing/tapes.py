"""A tape for every listing that the book holds, on every shard."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.pricing.rules import Rules
from adjprice.pricing.tape import Listing, SavedTape, Tape
from adjprice.sessions import market_of
from adjprice.times import NEVER_NS


class _TickerChange(NamedTuple):
    at_ns: int
    old: Listing
    new: Listing


class Tapes:
    def __init__(self, saved: Mapping[Listing, SavedTape], rules: Rules) -> None:
        self.by_listing = {listing: Tape(listing, tape, rules) for listing, tape in saved.items()}
        # Quicker to look in. Of a symbol that is held in several currencies, it has one.
        self.by_symbol: dict[str, Tape] = {}
        self.changed: set[Tape] = set()
        # When a ticker next changes.
        self.due_ns = NEVER_NS
        self._rules = rules
        self._placeholders: frozenset[str] = frozenset()
        self._ticker_changes: set[_TickerChange] = set()

    def listing(self, symbol: str, currency: str) -> Listing:
        return Listing(symbol.upper() if symbol.upper() in self._placeholders else symbol, currency)

    def of(self, symbol: str, currency: str) -> Tape:
        return self.by_listing[self.listing(symbol, currency)]

    def set_book(self, book: Book, now_ns: int) -> None:
        self._placeholders = book.placeholders
        self._ticker_changes = set()
        zones = {}
        for periods in book.timelines.values():
            for period in periods:
                currency = period.terms.currency
                for source in period.sources:
                    for window in source.windows:
                        zones[self.listing(window.symbol, currency)] = period.zone
                    self._ticker_changes.update(
                        _TickerChange(
                            new.from_ns, Listing(old.symbol, currency), self.listing(new.symbol, currency)
                        )
                        for old, new in pairwise(source.windows)
                        if old.symbol.upper() not in book.placeholders
                    )
        # A listing that leaves the book misses trades, so its last price must not outlive it.
        self.changed.update(map(self.by_listing.pop, self.by_listing.keys() - zones.keys()))
        for listing, zone in zones.items():
            if listing not in self.by_listing:
                self.by_listing[listing] = Tape(listing, None, self._rules)
            self.by_listing[listing].market = market_of(zone)
        self.by_symbol = {listing.symbol: self.by_listing[listing] for listing in zones}
        # Of the changes that are past, only one that is news to its ticker is still to be made.
        self._ticker_changes = {
            change
            for change in self._ticker_changes
            if change.at_ns > now_ns or not self.by_listing[change.new].guard.level_ns
        }
        self.advance(now_ns)

    def advance(self, now_ns: int) -> None:
        """A stock's guard follows it to its new ticker, so that a split on that day is caught."""
        for instant_ns in sorted({change.at_ns for change in self._ticker_changes if change.at_ns <= now_ns}):
            due = {change for change in self._ticker_changes if change.at_ns == instant_ns}
            self._ticker_changes -= due
            # Taken first, since two stocks may swap tickers.
            moving = [(self.by_listing[old].guard, self.by_listing[new]) for _, old, new in sorted(due)]
            for guard, tape in moving:
                if 0 < guard.level_ns < instant_ns and max(tape.newest_ns, tape.guard.halted_ns) < instant_ns:
                    tape.guard = replace(guard)
                    self.changed.add(tape)
        self.due_ns = min((change.at_ns for change in self._ticker_changes), default=NEVER_NS)

    def take(self) -> dict[Listing, bytes | None]:
        listings = [tape.listing for tape in self.changed]
        self.changed.clear()
        return {key: tape.save() if (tape := self.by_listing.get(key)) else None for key in listings}
