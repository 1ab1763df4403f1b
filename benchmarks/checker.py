"""What a contender must publish, worked out in whole numbers with no code of the product's or the peers'."""

from collections import defaultdict, deque
from fractions import Fraction
from functools import lru_cache

import msgspec

# Quantities and prices have at most four places, so their products are whole in units of 10**-8.
SCALE = 10**4
UNPRICED = (None, None, None)


class WrongOutput(Exception):
    """A record is wrong, repeated, out of order or missing."""


class Leg(msgspec.Struct, gc=False):
    symbol: str
    quantity: str
    price: str | None
    time_ns: int | None


class Price(msgspec.Struct, gc=False):
    """Every field is required, so that nobody wins by writing less."""

    series: str
    seq: int
    as_of_ns: int
    status: str
    cause: str
    price: str | None
    exact: str | None
    contract_value: str | None
    currency: str
    memo: str
    formula: str
    multiplier: str
    provisional: bool
    legs: list[Leg]


_decode = msgspec.json.Decoder(Price).decode


@lru_cache(maxsize=2**18)
def scaled(text):
    whole, _, places = text.partition(".")
    if len(places) > 4:
        raise ValueError(f"{text} has more than four places")
    return int(whole + places.ljust(4, "0"))


def _text(units):
    """Two places, and as many more as are not zero."""
    digits = f"{units:09}"
    return f"{digits[:-8]}.{digits[-8:-6]}{digits[-6:].rstrip('0')}"


class _Series:
    def __init__(self, terms):
        self._cash = int(Fraction(terms.cash) * SCALE**2)
        self._quantities = [scaled(quantity) for quantity in terms.legs.values()]
        self.prices = [None] * len(terms.legs)
        self.amounts = self.published = UNPRICED
        self.seq = 0
        self.due = deque()

    def calculate(self):
        if None in self.prices:
            return UNPRICED
        exact = self._cash
        for quantity, price in zip(self._quantities, self.prices, strict=False):
            exact += quantity * scaled(price)
        cents = (exact + 500_000) // 1_000_000
        return f"{cents // 100}.{cents % 100:02}", _text(exact), _text(exact * 100)


class PriceChecker:
    """`expect` the ticks as they are sent and `check` each record; all came once `missing` is 0."""

    def __init__(self, book):
        self.missing = self.checked = 0
        self._series, self._holders = {}, {}
        for terms in book:
            series = self._series[terms.series.encode()] = _Series(terms)
            for index, symbol in enumerate(terms.legs):
                self._holders.setdefault(symbol, []).append((series, index))

    def expect(self, ticks):
        for tick in ticks:
            for series, index in self._holders.get(tick.symbol, ()):
                if series.prices[index] != tick.price:
                    series.prices[index] = tick.price
                    series.amounts = series.calculate()
                series.due.append((series.amounts, index, tick.price, tick.time))
                self.missing += 1

    def check(self, key, value):
        """The time of the tick that the record answers; None for a record that no tick caused."""
        try:
            record = _decode(value)
        except msgspec.DecodeError as error:
            raise WrongOutput(f"not a full price record ({error}): {value}") from None
        series = self._series.get(key)
        if series is None or record.series.encode() != key:
            raise WrongOutput(f"the key {key} is not the record's series, or not in the book: {value}")
        series.seq += 1
        if record.seq != series.seq:
            raise WrongOutput(f"expected seq {series.seq}: {value}")
        time_ns = None
        # adjprice also announces terms and staleness. Those records must leave the price as it was.
        if record.cause == "trade":
            if not series.due:
                raise WrongOutput(f"no tick calls for {value}")
            series.published, index, price, time_ns = series.due.popleft()
            legs = record.legs
            if (
                len(legs) != len(series.prices)
                or legs[index].time_ns != time_ns
                or legs[index].price != price
            ):
                raise WrongOutput(f"expected leg {index + 1} at {price} from {time_ns}: {value}")
            self.missing -= 1
        if (record.price, record.exact, record.contract_value) != series.published:
            raise WrongOutput(f"expected price, exact and contract_value {series.published}: {value}")
        self.checked += 1
        return time_ns


class CopyChecker:
    """The same, for the loop that copies bytes."""

    def __init__(self, _book):
        self.missing = self.checked = 0
        self._due = defaultdict(deque)

    def expect(self, ticks):
        for tick in ticks:
            self._due[tick.symbol].append(tick)
        self.missing += len(ticks)

    def check(self, key, value):
        due = self._due[key.decode()]
        if not due or msgspec.json.encode(tick := due.popleft()) != value:
            raise WrongOutput(f"not the next tick of {key}: {value}")
        self.missing -= 1
        self.checked += 1
        return tick.time
