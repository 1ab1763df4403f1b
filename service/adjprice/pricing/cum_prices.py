"""Official closes, kept only where the ratio method takes one for its cum event price."""

from collections import defaultdict
from contextlib import suppress
from decimal import Decimal

from adjprice.book.book import Book
from adjprice.book.period import Period, begin
from adjprice.book.settle import settle_ratio
from adjprice.errors import Refusal
from adjprice.pricing.saved import CumPrice
from adjprice.pricing.tape import Listing
from adjprice.records.tick import Tick
from adjprice.times import to_datetime


class CumPrices:
    def __init__(self, saved: list[CumPrice]) -> None:
        self._prices = {(symbol, currency, day): price for symbol, currency, day, price in saved}
        self._ratios: dict[Listing, list[Period]] = {}
        # Why the last `settle` left closes out.
        self.refusals: list[str] = []

    def save(self) -> list[CumPrice]:
        return [CumPrice(*key, price) for key, price in self._prices.items()]

    def settle(self, book: Book) -> Book:
        """`book`, with the ratios that the closes so far complete."""
        self.refusals = []
        if self._prices:
            book = self._with_closes(book)
        self._ratios = defaultdict(list)
        for periods in book.timelines.values():
            for period in periods:
                if period.terms.ratio:
                    self._ratios[Listing(period.formula.legs[0].symbol, period.terms.currency)].append(period)
        return book

    def _with_closes(self, book: Book) -> Book:
        """A book is checked without closes, and one can bring a memo into play that cannot stand."""
        with suppress(Refusal):
            return Book(book.memos.values(), self._prices)
        book = Book(book.memos.values())
        for key, price in self._prices.items():
            try:
                book = Book(book.memos.values(), book.closes | {key: price})
            except Refusal as refusal:
                self.refusals.append(f"the close of {key[0]} at {price} is not used: {refusal}")
        return book

    def take(self, tick: Tick) -> bool:
        """Whether the close is a new cum event price. Raises ValueError where waiting terms cannot use it."""
        price = Decimal(tick.price)
        problem = None
        for period in self._ratios.get(Listing(tick.symbol, tick.currency), ()):
            assert period.terms.ratio
            day = to_datetime(tick.time_ns, period.zone).date()
            cum_date = period.terms.ratio.cum_date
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
