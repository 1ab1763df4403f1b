"""Dates and numbers as European notices write them. Raises ValueError."""

import re
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import TypeVar
from zoneinfo import ZoneInfo

from adjprice.dates import MONTH_STARTS, read_date
from adjprice.readers.memos.wording import COUNT_IN_WORDS, COUNTS, verbose
from adjprice.sessions import market_of
from adjprice.times import at_market, to_ns

T = TypeVar("T")

_MONTH = rf"(?:{'|'.join(MONTH_STARTS)})[a-z]{{0,6}}"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
DATE = verbose(rf"""
    \b(?:{_DAY}(?:\.| of)?[ -]{_MONTH}\.?,?[ -]\d{{4}}      # 20 May 2020, 05. März 2026
    |{_MONTH}\.? {_DAY},? \d{{4}}                           # May 20, 2020
    |\d\d?\.\d\d?\.\d{{4}}                                  # 20.05.2020
    |\d{{4}}-\d\d-\d\d)\b
""")
# With a decimal point or comma, and no thousands.
NUMBER = r"(?<![\d.,])\d{1,9}(?:[.,]\d{1,12})?(?![.,]?\d| \d{3}\b)"
COUNT = rf"(?:{NUMBER}|{COUNT_IN_WORDS})"


def dates(text: str) -> list[date]:
    return [_date(written) for written in re.findall(DATE, text, re.IGNORECASE)]


def _date(written: str) -> date:
    if not (found := read_date(written, day_first=True)):
        raise ValueError(f"{written} is not a date")
    return found


def session_before(day: date, zone: str) -> date:
    """The cum date of an event that takes effect on `day`."""
    market = ZoneInfo(zone)
    return market_of(market).last_session(to_ns(at_market(day, market))).day


def number(text: str) -> Decimal:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"the comma in {text} could mark decimals or thousands")
    return Decimal(COUNTS.get(text.lower()) or text.replace(",", "."))


def numbers(pattern: str, text: str) -> list[Decimal]:
    return [number(written) for written in re.findall(pattern, text)]


def one(what: str, found: Iterable[T]) -> T:
    values = list(dict.fromkeys(found))
    if len(values) != 1:
        raise ValueError(
            f"{what} is given as {' and '.join(map(str, values))}" if values else f"{what} is missing"
        )
    return values[0]
