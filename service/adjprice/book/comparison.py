"""Whether a list's deliverable bears a series' terms out."""

from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

from adjprice.book.deliverable import Holding, same_holding
from adjprice.book.memo import ListEntry
from adjprice.book.money import CENT, ZERO, plain
from adjprice.book.period import Cause, Period
from adjprice.symbols import unpunctuated


class Comparison(NamedTuple):
    agrees: bool
    # What the list has and the book still waits for: the cash paid in lieu, and tickers by placeholder.
    cash_in_lieu: Decimal = ZERO
    tickers: tuple[tuple[str, str], ...] = ()
    # By symbol: the fractions that the list leaves out.
    fractions: tuple[tuple[str, Decimal], ...] = ()
    # The list has cash still to be fixed, for which the terms have neither an amount nor a fraction.
    lacks_cash: bool = False


def compare(period: Period, listing: ListEntry) -> Comparison:
    listed = listing.deliverable
    ours = period.deliverable
    assert listed
    if listing.multiplier not in (None, period.multiplier):
        return Comparison(False)
    if listed.net_cash and listing.currency != period.terms.currency:
        return Comparison(False)
    unmatched = {unpunctuated(held.symbol): held for held in listed.holdings}
    tickers = []
    left_out = []
    # Placeholders last, since they take whichever symbol is left.
    for held in sorted(ours.holdings, key=lambda held: held.placeholder):
        symbol = next(_counterparts(period, held, unmatched), "")
        theirs = unmatched.pop(symbol, None)
        if not same_holding(held.total, theirs.total if theirs else ZERO):
            return Comparison(False)
        if (fraction := held.total - (theirs.total if theirs else ZERO)) >= CENT / 2:
            left_out.append((held.symbol, fraction))
        if theirs and held.placeholder and symbol != unpunctuated(held.symbol):
            tickers.append((held.symbol, theirs.symbol))
    # A list may give the cash before a fee or after it.
    excess = listed.net_cash - ours.net_cash
    same_cash = abs(excess) < CENT or abs(listed.net_cash - ours.cash) < CENT
    # While the cash in lieu is still to be fixed, more cash is something else.
    fixed = bool(left_out) and excess > 0 and not same_cash and not listing.cash_pending
    agrees = not unmatched and (same_cash or fixed or (listing.cash_pending and excess < 0))
    has_fraction = not period.from_list and any(held.fraction or held.shares % 1 for held in ours.holdings)
    lacks_cash = listing.cash_pending and same_cash and not has_fraction
    return Comparison(agrees, excess if fixed else ZERO, tuple(tickers), tuple(left_out), lacks_cash)


def list_cause(period: Period, listing: ListEntry, memo: str, since_ns: int) -> Cause | None:
    """What the list gives to doubt in these terms, if anything."""
    found = compare(period, listing)
    if not found.agrees:
        return Cause("terms_disagree", memo, since_ns, listing=listing)
    if found.cash_in_lieu:
        # A special dividend would look the same, but for its size.
        return Cause("terms_disagree", memo, since_ns, listing=listing, needs_prices=True)
    return Cause("unsettled", memo, since_ns, listing=listing) if found.lacks_cash else None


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
