"""The sums that a memo prints, and what counts as agreeing with one."""

import re
from decimal import Decimal
from fractions import Fraction

from adjprice.book.money import places, plain, round_to, trimmed
from adjprice.readers.memos.occ.patterns import NUMBER, compiled, to_decimal


def evaluate(text: str, *, asides: bool = False) -> Fraction | None:
    """`($36.00 x 100) + $1.20`, `2.14 (6.90) + 8.5`, `$50 less 15% tax`. None where it is no such sum.

    With `asides`, a bracket that works out the amount before it, as in `$155.00 (62 x $2.50)`, is no factor.
    """
    if asides:
        text = compiled(rf"(\${NUMBER})[a-z ]{{1,40}}(\([^()]{{1,100}}\))").sub(_without_aside, text)
    words = {"plus": "+", "and": "+", "less": "-", "minus": "-", "times": "x"}
    found = compiled(rf"{NUMBER}%?|[-+/()]|[a-z]{{1,30}}(?:-[a-z]{{1,30}})?|\d").findall(text.lower())
    tokens = [words.get(token, token) for token in found]
    tokens = [token for token in reversed(tokens) if token == "x" or not re.match("[a-z]", token)]
    try:
        value = _sum(tokens)
    except (IndexError, ArithmeticError, RecursionError):
        return None
    return None if tokens else value


def _without_aside(found: re.Match[str]) -> str:
    worked = evaluate(found[2])
    return found[1] if worked is None or rounds_to(worked, to_decimal(found[1]), 2) else found[0]


def _sum(tokens: list[str]) -> Fraction:
    total = _product(tokens)
    while tokens and tokens[-1] in "+-":
        sign = 1 if tokens.pop() == "+" else -1
        percent = tokens[-1].endswith("%")
        total += sign * _product(tokens) * (total if percent else 1)
    return total


def _product(tokens: list[str]) -> Fraction:
    value = _factor(tokens)
    while tokens and tokens[-1] in "x/(":
        operator = "x" if tokens[-1] == "(" else tokens.pop()
        value = value * _factor(tokens) if operator == "x" else value / _factor(tokens)
    return value


def _factor(tokens: list[str]) -> Fraction:
    token = tokens.pop()
    if token != "(":
        return Fraction(to_decimal(token.rstrip("%"))) / (100 if token.endswith("%") else 1)
    value = _sum(tokens)
    if tokens.pop() != ")":
        raise IndexError
    return value


def last_digit(value: Decimal) -> Fraction:
    return Fraction(1, 10 ** places(value))


def rounds_to(exact: Fraction, printed: Decimal, least_places: int, slack: Fraction = Fraction(0)) -> bool:
    """Whether `printed` is `exact`, give or take `slack`, to its own digits.

    A number with under `least_places` is taken as padded with zeros. From four places on it may be cut
    instead of rounded.
    """
    digits = max(places(printed), least_places)
    unit = Fraction(1, 10**digits)
    excess = abs(exact) - abs(Fraction(printed))
    above = unit if places(printed) >= 4 else unit / 2
    return exact * Fraction(printed) >= 0 and -unit / 2 - slack <= excess < above + slack


def fraction_slack(fraction: Decimal) -> Fraction:
    """A long fraction of a share, such as 0.3333, is itself rounded."""
    return last_digit(fraction) / 2 if places(fraction) > 2 else Fraction(0)


def shown(value: Fraction, least_places: int = 0) -> str:
    return plain(trimmed(round_to(value, 10), least_places))
