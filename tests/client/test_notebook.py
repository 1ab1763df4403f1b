import dataclasses
import doctest
import pickle
import subprocess
import sys
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path

import pytest

import adjprice

DAY = date(2021, 11, 18)


@pytest.fixture(scope="module")
def bundled():
    return adjprice.open_book()


@pytest.mark.parametrize("typed", ["6.90", 6.9, Decimal("6.90"), 2.3 * 3])
def test_a_series_is_priced_as_its_memo_says(bundled, typed):
    price = bundled.price("dm1", {"DM": typed}, at=DAY)
    assert (price.price, price.exact, price.good) == (Decimal("23.27"), Decimal("23.2745"), True)
    assert (price.as_of, price.legs[0].quantity) == (datetime(2021, 11, 18, 5, tzinfo=UTC), Decimal("2.14"))


def test_earlier_terms_are_provisional_and_a_missing_leg_is_no_price(bundled):
    earlier = bundled.price("DM1", {"DM": "6.90"}, at=date(2021, 11, 17))
    assert (earlier.exact, earlier.provisional) == (Decimal("23.27704"), True)
    half = bundled.price("FTI1", {"FTI": 8}, at=DAY)
    assert (half.price, half.good, half.doubt) == (None, False, "unpriced")
    assert bundled.series(date(2018, 5, 2)) == ["MULE"]


def test_a_contract_is_valued_by_its_symbol_or_its_parts(bundled):
    call = bundled.contract("DM1   211217C00020000", {"DM": "6.90"}, at=DAY)
    # 214 x 6.90 + 850.85 - 20 x 100
    assert (call.intrinsic_value, call.shares, call.cash) == (
        Decimal("327.45"),
        {"DM": 214},
        Decimal("850.85"),
    )
    put = bundled.contract("DM1", {"DM": "6.90"}, right="put", strike=25, at=DAY)
    assert (put.intrinsic_value, put.exercise_cost) == (Decimal("172.55"), 2500)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda book: book.price("DM11", {}), "did you mean DM1"),
        (lambda book: book.price("DM1", {"IBM": 1}, at=DAY), "IBM is not a leg"),
        (lambda book: book.price("DM1", {"DM": float("nan")}), "DM is nan"),
        (lambda book: book.price("DM1", {"DM": -1}), "above zero"),
        (lambda book: book.price("DM1", {"DM": None}), "DM is None"),
        (lambda book: book.price("DM1", {"DM": "1e999"}), "below"),
        (lambda book: book.price("DM1", {"DM": 1}, at=datetime(2021, 11, 18)), "with its zone"),
        (lambda book: book.contract("DM1", {"DM": 1}), "needs a right"),
        (lambda book: adjprice.open_book("no/such/folder"), "cannot be read"),
    ],
)
def test_bad_input_is_a_refusal_that_says_why(bundled, call, words):
    with pytest.raises(adjprice.Refusal, match=words):
        call(bundled)


def test_a_price_goes_into_a_table_and_a_copy_is_never_good(bundled):
    price = bundled.price("DM1", {"DM": "6.90"}, at=DAY)
    assert dataclasses.asdict(price)["legs"][0]["price"] == Decimal("6.90")
    copy = pickle.loads(pickle.dumps(price))
    assert (copy, copy.good) == (price, False)


def test_the_api_loads_only_what_is_used():
    script = """
import sys, adjprice
def loaded(*names): return [name for name in names if name in sys.modules]
print(loaded("adjprice.client", "msgspec"))
adjprice.open_book()
print(loaded("aiokafka"))
from adjprice import *
print(loaded("aiohttp", "pypdfium2", "typer", "adjprice.web", "adjprice.readers.memos", "aiokafka"))
"""
    printed = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    ).stdout
    assert printed.splitlines() == ["[]", "[]", "['aiokafka']"]


def test_a_subscriber_loads_neither_the_book_nor_the_engine():
    script = "import sys, adjprice; adjprice.subscribe(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "adjprice.client.follower" in loaded
    assert not {"adjprice.book", "adjprice.pricing.engine", "adjprice.sessions"} & set(loaded)


def test_the_manuals_session_gives_what_it_shows():
    result = doctest.testfile(str(Path(__file__).parents[2] / "docs/prices/python.md"), module_relative=False)
    assert (result.failed, result.attempted > 0) == (0, True)
