"""The benchmark's checker accepts right output and nothing else. All ticks here are invented."""

import json
from fractions import Fraction

import msgspec
import pytest

from benchmarks.checker import CopyChecker, PriceChecker, WrongOutput
from benchmarks.peers.pricer import Pricer
from benchmarks.workloads import Invented, Terms, Tick

BOOK = [Terms("AB1", {"A": "2.14", "B": "0.5"}, "8.5085")]
TICKS = [Tick(symbol, price, time, 100, "Q") for symbol, price, time in [
    ("A", "6.90", 1), ("UNHELD", "5.00", 2), ("B", "1.001", 3), ("B", "1.001", 4)
]]  # fmt: skip


def record(seq, b_time_ns, **changes):
    # 2.14 x 6.90 + 0.5 x 1.001 + 8.5085 = 23.775, a half that goes up.
    amounts = ("23.78", "23.775", "2377.50") if b_time_ns else (None, None, None)
    legs = [
        {"symbol": "A", "quantity": "2.14", "price": "6.90", "time_ns": 1},
        {"symbol": "B", "quantity": "0.5", "price": b_time_ns and "1.001", "time_ns": b_time_ns},
    ]
    fields = {"series": "AB1", "seq": seq, "as_of_ns": 9, "status": "live", "cause": "trade", "legs": legs}
    fields |= {"currency": "USD", "memo": "1", "formula": "", "multiplier": "100", "provisional": False}
    return fields | dict(zip(("price", "exact", "contract_value"), amounts, strict=True)) | changes


def missing_after(*records, key=b"AB1"):
    checker = PriceChecker(BOOK)
    checker.expect(TICKS)
    for each in records:
        checker.check(key, json.dumps(each).encode())
    return checker.missing


def test_right_records_leave_none_missing():
    assert missing_after(record(1, None), record(2, 3), record(3, 4)) == 0


def test_a_lost_record_stays_missing_even_if_the_clock_publishes_one():
    assert missing_after(record(1, None), record(2, 3), record(3, 3, cause="clock")) == 1


@pytest.mark.parametrize(
    ("after_the_first", "complaint"),
    [
        ([record(2, 3, price="23.77")], "expected price"),
        ([record(2, 3, exact="23.7751")], "expected price"),
        ([record(2, 3, contract_value="2378.00")], "expected price"),
        ([record(2, 3, cause="clock")], "expected price"),
        ([record(3, 3)], "expected seq 2"),
        ([record(2, 3), record(2, 3)], "expected seq 3"),
        ([record(2, 4)], "expected leg 2 at 1.001 from 3"),
        ([record(2, 3), record(3, 4), record(4, 4)], "no tick calls for"),
        ([record(2, 3, series="OTHER")], "not the record's series"),
        ([{name: value for name, value in record(2, 3).items() if name != "memo"}], "not a full price"),
    ],
)
def test_a_wrong_record_is_refused(after_the_first, complaint):
    with pytest.raises(WrongOutput, match=complaint):
        missing_after(record(1, None), *after_the_first)


def test_a_copy_must_be_the_next_tick_of_its_symbol():
    checker = CopyChecker(BOOK)
    checker.expect(TICKS)
    assert checker.check(b"A", msgspec.json.encode(TICKS[0])) == 1
    for tick in (TICKS[0], TICKS[3]):
        with pytest.raises(WrongOutput):
            checker.check(tick.symbol.encode(), msgspec.json.encode(tick))
    assert checker.missing == 3


def test_the_checker_and_the_python_peers_agree_with_fractions(tmp_path):
    workload = Invented(series=40)
    workload.write_book(tmp_path)
    pricer, checker = Pricer(tmp_path / "book.json"), PriceChecker(workload.book)
    cash = {terms.series: Fraction(terms.cash) for terms in workload.book}
    checker.expect(ticks := workload.take(2000))
    for tick in ticks:
        ((key, value),) = pricer.price(msgspec.json.encode(tick))
        assert checker.check(key, value) == tick.time
        if (found := json.loads(value))["price"]:
            legs = sum(Fraction(leg["quantity"]) * Fraction(leg["price"]) for leg in found["legs"])
            assert Fraction(found["exact"]) == legs + cash[found["series"]]
    assert checker.missing == 0
