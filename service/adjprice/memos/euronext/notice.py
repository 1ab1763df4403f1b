"""Euronext corporate action notices for special dividends, and their Final Notices."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar
from zoneinfo import ZoneInfo

from msgspec.structs import replace
from stdnum import isin
from stdnum.exceptions import ValidationError

from adjprice.book.memo import Memo, Terms
from adjprice.book.money import ZERO, places, round_to
from adjprice.book.ratio import STANDARD_LOT, RatioMethod, adjusted_lot
from adjprice.errors import Refusal
from adjprice.memos.euronext.dividends import NUMBER, amounts, number, read_dividends
from adjprice.memos.euronext.fields import DATE, Fields, dates, read_contracts
from adjprice.memos.reading import Check, Contradiction, Reading
from adjprice.times import at_market

T = TypeVar("T")
MAX_LENGTH = 100_000
# London is left out: its shares are quoted in pence, and its dividends in either unit.
_MARKETS = {
    "amsterdam": ("Europe/Amsterdam", "EUR"),
    "brussels": ("Europe/Brussels", "EUR"),
    "dublin": ("Europe/Dublin", "EUR"),
    "lisbon": ("Europe/Lisbon", "EUR"),
    "milan": ("Europe/Rome", "EUR"),
    "oslo": ("Europe/Oslo", "NOK"),
    "paris": ("Europe/Paris", "EUR"),
}
_PLACE = rf"\b(?:{'|'.join(_MARKETS)}|london)\b"
_NUMBER = r"\bCA ?\d{6}[A-Z][A-Z0-9]{0,7}\b"
_SPECIAL_DIVIDEND = r"(?:special|extraordinary|exceptional|super) (?:cash |interim )?dividend"
_CONDITION = r"subject to (?:the )?(?:[AE]GM |shareholders?'? )?approval"
_OTHER_EVENT = (
    r"\b(?:split|consolidation|rights (?:issue|offering)|spin-? ?off|(?:de)?merger|bonus (?:issue|shares?)|"
    r"(?:capital|share premium) (?:re\w+|distribution)|re\w+ of capital|in kind|in specie|tender offer)\b"
)
# The longest closure of a market, with its weekend.
_LONGEST_GAP = timedelta(days=7)


def is_notice(text: str) -> bool:
    head = " ".join(re.sub("[*#|]", " ", text[:3000]).split())
    titled = re.search(r"(?i)\b(?:corporate actions?|final) notice\b", head)
    return bool(re.search(rf"(?i)\bno\b[.: ]*{_NUMBER}", head) or (titled and "euronext" in text.lower()))


def read_notice(text: str, name: str, effective: date | None = None) -> Reading:
    """`effective` is the operator's, and stands in for the notice's own date."""
    checks: list[Check] = []
    notes: list[str] = []
    try:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it has over {MAX_LENGTH:,} characters, too many for one notice")
        memo = _memo(Fields(text), effective, checks, notes)
    except ValueError as error:
        if all(check.passed is not False for check in checks):
            raise Refusal(
                f"{name}: {error}. Its terms can be written in TOML: see docs/ratio-method.md"
            ) from None
    else:
        if all(check.passed is not False for check in checks):
            return Reading("special dividend", (memo,), tuple(checks), tuple(notes))
    failed = "; ".join(check.detail for check in checks if check.passed is False)
    raise Contradiction(f"{name}: {failed}", checks)


def _memo(fields: Fields, effective: date | None, checks: list[Check], notes: list[str]) -> Memo:
    _refuse_other_kinds(fields)
    own = re.findall(_NUMBER, fields.heading) or re.findall(rf"Market No\b[.: ]*({_NUMBER})", fields.text)
    memo = _one("the notice's number", (found.replace(" ", "") for found in own))
    zone, currency = _market(fields)
    start = effective or _one("the effective date", dates(fields.require("Effective Date")))
    start = at_market(start, ZoneInfo(zone)).astimezone(ZoneInfo(zone))
    code = _isin(fields, checks)
    method = _method(fields, currency, checks, notes)
    cum_date, day = method.cum_date, start.date()
    close_enough = cum_date < day and (bool(effective) or day - cum_date <= _LONGEST_GAP)
    checks.append(Check("dates", close_enough, f"the cum date is {cum_date} and the effective date {day}"))
    lots = _lots(fields, notes)
    # A formula's symbol starts with a letter, which the code of a weekly class does not.
    share = next((series for series in lots if series[0].isalpha()), None)
    if not share:
        raise ValueError("it names no standard option class to call the share by")
    notes.append(f"The notice gives no ticker, so the share is called {share}, in {currency}.")
    if ratio := method.ratio:
        _check_lots(fields, lots, ratio, checks, notes)
    follows = re.search(
        r"(?i)\b(?:final|update|amend|correct|revis)", fields.heading + fields.get("Corporate action")
    )
    return Memo(
        memo,
        issued=_one("the issue date", dates(fields.require("Issue Date"))),
        subject=f"{fields.get('Company')[:100] or share}: special dividend",
        zone=zone,
        reissue=bool(follows or ratio or re.search(_NUMBER, fields.get("Reference"))),
        terms=tuple(
            Terms(series, start, formula=share, multiplier=lot, currency=currency, isin=code, ratio=method)
            for series, lot in lots.items()
        ),
    )


def _one(what: str, found: Iterable[T]) -> T:
    values = list(dict.fromkeys(found))
    if len(values) != 1:
        raise ValueError(
            f"{what} is given as {' and '.join(map(str, values))}" if values else f"{what} is missing"
        )
    return values[0]


def _refuse_other_kinds(fields: Fields) -> None:
    fields.require("Corporate action")
    action = _one("the corporate action", fields.all("Corporate action"))
    if len(fields.all("Details")) > 1:
        raise ValueError("it holds several notices, each of which needs a file of its own")
    rest = re.sub(rf"(?i){_SPECIAL_DIVIDEND}|final notice|update|correction|{_CONDITION}", "", action)
    if not re.search(_SPECIAL_DIVIDEND, action, re.IGNORECASE) or re.search(r"\w", rest):
        raise ValueError(f"only notices of special dividends are read, and this is for '{action[:80]}'")
    if other := re.search(_OTHER_EVENT, fields.get("Details"), re.IGNORECASE):
        raise ValueError(f"only plain special dividends are read, and this also speaks of '{other[0]}'")
    story = f"{fields.heading} {fields.get('Details')} {fields.get('Adjustments')}"
    called_off = r"(?i)\b(?:cancel\w+|withdra\w+|postpone\w+|no (?:contract )?adjustments?|not be adjusted)\b"
    if off := re.search(called_off, story):
        raise ValueError(f"it says '{off[0]}', so the adjustment may not take place")
    if not re.search("(?i)ratio method", fields.text):
        raise ValueError("it does not name the Ratio Method; is it cut short?")


def _market(fields: Fields) -> tuple[str, str]:
    """The zone of the contracts' market, and the currency of the share's."""
    venue = re.search(
        rf"(?i)shares? (?:on|at) (?!{DATE})(.{{1,40}}?)(?: on |\.|$)", fields.get("Cum Event Price")
    )
    markets = re.findall(_PLACE, fields.heading.lower())
    if not markets:
        raise ValueError("its heading names no market that is known")
    home = re.search(_PLACE, venue[1].lower()) if venue else None
    if venue and not home:
        raise ValueError(f"the share's currency on {venue[1]} is not known")
    listing = home[0] if home else markets[0]
    if "london" in (listing, *markets):
        raise ValueError("London's prices may be in pence or in pounds, so its notices are not read")
    # One notice may serve several markets; the share's own then sets the zone.
    market = listing if home and listing in markets else _one("the market", markets)
    return _MARKETS[market][0], _MARKETS[listing][1]


def _isin(fields: Fields, checks: list[Check]) -> str:
    written = fields.require("ISIN")
    try:
        code, cause = str(isin.validate(written.rstrip("."))), None
    except ValidationError as error:
        code = written[:40]
        cause = "a wrong check digit" if "checksum" in str(error) else "not the form of one ISIN"
    checks.append(Check("ISIN", not cause, f"the ISIN {code} has {cause or 'the right check digit'}"))
    return code


def _method(fields: Fields, currency: str, checks: list[Check], notes: list[str]) -> RatioMethod:
    cum_field = fields.require("Cum Event Price")
    after = re.findall(
        rf"(?i)after (?:the )?close of business on (?:\w+day,? )?({DATE})", fields.get("Adjustments")
    )
    cum_date = _one("the cum date", dates(" ".join([cum_field, *after])))
    # The figures come before this field, so a text that reaches it has not lost their last digits.
    fields.require("Lot Size")
    details = fields.get("Details")
    published, cum_price = _published_ratio(fields), _cum_price(cum_field, currency)
    # A Final Notice need not repeat the dividends.
    silent = published and not amounts(details, currency)
    ordinary, special = (ZERO, ZERO) if silent else read_dividends(details, currency)
    if ordinary:
        _refuse_other_ex_dates(details, cum_date)
    if not special and not published:
        raise ValueError("it gives no amount for the special dividend")
    if "final notice" in fields.heading.lower() and not (published or cum_price):
        raise ValueError("it is a Final Notice, but no cum event price or ratio can be read in it")
    if special:
        _check_formula(fields.get("Ratio"), {ordinary, special} - {ZERO}, cum_price, checks)
    ending = re.search(rf"(?i)cancelled\b[^.]{{0,120}}?({DATE})", fields.get("Outstanding orders"))
    if not ending:
        notes.append("The text does not say when outstanding orders are cancelled.")
    method = RatioMethod(
        cum_date,
        ordinary,
        special,
        cum_price=cum_price,
        published=published,
        orders_cancelled=dates(ending[1])[0] if ending else None,
    )
    if published and cum_price and special:
        ours = replace(method, published=None, places=places(published)).ratio
        detail = f"the notice's ratio is {published}; its price and dividends give {ours}"
        if ours == published:
            checks.append(Check("ratio", True, detail))
        else:
            notes.append(f"The ratios differ, and the notice's is used: {detail}.")
    return method


def _refuse_other_ex_dates(details: str, cum_date: date) -> None:
    """An ordinary dividend belongs in the ratio only if it goes ex with the special one."""
    ex_dates = re.findall(rf"(?i)\bex\b[^.]{{0,40}}?({DATE})", details)
    days = set(dates(" ".join(ex_dates)))
    apart = len(days) > 1 or any(not cum_date < day <= cum_date + _LONGEST_GAP for day in days)
    if apart or re.search(r"(?i)\b(?:already|previously|was|been) (?:paid|detached|distributed)\b", details):
        raise ValueError("the two dividends may not go ex on the same day")


def _cum_price(field: str, currency: str) -> Decimal | None:
    # Without a colon, the ratio and its formula run on in this field.
    field = re.sub(DATE, "", re.split(r"(?i)\bratio\b", field)[0], flags=re.IGNORECASE)
    prices = [price for _, price in amounts(field, currency)]
    prices = prices or [number(bare) for bare in re.findall(rf"(?:^|: |\bis |\bwas |= )({NUMBER})", field)]
    return _one("the cum event price", prices) if prices else None


def _published_ratio(fields: Fields) -> Decimal | None:
    stated = (
        rf"(?i)\bratio(?: ?[:=]| is| of| will be) ?(?:[^=:]{{1,160}}= ?){{0,2}}?({NUMBER})(?! ?[-–−+/)%])"  # noqa: RUF001
    )
    if not (found := [number(figure) for figure in re.findall(stated, fields.text)]):
        return None
    ratio = _one("the ratio", found)
    if not 0 < ratio < 1:
        raise ValueError(f"the ratio is {ratio}, but a dividend's lies between 0 and 1")
    return ratio


def _check_formula(
    formula: str, dividends: set[Decimal], cum_price: Decimal | None, checks: list[Check]
) -> None:
    taken = {number(figure) for figure in re.findall(rf"[-–−] ?(?:€|[A-Z]{{3}})? ?({NUMBER})", formula)}  # noqa: RUF001
    if taken := taken - {cum_price}:
        sides = (" and ".join(map(str, sorted(side))) for side in (taken, dividends))
        detail = "the ratio's formula takes off {}, and the dividends are {}".format(*sides)
        checks.append(Check("formula", taken == dividends, detail))


def _lots(fields: Fields, notes: list[str]) -> dict[str, Decimal]:
    options, futures = read_contracts(fields.require("Contracts"))
    if not options:
        raise ValueError("it lists futures only, whose lot a notice does not give")
    if futures:
        notes.append(
            f"The futures {', '.join(futures)} are left out, since the notice does not give their lot."
        )
    unsized = [series for series, lot in options.items() if lot is None]
    stated = re.findall(rf"(?i)standard lot size (?:of |\()({NUMBER})(?=[ ,)]|\. )", fields.text)
    standard = STANDARD_LOT
    if unsized and stated:
        standard = _one("the standard lot size", map(number, stated))
    elif unsized and not (
        fields.all("Outstanding orders") or re.search("(?i)adjusted lot size is", fields.text)
    ):
        raise ValueError("it gives no lot size; is it cut short?")
    if len(unsized) > 1 or (unsized and not stated):
        notes.append(
            f"The notice gives no lot for {', '.join(unsized)}: the standard {standard} is used. "
            "Where a class has another, set its multiplier in the book file."
        )
    return {series: standard if lot is None else Decimal(lot) for series, lot in options.items()}


def _check_lots(
    fields: Fields, lots: dict[str, Decimal], ratio: Decimal, checks: list[Check], notes: list[str]
) -> None:
    printed = re.findall(rf"(?i)(?:adjusted|new) lot size(?: is| will be|:| of) ({NUMBER})", fields.text)
    new_lots = {series: adjusted_lot(lot, ratio, "euronext") for series, lot in lots.items()}
    # A future's lot may be the one printed, and it is not held at 100.
    for figure in map(number, printed):
        rounded = {round_to(Fraction(lot) / Fraction(ratio), places(figure)) for lot in lots.values()}
        ours = " and ".join(map(str, dict.fromkeys(new_lots.values())))
        detail = f"the notice's adjusted lot is {figure}, and the ratio gives {ours}"
        checks.append(Check("lot", figure in {*rounded, *new_lots.values()}, detail))
    notes += [
        f"The lot of {series} becomes {lot}, in a new contract: give its code as new_series in the book file."
        for series, lot in new_lots.items()
        if lot != lots[series]
    ]
