"""The multiplier, and how strikes and the number of contracts change. Raises ValueError.

A label whose value cannot be read is refused: taken as "no change", it would misprice every contract.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import combinations

from adjprice.book.money import ONE, ZERO, plain, quotient, trimmed
from adjprice.readers.memos.occ.items import ItemList
from adjprice.readers.memos.occ.patterns import (
    COUNT,
    CUSIP,
    DATE,
    DELIVERABLE_LABEL,
    HEADING,
    LABEL,
    NUMBER,
    compiled,
    ends_with,
    excerpt,
    find_all,
    search,
    to_count,
    to_date,
    to_decimal,
)
from adjprice.readers.memos.reading import Check, CutShort
from adjprice.readers.memos.wording import verbose

_MAX_STATEMENTS = 500
_MAX_VALUE_LENGTH = 500
_SIZE_LABEL = verbose(rf"""
    {DELIVERABLE_LABEL}
    |\b(?:(?P<strike_divisor>strike (?:price )?divisor)
        |(?P<strikes>strike prices?|strikes|settlement prices?)
        |(?P<multiplier>(?:new )?multiplier)
        |(?P<contract_multiplier>contracts? multiplier|number of contracts))
    (?: ?:
        |(?<=multiplier)(?= new deliverable)                # with no colon, in a column of labels
        |(?<=ultiplier|e divisor)(?= [\d.]))                # with no colon, before its value
""")
_SAME = r"no change|unchanged|(?:will )?remains? (?:the same|unchanged)|no adjustment"
_VALUE = verbose(rf"""
    (?P<same>{_SAME})
    |(?P<fold>doubled|tripled|quadrupled)\b
    |(?P<number>{NUMBER})(?: ?/ ?(?P<under>[1-9])\b)?       # 1.5, or 3/2
        (?![\w)%/]|-\w| for \d| (?:additional|more|extra))  # but not 1), 95%, 3 for 2 or 2 more
""")
_SAME_IN_WORDS = verbose(r"""
    (?:[a-z]{1,12} ){0,5}?                                  # Strike prices will
    (?:not (?:be )?(?:adjusted|changed?|affected)|unchanged|unaffected|no changes?
    |(?:stay|remain)s? (?:as|the same)|(?:the )?same|none|n/a)\b
""")
_WITHIN = r"(?:[^.:]|\.\d){0,120}?"
_BY = rf"by (?:a factor of )?(?P<number>{COUNT})(?![-/%]| ?%| percent)"
_FOLD = r"(?P<number>doubled?|tripled?|trebled?|quadrupled?|quintupled?)\b"
# By label: what its value may say in words, and the field that this gives.
_WORDED = {
    "strikes": (
        ("strike_divisor", rf"\bdivi[ds]\w{{1,4}}\b{_WITHIN}\b{_BY}"),  # dividing each by 2
        # cut in half
        ("strike_divisor", r"\b(?:(?:by|to|in) (?:one[ -])?(?=half))?(?P<number>half|halved)\b"),
        ("strike_divisor", r"\bto (?:one|a)[ -](?P<number>third|quarter|fourth|fifth|tenth)\b"),
        (
            "strike_reduction",  # reduced by $3.50
            rf"\b(?:reduc|decreas|lower|down|fall|drop|cut)\w{{0,4}}\b{_WITHIN}"
            rf"\bby (?:[a-z ,]{{1,50}}\$|\$?)(?P<number>{NUMBER})(?![/%]| ?%| percent| cents)",
        ),
        ("strike_reduction", rf"\$?(?P<number>{NUMBER}) (?:\w{{1,8}} ){{0,3}}(?:off|subtracted|deducted)\b"),
    ),
    "contract_multiplier": (
        # multiplied by 3
        ("contract_multiplier", rf"\b(?:multipl\w{{1,4}}\b{_WITHIN}\b|(?=by a factor)){_BY}"),
        ("contract_multiplier", rf"\b{_FOLD}"),
        ("contract_multiplier", rf"\b(?P<number>{COUNT})(?: times|[ -]?fold)\b"),  # three times as many
        ("contract_multiplier", rf"\beach {_WITHIN}becomes? (?P<number>{COUNT})"),  # each one becomes four
    ),
    "multiplier": (("multiplier", rf"^(?:will )?(?:remains?|stays?|becomes?) (?:at )?(?P<number>{NUMBER})"),),
}
# 100 (e.g., a premium of 1.50 yields $150)
_EXPLAINED = rf"(?<![\w.$])(?P<number>{NUMBER}) \((?P<example>[^()$]{{0,150}}\$[^()]{{1,150}})\)"
_STRIKE_TABLE = r"(?:old|current) (?:new )?strike"
# The lead of a value that holds from one day: "4-13-17 - Each strike is reduced".
_DATED = rf"(?:^|(?<= ))(?:(?:effective|on|from) )?({DATE}) ?[-:] "


@dataclass(frozen=True)
class Statement:
    field: str
    value: Decimal
    position: int
    # Where the memo changes the terms on several days.
    day: date | None = None
    # Where its words end, if it is in words.
    end: int = 0


def read_statements(text: str, listings: list[ItemList]) -> list[Statement]:
    """Every multiplier and divisor, whether it stands by its label or in a column of its own."""
    statements = [
        Statement("multiplier", to_decimal(each["number"]), each.start())
        for each in _multiplier_examples(text)
    ]
    explained = {each.position for each in statements}
    orphans: list[tuple[str, int]] = []
    unread: list[tuple[str, int]] = []
    used = set()
    labels = find_all(_SIZE_LABEL, text)
    if len(statements) + len(labels) > _MAX_STATEMENTS:
        raise ValueError("the memo has too many multipliers and divisors to be one adjustment")
    for label in labels:
        if not (field := label.lastgroup):
            continue
        at = label.end() + text.startswith(" ", label.end())
        in_a_column = ends_with(LABEL, text, label.start())
        if stated := [] if in_a_column else _beside(field, text, at):
            statements += stated
            used.add(at)
        elif field == "strikes" and compiled(_STRIKE_TABLE).match(text, at) and _has_strikes(statements):
            continue
        elif in_a_column or compiled(rf"{LABEL}|{HEADING}").match(text, at):
            orphans.append((field, label.start()))
        else:
            unread.append((field, label.start()))
    if explained - used:
        # A multiplier with its example needs no label, so neither is left to be paired.
        orphans, unread = ([each for each in some if each[0] != "multiplier"] for some in (orphans, unread))
        used |= explained
    for field, at in unread:
        # "Strike Prices: See the table" adds nothing to a divisor.
        if field != "strikes" or not search(r"divisor ?: ?\d", text):
            raise ValueError(f"cannot tell what is meant by {excerpt(text, at)}")
    statements += _paired(text, orphans, used, listings) if orphans else []
    told = search(r"\bstrikes? (?:prices? )?(?:will be|are) (?:reduced|divided|lowered|halved)", text)
    if told and not _has_strikes(statements):
        raise ValueError(f"the memo says {excerpt(text, told.start())}, but has no field for the strikes")
    return statements


def _has_strikes(statements: list[Statement]) -> bool:
    return any(each.field.startswith("strike") for each in statements)


def _beside(field: str, text: str, at: int) -> list[Statement]:
    """What the value at `at` says; nothing where it cannot be read."""
    following = compiled(rf"{LABEL}|\bcusips? ?:").search(text, at, at + _MAX_VALUE_LENGTH)
    words = text[at : following.start() if following else at + _MAX_VALUE_LENGTH]
    if (days := find_all(_DATED, words)) and not days[0].start():
        ends = [each.start() for each in days[1:]] + [len(words)]
        steps = [
            _said(field, text, at + each.end(), at + end, to_date(each[1]))
            for each, end in zip(days, ends, strict=True)
        ]
        return [each for step in steps for each in step] if all(steps) else []
    return [] if compiled(DATE).match(words) else _said(field, text, at, at + len(words), None)


def _said(field: str, text: str, at: int, end: int, day: date | None) -> list[Statement]:
    words = text[at:end]
    # An example in brackets, or a later sentence, has other figures.
    lead = compiled(r"\(|(?<!\be\.g)\. |\bfor example").split(words)[0]
    value = compiled(_VALUE).match(words)
    worded = [(name, found) for name, form in _WORDED.get(field, ()) for found in find_all(form, lead)]
    if any(each and at + each.end() >= len(text) - 1 for each in (value, *(found for _, found in worded))):
        raise CutShort(f"the memo stops in {excerpt(text, max(0, at - 20))}, so digits may be missing")
    if worded and search(r"\b(?:not|except|unless)\b", lead):
        return []
    if worded and not (value and value["same"]):
        return [Statement(name, to_count(found["number"]), at, day, end) for name, found in worded]
    if value:
        return [_stated(field, value, at, day)]
    return [_unchanged(field, at, day)] if compiled(_SAME_IN_WORDS).match(lead) else []


def _unchanged(field: str, at: int, day: date | None) -> Statement:
    name = {"strikes": "strike_divisor", "multiplier": "same_multiplier"}.get(field, field)
    return Statement(name, ONE, at, day)


def _stated(field: str, value: re.Match[str], at: int, day: date | None = None) -> Statement:
    if value["same"]:
        return _unchanged(field, at, day)
    if field == "strikes" or (value["fold"] and field != "contract_multiplier"):
        what = field.replace("_", " ")
        raise ValueError(f"cannot tell the new {what} from {excerpt(value.string, value.start())}")
    number = to_count(value["fold"] or value["number"])
    return Statement(field, quotient(number, Decimal(value["under"])) if value["under"] else number, at, day)


def _paired(
    text: str, orphans: list[tuple[str, int]], used: set[int], listings: list[ItemList]
) -> list[Statement]:
    """Labels and values that the page had in two columns keep their order."""
    start = max(0, orphans[0][1] - 12)
    end = min(len(text), max(orphans[-1][1], listings[-1].end) + 200)
    masked = list(text)
    spans = [(each.start, each.end) for each in listings]
    noise = rf"{DATE}|\([^()]{{0,200}}\)|{CUSIP}|(?:old|new) strike[a-z \d.]{{0,5000}}|[=+] [\d.]{{1,30}}"
    for first, last in spans + [each.span() for each in find_all(noise, text)]:
        masked[first:last] = "_" * (last - first)
    in_a_sentence = r"(?-i:\b(?!change)[a-z]{1,20})|(?<!: )(?:options?|futures?) symbols? ?:"
    values = [
        each
        for each in compiled(rf"(?<= )(?:{_VALUE})").finditer("".join(masked), start, end)
        if each.start() not in used and not ends_with(in_a_sentence, text, each.start())
    ]
    if len(values) == len(orphans):
        return [_stated(field, each, each.start()) for (field, _), each in zip(orphans, values, strict=True)]
    if all(field == "strikes" for field, _ in orphans) and search(r"divisor ?: ?\d", text):
        return []
    raise ValueError(f"cannot tell which value belongs to {excerpt(text, orphans[0][1])}")


def set_sizes(text: str, listing: ItemList, statements: list[Statement]) -> None:
    """Where a memo's sections differ, the listing's own section decides."""
    starts = [each.start() for each in find_all(r"(?-i:C)ontract (?-i:A)djustment|terms of the ", text)]
    first = max((start for start in starts if start < listing.start), default=0)
    last = min((start for start in starts if start > listing.start), default=len(text))
    statements = [each for each in statements if each.day in (None, listing.day)]

    def only(field: str) -> Decimal | None:
        # A section that leaves its strikes alone takes no reduction from another.
        kin = [each for each in statements if each.field.split("_")[0] == field.split("_")[0]]
        own = [each for each in kin if first <= each.position < last]
        values = {each.value for each in own or kin if each.field == field}
        if len(values) > 1:
            listed = " and ".join(plain(value) for value in sorted(values))
            raise ValueError(f"the memo gives the {field.replace('_', ' ')} as {listed}")
        if ZERO in values:
            raise ValueError(f"the memo gives the {field.replace('_', ' ')} as 0")
        return trimmed(values.pop()) if values else None

    listing.multiplier = only("multiplier")
    listing.strike_divisor = only("strike_divisor") or ONE
    listing.contract_multiplier = only("contract_multiplier") or ONE
    listing.strike_reduction = only("strike_reduction") or ZERO


def check_days(statements: list[Statement], days: set[date | None]) -> None:
    """Where the terms change on several days, each change of strikes or contracts must say on which."""
    for each in statements:
        changes = each.field != "multiplier" and (each.value != ONE or each.field == "strike_reduction")
        if changes and each.day not in days and (each.day or len(days) > 1):
            raise ValueError(f"cannot tell with which deliverable the {each.field.replace('_', ' ')} starts")


def _multiplier_examples(text: str) -> list[re.Match[str]]:
    """By their label; or, in a column of values, by a premium or by sums that fit."""
    found = []
    for each in find_all(_EXPLAINED, text)[:_MAX_STATEMENTS]:
        label = ends_with(_SIZE_LABEL, text, each.start())
        if label and not ends_with(LABEL, text, label.start()):
            fits = label.lastgroup == "multiplier"
        else:
            alone = search(r"^\d{2,4}$", each["number"]) and not ends_with(
                "(?-i:[a-z]) by", text, each.start()
            )
            introduced = alone and search(r"^(?:e\.g|i\.e)", each["example"])
            fits = bool(introduced or search("premium", each["example"]) or _bears_out(each))
        found += [each] * fits
    return found


def _bears_out(found: re.Match[str]) -> bool:
    """Whatever its words, an example pairs a premium or strike with that times the multiplier."""
    multiplier = Fraction(to_decimal(found["number"]))
    # Premiums were once quoted in fractions: 1 1/2.
    written = find_all(rf"({NUMBER})(?: (\d\d?/[1-9]\d?))?", found["example"])
    figures = [Fraction(to_decimal(each[1])) + Fraction(each[2] or 0) for each in written]

    def fit(pair: tuple[Fraction, ...]) -> bool:
        return min(pair) * multiplier == max(pair)

    if len(figures) % 2:
        return figures == [multiplier] or any(map(fit, combinations(figures, 2)))
    return all(map(fit, zip(figures[::2], figures[1::2], strict=True)))


def check_multipliers(text: str) -> Iterator[Check]:
    for each in _multiplier_examples(text):
        figures = ", ".join(figure[0] for figure in find_all(rf"\$?{NUMBER}", each["example"]))
        detail = f"the multiplier is {each['number']}; its example has {figures}"
        yield Check("multiplier", _bears_out(each), detail)
