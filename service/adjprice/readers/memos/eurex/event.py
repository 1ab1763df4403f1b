"""Finds, among the figures of a notice's prose, the terms that give its published ratio."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import combinations, islice, permutations, product
from typing import NamedTuple

from msgspec.structs import replace

from adjprice.book.money import ONE, money, round_to_cent
from adjprice.book.ratio import Exchange, RatioMethod, Rights
from adjprice.readers.memos.eurex.result import figure
from adjprice.readers.memos.european import COUNT, DATE, NUMBER, number
from adjprice.readers.memos.reading import Check

Pairs = list[tuple[Decimal, Decimal]]

CURRENCY = r"(?:€|£|\b(?-i:EUR|CHF|GBP|GBp|GBX|USD|SEK|DKK|NOK|PLN)(?![a-z])|\beuros?\b|\bpence\b)"
_CODES = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "£": "GBP", "GBX": "GBP", "PENCE": "GBP"}
_MONEY = rf"(?i)({CURRENCY}):? ?({NUMBER})|({NUMBER}) ?({CURRENCY})"
_OFFERS_RIGHTS = r"(?i)\brights?\b|subscri|capital increase|bezugs|kapitalerhöhung"
_MAX_FIGURES = 6
# Of the share's price. More than this is no dividend.
_LARGEST_DISADVANTAGE = Fraction(15, 100)


class Traced(NamedTuple):
    method: RatioMethod
    check: Check
    # That of the amounts which give the ratio, and so of the close.
    currency: str | None = None


def currency_code(sign: str) -> str:
    return _CODES.get(sign.upper(), sign.upper())


def with_terms(story: str, published: RatioMethod) -> Traced:
    """The notice's ratio is the one in force, whether or not its prose accounts for it."""
    story = re.sub(DATE, " ", story, flags=re.IGNORECASE)
    amounts: dict[str, list[Decimal]] = {}
    for before, first, second, after in re.findall(_MONEY, story):
        amounts.setdefault(currency_code(before or after), []).append(figure(first or second))
    written = re.findall(rf"(?i)(?<!\w){COUNT}(?!\w)", re.sub(_MONEY, " ", story))
    counts = _distinct([ONE, *(number(each.replace(",", ".")) for each in written)])
    pairs = [*permutations(counts, 2), (ONE, ONE)]
    # "1:10" is one more for ten in a bonus issue, and one in place of ten in a reverse split.
    splits = [Exchange(total, held) for new, held in pairs for total in (new, new + held) if total != held]
    offers = pairs if re.search(_OFFERS_RIGHTS, story) else []
    # Any right that is worthless gives a ratio of 1.
    priced = amounts if published.cum_price and published.published != 1 else {}
    for currency, figures in priced.items():
        if found := _giving_the_ratio(_stated(published, _distinct(figures), offers)):
            return _traced(found[0], currency)
    if found := _giving_the_ratio(replace(published, split=split) for split in splits):
        return _traced(found[0])
    for currency, figures in priced.items():
        if len(found := _giving_the_ratio(_combined(published, _distinct(figures), splits))) == 1:
            return _traced(found[0], currency)
        if len(found := _giving_the_ratio(_inferred(published, _distinct(figures), offers))) == 1:
            return _traced(found[0], currency, inferred=True)
    return Traced(published, Check("ratio", None, f"the figures in the text do not give {published.ratio}"))


def _giving_the_ratio(candidates: Iterator[RatioMethod]) -> list[RatioMethod]:
    found = []
    for method in dict.fromkeys(candidates):
        with suppress(ValueError):
            if replace(method, published=None).ratio == method.published:
                found.append(method)
    return found


def _traced(method: RatioMethod, currency: str | None = None, *, inferred: bool = False) -> Traced:
    detail = f"{_in_words(method, inferred)} gives {method.published}, as printed"
    return Traced(method, Check("ratio", True, detail), currency)


def _distinct(figures: list[Decimal]) -> list[Decimal]:
    return [each for each in dict.fromkeys(figures) if each][:_MAX_FIGURES]


def _dividends(base: RatioMethod, amounts: list[Decimal]) -> Iterator[RatioMethod]:
    # Pairs come first: by chance, the ordinary dividend alone may give the same ratio.
    for ordinary, special in permutations(amounts, 2):
        yield replace(base, ordinary_dividend=ordinary, special_dividend=special)
    yield from (replace(base, special_dividend=special) for special in amounts)


def _stated(base: RatioMethod, amounts: list[Decimal], offers: Pairs) -> Iterator[RatioMethod]:
    yield from (replace(base, rights=Rights(*offer, price)) for offer in offers for price in amounts)
    yield from _dividends(base, amounts)
    for offer, (price, missed) in product(offers, combinations(sorted(amounts, reverse=True), 2)):
        yield replace(base, rights=Rights(*offer, price, missed))


def _combined(base: RatioMethod, amounts: list[Decimal], splits: list[Exchange]) -> Iterator[RatioMethod]:
    """A total in halves or with one part given, or a payment that comes with a consolidation."""
    halves = [*amounts, *(total / 2 for total in amounts)]
    for total, part in combinations(sorted(amounts, reverse=True), 2):
        yield from islice(_dividends(base, [part, total - part]), 2)
    yield from (replace(base, ordinary_dividend=half, special_dividend=half) for half in halves)
    for method, split in product(_dividends(base, amounts), splits):
        yield replace(method, split=split)


def _inferred(base: RatioMethod, amounts: list[Decimal], offers: Pairs) -> Iterator[RatioMethod]:
    """An ordinary dividend is never inferred likewise: one could be found to fit any mistyped close."""
    for offer in (Rights(*pair, price) for pair in offers for price in amounts):
        if missed := _disadvantage(offer, base):
            yield replace(base, rights=replace(offer, dividend_disadvantage=missed))


def _disadvantage(offer: Rights, base: RatioMethod) -> Decimal | None:
    """Eurex does not print it. It is believed only if, as whole cents, it gives all eight places."""
    assert base.cum_price and base.published
    close = Fraction(base.cum_price)
    new = Fraction(offer.new)
    held = Fraction(offer.held)
    cost = (Fraction(base.published) * close * (held + new) - held * close) / new
    missed = round_to_cent(cost - Fraction(offer.price))
    return missed if 0 < missed < close * _LARGEST_DISADVANTAGE else None


def _in_words(method: RatioMethod, inferred: bool) -> str:
    split = f"{method.split.new} in place of {method.split.held}" if method.split else ""
    if not (method.special_dividend or method.rights):
        return split
    assert method.cum_price
    close = f"at a close of {money(method.cum_price)},"
    article = "an inferred" if inferred else "a"
    if offer := method.rights:
        missed = offer.dividend_disadvantage
        disadvantage = f", with {article} dividend disadvantage of {missed}," if missed else ""
        return f"{close} {offer.new} for {offer.held} at {money(offer.price)}{disadvantage}"
    words = f"{close} a special dividend of {money(method.special_dividend)}"
    if method.ordinary_dividend:
        words += f" and an ordinary one of {money(method.ordinary_dividend)}"
    return f"{words}, with {split}," if split else words
