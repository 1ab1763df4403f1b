"""Which prints set the consolidated last sale."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from adjprice.exchanges import exchange_of
from adjprice.feeds.condition_codes import ADVICE, TABLE, read_codes, unknown_code
from adjprice.feeds.field_checks import MAX_TEXT
from adjprice.records.tick import Closing

WITHDRAWN = "withdrawn"
"""A history file says that the trade was later cancelled, or that the row is the notice of a bust."""
UNKNOWN = "unknown_condition"
REASONS = (*TABLE["barring"], UNKNOWN)

_UTP_TAPES = ("C", "c", "3", 3, "UTP")
# Without Massive's 1 and 2, beside which the text "8" is likely its number for a closing print.
_CTA_TAPES = ("A", "a", "B", "b", "CTA")
_LISTED_ON = {"A": "XNYS", "1": "XNYS", "C": "XNAS", "3": "XNAS", "UTP": "XNAS"}
_VERDICTS_KEPT = 4096
_UNKNOWN_LOGGED = 100


class Verdict(NamedTuple):
    ineligible: str | None
    first_only: bool = False
    # Which of the table's closing prints it is.
    closing: str | None = None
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
        self._barring = {why: codes for why, codes in TABLE["barring"].items() if not allowed.get(why)}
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
        reason = _first_meant(self._barring, codes)
        if unknown and self._strict:
            return Verdict(reason or UNKNOWN)
        barred_anyway = _first_meant(self._barring, codes.difference(TABLE["first_only"]))
        verdict = Verdict(
            reason,
            first_only=bool(reason) and not barred_anyway,
            closing=_first_meant(TABLE["closing"], codes),
            is_guess=bool(unknown) and not reason,
            late=not codes.isdisjoint(TABLE["late"]),
        )
        return REGULAR if verdict == REGULAR else verdict

    def _log(self, unknown: list[str | int]) -> None:
        effect = "so its trades set no price" if self._strict else "and its trades are priced all the same"
        for code in unknown:
            if code not in self._logged and len(self._logged) < _UNKNOWN_LOGGED:
                self._logged.add(code)
                self._hint(f"{unknown_code(code)}, {effect}; {ADVICE}")


def _first_meant(meanings: Mapping[str, list[str | int]], codes: set[str | int]) -> str | None:
    return next((meaning for meaning, forms in meanings.items() if codes & {meaning, *forms}), None)


def closing_of(meaning: str, exchange: str | None, tape: object, listing_market: str) -> Closing | None:
    """Any exchange may send its auction or its own close, but only one's is the share's close."""
    if meaning == "corrected_close":
        return "corrected"
    listed_on = _LISTED_ON.get(str(tape).upper()) or exchange_of(listing_market)
    traded_on = exchange_of(exchange or "")
    if listed_on and traded_on:
        return "official" if traded_on == listed_on else None
    return "auction" if meaning == "closing_auction" else None


def is_withdrawn(correction_code: object) -> bool:
    """Of NYSE's codes, 00 is a trade that stood, and 01 one that already has its corrected data."""
    code = str(correction_code).strip().removesuffix(".0")
    return code.isdigit() and code.lstrip("0") not in ("", "1")
