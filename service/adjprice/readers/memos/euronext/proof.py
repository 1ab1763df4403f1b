"""Which of a Euronext notice's terms nothing else in it bears out."""

import re
from decimal import Decimal

from adjprice.book.ratio import STANDARD_LOT, RatioMethod, adjusted_lot
from adjprice.dates import MONTHS
from adjprice.readers.memos.euronext.dividends import amounts
from adjprice.readers.memos.euronext.fields import Fields, read_contracts
from adjprice.readers.memos.european import DATE, NUMBER, number
from adjprice.readers.memos.reading import Check
from adjprice.readers.memos.verbose import verbose

_NEW_LOT = verbose(rf"""
    (?i)(?:(?:adjusted|new) lot size(?: is| will be|:| of)
    |lot size (?:will become|becomes|(?:will be |is )(?:adjusted|changed|increased|reduced) (?:from \d+ )?to))
    [ ]({NUMBER})
""")
# Words that may put the ordinary dividend on another day than the special one.
_ANOTHER_DAY = verbose(rf"""
    \b(?:{"|".join(map(str.title, MONTHS))}
    |(?i:paid|detach\w*|already|earlier|later|previous\w*|last year|next|instal\w+|quarter\w*))\b
""")
_LOT_STAYS = r"(?i)between 100 and 105|no O-class|(?:remains?|rounded to) 100\b"


def printed_lots(fields: Fields) -> list[Decimal]:
    return [number(figure) for figure in re.findall(_NEW_LOT, fields.text)]


def event_doubts(fields: Fields, method: RatioMethod, currency: str, checks: list[Check]) -> list[str]:
    passed = {check.name for check in checks if check.passed}
    if "ratio" in passed:
        return []
    if method.published:
        has_terms = method.special_dividend or method.rights
        if has_terms and method.cum_price:
            return ["the amounts, which do not give the printed ratio"]
        return [] if "lot" in passed and not has_terms else ["the figures behind the printed ratio"]
    if method.rights or method.split:
        return [] if "lot" in passed else ["the number of new shares"]
    if "formula" in passed:
        return []
    details = fields.get("Details")
    dividends = [each for each in (method.special_dividend, method.ordinary_dividend) if each]
    stated = [amount for _, amount in amounts(details, currency)]
    has_total = len(dividends) == 2 and sum(dividends) in stated
    once = [each for each in dividends if stated.count(each) <= dividends.count(each) and not has_total]
    doubts = [f"the dividend of {each} {currency}" for each in once]
    if method.ordinary_dividend and re.search(_ANOTHER_DAY, details):
        doubts.append("that the two dividends go ex on the same day")
    return doubts


def lot_doubts(fields: Fields, lots: dict[str, Decimal], method: RatioMethod) -> list[str]:
    """Raises ValueError where the notice gives a lot other than the one that would be booked."""
    printed, ratio = printed_lots(fields), method.ratio
    new_lots = (
        {code: adjusted_lot(lot, ratio, method.lot_rule) for code, lot in lots.items()} if ratio else {}
    )
    contracts = read_contracts(fields.get("Contracts"))
    field = re.sub(DATE, "", fields.get("Lot Size"), flags=re.IGNORECASE)
    for old in re.findall(
        rf"(?i)(?:from|previously|(?:current|existing) lot size (?:of|is)) ({NUMBER})", field
    ):
        if number(old) not in lots.values():
            raise ValueError(f"it gives {old} as the lot before the adjustment, but not beside a class")
    known = {*lots.values(), *new_lots.values(), *printed, ratio, STANDARD_LOT}
    # With no label after it, the field runs on into the rest of the notice.
    figures = re.findall(rf"(?<!\w){NUMBER}(?!\w)", re.sub(r"between 100 and 105", "", field[:200]))
    doubts = [
        f"the lot, since {each} stands under 'Lot Size:'" for each in figures if number(each) not in known
    ]
    if printed and ratio and not {*printed} & {*new_lots.values()} and not re.search(_LOT_STAYS, fields.text):
        doubts.append(f"the new lot, which is printed as {printed[0]}")
    assumed = [
        code for code, lot in contracts.options.items() if lot is None and new_lots.get(code) not in printed
    ]
    # Milan has no standard lot, and elsewhere a share's second class often has a smaller one.
    if assumed and (method.lot_rule == "milan" or len(assumed) > 1):
        doubts.append(f"the lot of {', '.join(assumed)}")
    return doubts
