"""Checks a standard contract's new terms against the figures in the memo's prose."""

import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from fractions import Fraction
from itertools import combinations
from math import ceil, floor

from adjprice.book.deliverable import Holding
from adjprice.book.money import plain
from adjprice.readers.memos.occ.arithmetic import fraction_slack, rounds_to
from adjprice.readers.memos.occ.figures import Figure, Figures
from adjprice.readers.memos.occ.items import ItemList
from adjprice.readers.memos.occ.patterns import ROOTS, TICKER, find_all, search, split_roots, symbol_key
from adjprice.readers.memos.reading import Check
from adjprice.readers.memos.wording import verbose

_STANDARD_LOT = 100
# Until then an adjusted root was three letters, like any other.
_DIGITS_MARK_ADJUSTED_ROOTS_FROM = date(2010, 6, 1)
# With any of these, the deliverable need not be the stated figures times the lot.
_HEDGES = verbose(r"""
    \belect|prorat|subject to adjustment|\bfees?\b|withh|accrued
    |\bC\$|\bCAD\b|\bEUR\b|exchange rate
""")
_NOT_PAID = r"\bor\b|contingent|cvr|price|value|redeem|regular|quarterly|represent"


def is_standard(root: str, text: str, issued: date | None) -> bool:
    """Whether a contract was 100 shares of one stock before this memo."""
    # A futures root that ends in 1 and a letter has not been adjusted either.
    stem = re.sub(r"^[1-4]|1[A-Z]$", "", root)
    if not stem.isalpha():
        return False
    if stem in {symbol_key(each[1]) for each in find_all(rf"\(\"?({TICKER})\"?\)", text)}:
        return True
    labels = find_all(rf"adjusted (?:options? )?symbols? ?: ?({ROOTS})", text)
    adjusted = any(root in split_roots(each[1]) for each in labels)
    return not adjusted and (not issued or issued >= _DIGITS_MARK_ADJUSTED_ROOTS_FROM)


def tells_of_more_shares(figures: Figures) -> bool:
    """A forward split or a stock dividend may have left an adjusted root with another multiplier."""
    return any(each.value > 1 and search("split|dividend", each.sentence) for each in figures.ratios)


class PerShare:
    """What one share receives, times the lot, is what a contract delivers."""

    def __init__(self, text: str, figures: Figures, listing: ItemList, stocks: set[str]) -> None:
        """`stocks` are the keys of what the contracts delivered before."""
        self._figures = figures
        self._listing = listing
        self._stocks = stocks
        self._lot = _STANDARD_LOT / Fraction(listing.contract_multiplier)
        self._hedged = bool(search(_HEDGES, text))
        self._rounded = bool(search(r"\bround(?:ed|ing|s)?\b|\b(?:nearest|next) whole", text))
        self._used: list[Figure] = []
        self.checks: list[Check] = []
        # The parts of the deliverable that a figure bears out: symbols, or "cash".
        self.borne: set[str] = set()
        self._check_shares()
        self._check_cash()
        self._check_nothing_is_missing()

    def _check_shares(self) -> None:
        ratios = self._figures.ratios
        holdings = self._listing.holdings
        for held in holdings:
            if match := next((each for each in _products(ratios) if self._delivers(held, each)), None):
                self._used += match
                self.borne.add(held.symbol)
        pointed = [each for each in ratios if each.pointed]
        if self._used or not [each for each in pointed if each.value != 1] or self._listing.cash_items:
            # A distribution leaves a contract the shares that it had.
            kept = [held for held in holdings if symbol_key(held.symbol) in self._stocks]
            self.borne |= {held.symbol for held in kept if held.total == self._lot}
        if all(held.symbol in self.borne for held in holdings):
            self._report(self._used, True)
        else:
            self._report(pointed, False)

    def _check_cash(self) -> None:
        listing = self._listing
        money = self._figures.money
        if not listing.cash_items:
            return
        scales = {Fraction(1), *(each.value for each in self._used)}

        def paid(amount: Decimal) -> tuple[Figure, ...]:
            fitting = (
                figures
                for total, figures in _sums(money)
                # An amount may also be given for a whole contract.
                for size in (*(scale * self._lot for scale in scales), Fraction(1))
                if rounds_to(total * size, amount, 2) and (size != 1 or _is_for_a_contract(figures))
            )
            return next(fitting, ())

        items = [paid(amount) for amount in listing.cash_items]
        match = paid(listing.deliverable.cash) or ([x for each in items for x in each] if all(items) else [])
        if match:
            self._used += match
            self.borne.add("cash")
            self._report(list(match), True)
        else:
            # Where the memo shows its working, a fee or a rate of exchange may lie between the two.
            self._report(money, None if self._hedged and "cash" in listing.worked else False)

    def _check_nothing_is_missing(self) -> None:
        """The sentence that bears out one item may tell of another, which the deliverable has lost."""
        told = {each.sentence for each in self._used if not search(_NOT_PAID, each.sentence)}
        cash = [] if self._listing.cash_items or self._listing.fee else self._figures.money
        shares = [each for each in self._figures.ratios if each.pointed and each.value.denominator > 1]
        shares = [
            each
            for each in shares
            if each not in self._used and not any(self._delivers(h, (each,)) for h in self._listing.holdings)
        ]
        self._report(
            [each for each in cash + shares if each.sentence in told], None if self._hedged else False
        )

    def _delivers(self, held: Holding, figures: tuple[Figure, ...]) -> bool:
        shares = self._lot * figures[0].value * (figures[1].value if figures[1:] else 1)
        slack = self._lot * max(each.slack for each in figures) + 2 * fraction_slack(held.fraction)
        return bool(
            abs(Fraction(held.total) - shares) <= slack
            or (held.fraction and rounds_to(shares, held.total, 2))
            or (self._rounded and held.total in (floor(shares), ceil(shares)))
        )

    def _report(self, figures: list[Figure], passed: bool | None) -> None:
        if words := " and ".join(dict.fromkeys(_in_words(each) for each in figures)):
            detail = f"the text has {words}; a contract delivers {self._listing.deliverable}"
            self.checks.append(Check("per-share terms", passed, detail))


def _in_words(figure: Figure) -> str:
    return f"{figure.words} for each share" if "$" in figure.words else " ".join(figure.words.split())


def _is_for_a_contract(figures: tuple[Figure, ...]) -> bool:
    return all(search(rf"{re.escape(each.words)}[a-z ]{{1,20}}contract", each.sentence) for each in figures)


def _products(ratios: list[Figure]) -> Iterator[tuple[Figure, ...]]:
    """Two steps compound, as when a split and a merger come together."""
    yield from ((each,) for each in ratios)
    yield from combinations([each for each in ratios if each.pointed], 2)


def _sums(money: list[Figure]) -> Iterator[tuple[Fraction, tuple[Figure, ...]]]:
    """A payment may come in parts, or less a fee."""
    for count in (1, 2, 3):
        for figures in combinations(money, count):
            yield sum((each.value for each in figures), Fraction(0)), figures
    for one, other in combinations(money, 2):
        yield abs(one.value - other.value), (one, other)


def check_same_shares(listing: ItemList) -> Check:
    """For an event that leaves a standard contract its shares."""
    totals = [held.total for held in listing.holdings]
    detail = f"the event leaves a contract {_STANDARD_LOT} shares; it delivers {listing.deliverable}"
    return Check("unchanged shares", totals == [_STANDARD_LOT], detail)


def check_divisor(listing: ItemList, multiplier: Decimal) -> list[Check]:
    """A split leaves the amount paid on exercise as it was."""
    contracts = listing.contract_multiplier
    divisor = listing.strike_divisor
    if divisor == contracts == 1 and multiplier == _STANDARD_LOT:
        return []
    gap = Fraction(contracts) * Fraction(multiplier) - _STANDARD_LOT * Fraction(divisor)
    detail = (
        f"strikes are divided by {plain(divisor)}; 100 shares become {plain(contracts)} x {plain(multiplier)}"
    )
    return [Check("strike divisor", abs(gap) < 1, detail)]


def check_reduction(text: str, figures: Figures, reduction: Decimal) -> Check:
    """A dividend comes off the strike, to the cent."""
    fall = f"strikes fall by {plain(reduction)}"
    if not figures.money:
        return Check("strike reduction", None, f"{fall}; the text gives no dividend")
    near = (
        some for total, some in _sums(figures.money) if abs(total - Fraction(reduction)) < Fraction(1, 100)
    )
    match = next(near, None)
    amounts = " and ".join(each.words.lstrip("$") for each in match or figures.money)
    passed = bool(match) or (None if search(_HEDGES, text) else False)
    return Check("strike reduction", passed, f"{fall}; the dividend is {amounts}")
