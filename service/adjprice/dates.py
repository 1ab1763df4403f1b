"""Dates as documents write them. Raises ValueError."""

import re
from contextlib import suppress
from datetime import date

MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
MONTH_NAME = "|".join(name[:3] for name in MONTHS)
"""A pattern for the first three letters of any month in English."""
# How each name starts, in German and Italian too.
MONTH_STARTS = {name[:3]: number for number, name in enumerate(MONTHS, 1)} | {
    "gen": 1, "mär": 3, "mae": 3, "mai": 5, "mag": 5, "giu": 6, "lug": 7,
    "ago": 8, "set": 9, "okt": 10, "ott": 10, "dez": 12, "dic": 12,
}  # fmt: skip


def date_of(year: str, month: str, day: str) -> date:
    """The month is a number or a name, and a year of two digits is in this century."""
    month_number = int(month) if month.isdigit() else MONTH_STARTS.get(month[:3].lower(), 0)
    return date(int(year) + (2000 if len(year) == 2 else 0), month_number, int(day))


def read_date(text: str, *, day_first: bool) -> date | None:
    """Of text that has the shape of one date. None where there is no such day."""
    numbers = re.findall(r"\d+", text)
    if named := re.search(rf"\b(?:{'|'.join(MONTH_STARTS)})", text.lower()):
        parts = [numbers[-1], named[0], numbers[0]]
    elif len(numbers[0]) == 4:
        parts = numbers
    else:
        parts = numbers[::-1] if day_first else [numbers[2], numbers[0], numbers[1]]
    with suppress(ValueError):
        if 1970 <= (found := date_of(*parts)).year <= 2200:
            return found
    return None
