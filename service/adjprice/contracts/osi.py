"""OSI option symbols: a root, the expiry, C or P, and the strike in thousandths."""

import re
from datetime import date
from decimal import Decimal
from typing import Literal

import msgspec

from adjprice.book.money import trimmed
from adjprice.errors import Refusal

Right = Literal["call", "put"]

_TAIL_LENGTH = 15
# No series has this shape, so text that has it was meant for an OSI symbol, however mistyped.
_RESEMBLES = re.compile(r"^O:|\S\s+\S|\d{4}[A-Z]\d{3}|\d{6}[CP]|\d{8}|[CP]\d{6}", re.IGNORECASE)


class Osi(msgspec.Struct, frozen=True):
    root: str
    expiry: date
    right: Right
    strike: Decimal


def resembles_osi(text: str) -> bool:
    return bool(_RESEMBLES.search(text.strip()))


def parse_osi(text: str) -> Osi:
    """Padded, unpadded or after `O:`. Read from the right, since roots hold digits."""
    symbol = text.strip().upper().removeprefix("O:")
    root = symbol[:-_TAIL_LENGTH].rstrip()
    tail = symbol[-_TAIL_LENGTH:]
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
