"""The pricing engine. Ticks, books and clock readings go in; records come out.

It does no I/O and reads no clock, and every command that shows a price calls it.
"""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property

from msgspec import json
from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.pricing.closes import Close, Closes
from adjprice.pricing.records import Cause, Price, TermsRecord
from adjprice.pricing.series import Series
from adjprice.pricing.tape import Listing, SavedTape, Tape
from adjprice.tick import Tick
from adjprice.times import NEVER_NS, SECOND_NS

MAX_NOTICES = 10_000
_encode, _decode = json.Encoder().encode, json.Decoder(Price).decode


@dataclass
class Output:
    # The key and the JSON of each price, encoded at once because a series reuses its record.
    keys: list[bytes] = field(default_factory=list)
    values: list[bytes] = field(default_factory=list)
    # None for a series that has left the book.
    terms: list[tuple[str, TermsRecord | None]] = field(default_factory=list)
    # For the operator; each is given once.
    notices: list[str] = field(default_factory=list)
    # Ticks by outcome.
    counts: Counter[str] = field(default_factory=Counter)

    @cached_property
    def prices(self) -> list[Price]:
        return list(map(_decode, self.values))


@dataclass
class State:
    """What an engine needs to carry on where another stopped. The records are the last ones published."""

    clock_ns: int = 0
    closes: list[Close] = field(default_factory=list)
    prices: dict[str, Price] = field(default_factory=dict)
    terms: dict[str, TermsRecord] = field(default_factory=dict)
    tapes: dict[Listing, SavedTape] = field(default_factory=dict)


class Engine:
    """Publishes nothing until its clock starts, so that a first start gives only the terms then in force."""

    def __init__(
        self,
        book: Book,
        *,
        stale_after_ns: int = 900 * SECOND_NS,
        conflate_ns: int = 0,
        owns: Callable[[str], bool] = lambda series: True,
        state: State | None = None,
    ) -> None:
        state = state or State()
        self.clock_ns = state.clock_ns
        self.closes = Closes(state.closes)
        self._stale_after_ns, self._conflate_ns, self._owns = stale_after_ns, conflate_ns, owns
        self._tapes = {listing: Tape(listing, saved) for listing, saved in state.tapes.items()}
        self._changed_tapes: set[Tape] = set()
        self._series = {name: Series(name, stale_after_ns) for name in sorted(state.prices)}
        for name, series in self._series.items():
            series.last, series.last_terms = state.prices[name], state.terms.get(name)
        self._timers: list[tuple[int, str]] = []
        self.wake_ns = NEVER_NS
        self._noticed: set[str] = set()
        self._output = Output()
        self.set_book(book)

    # What goes in

    def set_book(self, book: Book) -> None:
        """Reprices what the change affects, and nothing else: the same book twice publishes nothing."""
        self.book = book = self.closes.settle(book)
        self._output.notices += filter(self._is_new_notice, self.closes.refusals)
        zones = {
            self._listing(window.symbol, period.terms.currency): period.zone
            for periods in book.timelines.values()
            for period in periods
            for source in period.sources
            for window in source.windows
        }
        # A listing that leaves the book misses trades, so its last price must not outlive it.
        self._changed_tapes.update(self._tapes.pop(listing) for listing in self._tapes.keys() - zones.keys())
        for listing, zone in zones.items():
            if listing not in self._tapes:
                self._tapes[listing] = Tape(listing)
            self._tapes[listing].zone = zone
        for name in book.timelines:
            if name not in self._series and self._owns(name):
                self._series[name] = Series(name, self._stale_after_ns)
        for _, series in sorted(self._series.items()):
            if self.clock_ns:
                self._enter_period(series)
                self._refresh(series, "clock")
            else:
                series.until_ns = 0
                self._wake_at(series, 0)

    def advance(self, now_ns: int) -> None:
        """Terms swap and prices go stale when the clock passes the instant. It never runs back."""
        self.clock_ns = max(self.clock_ns, now_ns)
        while self._timers and self._timers[0][0] <= self.clock_ns:
            wake_ns, name = heapq.heappop(self._timers)
            series = self._series[name]
            if wake_ns == series.wake_ns:
                series.wake_ns = NEVER_NS
                self._wake(series)
        self.wake_ns = self._timers[0][0] if self._timers else NEVER_NS

    def apply(self, ticks: Iterable[Tick]) -> None:
        tapes, counts, changed = self._tapes, self._output.counts, self._changed_tapes
        keys, values, priced = self._output.keys, self._output.values, 0
        for tick in ticks:
            tape = tapes.get((tick.symbol, tick.currency)) or self._tape_by_another_name(tick)
            if tape is None:
                continue
            if tick.kind != "trade" or tick.ineligible:
                counts[self._apply_other(tick, tape)] += 1
                continue
            # The clock moves first, so that a trade is never priced under terms that it has outlived.
            time_ns = tick.time_ns
            if time_ns >= self.wake_ns:
                self.advance(time_ns)
            elif time_ns > self.clock_ns:
                self.clock_ns = time_ns
            changed.add(tape)
            if refused := tape.add(tick):
                counts[refused] += 1
                continue
            sets_a_leg = False
            for series, index in tape.holders:
                if time_ns >= series.steady_from_ns:
                    sets_a_leg = True
                    keys.append(series.key)
                    values.append(_encode(series.reprice(index, tick, self.clock_ns)))
                elif series.take_trade(index, tick):
                    sets_a_leg = True
                    self._publish_or_hold(series, series.record(self.clock_ns, "trade"))
            if sets_a_leg:
                priced += 1
            else:
                counts["not_in_force"] += 1
        if priced:
            counts["priced"] += priced

    def flush(self) -> None:
        """Publishes what conflation holds. For when trades have stopped, and with them an event clock."""
        for series in self._series.values():
            if series.held:
                self._publish(series, series.record(self.clock_ns, "trade"))

    # What comes out

    def take(self) -> Output:
        """All that was published since the last call."""
        output, self._output = self._output, Output()
        return output

    def take_tapes(self) -> dict[Listing, bytes | None]:
        """The tapes that changed since the last call, as JSON; None for one that was dropped."""
        listings = [tape.listing for tape in self._changed_tapes]
        self._changed_tapes.clear()
        return {key: tape.save() if (tape := self._tapes.get(key)) else None for key in listings}

    def published(self) -> Iterable[tuple[Price, TermsRecord | None]]:
        return ((series.last, series.last_terms) for series in self._series.values() if series.last)

    def current(self, name: str) -> Price | None:
        """The last record of a series, or what it would be for one that retired before the clock started."""
        series = self._series.get(name)
        if series and not series.last and series.period:
            return series.record(self.clock_ns, "terms")
        return series.last if series else None

    # Ticks other than plain trades

    def _listing(self, symbol: str, currency: str) -> Listing:
        return symbol.upper() if symbol.upper() in self.book.placeholders else symbol, currency

    def _tape_of(self, symbol: str, currency: str) -> Tape:
        return self._tapes[self._listing(symbol, currency)]

    def _tape_by_another_name(self, tick: Tick) -> Tape | None:
        symbol, currency = self._listing(tick.symbol, tick.currency)
        if tape := self._tapes.get((symbol, currency)):
            return tape
        if symbol not in self.book.symbols and symbol not in self.book.placeholders:
            self._output.counts["unheld"] += 1
            return None
        self._output.counts["other_currency"] += 1
        if self._is_new_notice(f"{symbol} {currency}"):
            wanted = min(held for name, held in self._tapes if name == symbol)
            self._output.notices.append(
                f"ticks for {symbol} in {currency} are not used: the book holds {symbol} in {wanted}. "
                f'If they are that listing, give them "currency": "{wanted}", or set '
                f"ADJPRICE_SYMBOL_MAP={symbol}={symbol}:{wanted} or ADJPRICE_CURRENCY={wanted}"
            )
        return None

    def _is_new_notice(self, key: str) -> bool:
        if key in self._noticed or len(self._noticed) >= MAX_NOTICES:
            return False
        self._noticed.add(key)
        return True

    def _apply_other(self, tick: Tick, tape: Tape) -> str:
        if tick.kind in ("cancel", "correction"):
            self._changed_tapes.add(tape)
            if not tape.bust(tick):
                return "bust_unmatched"
            for series, _ in tape.holders:
                self._refresh(series, "bust")
            return "bust"
        outcome = self._take_close(tick) if tick.kind == "close" else tick.ineligible
        self.advance(tick.time_ns)
        assert outcome
        return outcome

    def _take_close(self, tick: Tick) -> str:
        try:
            if self.closes.take(tick):
                self.set_book(self.book)
        except ValueError as error:
            notice = f"the close of {tick.symbol} at {tick.price} is not used: {error}"
            if self._is_new_notice(notice):
                self._output.notices.append(notice)
            return "close_refused"
        return "close"

    # Publishing

    def _enter_period(self, series: Series) -> None:
        period = self.book.period_at(series.name, self.clock_ns)
        series.enter(period, self.book.next_change_ns(series.name, self.clock_ns), self._tape_of)

    def _wake(self, series: Series) -> None:
        due_ns = series.held_until_ns
        if series.held and due_ns <= self.clock_ns and due_ns < series.until_ns:
            record = series.record(due_ns, "trade")
            if series.last and record.status == series.last.status:
                self._publish(series, record)
        if self.clock_ns >= series.until_ns:
            self._enter_period(series)
        self._refresh(series, "clock")

    def _refresh(self, series: Series, cause: Cause) -> None:
        """Publishes the series if what subscribers hold is no longer true."""
        last, legs_before = series.last, series.legs
        if series.period is None:
            self._withdraw(series)
            self._schedule(series)
            return
        series.read_legs()
        record = series.record(self.clock_ns, cause)
        if last is None and record.status == "retired":
            pass  # Nobody has heard of it.
        elif last is None or series.terms != series.last_terms:
            series.last_terms = series.terms
            self._output.terms.append((series.name, series.terms))
            self._publish(series, replace(record, cause="terms"))
        elif cause == "bust":
            if record.legs != legs_before:
                self._publish(series, record)
        elif [leg for leg in record.legs if leg.marked] != [leg for leg in last.legs if leg.marked]:
            self._publish(series, replace(record, cause="mark"))
        elif record.legs != last.legs and legs_before and record.legs != legs_before:
            # Another memo of the series changed which trades count.
            self._publish(series, replace(record, cause="terms"))
        elif record.status != last.status:
            self._publish(series, record)
        elif record.legs != last.legs and not series.held:
            # Conflation held this trade when the state was saved.
            self._publish(series, replace(record, cause="trade"))
        self._schedule(series)

    def _withdraw(self, series: Series) -> None:
        """Its terms have left the book, so its last price must not stand."""
        if series.last and series.last_terms:
            series.last_terms = None
            self._output.terms.append((series.name, None))
            blank = replace(series.last, price=None, exact=None, contract_value=None, legs=[], successor=None)
            seq, as_of_ns = blank.seq + 1, self.clock_ns
            self._publish(series, replace(blank, seq=seq, as_of_ns=as_of_ns, status="retired", cause="terms"))

    def _publish_or_hold(self, series: Series, record: Price) -> None:
        if series.last and series.last.status == record.status and self.clock_ns < series.held_until_ns:
            series.held = True
        else:
            self._publish(series, record)
        if not self._conflate_ns:
            series.hold_steady()
        self._schedule(series)

    def _publish(self, series: Series, record: Price) -> None:
        series.last, series.held = record, False
        if record.cause == "trade":
            series.held_until_ns = record.as_of_ns + self._conflate_ns
        self._output.keys.append(series.key)
        self._output.values.append(_encode(record))

    def _schedule(self, series: Series) -> None:
        live = series.last is not None and series.last.status == "live"
        stale_ns = series.stale_at_ns if live else NEVER_NS
        self._wake_at(
            series, min(series.until_ns, stale_ns, series.held_until_ns if series.held else NEVER_NS)
        )

    def _wake_at(self, series: Series, wake_ns: int) -> None:
        """Trades only put staleness off, so an early timer is left to fire and be set again."""
        if wake_ns < series.wake_ns:
            series.wake_ns = wake_ns
            heapq.heappush(self._timers, (wake_ns, series.name))
            self.wake_ns = min(self.wake_ns, wake_ns)
