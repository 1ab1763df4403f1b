"""An option's name as brokers and data vendors write it. What can be read in two ways is not guessed."""

import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import date
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

import msgspec

from adjprice.book.money import trimmed
from adjprice.dates import MONTH_NAME, date_of
from adjprice.errors import Refusal

Right = Literal["call", "put"]

_LONGEST = 120
_OSI_TAIL_LENGTH = 15
_FRIDAY, _SATURDAY = 4, 5
_LOWEST_LISTED_STRIKE = Decimal("0.50")
_MONTHS = MONTH_NAME.upper()
_FUTURES_MONTHS = "FGHJKMNQUVXZ"

# Parts that have several forms, each of which is tried.
_CHOICES = {
    "{date}": (
        "{mm}/{day}/{year}",  # 12/17/2021
        "{day}[ -]?{month}[ -]?{year}",  # 17DEC21
        "{month}[ -]?{day}(?:,? |-|(?=')){year}",  # Dec 17 '21
        r"(?P<year>20\d\d)-?(?P<month>\d\d)-?(?P<day>\d\d)",  # 2021-12-17
    ),
    # Where nothing parts them, the root may end in the first digit.
    "{day_after_root}": (r"(?P<day>\d\d)", r"(?P<day>\d)"),
}
_PARTS = {
    # Futu's US.F is the market, and then the root.
    "root": r"(?!US\.)(?P<root>[A-Z0-9]{1,6}(?:[./][A-Z]\d?)?)",
    # An adjusted root has one digit at its end, never two, and never a zero.
    "bare_root": r"(?P<root>[A-Z0-9.]{0,6}[A-Z][1-9]?)",
    "right": "(?P<right>CALL|PUT|C|P)",
    # With no zeros in front, which would be an OSI strike that has lost a digit.
    "strike": r"\$?(?P<strike>(?:[1-9]\d{0,4}|[1-9]\d?,\d{3}(?=\.)|0|(?=\.))(?:\.\d{1,4})?)",
    # Strikes are in whole cents, so 4505 is in dollars.
    "thousandths": r"(?P<digits>[1-9]\d{1,2}0|[1-9]\d{4,6})",
    "day": r"(?P<day>\d\d?)",
    "mm": r"(?P<month>\d\d?)",
    "month": f"(?P<month>{_MONTHS})",
    "year": r"'?(?P<year>(?:20)?\d\d)",
    "yymmdd": r"(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)",
}


class Osi(msgspec.Struct, frozen=True):
    """What an OSI symbol says: a root, the expiry, C or P, and the strike in thousandths."""

    root: str
    expiry: date
    right: Right
    strike: Decimal


class Spelling(NamedTuple):
    written_by: str
    # Each is the DM1 20.00 call of 17 December 2021.
    example: str
    # In capitals, with `_PARTS` and `_CHOICES` in braces.
    form: str


SPELLINGS = (
    Spelling("Schwab, Interactive Brokers", "DM1 12/17/2021 20.00 C", "{root} {date} {strike} ?{right}"),
    Spelling("Fidelity, tastytrade", "-DM1211217C20", "[-.]{root}{yymmdd}{right}{strike}"),
    Spelling("thinkorswim, Vanguard", "DM1 211217 C 20.00", "{root} ?{yymmdd} ?{right} ?{strike}"),
    Spelling(
        "thinkorswim",
        "DM1 100 (Weeklys) 17 DEC 21 20 CALL",
        r"{root} 100(?: \([A-Z]+\))? {day} {month} {year} {strike} {right}",
    ),
    Spelling("moomoo, Futu", "DM1211217C20000", r"(?:US\.)?{root} ?{yymmdd}{right}{thousandths}"),
    Spelling("moomoo, Futu", "DM1 211217 20.00C", "{root} {yymmdd} {strike} ?{right}"),
    Spelling("E*Trade", "CALL DM1 12/17/21 20", "(?P<right>CALL|PUT) {root} {date} {strike}"),
    Spelling(
        "TD Ameritrade",
        "DM1_121721C20",
        r"{root}_(?P<month>\d\d)(?P<day>\d\d)(?P<year>\d\d){right}{strike}",
    ),
    Spelling("Robinhood", "DM1 12/17/2021 Call $20.00", "{root} {date} ?{right} ?{strike}"),
    Spelling("Robinhood", "DM1 $20 Call 12/17/2021", "{root} {strike} ?{right} {date}"),
    Spelling("Questrade", "DM117Dec21C20.00", "{bare_root}{day_after_root}{month}{year}{right}{strike}"),
    Spelling(
        "Bloomberg",
        "DM1 US 12/17/21 C20 Equity",
        "{root}(?: [A-Z][A-Z])? {mm}/{day}/{year} {right} ?{strike}(?: EQUITY| INDEX)?",
    ),
    # A to L are the months of calls, and M to X those of puts. C, D and E are 3, 4 and 5 decimals.
    Spelling(
        "Merrill",
        "DM1#L1721D200000",
        r"{root}#(?P<month_and_right>[A-X])(?P<day>\d\d)(?P<year>\d\d)(?P<places>[B-F])(?P<digits>\d{{6}})",
    ),
    Spelling(
        "Saxo",
        "DM1/17Z21C20:xcbf",
        rf"{{root}}/{{day}}(?P<futures_month>[{_FUTURES_MONTHS}]){{year}}{{right}}{{strike}}(?::\w+)?",
    ),
)


def _compiled(forms: Iterable[str]) -> list[re.Pattern[str]]:
    for part, choices in _CHOICES.items():
        forms = dict.fromkeys(form.replace(part, choice) for form in forms for choice in choices)
    return [re.compile(form.format_map(_PARTS), re.ASCII) for form in forms]


_PATTERNS = _compiled(each.form for each in SPELLINGS)
_DATE_CELLS = _compiled([r"{date}(?:[ T][\d:]{{5}}.*)?"])
# E*Trade pads the root with dashes.
_OSI = re.compile(r"[-.]?[A-Z0-9]+(?: |-{1,5})?[0-9]{6}[CP][0-9]{8}")
# No series has this shape, so text that has it was meant for an OSI symbol, however mistyped.
_RESEMBLES_OSI = re.compile(r"^O:|\S\s+\S|\d{4}[A-Z]\d{3}|\d{6}[CP]|\d{8}|[CP]\d{6}", re.IGNORECASE)
_MEANT_FOR_OSI = re.compile(r"O:.*|[A-Z0-9]* *[0-9]{4}[A-Z0-9]*")
_DAY_AND_MONTH = re.compile(rf"(\d\d?)[-./](\d\d?)[-./]{_PARTS['year']}", re.ASCII)
_PLAINLY_A_PRICE = re.compile(r"(?<=\$)[0-9][0-9,]*(?:\.[0-9]+)?|(?<![\w.,])[0-9][0-9,]*\.[0-9]+")
_OPTION_LIKE = re.compile(
    rf"""^O:
    | [0-9]{{4}}\ ?[CP]\ ?[0-9.] | [0-9]{{4}}[A-Z][0-9]{{7}} | [0-9]{{6}}[CP]\b | [CP][0-9]{{8}}
    | (?:{_MONTHS})[0-9]{{2}}[CP][0-9.]
    # A right as a word, with a strike or a date somewhere.
    | ^(?=.*\b(?:CALL|PUT)S?\b) .* (?:\$\ ?[0-9]|[0-9][-/.][0-9]|\b(?:{_MONTHS})[\ 0-9])
    | [0-9]\ ?(?:CALL|PUT)$ | [0-9]\ ?[CP]$(?<=\ [CP]) | [0-9]\ [CP]\ ?[0-9]""",
    re.VERBOSE,
)


class TwoOptions(Refusal):
    """A name can be read in two ways, and nothing says which is meant."""

    def __init__(self, name: str, readings: Sequence[Osi]) -> None:
        self.readings = readings
        if readings[0].root == readings[1].root:
            both = " or ".join(str(each.strike) for each in readings)
            super().__init__(f"{name!r} may have a strike of {both}; give the strike too, or the OSI symbol")
        else:
            both = " or ".join(f"{each.root} expiring on {each.expiry}" for each in readings)
            super().__init__(f"{name!r} may be {both}; put a space after the root")


def resembles_osi(text: str) -> bool:
    return bool(_RESEMBLES_OSI.search(text.strip()))


def parse_osi(text: str) -> Osi:
    """Padded, unpadded or after `O:`. Read from the right, since roots hold digits."""
    symbol = text.strip().upper().removeprefix("O:")
    root = symbol[:-_OSI_TAIL_LENGTH].rstrip()
    tail = symbol[-_OSI_TAIL_LENGTH:]
    day = tail[:6]
    right = tail[6:7]
    strike = tail[7:]

    def refusal(cause: str) -> Refusal:
        return Refusal(f"{text[:40]!r} is not an OSI symbol: {cause}; expected the form DM1211217C00025000")

    if not root:
        raise refusal("it is too short for a root, an expiry, a right and a strike")
    if not re.fullmatch("[0-9]{8}", strike):
        raise refusal("it does not end in a strike of 8 digits")
    if right not in "CP":
        raise refusal(f"it has {right!r} before the strike's 8 digits, in place of C or P")
    try:
        if not re.fullmatch("[0-9]{6}", day):
            raise ValueError
        expiry = date(2000 + int(day[:2]), int(day[2:4]), int(day[4:]))
    except ValueError:
        raise refusal(f"its expiry {day!r} is not a date as YYMMDD") from None
    if not re.fullmatch("[A-Z0-9]{1,6}", root):
        raise refusal(f"its root {root[:20]!r} is not 1 to 6 letters and digits")
    if not int(strike):
        raise refusal("its strike is zero")
    return Osi(root, expiry, "call" if right == "C" else "put", trimmed(Decimal(strike).scaleb(-3), 2))


def parse_option(text: str, strike: Decimal | None = None, beside: Iterable[str] = ()) -> Osi | None:
    """None for what may be a series. Raises Refusal for a name that is mistyped or ambiguous.

    `strike`, and an expiry or another name `beside` this one, settle a name that can be read in two ways.
    """
    if readings := possible_options(text):
        return readings[0] if len(readings) == 1 else _settled(_tidy(text), readings, strike, beside)
    name = _tidy(text)
    if not resembles_osi(name) and not looks_like_option(name):
        return None
    if _MEANT_FOR_OSI.fullmatch(name):
        return parse_osi(text)
    raise Refusal(
        f"{text[:40]!r} is not an OSI symbol or a broker's name for an option; expected a form such as "
        "DM1211217C00025000 or DM1 12/17/2021 25.00 C"
    )


@lru_cache(maxsize=4096)
def possible_options(text: str) -> Sequence[Osi]:
    """Raises Refusal for a name of a known form that no option can have."""
    name = _tidy(text)
    if _OSI.fullmatch(name):
        return [parse_osi(name.lstrip("-.").replace("-", ""))]
    readings = []
    fault = None
    for match in filter(None, (pattern.fullmatch(name) for pattern in _PATTERNS if len(name) <= _LONGEST)):
        try:
            readings.append(_option(match.groupdict()))
        except ValueError as error:
            fault = f"{name!r} has an expiry that is not a date: {error}"
    if fault and not readings:
        raise Refusal(fault)
    if not all(each.strike for each in readings):
        raise Refusal(f"{name!r} has a strike of zero")
    return list(dict.fromkeys(readings))


def looks_like_option(text: str) -> bool:
    """Whether it was meant for an option's name, even one that cannot be read."""
    if len(text) > _LONGEST or not (re.search("[0-9]", text) and re.search("[CPOcpo#]", text)):
        return False
    name = _tidy(text)
    return bool(_OPTION_LIKE.search(name) or any(each.fullmatch(name) for each in _PATTERNS))


def possible_dates(text: str) -> list[date]:
    """What a cell may mean: no date, one, or two where the day or the month may be first."""
    name = _tidy(text)
    readings = []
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


def _option(parts: dict[str, str]) -> Osi:
    if letter := parts.get("month_and_right"):
        is_put, month = divmod(ord(letter) - ord("A"), 12)
        parts |= {"month": str(month + 1), "right": "P" if is_put else "C"}
    elif letter := parts.get("futures_month"):
        parts["month"] = str(_FUTURES_MONTHS.index(letter) + 1)
    if "digits" in parts:
        places = ord(parts["places"]) - ord("A") + 1 if "places" in parts else 3
        strike = Decimal(parts["digits"]).scaleb(-places)
    else:
        strike = Decimal(parts["strike"].replace(",", "") or 0)
    expiry = date_of(parts["year"], parts["month"], parts["day"])
    root = re.sub("[./]", "", parts["root"])
    return Osi(root, expiry, "call" if parts["right"][0] == "C" else "put", trimmed(strike, 2))


def _settled(name: str, readings: Sequence[Osi], strike: Decimal | None, beside: Iterable[str]) -> Osi:
    strikes: set[Decimal] = set()
    days: set[date] = set()
    for cell in beside:
        days.update(possible_dates(cell))
        if looks_like_option(cell):
            strikes.update(Decimal(each.replace(",", "")) for each in _PLAINLY_A_PRICE.findall(cell))
            with suppress(Refusal):
                if len(named := possible_options(cell)) == 1:
                    days.add(named[0].expiry)
                    strikes.add(named[0].strike)
    # The surest first. Nearly all options expire on a Friday, so DM17Dec21 is not DM1 on Tuesday the 7th.
    signs: list[Callable[[Osi], bool]] = [
        lambda each: each.strike == strike,
        lambda each: each.strike in strikes,
        lambda each: each.expiry in days,
        lambda each: each.strike >= _LOWEST_LISTED_STRIKE,
        lambda each: each.expiry.weekday() == _FRIDAY and each.expiry.day >= 10,
        lambda each: each.expiry.weekday() < _SATURDAY,
    ]
    for sign in signs:
        if len(borne_out := list(filter(sign, readings))) == 1:
            return borne_out[0]
    raise TwoOptions(name, readings)
