"""One price from leg prices that were typed, through the same engine as the stream."""

from collections.abc import Mapping
from decimal import Decimal

from adjprice.book.book import Book
from adjprice.book.money import plain
from adjprice.book.period import Period
from adjprice.errors import Refusal
from adjprice.pricing.engine import Engine
from adjprice.pricing.rules import DEFAULT_RULES, Rules
from adjprice.records.prices import Price
from adjprice.records.tick import Tick, normal_symbol


def leg_symbol(period: Period, typed: str) -> str | None:
    legs = zip(period.formula.legs, period.sources, strict=True)
    return next((leg.symbol for leg, source in legs if source.is_called(normal_symbol(typed))), None)


def quote(
    book: Book, period: Period, prices: Mapping[str, Decimal], at_ns: int, rules: Rules = DEFAULT_RULES
) -> Price:
    """`period` is the one in force at `at_ns`. A typed price is in its leg's currency."""
    ticks: dict[str, Tick] = {}
    for typed, price in prices.items():
        symbol = leg_symbol(period, typed)
        if symbol is None:
            raise Refusal(f"{typed} is not a leg of {period.series} = {period.formula}")
        if symbol in ticks:
            raise Refusal(f"{symbol} is given two prices")
        ticks[symbol] = Tick(symbol, plain(price), at_ns, period.terms.currency)
    engine = Engine(book, owns=period.series.__eq__, rules=rules)
    engine.advance(at_ns)
    engine.apply(ticks.values())
    record = engine.current(period.series)
    assert record
    record.seq = 1
    return record
