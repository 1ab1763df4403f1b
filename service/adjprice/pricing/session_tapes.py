"""Each listing as it stood at the end of its last few sessions, and its official closing prices."""

from bisect import insort
from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import msgspec
from msgspec.structs import replace

from adjprice.book.money import ZERO
from adjprice.pricing.guard import Guard
from adjprice.pricing.rules import Rules
from adjprice.pricing.saved import Saved
from adjprice.pricing.tape import Listing, SavedTape, Tape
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
    def __init__(self, saved: Saved, rules: Rules) -> None:
        self._saved = saved
        self._rules = rules
        self._days: dict[Listing, list[date]] = defaultdict(list)
        for name in sorted(saved.keys(_KEY)):
            day, listing = name.split("/", 1)
            self._days[Listing.from_key(listing)].append(date.fromisoformat(day))

    def end(self, live: Tape, session: Session) -> bool:
        """Called as the clock passes the session's end. Whether its official close has come already."""
        ending = self._get(live.listing, session.day)
        traded = live.newest_ns and _trading_day(live, live.newest_ns) >= session.day
        known = self._last_guard(live, session)
        # Otherwise the last one still stands.
        if traded or (known.halted_ns != live.guard.halted_ns if known else live.guard != Guard()):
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
        guard, trades, official = self._last_guard(live, session), None, None
        for day, ending in self._until(live.listing, session.day):
            trades, official = ending.trades or trades, ending.official
            # A session with no price of its own carries the close before it, not that evening's trades.
            if official or (
                trades and trades.trades and _trading_day(live, trades.trades[-1].time_ns) >= day
            ):
                break
        if not official:
            if trades and trades.guard and guard:
                # A jump is a doubt about this price, whatever has traded since.
                trades.guard = replace(guard, jump=trades.guard.jump, uneasy=trades.guard.uneasy)
            return self._open(live, trades), False
        tape, (time_ns, price, _, _) = self._open(live, SavedTape([], (), 0, guard)), official.trades[-1]
        halted = tape.guard.halted
        tape.add(Tick(live.listing.symbol, price, time_ns))
        # The listing market's word is no stray print. Nor does it end a halt, unless it was a trade.
        tape.guard.jump = ZERO
        if halted:
            tape.halt(time_ns)
        return tape, True

    def forget_before(self, listing: Listing, day: date) -> None:
        """Keeps two up to `day`: one whose close may be carried, and one that may have only flags."""
        days = self._days.get(listing, [])
        while len(days) > 2 and days[2] <= day:
            self._saved.remove(_key(listing, days.pop(0)))

    def forget_all_but(self, listings: set[Listing]) -> None:
        for listing in self._days.keys() - listings:
            for day in self._days.pop(listing):
                self._saved.remove(_key(listing, day))

    def _copy(self, live: Tape, session: Session) -> SavedTape:
        trades = [trade for trade in live.trades() if trade.time_ns <= session.close_ns]
        return SavedTape(trades[-_TRADES_KEPT:], (), 0, replace(live.guard))

    def _open(self, live: Tape, saved: SavedTape | None) -> Tape:
        tape = Tape(live.listing, saved, self._rules)
        tape.market = live.market
        return tape

    def _until(self, listing: Listing, last: date) -> Iterator[tuple[date, _Ending]]:
        """The newest first."""
        return (
            (day, self._get(listing, day)) for day in reversed(self._days.get(listing, [])) if day <= last
        )

    def _last_guard(self, live: Tape, session: Session) -> Guard | None:
        endings = self._until(live.listing, session.day)
        return next((ending.trades.guard for _, ending in endings if ending.trades), None)

    def _get(self, listing: Listing, day: date) -> _Ending:
        return self._saved.get(_key(listing, day), _Ending) or _Ending()

    def _put(self, listing: Listing, day: date, ending: _Ending) -> None:
        self._saved.put(_key(listing, day), ending)
        if day not in self._days[listing]:
            insort(self._days[listing], day)


def _trading_day(tape: Tape, time_ns: int) -> date:
    return tape.market.day_of(tape.market.day_end_ns(time_ns))


def _closed(tape: Tape, *, guard: bool = True) -> SavedTape:
    saved = msgspec.json.decode(tape.save(), type=SavedTape)
    return replace(saved, trades=saved.trades[-_TRADES_KEPT:], guard=saved.guard if guard else None)


def _key(listing: Listing, day: date) -> str:
    return f"{_KEY}{day}/{listing.key}"
