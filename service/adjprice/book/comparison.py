"""Whether a list's deliverable bears a series' terms out."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from adjprice.book.deliverable import Holding, same_holding
from adjprice.book.memo import ListEntry
from adjprice.book.money import CENT, ZERO, plain
from adjprice.book.period import Period
from adjprice.symbols import unpunctuated


class Comparison(NamedTuple):
    agrees: bool
    # What the list has and the book still waits for: the cash paid in lieu, and tickers by placeholder.
    cash_in_lieu: Decimal = ZERO
    tickers: tuple[tuple[str, str], ...] = ()


def compare(period: Period, listing: ListEntry) -> Comparison:
    listed, ours = listing.deliverable, period.deliverable
    assert listed
    if listing.multiplier not in (None, period.multiplier):
        return Comparison(False)
    if listed.net_cash and listing.currency != period.terms.currency:
        return Comparison(False)
    unmatched = {unpunctuated(held.symbol): held for held in listed.holdings}
    tickers, fraction_left_out = [], False
    # Placeholders last, since they take whichever symbol is left.
    for held in sorted(ours.holdings, key=lambda held: held.placeholder):
        symbol = next(_counterparts(period, held, unmatched), "")
        theirs = unmatched.pop(symbol, None)
        if not same_holding(held.total, theirs.total if theirs else ZERO):
            return Comparison(False)
        fraction_left_out |= held.total - (theirs.total if theirs else ZERO) >= CENT / 2
        if theirs and held.placeholder and symbol != unpunctuated(held.symbol):
            tickers.append((held.symbol, theirs.symbol))
    # A list may give the cash before a fee or after it.
    excess = listed.net_cash - ours.net_cash
    same_cash = abs(excess) < CENT or abs(listed.net_cash - ours.cash) < CENT
    fixed = fraction_left_out and excess > 0 and not same_cash
    agrees = not unmatched and (same_cash or fixed or (listing.cash_pending and excess < 0))
    return Comparison(agrees, excess if fixed and not listing.cash_pending else ZERO, tuple(tickers))


def _counterparts(period: Period, held: Holding, unmatched: dict[str, Holding]) -> Iterator[str]:
    """A list may be a day late with a new ticker, and may have the one that a placeholder waits for."""
    source = next(each for each in period.sources if each.windows[-1].symbol == held.symbol)
    spellings = (unpunctuated(window.symbol) for window in reversed(source.windows))
    yield from (symbol for symbol in spellings if symbol in unmatched)
    if held.placeholder:
        yield from (symbol for symbol, each in unmatched.items() if same_holding(held.total, each.total))


def describe_listing(listing: ListEntry) -> str:
    pending = " + cash not yet fixed" if listing.cash_pending else ""
    currency = f" in {listing.currency}" if listing.currency != "USD" else ""
    multiplier = f" (multiplier {plain(listing.multiplier)})" if listing.multiplier else ""
    return f"{listing.deliverable}{pending}{currency}{multiplier}"


def both_sides(period: Period, listing: ListEntry) -> str:
    return (
        f"the list has {describe_listing(listing)}, but memo {period.memo.memo} has {period.deliverable} "
        f"(multiplier {plain(period.multiplier)})"
    )
