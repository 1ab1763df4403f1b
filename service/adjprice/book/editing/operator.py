"""What an operator tells the book: a settlement price, a placeholder's ticker, a mark, a verdict.

Each is kept in a memo whose id follows from its subject, so that saying it again corrects it.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date, datetime
from decimal import Decimal
from typing import Any, NamedTuple

from msgspec.structs import replace

from adjprice.book.book import Book, holders_in, same_company
from adjprice.book.deliverable import Holding
from adjprice.book.memo import Mark, Memo, SeriesEntry, Settlement, SymbolChange
from adjprice.book.period import HeldLeg, Period, from_instant
from adjprice.book.precedence import standing
from adjprice.book.timeline import Timelines, states_ratio
from adjprice.errors import Refusal
from adjprice.records.tick import normal_symbol
from adjprice.times import at_market, describe, to_datetime, to_ns

MARKS_KEPT = 100


class Settling(NamedTuple):
    memo: Memo
    # The provisional terms, and the instant at which the prices just given take effect.
    period: Period
    start_ns: int


def settlement(
    book: Book,
    series: str,
    prices: Mapping[str | None, Decimal],
    *,
    at: datetime | None,
    now_ns: int,
    new_series: str | None = None,
) -> Settling:
    """`series` is in the book. A price under None is for the only symbol that waits."""
    own = [memo.memo for memo in _own_settlements(book, series)]
    # The book as it would be had the operator never settled this series.
    unsettled = book.with_memos(withdraw=own) if own else book
    waits: Callable[[Period], object] = awaited if prices else lambda period: period.terms.ratio
    period = _waiting(unsettled, series, waits, to_ns(at) if at else None, now_ns)
    assert period.terms.effective
    stored = _earlier_settlement(book, unsettled, period)
    name = stored.memo if stored else f"settle-{series}-{period.terms.effective:%Y-%m-%d}"
    earlier = stored.settlements if stored else ()
    if at:
        start_ns = to_ns(at)
    elif earlier and len(awaited(period)) <= 1:
        start_ns = to_ns(earlier[0].effective)
    else:
        start_ns = to_ns(period.terms.effective) if period.terms.ratio else max(now_ns, period.start_ns)
    period = unsettled.period_at(series, start_ns) or period
    new = Settlement(series, to_datetime(start_ns, period.zone), _by_symbol(period, prices), new_series)
    if new_series and not period.terms.ratio:
        raise Refusal(f"{series} waits for cash in lieu, which brings no new contract; drop --new-series")
    if new_series and (taken := unsettled.in_force(new_series, start_ns)):
        raise Refusal(f"{new_series} is already a series (memo {taken.memo.memo}); give a code of its own")
    entries = _corrected(period, earlier, new, redated=bool(at))
    subject = f"{series}: {'cum event price' if period.terms.ratio else 'price for cash in lieu'}"
    memo = _memo(name, subject, period, settlements=tuple(entries))
    return Settling(memo, period, max(to_ns(entry.effective) for entry in entries))


def _earlier_settlement(book: Book, unsettled: Book, period: Period) -> Memo | None:
    """By its terms rather than its id, since a reissue may have moved their date."""
    for memo in reversed(_own_settlements(book, period.series)):
        then = unsettled.period_at(period.series, to_ns(memo.settlements[0].effective))
        if then and then.terms.effective == period.terms.effective:
            return memo
    return None


def _corrected(
    period: Period, earlier: Sequence[Settlement], new: Settlement, *, redated: bool
) -> list[Settlement]:
    """What `new` does not give stays as it was."""
    if period.terms.ratio:
        old = earlier[0] if earlier else new
        return [replace(new, prices=new.prices or old.prices, new_series=new.new_series or old.new_series)]
    # Each fraction has its own instant, which a correction keeps.
    kept = {symbol: old for old in earlier for symbol in old.prices if symbol in awaited(period)}
    for symbol, price in new.prices.items():
        effective = kept[symbol].effective if symbol in kept and not redated else new.effective
        kept[symbol] = Settlement(new.series, effective, {symbol: price})
    return [kept[symbol] for symbol in sorted(kept)]


def awaited(period: Period) -> list[str]:
    """The symbols whose prices would complete these terms."""
    if period.terms.ratio:
        return [] if states_ratio(period) else [period.formula.legs[0].symbol]
    return [held.symbol for held in period.deliverable.fractions]


def _own_settlements(book: Book, series: str) -> list[Memo]:
    return [
        memo
        for name, memo in sorted(book.memos.items())
        if name.startswith("settle-") and {entry.series for entry in memo.settlements} == {series}
    ]


def _waiting(
    book: Book, series: str, waits: Callable[[Period], object], at_ns: int | None, now_ns: int
) -> Period:
    """The terms at `at_ns`; without it, those in force or those to come, whichever wait."""
    periods = book.timelines[series]
    events: dict[datetime | None, Period] = {}
    if at_ns is None:
        for each in from_instant(periods, now_ns):
            if waits(each) and not each.retired and (not events or each.terms.event == "adjustment"):
                events.setdefault(each.terms.effective, each)
    if len(events) > 1:
        days = " or ".join(f"--at {describe(each.effective_ns, each.zone)}" for each in events.values())
        raise Refusal(f"{series} has {len(events)} adjustments that take a price; say which with {days}")
    if events:
        return events.popitem()[1]
    if at_ns is None:
        at_ns = max(now_ns, periods[0].start_ns)
    period = _in_force(book, series, at_ns, "settle")
    if awaited(period) and not waits(period):
        raise Refusal(f"{series} waits for cash in lieu; give its price with --price")
    if not waits(period):
        since = describe(period.effective_ns, period.zone)
        given = f"a ratio of {period.strike_ratio}" if period.terms.ratio else period.formula
        raise Refusal(f"{series} waits for no price: memo {period.memo.memo} gives {given} from {since}")
    return period


def _by_symbol(period: Period, prices: Mapping[str | None, Decimal]) -> dict[str, Decimal]:
    waiting = awaited(period)
    found: dict[str, Decimal] = {}
    for typed, price in prices.items():
        symbols = waiting if typed is None else [held.symbol for held in _holdings(period, typed)]
        if len(symbols) != 1 or symbols[0] not in waiting or symbols[0] in found:
            form = " ".join(f"--price {symbol}=P" for symbol in waiting)
            raise Refusal(f"{period.series} waits for {' and '.join(waiting)}; give each once, as {form}")
        found[symbols[0]] = price
    return found


def naming(memos: Iterable[Memo], placeholder: str, ticker: str, *, at_ns: int | None, now_ns: int) -> Memo:
    """Takes memos rather than a book, since a naming is what mends two companies under one placeholder."""
    memos = list(memos)
    named = sorted(
        (
            memo
            for memo in memos
            if memo.memo.startswith("name-")
            and [change.old.upper() for change in memo.symbol_changes] == [placeholder.upper()]
        ),
        key=lambda memo: to_ns(memo.symbol_changes[0].effective),
    )
    when_ns = now_ns if at_ns is None else at_ns
    earlier = next((memo for memo in named if memo.symbol_changes[0].new == ticker), None)
    holders = [] if earlier else _unnamed(memos, placeholder, when_ns)
    if not holders and named:
        earlier = earlier or named[-1]
        when_ns = to_ns(earlier.symbol_changes[0].effective) if at_ns is None else at_ns
        holders = _unnamed([memo for memo in memos if memo is not earlier], placeholder, when_ns)
    if not holders:
        raise Refusal(f"no series holds a placeholder {placeholder}; adjprice memo check lists those that do")
    first, held = holders[0]
    series = sorted({period.series for period, other in holders if same_company(first, held, period, other)})
    if earlier and not set(series) & set(earlier.symbol_changes[0].series):
        raise Refusal(f"memo {earlier.memo} gives {ticker} to another company; withdraw it if that is wrong")
    if any(_holdings(period, ticker) for period, _ in holders if period.series in series):
        raise Refusal(f"{first.series} already holds {ticker}; give the ticker of {held.name or held.symbol}")
    start = to_datetime(max(when_ns, first.start_ns), first.zone)
    name = (
        earlier.memo
        if earlier
        else _id("name", held.symbol, first.series, f"{first.terms.effective:%Y-%m-%d}")
    )
    change = SymbolChange(held.symbol, ticker, start, tuple(series))
    return _memo(name, f"{held.symbol} trades as {ticker}", first, symbol_changes=(change,))


def _unnamed(memos: list[Memo], placeholder: str, from_ns: int) -> list[HeldLeg]:
    """The series that hold it then, or else the first that will; the oldest adjustment first."""
    timelines = Timelines(standing(memos)[0], {}).periods
    holders = [holder for holder in _holders(timelines, placeholder, from_ns) if holder.holding.placeholder]
    return sorted(_soonest(holders, from_ns), key=lambda holder: holder.period.effective_ns)


def marking(
    book: Book, leg: str, price: Decimal | None, *, at_ns: int | None, now_ns: int, until: date | None = None
) -> Memo:
    """`leg` may name its currency, as in ASM:EUR. No price clears the mark. The new mark comes last."""
    typed, _, currency = leg.partition(":")
    when_ns = now_ns if at_ns is None else at_ns
    holders = _holders(book.timelines, typed, when_ns)
    holders = _soonest(
        [holder for holder in holders if currency.upper() in ("", holder.period.terms.currency)], when_ns
    )
    if not holders:
        raise Refusal(f"no series holds {leg} at that time; adjprice terms shows the legs")
    period, held = holders[0]
    if len(currencies := sorted({each.terms.currency for each, _ in holders})) > 1:
        choices = " or ".join(f"{held.symbol}:{each}" for each in currencies)
        raise Refusal(f"{held.symbol} is held in several currencies; say which, as {choices}")
    start_ns = max(when_ns, period.start_ns)
    ends = at_market(until, period.zone).astimezone(period.zone) if until else None
    if ends and to_ns(ends) <= start_ns:
        raise Refusal(f"the mark begins at {describe(start_ns, period.zone)}; give a later --until")
    mark = Mark(held.symbol, to_datetime(start_ns, period.zone), price, period.terms.currency, ends)
    name = _id("mark", held.symbol, mark.currency)
    old = book.memos[name].marks if name in book.memos else ()
    marks = (*(each for each in old if each.effective != mark.effective), mark)
    return _memo(name, f"Marks for {held.symbol}", period, marks=marks[-MARKS_KEPT:])


def confirming(book: Book, series: str, *, at_ns: int | None, now_ns: int) -> Memo:
    """`series` is in the book. One memo holds a day's confirmations, of which the new one comes last."""
    if at_ns is None:
        # A file holds whole microseconds, and a flag of this very instant is confirmed too.
        at_ns = max(now_ns + 999, book.timelines[series][0].start_ns)
    period = _in_force(book, series, at_ns, "confirm")
    entry = SeriesEntry(series, to_datetime(at_ns, period.zone))
    name = _id("confirm", series, f"{entry.effective:%Y-%m-%d}")
    old = book.memos[name].confirmations if name in book.memos else ()
    entries = old if entry in old else (*old, entry)
    return _memo(name, f"{series}: the terms are right", period, confirmations=entries)


def retiring(book: Book, series: str, *, at_ns: int | None, now_ns: int) -> Memo:
    """`series` is in the book."""
    when_ns = now_ns if at_ns is None else at_ns
    end = next((period for period in from_instant(book.timelines[series], when_ns) if period.retired), None)
    for earlier in book.memos.values():
        ends = [(each.series, to_ns(each.effective)) for each in earlier.retirements]
        if end and ends == [(series, end.start_ns)]:
            if at_ns is None and end.start_ns <= now_ns:
                return earlier
            book = book.with_memos(withdraw=[earlier.memo])
            period = _in_force(book, series, when_ns, "retire")
            return replace(earlier, retirements=(SeriesEntry(series, to_datetime(when_ns, period.zone)),))
    period = _in_force(book, series, when_ns, "retire")
    name = _id("retire", series, f"{period.terms.effective:%Y-%m-%d}")
    entry = SeriesEntry(series, to_datetime(when_ns, period.zone))
    return _memo(name, f"{series}: the last contract has expired", period, retirements=(entry,))


def _in_force(book: Book, series: str, at_ns: int, verb: str) -> Period:
    period = book.period_at(series, at_ns)
    first = book.timelines[series][0]
    if not period:
        raise Refusal(f"{series} has no terms to {verb} before {describe(first.start_ns, first.zone)}")
    since = describe(period.start_ns, period.zone)
    if period.successor:
        raise Refusal(f"{series} became {period.successor} on {since}; {verb} {period.successor}")
    if period.expired:
        raise Refusal(f"{series} expired on {since}, so there is nothing to {verb}; give an earlier --at")
    return period


def _memo(name: str, subject: str, about: Period, **entries: Any) -> Memo:
    return Memo(name, source="operator", subject=subject, zone=about.memo.zone, **entries)


def _id(*parts: str) -> str:
    return re.sub(r"[^A-Za-z0-9_.-]", "_", "-".join(parts))


def _is_called(held: Holding, typed: str) -> bool:
    return held.symbol == normal_symbol(typed) or (held.placeholder and held.symbol.upper() == typed.upper())


def _holdings(period: Period, typed: str) -> list[Holding]:
    return [held for held in period.deliverable.holdings if _is_called(held, typed)]


def _holders(timelines: Mapping[str, list[Period]], typed: str, from_ns: int) -> list[HeldLeg]:
    return [holder for holder in holders_in(timelines, from_ns) if _is_called(holder.holding, typed)]


def _soonest(holders: list[HeldLeg], from_ns: int) -> list[HeldLeg]:
    """Nothing takes effect before the terms that it is about."""
    first_ns = min((period.start_ns for period, _ in holders), default=0)
    return [holder for holder in holders if holder.period.start_ns <= max(first_ns, from_ns)]
