"""Official closes, kept only where the ratio method takes one for its cum event price."""

from collections import defaultdict
from datetime import date
from decimal import Decimal

from adjprice.book.book import Book
from adjprice.book.period import Period, begin
from adjprice.book.settle import settle_ratio
from adjprice.pricing.tape import Listing
from adjprice.tick import Tick
from adjprice.times import to_datetime

Close = tuple[str, str, date, Decimal]
"""Symbol, currency, day and price."""


class Closes:
    def __init__(self, saved: list[Close]) -> None:
        self._prices = {(symbol, currency, day): price for symbol, currency, day, price in saved}
        self._ratios: dict[Listing, list[Period]] = {}

    def save(self) -> list[Close]:
        return [(*key, price) for key, price in self._prices.items()]

    def settle(self, book: Book) -> Book:
        """`book`, with the ratios that the closes so far complete."""
        book = Book(book.memos.values(), self._prices) if self._prices else book
        self._ratios = defaultdict(list)
        for periods in book.timelines.values():
            for period in periods:
                if period.terms.ratio:
                    self._ratios[period.formula.legs[0].symbol, period.terms.currency].append(period)
        return book

    def take(self, tick: Tick) -> bool:
        """Whether the close is a new cum event price. Raises ValueError where waiting terms cannot use it."""
        price, problem = Decimal(tick.price), None
        for period in self._ratios.get((tick.symbol, tick.currency), ()):
            assert period.terms.ratio
            day, cum_date = to_datetime(tick.time_ns, period.zone).date(), period.terms.ratio.cum_date
            if day == cum_date:
                begin(period.memo, settle_ratio(period.terms, price), period.start_ns)
                known = self._prices.get((tick.symbol, tick.currency, day))
                self._prices[tick.symbol, tick.currency, day] = price
                return known != price
            if period.strike_ratio is None:
                problem = f"it is for {day}, but {period.series} waits for the close of {cum_date}"
        if problem:
            raise ValueError(problem)
        return False
