"""Each listing as it stood at the end of its last few sessions, and its official closing prices."""

from bisect import bisect_right, insort
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date
from decimal import Decimal

import msgspec
from msgspec.structs import replace

from adjprice.pricing.guard import Point
from adjprice.pricing.saved import Saved
from adjprice.pricing.tape import Listing, SavedTape, Tape, Trade
from adjprice.pricing.track import Track
from adjprice.records.tick import Tick
from adjprice.sessions import Session

_KEY = "session/"
# Enough to fall back on after a bust, without doubling the state for every session kept.
_TRADES_KEPT = 4


class _Ending(msgspec.Struct, omit_defaults=True):
    trades: SavedTape | None = None
    # The official closes, as a tape so that they can be busted. The newest counts.
    official: SavedTape | None = None
    corrected: bool = False


class SessionTapes:
    def __init__(self, saved: Saved) -> None:
        self._saved = saved
        self._days: dict[Listing, list[date]] = defaultdict(list)
        self._changes: Counter[Listing] = Counter()
        for name in sorted(saved.keys(_KEY)):
            day, listing = name.split("/", 1)
            self._days[Listing.from_key(listing)].append(date.fromisoformat(day))

    def end(self, live: Tape, session: Session) -> bool:
        """Called as the clock passes the session's end. Whether its official close has come already."""
        ending = self._get(live.listing, session.day)
        traded = live.newest_ns and _trading_day(live, live.newest_ns) >= session.day
        known = self._last_track(live, session.day)
        halt = live.track.halted_ns, live.track.halted
        # Otherwise the last one still stands.
        if traded or ((known.halted_ns, known.halted) != halt if known else live.track != Track()):
            ending.trades = self._copy(live, session)
            self._put(live.listing, session.day, ending)
        return bool(ending.official)

    def add_trade(self, live: Tape, session: Session, tick: Tick) -> None:
        """One of the session that came after its end."""
        ending = self._get(live.listing, session.day)
        tape = self._open(live, ending.trades or self._copy(live, session))
        tape.add(tick)
        ending.trades = _closed(tape)
        self._put(live.listing, session.day, ending)

    def add_official(self, live: Tape, session: Session, tick: Tick) -> None:
        ending = self._get(live.listing, session.day)
        if tick.closing == "corrected" or tick.kind == "close" or not ending.corrected:
            tape = self._open(live, ending.official)
            # A correction may come the next morning, when other terms are in force.
            tape.add(replace(tick, time_ns=min(tick.time_ns, live.market.day_end_ns(session.close_ns) - 1)))
            ending.official, ending.corrected = _closed(tape, track=False), tick.closing == "corrected"
            self._put(live.listing, session.day, ending)

    def bust(self, live: Tape, tick: Tick) -> bool:
        found = False
        for day in self._days.get(live.listing, ()):
            ending = self._get(live.listing, day)
            trades, official = self._open(live, ending.trades), self._open(live, ending.official)
            if any([trades.bust(tick), official.bust(tick)]):
                ending.trades = ending.trades and _closed(trades)
                ending.official = _closed(official, track=False) if official.trades() else None
                self._put(live.listing, day, ending)
                found = True
        return found

    def at_end_of(self, live: Tape, day: date) -> tuple[Tape, bool]:
        """A tape whose newest trade is the listing's closing price, and whether that is official."""
        trades = None
        officials: list[Trade] = []
        for each_day, ending in self._until(live.listing, day):
            trades = ending.trades or trades
            officials += ending.official.trades[-1:] if ending.official else ()
            # A session with no price of its own carries the close before it, not that evening's trades.
            if trades and trades.trades and _trading_day(live, trades.trades[-1].time_ns) >= each_day:
                break
        track = self._open(live, trades).track
        for trade in reversed(officials):
            track.judge(
                Point(Decimal(trade.price), max(trade.time_ns, track.guard.newest_ns)), live.yardstick
            )
        # Only a trade ends a halt, and one may have begun since this price.
        known = self._last_track(live, day)
        track.halted_ns = max(known.halted_ns, track.guard.newest_ns + 1) if known and known.halted else 0
        closing = officials[:1] or (trades.trades if trades else [])
        return self._open(live, SavedTape(closing, (), 0, track)), bool(officials)

    def version(self, live: Tape, day: date) -> tuple[int, int]:
        """While this and the book stay the same, so does the answer of `at_end_of`."""
        return self._changes[live.listing], bisect_right(self._days.get(live.listing, ()), day)

    def forget_before(self, live: Tape, day: date) -> None:
        """Keeps two up to `day`: one whose close may be carried, and one that may have only flags."""
        days = self._days.get(live.listing, [])
        while len(days) > 2 and days[2] <= day:
            if not (heir := self._get(live.listing, days[1])).trades:
                # It has only an official close, which is judged against those before.
                heir.trades = _closed(self.at_end_of(live, days[0])[0])
                self._put(live.listing, days[1], heir)
            self._saved.remove(_key(live.listing, days.pop(0)))
            self._changes[live.listing] += 1

    def forget_all_but(self, listings: set[Listing]) -> None:
        for listing in self._days.keys() - listings:
            for day in self._days.pop(listing):
                self._saved.remove(_key(listing, day))

    def _copy(self, live: Tape, session: Session) -> SavedTape:
        trades = [trade for trade in live.trades() if trade.time_ns <= session.close_ns]
        return SavedTape(trades[-_TRADES_KEPT:], (), 0, live.track.copy())

    def _open(self, live: Tape, saved: SavedTape | None) -> Tape:
        tape = Tape(live.listing, saved, live.yardstick._replace(swaps_ns=()))
        tape.judge_by(live.yardstick)
        return tape

    def _until(self, listing: Listing, last: date) -> Iterator[tuple[date, _Ending]]:
        """The newest first."""
        return (
            (day, self._get(listing, day)) for day in reversed(self._days.get(listing, [])) if day <= last
        )

    def _last_track(self, live: Tape, day: date) -> Track | None:
        endings = self._until(live.listing, day)
        return next((ending.trades.track for _, ending in endings if ending.trades), None)

    def _get(self, listing: Listing, day: date) -> _Ending:
        return self._saved.get(_key(listing, day), _Ending) or _Ending()

    def _put(self, listing: Listing, day: date, ending: _Ending) -> None:
        self._saved.put(_key(listing, day), ending)
        self._changes[listing] += 1
        if day not in self._days[listing]:
            insort(self._days[listing], day)


def _trading_day(tape: Tape, time_ns: int) -> date:
    return tape.market.day_of(tape.market.day_end_ns(time_ns))


def _closed(tape: Tape, *, track: bool = True) -> SavedTape:
    saved = msgspec.json.decode(tape.save(), type=SavedTape)
    return replace(saved, trades=saved.trades[-_TRADES_KEPT:], track=saved.track if track else None)


def _key(listing: Listing, day: date) -> str:
    return f"{_KEY}{day}/{listing.key}"
