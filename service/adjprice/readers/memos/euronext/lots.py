"""The option classes of a Euronext notice, and their lots before and after. Raises ValueError."""

import re
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from adjprice.book.money import places, round_to
from adjprice.book.ratio import STANDARD_LOT, RatioMethod, adjusted_lot
from adjprice.readers.memos.euronext.fields import Fields
from adjprice.readers.memos.european import DATE, NUMBER, number, numbers, one
from adjprice.readers.memos.reading import Findings
from adjprice.readers.memos.wording import verbose

_CONTRACT_PART = re.compile(
    verbose(r"""
        (?P<kind>(?i:\b(?:option|future)s?\b))                                      # Equity Options
        |(?i:\b(?:lot|contract) size(?: of|:)? )(?P<lot>\d{1,6})\b(?![.,]\d)        # lot size 10
        |\b(?P<code>(?=\d*[A-Z])[A-Z0-9]{1,6})\b                                    # KV1
        |(?P<stray>\d+)
    """)
)
_NOT_CODES = frozenset({"EQUITY", "STOCK", "SINGLE", "FLEX", "AND", "WEEKLY", "DAILY", "SSF", "SSDF"})
# No standard lot is stated after any of these, so a copy that reaches one has not lost it.
_PAST_THE_LOT = r"(?i)outstanding orders ?:|adjusted lot size is|notice is issued pursuant|should contact"
_NEW_LOT = verbose(rf"""
    (?i)(?:(?:adjusted|new) lot size(?: is| will be|:| of)
    |lot size (?:will become|becomes|(?:will be |is )(?:adjusted|changed|increased|reduced) (?:from \d+ )?to))
    [ ]({NUMBER})
""")
_LOT_STAYS = r"(?i)between 100 and 105|no O-class|(?:remains?|rounded to) 100\b"


class Contracts(NamedTuple):
    # Each option class, with its lot where that stands beside it.
    options: dict[str, int | None]
    futures: list[str]


def read_contracts(text: str) -> Contracts:
    """Codes follow their kind throughout, or lead it throughout."""
    unclear = ValueError(f"it is not clear which codes are options in 'Contracts: {text[:120]}'")
    kinds: list[str] = []
    groups: list[dict[str, int | None]] = [{}]
    for part in _CONTRACT_PART.finditer(text):
        if part["kind"]:
            kinds.append(part["kind"].lower().removesuffix("s"))
            groups.append({})
        elif part["stray"] or (part["lot"] and not groups[-1]):
            raise unclear
        elif part["lot"]:
            groups[-1][list(groups[-1])[-1]] = int(part["lot"])
        elif part["code"] not in _NOT_CODES:
            groups[-1][part["code"]] = None
    groups = groups[:-1] if groups[0] else groups[1:]
    listed = sum(part["code"] not in (None, *_NOT_CODES) for part in _CONTRACT_PART.finditer(text))
    if not kinds or not all(groups) or sum(map(len, groups)) != listed:
        raise unclear
    found = Contracts({}, [])
    for kind, group in zip(kinds, groups, strict=True):
        if kind == "option":
            found.options.update(group)
        else:
            found.futures.extend(group)
    return found


class Lots:
    def __init__(self, fields: Fields, findings: Findings) -> None:
        self._fields = fields
        self._findings = findings
        options, futures = read_contracts(fields.require("Contracts"))
        if not options:
            raise ValueError("it lists futures only, whose lot a notice does not give")
        if futures:
            findings.notes.append(
                f"The futures {', '.join(futures)} are left out, since the notice does not give their lot."
            )
        self._unsized = [series for series, lot in options.items() if lot is None]
        standard = self._standard() if self._unsized else STANDARD_LOT
        self.old = {series: standard if lot is None else Decimal(lot) for series, lot in options.items()}

    def _standard(self) -> Decimal:
        stated = re.findall(rf"(?i)standard lot size (?:of |\()({NUMBER})(?=[ ,)]|\. )", self._fields.text)
        if not stated and not re.search(_PAST_THE_LOT, self._fields.text):
            raise ValueError("it gives no lot size; is it cut short?")
        standard = one("the standard lot size", map(number, stated)) if stated else STANDARD_LOT
        if len(self._unsized) > 1 or not stated:
            self._findings.notes.append(
                f"The notice gives no lot for {', '.join(self._unsized)}: the standard {standard} is used. "
                "Where a class has another, set its multiplier in the book file."
            )
        return standard

    def check(self, method: RatioMethod) -> list[str]:
        """Gives what nothing else in the notice bears out."""
        text = self._fields.text
        ratio = method.ratio
        printed = numbers(_NEW_LOT, text)
        new = self._adjusted(ratio, method, printed) if ratio else {}
        field = re.sub(DATE, "", self._fields.get("Lot Size"), flags=re.IGNORECASE)
        earlier = rf"(?i)(?:from|previously|(?:current|existing) lot size (?:of|is)) ({NUMBER})"
        for old in re.findall(earlier, field):
            if number(old) not in self.old.values():
                raise ValueError(f"it gives {old} as the lot before the adjustment, but not beside a class")
        known = {*self.old.values(), *new.values(), *printed, ratio, STANDARD_LOT}
        # With no label after it, the field runs on into the rest of the notice.
        figures = re.findall(rf"(?<!\w){NUMBER}(?!\w)", re.sub(r"between 100 and 105", "", field[:200]))
        doubts = [
            f"the lot, since {each} stands under 'Lot Size:'" for each in figures if number(each) not in known
        ]
        if printed and ratio and not {*printed} & {*new.values()} and not re.search(_LOT_STAYS, text):
            doubts.append(f"the new lot, which is printed as {printed[0]}")
        assumed = [code for code in self._unsized if new.get(code) not in printed]
        # Milan has no standard lot, and elsewhere a share's second class often has a smaller one.
        if assumed and (method.lot_rule == "milan" or len(assumed) > 1):
            doubts.append(f"the lot of {', '.join(assumed)}")
        return doubts

    def _adjusted(self, ratio: Decimal, method: RatioMethod, printed: list[Decimal]) -> dict[str, Decimal]:
        new = {series: adjusted_lot(lot, ratio, method.lot_rule) for series, lot in self.old.items()}
        # A future's lot may be the one printed, and it is not held at 100.
        for figure in printed:
            rounded = {round_to(Fraction(lot) / Fraction(ratio), places(figure)) for lot in self.old.values()}
            ours = " and ".join(map(str, dict.fromkeys(new.values())))
            detail = f"the notice's adjusted lot is {figure}, and the ratio gives {ours}"
            self._findings.check("lot", figure in {*rounded, *new.values()}, detail)
        self._findings.notes += [
            f"The lot of {series} becomes {lot}, in a new contract: "
            "give its code as new_series in the book file."
            for series, lot in new.items()
            if lot != self.old[series] and method.lot_rule == "euronext"
        ]
        return new
