"""An option's name as brokers and data vendors write it."""

import re
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache

from adjprice.book.money import trimmed
from adjprice.contracts.osi import Osi, parse_osi, resembles_osi
from adjprice.dates import MONTH_NAME, date_of
from adjprice.errors import Refusal

_LONGEST = 120
_MONTHS = MONTH_NAME.upper()
_FRIDAY, _SATURDAY = 4, 5

_ROOT = r"(?P<root>[A-Z0-9]{1,6}(?:[./][A-Z][0-9]?)?)"
_RIGHT = r"(?P<right>CALL|PUT|C|P)"
# With no zeros in front, which would be an OSI strike that has lost a digit.
_STRIKE = r"\$?(?P<strike>(?:[1-9][0-9]{0,4}|[1-9][0-9]?,[0-9]{3}(?=\.)|0|(?=\.))(?:\.[0-9]{1,4})?)"
_MONTH_NAME = rf"(?P<month>{_MONTHS})"
_DAY, _YEAR = r"(?P<day>[0-9]{1,2})", r"'?(?P<year>(?:20)?[0-9]{2})"
_YYMMDD = r"(?P<year>[0-9]{2})(?P<month>[0-9]{2})(?P<day>[0-9]{2})"
_MMDDYY = r"(?P<month>[0-9]{2})(?P<day>[0-9]{2})(?P<year>[0-9]{2})"
_MONTH_FIRST = rf"(?P<month>[0-9]{{1,2}})/{_DAY}/{_YEAR}"  # 12/17/2021
_DATES = (
    _MONTH_FIRST,
    rf"{_DAY}[ -]?{_MONTH_NAME}[ -]?{_YEAR}",  # 17DEC21
    rf"{_MONTH_NAME}[ -]?{_DAY}(?:,? |-|(?=')){_YEAR}",  # Dec 17 '21
    r"(?P<year>20[0-9]{2})-?(?P<month>[0-9]{2})-?(?P<day>[0-9]{2})",  # 2021-12-17
)
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"[-.]{_ROOT}{_YYMMDD}{_RIGHT}{_STRIKE}",  # Fidelity, thinkorswim: .DM1211217C20
        # The same without its mark. Five digits may be an OSI strike without its zeros.
        rf"{_ROOT} ?{_YYMMDD} ?{_RIGHT} ?(?![0-9]{{5}}){_STRIKE}",
        rf"{_ROOT}_{_MMDDYY}{_RIGHT}{_STRIKE}",  # TD Ameritrade: DM1_121721C20
        # Bloomberg: DM1 US 12/17/21 C20 Equity
        rf"{_ROOT}(?: [A-Z]{{2}})? {_MONTH_FIRST} {_RIGHT} ?{_STRIKE}(?: EQUITY| INDEX)?",
        *(rf"{_ROOT} {day} {_STRIKE} ?{_RIGHT}" for day in _DATES),  # Schwab, IBKR: DM1 17DEC21 20 C
        *(rf"{_ROOT} {day} ?{_RIGHT} ?{_STRIKE}" for day in _DATES),  # Robinhood: DM1 12/17/2021 Call $20.00
        # thinkorswim, with the lot: DM1 100 (Weeklys) 17 DEC 21 20 CALL
        rf"{_ROOT} 100(?: \([A-Z]+\))? {_DAY} {_MONTH_NAME} {_YEAR} {_STRIKE} {_RIGHT}",
        *(rf"(?P<right>CALL|PUT) {_ROOT} {day} {_STRIKE}" for day in _DATES),  # CALL DM1 12/17/21 20
        *(rf"{_ROOT} {_STRIKE} ?{_RIGHT} {day}" for day in _DATES),  # DM1 $20 Call 12/17/2021
    )
]
# Questrade: DM117Dec21C20.00. Nothing parts the root from a day of one or two digits.
_RUN_TOGETHER = re.compile(rf"(?P<head>[A-Z0-9.]{{1,7}}[0-9]){_MONTH_NAME}{_YEAR}{_RIGHT}{_STRIKE}")
# E*Trade pads the root with dashes.
_OSI = re.compile(r"[-.]?[A-Z0-9]+(?: |-{1,5})?[0-9]{6}[CP][0-9]{8}")
_MEANT_FOR_OSI = re.compile(r"O:.*|[A-Z0-9]* *[0-9]{4}[A-Z0-9]*")
_DATE_CELLS = [re.compile(rf"{day}(?:[ T][0-9:]{{5}}.*)?") for day in _DATES]
_DAY_AND_MONTH = re.compile(rf"([0-9]{{1,2}})[-./]([0-9]{{1,2}})[-./]{_YEAR}")
_OPTION_LIKE = re.compile(
    rf"""^O:
    | [0-9]{{4}}\ ?[CP]\ ?[0-9.] | [0-9]{{4}}[A-Z][0-9]{{7}} | [0-9]{{6}}[CP]\b | [CP][0-9]{{8}}
    | (?:{_MONTHS})[0-9]{{2}}[CP][0-9.]
    # A right as a word, with a strike or a date somewhere.
    | ^(?=.*\b(?:CALL|PUT)S?\b) .* (?:\$\ ?[0-9]|[0-9][-/.][0-9]|\b(?:{_MONTHS})[\ 0-9])
    | [0-9]\ ?(?:CALL|PUT)$ | [0-9]\ ?[CP]$(?<=\ [CP]) | [0-9]\ [CP]\ ?[0-9]""",
    re.VERBOSE,
)


def parse_option(text: str) -> Osi | None:
    """None for what may be a series. Raises Refusal for a name that is mistyped or ambiguous."""
    name = _tidy(text)
    if _OSI.fullmatch(name):
        return parse_osi(name.lstrip("-.").replace("-", ""))
    if spelled := _spelled(name):
        return spelled
    if not resembles_osi(name) and not looks_like_option(name):
        return None
    if _MEANT_FOR_OSI.fullmatch(name):
        return parse_osi(text)
    raise Refusal(
        f"{text[:40]!r} is not an OSI symbol or a broker's name for an option; expected a form such as "
        "DM1211217C00025000 or DM1 12/17/2021 25.00 C"
    )


@lru_cache(maxsize=4096)
def looks_like_option(text: str) -> bool:
    """Whether it was meant for an option's name, even one that cannot be read."""
    if len(text) > _LONGEST or not (re.search("[0-9]", text) and re.search("[CPOcpo]", text)):
        return False
    name = _tidy(text)
    return bool(_OPTION_LIKE.search(name) or any(each.fullmatch(name) for each in _SPELLINGS))


def possible_dates(text: str) -> list[date]:
    """What a cell may mean: no date, one, or two where the day or the month may be first."""
    name, readings = _tidy(text), []
    if match := _DAY_AND_MONTH.fullmatch(name):
        readings = [(match["year"], match[1], match[2]), (match["year"], match[2], match[1])]
    elif match := next(filter(None, (each.fullmatch(name) for each in _DATE_CELLS)), None):
        readings = [(match["year"], match["month"], match["day"])]
    days = set()
    for reading in readings:
        with suppress(ValueError):
            days.add(date_of(*reading))
    return sorted(days)


def _tidy(text: str) -> str:
    # A spreadsheet puts an apostrophe or an equals sign before Fidelity's minus.
    return " ".join(text.upper().replace("\u2019", "'").split()).lstrip("'= ")


@lru_cache(maxsize=4096)
def _spelled(name: str) -> Osi | None:
    if len(name) > _LONGEST:
        return None
    if match := _RUN_TOGETHER.fullmatch(name):
        return _likelier(match)
    if match := next(filter(None, (pattern.fullmatch(name) for pattern in _SPELLINGS)), None):
        try:
            return _option(match, match["root"], match["day"])
        except ValueError as error:
            raise Refusal(f"{name!r} has an expiry that is not a date: {error}") from None
    return None


def _option(match: re.Match[str], root: str, day: str) -> Osi:
    if not (strike := Decimal(match["strike"].replace(",", "") or 0)):
        raise Refusal(f"{match.string!r} has a strike of zero")
    expiry = date_of(match["year"], match["month"], day)
    return Osi(
        re.sub("[./]", "", root), expiry, "call" if match["right"][0] == "C" else "put", trimmed(strike, 2)
    )


def _likelier(match: re.Match[str]) -> Osi:
    """DM17Dec21 is DM on the 17th or DM1 on the 7th. Only one is a Friday, when nearly all options expire."""
    head, readings = match["head"], []
    for digits in 2, 1:
        root, day = head[:-digits], head[-digits:]
        # An adjusted root has one digit at its end, never two, and never a zero.
        if day.isdigit() and re.search("[A-Z][1-9]?$", root):
            with suppress(ValueError):
                readings.append(_option(match, root, day))
    if len(readings) == 2 and readings[0].expiry.weekday() != _FRIDAY:
        readings = [each for each in readings if each.expiry.weekday() < _SATURDAY] or readings
        if len(readings) == 2:
            both = " or ".join(f"{each.root} expiring on {each.expiry}" for each in readings)
            raise Refusal(f"{match.string!r} may be {both}; put a space after the root")
    if not readings:
        raise Refusal(f"{match.string!r} has an expiry that is not a date")
    return readings[0]
