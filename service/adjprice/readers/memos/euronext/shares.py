"""The new shares of a split, bonus issue or rights issue. Raises ValueError unless they have one meaning."""

import re
from decimal import Decimal

from adjprice.book.money import ZERO
from adjprice.book.ratio import Exchange, Rights
from adjprice.readers.memos.euronext.dividends import amounts
from adjprice.readers.memos.european import COUNT, DATE, NUMBER, number, one
from adjprice.readers.memos.wording import verbose

# A few words with no figure among them, such as "new Acme N.V. shares".
_WORDS = rf"(?:(?!{COUNT})\S{{1,30}} ){{0,12}}?"
_NEW, _HELD = rf"(?P<new>{COUNT})", rf"(?P<held>{COUNT})"
_EXCHANGES = (
    verbose(rf"""
        {_HELD} (?:[a-z-]{{1,15}} ){{0,2}}rights? (?:will )?(?:entitle|allow|give)s?[ ]  # 12 rights entitle
        {_WORDS}{_NEW}(?= new\b(?![^.]{{0,40}} for (?:each|every|\d)))  # holders to 1 new share
    """),
    rf"{_NEW}[ -]for[ -]{_HELD}",  # 3-for-1
    verbose(rf"""
        {_NEW} {_WORDS}                                                 # 2 new shares
        (?:for|per|in place of) (?:each |every )?                       # for every
        (?:{_HELD}|(?=(?:existing |old |ordinary ){{0,2}}share\b))      # 7, or: existing share
    """),
    verbose(rf"""
        (?:\b(?:each|every) (?:{_HELD} )?)                              # every 10
        (?=(?:\S{{1,30}} ){{0,4}}(?:share|right)){_WORDS}               # old shares become
        {_NEW}(?= {_WORDS}shares?\b)                                    # 1 new share
    """),
    rf"{_HELD} (?:existing|old) {_WORDS}{_NEW}(?= new\b)",  # 10 old shares become 1 new
)
_COLON = rf"({NUMBER}) ?: ?({NUMBER})"
_MORE = r"(?i)\b(?:additional|extra|further|more|bonus|free)\b"
# The size of the whole issue, and a share's nominal value.
_NOT_A_PRICE = verbose(rf"""
    (?i)(?:€|[A-Z]{{3}})? ?{NUMBER} ?(?:[mb]illion|mln|bn|m)\b
    |(?:nominal|par) value of (?:€|[A-Z]{{3}})? ?{NUMBER}
""")
_MISSED = r"(?i)\b(?:not|no|without|excluding)\b[^.]{0,80}\bdividend|dividend disadvantage"


def _exchanges(details: str, more: str | None = None) -> list[tuple[Decimal, Decimal]]:
    """Where the words of an exchange match `more`, its new shares come on top of those held."""
    text = re.sub(rf"(?i){DATE}|(?:€|\bEUR|\bNOK) ?{NUMBER}", "", re.sub(_NOT_A_PRICE, "", details))
    found = []
    for form in _EXCHANGES:
        for each in re.finditer(form, text, re.IGNORECASE):
            new = number(each["new"])
            held = number(each["held"] or "1")
            after = text[each.end("new") : each.end("new") + 80]
            # Some forms end at the number of new shares, before the words that describe them.
            words = each[0] + (after.partition("share")[0] if each.end() == each.end("new") else "")
            # "One right for each share" is not yet the offer.
            if re.match(r"(?i) (?:(?!for )[\w-]{1,15} ){0,2}rights?\b", after):
                if new != held:
                    raise ValueError(f"it grants {new} rights for {held} shares, and not one for each")
            elif more is not None and re.search(more, words):
                found.append((new + held, held))
            else:
                found.append((new, held))
        text = re.sub(form, ".", text, flags=re.IGNORECASE)
    return found


def read_split(details: str, kind: str) -> Exchange | None:
    """None where the details give no figures."""
    found = _exchanges(details, {"bonus issue": "", "split": _MORE}.get(kind))
    if kind != "bonus issue":
        # Either number may come first, so the kind of event tells which is the new one.
        pairs = (sorted(map(number, pair), reverse=kind == "split") for pair in re.findall(_COLON, details))
        found += [(new, held) for new, held in pairs]
    if not found:
        return None
    one("the exchange of shares", (f"{new} for {held}" for new, held in found))
    new, held = found[0]
    if new == held or (new < held) != (kind == "reverse split"):
        raise ValueError(f"{new} shares in place of {held} is no {kind}")
    return Exchange(new, held)


def read_rights(details: str, currency: str) -> Rights | None:
    """None where the details do not give both the shares and their price."""
    found = _exchanges(details)
    prices = []
    missed = []
    for clause in re.split(r"\. |; ", re.sub(_NOT_A_PRICE, "", details)):
        figures = list(amounts(clause, currency).values())
        if "dividend" not in clause.lower():
            prices += figures
        elif re.search(_MISSED, clause) and len(figures) == 1:
            missed += figures
        elif figures or re.search(_MISSED, clause):
            raise ValueError("the new shares may miss a dividend, but no one amount can be read for it")
    if not found or not prices:
        return None
    one("the offer", (f"{new} for {held}" for new, held in found))
    disadvantage = one("the dividend that new shares miss", missed or [ZERO])
    return Rights(*found[0], one("the subscription price", prices), disadvantage)
