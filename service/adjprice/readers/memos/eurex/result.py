"""The adjustment result of a Eurex notice: its lots and strikes, old and new. Raises ValueError."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from adjprice.book.money import places, plain, round_to, trimmed
from adjprice.book.ratio import adjusted_lot, adjusted_strike
from adjprice.readers.memos.reading import Check
from adjprice.readers.memos.wording import verbose

CODE = r"\b(?-i:(?!LEPO|ISIN|EUR\b|CHF\b)(?=\d?[A-Z])[A-Z0-9]{2,5})\b"
FIGURE = verbose(r"""
    (?:\d{1,3},\d{3}\.\d{1,8}|\d{1,3}\.\d{3},\d{1,8}        # 1,000.0000 or 1.000,0000
    |\d{1,9}(?:[.,]\d{1,12})?)                              # 100.0000 or 100,0000
    (?![.,]?\d)
""")
_ARROW = r" ?(?:[-=]{1,2} ?>|→) ?"
_CODES = rf"{CODE}(?:(?: ?[,/&] ?| and ){CODE}){{0,10}}"
_SIZE = r"(?: ?:)?(?: contract size)?(?: ?:)? ?"
_LABEL_WORD = (
    r"(?:adjusted|current|contract|version|lepos?|options?|futures?|exercise|strikes?|series|old|new)\b"
)
# A name may start with what looks like a code, as in "RTL Group (RGS)".
_COMPANY = rf"(?:(?:(?!{_LABEL_WORD})[^\W\d][\w.&'-]{{0,25}} ){{1,5}}(?=\({_CODES}\)))?"
_REST_OF_A_NAME = rf"(?i) (?!{_LABEL_WORD})(?-i:[A-Z][a-z]{{2}}|AG\b|S\.?[AE]\b|N\.?V\b|S\.?p\.?A)"
_UNADJUSTED = r"(?i)\)?:? (?:(?:has|have|had|hat|haben) )?(?:no|zero|0|kein\w*) (?:open|offene)"
# Such as ABCF, and A2BC on its dividends.
_FUTURES_CODE = r"\w{3}[FG]|[A-Z]\d[A-Z]{2}"
# No future has so short a code, or ends in the N of a Swiss registered share.
_OPTIONS_CODE = r"\w{2,3}|[A-Z]{3}N"
_PART = verbose(rf"""
    \b(?:(?P<lepo>lepos?)(?: version \d\d?)?|version (?P<version>\d\d?)\b)      # Version 0
        (?:{_ARROW}version \d\d?\b)?                                            # or both versions first
        {_SIZE}(?P<lot>{FIGURE}){_ARROW}                                        # contract size 100.0000 -->
        (?:(?:adjusted|new) )?(?:lepos? ?)?(?:version \d\d?\b)?                 # adjusted Version 1
        {_SIZE}(?P<new_lot>{FIGURE})                                            # contract size 100.7167
    |(?<![\w.,])(?P<strike>{FIGURE}) \d\d?{_ARROW}             # 8000 0 ->
        (?P<new_strike>{FIGURE}) \d\d?\b(?![.,]\d)             # 7943 1
    |\b[a-z]{{3}} ?\d\d ?:? ?{FIGURE}{_ARROW}{FIGURE}                           # NOV19: 126.9378 --> 115.3980
    |(?<![\w.,])(?P<size>{FIGURE}){_ARROW}(?P<new_size>{FIGURE})\b              # a future's 100 -> 110.0000
    |(?:\(?\bversion (?P<its_version>\d\d?)(?P<bracket>\))? ?:?|:)[ ]?          # (version 0):
        (?P<only_lot>{FIGURE})(?!{_ARROW}|\W{{1,6}}(?:to |auf )?\d+[., ])         # 100.7167, with no old lot
    |(?:\b(?:contract sizes?|(?:exercise|strike) prices?|series|options?|futures?)  # Adjusted contract size:
        (?: ?:)?(?: (?:for|of|on))?(?: options?| futures?)?[ ]{_COMPANY}\(?     # Acme AG (
        |(?={CODE}:? version\b))                                                # or no label: ABC Version 0
        (?P<codes>{_CODES})                                                     # ABC
    |(?P<lost>{_ARROW})
""")
_NEW = ("adjusted ", "new ")
# A future's lot is this near its code. An arrow this near the end is in a row that the copy has cut off.
_ROW_LENGTH = 30
_MOST_SHOWN = 3


class Change(NamedTuple):
    old: Decimal
    new: Decimal


@dataclass
class Result:
    # By option product, then by old version.
    lots: dict[str, dict[int, Change]] = field(default_factory=dict)
    futures: list[tuple[str, Change]] = field(default_factory=list)
    # In units of the product's last decimal.
    strikes: list[Change] = field(default_factory=list)
    has_lepos: bool = False
    # Lots whose old size is not printed, and was worked out from the ratio. They bear nothing out.
    worked_out: set[Change] = field(default_factory=set)

    def standard_lot(self, code: str) -> Decimal:
        """Before the adjustment, of the lowest version."""
        return trimmed(self.lots[code][min(self.lots[code])].old)


def figure(text: str) -> Decimal:
    return Decimal(re.sub(r"[.,](?=.*[.,])", "", text).replace(",", "."))


def _lot(text: str) -> Decimal:
    if re.fullmatch(r"[1-9]\d?[.,]\d{3}", text):
        raise ValueError(f"the mark in the lot {text} could be for decimals or thousands")
    return figure(text)


def read_result(text: str, ratio: Callable[[], Decimal]) -> Result:
    """Futures are listed among the options; an option has strikes, or a lot with a version."""
    result = Result()
    codes = []
    with_strikes = set()
    named_at = -_ROW_LENGTH
    called_futures: set[str] = set()
    heads_new_lots = False
    for part in re.finditer(_PART, text, re.IGNORECASE):
        is_at_end = part.end() >= len(text) - _ROW_LENGTH
        if part["codes"]:
            if re.match(_UNADJUSTED, text[part.end() : part.end() + 40]):
                continue
            codes = re.findall(CODE, part["codes"])
            named_at = part.end()
            label = text[part.start() : part.start("codes")].lower()
            heads_new_lots = "size" in label and text[: part.start()][-9:].lower().endswith(_NEW)
            if "future" in label or re.search(r"(?i)futures?:? adjusted $", text[: part.start()][-20:]):
                called_futures.update(codes)
            elif re.match(_REST_OF_A_NAME, text[part.end() : part.end() + 15]):
                codes = []
            elif label and "size" not in label:
                with_strikes.update(codes)
        elif part["lepo"]:
            result.has_lepos = True
        elif part["lot"]:
            if not codes:
                raise ValueError(f"no product code stands before '{part[0]}'")
            _add_version(
                result, codes, int(part["version"]), Change(_lot(part["lot"]), _lot(part["new_lot"]))
            )
        elif part["only_lot"] and heads_new_lots and codes and (part["bracket"] or not is_at_end):
            new = _lot(part["only_lot"])
            change = Change(round_to(Fraction(new) * Fraction(ratio()), 4), new)
            result.worked_out.add(change)
            if part["its_version"]:
                _add_version(result, codes, int(part["its_version"]), change)
            elif part.start() - named_at <= 1:
                result.futures.append(("/".join(codes), change))
        elif part["strike"]:
            result.strikes.append(Change(figure(part["strike"]), figure(part["new_strike"])))
        elif part["size"] and codes and part.start() - named_at < _ROW_LENGTH:
            result.futures.append(("/".join(codes), Change(_lot(part["size"]), _lot(part["new_size"]))))
        elif (part["lost"] or part["size"]) and not is_at_end:
            raise ValueError(
                f"the row at '{text[max(0, part.start() - 15) : part.end() + 15]}' cannot be read"
            )
    _tell_futures_from_options(result, with_strikes, called_futures)
    _round_standard_lots(result)
    return result


def _round_standard_lots(result: Result) -> None:
    """A standard lot is whole, so one that was worked out can be checked after all."""
    for code, versions in result.lots.items():
        if versions.get(0) in result.worked_out:
            if 1 in versions and abs(versions[1].old - versions[0].new) < Decimal("0.01"):
                raise ValueError(f"the lot of {code} version 0 may be the old one, with its arrow lost")
            versions[0] = Change(round_to(Fraction(versions[0].old), 0), versions[0].new)


def _add_version(result: Result, codes: list[str], version: int, change: Change) -> None:
    for code in codes:
        if result.lots.setdefault(code, {}).setdefault(version, change) != change:
            raise ValueError(f"it gives version {version} of {code} two lots")


def _tell_futures_from_options(result: Result, with_strikes: set[str], called_futures: set[str]) -> None:
    for code in [code for code in result.lots if code not in with_strikes]:
        may_be_the_option = result.strikes and len(result.lots) == 1
        if code in called_futures or (re.fullmatch(_FUTURES_CODE, code) and not may_be_the_option):
            result.futures += [(code, change) for change in result.lots.pop(code).values()]
    if result.strikes and not result.lots and not with_strikes:
        with_strikes = {code for code, _ in result.futures if re.fullmatch(_OPTIONS_CODE, code)}
        with_strikes -= called_futures
    for code, change in [each for each in result.futures if each[0] in with_strikes - result.lots.keys()]:
        result.futures.remove((code, change))
        if result.lots.setdefault(code, {}).setdefault(0, change) != change:
            raise ValueError(f"it gives {code} two lots, and no versions to tell them apart")


def check_result(result: Result, ratio: Decimal, day: date) -> list[Check]:
    checks = [
        _check_lot(f"{code} version {version}", change, ratio, adjusted_lot(change.old, ratio, "eurex", day))
        for code, versions in result.lots.items()
        for version, change in versions.items()
        if version == 0 or change not in result.worked_out
    ]
    for code, change in (each for each in result.futures if each[1] not in result.worked_out):
        ours = round_to(Fraction(change.old) / Fraction(ratio), min(4, places(change.new)))
        checks.append(_check_lot(code, change, ratio, ours))
    return [*checks, _check_strikes(result.strikes, ratio)]


def _check_lot(product: str, change: Change, ratio: Decimal, ours: Decimal) -> Check:
    old, new, lot = (plain(trimmed(each)) for each in (*change, ours))
    return Check("lot", ours == change.new, f"for {product}, {old} / {ratio} is {lot}; the notice has {new}")


def _check_strikes(strikes: list[Change], ratio: Decimal) -> Check:
    if not strikes:
        return Check("strikes", None, "the copy lists none")
    wrong = [
        f"the strike {old} x {ratio} is {ours}, but the notice has {new}"
        for old, new in strikes
        # A low exercise price option keeps its strike of one unit.
        if (ours := adjusted_strike(old, ratio, places(new))) != new and not old == new == 1
    ]
    more = f"; and {len(wrong) - _MOST_SHOWN} more" if len(wrong) > _MOST_SHOWN else ""
    detail = "; ".join(wrong[:_MOST_SHOWN]) + more
    return Check("strikes", not wrong, detail or f"all {len(strikes)} are the old strike x {ratio}")
