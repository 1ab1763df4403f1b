"""The last few trades of one listing: enough to fall back after a bust and to know a repeat.

Each is kept as the JSON in which it is saved. Nearly all are never looked at again, and as objects they would
take three times the memory.
"""

from bisect import insort
from dataclasses import InitVar, dataclass, field
from datetime import date
from decimal import Decimal
from sys import intern
from typing import TYPE_CHECKING, Any, NamedTuple

import msgspec
from msgspec.structs import replace

from adjprice.book.period import Window
from adjprice.pricing.guard import Guard, Point
from adjprice.pricing.quote_checks import Quote
from adjprice.pricing.rules import DEFAULT_RULES
from adjprice.pricing.saved import snug_json
from adjprice.pricing.track import Track, Yardstick
from adjprice.records.tick import Tick
from adjprice.sessions import Market, market_of
from adjprice.times import NEW_YORK, SECOND_NS

if TYPE_CHECKING:
    from adjprice.pricing.series import Series

TRADES_KEPT = 16
# Older ones are dropped a few at a time, which is quicker.
_MOST_TRADES = TRADES_KEPT + 8
# A print this soon after a halt was made before it.
HALT_SETTLES_NS = SECOND_NS
# From the exchange to us: a trade that is older than this when it arrives is simply late.
_LONGEST_WAY_NS = SECOND_NS
_IN_NEW_YORK = Yardstick(DEFAULT_RULES, market_of(NEW_YORK))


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
    # Only where the exchange is not known, and the trade is.
    time_ns: int | None = None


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


_encode = msgspec.json.Encoder().encode
_decode = msgspec.json.Decoder(Trade).decode


class SavedTape(msgspec.Struct, omit_defaults=True):
    trades: list[Trade]
    voided: tuple[TradeKey, ...]
    floor_ns: int
    # None where the trades are to be judged afresh.
    track: Track | None = None
    arrived_ns: int = 0


class QuoteTrack(NamedTuple):
    """A copy of a tape's track, which has gone on to judge quotes. It holds until the next trade."""

    last_trade_ns: int
    track: Track


@dataclass(slots=True, eq=False, repr=False)
class Tape:
    listing: Listing
    saved: InitVar[SavedTape | None] = None
    yardstick: Yardstick = _IN_NEW_YORK
    holders: tuple[Holder, ...] = ()
    quote: Quote | None = None
    quote_track: QuoteTrack | None = None
    # Whether the last trade may have changed a flag.
    uneasy: bool = True
    currency: str = field(init=False)
    track: Track = field(init=False)
    newest_ns: int = field(init=False)
    _encoded: list[bytes] = field(init=False)
    # A trade whose fingerprint is absent is new, with no search.
    _fingerprints: str = field(init=False)
    # Until this instant a trade that is near the level needs no judging, and this is the track's guard.
    _calm_until_ns: int = 0
    _guard: Guard = field(init=False)
    _voided: tuple[TradeKey, ...] = field(init=False)
    # Trades before this were forgotten, so one that arrives from then may not be the one to fall back on.
    _floor_ns: int = field(init=False)
    # When the newest trade arrived, if its time had not yet come.
    _arrived_ns: int = field(init=False)

    def __post_init__(self, saved: SavedTape | None) -> None:
        saved = saved or SavedTape([], (), 0)
        self.listing = Listing(*self.listing)
        self.currency = intern(self.listing.currency)
        self.track = saved.track or Track()
        self._guard = self.track.guard
        self._voided = saved.voided
        self._floor_ns = saved.floor_ns
        self._arrived_ns = saved.arrived_ns
        self._keep(saved.trades)
        for point in () if saved.track else _points(saved.trades):
            self.track.judge(point, self.yardstick)

    @property
    def market(self) -> Market:
        return self.yardstick.market

    def track_of(self, *, quoted: bool) -> Track:
        quotes = self.quote_track
        return quotes.track if quoted and quotes and quotes.last_trade_ns == self.newest_ns else self.track

    def judge_by(self, yardstick: Yardstick) -> bool:
        """Whether its track has changed, as it may when a late memo swaps terms among the trades kept."""
        openings = len(self.track.openings)
        if yardstick != self.yardstick and yardstick.swaps_ns and (points := self._own(self.trades())):
            self.track.learn_of_swaps(points, yardstick)
        self.yardstick = yardstick
        self._calm_until_ns = 0
        return len(self.track.openings) != openings

    def pass_to(self, stock: Track, instant_ns: int) -> None:
        self.track.pass_to(stock, instant_ns)
        self._calm_until_ns = 0

    def _keep(self, trades: list[Trade]) -> None:
        trades = trades[-TRADES_KEPT:]
        self._encoded = list(map(_encode, trades))
        self._fingerprints = "".join(map(_fingerprint, trades))
        self.newest_ns = trades[-1].time_ns if trades else self._floor_ns

    def _trim(self) -> None:
        del self._encoded[:-TRADES_KEPT]
        self._fingerprints = self._fingerprints[-TRADES_KEPT:]

    def trades(self) -> list[Trade]:
        return list(map(_decode, self._encoded[-TRADES_KEPT:]))

    def save(self) -> bytes:
        """The JSON of a SavedTape."""
        self._trim()
        trades: list[Any] = list(map(msgspec.Raw, self._encoded))
        return snug_json(SavedTape(trades, self._voided, self._floor_ns, self.track, self._arrived_ns))

    def last_in(self, window: Window) -> Trade | None:
        return self.last_between(window.from_ns, window.until_ns)

    def last_between(self, from_ns: int, until_ns: int) -> Trade | None:
        newest_first = map(_decode, reversed(self._encoded[-TRADES_KEPT:]))
        return next((trade for trade in newest_first if from_ns <= trade.time_ns < until_ns), None)

    def add(self, tick: Tick) -> str | None:
        """None if the trade is now the newest; else why it is not."""
        time_ns = tick.time_ns
        fingerprint = "" if tick.id is None else _fingerprint(tick)
        if fingerprint and (self._voided or fingerprint in self._fingerprints) and self._is_known(tick):
            return "duplicate"
        if time_ns < self.newest_ns and not self._yield_to(tick):
            self._keep_older(Trade(time_ns, tick.price, tick.exchange, tick.id))
            return "older"
        # A Trade is slow to make, and has the same JSON.
        self._encoded.append(_encode((time_ns, tick.price, tick.exchange, tick.id)))
        self._fingerprints += fingerprint
        if len(self._encoded) > _MOST_TRADES:
            self._trim()
        self.newest_ns = time_ns
        self._arrived_ns = tick.arrived_ns
        guard = self._guard
        if time_ns < self._calm_until_ns and (
            tick.price == guard.level or self.yardstick.rules.is_surely_near(tick.price, guard.level)
        ):
            # Nearly every trade. A property test holds this equal to judging it.
            guard.level = tick.price
            guard.level_ns = time_ns
            self.uneasy = False
        else:
            self._judge(tick)
        return None

    def _judge(self, tick: Tick) -> None:
        track = self.track
        if track.halted and (tick.late or tick.first_only or tick.closing == "corrected"):
            track.halted_ns = max(track.halted_ns, tick.time_ns + 1)
        track.judge(Point(Decimal(tick.price), tick.time_ns), self.yardstick)
        self.uneasy = True
        self._guard = track.guard
        self._calm_until_ns = self.yardstick.next_opening_ns(tick.time_ns) if track.calm else 0

    def _keep_older(self, trade: Trade) -> None:
        """A bust may make it the newest."""
        if trade.time_ns >= self._floor_ns:
            trades = self.trades()
            insort(trades, trade, key=lambda kept: kept.time_ns)
            self._keep(trades)

    def _yield_to(self, tick: Tick) -> bool:
        """Trades that were stamped ahead take the time of a tick that comes after them with a true time."""
        if not self._arrived_ns or tick.arrived_ns or tick.time_ns < self._arrived_ns - _LONGEST_WAY_NS:
            return False
        old = self.trades()
        for each in old:
            if each.time_ns > tick.time_ns and each.id is not None and each.exchange is None:
                # Its repeat would bear the time that it is about to lose.
                self._void(self._key(each)._replace(time_ns=each.time_ns))
        self._replace(old, [each._replace(time_ns=min(each.time_ns, tick.time_ns)) for each in old])
        return True

    def judge_quote(self, middle: Point) -> None:
        if self.track_of(quoted=True) is self.track:
            self.quote_track = QuoteTrack(self.newest_ns, self.track.copy())
        self.track_of(quoted=True).judge(middle, self.yardstick)

    def bust(self, tick: Tick) -> bool:
        """Applies a cancel or a correction; False if the trade is not among those kept."""
        old = self.trades()
        index = self._find(tick, old)
        removed = tick.kind == "cancel" or tick.ineligible
        key = self._key(tick)
        if index is not None:
            tick = replace(tick, time_ns=old[index].time_ns, exchange=old[index].exchange)
            key = self._key(tick)._replace(time_ns=None if tick.exchange else tick.time_ns)
        # With no exchange a repeat is known by its price too, which a correction changes.
        if removed or key.time_ns or tick.new_id not in (None, tick.id):
            # Also where the trade is unknown: it may be yet to come, or come again.
            self._void(key)
        if index is None:
            return False
        if removed and len(old) == TRADES_KEPT:
            self._floor_ns = old[0].time_ns
        corrected = (
            [] if removed else [Trade(tick.time_ns, tick.price, tick.exchange, tick.new_id or tick.id)]
        )
        self._replace(old, [*old[:index], *corrected, *old[index + 1 :]])
        return True

    def halt(self, tick: Tick) -> None:
        if tick.time_ns < self.newest_ns:
            self._yield_to(tick)
        self.track.halted_ns = max(self.track.halted_ns, tick.time_ns + HALT_SETTLES_NS)
        self._calm_until_ns = 0

    def _void(self, key: TradeKey) -> None:
        if key not in self._voided:
            self._voided = (*self._voided, key)[-TRADES_KEPT:]

    def _replace(self, old: list[Trade], new: list[Trade]) -> None:
        self._keep(new)
        self._calm_until_ns = 0
        if old and (not new or new[-1].time_ns < old[-1].time_ns):
            self._arrived_ns = 0
        if judged := self._own(old):
            points = self._own(new)
            oldest = min(judged[0], *points[:1] or judged[:1], key=lambda point: point.time_ns)
            self.track = self.track.judged_again(oldest, points, self.yardstick)

    def _own(self, trades: list[Trade]) -> list[Point]:
        """Those of the stock that has the ticker now."""
        return [point for point in _points(trades) if point.time_ns >= self.track.taken_ns]

    def _is_known(self, tick: Tick) -> bool:
        if any(key.id == tick.id for key in self._voided):
            key = self._key(tick)
            if key in self._voided or key._replace(time_ns=tick.time_ns) in self._voided:
                return True
        if _fingerprint(tick) not in self._fingerprints:
            return False
        namesakes = [
            trade for trade in self.trades() if (trade.id, trade.exchange) == (tick.id, tick.exchange)
        ]
        # Two exchanges may use one id, and some feeds give the id 0 to every trade.
        if tick.exchange is None or tick.id == "0":
            return Point(Decimal(tick.price), tick.time_ns) in _points(namesakes)
        return any(
            self.market.day_of(trade.time_ns) == self.market.day_of(tick.time_ns) for trade in namesakes
        )

    def _key(self, tick: Tick | Trade) -> TradeKey:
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
        found = [index for index in found if trades[index].time_ns == bust.time_ns] or found
        return found[0] if len(found) == 1 else None


def _fingerprint(trade: Trade | Tick) -> str:
    """One character, since a string is the smallest and quickest thing to search."""
    return chr(hash((trade.id, trade.exchange)) & 0x7FFF)


def _points(trades: list[Trade]) -> list[Point]:
    return [Point(Decimal(trade.price), trade.time_ns) for trade in trades]
