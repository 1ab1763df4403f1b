from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from adjprice.pricing.engine import Engine
from adjprice.records.tick import Tick
from tests.pricing.helpers import MINUTE, at, book, brief, feed, saved, terms

SECOND = 10**9
START = at("2020-01-02T23:59")
BOOK = book(terms("A1", "2020-01-02", "A"), terms("A1", "2020-01-03", "A + 0.50", event="settlement"))


def trades(*seconds):
    return [Tick("A", str(9000 + second), START + second * SECOND) for second in seconds]


def conflating(**options):
    return Engine(BOOK, conflate_ns=10 * SECOND, **options)


def test_the_newest_trade_is_published_when_the_market_goes_quiet():
    engine = conflating()
    assert [record.price for record in feed(engine, *trades(1, 2, 3))] == [None, "9001.00"]
    engine.advance(START + 11 * SECOND)
    assert brief(engine.take().prices) == [("live", "trade", "9003.00")]


def test_a_held_trade_is_published_under_its_own_terms_when_the_clock_jumps():
    engine = conflating()
    feed(engine, *trades(1, 2))
    engine.advance(START + 60 * MINUTE)
    assert brief(engine.take().prices) == [("live", "trade", "9002.00"), ("stale", "terms", "9002.50")]


def test_a_swap_inside_the_interval_is_not_held():
    engine = conflating()
    feed(engine, *trades(58, 59))
    engine.advance(START + MINUTE)
    assert brief(engine.take().prices) == [("live", "terms", "9059.50")]


def test_a_held_trade_survives_a_restart():
    engine = conflating()
    feed(engine, *trades(1, 2))
    assert brief(conflating(state=saved(engine)).take().prices) == [("live", "trade", "9002.00")]


@given(st.lists(st.integers(1, 200), min_size=1).map(sorted))
def test_trades_are_an_interval_apart_and_end_on_the_unconflated_price(seconds):
    engine = conflating()
    engine.apply(trades(*seconds))
    engine.advance(START + 300 * SECOND)
    prices = engine.take().prices
    times = [record.as_of_ns for record in prices if record.cause == "trade"]
    assert all(later - earlier >= 10 * SECOND for earlier, later in pairwise(times))
    assert [record.seq for record in prices] == list(range(1, len(prices) + 1))
    assert prices[-1].price == f"{9000 + seconds[-1]}.50"
