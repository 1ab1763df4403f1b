"""The short fields beside a deliverable: multipliers, strikes, CUSIPs, allocation. Raises ValueError."""

import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from msgspec.structs import replace
from stdnum import cusip

from adjprice.book.deliverable import Holding
from adjprice.book.money import ONE, ZERO, plain, quotient, trimmed
from adjprice.memos.occ.items import Listing
from adjprice.memos.occ.patterns import (
    CUSIP,
    DATE,
    DELIVERABLE_LABEL,
    LABEL,
    NUMBER,
    TICKER,
    compiled,
    ends_with,
    excerpt,
    find_all,
    search,
    symbol_key,
    to_decimal,
)
from adjprice.memos.reading import Check
from adjprice.memos.verbose import verbose

_SIZE_LABEL = verbose(rf"""
    {DELIVERABLE_LABEL}
    |\b(?:(?P<strike_divisor>strike (?:price )?divisor)
        |(?P<strikes>strike prices?|strikes)
        |(?P<multiplier>(?:new )?multiplier)
        |(?P<contract_multiplier>contracts? multiplier|number of contracts))
    (?: ?:
        |(?<=multiplier)(?= new deliverable)                # with no colon, in a column of labels
        |(?<=ultiplier|e divisor)(?= [\d.]))                # with no colon, before its value
""")
_SAME = r"no change|unchanged|(?:will )?remains? (?:the same|unchanged)|no adjustment"
_VALUE = verbose(rf"""
    (?P<same>{_SAME})
    |(?P<number>{NUMBER})(?: ?/ ?(?P<under>[1-9])\b)?       # 1.5, or 3/2
        (?![\w)%/]|-\w| for \d)                             # but not 1), 95% or 3 for 2
""")
# 100 (e.g., a premium of 1.50 yields $150)
_EXPLAINED = rf"(?<![\w.$])(?P<number>{NUMBER}) \((?:e\.g|i\.e|for (?:premium|example))"
_WORDED = {
    "strike_divisor": rf"[^.:]{{0,60}}?divided? by (?P<number>{NUMBER})",
    "strike_reduction": rf"[^.:]{{0,60}}?(?:reduced?|decreased?|lowered|downward) by \$?(?P<number>{NUMBER})",
    "contract_multiplier": rf"[^.:]{{0,60}}?(?:multipl(?:y|ied) by|by a factor of) (?P<number>{NUMBER})",
}


@dataclass(frozen=True)
class Statement:
    field: str
    value: Decimal
    position: int


@dataclass(frozen=True)
class Sizes:
    multiplier: Decimal | None
    strike_divisor: Decimal
    contract_multiplier: Decimal
    strike_reduction: Decimal


def read_statements(text: str, listings: list[Listing]) -> list[Statement]:
    """Every multiplier and divisor, whether it stands by its label or in a column of its own."""
    statements = [
        Statement("multiplier", to_decimal(each["number"]), each.start())
        for each in find_all(_EXPLAINED, text)
        if search(r"premium", text[each.end() - 8 : each.end() + 40])
    ]
    explained = {each.position for each in statements}
    orphans: list[tuple[str, int]] = []
    used = set()
    for label in find_all(_SIZE_LABEL, text):
        if not (field := label.lastgroup):
            continue
        at = label.end() + text.startswith(" ", label.end())
        value = compiled(_VALUE).match(text, at)
        worded = [
            (name, found) for name, words in _WORDED.items() if (found := compiled(words).match(text, at))
        ]
        if any(each and each.end() >= len(text) - 1 for each in (value, *(found for _, found in worded))):
            raise ValueError(f"the memo stops in {excerpt(text, label.start())}, so digits may be missing")
        if worded:
            statements += [Statement(name, to_decimal(found["number"]), at) for name, found in worded]
        elif value and not ends_with(LABEL, text, label.start()) and not compiled(DATE).match(text, at):
            statements += _stated(field, value)
            used.add(at)
        else:
            orphans.append((field, label.start()))
    if len(statements) + len(orphans) > 500:
        raise ValueError("the memo has too many multipliers and divisors to be one adjustment")
    if explained - used:
        # A multiplier with its example needs no label, so neither is left to be paired.
        orphans = [orphan for orphan in orphans if orphan[0] != "multiplier"]
        used |= explained
    return statements + (_paired(text, orphans, used, listings) if orphans else [])


def _stated(field: str, value: re.Match[str]) -> list[Statement]:
    if value["same"]:
        return (
            []
            if field == "multiplier"
            else [Statement(field.replace("strikes", "strike_divisor"), ONE, value.start())]
        )
    if field == "strikes":
        raise ValueError(f"cannot tell how the strikes change from {excerpt(value.string, value.start())}")
    number = to_decimal(value["number"])
    return [
        Statement(
            field, quotient(number, Decimal(value["under"])) if value["under"] else number, value.start()
        )
    ]


def _paired(
    text: str, orphans: list[tuple[str, int]], used: set[int], listings: list[Listing]
) -> list[Statement]:
    """Labels and values that the page had in two columns keep their order."""
    start, end = max(0, orphans[0][1] - 12), min(len(text), max(orphans[-1][1], listings[-1].end) + 200)
    masked = list(text)
    spans = [(each.start, each.end) for each in listings]
    noise = rf"{DATE}|\([^()]{{0,200}}\)|{CUSIP}|(?:old|new) strike[a-z \d.]{{0,5000}}|[=+] [\d.]{{1,30}}"
    for first, last in spans + [each.span() for each in find_all(noise, text)]:
        masked[first:last] = "_" * (last - first)
    values = [
        each
        for each in compiled(rf"(?<= )(?:{_VALUE})").finditer("".join(masked), start, end)
        if each.start() not in used and not ends_with(r"(?-i:\b(?!change)[a-z]{1,20})", text, each.start())
    ]
    if len(values) == len(orphans):
        return [
            each for (field, _), value in zip(orphans, values, strict=True) for each in _stated(field, value)
        ]
    if all(field == "strikes" for field, _ in orphans) and search(r"divisor ?: ?\d", text):
        return []
    raise ValueError(f"cannot tell which value belongs to {excerpt(text, orphans[0][1])}")


def sizes_for(text: str, listing: Listing, statements: list[Statement]) -> Sizes:
    """Where a memo's sections differ, the listing's own section decides."""
    starts = [each.start() for each in find_all(r"(?-i:C)ontract (?-i:A)djustment|terms of the ", text)]
    first = max((start for start in starts if start < listing.start), default=0)
    last = min((start for start in starts if start > listing.start), default=len(text))

    def only(field: str) -> Decimal | None:
        stated = [each for each in statements if each.field == field]
        values = {each.value for each in [each for each in stated if first <= each.position < last] or stated}
        if len(values) > 1:
            listed = " and ".join(plain(value) for value in sorted(values))
            raise ValueError(f"the memo gives the {field.replace('_', ' ')} as {listed}")
        if ZERO in values:
            raise ValueError(f"the memo gives the {field.replace('_', ' ')} as 0")
        return trimmed(values.pop()) if values else None

    return Sizes(
        only("multiplier"),
        only("strike_divisor") or ONE,
        only("contract_multiplier") or ONE,
        only("strike_reduction") or ZERO,
    )


def check_multipliers(text: str) -> list[Check]:
    example = rf"{_EXPLAINED}[^()\d]{{0,60}}({NUMBER}) (?:yields|will equal|equals|=) \$({NUMBER})(?=.)"
    return [
        Check(
            "multiplier",
            Fraction(to_decimal(each[1])) * Fraction(to_decimal(each[2])) == Fraction(to_decimal(each[3])),
            f"the multiplier is {each[1]}; in its example, {each[2]} yields ${each[3]}",
        )
        for each in find_all(example, text)
    ]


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


def read_cusips(text: str, listings: list[Listing]) -> tuple[dict[str, str], list[Check]]:
    """By symbol key. One that is given in two ways, as an old and a new, is left out."""
    label = search(r"\bcusips?(?: numbers?)?(?: \(new\))?(?: ?:| (?=[0-9A-Z]\d))", text)
    after = text[label.start() :] if label else ""
    codes = list(dict.fromkeys(each[0] for each in find_all(CUSIP, after)))
    pairs = set(_keyed(after, rf"{CUSIP}|\btb[ad]\b|\bn/a\b"))
    held = {symbol_key(each.symbol) for listing in listings for each in listing.holdings}
    if len(held) == len(codes) == 1 and not pairs:
        pairs = set(zip(held, codes, strict=True))
    checks = [
        Check(
            "CUSIP",
            cusip.is_valid(code),
            f"{code} ends in {code[8]}; its check digit is {cusip.calc_check_digit(code[:8])}",
        )
        for code in codes
    ]
    given = {key: [code for other, code in pairs if other == key and len(code) == 9] for key in held}
    cusips = {key: found[0] for key, found in given.items() if len(found) == 1}
    return cusips, checks or [Check("CUSIP", None, "the memo gives none")]


def with_identifiers(
    listing: Listing, after: str, cusips: dict[str, str]
) -> tuple[tuple[Holding, ...], list[Check]]:
    """The holdings with their CUSIPs and allocation. `after` runs from the listing to the next one."""
    parts = {key: to_decimal(part.rstrip(" %")) for key, part in reversed(_keyed(after, rf"{NUMBER} ?%"))}
    keys = [symbol_key(held.symbol) for held in listing.holdings if held.shares]
    parts = {key: parts[key] for key in keys} if set(keys) <= parts.keys() else {}
    holdings = tuple(
        replace(
            held, cusip=cusips.get(symbol_key(held.symbol)), allocation=parts.get(symbol_key(held.symbol))
        )
        for held in listing.holdings
    )
    total = sum(parts.values(), ZERO)
    detail = " + ".join(f"{plain(part)}%" for part in parts.values()) + f" is {plain(total)}%, of 100%"
    return holdings, [Check("settlement allocation", total == 100, detail)] if len(parts) > 1 else []


def delayed_parts(text: str, listing: Listing, roots: set[str]) -> tuple[str, ...]:
    deliverable = listing.deliverable
    symbols = [held.symbol for held in deliverable.holdings if held.shares]
    has_cash = bool(deliverable.cash or deliverable.fractions)
    delayed = set(listing.delayed) | ({"cash"} if deliverable.fractions else set())
    for found in find_all(
        r"will (?:continue to )?delay (?:the )?settlement of (.{1,200}?)(?: until |\. )", text
    ):
        parts = compiled(r"\b(?:components?|portions?) of (?:the )?(?=\w{1,8}\b)(?!cash)").split(found[1])
        words = {
            symbol_key(each[0])
            for each in find_all(rf"\b{TICKER}|\bcash\b", " ".join(parts[:-1]) or found[1])
        }
        if len(parts) == 1 and words & roots and "CASH" not in words:
            delayed |= {*symbols, "cash"}
        delayed |= {part for part in (*symbols, "cash") if symbol_key(part) in words}
    return tuple(part for part in symbols + ["cash"] * has_cash if part in delayed)
