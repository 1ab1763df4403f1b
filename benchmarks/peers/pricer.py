"""The pricing that the Python peers share: tick bytes in, adjprice's price records out."""

import time
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path

import msgspec

CENT = Decimal("0.01")


class Tick(msgspec.Struct, gc=False):
    symbol: str
    price: str
    time: int


class Leg(msgspec.Struct, gc=False):
    symbol: str
    quantity: str
    price: str | None = None
    time_ns: int | None = None


class Price(msgspec.Struct, gc=False):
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


decode_tick = msgspec.json.Decoder(Tick).decode
encode = msgspec.json.Encoder().encode


def money(value):
    whole, _, places = format(value, "f").partition(".")
    return f"{whole}.{places[:2]}{places[2:].rstrip('0')}"


class Series:
    def __init__(self, series, memo, formula, cash, legs):
        self.name, self.key, self.memo, self.formula = series, series.encode(), memo, formula
        self.cash = Decimal(cash)
        self.legs = [Leg(symbol, quantity) for symbol, quantity in legs.items()]
        self.quantities = [Decimal(quantity) for quantity in legs.values()]
        self.seq = 0

    def amounts(self):
        exact = self.cash
        for quantity, leg in zip(self.quantities, self.legs, strict=False):
            if leg.price is None:
                return None, None, None
            exact += quantity * Decimal(leg.price)
        return str(exact.quantize(CENT, ROUND_HALF_UP)), money(exact), money(exact * 100)

    def record(self):
        self.seq += 1
        price, exact, value = self.amounts()
        return Price(
            self.name,
            self.seq,
            time.time_ns(),
            "live" if price else "unpriced",
            "trade",
            price,
            exact,
            value,
            "USD",
            self.memo,
            self.formula,
            "100",
            False,
            self.legs,
        )


class Pricer:
    def __init__(self, book_file):
        self._holders = {}
        for terms in msgspec.json.decode(Path(book_file).read_bytes()):
            series = Series(**terms)
            for leg in series.legs:
                self._holders.setdefault(leg.symbol, []).append((series, leg))

    def price(self, value):
        """The key and the value of each record that a tick gives."""
        tick, records = decode_tick(value), []
        for series, leg in self._holders.get(tick.symbol, ()):
            if leg.time_ns is None or tick.time >= leg.time_ns:
                leg.price, leg.time_ns = tick.price, tick.time
                records.append((series.key, encode(series.record())))
        return records
