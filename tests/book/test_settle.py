"""Fixing cash in lieu."""

from decimal import Decimal
from fractions import Fraction

from hypothesis import example, given, settings
from hypothesis import strategies as st

from tests.book.helpers import held, memo, paid, period_on, terms

MONEY = st.decimals(0, 400, places=2) | st.decimals(0, 1, places=2)


@settings(max_examples=300, derandomize=True)
@given(st.integers(0, 200), st.decimals("0.01", "0.99", places=2), MONEY, MONEY, MONEY.filter(bool))
@example(150, Decimal("0.5"), 0, 330, 4)
@example(150, Decimal("0.5"), 0, 330, 400)
@example(6, Decimal("0.5"), 0, Decimal("0.09"), Decimal("0.02"))
def test_settling_moves_a_price_by_no_more_than_the_fraction_is_worth(shares, fraction, cash, fee, price):
    more = f'deliverable.cash = "{cash}"\ndeliverable.fee = "{fee}"'
    merger = memo(100, None, terms("OAK1", "2024-03-11", None, held("OAK", shares, fraction), more=more))
    final = period_on("OAK1", "2024-03-14", merger, memo("desk", None, paid("OAK1", "2024-03-14", OAK=price)))
    worth = Fraction(fraction * price)
    before = (Fraction(shares * price + cash - fee) + worth) / 100
    moved = abs(Fraction(final.formula.value([Decimal(price)] * bool(shares))) - before)
    assert moved <= min(worth / 100, Fraction("0.00505"))
