"""The last few trades of one listing: enough to fall back after a bust and to know a repeat.

They are kept as the JSON that was last saved, and a run of those since. Nearly all are never looked at again,
and as objects they would take several times the memory and crowd the series out of the processor's cache.
"""

from bisect import insort
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

import msgspec
from msgspec.structs import replace

from adjprice.book.period import Window
from adjprice.pricing.guard import TRADES_KEPT as TRADES_KEPT
from adjprice.pricing.guard import Guard
from adjprice.pricing.rules import DEFAULT_RULES, Rules
from adjprice.records.tick import Tick
from adjprice.sessions import market_of
from adjprice.times import NEW_YORK

if TYPE_CHECKING:
    from adjprice.pricing.series import Series


class Listing(NamedTuple):
    symbol: str
    currency: str

    @property
    def key(self) -> str:
        """As the stored state names it."""
        return f"{self.currency}/{self.symbol}"

    @classmethod
    def from_key(cls, key: str) -> "Listing":
        currency, symbol = key.split("/", 1)
        return cls(symbol, currency)


class TradeKey(NamedTuple):
    """Ids repeat across exchanges and days."""

    exchange: str | None
    id: str | None
    day: date


class Trade(NamedTuple):
    time_ns: int
    price: str
    exchange: str | None
    id: str | None


class Holder(msgspec.Struct, frozen=True):
    """A series that holds the listing now, and the times at which a trade counts for that leg."""

    series: "Series"
    leg_index: int
    from_ns: int
    until_ns: int


class Quote(NamedTuple):
    time_ns: int
    bid: str | None
    ask: str | None


# JSON has no line break inside a value.
_BETWEEN, _OPENING, _CLOSING = b",\n", b'{"trades":[', b'],"voided":'
_MOST_UNSAVED_BYTES = 2000
_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(list[Trade]).decode


class SavedTape(msgspec.Struct):
    trades: list[Trade]
    voided: tuple[TradeKey, ...]
    floor_ns: int
    # State format 1 has none.
    guard: Guard | None = None


class Tape:
    __slots__ = (
        "_floor_ns",
        "_highest_id",
        "_rules",
        "_saved",
        "_unsaved",
        "_voided",
        "currency",
        "guard",
        "holders",
        "listing",
        "market",
        "newest_ns",
        "quote",
    )

    def __init__(
        self, listing: Listing, saved: SavedTape | None = None, rules: Rules = DEFAULT_RULES
    ) -> None:
        saved = saved or SavedTape([], (), 0)
        self.listing = Listing(*listing)
        self.currency = self.listing.currency
        self._rules = rules
        self.market = market_of(NEW_YORK)
        self.holders: tuple[Holder, ...] = ()
        self.quote: Quote | None = None
        self.guard = saved.guard or self._judged(Guard(), saved.trades)
        self._voided = saved.voided
        # Trades before this were forgotten, so one that arrives from then may not be the one to fall back on.
        self._floor_ns = saved.floor_ns
        self._keep(saved.trades)

    def _keep(self, trades: list[Trade]) -> None:
        trades = trades[-TRADES_KEPT:]
        self._saved, self._unsaved = _OPENING + _BETWEEN.join(map(_encode, trades)) + _CLOSING, bytearray()
        # Ids mostly rise, and one above all before it is new with no search.
        ids = [trade.id for trade in trades] + [key.id for key in self._voided]
        self._highest_id = max(filter(None, ids), default="")
        self.newest_ns = trades[-1].time_ns if trades else self._floor_ns

    def trades(self) -> list[Trade]:
        return _decode(b"[%b]" % self._last_trades())

    def _last_trades(self) -> bytes:
        """Their JSON, with commas between them."""
        saved = self._saved[len(_OPENING) : self._saved.rindex(_CLOSING)]
        trades = saved + self._unsaved if saved else bytes(self._unsaved[len(_BETWEEN) :])
        return trades.split(_BETWEEN, max(0, trades.count(b"\n") + 1 - TRADES_KEPT))[-1]

    def save(self) -> bytes:
        """The JSON of a SavedTape."""
        parts = self._last_trades(), _encode(self._voided), self._floor_ns, _encode(self.guard)
        self._saved = b'{"trades":[%b],"voided":%b,"floor_ns":%d,"guard":%b}' % parts
        self._unsaved.clear()
        return self._saved

    def last_in(self, window: Window) -> Trade | None:
        inside = (
            trade for trade in reversed(self.trades()) if window.from_ns <= trade.time_ns < window.until_ns
        )
        return next(inside, None)

    def add(self, tick: Tick) -> str | None:
        """None if the trade is now the newest; else why it is not."""
        time_ns = tick.time_ns
        trade_id = tick.id
        trade = (
            time_ns,
            tick.price,
            tick.exchange,
            trade_id,
        )  # A Trade is slow to make, and has the same JSON.
        if trade_id is not None:
            if trade_id > self._highest_id:
                self._highest_id = trade_id
            elif self._is_known(tick):
                return "duplicate"
        if time_ns >= self.newest_ns:
            self._unsaved += _BETWEEN + _encode(trade)
            if len(self._unsaved) > _MOST_UNSAVED_BYTES:
                self.save()
            self.newest_ns = time_ns
            self.guard.judge(tick.price, time_ns, self._rules, self.market)
            return None
        # Kept all the same, since a bust may make it the newest.
        if time_ns >= self._floor_ns:
            trades = self.trades()
            insort(trades, Trade(*trade), key=lambda kept: kept.time_ns)
            self._keep(trades)
        return "older"

    def bust(self, tick: Tick) -> bool:
        """Applies a cancel or a correction; False if the trade is not among those kept."""
        trades = self.trades()
        index = self._find(tick, trades)
        removed = tick.kind == "cancel" or tick.ineligible
        renumbered = tick.new_id not in (None, tick.id)
        if index is not None:
            tick = replace(tick, time_ns=trades[index].time_ns, exchange=trades[index].exchange)
        if (removed or renumbered) and self._key(tick) not in self._voided:
            # Also where the trade is unknown: it may be yet to come, or come again.
            self._voided = (*self._voided, self._key(tick))[-TRADES_KEPT:]
            self._highest_id = max(self._highest_id, tick.id or "")
        if index is None:
            return False
        earlier = self.guard.before(trades[0].time_ns)
        if removed:
            if len(trades) == TRADES_KEPT:
                self._floor_ns = trades[0].time_ns
            del trades[index]
        else:
            trades[index] = Trade(tick.time_ns, tick.price, tick.exchange, tick.new_id or tick.id)
        self._keep(trades)
        self.guard = self._judged(earlier, trades)
        return True

    def halt(self, time_ns: int) -> None:
        """One that comes after a trade of the same time is later than that trade."""
        self.guard.halted_ns = max(self.guard.halted_ns, time_ns + (time_ns == self.newest_ns))
        self.guard.uneasy = TRADES_KEPT

    def _judged(self, guard: Guard, trades: list[Trade]) -> Guard:
        return guard.judge_all((trade[:2] for trade in trades), self._rules, self.market)

    def _is_known(self, tick: Tick) -> bool:
        voided = self._voided
        if voided and any(trade_id == tick.id for _, trade_id, _ in voided) and self._key(tick) in voided:
            return True
        if self._unsaved.find(text := _encode(tick.id)) < 0 and self._saved.find(text) < 0:
            return False
        trades = self.trades()
        if tick.id == "0":
            # Some feeds give this id to every trade.
            return (tick.time_ns, tick.price, tick.exchange, tick.id) in trades
        return any(
            trade_id == tick.id
            and exchange == tick.exchange
            and self.market.day_of(time_ns) == self.market.day_of(tick.time_ns)
            for time_ns, _, exchange, trade_id in trades
        )

    def _key(self, tick: Tick) -> TradeKey:
        return TradeKey(tick.exchange, tick.id, self.market.day_of(tick.time_ns))

    def _on_one_day(self, first_ns: int, second_ns: int) -> bool:
        """By the calendar, or by the trading day, whose night session runs past midnight."""
        return any(day(first_ns) == day(second_ns) for day in (self.market.day_of, self.market.day_end_ns))

    def _find(self, bust: Tick, trades: list[Trade]) -> int | None:
        """A bust that leaves out the exchange or the time still counts, if only one trade can be meant."""
        found = [
            index
            for index, (time_ns, _, exchange, trade_id) in enumerate(trades)
            if trade_id == bust.id
            and (exchange == bust.exchange or None in (exchange, bust.exchange))
            and (not bust.timed or self._on_one_day(time_ns, bust.time_ns))
        ]
        found = [index for index in found if trades[index].exchange == bust.exchange] or found
        return found[0] if len(found) == 1 else None
