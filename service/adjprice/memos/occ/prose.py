"""Checks a deliverable against what the memo's prose says that one share receives."""

import re
from decimal import Decimal
from fractions import Fraction
from math import ceil, floor

from adjprice.book.money import ONE, ZERO, plain
from adjprice.memos.occ.arithmetic import fraction_slack, last_digit, rounds_to, shown
from adjprice.memos.occ.fields import Sizes
from adjprice.memos.occ.items import Listing
from adjprice.memos.occ.patterns import ABOUT, NUMBER, TICKER, find_all, search, symbol_key, to_decimal
from adjprice.memos.reading import Check

_STANDARD_LOT = 100
_MAX_STATEMENTS = 20
_SPLIT = (
    rf"(?<![\w.])({NUMBER})[ -]{{0,2}}for[ -]{{0,2}}({NUMBER}) (?:reverse |forward )?(?:\w{{1,10}} )?split"
)
_RECEIVES = (
    r"(?:right to receive|distribution ratio (?:is|of|will be)) (.{1,300}?)"
    r"(?:(?<!inc)(?<!corp)(?<!ltd)(?<!co)(?<!\.\w)\. |$)"
)
_NOT_DELIVERED = (
    r"^[^,]{0,60}(?:contingent|cvr|non-?transferable)|(?:each|every) (?:\d|two|three|four|five|ten)"
)
_AMOUNT = rf"(?:^|\b(?:plus|and) )(?:{ABOUT} )?(\$)?({NUMBER})(?= )"
_DIVIDEND = rf"(?:dividend|distribution|payment) of (?:{ABOUT} )?\$({NUMBER}) (?:cash )?per\b"
_STOCK_DIVIDEND = rf"(?<![\w.])({NUMBER}) ?% stock dividend"
# With any of these, the deliverable need not be the stated ratio times the lot.
_HEDGES = r"\belect|prorat|subject to adjustment|\bfees?\b|withh|accrued|\bC\$|\bCAD\b|\bEUR\b|exchange rate"


def is_standard(root: str, text: str) -> bool:
    """Whether the root is a stock's own ticker, so that a contract was 100 shares before this memo."""
    # A futures root that ends in 1 and a letter has not been adjusted either.
    stem = re.sub(r"^[1-4]|1[A-Z]$", "", root)
    return stem.isalpha() and stem in {
        symbol_key(each[1]) for each in find_all(rf"\(\"?({TICKER})\"?\)", text)
    }


def tells_of_more_shares(text: str) -> bool:
    """A forward split or a stock dividend may have left an adjusted root with another multiplier."""
    forward = any(to_decimal(each[1]) > to_decimal(each[2]) for each in find_all(_SPLIT, text))
    return forward or bool(search(_STOCK_DIVIDEND, text))


def check_per_share(text: str, listing: Listing, sizes: Sizes) -> list[Check]:
    lot = _STANDARD_LOT / Fraction(sizes.contract_multiplier)
    splits = {
        Fraction(to_decimal(each[1])) / Fraction(to_decimal(each[2])): each[0]
        for each in find_all(_SPLIT, text)[:_MAX_STATEMENTS]
        if to_decimal(each[2])
    }
    for each in find_all(_STOCK_DIVIDEND, text)[:_MAX_STATEMENTS]:
        splits[1 + Fraction(to_decimal(each[1])) / 100] = each[0]
    shares: list[Decimal] = []
    cash = [to_decimal(each[1]) for each in find_all(_DIVIDEND, text)] if listing.cash_items else []
    for sentence in find_all(_RECEIVES, text)[:_MAX_STATEMENTS]:
        for each in find_all(_AMOUNT, sentence[1]):
            rest = sentence[1][each.end() :]
            if each[1]:
                cash.append(to_decimal(each[2]))
            elif not search(_NOT_DELIVERED, rest):
                shares.append(to_decimal(each[2]))
    rounded = bool(search(r"\bround(?:ed|ing)?\b", text))
    scales = {Fraction(1), *splits}
    # Several steps, as when a split and a merger come together, compound in ways that prose does not fix.
    simple = not search(_HEDGES, text)
    ratios = [
        (words, {ratio * Fraction(each) for each in (ONE, *shares)}, Fraction(0))
        for ratio, words in splits.items()
    ]
    for amount in dict.fromkeys(shares):
        slack = (
            last_digit(amount)
            if last_digit(amount) <= Fraction(1, 10**4) and search(ABOUT + r" [\d.]", text)
            else last_digit(amount) / 2 * (last_digit(amount) <= Fraction(1, 10**5))
        )
        ratios.append(
            (f"{plain(amount)} for each share", {Fraction(amount) * scale for scale in scales}, slack)
        )
    checks = []
    for words, candidates, slack in ratios:
        passed = any(_delivers(listing, each * lot, slack * lot, rounded) for each in candidates)
        checks.append(_check(words, passed, simple and len(splits) < 2, listing))
    if cash and not sizes.strike_reduction:
        amounts = [Fraction(each) for each in dict.fromkeys(cash[:_MAX_STATEMENTS])]
        passed = any(
            rounds_to(amount * scale * lot, delivered, 2)
            for amount in (*amounts, sum(amounts, Fraction(0)))
            for scale in scales
            for delivered in (*listing.cash_items, listing.deliverable.cash)
        )
        words = " and ".join(f"${shown(amount, 2)}" for amount in amounts) + " for each share"
        checks.append(
            _check(
                words,
                passed,
                simple and not search(r"\bdividend.{0,80}merger|merger.{0,200}\bdividend", text),
                listing,
            )
        )
    return checks


def _delivers(listing: Listing, shares: Fraction, slack: Fraction, rounded: bool) -> bool:
    return any(
        abs(Fraction(held.total) - shares) <= slack + 2 * fraction_slack(held.fraction)
        or (held.fraction and rounds_to(shares, held.total, 2))
        or (rounded and held.total in (floor(shares), ceil(shares)))
        for held in listing.holdings
    )


def _check(words: str, passed: bool, binding: bool, listing: Listing) -> Check:
    detail = f"the text has {words}; a contract delivers {listing.deliverable}"
    return Check("per-share terms", passed if passed or binding else None, detail)


def check_same_shares(listing: Listing) -> Check:
    """For an event that leaves a standard contract its shares."""
    totals = [held.total for held in listing.holdings]
    detail = f"the event leaves a contract {_STANDARD_LOT} shares; it delivers {listing.deliverable}"
    return Check("unchanged shares", totals == [_STANDARD_LOT], detail)


def check_strikes(text: str, sizes: Sizes, multiplier: Decimal) -> list[Check]:
    """A split leaves the amount paid on exercise as it was; a dividend comes off the strike."""
    checks = []
    if sizes.strike_divisor != 1 or sizes.contract_multiplier != 1 or multiplier != _STANDARD_LOT:
        contracts, divisor = sizes.contract_multiplier, sizes.strike_divisor
        gap = Fraction(contracts) * Fraction(multiplier) - _STANDARD_LOT * Fraction(divisor)
        shares = f"{plain(contracts)} x {plain(multiplier)}"
        detail = f"strikes are divided by {plain(divisor)}; 100 shares become {shares}"
        checks.append(Check("strike divisor", abs(gap) < 1, detail))
    dividends = [to_decimal(each[1]) for each in find_all(_DIVIDEND, text)[:_MAX_STATEMENTS]]
    if sizes.strike_reduction and dividends:
        amounts = (*dividends, sum(set(dividends), ZERO))
        passed = any(abs(amount - sizes.strike_reduction) < Decimal("0.01") for amount in amounts)
        detail = f"strikes fall by {plain(sizes.strike_reduction)}; the dividend is {plain(dividends[0])}"
        checks.append(Check("strike reduction", passed or (None if search(_HEDGES, text) else False), detail))
    return checks
