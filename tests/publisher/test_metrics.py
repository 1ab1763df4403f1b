"""A silent feed counts only while a market that it carries is open. The ticks are invented."""

import pytest

from adjprice.book.folder import open_book
from adjprice.pricing.engine import Engine
from adjprice.publisher.metrics import open_since_ns
from tests.pricing.helpers import at, tick


@pytest.mark.parametrize(
    ("now", "opened"),
    [
        ("2024-06-18T11:00", "2024-06-18T09:30"),
        ("2024-06-18T05:00", None),  # Amsterdam is open, but ASM has never traded
        ("2024-06-19T11:00", None),  # a holiday
        ("2024-06-22T11:00", None),
    ],
)
def test_the_market_is_open_only_in_the_sessions_of_series_that_have_traded(now, opened):
    engine = Engine(open_book(None))
    engine.apply([tick("DM", "7", "2024-06-17T10:00")])
    prices = [price for price, _ in engine.published()]
    assert open_since_ns(engine.book, prices, at(now)) == (opened and at(opened))
