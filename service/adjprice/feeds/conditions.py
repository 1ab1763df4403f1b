"""Which prints set the consolidated last sale."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from adjprice.exchanges import exchange_of
from adjprice.feeds.condition_codes import ADVICE, read_codes, unknown_code
from adjprice.feeds.field_checks import MAX_TEXT
from adjprice.records.tick import Closing

WITHDRAWN = "withdrawn"
"""A history file says that the trade was later cancelled, or that the row is the notice of a bust."""
UNKNOWN = "unknown_condition"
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
    WITHDRAWN: (),
}
# These set it all the same when the day has had no print that does.
_FIRST_ONLY = {
    "Z",
    32,
    33,
    "P",
    22,
    "4",
    10,
    "G",
    5,
    "out_of_sequence",
    "prior_reference",
    "derivatively_priced",
}
# "Sold last": reported late, but in sequence.
_LATE = {"L", 30, 31}
# A corrected close, the closing auction's trade, and a market's own close.
_CLOSING_CODES = {
    "9": {"9", 38, "corrected_close"},
    "6": {"6", 8, 19, "closing_auction"},
    "M": {"M", 15, "official_close"},
}
REASONS = (*_CODES, UNKNOWN)

_UTP_TAPES = ("C", "c", "3", 3, "UTP")
# Without Massive's 1 and 2, beside which the text "8" is likely its number for a closing print.
_CTA_TAPES = ("A", "a", "B", "b", "CTA")
_LISTED_ON = {"A": "XNYS", "1": "XNYS", "C": "XNAS", "3": "XNAS", "UTP": "XNAS"}
_VERDICTS_KEPT, _UNKNOWN_LOGGED = 4096, 100


class Verdict(NamedTuple):
    ineligible: str | None
    first_only: bool = False
    # 6, M or 9.
    closing_code: str | None = None
    # It sets a price although a code of its is unknown.
    is_guess: bool = False
    late: bool = False


REGULAR = Verdict(None)


class Conditions:
    def __init__(
        self,
        *,
        odd_lots: bool,
        extended_hours: bool,
        condition_map: Mapping[str, str] | None = None,
        strict: bool = False,
        hint: Callable[[str], None] = lambda _: None,
    ) -> None:
        allowed = {"odd_lot": odd_lots, "extended_hours": extended_hours}
        self._barred = {why: {why, *codes} for why, codes in _CODES.items() if not allowed.get(why)}
        self._map = condition_map or {}
        self._strict = strict
        self._hint = hint
        self._logged: set[str | int] = set()
        self._verdicts: dict[object, Verdict] = {}

    def why_ineligible(self, conditions: object, tape: object) -> str | None:
        return self.judge(conditions, tape).ineligible

    def judge(self, conditions: object, tape: object) -> Verdict:
        key = tuple(conditions) if type(conditions) is list else conditions, tape
        try:
            return self._verdicts[key]
        except KeyError:
            verdict = self._verdict(conditions, tape)
        except TypeError:
            return self._verdict(conditions, tape)
        if len(self._verdicts) >= _VERDICTS_KEPT:
            self._verdicts.clear()
        if type(tape) is not str or len(tape) <= MAX_TEXT:
            self._verdicts[key] = verdict
        return verdict

    def _verdict(self, conditions: object, tape: object) -> Verdict:
        found = read_codes(conditions, self._map)
        codes = {code.value for code in found if code.vocabulary != "unknown"}
        unknown = [code.value for code in found if code.vocabulary == "unknown"]
        self._log(unknown)
        # B is a bunched trade on tape C and an average price elsewhere. With no tape it is not trusted.
        if "B" in codes and tape not in _UTP_TAPES:
            codes.add("W")
        if tape not in _CTA_TAPES:
            codes.discard("8")
        reason = next((why for why, barred in self._barred.items() if barred & codes), None)
        if unknown and self._strict:
            return Verdict(reason or UNKNOWN)
        barred_anyway = any(barred & (codes - _FIRST_ONLY) for barred in self._barred.values())
        closing_code = next((code for code, forms in _CLOSING_CODES.items() if forms & codes), None)
        late = bool(codes & _LATE)
        if not (reason or closing_code or unknown or late):
            return REGULAR
        first_only = reason is not None and not barred_anyway
        return Verdict(reason, first_only, closing_code, is_guess=bool(unknown) and not reason, late=late)

    def _log(self, unknown: list[str | int]) -> None:
        effect = "so its trades set no price" if self._strict else "and its trades are priced all the same"
        for code in unknown:
            if code not in self._logged and len(self._logged) < _UNKNOWN_LOGGED:
                self._logged.add(code)
                self._hint(f"{unknown_code(code)}, {effect}; {ADVICE}")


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
