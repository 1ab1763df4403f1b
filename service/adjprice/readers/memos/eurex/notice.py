"""A Eurex notice that has its adjustment result, checked against itself."""

import re
import zlib
from contextlib import suppress
from datetime import date
from decimal import Decimal
from zoneinfo import ZoneInfo

from adjprice.book.memo import Memo, Terms
from adjprice.book.money import plain, trimmed
from adjprice.book.ratio import RatioMethod
from adjprice.readers.memos.eurex.event import CURRENCY, currency_code, with_terms
from adjprice.readers.memos.eurex.result import CODE, FIGURE, Result, check_result, figure, read_result
from adjprice.readers.memos.european import DATE, NUMBER, dates, one, session_before
from adjprice.readers.memos.form import Form
from adjprice.readers.memos.reading import Reading
from adjprice.readers.memos.wording import verbose
from adjprice.sessions import market_of
from adjprice.times import at_market

ZONE = "Europe/Berlin"

_SECTION = r"(?:corporate actions?(?: information)?|kapitalma(?:ß|ss)nahmen?(?:information)?)"
_RESULT = r"\badjustment results?\b"
_RATIO_LABEL = r"\br[- ]?fa[ck]tor\b"
_RATIO = rf"{_RATIO_LABEL}(?: ?[:=]| is)? ?({FIGURE})(?![a-z])"
_CLOSE = verbose(rf"""
    \bclosing (?:auction )?price\b(?:(?!{_RATIO_LABEL})[^:]){{0,60}}?:?[ ]?     # Closing price Acme:
    (?:\(?(?P<before>{CURRENCY})\)?:?)? ?(?<!\w)(?P<price>{FIGURE})                         # EUR 25.10
    (?: ?(?P<after>{CURRENCY}))?(?= {_RATIO_LABEL}| adjusted| options?\b)
""")
_PAGE_DATE = rf"(?:^|{_SECTION} (?:eurex )?)({DATE})"
# No lot or strike bears out the ex date.
_EX = (
    r"(?:ex[- ]?(?:dividend[- ]|rights[- ])?(?:day|date|tag|datum)|effective (?:date|day)|wirksamkeitsdatum)"
)
_EX_DATE = verbose(rf"""
    (?i)\b(?:{_EX}(?: (?:of|for) (?:[a-z]+ ){{0,3}}?[a-z]+)?            # ex date of the split
        |effective|with effect|mit wirkung|ex(?:[- ](?:dividend|rights))?)
    (?: ?[:,(]| (?:is|will|be|expected|to|set|for|on|as|of|from|ist|der|am|vom|zum)\b){{0,5}}
    (?: [a-z]{{3,6}}day,?)? ?({DATE})
    |({DATE}) (?:as the |\(){_EX}                                       # 5 June 2024 (ex date)
""")
# After these the contracts deliver something else, for which a notice gives no ticker.
_BASKET = r"\bbasket|spin-? ?off|demerger|abspaltung"
_OFFER = r"take-?over|\bmerger|(?:tender|exchange) offer|übernahme|fusion"
_EVENTS = {
    "bonus issue": r"\bbonus(?! dividend)|stock dividend|gesellschaftsmitteln|gratisaktie|berichtigungsaktie",
    "rights issue": r"\brights\b|capital increase|bezugsrecht|kapitalerhöhung",
    "reverse split": r"reverse|consolidation|zusammenlegung",
    "split": r"\b(?:aktien)?split\b(?! into \d{1,2} instal)",
    "special dividend": r"dividend|distribution|repayment|ausschüttung|rückzahlung",
}
# Signs of a share that may not be priced in euros.
_FOREIGN = verbose(r"""
    \b(?-i:CH|GB|SE|DK|NO|PL|US)\d[0-9A-Z]{8}\d\b                   # its ISIN
    |\w\.(?:ch|uk|se|dk|no|pl)\b                                    # its website
    |\b(?:plc|ltd|swiss|switzerland|schweiz\w*|(?-i:SIX|AB|ASA|A/S))\b
""")
_SWISS_CODE = r"[A-Z]{3}N"
_NEW_CODE = r"(?:product )?(?:code|symbol|id) change|change of (?:the )?product|produktkürzel"
# Its labels are put into English, so that one reader serves both languages.
_GERMAN = {
    r"anpassungsergebnis(?:se)?|ergebnis(?:se)? der anpassung": "Adjustment result",
    r"schluss(?:auktions)?(?:kurs|preis)": "Closing price",
    r"kontraktgr(?:ö|oe)(?:ß|ss)en?": "contract size",
    r"(?:basis|ausübungs)preise?": "exercise prices",
    r"(?:options)?serien": "series",
    r"angepasste[nrs]?": "adjusted",
    r"neue?(?= version)": "new",
    r"optionen": "Options",
}


def _search(pattern: str, text: str) -> re.Match[str] | None:
    return re.search(pattern, text, re.IGNORECASE)


def _find_all(pattern: str, text: str) -> list[re.Match[str]]:
    return list(re.finditer(pattern, text, re.IGNORECASE))


def is_notice(text: str) -> bool:
    text = " ".join(text.split())
    if _search(rf"{_RATIO_LABEL}|{_RESULT}", text):
        return True
    if _search(r"\bocc\b|options? symbols?:", text):
        return False
    named = _search(r"\beurex\b", text) and _search(rf"{_SECTION}|adjust", text)
    return bool(named or _search(rf"^{_SECTION} {DATE}", text))


def read_notice(text: str, name: str, effective: date | None, number: str | None) -> Reading:
    """`effective` and `number` are the operator's."""
    form = Form("Eurex", ZONE, "eurex", memo=number, effective=effective)
    try:
        return _read(text, form)
    except ValueError as error:
        if form.failed:
            # One of its figures is wrong, and there is no telling which.
            form.lot = None
        raise form.refusal(name, error) from None


def _read(lines: str, form: Form) -> Reading:
    # Swiss figures mark thousands with an apostrophe.
    text = _in_english(re.sub(r"(?<=\d)['\u2019](?=\d{3})", "", " ".join(lines.split())))
    start = _search(_RESULT, text) or _search(rf"\bclosing price\b|{_RATIO_LABEL}", text)
    story, figures = (text[: start.start()], text[start.start() :]) if start else (text, "")
    title = _title(lines)
    page_day = next((dates(each[1])[0] for each in _find_all(_PAGE_DATE, story[:2000])), None)
    close = _search(_CLOSE, figures)
    close_day = next(iter(dates(close[0])), None) if close else None
    with suppress(ValueError):
        form.effective = form.effective or _ex_date(story, page_day, close_day)
    if _search(_BASKET, title or story) or _search(r"basket[- ]method", text):
        _fill_in_basket(text, form)
        raise ValueError("the underlying becomes a basket, and it gives no tickers for the shares in it")
    result = read_result(figures, lambda: _ratio(figures))
    series = next(iter(result.lots), None)
    form.series = series or _code_in_prose(story)
    form.lot = result.standard_lot(series) if series else None
    if offer := _search(_OFFER, title or story):
        _fill_in_offer(story, figures, form)
        raise ValueError(
            f"after the {offer[0].lower()} another share is delivered, and it gives no ticker for it"
        )
    ratio = _ratio(figures)
    if not series:
        form.ratio = ratio
        raise ValueError("it gives no option's contract size; is it cut short?")
    form.share = next((code for code in result.lots if code[0].isalpha()), None)
    when = form.effective or _ex_date(story, page_day, close_day)
    instant = at_market(when, ZoneInfo(ZONE)).astimezone(ZoneInfo(ZONE))
    cum_date = session_before(instant.date(), ZONE)
    form.checks += check_result(result, ratio, instant.date())
    if close_day:
        session = f"the last session before the ex date {instant.date()} is {cum_date}"
        form.check("dates", close_day == cum_date, f"the close is that of {close_day}, and {session}")
    if not close and (label := _search(r"\bclosing (?:auction )?price\b", figures)):
        raise ValueError(f"no price can be read in '{figures[label.start() : label.end() + 40]}'")
    cum_price = trimmed(figure(close["price"]), 2) if close else None
    published = RatioMethod(cum_date, lot_rule="eurex", cum_price=cum_price, published=ratio)
    # A dividend in another currency is converted above the close.
    heading = figures[: close.start()] if close else ""
    method, check, currency = with_terms(f"{story} {heading}", published)
    form.checks.insert(0, check)
    beside = (close["before"] or close["after"]) if close else None
    beside = beside or (currency if currency in ("EUR", "CHF") else None)
    form.currency = _currency(story, series, beside, form.notes)
    doubts = (
        [] if check.passed else ["the close and the event, since the text's figures do not give the ratio"]
    )
    if _search(_NEW_CODE, title):
        doubts.append("the product code, which changes")
    if 0 not in result.lots[series]:
        doubts.append(f"the lot, since {series} has no version 0")
    form.doubt(doubts)
    if not form.share:
        raise ValueError("it names no standard option product to call the share by")
    if page_day and page_day != instant.date():
        form.notes.append(f"The page's date, {page_day}, gives way to {when.isoformat()}.")
    kind = next((kind for kind, words in _EVENTS.items() if _search(words, title or story)), "adjustment")
    # A copy with no date keeps its name whatever date it is given.
    checksum = zlib.crc32(f"{trimmed(ratio)} {cum_price} {result.strikes[:1]}".encode())
    mark = page_day or f"{checksum:08x}"
    terms = tuple(
        Terms(
            code,
            instant,
            formula=form.share,
            multiplier=result.standard_lot(code),
            currency=form.currency,
            ratio=method,
            unchecked=bool(doubts),
        )
        for code in result.lots
    )
    subject = f"{title.partition(':')[0].strip() or series}: {kind}"
    memo = Memo(form.memo or f"eurex-{series}-{mark}", page_day, subject=subject, zone=ZONE, terms=terms)
    form.notes.append(f"The notice gives no ticker, so the share is called {form.share}, in {form.currency}.")
    form.notes += _left_out(result)
    return form.reading(kind, memo)


def _title(lines: str) -> str:
    """Such as "Acme AG: Stock Split", on the line after the page's date."""
    found = _search(rf"(?m)^{DATE}\n+([^\n:]{{1,80}}:[^\n:]{{1,80}})\n\n", lines[:2000])
    return found[1] if found else ""


def _ex_date(story: str, page_day: date | None, close_day: date | None) -> date:
    """A page with a result is usually dated on its ex date. The date of the close settles a doubt."""
    stated = dates(" ".join(before or after for before, after in re.findall(_EX_DATE, story)))
    if borne_out := [day for day in stated if session_before(day, ZONE) == close_day]:
        return borne_out[0]
    if page_day and stated and page_day not in stated:
        raise ValueError(
            f"it is dated {page_day}, but gives {stated[-1]} as the ex date; choose one with --at"
        )
    if not page_day and len(set(stated)) != 1:
        raise ValueError("this copy has no date; give the ex date with --at")
    day = page_day or stated[0]
    if not market_of(ZoneInfo(ZONE)).session(day):
        raise ValueError(f"Eurex is closed on {day}; give the ex date with --at")
    return day


def _ratio(figures: str) -> Decimal:
    if not _search(_RATIO_LABEL, figures):
        raise ValueError("it has no adjustment result with an R-factor yet, or is cut short")
    if not (ratio := one("the R-factor", (figure(each[1]) for each in _find_all(_RATIO, figures)))):
        raise ValueError("the R-factor is 0")
    return ratio


def _currency(story: str, series: str, beside: str | None, notes: list[str]) -> str:
    """`beside` stands with the close, or with the amounts that give the ratio at that close."""
    signs = [beside] if beside else [each[0] for each in _find_all(CURRENCY, story)]
    named = set(map(currency_code, signs))
    if "GBP" in named:
        raise ValueError("its prices may be in pence or in pounds")
    # A dividend may be declared in another currency than the share's.
    foreign = _search(_FOREIGN, story) or re.fullmatch(_SWISS_CODE, series)
    if not beside and named != {"CHF"} and (named - {"EUR"} or foreign):
        raise ValueError("it does not say in which currency the share is priced")
    if not named:
        notes.append("The notice names no currency, so EUR is used. If that is wrong, mend the book file.")
    return named.pop() if named else "EUR"


def _left_out(result: Result) -> list[str]:
    notes = [
        f"The terms of {code} are those of its version {min(versions)}. "
        f"Its version {version} has a lot of its own: {plain(trimmed(old))} becomes {plain(trimmed(new))}."
        for code, versions in result.lots.items()
        for version, (old, new) in versions.items()
        if version != min(versions)
    ]
    if result.futures:
        notes.append(f"The futures {', '.join(dict(result.futures))} are left out.")
    return notes + ["Low exercise price options (LEPOs) are left out."] * result.has_lepos


def _code_in_prose(story: str) -> str | None:
    named = _find_all(rf"\boptions on [^()]{{1,60}}\(({CODE})\)|\boptionskontrakt auf aktien ({CODE})", story)
    codes = {each[1] or each[2] for each in named}
    return codes.pop() if len(codes) == 1 else None


def _fill_in_basket(text: str, form: Form) -> None:
    old = _code_in_prose(text)
    # The table of product codes has the new one after the old.
    new = old and _search(rf"\b(?:neu|new) {old} ({CODE})", text)
    form.series, form.former = (new[1], old) if new else (old, None)
    part = _search(rf"\bbasket\b[^\n]{{0,120}}? (?:und|and) ({NUMBER}) ", text)
    form.basket = f"the shares' symbols, as: OLD + {figure(part[1]) if part else 'N'} (NEW)"


def _in_english(text: str) -> str:
    for german, english in _GERMAN.items():
        text = re.sub(rf"(?i)\b(?:{german})\b", english, text)
    return text


def _fill_in_offer(story: str, figures: str, form: Form) -> None:
    offered = _find_all(rf"({NUMBER}) (?:\S{{1,30}} ){{0,4}}shares? (?:for (?:each|every)|per) (?!\d)", story)
    with suppress(ValueError):
        form.ratio = _ratio(figures)
    if not _search(CURRENCY, story) and len({each[1] for each in offered}) == 1:
        form.offered = figure(offered[0][1])
