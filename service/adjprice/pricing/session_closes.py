"""A close for each series and session, and a new revision whenever something changes it.

A close is priced as any price is, by a Series, but from the tapes as they stood when the session ended.
"""

import zlib
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from datetime import date
from functools import cache, lru_cache
from itertools import chain
from operator import attrgetter
from typing import NamedTuple, get_args
from zoneinfo import ZoneInfo

import msgspec
from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.book.period import Period, with_causes
from adjprice.pricing.rules import Rules
from adjprice.pricing.saved import Saved
from adjprice.pricing.series import Series
from adjprice.pricing.session_tapes import SessionTapes
from adjprice.pricing.tape import Tape
from adjprice.pricing.tapes import Tapes
from adjprice.records.flags import in_order
from adjprice.records.prices import Basis, CloseRecord, Flags, LegPrice, Price
from adjprice.records.tick import Tick
from adjprice.sessions import Market, Session, market_of
from adjprice.times import DAY_NS, NEVER_NS

SESSIONS_REVISED = 5
SESSIONS_CARRIED = 5
# One step of the clock publishes about this many at most, so that a tick from years ago cannot stall it.
MOST_AT_ONCE = 20_000
# A first start this soon after a session still gives its close.
_EVENING_NS = DAY_NS // 6
_SINCE_KEY, _SERIES_KEY = "closes", "closes/"
_AS_IN_A_PRICE = {*CloseRecord.__struct_fields__} & {*Price.__struct_fields__} - {"as_of_ns", "flags"}
_BASES = get_args(Basis)
_PRICED_FROM = attrgetter(
    "start_ns",
    "memo.memo",
    "formula",
    "multiplier",
    "provisional",
    "sources",
    "retired",
    "doubts",
    "confirmed_ns",
    "listed_until_ns",
)


class _Revision(NamedTuple):
    number: int
    checksum: int


class _Published(msgspec.Struct):
    # Of the series' timeline, by which a late memo is known.
    checksum: int = 0
    # Its market's, for when it has left the book.
    zone: str = ""
    # The last of each session.
    revisions: dict[date, _Revision] = {}


class _Valued(NamedTuple):
    """A series at the end of a session. It serves for the next too, if no leg has traded by then."""

    period: Period
    withdrawn: bool
    # Of each tape that was read.
    versions: dict[Tape, tuple[int, int]]
    price: Price
    doubts: Flags
    # For each leg, whether its price is an official close.
    official: list[bool]
    # The time of the oldest price that matters.
    oldest_ns: int


class SessionCloses:
    def __init__(
        self,
        tapes: Tapes,
        rules: Rules,
        saved: Saved,
        now_ns: int,
        publish: Callable[[bytes, bytes], None],
        notice: Callable[[str], None],
        withdrawn_ns: Callable[[str], int],
    ) -> None:
        self._tapes = tapes
        self._rules = rules
        self._saved = saved
        self._publish = publish
        self._notice = notice
        self._withdrawn_ns = withdrawn_ns
        self._endings = SessionTapes(saved)
        # No session before this has a close.
        self._since_ns = saved.get(_SINCE_KEY, int) or 0
        self._now_ns = now_ns
        self._book = Book()
        self._series: dict[Market, list[str]] = {}
        self._holders: dict[Tape, list[str]] = {}
        # By market: the sessions that may still be revised, oldest first.
        self._recent: dict[Market, list[Session]] = {}
        self._late: set[str] = set()
        self._valued: dict[str, _Valued] = {}
        # A confirmation revises closes once the clock has passed it. By series, those that are yet to come.
        self._confirmed_until_ns = now_ns
        self._coming: list[tuple[int, str]] = []
        self.due_ns = 0 if rules.closes else NEVER_NS
        # A trade up to this instant may belong to a session that has ended.
        self.ended_ns = 0

    def set_book(self, book: Book, owned: Collection[str], now_ns: int) -> None:
        self._revise_for_confirmations(now_ns)
        self._book = book
        self._valued = {}
        self._series = defaultdict(list)
        self._holders = defaultdict(list)
        self._endings.forget_all_but(set(self._tapes.by_listing))
        for name in owned:
            for market in {market_of(period.zone) for period in book.timelines.get(name, ())}:
                self._series[market].append(name)
            for tape in {
                self._tapes.of(window.symbol, period.terms.currency)
                for period in book.timelines.get(name, ())
                for source in period.sources
                for window in source.windows
            }:
                self._holders[tape].append(name)
        markets = {tape.market for tape in self._tapes.by_listing.values()} | self._series.keys()
        gone = (self._published(name) for name in self._saved.keys(_SERIES_KEY) if name not in book.timelines)
        markets |= {market_of(ZoneInfo(each.zone)) for each in gone if each.zone}
        self._recent = {market: self._ended(market) for market in sorted(markets, key=lambda m: m.zone.key)}
        self._coming = sorted(
            (instant_ns, name)
            for name in owned
            for instant_ns in _confirmed(book, name)
            if instant_ns > now_ns
        )
        self._schedule()
        for name in sorted({*owned, *self._saved.keys(_SERIES_KEY)}):
            published = self._published(name)
            if published.checksum != (checksum := _timeline_checksum(book, name)):
                published.checksum = checksum
                self._saved.put(_SERIES_KEY + name, published)
                self._revise([name])

    def advance(self, now_ns: int) -> None:
        if not self._since_ns:
            self._since_ns = self._now_ns = (self._now_ns or now_ns) - _EVENING_NS
            self._saved.put(_SINCE_KEY, self._since_ns)
        self.revise_for_late_trades()
        before_ns, self._now_ns = self._now_ns, max(self._now_ns, now_ns)
        for market, recent in self._recent.items():
            names = self._series.get(market, ())
            if recent and self._is_waiting(recent[-1], before_ns) and not self._is_waiting(recent[-1]):
                self._close_all(names, market, recent[-1])
            for session in self._sessions_since(market, before_ns, len(names)):
                recent[:] = [*recent, session][-SESSIONS_REVISED:]
                official = self._end_tapes(market, session)
                self._close_all(sorted(official) if self._is_waiting(session) else names, market, session)
        self._revise_for_confirmations(now_ns)
        self._schedule()

    def finish(self, now_ns: int) -> None:
        """No more ticks will come: ends the sessions that have begun, and waits for no official close."""
        begun = (market.next_session(now_ns) for market in self._recent)
        end_ns = max([now_ns, *(session.close_ns for session in begun if session.open_ns <= now_ns)])
        self.advance(end_ns + self._rules.close_wait_ns + 1)
        self._revise_for_confirmations(NEVER_NS)

    def take_print(self, tick: Tick, tape: Tape, now_ns: int) -> None:
        """A trade that may be of a session that has ended, a closing print, or an official close."""
        self._now_ns = max(self._now_ns, now_ns)
        if not self._rules.closes:
            return
        market = tape.market
        today = market.session(market.day_of(tick.time_ns))
        recent = self._recent[market]
        holders = self._holders.get(tape, [])
        dated = today and (market.has_opened(tick.time_ns) or (tick.kind == "close" and tick.timed))
        if tick.kind == "close" or tick.closing in ("official", "corrected"):
            session = today if today and dated else market.last_session(tick.time_ns)
            if session in recent or session.close_ns >= self._now_ns:
                self._endings.add_official(tape, session, tick)
        if tick.kind == "trade" and not tick.ineligible and (dated or not tick.closing):
            session = today if today and tick.closing else market.next_session(tick.time_ns - 1)
            if session in recent:
                self._endings.add_trade(tape, session, tick)
                self._late.update(holders)
        if tick.kind == "close" or tick.closing:
            self._revise(holders)

    def bust(self, tick: Tick, tape: Tape) -> bool:
        if found := self._endings.bust(tape, tick):
            self._revise(self._holders.get(tape, ()))
        return found

    def revise_for_late_trades(self) -> None:
        """Left until the ticks at hand are all in, since a backlog would give a revision for each."""
        late, self._late = self._late, set()
        self._revise(late)

    def _revise_for_confirmations(self, now_ns: int) -> None:
        self._confirmed_until_ns = now_ns
        while self._coming and self._coming[0][0] <= now_ns:
            self._late.add(self._coming.pop(0)[1])

    def _end_tapes(self, market: Market, session: Session) -> set[str]:
        """Returns the series of which a leg has its official close already."""
        official: set[str] = set()
        # Every listing's, since a late memo may give this shard a series that holds it.
        for tape in self._tapes.by_listing.values():
            if tape.market is market:
                if self._endings.end(tape, session):
                    official.update(self._holders.get(tape, ()))
                self._endings.forget_before(tape, self._recent[market][0].day)
        return official

    def _ended(self, market: Market) -> list[Session]:
        sessions, before_ns = list[Session](), self._now_ns
        while self._since_ns and len(sessions) < SESSIONS_REVISED:
            session = market.last_session(before_ns - 1)
            if session.close_ns < self._since_ns:
                break
            sessions.insert(0, session)
            before_ns = session.close_ns
        return sessions

    def _sessions_since(self, market: Market, from_ns: int, series: int) -> list[Session]:
        """Those that ended from then until now. A trade at the very end is still in its session."""
        sessions = []
        while (session := market.next_session(from_ns - 1)).close_ns < self._now_ns:
            sessions.append(session)
            from_ns = session.close_ns + 1
        most = max(SESSIONS_REVISED, MOST_AT_ONCE // max(series, 1))
        if skipped := sessions[1:-most]:
            self._notice(
                f"the {len(skipped)} sessions from {skipped[0].day} to {skipped[-1].day} had no ticks "
                f"in {market.zone.key}, and are too many to close at once: they get no closes"
            )
            del sessions[1:-most]
        return sessions

    def _schedule(self) -> None:
        if self._since_ns:
            ends = [recent[-1].close_ns for recent in self._recent.values() if recent]
            waits = [end_ns + self._rules.close_wait_ns for end_ns in ends]
            coming = [market.next_session(self._now_ns - 1).close_ns for market in self._recent]
            self.ended_ns = max(ends, default=0)
            instants = [each + 1 for each in (*waits, *coming) if each >= self._now_ns]
            self.due_ns = min([*instants, *(each for each, _ in self._coming[:1])], default=NEVER_NS)

    def _is_waiting(self, session: Session, at_ns: int = 0) -> bool:
        """Whether its closes still wait for the official prices."""
        return (at_ns or self._now_ns) <= session.close_ns + self._rules.close_wait_ns

    def _revise(self, names: Collection[str]) -> None:
        for market, recent in self._recent.items() if names else ():
            for session in recent:
                self._close_all(sorted(names), market, session)

    def _close_all(self, names: Iterable[str], market: Market, session: Session) -> None:
        waiting = self._is_waiting(session)
        oldest = self._recent[market][0].day
        for name in names:
            published = self._published(name)
            record = self._price(name, market, session)
            revision, said = published.revisions.get(session.day, (0, 0))
            if not revision and (not record or (waiting and record.basis != "official")):
                continue
            if not record and published.zone != market.zone.key:
                continue
            record = record or self._void(name, session)
            if said != (checksum := _checksum(record)):
                record.revision = revision + 1
                published.zone = market.zone.key
                kept = {day: each for day, each in published.revisions.items() if day >= oldest}
                published.revisions = kept | {session.day: _Revision(record.revision, checksum)}
                self._saved.put(_SERIES_KEY + name, published)
                self._publish(f"{name}|{session.day}".encode(), msgspec.json.encode(record))

    def _published(self, name: str) -> _Published:
        return self._saved.get(_SERIES_KEY + name, _Published) or _Published()

    def _price(self, name: str, market: Market, session: Session) -> CloseRecord | None:
        period = self._book.period_at(name, session.close_ns)
        if not period or period.retired or market_of(period.zone) is not market:
            return None
        if confirmed_ns := _last_confirmed_ns(self._book, period, self._confirmed_until_ns):
            period = with_causes(replace(period, confirmed_ns=confirmed_ns), ())
        withdrawn = 0 < self._withdrawn_ns(name) <= session.close_ns
        valued = self._valued.get(name)
        if (
            not valued
            or (valued.period, valued.withdrawn) != (period, withdrawn)
            or any(self._endings.version(tape, session.day) != was for tape, was in valued.versions.items())
        ):
            valued = self._valued[name] = self._value(period, session.day, withdrawn=withdrawn)

        def basis(leg: LegPrice, is_official: bool) -> Basis:
            if leg.marked or not leg.time_ns:
                return "mark"
            if market.day_end_ns(leg.time_ns) <= session.close_ns:
                return "carried"
            return "official" if is_official else "last_trade"

        price = valued.price
        weakest: Basis = max(map(basis, price.legs, valued.official), key=_BASES.index, default="official")
        flags = valued.doubts
        if valued.oldest_ns < _too_old_before_ns(market, session):
            flags = in_order({*flags, "not_traded"})
        return _record(price, session, None if price.price is None else weakest, flags)

    def _value(self, period: Period, day: date, *, withdrawn: bool) -> _Valued:
        official: set[Tape] = set()
        versions = {}

        @cache
        def tape_of(symbol: str, currency: str) -> Tape:
            live = self._tapes.of(symbol, currency)
            versions[live] = self._endings.version(live, day)
            tape, is_official = self._endings.at_end_of(live, day)
            official.update([tape] * is_official)
            return tape

        series = Series(period.series, 0, self._rules)
        series.withdrawn = withdrawn
        series.enter(period, NEVER_NS, tape_of, self._book)
        series.read_legs()
        legs = [any(last.tape in official for last in feed.windows[-1:]) for feed in series.feeds]
        oldest_ns = series.fresh_until_ns(0)
        series.enter(None, NEVER_NS, tape_of)
        return _Valued(period, withdrawn, versions, series.now, series.doubts, legs, oldest_ns)

    def _void(self, name: str, session: Session) -> CloseRecord:
        """For a series that turns out not to have been in force, so that its close does not stand."""
        period = self._book.period_at(name, session.close_ns)
        flag = "expired" if period and period.expired else "withdrawn"
        return _record(replace(Series(name, 0).now, multiplier="0"), session, None, (flag,))


def _record(price: Price, session: Session, basis: Basis | None, flags: Flags) -> CloseRecord:
    shared = {name: getattr(price, name) for name in _AS_IN_A_PRICE}
    return CloseRecord(
        date=session.day, revision=0, as_of_ns=session.close_ns, basis=basis, flags=flags, **shared
    )


def _checksum(record: CloseRecord) -> int:
    """Without the legs' times: the same price, printed again, is no revision."""
    terms = record.memo, record.formula, record.multiplier, record.provisional, record.currency
    return zlib.crc32(msgspec.json.encode((record.exact, record.basis, record.flags, terms)))


def _timeline_checksum(book: Book, series: str) -> int:
    facts = list(map(_PRICED_FROM, book.timelines.get(series, ())))
    return zlib.crc32(msgspec.json.encode((facts, sorted(_confirmed(book, series)))))


def _last_confirmed_ns(book: Book, period: Period, now_ns: int) -> int:
    """When its terms were confirmed since, under any root, but not after another adjustment. Else 0."""
    confirmed_ns = 0
    later: Period | None = period
    while later and (next_ns := book.next_change_ns(later.series, later.start_ns)) < min(
        now_ns + 1, NEVER_NS
    ):
        later = book.period_at(later.series, next_ns)
        if later and later.successor:
            later = book.period_at(later.successor, next_ns)
        if not later or later.retired or later.begins_adjustment:
            break
        confirmed_ns = later.confirmed_ns
    return confirmed_ns if confirmed_ns > period.start_ns else 0


def _confirmed(book: Book, series: str) -> set[int]:
    """When it is confirmed, as itself or under the root that it becomes."""
    periods = book.timelines.get(series, [])
    heirs = (book.timelines.get(each.successor, []) for each in periods if each.successor)
    return {each.confirmed_ns for each in chain(periods, *heirs)} - {0}


@lru_cache(maxsize=64)
def _too_old_before_ns(market: Market, session: Session) -> int:
    """A price from before this instant has been carried too long by the end of `session`."""
    for _ in range(SESSIONS_CARRIED + 1):
        session = market.last_session(session.close_ns - 1)
    return market.day_end_ns(session.close_ns)
