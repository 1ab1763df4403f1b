"""The figures in a memo's prose, known by their form and not by the sentence that they stand in."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from adjprice.readers.memos.occ.arithmetic import last_digit
from adjprice.readers.memos.occ.items import SECURITY
from adjprice.readers.memos.occ.patterns import (
    ABOUT,
    CLOSING,
    COUNT,
    CUSIP,
    DATE,
    NUMBER,
    ROOT,
    compiled,
    ends_with,
    find_all,
    search,
    to_count,
    to_decimal,
)
from adjprice.readers.memos.wording import verbose

# Keeps the search through their sums and products short.
_MAX_FIGURES = 12
# Anything longer is a table, or no text at all.
_LONGEST_SENTENCE = 3000
_SENTENCE_END = r"\. (?-i:(?=[A-Z]))(?<!inc\. )(?<!corp\. )(?<!ltd\. )(?<!\b[cn]o\. )(?<!\.[a-z]\. )|~"
_NOT_TERMS = verbose(rf"""
    {DATE}|{CUSIP}|#\d{{4,6}}|\b\d\d?:\d\d ?[ap]\.?m
    |\b(?:rule|section|article|memo)s? \d{{1,6}}
    |{ROOT} ?= ?(?:[-+=\d.,$()x ]|{ROOT}){{1,200}}                      # a formula or its example
    |(?<=\d) \([^()$]{{0,150}}(?:premium|e\.g|i\.e)[^()]{{1,150}}\)     # a multiplier's example
    |(?:multiplier|divisor|contracts) ?: ?{NUMBER}(?: \([^()]{{1,200}}\))?
    |(?:old|new) (?:old |new )?strike[a-z ]{{0,30}}[\d. ]{{0,5000}}     # a table of strikes
    |\${NUMBER} par\b|par value (?:of )?\${NUMBER}
    |\$?{NUMBER} [mb]illion
    |\$0?\.01\b                                                         # the threshold for exercise
""")
_MONEY = verbose(rf"""
    (?:(?<![a-z])(?:us ?)?\$|\busd ?)(?P<dollars>{NUMBER})              # $13.10, but not C$13.10
    |(?<![\w.,$])(?P<named>{NUMBER}) (?:usd|(?:u\.?s\.? )?dollars|(?:(?:in|net|of) ){{0,2}}cash)\b
    |(?<![\w.,$])(?P<cents>{NUMBER}) cents\b
""")
# Such as "(New) Acme, Inc. Class A".
_NAMING = r"(?:(?!(?:for|per|plus|and|or|each|every|[\d.]{1,20}) )[^\s$~]{1,30} ){0,9}?"
# 1-for-8, 1:8
_EXCHANGE = rf"(?<![\w.,$])(?P<new>{COUNT})(?:[ -]{{0,2}}for[ -]{{0,2}}|:|-to-)(?P<held>{COUNT})(?![\w%])"
_EXCHANGE_IN_WORDS = verbose(rf"""
    (?<![\w.,$])(?P<new>{COUNT}) {_NAMING}                              # one new share
    (?:for|per) (?:each |every )?(?P<held>{COUNT})(?![\w%])             # for every 8
""")
_EXCHANGE_REVERSED = verbose(rf"""
    \b(?:each|every) (?P<held>{COUNT}) [^.$\d~]{{0,100}}?               # every 8 shares become
    \b(?P<new>{COUNT})(?= {_NAMING}{SECURITY})                          # one share
""")
_PERCENT = rf"(?<![\w.])(?P<number>{NUMBER}) ?(?:%|percent)"
_QUANTITY = rf"(?<![\w.,$/-])(?P<number>{COUNT})(?![\w%/)-]| ?%)"
_NOT_DELIVERED = r"^(?:(?! and | plus )[^,\d]){0,60}(?:contingent|cvr|non-?transferable)"


@dataclass(frozen=True)
class Figure:
    value: Fraction
    words: str
    # The sentence that it stands in.
    sentence: str
    # How far the true value may lie from a rounded one.
    slack: Fraction = Fraction(0)
    # It can hardly be anything but what one share receives. Any other figure may agree, but never objects.
    pointed: bool = True


def sentences(text: str, spans: Iterable[tuple[int, int]] = ()) -> list[str]:
    """Those before the small print, without the `spans`."""
    for start, end in spans:
        text = text[:start] + "~".ljust(end - start) + text[end:]
    closing = search(CLOSING, text)
    return compiled(_SENTENCE_END).split(text[: closing.start()] if closing else text)


class Figures:
    """Amounts of money, and numbers of shares for one share."""

    def __init__(self, text: str, spans: Iterable[tuple[int, int]]) -> None:
        """`spans` are the terms themselves, which cannot bear themselves out."""
        money: list[Figure] = []
        ratios: list[Figure] = []
        for whole in filter(compiled(COUNT).search, sentences(text, spans)):
            sentence = compiled(_NOT_TERMS).sub(" ", whole)
            if len(sentence) > _LONGEST_SENTENCE or not search(COUNT, sentence):
                continue
            money += [_money(each, sentence) for each in find_all(_MONEY, sentence)]
            ratios += _ratios(compiled(rf"{_MONEY}|\${NUMBER}").sub("$", sentence), sentence)
        self.money = _distinct(money)
        self.ratios = _distinct(ratios)


def _distinct(figures: list[Figure]) -> list[Figure]:
    kept: dict[Fraction, Figure] = {}
    for each in sorted(figures, key=lambda each: not each.pointed):
        kept.setdefault(each.value, each)
    return [each for each in kept.values() if each.value][:_MAX_FIGURES]


def _money(found: re.Match[str], sentence: str) -> Figure:
    amount = Fraction(to_decimal(found["dollars"] or found["named"] or found["cents"]))
    return Figure(amount / 100 if found["cents"] else amount, found[0], sentence)


def _ratios(rest: str, sentence: str) -> list[Figure]:
    figures = []
    for form in (_EXCHANGE, _EXCHANGE_IN_WORDS, _EXCHANGE_REVERSED):
        for each in find_all(form, rest):
            if held := to_count(each["held"]):
                figures.append(Figure(Fraction(to_count(each["new"])) / Fraction(held), each[0], sentence))
        rest = compiled(form).sub(" ", rest)
    for each in find_all(_PERCENT, rest):
        in_stock = bool(search(r"(?:stock|share) dividend|dividend.{0,40}\b(?:stock|shares)\b", sentence))
        more = Fraction(to_decimal(each["number"])) / 100
        figures.append(Figure(1 + more, each[0], sentence, pointed=in_stock))
    for each in find_all(_QUANTITY, rest):
        number = to_count(each["number"])
        after = rest[each.end() :]
        counts_shares = compiled(rf" {_NAMING}{SECURITY}").match(after)
        whole = "." not in each["number"]
        if (whole and not counts_shares) or ends_with(r"\b(?:each|every|per)", rest, each.start()):
            continue
        # A long decimal is itself rounded, or cut if it is said to be approximate.
        digit = last_digit(number)
        cut = ends_with(ABOUT, rest, each.start())
        slack = digit if cut and digit <= Fraction(1, 10**4) else digit / 2 * (digit <= Fraction(1, 10**5))
        about_shares = counts_shares or search(rf"\bratio\b|\b{SECURITY}", sentence)
        pointed = about_shares and not search(_NOT_DELIVERED, after) and (not whole or number < 100)
        figures.append(Figure(Fraction(number), f"{each[0]} for each share", sentence, slack, bool(pointed)))
    return figures
