"""The last few trades of one listing: enough to fall back after a bust and to know a repeat."""

from bisect import bisect_right
from collections import deque
from datetime import date, tzinfo
from typing import TYPE_CHECKING

import msgspec
from msgspec.structs import replace

from adjprice.book.period import Window
from adjprice.tick import Tick
from adjprice.times import NEW_YORK, to_datetime

if TYPE_CHECKING:
    from adjprice.pricing.series import Series

TRADES_KEPT = 16

Listing = tuple[str, str]
"""A symbol and its currency."""
TradeKey = tuple[str | None, str | None, date]
"""Exchange, id and market day: ids repeat across exchanges and days."""
Trade = tuple[int, str, str | None, str | None]
"""Time, price, exchange and id. A tuple, because one is made and saved for every trade."""


class SavedTape(msgspec.Struct):
    trades: list[Trade]
    voided: list[TradeKey]
    floor_ns: int


class Tape:
    __slots__ = ("_floor_ns", "_ids", "_trades", "_voided", "holders", "listing", "newest_ns", "zone")

    def __init__(self, listing: Listing, saved: SavedTape | None = None) -> None:
        self.listing = listing
        self.zone: tzinfo = NEW_YORK
        # The series that hold this listing now, each with the index of the leg.
        self.holders: list[tuple[Series, int]] = []
        self._trades = deque(saved.trades if saved else (), TRADES_KEPT)
        self._voided = deque(saved.voided if saved else (), TRADES_KEPT)
        # Trades before this were forgotten, so one that arrives from then may not be the one to fall back on.
        self._floor_ns = saved.floor_ns if saved else 0
        self._index()

    def _index(self) -> None:
        self._ids = deque((trade[3] for trade in self._trades), TRADES_KEPT)
        self.newest_ns = self._trades[-1][0] if self._trades else self._floor_ns

    def save(self) -> SavedTape:
        return SavedTape(list(self._trades), list(self._voided), self._floor_ns)

    def last_in(self, window: Window) -> Trade | None:
        inside = (trade for trade in reversed(self._trades) if window.from_ns <= trade[0] < window.until_ns)
        return next(inside, None)

    def add(self, tick: Tick) -> str | None:
        """None if the trade is now the newest; else why it is not."""
        trade_id, time_ns = tick.id, tick.time_ns
        if trade_id is not None and (self._voided or trade_id in self._ids) and self._is_known(tick):
            return "duplicate"
        if time_ns >= self.newest_ns:
            self._trades.append((time_ns, tick.price, tick.exchange, trade_id))
            self._ids.append(trade_id)
            self.newest_ns = time_ns
            return None
        # Kept all the same, since a bust may make it the newest.
        trades = list(self._trades)
        if time_ns >= self._floor_ns:
            place = bisect_right(trades, time_ns, key=lambda trade: trade[0])
            trades.insert(place, (time_ns, tick.price, tick.exchange, trade_id))
            self._trades = deque(trades, TRADES_KEPT)
            self._index()
        return "older"

    def bust(self, tick: Tick) -> bool:
        """Applies a cancel or a correction; False if the trade is not among those kept."""
        index = self._find(tick)
        removed = tick.kind == "cancel" or tick.ineligible
        renumbered = tick.new_id not in (None, tick.id)
        if (removed or renumbered) and self._key(tick) not in self._voided:
            # Also where the trade is unknown: it may be yet to come, or come again.
            self._voided.append(self._key(tick))
        if index is None:
            return False
        if removed:
            if len(self._trades) == TRADES_KEPT:
                self._floor_ns = self._trades[0][0]
            del self._trades[index]
        else:
            time_ns, _, exchange, _ = self._trades[index]
            self._trades[index] = (time_ns, tick.price, exchange, tick.new_id or tick.id)
        self._index()
        return True

    def _is_known(self, tick: Tick) -> bool:
        if any(trade_id == tick.id for _, trade_id, _ in self._voided) and self._key(tick) in self._voided:
            return True
        return tick.id in self._ids and self._find(tick) is not None

    def _key(self, tick: Tick) -> TradeKey:
        return tick.exchange, tick.id, to_datetime(tick.time_ns, self.zone).date()

    def _find(self, tick: Tick) -> int | None:
        for index, (time_ns, _, exchange, trade_id) in enumerate(self._trades):
            same_id = trade_id == tick.id and exchange == tick.exchange
            if same_id and self._key(replace(tick, time_ns=time_ns)) == self._key(tick):
                return index
        return None
