"""Questions to a book, with no broker: a series' terms, its price, and what a contract on it is worth."""

import difflib
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

from adjprice.book.book import Book
from adjprice.book.period import Period
from adjprice.contracts.valuation import NotAdjusted, Records
from adjprice.errors import Refusal
from adjprice.pricing.rules import DEFAULT_RULES, Rules
from adjprice.pricing.terms_records import terms_record
from adjprice.pricing.typed_prices import leg_symbol, quote
from adjprice.records.prices import Price
from adjprice.records.terms import TermsRecord
from adjprice.times import NEW_YORK, at_market, describe, to_ns

# A date means 00:00 at the series' market, a datetime has its zone, and None is now.
When = date | None


def price_series(
    book: Book, series: str, prices: Mapping[str, Decimal], at: When = None, *, rules: Rules = DEFAULT_RULES
) -> Price:
    """The record that the service would publish if the legs traded at `prices`."""
    period, at_ns = find_period(book, series, at)
    return quote(book, period, prices, at_ns, rules)


@dataclass
class TypedPrices:
    """Gives a series' records as they would be if its legs traded at `prices`."""

    book: Book
    prices: Mapping[str, Decimal]
    at: When
    rules: Rules
    # The prices serve several series, each of which takes those of its own legs.
    shared: bool = False
    used: set[str] = field(default_factory=set)

    def records(self, series: str) -> Records:
        period, at_ns = find_period(self.book, series, self.at)
        taken = [typed for typed in self.prices if not self.shared or leg_symbol(period, typed)]
        self.used.update(taken)
        # That the series has retired matters more than which legs it had.
        prices = {} if period.retired else {typed: self.prices[typed] for typed in taken}
        price = quote(self.book, period, prices, at_ns, self.rules)
        return Records(terms_record(period, self.book), price, period)


def periods_in_force(book: Book, at: When = None) -> list[Period]:
    found = (book.period_at(series, _instant(at, periods[-1])) for series, periods in book.timelines.items())
    return [period for period in found if period and not period.retired]


def find_period(book: Book, series: str, at: When = None) -> tuple[Period, int]:
    """The period in force at `at`, and that instant."""
    name = series.upper()
    periods = book.timelines.get(name)
    at_ns = _instant(at, periods[-1] if periods else None)
    if period := book.period_at(name, at_ns):
        return period, at_ns
    if refusal := _as_former_root(book, name, at_ns):
        raise refusal
    if periods:
        raise NotAdjusted(f"{name} has no terms before {describe(periods[0].start_ns, periods[0].zone)}")
    for memo in book.standing:
        if any(terms.series == name for terms in memo.terms):
            raise Refusal(f"{name} has no terms in force: memo {memo.memo} anticipates them, with no date")
    close = difflib.get_close_matches(name, book.timelines, n=3)
    advice = f"did you mean {' or '.join(close)}?" if close else "adjprice terms lists those that are."
    raise NotAdjusted(f"{name} is not in the book; {advice}")


def _as_former_root(book: Book, root: str, at_ns: int) -> Refusal | None:
    """For a root that had no terms of its own when its contracts moved to another."""
    firsts = (
        next((period for period in periods if period.terms.former == root != period.series), None)
        for periods in book.timelines.values()
    )
    moves = [period for period in firsts if period and period.start_ns <= at_ns]
    if not moves:
        return None
    last = max(moves, key=lambda period: period.start_ns)
    heir = last
    seen = {last.series}
    while (now := book.period_at(heir.series, at_ns)) and now.successor and now.successor not in seen:
        seen.add(now.successor)
        heir = book.period_at(now.successor, at_ns) or heir
    became = f"{last.series} on {describe(last.start_ns, last.zone)}"
    if heir is not last:
        became += f", and then {heir.series}"
    return retired_root(root, became, terms_record(last))


def retired_root(root: str, became: str, heir: TermsRecord) -> Refusal:
    message = f"{root} has retired: its contracts became {became}; ask for that"
    if any(held.symbol.replace(".", "") == root for held in heir.deliverable.holdings):
        # The share still trades, so the exchange lists standard options under its root again.
        return NotAdjusted(message, f"older {root} contracts became {became}")
    return Refusal(message)


def _instant(at: When, period: Period | None) -> int:
    return to_ns(at_market(at, period.zone if period else NEW_YORK)) if at else time.time_ns()
