"""Euronext corporate action notices for special dividends, splits and rights, and their Final Notices."""

import re
from contextlib import suppress
from datetime import date
from zoneinfo import ZoneInfo

from stdnum import isin
from stdnum.exceptions import InvalidChecksum, ValidationError

from adjprice.book.memo import Memo, Terms
from adjprice.readers.memos.euronext.fields import Fields
from adjprice.readers.memos.euronext.lots import Lots, read_contracts
from adjprice.readers.memos.euronext.method import LONGEST_GAP, event_doubts, read_kind, read_method
from adjprice.readers.memos.european import DATE, dates, one, session_before
from adjprice.readers.memos.form import Form
from adjprice.readers.memos.reading import Reading
from adjprice.times import at_market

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


def is_notice(text: str) -> bool:
    head = " ".join(re.sub("[*#|]", " ", text[:3000]).split())
    titled = re.search(r"(?i)\b(?:corporate actions?|final) notice\b", head)
    return bool(re.search(rf"(?i)\bno\b[.: ]*{_NUMBER}", head) or (titled and "euronext" in text.lower()))


def read_notice(text: str, name: str, effective: date | None = None) -> Reading:
    """`effective` is the operator's, and stands in for the notice's own date."""
    form = Form("Euronext", effective=effective)
    try:
        if len(text) > MAX_LENGTH:
            raise ValueError(f"it has over {MAX_LENGTH:,} characters, too many for one notice")
        fields = Fields(text)
        _fill_in(form, fields)
        kind = read_kind(fields)
        return form.reading(kind, _memo(fields, kind, effective, form))
    except ValueError as error:
        raise form.refusal(name, error) from None


def _fill_in(form: Form, fields: Fields) -> None:
    """Whatever can be read of the labelled fields, in case the notice is refused."""
    with suppress(ValueError):
        form.memo = _own_number(fields)
    with suppress(ValueError):
        form.zone, form.currency = _market(fields)
    with suppress(ValueError):
        form.effective = form.effective or one("date", dates(fields.get("Effective Date")))
    with suppress(ValueError):
        form.series = next(iter(read_contracts(fields.get("Contracts")).options), None)


def _own_number(fields: Fields) -> str:
    own = re.findall(_NUMBER, fields.heading) or re.findall(rf"Market No\b[.: ]*({_NUMBER})", fields.text)
    return one("the notice's number", (str(found).replace(" ", "") for found in own))


def _memo(fields: Fields, kind: str, effective: date | None, form: Form) -> Memo:
    memo = _own_number(fields)
    zone, currency = _market(fields)
    start = effective or one("the effective date", dates(fields.require("Effective Date")))
    start = at_market(start, ZoneInfo(zone)).astimezone(ZoneInfo(zone))
    code = _isin(fields, form)
    method = read_method(fields, kind, currency, form)
    cum_date = method.cum_date
    day = start.date()
    close_enough = cum_date < day and (bool(effective) or day - cum_date <= LONGEST_GAP)
    form.check("dates", close_enough, f"the cum date is {cum_date} and the effective date {day}")
    lots = Lots(fields, form)
    # A formula's symbol starts with a letter, which the code of a weekly class does not.
    share = next((series for series in lots.old if series[0].isalpha()), None)
    if not share:
        raise ValueError("it names no standard option class to call the share by")
    form.notes.append(f"The notice gives no ticker, so the share is called {share}, in {currency}.")
    local = method.in_zone(zone)
    lot_doubts = lots.check(local)
    doubts = event_doubts(fields, local, currency, form) + lot_doubts
    if not effective and close_enough and cum_date != session_before(day, zone):
        doubts.append(f"the dates, since {cum_date} is not the last session before {day}")
    form.doubt(doubts)
    if local.lot_rule == "milan" and fields.all("Equalisation payment"):
        form.notes.append(
            "Milan's rounding is used, which has no equalisation payment, though the notice speaks of one. "
            "For Euronext's usual rounding, set the zone in the book file to Europe/Paris."
        )
    # A split's first notice has its ratio already.
    final = method.ratio and not kind.endswith(("split", "bonus issue"))
    follows = re.search(
        r"(?i)\b(?:final|update|amend|correct|revis)", fields.heading + fields.get("Corporate action")
    )
    return Memo(
        memo,
        issued=one("the issue date", dates(fields.require("Issue Date"))),
        subject=f"{fields.get('Company')[:100] or share}: {kind}",
        zone=zone,
        reissue=bool(follows or final or re.search(_NUMBER, fields.get("Reference"))),
        terms=tuple(
            Terms(
                series,
                start,
                formula=share,
                multiplier=lot,
                currency=currency,
                isin=code,
                ratio=method,
                unchecked=bool(doubts),
            )
            for series, lot in lots.old.items()
        ),
    )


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
    market = listing if home and listing in markets else one("the market", markets)
    return _MARKETS[market][0], _MARKETS[listing][1]


def _isin(fields: Fields, form: Form) -> str:
    written = fields.require("ISIN")
    try:
        code = str(isin.validate(written.rstrip(".")))
        cause = None
    except ValidationError as error:
        code = written[:40]
        cause = "a wrong check digit" if isinstance(error, InvalidChecksum) else "not the form of one ISIN"
    form.check("ISIN", not cause, f"the ISIN {code} has {cause or 'the right check digit'}")
    return code
