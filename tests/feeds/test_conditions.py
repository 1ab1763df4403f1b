"""Which prints move a price. Invented, except where a test takes `shared`."""

import csv
import json
from decimal import Decimal

import pytest

from tests.feeds.helpers import decode, json_lines, massive, native


def verdict(conditions, tape=None, **options):
    return decode(native(conditions=conditions, tape=tape), **options)[0].ineligible


@pytest.mark.parametrize(
    ("letter", "number", "reason"),
    [
        *(("W", 2, "average_price"), ("C", 7, "cash"), ("H", 21, "price_variation"), ("I", 37, "odd_lot")),
        *(
            ("M", 15, "official_close"),
            ("Q", 16, "official_open"),
            ("N", 20, "next_day"),
            ("R", 29, "seller"),
        ),
        *(("T", 12, "extended_hours"), ("V", 52, "contingent"), ("7", 53, "contingent")),
        *(("U", 13, "out_of_sequence"), ("G", 5, "out_of_sequence"), ("Z", 33, "out_of_sequence")),
        *(("P", 22, "prior_reference"), ("4", 10, "derivatively_priced")),
        *(("@", 0, None), ("F", 14, None), ("L", 30, None), ("9", 38, None), ("6", 8, None), ("X", 9, None)),
    ],
)
def test_a_letter_and_massives_number_for_it_agree(letter, number, reason):
    assert verdict(["@", letter], "C") == verdict([41, number], 3) == reason


@pytest.mark.parametrize(
    ("tape", "skipped"), [("A", True), (2, True), (None, True), ("C", False), (3, False)]
)
def test_b_depends_on_the_tape(tape, skipped):
    assert verdict("B", tape) == ("average_price" if skipped else None)


@pytest.mark.parametrize("written", ["@ FI", "F,I", "@F I", "['F', 'I']", ["F", "I"], "i", "14,37", 37])
def test_conditions_are_read_however_they_are_joined(written):
    assert verdict(written) == "odd_lot"


def test_each_setting_lets_in_its_own_prints_only():
    prints = ["I", "T", "TI", "U", "4I"]
    for options, expected in (
        ({"odd_lots": True}, ["I"]),
        ({"extended_hours": True}, ["T"]),
        ({"odd_lots": True, "extended_hours": True}, ["I", "T", "TI"]),
    ):
        assert [codes for codes in prints if not verdict(codes, **options)] == expected


def test_skipped_trades_move_no_price_and_are_counted_by_reason(replay):
    ticks = json_lines(native(price=n, conditions=codes) for n, codes in enumerate(["@", "I", "T", "I"], 1))
    strict = replay(ticks)
    assert (strict.code, strict.prices) == (0, ["1.00"])
    assert strict.err == "ticks: 1 priced, 3 skipped (2 odd_lot, 1 extended_hours)"
    assert replay(ticks, "--odd-lots").prices == ["1.00", "2.00", "4.00"]
    assert replay(ticks, "--extended-hours").prices == ["1.00", "3.00"]


def test_the_verdicts_agree_with_massives_own_table(shared):
    table = json.loads((shared / "ticks/massive-conditions.json").read_text())["results"]
    assert [not decode(massive(c=[row["id"]]), feed="massive")[0].ineligible for row in table] == [
        row["update_rules"]["consolidated"]["updates_open_close"] for row in table
    ]


def test_48_of_the_100_taq_trades_are_skipped(replay, shared):
    sample = shared / "ticks/taq-2018-07-30.psv"
    rows = csv.DictReader(sample.read_text().splitlines(), delimiter="|")
    eligible = [Decimal(row["Trade Price"]) for row in rows if set(row["Sale Condition"]) <= set(" FO")]
    result = replay(sample.read_bytes(), name=sample.name)
    assert result.err.startswith("ticks: 52 priced, 48 skipped")
    assert [Decimal(record["exact"]) for record in result.records] == eligible
    # The opening trade, at 09:30:01.004652 in New York.
    assert result.records[0]["as_of_ns"] == 1532957401_004652000
