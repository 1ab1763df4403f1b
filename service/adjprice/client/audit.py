"""Checks published prices from the records alone, in whole numbers, sharing no arithmetic with the engine."""

from functools import lru_cache
from typing import get_args

from adjprice.book.formula import parse_formula
from adjprice.records.decoding import UNREADABLE, decode_price
from adjprice.records.flags import FLAGS
from adjprice.records.prices import Price, Status

# Every number is counted in units of this many decimal places, and a product in twice as many.
_PLACES = 40
_ONE = 10**_PLACES
_CENT = _ONE * _ONE // 100
_AMOUNTS = ("price", "exact", "contract_value")
_NO_AMOUNTS = ("unpriced", "retired")
_STATUSES = get_args(Status)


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
            record = decode_price(value or b"")
            problems = _arithmetic(record)
        except (*UNREADABLE, RecursionError) as error:
            return [f"not a price record: {error}"]
        series = record.series
        if key != series.encode():
            problems.append(f"the key is {key!r}")
        last, self.last[series] = self.last.get(series), record
        problems += _status(record, last)
        expected = last.seq + 1 if last else 1
        if record.seq > expected and (series in self._compactable if last else not whole):
            self.compacted.add(series)
        elif record.seq != expected:
            problems.append(f"expected seq {expected}: {'a gap' if record.seq > expected else 'a repeat'}")
        if last and record.as_of_ns < last.as_of_ns:
            problems.append(f"the clock ran back from {last.as_of_ns} to {record.as_of_ns}")
        if compactable:
            self._compactable.add(series)
        else:
            self._compactable.discard(series)
        return [f"{series} seq {record.seq}: {problem}" for problem in problems]


def _status(record: Price, last: Price | None) -> list[str]:
    status, valid_until_ns = record.status, record.valid_until_ns
    barred = (flag for flag in record.flags if not _may_have(status, flag))
    problems = [f"it is {status}, but has the flag {flag}" for flag in barred]
    if status == "suspect" and not record.flags:
        problems.append("it is suspect, but has no flag")
    if valid_until_ns is None:
        # Records from before flags were published have none.
        if status == "suspect" or (status == "live" and last and last.valid_until_ns):
            problems.append(f"it is {status}, but has no valid_until_ns")
    elif status in ("stale", *_NO_AMOUNTS) or valid_until_ns < record.as_of_ns:
        problems.append(f"it is {status} at {record.as_of_ns}, but valid until {valid_until_ns}")
    if record.restates_from_ns and record.restates_from_ns > record.as_of_ns:
        problems.append(f"it restates from {record.restates_from_ns}, which is yet to come")
    return problems


def _may_have(status: str, name: str) -> bool:
    """What a later service's words allow is not known here, so only their numbers are checked."""
    flag = FLAGS.get(name)
    if not flag or status not in _STATUSES:
        return True
    if flag.effect == "certain":
        return status != "live"
    return flag.effect in ("guess", status)


def _arithmetic(record: Price) -> list[str]:
    amounts = record.price, record.exact, record.contract_value
    if record.status in _NO_AMOUNTS or (record.status not in _STATUSES and not any(amounts)):
        given = (name for name, value in zip(_AMOUNTS, amounts, strict=True) if value)
        problems = [f"it is {record.status}, but has a {name}" for name in given]
        if record.status == "unpriced" and all(leg.price for leg in record.legs):
            problems.append("it is unpriced, but no leg is missing")
        return problems
    legs, exact = _formula(record.formula)
    held = []
    for leg in record.legs:
        if leg.price is None:
            return [f"it is {record.status}, but {leg.symbol} has no price"]
        held.append((leg.symbol, quantity := _units(leg.quantity)))
        exact += quantity * _units(leg.price)
    if held != legs:
        return [f"its legs are not those of {record.formula}"]
    rounded = (abs(exact) + _CENT // 2) // _CENT * _CENT
    right = (
        (rounded if exact >= 0 else -rounded) * _ONE,
        exact * _ONE,
        exact * _units(record.multiplier),
    )
    problems = []
    for name, value, wanted in zip(_AMOUNTS, amounts, right, strict=True):
        if value is None or _units(value, 3 * _PLACES) != wanted:
            prices = ", ".join(f"{each.symbol} {each.price}" for each in record.legs)
            problems.append(f"{name} is {value}, which does not follow from {record.formula} at {prices}")
    return problems


@lru_cache(maxsize=65536)
def _formula(text: str) -> tuple[list[tuple[str, int]], int]:
    formula = parse_formula(text)
    legs = [(leg.symbol, _units(f"{leg.quantity:f}")) for leg in formula.legs]
    return legs, _units(f"{formula.cash:f}", 2 * _PLACES)


def _units(number: str, places: int = _PLACES) -> int:
    whole, _, fraction = number.partition(".")
    if len(fraction) > places:
        raise ValueError(f"{number[:50]} has over {places} decimal places")
    return int(whole + fraction.ljust(places, "0"))
