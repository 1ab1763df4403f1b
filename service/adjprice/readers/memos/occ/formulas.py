"""The formulas that a memo prints, and their worked examples. Raises ValueError."""

import re
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

from adjprice.book.deliverable import Deliverable
from adjprice.book.formula import Formula, Leg
from adjprice.book.money import EXACT, ONE, ZERO, money, plain
from adjprice.readers.memos.occ.arithmetic import evaluate, fraction_slack, last_digit, rounds_to, shown
from adjprice.readers.memos.occ.patterns import (
    NUMBER,
    ROOT,
    ROOTS,
    TICKER,
    compiled,
    excerpt,
    find_all,
    search,
    split_roots,
    symbol_key,
    to_decimal,
    to_symbol,
)
from adjprice.readers.memos.reading import Check
from adjprice.readers.memos.wording import verbose

MAX_EQUATIONS = 200
_MAX_TERMS = 30

_EXAMPLE = verbose(rf"""
    (?P<working>[\d.$(][-+\d.,$()x= ]{{0,300}})         # 2.14 (6.90) + 8.5085
    = ?\$?(?P<result>{NUMBER})(?! ?[-+(=] ?[\d.$])      # = 23.27, with no further step
""")
_NUMBER, _TICKER = rf"(?P<number>{NUMBER})", rf"(?P<ticker>{TICKER})"
_TERMS = (
    rf"\(?{_NUMBER} ?(?:x ?)?\(\"?{_TICKER}\"?\)(?:\)(?= ?[-+]))?",  # 0.5 (ABC)
    rf"\({_NUMBER} ?(?:x |(?-i:x))?{_TICKER}\)",  # (0.5 x ABC)
    rf"\(?{_TICKER}\)? ?(?:x |\(){_NUMBER}\)?",  # ABC x 0.5
    rf"{_NUMBER} ?(?:x )?(?P<ticker>(?P<doubtful>){TICKER})(?! ?[=/])",  # 0.5 ABC
    rf"(?P<number>)\(\"?{_TICKER}\"?\)",  # (ABC)
    rf"(?P<number>){_TICKER}",  # ABC
    rf"\$?{_NUMBER}(?P<ticker>)(?![a-z])(?: cash\b| \(cash\))?",  # 8.5085
)


@dataclass(frozen=True)
class Printed:
    roots: tuple[str, ...]
    formula: Formula
    # The text ends in its last number, which may have lost digits.
    at_the_end: bool


@dataclass(frozen=True)
class Example:
    roots: tuple[str, ...]
    working: str
    result: Decimal
    # By symbol key, as the sentence before it supposes them.
    prices: dict[str, Decimal]


def read_equations(text: str, roots: set[str], symbols: set[str]) -> tuple[list[Printed], list[Example]]:
    """`symbols` are the deliverables': a formula takes its spelling from them."""
    spelling = {symbol_key(symbol): symbol for symbol in symbols}
    # A new stock is quoted "when issued" until it is distributed: as ABC WI, or on Nasdaq as ABCDV.
    suffixes = ("WI", "V") if search(r"when.issued", text) else ("WI",)
    spelling = {key + end: symbol for key, symbol in spelling.items() for end in suffixes} | spelling
    formulas: list[Printed] = []
    examples: list[Example] = []
    equations = find_all(rf"({ROOTS}) ?= ?", text)
    if len(equations) > MAX_EQUATIONS:
        raise ValueError(f"the memo has over {MAX_EQUATIONS} formulas")
    cursor = 0
    for found in equations:
        named = tuple(split_roots(found[1]))
        introduced = compiled(r"as follows ?:? ?$").search(text, max(0, found.start() - 15), found.start())
        if found.start() < cursor or not (roots & set(named) or introduced or named[0][-1].isdigit()):
            continue
        if example := compiled(_EXAMPLE).match(text, found.end()):
            if example.end() < len(text) - 1 or text.endswith(". "):
                lead = text[max(cursor, found.start() - 400) : found.start()]
                examples.append(
                    Example(named, example["working"].strip(), to_decimal(example["result"]), _supposed(lead))
                )
            cursor = example.end()
        elif not (formulas and compiled(r"[-+\d.,$()x= ]{0,300}$").match(text, found.end())):
            formula, cursor = _read_formula(text, found, spelling)
            formulas.append(Printed(named, formula, cursor >= len(text) - 1 and text[cursor - 1].isdigit()))
    return formulas, examples


def _supposed(lead: str) -> dict[str, Decimal]:
    supposing = rf"\b({TICKER})(?: closes| trades| is| were to close)? at \$?({NUMBER})"
    return {symbol_key(each[1]): to_decimal(each[2]) for each in find_all(supposing, lead)}


def _is_held(word: str, spelling: dict[str, str]) -> bool:
    """The "For" of "For example" is not the ticker FOR."""
    held = spelling.get(symbol_key(word))
    return held is not None and (word.isupper() or word == held)


def _read_formula(text: str, equation: re.Match[str], spelling: dict[str, str]) -> tuple[Formula, int]:
    legs = []
    cash = ZERO
    at = equation.end()
    sign = "+"
    unreadable = ValueError(f"the formula {excerpt(text, equation.start(), 90)} cannot be read to its end")
    for _ in range(_MAX_TERMS):
        terms = (compiled(pattern).match(text, at) for pattern in _TERMS)
        # With no brackets, only the deliverable tells "0.5 ABC" from an amount of cash before a heading.
        known = (
            each
            for each in terms
            if each and ("doubtful" not in each.groupdict() or _is_held(each["ticker"], spelling))
        )
        if not (term := next(known, None)) or (term["ticker"] and sign == "-"):
            raise unreadable
        amount = to_decimal(term["number"]) if term["number"] else ONE
        if ticker := term["ticker"]:
            legs.append(Leg(spelling.get(symbol_key(ticker), to_symbol(ticker)), amount))
        else:
            cash = EXACT.add(cash, amount) if sign == "+" else EXACT.subtract(cash, amount)
        if not (operator := compiled(r" ?([-+]) ?").match(text, term.end())):
            if compiled(rf" ?(?!{ROOT})(?:[\d$/=%]|[.,]\d|x |\(\d|(?:plus|less|minus) )").match(
                text, term.end() + text.startswith(" ", term.end())
            ):
                raise unreadable
            return Formula(tuple(legs), cash), term.end()
        sign = operator[1]
        at = operator.end()
    raise unreadable


def disagreement(printed: Printed, deliverable: Deliverable, multiplier: Decimal) -> str | None:
    """None where the formula is the deliverable over the multiplier."""
    formula = printed.formula
    size = Fraction(multiplier)
    if sorted(leg.symbol for leg in formula.legs) != sorted(held.symbol for held in deliverable.holdings):
        return f"the formula is {formula}, but the deliverable is {deliverable}"
    quantities = {leg.symbol: leg.quantity for leg in formula.legs}
    for held in deliverable.holdings:
        exact = Fraction(held.total) / size
        quantity = quantities[held.symbol]
        if not rounds_to(exact, quantity, 4, fraction_slack(held.fraction) / size):
            shares = f"{plain(held.total)} shares ({shown(exact)})"
            return f"the formula has {plain(quantity)} {held.symbol}, but the deliverable is {shares}"
    cash = Fraction(deliverable.net_cash) / size
    may_be_rounded = formula.cash and not printed.at_the_end
    if cash != formula.cash and not (may_be_rounded and rounds_to(cash, formula.cash, 2)):
        stated = f"{money(deliverable.net_cash)} ({shown(cash, 2)})"
        return f"the formula has {money(formula.cash)} in cash, but the deliverable has {stated}"
    return None


def check_example(example: Example, formula: Formula | None) -> Check:
    """The example's own arithmetic, and the formula at the prices that it supposes."""
    steps = example.working.split("=")
    sides = {steps[0].strip(): evaluate(steps[0])}
    prices = [example.prices.get(symbol_key(leg.symbol)) for leg in (formula.legs if formula else ())]
    bracketed = [to_decimal(each[1]) for each in find_all(rf"(?<=\d) ?\(\$?({NUMBER})\)", steps[0])]
    if formula and None in prices and len(bracketed) == len(prices):
        # The working has each price where the formula has the ticker.
        prices = [*bracketed]
    if formula and None not in prices:
        supposed = [price for price in prices if price is not None]
        sides[f"the formula at {', '.join(map(plain, supposed))}"] = Fraction(formula.value(supposed))
    values = {side: value for side, value in sides.items() if value is not None}
    # OCC cuts some results instead of rounding them, and rounds at each step.
    tolerance = min(last_digit(example.result), Fraction(1, 100)) * len(steps)
    passed = all(abs(value - Fraction(example.result)) < tolerance for value in values.values())
    detail = "; ".join(
        [f"{side} is {shown(value, 2)}" for side, value in values.items()]
        + [f"the memo has {example.result}"]
    )
    return Check("worked example", passed if values else None, detail)
