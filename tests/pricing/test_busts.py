import pytest

from adjprice.pricing.engine import Engine
from adjprice.pricing.tape import TRADES_KEPT
from tests.pricing.helpers import book, brief, feed, saved, terms, tick

BOOK = book(terms("A1", "2020-01-02", "A"))


def trade(number, price=None, second=None, **fields):
    time = f"2020-01-02T10:00:{number if second is None else second:02}"
    return tick("A", price or str(number), time, **{"id": str(number), "exchange": "N"} | fields)


def cancel(number, **fields):
    return trade(number, second=59, kind="cancel", **fields)


@pytest.fixture
def engine():
    engine = Engine(BOOK)
    feed(engine, trade(1), trade(2), trade(3))
    return engine


def test_a_cancel_of_the_last_trade_falls_back_until_nothing_is_left(engine):
    assert brief(feed(engine, cancel(3), cancel(2), cancel(1))) == [
        ("live", "bust", "2.00"), ("live", "bust", "1.00"), ("unpriced", "bust", None),
    ]  # fmt: skip


def test_a_cancel_of_an_earlier_trade_publishes_nothing_but_is_remembered(engine):
    assert feed(engine, cancel(2)) == []
    assert brief(feed(engine, cancel(3))) == [("live", "bust", "1.00")]


def test_a_bust_must_match_exchange_and_day(engine):
    next_day = tick("A", "", "2020-01-03T00:00", id="3", exchange="N", kind="cancel")
    engine.apply([cancel(3, exchange="P"), next_day])
    output = engine.take()
    assert (output.prices, output.counts) == ([], {"bust_unmatched": 2})


def test_a_correction_replaces_the_price_once_and_keeps_the_time(engine):
    correction = trade(3, "3.50", second=30, kind="correction", new_id="9")
    (record,) = feed(engine, correction, correction, trade(3))
    assert (record.cause, record.price, record.legs[0].time_ns) == ("bust", "3.50", trade(3).time_ns)
    assert brief(feed(engine, cancel(9))) == [("live", "bust", "2.00")]


def test_a_correction_to_an_ineligible_condition_is_a_cancel(engine):
    correction = trade(3, kind="correction", ineligible="odd_lot")
    assert brief(feed(engine, correction)) == [("live", "bust", "2.00")]


def test_a_trade_delivered_twice_prices_once_but_its_id_is_free_elsewhere(engine):
    assert feed(engine, trade(3), trade(2, second=40)) == []
    assert brief(feed(engine, trade(3, "7", exchange="P"))) == [("live", "trade", "7.00")]


def test_a_cancelled_trade_stays_cancelled_whichever_comes_first(engine):
    feed(engine, cancel(3), cancel(4))
    assert feed(engine, trade(3), trade(4)) == []


def test_a_trade_that_came_late_is_the_one_to_fall_back_on(engine):
    feed(engine, trade(9), trade(5))
    assert brief(feed(engine, cancel(9))) == [("live", "bust", "5.00")]


def test_it_never_falls_back_past_trades_that_it_has_forgotten():
    engine = Engine(BOOK)
    numbers = range(2, TRADES_KEPT + 4)
    feed(engine, *map(trade, numbers))
    assert feed(engine, *map(cancel, numbers[2:]))[-1].status == "unpriced"
    assert feed(engine, trade(1)) == []


def test_falling_back_to_an_old_trade_is_stale():
    engine = Engine(BOOK)
    feed(engine, tick("A", "1", "2020-01-02T09:00"), trade(2))
    assert brief(feed(engine, cancel(2))) == [("stale", "bust", "1.00")]


def test_the_history_survives_a_restart(engine):
    feed(engine, cancel(2))
    restored = Engine(BOOK, state=saved(engine))
    assert brief(feed(restored, trade(2, second=40), cancel(3))) == [("live", "bust", "1.00")]


@pytest.mark.parametrize(
    "bust",
    [cancel(3, exchange=None), tick("A", "", "2026-01-05", id="3", exchange="N", kind="cancel", timed=False)],
    ids=["no exchange", "no time"],
)
def test_a_bust_that_leaves_something_out_is_applied_where_one_trade_fits(engine, bust):
    assert brief(feed(engine, bust, trade(3))) == [("live", "bust", "2.00")]


def test_a_bust_that_fits_two_trades_is_applied_to_neither(engine):
    feed(engine, trade(3, "7", exchange="P"))
    assert feed(engine, cancel(3, exchange=None)) == []
    assert brief(feed(engine, cancel(3, exchange="P"))) == [("live", "bust", "3.00")]


def test_a_feed_that_gives_every_trade_the_id_0_does_not_freeze_the_price(engine):
    trades = [trade(4, id="0"), trade(5, id="0"), trade(5, id="0"), trade(4, second=6, id="0")]
    assert [record.price for record in feed(engine, *trades)] == ["4.00", "5.00", "4.00"]


def test_a_repeat_of_any_kept_trade_is_known_where_each_exchange_numbers_its_own():
    engine, sent = Engine(BOOK), []
    for count in range(150):
        sent.append(trade(1 + count // 3, second=0, exchange="NPQ"[count % 3]))
        assert [price.cause for price in feed(engine, sent[-1])][-1] == "trade"
        assert feed(engine, *sent[-TRADES_KEPT:]) == []


def test_a_repeat_is_known_after_its_trade_has_lost_a_time_that_was_ahead(engine):
    true = trade(5, second=10, exchange=None)
    ahead = trade(4, second=12, exchange=None, arrived_ns=true.time_ns)
    assert [price.price for price in feed(engine, ahead, true, ahead)] == ["4.00", "5.00"]
