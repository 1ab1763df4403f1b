"""A Euronext notice's event, and what its ratio is made of. Raises ValueError."""

import re
from datetime import date, timedelta
from decimal import Decimal

from msgspec.structs import replace

from adjprice.book.money import ZERO, places
from adjprice.book.ratio import RatioMethod
from adjprice.dates import MONTHS
from adjprice.readers.memos.euronext.dividends import amounts, read_dividends
from adjprice.readers.memos.euronext.fields import Fields
from adjprice.readers.memos.euronext.shares import read_rights, read_split
from adjprice.readers.memos.european import DATE, NUMBER, dates, numbers, one
from adjprice.readers.memos.reading import Findings
from adjprice.readers.memos.wording import verbose

# The longest closure of a market, with its weekend.
LONGEST_GAP = timedelta(days=7)

_KINDS = {
    "special dividend": r"(?:special|extraordinary|exceptional|super) (?:cash |interim )?dividend",
    "reverse split": r"reverse (?:stock |share )?split|(?:share |stock )?consolidation",
    "split": r"(?:stock |share )?split",
    "bonus issue": r"bonus (?:issue|shares?)(?: issue)?",
    "rights issue": r"rights (?:issue|offering)",
}
_REMARKS = verbose(r"""
    final notice|update|correction|(?:and )?(?:change of isin|isin change)(?: code)?
    |subject to (?:the )?(?:[AE]GM |shareholders?'? )?approval
""")
_UNREAD_EVENTS = verbose(r"""
    spin-? ?off|(?:de)?merger|tender offer|in kind|in specie
    |(?:capital|share premium) (?:re\w+|distribution)|re\w+ of capital          # capital repayment
""")
_CALLED_OFF = r"(?i)\b(?:cancel\w+|withdra\w+|postpone\w+|no (?:contract )?adjustments?|not be adjusted)\b"
# A rights issue is adjusted for only if the right is worth something, which is no cancellation.
_IF_WORTHLESS = (
    r"(?i)\b(?:if|in case|unless|insofar as)\b[^.]{0,200}\.|[^.]{0,200}\b(?:if|unless)\b[^.]{0,200}"
)
_MORE_CONTRACTS = verbose(r"""
    (?i)(?:positions?|number of contracts|open interest)\b[^.]{0,60}(?:multiplied|divided|increased)
    |^[^.]{0,40}(?:unchanged|remains?|not be (?:adjusted|changed))               # the lot remains 100
""")
# With no label of their own, the formulas for the ratio and for the value of a right run on in that field.
_AFTER_THE_CUM_PRICE = re.compile(
    r"(?i)(\b(?:ratio|subscription|value of (?:the|an?|one|each) (?:entitlement|right))\b|= ?\()"
)
_TAKEN_OFF = rf"[-\u2013\u2212] ?(?:€|[A-Z]{{3}})? ?({NUMBER})"
_RATIO = verbose(rf"""
    (?i)(?<!split )(?<!exchange )\bratio(?: ?[:=]| is| of| will be|(?= 0[.,])) ?  # Ratio =
    (?:[^=:]{{1,160}}= ?){{0,2}}?                                               # (40.80 - 2.00) / 40.80 =
    ({NUMBER})(?! ?[-\u2013\u2212+/)%:]| (?:for|new|old|existing)\b)            # 0.95
""")
# Words that may put the ordinary dividend on another day than the special one.
_ANOTHER_DAY = verbose(rf"""
    \b(?:{"|".join(map(str.title, MONTHS))}
    |(?i:paid|detach\w*|already|earlier|later|previous\w*|last year|next|instal\w+|quarter\w*))\b
""")


def read_kind(fields: Fields) -> str:
    """Refuses an event that is not read, that comes with another, or that may not take place."""
    fields.require("Corporate action")
    action = one("the corporate action", fields.all("Corporate action"))
    if len(fields.all("Details")) > 1:
        raise ValueError("it holds several notices, each of which needs a file of its own")
    kind = next((kind for kind, words in _KINDS.items() if re.search(words, action, re.IGNORECASE)), None)
    if not kind or re.search(r"\w", re.sub(rf"(?i){_KINDS[kind]}|{_REMARKS}", "", action)):
        raise ValueError(
            "only a special dividend, split, bonus issue or rights issue is read, "
            f"and this is for '{action[:80]}'"
        )
    rest = re.sub(rf"(?i){_KINDS[kind]}", "", fields.get("Details"))
    if other := re.search(rf"(?i)\b(?:{'|'.join(_KINDS.values())}|{_UNREAD_EVENTS})\b", rest):
        raise ValueError(f"this is for '{action[:80]}', but also speaks of '{other[0]}'")
    story = f"{fields.heading} {fields.get('Details')} {fields.get('Adjustments')}"
    if off := re.search(_CALLED_OFF, re.sub(_IF_WORTHLESS, "", story) if kind == "rights issue" else story):
        raise ValueError(f"it says '{off[0]}', so the adjustment may not take place")
    if not re.search("(?i)ratio method", fields.text):
        raise ValueError("it does not name the Ratio Method; is it cut short?")
    return kind


def read_method(fields: Fields, kind: str, currency: str, findings: Findings) -> RatioMethod:
    priced = kind in ("special dividend", "rights issue")
    cum_field = fields.require("Cum Event Price") if priced else fields.get("Cum Event Price")
    after = re.findall(
        rf"(?i)after (?:the )?close of business on (?:\w+day,? )?({DATE})", fields.get("Adjustments")
    )
    cum_date = one("the cum date", dates(" ".join([cum_field, *after])))
    # The figures come before this field, so a text that reaches it has not lost their last digits.
    lot_size = fields.require("Lot Size")
    if not priced and re.search(_MORE_CONTRACTS, f"{lot_size[:300]} {fields.get('Adjustments')}"):
        raise ValueError("it changes the number of contracts in place of the lot")
    published = _published_ratio(fields)
    cum_price = _cum_price(cum_field, currency)
    if published is not None and (not published or (published > 1) != (kind == "reverse split")):
        raise ValueError(f"the ratio is {published}, which cannot be that of a {kind}")
    if priced and "final notice" in fields.heading.lower() and not (published or cum_price):
        raise ValueError("it is a Final Notice, but no cum event price or ratio can be read in it")
    details = fields.get("Details")
    ordinary = ZERO
    special = ZERO
    # A Final Notice need not repeat the dividends.
    if kind == "special dividend" and (not published or amounts(details, currency)):
        ordinary, special = read_dividends(details, currency)
    rights = read_rights(details, currency) if kind == "rights issue" else None
    split = None if priced else read_split(details, kind)
    if not (special or rights or split or published):
        wanted = "amount" if kind == "special dividend" else "ratio, and no terms that can be read,"
        raise ValueError(f"it gives no {wanted} for the {kind}")
    if ordinary:
        _refuse_other_ex_dates(details, cum_date)
    if special or rights:
        taken = {rights.price, rights.dividend_disadvantage} if rights else {ordinary, special}
        if cum_price in taken:
            raise ValueError(
                f"{cum_price} stands both as the cum event price and as an amount in the details"
            )
        run_on = "".join(_AFTER_THE_CUM_PRICE.split(cum_field, maxsplit=1)[1:])
        formula = f"{fields.get('Ratio')} {cum_field if rights else run_on}"
        formula = re.sub(DATE, "", formula, flags=re.IGNORECASE)
        _check_formula(formula, taken - {ZERO}, cum_price, findings)
        if special:
            _check_divisor(formula, ordinary, findings)
    ending = re.search(rf"(?i)cancelled\b[^.]{{0,120}}?({DATE})", fields.get("Outstanding orders"))
    if not ending:
        findings.notes.append("The text does not say when outstanding orders are cancelled.")
    method = RatioMethod(
        cum_date,
        ordinary,
        special,
        rights,
        split,
        cum_price=cum_price,
        published=published,
        orders_cancelled=dates(ending[1])[0] if ending else None,
    )
    if published and (split or (cum_price and (special or rights))):
        _check_ratio(method, published, findings)
    return method


def _check_ratio(method: RatioMethod, published: Decimal, findings: Findings) -> None:
    ours = replace(
        method, published=None, places=min(12, max(places(published), 4 if method.split else 1))
    ).ratio
    inputs = "terms" if method.split or method.rights else "price and dividends"
    detail = f"the notice's ratio is {published}; its {inputs} give {ours}"
    # A split's ratio follows from its terms alone; the others' may allow for what the text leaves out.
    if ours == published or method.split:
        findings.check("ratio", ours == published, detail)
    else:
        findings.notes.append(f"The ratios differ, and the notice's is used: {detail}.")


def _refuse_other_ex_dates(details: str, cum_date: date) -> None:
    """An ordinary dividend belongs in the ratio only if it goes ex with the special one."""
    ex_dates = re.findall(rf"(?i)\bex\b[^.]{{0,40}}?({DATE})", details)
    days = set(dates(" ".join(ex_dates)))
    apart = len(days) > 1 or any(not cum_date < day <= cum_date + LONGEST_GAP for day in days)
    if apart or re.search(r"(?i)\b(?:already|previously|was|been) (?:paid|detached|distributed)\b", details):
        raise ValueError("the two dividends may not go ex on the same day")


def _cum_price(field: str, currency: str) -> Decimal | None:
    field = re.sub(DATE, "", _AFTER_THE_CUM_PRICE.split(field)[0], flags=re.IGNORECASE)
    prices = list(amounts(field, currency).values())
    prices = prices or numbers(rf"(?:^|: |\bis |\bwas |= )({NUMBER})", field)
    return one("the cum event price", prices) if prices else None


def _published_ratio(fields: Fields) -> Decimal | None:
    if found := numbers(_RATIO, fields.text):
        return one("the ratio", found)
    if unread := re.search(r"(?<![\d.,])0[.,]\d{5,}", fields.text.replace(fields.get("Details"), "")):
        raise ValueError(f"{unread[0]} may be the ratio, but is not labelled as such")
    return None


def _check_divisor(formula: str, ordinary: Decimal, findings: Findings) -> None:
    """Only the ordinary dividend comes off below the line, which tells it from the special one."""
    if below := re.search(r"\) ?/ ?(\([^()]{1,80}\)|(?i:cum|p\b))", formula):
        taken = sum(numbers(_TAKEN_OFF, below[1]), ZERO)
        detail = f"the ratio's divisor takes off {taken}, and the ordinary dividend is {ordinary}"
        # A divisor in words has no figure to compare.
        if taken or not below[1].startswith("("):
            findings.check("ordinary dividend", taken == ordinary, detail)


def _check_formula(
    formula: str, dividends: set[Decimal], cum_price: Decimal | None, findings: Findings
) -> None:
    if taken := set(numbers(_TAKEN_OFF, formula)) - {cum_price}:
        sides = (" and ".join(map(str, sorted(side))) for side in (taken, dividends))
        detail = "the ratio's formula takes off {}, and the details have {}".format(*sides)
        findings.check("formula", taken == dividends, detail)


def event_doubts(fields: Fields, method: RatioMethod, currency: str, findings: Findings) -> list[str]:
    """The terms that nothing else in the notice bears out."""
    passed = {check.name for check in findings.checks if check.passed}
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
    stated = list(amounts(details, currency).values())
    has_total = len(dividends) == 2 and sum(dividends) in stated
    once = [each for each in dividends if stated.count(each) <= dividends.count(each) and not has_total]
    doubts = [f"the dividend of {each} {currency}" for each in once]
    if method.ordinary_dividend and re.search(_ANOTHER_DAY, details):
        doubts.append("that the two dividends go ex on the same day")
    return doubts
