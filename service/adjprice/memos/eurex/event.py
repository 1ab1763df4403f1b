"""Finds, among the figures of a notice's prose, the terms that give its published ratio."""

import re
from collections.abc import Iterator
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction
from itertools import permutations

from msgspec.structs import replace

from adjprice.book.money import ONE, money, round_to_cent
from adjprice.book.ratio import Exchange, RatioMethod, Rights
from adjprice.memos.eurex.result import figure
from adjprice.memos.european import COUNT, DATE, NUMBER, number
from adjprice.memos.reading import Check

CURRENCY = r"(?:€|£|\b(?-i:EUR|CHF|GBP|GBp|GBX|USD|SEK|DKK|NOK|PLN)(?![a-z])|\beuros?\b|\bpence\b)"
_MONEY = rf"(?i){CURRENCY} ?({NUMBER})|({NUMBER}) ?{CURRENCY}"
_MAX_FIGURES = 6
# Of the share's price. More than this is no dividend.
_LARGEST_DISADVANTAGE = Fraction(15, 100)


def with_terms(story: str, published: RatioMethod) -> tuple[RatioMethod, Check]:
    """The notice's ratio is the one in force, whether or not its prose accounts for it."""
    story = re.sub(DATE, " ", story, flags=re.IGNORECASE)
    amounts = _distinct(figure(before or after) for before, after in re.findall(_MONEY, story))
    written = re.findall(rf"(?i)(?<!\w){COUNT}(?!\w)", re.sub(_MONEY, " ", story))
    counts = _distinct([ONE, *(number(each.replace(",", ".")) for each in written)])
    for method in _candidates(story, published, amounts, counts):
        with suppress(ValueError):
            if replace(method, published=None).ratio == published.ratio:
                return method, Check(
                    "ratio", True, f"{_in_words(method)} gives {published.ratio}, as printed"
                )
    # An ordinary dividend of the same day is sometimes left out of the text.
    return published, Check("ratio", None, f"the figures in the text do not give {published.ratio}")


def _distinct(figures: Iterator[Decimal] | list[Decimal]) -> list[Decimal]:
    return [each for each in dict.fromkeys(figures) if each][:_MAX_FIGURES]


def _candidates(
    story: str, base: RatioMethod, amounts: list[Decimal], counts: list[Decimal]
) -> Iterator[RatioMethod]:
    pairs = [*permutations(counts, 2), (ONE, ONE)]
    for new, held in pairs:
        # "1:10" is one more for ten in a bonus issue, and one in place of ten in a reverse split.
        yield from (replace(base, split=Exchange(total, held)) for total in (new, new + held))
    if not base.cum_price:
        return
    # Pairs come first: by chance, the ordinary dividend alone may give the same ratio.
    for ordinary, special in permutations(amounts, 2):
        yield replace(base, ordinary_dividend=ordinary, special_dividend=special)
    yield from (replace(base, special_dividend=special) for special in amounts)
    if re.search(r"(?i)\brights?\b|subscri|capital increase|bezugsrecht", story):
        offers = [Rights(new, held, price) for new, held in pairs for price in amounts]
        yield from (replace(base, rights=offer) for offer in offers)
        for offer in offers:
            if missed := _disadvantage(offer, base):
                yield replace(base, rights=replace(offer, dividend_disadvantage=missed))


def _disadvantage(offer: Rights, base: RatioMethod) -> Decimal | None:
    """Eurex does not print it. It is believed only if, as whole cents, it gives all eight places."""
    assert base.cum_price and base.published
    close, new, held = Fraction(base.cum_price), Fraction(offer.new), Fraction(offer.held)
    cost = (Fraction(base.published) * close * (held + new) - held * close) / new
    missed = round_to_cent(cost - Fraction(offer.price))
    return missed if 0 < missed < close * _LARGEST_DISADVANTAGE else None


def _in_words(method: RatioMethod) -> str:
    if method.split:
        return f"{method.split.new} in place of {method.split.held}"
    assert method.cum_price
    close = f"at a close of {money(method.cum_price)},"
    if offer := method.rights:
        missed = offer.dividend_disadvantage
        inferred = f", with an inferred dividend disadvantage of {missed}," if missed else ""
        return f"{close} {offer.new} for {offer.held} at {money(offer.price)}{inferred}"
    ordinary = (
        f" and an ordinary one of {money(method.ordinary_dividend)}" if method.ordinary_dividend else ""
    )
    return f"{close} a special dividend of {money(method.special_dividend)}{ordinary}"
