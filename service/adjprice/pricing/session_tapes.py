"""Each listing as it stood at the end of its last few sessions, and its official closing prices."""

from bisect import bisect_right, insort
from collections import defaultdict
from datetime import date

import msgspec
from msgspec.structs import replace

from adjprice.pricing.rules import Rules
from adjprice.pricing.saved import Saved
from adjprice.pricing.tape import Listing, SavedTape, Tape
from adjprice.sessions import Session
from adjprice.tick import Tick

_KEY = "session/"
# Enough to fall back on after a bust, without doubling the state for every session kept.
_TRADES_KEPT = 4


class _Ending(msgspec.Struct, omit_defaults=True):
    trades: SavedTape | None = None
    # The official closes, as a tape so that they can be busted. The newest counts.
    official: SavedTape | None = None
    corrected: bool = False


class SessionTapes:
    def __init__(self, saved: Saved, rules: Rules) -> None:
        self._saved, self._rules = saved, rules
        self._days: dict[Listing, list[date]] = defaultdict(list)
        for name in sorted(saved.keys(_KEY)):
            day, currency, symbol = name.split("/", 2)
            self._days[symbol, currency].append(date.fromisoformat(day))

    def end(self, live: Tape, session: Session) -> bool:
        """Called as the clock passes the session's end. Whether its official close has come already."""
        ending, traded = self._get(live.listing, session.day), _traded(live, session)
        official = bool(ending.official)
        # Otherwise its last session's close is carried.
        if traded or live.guard.halted_ns or (live.newest_ns and not self._days[live.listing]):
            if not traded and not official:
                ending = self._latest(live.listing, session.day)
            ending.trades = ending.trades or self._copy(live, session)
            ending.trades.guard = replace(ending.trades.guard or live.guard, halted_ns=live.guard.halted_ns)
            self._put(live.listing, session.day, ending)
        return official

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
            ending.official, ending.corrected = _closed(tape, guard=False), tick.closing == "corrected"
            self._put(live.listing, session.day, ending)

    def bust(self, live: Tape, tick: Tick) -> bool:
        found = False
        for day in self._days.get(live.listing, ()):
            ending = self._get(live.listing, day)
            trades, official = self._open(live, ending.trades), self._open(live, ending.official)
            if any([trades.bust(tick), official.bust(tick)]):
                ending.trades = ending.trades and _closed(trades)
                ending.official = _closed(official, guard=False) if official.trades() else None
                self._put(live.listing, day, ending)
                found = True
        return found

    def at_end_of(self, live: Tape, session: Session) -> tuple[Tape, bool]:
        """A tape whose newest trade is the listing's closing price, and whether that is official."""
        ending = self._latest(live.listing, session.day)
        tape = self._open(live, ending.trades)
        if ending.official:
            time_ns, price, _, _ = ending.official.trades[-1]
            halted_ns = tape.guard.halted_ns if tape.guard.halted_ns > tape.newest_ns else 0
            tape.add(Tick(live.listing[0], price, max(time_ns, tape.newest_ns)))
            # The listing market's word is no stray print. Nor does it end a halt, unless it was a trade.
            tape.guard.uneasy, tape.guard.halted_ns = 0, halted_ns
        return tape, bool(ending.official)

    def forget_before(self, listing: Listing, day: date) -> None:
        """Keeps the last session up to `day`, whose close may be carried."""
        days = self._days.get(listing, [])
        while len(days) > 1 and days[1] <= day:
            self._saved.remove(_key(listing, days.pop(0)))

    def forget_all_but(self, listings: set[Listing]) -> None:
        for listing in self._days.keys() - listings:
            for day in self._days.pop(listing):
                self._saved.remove(_key(listing, day))

    def _copy(self, live: Tape, session: Session) -> SavedTape:
        trades = [trade for trade in live.trades() if trade[0] <= session.close_ns]
        return SavedTape(trades[-_TRADES_KEPT:], (), 0, replace(live.guard))

    def _open(self, live: Tape, saved: SavedTape | None) -> Tape:
        tape = Tape(live.listing, saved, self._rules)
        tape.market = live.market
        return tape

    def _latest(self, listing: Listing, day: date) -> _Ending:
        days = self._days.get(listing, [])
        index = bisect_right(days, day)
        return self._get(listing, days[index - 1]) if index else _Ending()

    def _get(self, listing: Listing, day: date) -> _Ending:
        return self._saved.get(_key(listing, day), _Ending) or _Ending()

    def _put(self, listing: Listing, day: date, ending: _Ending) -> None:
        self._saved.put(_key(listing, day), ending)
        if day not in self._days[listing]:
            insort(self._days[listing], day)


def _traded(live: Tape, session: Session) -> bool:
    return bool(live.newest_ns) and live.market.day_end_ns(live.newest_ns) > session.close_ns


def _closed(tape: Tape, *, guard: bool = True) -> SavedTape:
    saved = msgspec.json.decode(tape.save(), type=SavedTape)
    return replace(saved, trades=saved.trades[-_TRADES_KEPT:], guard=saved.guard if guard else None)


def _key(listing: Listing, day: date) -> str:
    return f"{_KEY}{day}/{listing[1]}/{listing[0]}"
