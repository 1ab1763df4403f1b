"""What a memo adds to a deliverable: CUSIPs, the allocation, what settles late. Raises ValueError."""

from collections.abc import Iterator

from msgspec.structs import replace
from stdnum import cusip

from adjprice.book.deliverable import Holding
from adjprice.book.money import ZERO, plain
from adjprice.readers.memos.occ.items import ItemList
from adjprice.readers.memos.occ.patterns import (
    CUSIP,
    DATE,
    NUMBER,
    TICKER,
    compiled,
    find_all,
    search,
    symbol_key,
    to_decimal,
)
from adjprice.readers.memos.reading import Check
from adjprice.readers.memos.wording import verbose

_DELAY = r"\bdelay|\bh[eo]lds? back|\bholding back|\bdefer|\bpostpon|\bput off|\bsuspend|\bwithh[eo]ld settle"
# The delay is over, is denied, or is only a possibility.
_NO_DELAY = verbose(r"""
    \b(?:was|were|had been|no longer|not|no|may|might|could|if)\b
    |\b(?:ended|ends|lifted|over|resumed?|released|ceased)\b
""")
# ABC (New): 9990lA109
_GARBLED_CUSIP = verbose(rf"""
    \bcusips? ?: ?(?:[\w. ()]{{1,30}}: ?(?:\w{{3,9}} )?){{0,5}}?
    (?!{CUSIP}|{DATE})(?=(?:[a-z]?\d){{5}})(?P<code>\w{{6,11}})[ ]
""")


def _keyed(text: str, value: str) -> list[tuple[str, str]]:
    """`A: 1 B: 2`, or `A: B: 1 2`, as pairs."""
    pairs: list[tuple[str, str]] = []
    keys: list[str] = []
    end = 0
    key = (
        rf"(?<![\w.])(?:\(new\) )?\"?(?!cusips?\b|allocation)(?P<key>{TICKER})\"?(?: \(new\))?"
        rf"(?: ?:| -|(?= (?:{value})))"
    )
    for found in find_all(rf"(?P<value>{value})|{key}", text):
        if found.start() > end + 2:
            keys = []
        if found["key"]:
            keys.append(symbol_key(found["key"]))
        elif keys:
            pairs.append((keys.pop(0), found["value"]))
        end = found.end()
    return pairs


def read_cusips(text: str, listings: list[ItemList]) -> tuple[dict[str, str], list[Check]]:
    """By symbol key. One that is given in two ways, as an old and a new, is left out."""
    if garbled := search(_GARBLED_CUSIP, text):
        raise ValueError(f"{garbled['code']!r} is no CUSIP; expected nine capitals and digits")
    label = search(r"\bcusips?(?: numbers?)?(?: \(new\))?(?: ?:| (?=[0-9A-Z]\d))", text)
    after = text[label.start() :] if label else ""
    codes = list(dict.fromkeys(each[0] for each in find_all(CUSIP, after)))
    pairs = set(_keyed(after, rf"{CUSIP}|\btb[ad]\b|\bn/a\b"))
    held = {symbol_key(each.symbol) for listing in listings for each in listing.holdings}
    if len(held) == len(codes) == 1 and not pairs:
        pairs = set(zip(held, codes, strict=True))
    checks = []
    for code in codes:
        detail = f"{code} ends in {code[8]}; its check digit is {cusip.calc_check_digit(code[:8])}"
        checks.append(Check("CUSIP", cusip.is_valid(code), detail))
    given = {key: [code for other, code in pairs if other == key and len(code) == 9] for key in held}
    cusips = {key: found[0] for key, found in given.items() if len(found) == 1}
    return cusips, checks or [Check("CUSIP", None, "the memo gives none")]


def with_identifiers(listing: ItemList, after: str, cusips: dict[str, str]) -> tuple[Holding, ...]:
    """The holdings with their CUSIPs and allocation. `after` runs from the listing to the next one."""
    parts = {key: to_decimal(part.rstrip(" %")) for key, part in reversed(_keyed(after, rf"{NUMBER} ?%"))}
    keys = [symbol_key(held.symbol) for held in listing.holdings if held.shares]
    for key in set(keys) - parts.keys() if parts.keys() & set(keys) else ():
        if garbled := search(rf"\b{key} ?: ?[\w.]{{1,6}} ?%", after):
            raise ValueError(f"cannot tell what is meant by {garbled[0]!r} in the settlement allocation")
    parts = {key: parts[key] for key in keys} if set(keys) <= parts.keys() else {}
    if len(parts) > 1:
        total = sum(parts.values(), ZERO)
        detail = " + ".join(f"{plain(part)}%" for part in parts.values()) + f" is {plain(total)}%, of 100%"
        listing.checks.append(Check("settlement allocation", total == 100, detail))
    return tuple(
        replace(
            held, cusip=cusips.get(symbol_key(held.symbol)), allocation=parts.get(symbol_key(held.symbol))
        )
        for held in listing.holdings
    )


def delayed_parts(listing: ItemList, prose: list[str], roots: set[str]) -> tuple[str, ...]:
    deliverable = listing.deliverable
    symbols = [held.symbol for held in deliverable.holdings if held.shares]
    has_cash = bool(deliverable.cash or deliverable.fractions)
    delayed = set(listing.delayed) | ({"cash"} if deliverable.fractions else set())
    for clause in _delays(prose):
        parts = compiled(r"\b(?:components?|portions?|parts?) of (?:the )?(?=\w{1,8}\b)(?!cash)").split(
            clause
        )
        named = find_all(rf"\b{TICKER}|\bcash\b", " ".join(parts[:-1]) or clause)
        words = {symbol_key(each[0]) for each in named if each[0].isupper() or len(each[0]) > 3}
        if len(parts) == 1 and words & roots and not words & {"CASH", *map(symbol_key, symbols)} - roots:
            delayed |= {*symbols, "cash"}
        delayed |= {part for part in (*symbols, "cash") if symbol_key(part) in words}
    return tuple(part for part in symbols + ["cash"] * has_cash if part in delayed)


def _delays(prose: list[str]) -> Iterator[str]:
    """The clauses that tell of a delay which still lasts, each without what it waits for."""
    for sentence in filter(compiled(_DELAY).search, prose):
        # The section's heading runs on into its first sentence.
        sentence = compiled(r"^.*(?-i:Delayed Settlement|DELAYED SETTLEMENT)").sub("", sentence[-600:])
        for clause in compiled(r";|,? \b(?:but|while|whereas)\b").split(sentence):
            wait = r"^ ?(?:until|pending)\b[^,]{0,200},|\b(?:until|pending|for as long as)\b.*"
            clause = compiled(wait).sub("", clause)
            if search(_DELAY, clause) and not search(_NO_DELAY, compiled(DATE).sub("", clause)):
                yield clause
