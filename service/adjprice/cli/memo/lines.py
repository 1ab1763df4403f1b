"""A memo's entries in words, one a line."""

from collections.abc import Iterator, Sequence
from datetime import datetime

from adjprice.book.memo import Memo, Terms, market_zone
from adjprice.book.money import money, plain
from adjprice.book.period import Period, begin
from adjprice.contracts.describe import remarks
from adjprice.errors import Refusal
from adjprice.times import describe, to_ns


def since(memo: Memo, effective: datetime | None) -> str:
    return describe(to_ns(effective), market_zone(memo.zone)) if effective else "a date not yet known"


def terms_line(period: Period, start: str | None = None) -> str:
    facts = [f"multiplier {plain(period.multiplier)}", *remarks(period)]
    facts += [f"was {period.terms.former}"] if period.terms.former else []
    facts += [f"expires {period.terms.expires}"] if period.terms.expires else []
    start = start or describe(period.effective_ns, period.zone)
    return f"{period.series} = {period.formula} from {start} ({', '.join(facts)})"


def entry_lines(memo: Memo) -> Iterator[str]:
    for terms in memo.terms:
        yield from _terms_lines(memo, terms)
    for change in memo.symbol_changes:
        scope = f" in {', '.join(change.series)}" if change.series else ""
        yield f"{change.old} becomes {change.new}{scope} from {since(memo, change.effective)}"
    for paid in memo.settlements:
        prices = ", ".join(f"{symbol} {plain(price)}" for symbol, price in paid.prices.items())
        how = f"{f' at {prices}' if prices else ''}{f' as {paid.new_series}' if paid.new_series else ''}"
        yield f"{paid.series} settles{how} from {since(memo, paid.effective)}"
    for mark in memo.marks:
        what = (
            f"is marked at {plain(mark.price)} {mark.currency}" if mark.price is not None else "has no mark"
        )
        until = f" until {since(memo, mark.until)}" if mark.until else ""
        yield f"{mark.symbol} {what} from {since(memo, mark.effective)}{until}"
    for entry in memo.confirmations:
        yield f"{entry.series} is confirmed as of {since(memo, entry.effective)}"
    for entry in memo.retirements:
        yield f"{entry.series} is retired from {since(memo, entry.effective)}"
    for listing in memo.listings:
        what = f"is listed with {listing}" if listing.deliverable else "is not listed"
        yield f"{listing.series} {what} from {since(memo, listing.effective)}"
    for action in memo.actions:
        yield f"the calendar has {action}{', called off' * action.called_off}"
    if memo.list_days:
        yield f"lists were imported for {', '.join(memo.list_days)}"


def _terms_lines(memo: Memo, terms: Terms) -> Iterator[str]:
    try:
        period = begin(memo, terms, 0)
    except ValueError as error:
        raise Refusal(f"memo {memo.memo}: {error}") from None
    yield terms_line(period, since(memo, terms.effective))
    yield f"{terms.series} delivers {period.deliverable}"
    if (method := terms.ratio) and method.special_dividend:
        yield (
            f"{terms.series} goes ex a special dividend of {money(method.special_dividend)} and an "
            f"ordinary one of {money(method.ordinary_dividend)} after {method.cum_date}"
        )


def history_lines(periods: Sequence[Period]) -> Iterator[str]:
    """One series' terms over time, and the book's doubts about them."""
    for before, period in zip([None, *periods], periods, strict=False):
        series = period.series
        start = describe(period.start_ns, period.zone)
        if period.successor:
            yield f"{series} became {period.successor} on {start}"
            continue
        if period.start_ns == period.effective_ns:
            yield f"{terms_line(period)}, memo {period.memo.memo}"
        if period.expired:
            yield f"{series} is retired from {start}: its last contract has expired"
        elif period.confirmed_ns == period.start_ns:
            yield f"{series} is confirmed as of {start}"
        elif before and before.doubts and not period.doubts and period.start_ns != period.effective_ns:
            is_date_alone = all(cause.differs for cause in before.causes if not cause.needs_prices)
            yield f"{series} agrees with the {'other date' if is_date_alone else 'list'} of {start}"
        for cause in period.causes:
            if cause.since_ns == period.start_ns and not cause.needs_prices:
                yield f"{series} is suspect from {start}: {cause.doubt}, by memo {cause.memo}"
