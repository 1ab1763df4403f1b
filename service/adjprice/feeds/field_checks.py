"""A tick's price, time and id, checked. A ValueError says what is wrong in the user's terms."""

import re
from datetime import datetime
from decimal import ROUND_HALF_UP, Context, Decimal
from functools import lru_cache

from adjprice.times import SECOND_NS, to_ns

# What people's tools leave around a value: spaces of several kinds, NULs and byte-order marks.
BLANKS = "\0 \t\r\n\x1a\xa0\u2007\u2009\u200b\u202f\u3000\ufeff"
MAX_DIGITS, MAX_TEXT = 12, 64
# 1980 to 2200. Within these the size of an epoch number tells its unit, and 20211118 is not taken for one.
EARLIEST_NS, LATEST_NS = 315_532_800 * SECOND_NS, 7_258_118_400 * SECOND_NS

_PLAIN = re.compile(r"[1-9][0-9]{0,11}(?:\.[0-9]{1,12})?|0\.(?=0*[1-9])[0-9]{1,12}")
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,6})?")
_RFC_3339 = re.compile(
    r"(\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d(?::\d\d)?)((?<=:\d\d:\d\d)[.,]\d+)? ?([Zz]|[+-]\d\d(?::?[0-5]\d)?)?",
    re.ASCII,
)
_EXACT = Context(prec=2 * MAX_TEXT, rounding=ROUND_HALF_UP, Emin=-(10**7), Emax=10**7)
_DOUBLE_DIGITS = range(15, 18)
_SECONDS_KEPT = 4096


class Missing(ValueError):
    def __init__(self, field: str) -> None:
        super().__init__(f"{field} is missing")


class UnknownHere(ValueError):
    """A refusal that depends on when and where the record is read, so that another shard may take it."""


def shown(value: object, length: int = MAX_TEXT) -> str:
    if isinstance(value, list | dict):
        return "a list" if isinstance(value, list) else "an object"
    text = repr(value[:length] if isinstance(value, str) else value)
    return text if len(text) <= length else f"{text[:length]}..."


def _number(value: object) -> Decimal | None:
    """JSON's fractional numbers arrive here as their text."""
    text = str(value).strip() if type(value) in (str, int) else ""
    return Decimal(text) if len(text) <= MAX_TEXT and _NUMBER.fullmatch(text) else None


def checked_price(value: object, name: str = "price") -> str:
    if type(value) is str and _PLAIN.fullmatch(value):
        return value
    if value is None or value == "":
        raise Missing(name)
    number = _number(value)
    if number is None:
        raise ValueError(f"{name} is {shown(value)}; expected a number such as 6.90")
    if number <= 0:
        raise ValueError(f"{name} is {shown(value)}; it must be above zero")
    if number.adjusted() >= MAX_DIGITS:
        raise ValueError(f"{name} is {shown(value)}; at most {MAX_DIGITS} digits may come before the point")
    _, digits, exponent = number.as_tuple()
    if int(exponent) < -MAX_DIGITS:
        rounded = number.quantize(Decimal(1).scaleb(-MAX_DIGITS), context=_EXACT)
        # A producer that held 6.9 in a double may print 6.900000000000001.
        if not rounded or (rounded != number and len(digits) not in _DOUBLE_DIGITS):
            raise ValueError(f"{name} is {shown(value)}; at most {MAX_DIGITS} digits may follow the point")
        number = rounded.normalize(_EXACT)
    return f"{number:f}"


def scaled_down(value: object, places: int) -> object:
    """What is no price is passed on as it is, for its check to explain."""
    number = _number(value)
    if number is None or abs(number.adjusted()) > MAX_TEXT:
        return value
    return f"{number.scaleb(-places, _EXACT):f}"


def checked_side(name: str, value: object) -> str | None:
    """A bid or an ask. Feeds write a missing one as nothing, or as zero."""
    if value is None or (type(value) is str and not value.strip()) or _number(value) == 0:
        return None
    return checked_price(value, name)


def checked_label(name: str, value: object) -> str | None:
    """An id or an exchange: 7 and "7" are the same one."""
    if value is None:
        return None
    if type(value) not in (str, int) or len(text := str(value)) > MAX_TEXT:
        raise ValueError(f"{name} is {shown(value)}; expected text or a number, up to {MAX_TEXT} characters")
    return text or None


def epoch_ns(number: int) -> int:
    if number < 10**14:
        return number * (SECOND_NS if number < 10**11 else 1_000_000)
    return number * 1000 if number < 10**17 else number


def fraction_ns(digits: str) -> int:
    return int(digits[:9].ljust(9, "0"))


class TimeReader:
    """Remembers recent seconds, since a feed's times mostly differ in their fraction alone."""

    def __init__(self) -> None:
        self._second_ns = lru_cache(_SECONDS_KEPT)(lambda text: to_ns(datetime.fromisoformat(text.upper())))

    def read(self, value: object) -> int:
        """Nanoseconds, from RFC 3339 or an epoch number. The caller checks the range."""
        text = value.strip() if type(value) is str and len(value) <= MAX_TEXT else ""
        if match := _RFC_3339.fullmatch(text):
            second, fraction, zone = match.groups("")
            if not zone:
                raise ValueError(f"time {shown(value)} has no zone; add Z or an offset such as -05:00")
            try:
                return self._second_ns(second + zone) + fraction_ns(fraction[1:])
            except ValueError as error:
                raise ValueError(f"time {shown(value)} does not exist: {error}") from None
        # A file's epoch numbers are text, and most need no Decimal.
        if len(text) < 20 and text.isdigit() and text.isascii() and (whole := int(text)):
            return epoch_ns(whole)
        number = _number(value)
        if number is None or number < 1 or number.adjusted() > 20:
            raise ValueError(
                f"time is {shown(value)}; expected one such as 2021-11-18T16:00:00-05:00, or an epoch number"
            )
        return int(_EXACT.multiply(number, epoch_ns(int(number)) // int(number)))
