"""The pricing engine. Ticks, books and clock readings go in; records come out.

It does no I/O and reads no clock, and every command that shows a price calls it. A trade has one way through,
in `apply`: move the clock, judge the trade, set the leg and price, give the status, publish. All else that
can change a series (the clock, the book, a bust, a halt) goes through `_refresh`, which reads it afresh.
"""

import heapq
from collections.abc import Callable, Iterable

from msgspec import json
from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.book.period import Period
from adjprice.pricing.bid_ask import Quotes
from adjprice.pricing.cum_prices import CumPrices
from adjprice.pricing.output import Output as Output
from adjprice.pricing.output import State as State
from adjprice.pricing.restatements import Restatements
from adjprice.pricing.rules import DEFAULT_RULES, Rules
from adjprice.pricing.saved import Saved
from adjprice.pricing.series import Series
from adjprice.pricing.session_closes import SessionCloses
from adjprice.pricing.tape import Holder, Listing, Tape
from adjprice.pricing.tapes import Tapes
from adjprice.records.prices import Cause, LegPrice, Price
from adjprice.records.terms import TermsRecord
from adjprice.records.tick import Tick
from adjprice.times import NEVER_NS, SECOND_NS

MAX_NOTICES = 10_000
_encode_into = json.Encoder().encode_into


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
        rules: Rules = DEFAULT_RULES,
    ) -> None:
        state = state or State()
        self.clock_ns = state.clock_ns
        # The official closes that the ratio method waits for.
        self.closes = CumPrices(state.closes)
        self.wake_ns = NEVER_NS
        self._stale_after_ns = stale_after_ns
        self._conflate_ns = conflate_ns
        self._owns = owns
        self._rules = rules
        self._output = Output()
        self._noticed: set[str] = set()
        self._saved = Saved(state.saved)
        self._tapes = Tapes(state.tapes, rules)
        self._restatements = Restatements(self._saved)
        self._quotes = Quotes(
            rules, stale_after_ns, self._saved, lambda *record: self._output.quotes.append(record)
        )
        self._sessions = SessionCloses(
            self._tapes,
            rules,
            self._saved,
            self.clock_ns,
            publish=lambda *record: self._output.closes.append(record),
            notice=self._notice,
            withdrawn_ns=self._restatements.withdrawn_ns,
        )
        self._series = {name: Series(name, stale_after_ns, rules) for name in sorted(state.prices)}
        for name, series in self._series.items():
            series.restore(state.prices[name], state.terms.get(name))
        self._timers: list[tuple[int, str]] = []
        self._buffer = bytearray()
        self.set_book(book)

    # What goes in

    def set_book(self, book: Book) -> None:
        """Reprices what the change affects, and nothing else: the same book twice publishes nothing."""
        self.book = book = self.closes.settle(book)
        for refusal in self.closes.refusals:
            self._notice(refusal)
        self._tapes.set_book(book, self.clock_ns)
        self._quotes.set_tapes(self._tapes)
        for name in book.timelines:
            if name not in self._series and self._owns(name):
                self._series[name] = Series(name, self._stale_after_ns, self._rules)
        for _, series in sorted(self._series.items()):
            if self.clock_ns:
                self._enter_period(series, self.clock_ns)
            else:
                series.until_ns = 0
                self._schedule(series)
        if self._rules.closes:
            self._sessions.set_book(book, list(self._series), self.clock_ns)
        self._set_alarm()

    def advance(self, now_ns: int) -> None:
        """Sessions end, terms swap and prices go stale as the clock passes. It never runs back."""
        self.clock_ns = now_ns = max(self.clock_ns, now_ns)
        if now_ns >= self._sessions.due_ns:
            self._sessions.advance(now_ns)
        if now_ns >= self._tapes.due_ns:
            self._tapes.advance(now_ns)
        while self._timers and self._timers[0][0] <= now_ns:
            wake_ns, name = heapq.heappop(self._timers)
            if wake_ns == (series := self._series[name]).wake_ns:
                self._wake(series)
        self._quotes.advance(now_ns)
        self._set_alarm()

    def apply(self, ticks: Iterable[Tick]) -> None:
        tapes = self._tapes.by_symbol
        changed = self._tapes.changed
        sessions = self._sessions
        counts = self._output.counts
        quoting = self._rules.quotes
        priced = 0
        for tick in ticks:
            tape = tapes.get(tick.symbol)
            if (tape is None or tape.currency != tick.currency) and not (tape := self._find_tape(tick)):
                continue
            time_ns = tick.time_ns
            if tick.kind != "trade" or (
                (tick.ineligible or tick.closing) and not _sets_last_sale(tick, tape)
            ):
                counts[self._apply_other(tick, tape)] += 1
                continue
            # The clock moves first, so that a trade is never priced under terms that it has outlived.
            if time_ns >= self.wake_ns:
                self.advance(time_ns)
            elif time_ns > self.clock_ns:
                self.clock_ns = time_ns
            changed.add(tape)
            refused = tape.add(tick)
            if (time_ns <= sessions.ended_ns or tick.closing) and refused != "duplicate":
                sessions.take_print(tick, tape, self.clock_ns)
            if refused:
                counts[refused] += 1
                continue
            sets_a_leg = False
            for holder in tape.holders:
                series = holder.series
                if not holder.from_ns <= time_ns < holder.until_ns:
                    if tape.uneasy:
                        self._refresh(series, "flags")
                elif series.take_trade(holder.leg_index, tick):
                    sets_a_leg = True
                    if tape.uneasy or series.uneasy:
                        series.read_doubts()
                    self._publish_or_hold(series, "trade")
                    if quoting:
                        self._quotes.follow_trade(series, tape, tick.price, self.clock_ns)
                else:
                    self._refresh(series, "trade")
                    sets_a_leg |= series.now.legs[holder.leg_index].time_ns == time_ns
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
                self._publish(series, series.now.cause, self.clock_ns)
        self._quotes.advance(self.clock_ns, flush=True)

    def finish(self) -> None:
        """For the end of a file: also closes the session that it ends in."""
        self.flush()
        if self.clock_ns and self._rules.closes:
            self._sessions.finish(self.clock_ns)

    # What comes out

    def take(self) -> Output:
        """All that was published since the last call."""
        self._sessions.revise_for_late_trades()
        output, self._output = self._output, Output()
        return output

    def take_tapes(self) -> dict[Listing, bytes | None]:
        """The tapes that changed since the last call, as JSON; None for one that was dropped."""
        return self._tapes.take()

    def take_saved(self) -> dict[str, bytes | None]:
        """The keys of `State.saved` that changed since the last call; None for one that was dropped."""
        self._quotes.save()
        return self._saved.take()

    @property
    def newest_trade_ns(self) -> int | None:
        return max((tape.newest_ns for tape in self._tapes.by_listing.values()), default=0) or None

    def published(self) -> Iterable[tuple[Price, TermsRecord | None]]:
        return ((last, series.last_terms) for series in self._series.values() if (last := series.last))

    def current(self, name: str) -> Price | None:
        """The last record of a series, or what it would be for one that retired before the clock started."""
        series = self._series.get(name)
        if series and not series.published and series.period:
            series.read_legs(self.clock_ns)
            return series.record(self.clock_ns, "terms")
        return series.last if series else None

    # Ticks other than trades

    def _find_tape(self, tick: Tick) -> Tape | None:
        listing = self._tapes.listing(tick.symbol, tick.currency)
        if tape := self._tapes.by_listing.get(listing):
            return tape
        symbol, currency = listing
        if symbol not in self.book.symbols and symbol not in self.book.placeholders:
            self._output.counts["unheld"] += 1
            return None
        self._output.counts["other_currency"] += 1
        if f"{symbol} {currency}" not in self._noticed:
            wanted = min(held for name, held in self._tapes.by_listing if name == symbol)
            self._notice(
                f"ticks for {symbol} in {currency} are not used: the book holds {symbol} in {wanted}. "
                f'If they are that listing, give them "currency": "{wanted}", or set '
                f"ADJPRICE_SYMBOL_MAP={symbol}={symbol}:{wanted} or ADJPRICE_CURRENCY={wanted}",
                key=f"{symbol} {currency}",
            )
        return None

    def _notice(self, text: str, key: str = "") -> None:
        if (key or text) not in self._noticed and len(self._noticed) < MAX_NOTICES:
            self._noticed.add(key or text)
            self._output.notices.append(text)

    def _apply_other(self, tick: Tick, tape: Tape) -> str:
        """Returns the outcome to count."""
        if tick.kind in ("cancel", "correction"):
            return self._take_bust(tick, tape)
        if tick.kind == "quote" and not self._quotes.wanted:
            return "quote"
        outcome = tick.ineligible or ("close" if tick.closing else tick.kind)
        if tick.kind == "close":
            outcome = self._take_cum_price(tick)
        self.advance(tick.time_ns)
        if tick.kind == "halt":
            tape.halt(tick)
            self._tapes.changed.add(tape)
            self._judge_holders(tape)
        elif tick.kind == "quote" and self._quotes.take(tick, tape):
            for series in (holder.series for holder in tape.holders):
                if series.take_quote(self.clock_ns):
                    self._publish_or_hold(series, "quote")
                self._quotes.update(series, self.clock_ns)
                self._schedule(series)
            self._set_alarm()
        elif tick.kind == "close" or tick.closing:
            self._sessions.take_print(tick, tape, self.clock_ns)
        return outcome

    def _judge_holders(self, tape: Tape) -> None:
        for holder in tape.holders:
            self._refresh(holder.series, "flags")

    def _take_bust(self, tick: Tick, tape: Tape) -> str:
        self._tapes.changed.add(tape)
        before = tape.trades()
        in_a_close = self._sessions.bust(tick, tape)
        if not tape.bust(tick):
            return "bust" if in_a_close else "bust_unmatched"
        standing = {(trade.time_ns, trade.price) for trade in tape.trades()}
        wrong = (trade.time_ns for trade in before if (trade.time_ns, trade.price) not in standing)
        wrong_ns = next(wrong, NEVER_NS)
        for holder in tape.holders:
            self._restate(holder, wrong_ns)
        if any(before[0].time_ns < swap_ns <= self.clock_ns for swap_ns in tape.yardstick.swaps_ns):
            # These trades test an adjustment, perhaps of a series that no longer holds the stock.
            for _, series in sorted(self._series.items()):
                if series.published:
                    self._refresh(series, "flags")
        return "bust"

    def _restate(self, holder: Holder, wrong_ns: int) -> None:
        """After a bust, which has shown the price of that instant to be wrong."""
        series = holder.series
        assert series.last
        shown_ns = series.last.legs[holder.leg_index].time_ns or 0
        if holder.from_ns <= wrong_ns < holder.until_ns and wrong_ns <= shown_ns:
            series.now.restates_from_ns = min(wrong_ns, series.now.restates_from_ns or NEVER_NS)
            self._restatements.set_restatement(series.name, series.now.restates_from_ns)
        moved = series.now.legs != series.legs_at(self.clock_ns) or (series.held and wrong_ns == shown_ns)
        self._refresh(series, "bust" if moved else "flags", force=moved)

    def _take_cum_price(self, tick: Tick) -> str:
        try:
            if self.closes.take(tick):
                self.set_book(self.book)
        except ValueError as error:
            self._notice(f"the close of {tick.symbol} at {tick.price} is not used: {error}")
            return "close_refused"
        return "close"

    # Publishing

    def _wake(self, series: Series) -> None:
        series.wake_ns = NEVER_NS
        due_ns = series.held_until_ns
        if series.held and due_ns <= self.clock_ns and due_ns < series.until_ns:
            series.judge(due_ns)
            self._publish(series, series.now.cause, due_ns)
        if self.clock_ns >= series.until_ns or not series.published:
            self._enter_period(series, min(series.until_ns - 1, self.clock_ns))
        else:
            self._refresh(series, "clock")

    def _enter_period(self, series: Series, known_until_ns: int) -> None:
        """`known_until_ns` is how long the series has been published under the book that it knew."""
        name = series.name
        left = series.period
        period = self.book.period_at(name, self.clock_ns)
        series.enter(period, self.book.next_change_ns(name, self.clock_ns), self._tapes.of, self.book)
        if not series.published and (not period or period.retired):
            self._schedule(series)  # Nobody has heard of it.
            return
        history = self._restatements.follow(self.book, name, known_until_ns, self.clock_ns)
        series.now.restates_from_ns = history.restates_from_ns
        series.withdrawn = history.withdrawn_ns > 0
        old_terms = series.last_terms
        series.last_terms = series.terms if period else None
        if series.last_terms != old_terms:
            self._output.terms.append((name, series.last_terms))
        if _without_notes(series.last_terms) != _without_notes(old_terms):
            self._refresh(series, "terms", force=True)
        else:
            self._refresh(series, _cause_under_same_terms(series, left, series.legs_at(self.clock_ns)))

    def _refresh(self, series: Series, cause: Cause, *, force: bool = False) -> None:
        """Reads the series afresh, and publishes it if anything has changed."""
        before = replace(series.now)
        series.read_legs(self.clock_ns)
        series.judge(self.clock_ns)
        # A record from state format 1 has no validity, which is no reason to repeat it.
        before.valid_until_ns = before.valid_until_ns or series.now.valid_until_ns
        if force or series.now != before:
            self._publish(series, cause, self.clock_ns)
        self._quotes.update(series, self.clock_ns, hurry=cause == "terms")
        self._schedule(series)

    def _publish_or_hold(self, series: Series, cause: Cause) -> None:
        """After a new price for a leg. Conflation never holds back a change of status or flags."""
        if series.judge(self.clock_ns):
            self._publish(series, cause, self.clock_ns)
            self._quotes.update(series, self.clock_ns)
            self._schedule(series)
        elif self.clock_ns >= series.held_until_ns:
            self._publish(series, cause, self.clock_ns)
            if series.now.valid_until_ns is None or not (series.ages_plainly or series.wakes_in_time):
                self._schedule(series)
        elif not series.held:
            series.held = True
            series.now.cause = cause
            self._schedule(series)

    def _publish(self, series: Series, cause: str, as_of_ns: int) -> None:
        record = series.now
        output = self._output
        record.seq += 1
        record.as_of_ns = as_of_ns
        record.cause = cause
        # By way of a buffer, since `encode` would allocate six times as its result grew.
        _encode_into(record, self._buffer)
        series.published = b"" + self._buffer
        series.held = False
        output.keys.append(series.key)
        output.values.append(series.published)
        if self._conflate_ns and cause in ("trade", "quote"):
            series.held_until_ns = as_of_ns + self._conflate_ns
        if record.restates_from_ns:
            output.restating.append(series.published)
            record.restates_from_ns = None
            self._restatements.set_restatement(series.name, None)

    def _schedule(self, series: Series) -> None:
        """Trades mostly put staleness off, so an early timer is left to fire and be set again."""
        wake_ns = series.next_change_ns(self.clock_ns)
        if wake_ns < series.wake_ns:
            series.wake_ns = wake_ns
            heapq.heappush(self._timers, (wake_ns, series.name))
            self.wake_ns = min(self.wake_ns, wake_ns)

    def _set_alarm(self) -> None:
        series_ns = self._timers[0][0] if self._timers else NEVER_NS
        self.wake_ns = min(series_ns, self._sessions.due_ns, self._tapes.due_ns, self._quotes.due_ns)


def _sets_last_sale(tick: Tick, tape: Tape) -> bool:
    """For a print that is ineligible, or a closing one."""
    if tick.ineligible:
        return tick.first_only and tick.time_ns >= tape.market.day_end_ns(tape.track.guard.newest_ns)
    # Before the open it corrects an earlier session's close, which may be on an older basis.
    return tape.market.has_opened(tick.time_ns)


def _without_notes(terms: TermsRecord | None) -> TermsRecord | None:
    """Less what has no bearing on a price."""
    return terms and replace(terms, former=None, delayed_settlement=(), isin=None, adjustment=None)


def _cause_under_same_terms(series: Series, left: Period | None, legs: list[LegPrice]) -> Cause:
    """What a new period or a new book has changed, if anything. `left` is None on a restart."""
    if [leg for leg in legs if leg.marked] != [leg for leg in series.now.legs if leg.marked]:
        return "mark"
    if legs != series.now.legs:
        # Another memo has changed which trades count; or conflation held a trade when the state was saved.
        return "terms" if left else "trade"
    return (
        "flags" if series.doubts or series.withdrawn or (series.period and series.period.doubts) else "clock"
    )
