"""Checks published prices from the records alone, in fractions, sharing no arithmetic with the engine."""

import math
from fractions import Fraction

import msgspec

from adjprice.book.formula import parse_formula
from adjprice.pricing.records import Price

_decode = msgspec.json.Decoder(Price).decode


class Audit:
    def __init__(self) -> None:
        self.records = 0
        self.last: dict[str, Price] = {}
        # Series whose earlier records were compacted away, so that seq can be checked only from there.
        self.compacted: set[str] = set()
        self._compactable: set[str] = set()

    def check(self, key: bytes | None, value: bytes | None, *, compactable: bool, whole: bool) -> list[str]:
        """`compactable`: the record is old enough to be compacted. `whole`: none before it can have been."""
        self.records += 1
        try:
            record = _decode(value or b"")
            problems = _arithmetic(record)
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            return [f"not a price record: {error}"]
        if key != record.series.encode():
            problems.append(f"the key is {key!r}")
        last, self.last[record.series] = self.last.get(record.series), record
        expected = last.seq + 1 if last else 1
        if record.seq > expected and (record.series in self._compactable if last else not whole):
            self.compacted.add(record.series)
        elif record.seq != expected:
            problems.append(f"expected seq {expected}: {'a gap' if record.seq > expected else 'a repeat'}")
        if last and record.as_of_ns < last.as_of_ns:
            problems.append(f"the clock ran back from {last.as_of_ns} to {record.as_of_ns}")
        (self._compactable.add if compactable else self._compactable.discard)(record.series)
        return [f"{record.series} seq {record.seq}: {problem}" for problem in problems]


def _arithmetic(record: Price) -> list[str]:
    amounts = {"price": record.price, "exact": record.exact, "contract_value": record.contract_value}
    missing = [leg.symbol for leg in record.legs if leg.price is None]
    if record.status in ("unpriced", "retired"):
        problems = [f"it is {record.status}, but has a {name}" for name, value in amounts.items() if value]
        if record.status == "unpriced" and not missing:
            problems.append("it is unpriced, but no leg is missing")
        return problems
    if missing:
        return [f"it is {record.status}, but {missing[0]} has no price"]
    formula = parse_formula(record.formula)
    held = [(leg.symbol, Fraction(leg.quantity)) for leg in record.legs]
    if held != [(leg.symbol, Fraction(leg.quantity)) for leg in formula.legs]:
        return [f"its legs are not those of {record.formula}"]
    exact = Fraction(formula.cash) + sum(
        Fraction(leg.quantity) * Fraction(leg.price or 0) for leg in record.legs
    )
    cents = math.floor(abs(exact) * 100 + Fraction(1, 2))
    right = {
        "price": Fraction(cents if exact >= 0 else -cents, 100),
        "exact": exact,
        "contract_value": exact * Fraction(record.multiplier),
    }
    prices = ", ".join(f"{leg.symbol} {leg.price}" for leg in record.legs)
    return [
        f"{name} is {value}, which does not follow from {record.formula} at {prices}"
        for name, value in amounts.items()
        if value is None or Fraction(value) != right[name]
    ]
