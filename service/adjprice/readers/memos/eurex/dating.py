"""The ex date of a Eurex notice, which no lot or strike bears out. Raises ValueError."""

import re
from datetime import date
from zoneinfo import ZoneInfo

from adjprice.readers.memos.european import DATE, dates, session_before
from adjprice.readers.memos.wording import verbose
from adjprice.sessions import market_of

ZONE = "Europe/Berlin"

_EX = (
    r"(?:ex[- ]?(?:dividend[- ]|rights[- ])?(?:day|date|tag|datum)|effective (?:date|day)|wirksamkeitsdatum)"
)
_EX_DATE = verbose(rf"""
    (?i)\b(?:{_EX}(?: (?:of|for) (?:[a-z]+ ){{0,3}}?[a-z]+)?            # ex date of the split
        |effective|with effect|mit wirkung|ex(?:[- ](?:dividend|rights))?)
    (?: ?[:,(]| (?:is|will|be|expected|to|set|for|on|as|of|from|ist|der|am|vom|zum)\b){{0,5}}
    (?: [a-z]{{3,6}}day,?)? ?({DATE})
    |({DATE}) (?:as the |\(){_EX}                                       # 5 June 2024 (ex date)
""")


def ex_date(story: str, page_day: date | None, close_day: date | None = None) -> date:
    """A page with a result is usually dated on its ex date. The date of the close settles a doubt."""
    stated = dates(" ".join(before or after for before, after in re.findall(_EX_DATE, story)))
    if borne_out := [day for day in stated if session_before(day, ZONE) == close_day]:
        return borne_out[0]
    if page_day and stated and page_day not in stated:
        raise ValueError(
            f"it is dated {page_day}, but gives {stated[-1]} as the ex date; choose one with --at"
        )
    if not page_day and len(set(stated)) != 1:
        raise ValueError("this copy has no date; give the ex date with --at")
    day = page_day or stated[0]
    if not market_of(ZoneInfo(ZONE)).session(day):
        raise ValueError(f"Eurex is closed on {day}; give the ex date with --at")
    return day
