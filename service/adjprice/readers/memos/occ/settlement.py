"""A settlement memo's arithmetic, and its recap of the terms that it makes final."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction

from adjprice.book.deliverable import Deliverable
from adjprice.book.money import ZERO, money, plain, round_to, round_to_cent
from adjprice.readers.memos.occ.arithmetic import fraction_slack, rounds_to, shown
from adjprice.readers.memos.occ.figures import Figures
from adjprice.readers.memos.occ.items import CASH, ItemList
from adjprice.readers.memos.occ.listings import read_listing
from adjprice.readers.memos.occ.patterns import (
    ABOUT,
    DATE,
    NUMBER,
    ends_with,
    find_all,
    search,
    to_date,
    to_decimal,
)
from adjprice.readers.memos.reading import Check, Findings
from adjprice.readers.memos.wording import verbose

_MAX_SUMS = 30
_CHARGES = r"\bfees?\b|withh|dividend"
_SUM = verbose(rf"""
    (?<![\w.,$/])
    (?:(?P<fraction>{NUMBER})(?:/(?P<under>[1-9]\d{{0,3}}))?\)?             # 0.75, or 3/4
        (?: [a-z]{{1,10}}){{0,3}}? ?x ?\(?\$?(?P<price>{NUMBER})            # shares x $61.37
    |\$(?P<price_first>{NUMBER}) ?x ?(?P<fraction_last>{NUMBER}))           # $61.37 x 0.75
    \)?(?: per (?:whole )?share)?
    [ ]?= ?(?:{ABOUT} )?\$?(?P<amount>{NUMBER})                             # = $46.03
""")
_BECAME = r"deliverables? (?:per contract )?(?:became|was|(?:was )?adjusted to(?: be)?) ?:? (?=[\d$(]|cash)"
# However it is introduced, a recap starts with its first item.
_FIRST_ITEM = rf"(?<= )(?=\(?1\) (?:[\d$]|cash))|(?<= )(?<!\d\) )(?=cash in lieu of (?:{ABOUT} )?[\d.])"


@dataclass(frozen=True)
class Payment:
    fraction: Decimal
    price: Decimal
    amount: Decimal


@dataclass(frozen=True)
class Recap:
    number: str | None
    day: date
    deliverable: Deliverable


def read_settlement(text: str, finals: list[ItemList], findings: Findings) -> Recap | None:
    """The recap is given only where each of its numbers agrees with the final terms."""
    story = text[: finals[-1].start]
    sums = find_all(_SUM, story)[:_MAX_SUMS]
    payments = [_payment(each) for each in sums]
    if payments:
        _check_payments(text, payments, finals[0], findings)
    else:
        findings.check("cash in lieu", None, "the memo prints no sum")
    leads = find_all(_BECAME, story) or find_all(_FIRST_ITEM, story[: sums[0].start() if sums else 0])[:1]
    if len(leads) != 1 or any(each.deliverable != finals[0].deliverable for each in finals):
        findings.notes.append("The memo has no single recap, so it gives no earlier terms.")
        return None
    try:
        listing = read_listing(text, leads[0].end(), lambda _: False)
        before = listing.deliverable
    except ValueError as error:
        findings.notes.append(f"The recap gives no earlier terms: {error}.")
        return None
    if not before.fractions or not payments:
        findings.notes.append("The recap gives no earlier terms: the memo has no sum to check it against.")
        return None
    # The memo works deductions out in its own way each time.
    open_ended = bool(listing.open_amount or search(_CHARGES, text))
    agreement = [*listing.checks, *_check_recap(before, finals[0].deliverable, payments, open_ended)]
    intro = text[max(0, leads[0].start() - 400) : leads[0].start()]
    days = [to_date(each[1]) for each in find_all(rf"(?:\bon|effective) ({DATE})", intro)]
    told = [each for each in find_all(DATE, intro) if not ends_with(":", intro, each.start())]
    days = days or [to_date(each[0]) for each in told if len(told) == 1]
    if days and (period := search(rf"({DATE}),? (?:through|to|until|and) {DATE}", text[listing.end :])):
        start = to_date(period[1])
        detail = f"the recap has {days[-1]}; settlement was delayed from {start}"
        # The delay may date from an earlier adjustment, or from the next day's change of root.
        agreement.append(Check("recap date", 0 <= (start - days[-1]).days <= 4 or None, detail))
    findings.checks += agreement
    if not days or not all(check.passed for check in agreement):
        findings.notes.append("The recap gives no earlier terms: not all of it can be checked.")
        return None
    numbers = [each[1] for each in find_all(r"(?<!^)(?:#|memos? )(\d{4,6})\b", intro.split("ubject:")[-1])]
    return Recap(numbers[-1] if numbers else None, days[-1], before)


def _payment(found: re.Match[str]) -> Payment:
    fraction = to_decimal(found["fraction"] or found["fraction_last"])
    if found["under"]:
        fraction = round_to(Fraction(fraction) / int(found["under"]), 6)
    return Payment(fraction, to_decimal(found["price"] or found["price_first"]), to_decimal(found["amount"]))


def _check_payments(text: str, payments: list[Payment], final: ItemList, findings: Findings) -> None:
    for paid in payments:
        exact = Fraction(paid.fraction) * Fraction(paid.price)
        slack = fraction_slack(paid.fraction) * Fraction(paid.price)
        working = f"{plain(paid.fraction)} x {money(paid.price)} is {shown(exact, 2)}"
        detail = f"{working}; the memo has {money(paid.amount)}"
        findings.check("cash in lieu", rounds_to(exact, paid.amount, 2, slack), detail)
    # The sum's price should be among the amounts that the text gives before it.
    sums = find_all(_SUM, text)[:_MAX_SUMS]
    cash_items = [each.span() for each in find_all(CASH, text)[:_MAX_SUMS]]
    told = Figures(text[: sums[-1].end()], [each.span() for each in sums] + cash_items).money
    placed = {Fraction(amount) for paid in payments for amount in (paid.price, paid.amount)}
    placed |= {Fraction(amount) for amount in final.cash_items}
    others = [each for each in told if each.value not in placed and not search(_CHARGES, each.sentence)]
    for price in dict.fromkeys(paid.price for paid in payments):
        agreed = any(each.value == price for each in told)
        stated = money(price) if agreed else " and ".join(shown(each.value, 2) for each in others) or "none"
        detail = f"the text has {stated}; the sum has {money(price)}"
        findings.check("cash in lieu price", agreed or (False if others else None), detail)


def _check_recap(
    before: Deliverable, final: Deliverable, payments: list[Payment], open_ended: bool
) -> Iterator[Check]:
    earlier, later = (
        {held.symbol: held.shares for held in each.holdings if held.shares} for each in (before, final)
    )
    # A ticker may have changed since, and then the recap cannot be matched up.
    renamed = earlier.keys() != later.keys() and sorted(earlier.values()) == sorted(later.values())
    detail = f"the recap has {before}; the final terms have {final}"
    yield Check("recap shares", None if renamed else earlier == later, detail)

    still_open = {(held.symbol, held.fraction) for held in final.fractions}
    fractions = sorted(
        held.fraction for held in before.fractions if (held.symbol, held.fraction) not in still_open
    )
    summed = sorted(paid.fraction for paid in set(payments))
    paired = len(fractions) == len(summed)
    sides = (" and ".join(map(plain, side)) for side in (fractions, summed))
    detail = "the recap has {}; the sum has {}".format(*sides)
    yield Check("recap fraction", all(map(_is_same_fraction, fractions, summed)) if paired else None, detail)

    paid = sum((round_to_cent(each.amount) for each in set(payments)), ZERO)
    total = max(before.net_cash + paid, ZERO)
    working = f"{money(before.net_cash)} before + {money(paid)} in lieu is {money(total)}"
    passed = total == final.net_cash or (None if open_ended or not paired else False)
    yield Check("recap cash", passed, f"{working}; the final terms have {money(final.net_cash)}")


def _is_same_fraction(one: Decimal, other: Decimal) -> bool:
    slacks = [fraction_slack(one), fraction_slack(other)]
    return one == other or (all(slacks) and abs(Fraction(one - other)) < 2 * max(slacks))
