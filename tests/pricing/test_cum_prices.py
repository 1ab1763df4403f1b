"""Invented ticks, apart from ASM's close of 104.60."""

import pytest

from adjprice.book.folder import open_book
from adjprice.pricing.engine import Engine
from tests.pricing.helpers import at, book, only, saved, tick

EX_DATE = at("2020-05-20T09:00+02:00")


def close(price="104.60", time="2020-05-19T17:35+02:00", currency="EUR", kind="close", symbol="ASM"):
    return tick(symbol, price, time, currency=currency, kind=kind)


def after(engine, *ticks):
    """The last terms of each series once the ex date has come, and the notices."""
    engine.apply(ticks)
    engine.advance(EX_DATE)
    output = engine.take()
    return dict(output.terms), output.notices


def ratio_book(ratio):
    return book(
        'zone = "Europe/Amsterdam"\n[[terms]]\nseries = "KVL"\neffective = 2020-05-20\nformula = "KVL"\n'
        f'currency = "EUR"\n[terms.ratio]\ncum_date = 2020-05-19\n{ratio}'
    )


def test_the_official_close_makes_the_terms_final():
    terms = after(only("ASM"), close())[0]["ASM"]
    assert (terms.strike_ratio, terms.multiplier, terms.provisional) == ("0.98559078", "100", False)
    assert (terms.ratio.new_contract, str(terms.ratio.orders_cancelled)) == (False, "2020-05-19")


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        (close(kind="trade"), None),
        (close(currency="USD"), "in USD are not used"),
        (
            close(time="2020-05-18T17:35+02:00"),
            "it is for 2020-05-18, but ASM waits for the close of 2020-05-19",
        ),
        # Still the 19th in New York and in UTC.
        (close(time="2020-05-20T00:30+02:00"), "it is for 2020-05-20"),
        (close(price="2.00"), "at or above the cum event price"),
    ],
)
def test_nothing_else_is_taken_for_the_close(wrong, cause):
    records, notices = after(only("ASM"), wrong)
    assert (records["ASM"].strike_ratio, records["ASM"].provisional) == (None, True)
    assert [cause in notice for notice in notices] == ([True] if cause else [])


def test_a_late_close_publishes_final_terms_and_keeps_the_price():
    engine = only("ASM")
    assert after(engine, close("103.00", "2020-05-20T09:00+02:00", kind="trade"))[0]["ASM"].provisional
    assert after(engine, close())[0]["ASM"].strike_ratio == "0.98559078"
    assert (engine.current("ASM").price, engine.current("ASM").provisional) == ("103.00", False)


def test_a_close_is_never_the_price():
    engine = only("ASM")
    after(engine, close(), close("103.00", "2020-05-20T17:35+02:00"))
    assert engine.current("ASM").status == "unpriced"


def test_a_corrected_close_wins_and_a_bad_or_repeated_one_changes_nothing():
    engine = only("ASM")
    assert after(engine, close("100.50"))[0]["ASM"].strike_ratio == "0.98500000"
    assert after(engine, close())[0]["ASM"].strike_ratio == "0.98559078"
    assert after(engine, close(), close("1.046"), close("99", "2020-05-21T17:35+02:00"))[0] == {}


def test_a_close_survives_a_restart_before_the_terms_begin_and_a_new_book():
    engine = only("ASM")
    engine.apply([close()])
    engine = only("ASM", state=saved(engine))
    engine.set_book(open_book(None))
    assert after(engine)[0]["ASM"].strike_ratio == "0.98559078"


@pytest.mark.parametrize(
    ("ratio", "lot", "new_contract"),
    [("1.01", "99", True), ("1", "100", False), ("0.9524", "100", False), ("0.9434", "106", True)],
)
def test_lots_of_99_100_105_and_106(ratio, lot, new_contract):
    records, _ = after(Engine(ratio_book(f'published = "{ratio}"')))
    assert (records["KVL"].multiplier, records["KVL"].ratio.new_contract) == (lot, new_contract)


def test_a_new_contract_takes_the_operators_code():
    engine = Engine(ratio_book('special_dividend = "2"\nnew_series = "KVO"'))
    after(engine)
    records, _ = after(engine, close("20", symbol="KVL"))
    assert (records["KVO"].multiplier, records["KVO"].strike_ratio) == ("111", "0.90000000")
    assert records["KVL"].successor == "KVO"


def test_a_final_notices_ratio_outranks_the_close():
    engine = Engine(ratio_book('special_dividend = "2"\npublished = "0.9"'))
    assert after(engine, close("50", symbol="KVL"))[0]["KVL"].strike_ratio == "0.9"


def test_a_close_that_brings_a_bad_settlement_into_play_is_not_used():
    """The close would introduce KVO, whose settlement price is below the dividend."""
    settlement = '[[settlements]]\nseries = "KVO"\neffective = 2020-05-21\nprices = { KVL = 3 }'
    opened = ratio_book(f'special_dividend = 9\nnew_series = "KVO"\n{settlement}')
    engine = Engine(opened)
    records, (notice,) = after(engine, close("20", symbol="KVL"))
    assert notice.startswith("the close of KVL at 20 is not used")
    assert records["KVL"].provisional
    assert Engine(opened, state=saved(engine)).take().prices == []
