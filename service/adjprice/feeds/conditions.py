"""Which prints set the consolidated last sale."""

import re
from typing import NamedTuple

from adjprice.exchanges import exchange_of
from adjprice.feeds.field_checks import MAX_TEXT, shown
from adjprice.records.tick import Closing

# Why a print does not set it: the letter that the SIPs use, and Massive's number.
_CODES = {
    "average_price": ("W", 2),
    "cash": ("C", 7),
    "price_variation": ("H", 21),
    "official_close": ("M", 15),
    "official_open": ("Q", 16),
    "next_day": ("N", 20),
    "seller": ("R", 29),
    "contingent": ("V", 52, "7", 53),
    "out_of_sequence": ("Z", 32, 33, "U", 13, "G", 5),
    "prior_reference": ("P", 22),
    "derivatively_priced": ("4", 10),
    "odd_lot": ("I", 37),
    "extended_hours": ("T", 12),
    "reserved": ("8",),
}
# These set it all the same when the day has had no print that does.
_FIRST_ONLY = {"Z", 32, 33, "P", 22, "4", 10, "G", 5}
# A corrected close, the closing auction's trade, and a market's own close.
_CLOSING_CODES = {"9": {"9", 38}, "6": {"6", 8, 19}, "M": {"M", 15}}
WITHDRAWN = "withdrawn"
"""A history file says that the trade was later cancelled, or that the row is the notice of a bust."""
REASONS = (*_CODES, WITHDRAWN)

_UTP_TAPES = ("C", "c", "3", 3, "UTP")
# Without Massive's 1 and 2, beside which the text "8" is likely its number for a closing print.
_CTA_TAPES = ("A", "a", "B", "b", "CTA")
_LISTED_ON = {"A": "XNYS", "1": "XNYS", "C": "XNAS", "3": "XNAS", "UTP": "XNAS"}
_SEPARATORS = re.compile(r"""[\s,;|/\[\]{}"']+""")
_LETTERS = re.compile(r"[A-Z0-9@]{1,4}|[a-z]")
_MAX_CODES, _VERDICTS_KEPT = 16, 4096


class Verdict(NamedTuple):
    ineligible: str | None
    first_only: bool
    # 6, M or 9.
    closing_code: str | None


REGULAR = Verdict(None, False, None)


class Conditions:
    def __init__(self, *, odd_lots: bool, extended_hours: bool) -> None:
        allowed = {"odd_lot": odd_lots, "extended_hours": extended_hours}
        self._barred = {reason: set(codes) for reason, codes in _CODES.items() if not allowed.get(reason)}
        self._verdicts: dict[object, Verdict] = {}

    def why_ineligible(self, conditions: object, tape: object) -> str | None:
        return self.judge(conditions, tape).ineligible

    def judge(self, conditions: object, tape: object) -> Verdict:
        key = tuple(conditions) if type(conditions) is list else conditions, tape
        try:
            return self._verdicts[key]
        except KeyError:
            verdict = self._verdict(_codes(conditions), tape)
        except TypeError:
            return self._verdict(_codes(conditions), tape)
        if len(self._verdicts) >= _VERDICTS_KEPT:
            self._verdicts.clear()
        if type(tape) is not str or len(tape) <= MAX_TEXT:
            self._verdicts[key] = verdict
        return verdict

    def _verdict(self, codes: set[str | int], tape: object) -> Verdict:
        # B is a bunched trade on tape C and an average price elsewhere. With no tape it is not trusted.
        if "B" in codes and tape not in _UTP_TAPES:
            codes.add("W")
        if tape not in _CTA_TAPES:
            codes.discard("8")
        reason = next((why for why, barred in self._barred.items() if barred & codes), None)
        barred_anyway = any(barred & (codes - _FIRST_ONLY) for barred in self._barred.values())
        closing_code = next((code for code, forms in _CLOSING_CODES.items() if forms & codes), None)
        if not reason and not closing_code:
            return REGULAR
        return Verdict(reason, reason is not None and not barred_anyway, closing_code)


def closing_of(code: str, exchange: str | None, tape: object, listing_market: str) -> Closing | None:
    """`code` is 6, M or 9. Any exchange may send the first two, but only one's is the share's close."""
    if code == "9":
        return "corrected"
    listed_on = _LISTED_ON.get(str(tape).upper()) or exchange_of(listing_market)
    traded_on = exchange_of(exchange or "")
    if listed_on and traded_on:
        return "official" if traded_on == listed_on else None
    return "auction" if code == "6" else None


def is_withdrawn(correction_code: object) -> bool:
    """Of NYSE's codes, 00 is a trade that stood, and 01 one that already has its corrected data."""
    code = str(correction_code).strip().removesuffix(".0")
    return code.isdigit() and code.lstrip("0") not in ("", "1")


def _codes(conditions: object) -> set[str | int]:
    items = conditions if isinstance(conditions, list) else [conditions]
    if len(items) > _MAX_CODES:
        raise ValueError(f"there are {len(items)} conditions; a trade has at most {_MAX_CODES}")
    codes: set[str | int] = set()
    words: list[str] = []
    for item in items:
        if type(item) is int and 0 <= item < 1000:
            codes.add(item)
        elif type(item) is str and len(item) <= MAX_TEXT:
            words += filter(None, _SEPARATORS.split(item))
        else:
            raise _unreadable(item)
    if not all(map(_LETTERS.fullmatch, words)):
        raise _unreadable(" ".join(words))
    # Some of the SIPs' codes are digits too, but none is 2 or has two digits.
    if all(map(str.isdigit, words)) and any(len(word) > 1 or word == "2" for word in words):
        return codes | set(map(int, words))
    return codes | set("".join(words).upper())


def _unreadable(found: object) -> ValueError:
    return ValueError(f"conditions has {shown(found)}; expected letters (@, F, I) or Massive's numbers")
