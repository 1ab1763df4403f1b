"""The amounts in a Euronext notice's prose. Raises ValueError unless each has exactly one meaning."""

import re
from decimal import Decimal

from adjprice.book.money import ZERO
from adjprice.readers.memos.european import NUMBER, number
from adjprice.readers.memos.wording import verbose

_CURRENCY = r"(?:€|US\$|\$|£|\b(?:EUR|NOK|SEK|DKK|USD|GBP|GBX|CHF|CAD|PLN|euros?)(?![a-z]))"
_CODES = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "$": "dollars", "US$": "USD"}
_MONEY = re.compile(rf"{_CURRENCY} ?{NUMBER}|{NUMBER} ?{_CURRENCY}", re.IGNORECASE)

_SPECIAL = "special|extra-?ordinary|exceptional|super"
_ORDINARY = "ordinary|regular|normal|interim|final|annual|quarterly"
_ADJECTIVE = rf"(?:{_SPECIAL}|{_ORDINARY}|total|remaining|gross|cash)"
_DIVIDEND = re.compile(rf"\b(?:{_ADJECTIVE} ){{1,4}}(?:dividend|distribution)s?\b", re.IGNORECASE)
# What may stand between a dividend and its amount, in each order.
_THEN_AMOUNT = re.compile(
    verbose(r"""
        (?: (?:payment|per share|in cash
            |(?:for (?:the )?(?:[a-z]+ ){0,2})?20\d\d)){0,3}                # for the financial year 2023
        (?: ?[:(]| of| amounting to| in the amount of| is| will be)?
        [ ]?(?:gross )?
    """),
    re.IGNORECASE,
)
# €0.80 per share as the final dividend
_THEN_DIVIDEND = re.compile(r"(?: gross| per share){0,2}(?: as| is)?(?: an?| the)? ", re.IGNORECASE)
_OTHER_UNIT = re.compile(
    verbose(r"""
        [ ]?(?:%|(?:euro ?)?cents?\b|pence|øre
        |[mb]illion|mln|bn\b|m\b                                            # €200 million
        |(?:per|for every) \d)                                              # €5 per 10 shares
    """)
)
_PART_OF = re.compile(r"\b(?:includ\w+|inclusive|of which|compris\w+|consist\w+)\b", re.IGNORECASE)
_ANOTHER_PAYMENT = re.compile(
    rf"(?<!-)\b(?:{_ORDINARY})\b(?! shares?| general| notice| results)"
    r"|\bdividend of\b|\b(?:in addition to|on top of|together with)\b",
    re.IGNORECASE,
)


def amounts(text: str, currency: str) -> dict[re.Match[str], Decimal]:
    """Every sum of money, by where it stands. It must be in `currency`."""
    found = {}
    for match in _MONEY.finditer(text):
        digits = re.sub(r"^\D+|\D+$", "", match[0])
        sign = match[0].replace(digits, "").strip().upper()
        if (named := _CODES.get(sign, sign)) != currency:
            raise ValueError(f"{match[0]} is in {named}, but the share is priced in {currency}")
        if unit := _OTHER_UNIT.match(text, match.end()):
            raise ValueError(f"'{match[0]}{unit[0]}' is not plainly an amount for one share")
        found[match] = number(digits)
    return found


def read_dividends(details: str, currency: str) -> tuple[Decimal, Decimal]:
    """The ordinary and the special dividend; zero for one that is not mentioned."""
    unclaimed = amounts(details, currency)
    stated: dict[str, Decimal] = {}
    mentioned: dict[str, str] = {}
    for mention in _DIVIDEND.finditer(details):
        kind = _kind(mention[0])
        if not kind or details[: mention.start()].lower().endswith((" no ", " without an ")):
            continue
        mentioned[kind] = mention[0]
        beside = [match for match in unclaimed if _belong_together(details, mention, match)]
        for amount in map(unclaimed.pop, beside):
            if stated.setdefault(kind, amount) != amount:
                raise ValueError(f"it gives the {kind} dividend as both {stated[kind]} and {amount}")
    for kind in sorted(mentioned.keys() - stated.keys()):
        raise ValueError(f"it mentions the {mentioned[kind]}, but no amount with a currency follows")
    if stated.keys() == {"ordinary", "special"} and list(unclaimed.values()) == [sum(stated.values())]:
        # A dividend with no adjective is the total where the two parts add up to it.
        stated["total"] = unclaimed.popitem()[1]
    for match in unclaimed:
        raise ValueError(f"it does not say whether {match[0]} is an ordinary or a special dividend")
    ordinary = stated.get("ordinary", ZERO)
    special = stated.get("special", ZERO)
    if stated.get("total", ordinary + special) != ordinary + special:
        raise ValueError(
            f"the total dividend is {stated['total']}, but its parts are {ordinary} and {special}"
        )
    if ordinary and "total" not in stated and _PART_OF.search(details):
        raise ValueError("one dividend may be a part of the other")
    rest = _DIVIDEND.sub("", details)
    if not ordinary and (hint := _ANOTHER_PAYMENT.search(rest)):
        words = rest[hint.start() : hint.end() + 20].strip()
        raise ValueError(f"'{words}' may be an ordinary dividend, but no amount can be read for one")
    return ordinary, special


def _kind(words: str) -> str | None:
    kinds = {"special": _SPECIAL, "ordinary": _ORDINARY, "total": "total"}
    return next((kind for kind, names in kinds.items() if re.search(rf"\b(?:{names})\b", words, re.I)), None)


def _belong_together(text: str, dividend: re.Match[str], amount: re.Match[str]) -> bool:
    if amount.start() >= dividend.end():
        return bool(_THEN_AMOUNT.fullmatch(text, dividend.end(), amount.start()))
    return bool(_THEN_DIVIDEND.fullmatch(text, amount.end(), dividend.start()))
