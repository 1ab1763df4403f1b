import json

import pytest

from adjprice.client.audit import Audit

LEG = {"symbol": "DM", "quantity": "2.14", "price": "6.90", "time_ns": 5}
GOOD = {
    "series": "DM1", "seq": 1, "as_of_ns": 5, "status": "live", "cause": "trade", "price": "23.27",
    "exact": "23.2745", "contract_value": "2327.45", "currency": "USD", "memo": "49608",
    "formula": "2.14 (DM) + 8.5085", "multiplier": "100", "provisional": False, "legs": [LEG],
}  # fmt: skip


def problems(*changes, compactable=False, whole=True):
    audit = Audit()
    values = (json.dumps(GOOD | change).encode() for change in changes)
    return [
        text for value in values for text in audit.check(b"DM1", value, compactable=compactable, whole=whole)
    ]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"seq": 3}, "a gap"),
        ({"seq": 1}, "a repeat"),
        ({"as_of_ns": 4}, "ran back"),
        ({"price": "23.28"}, "price is 23.28"),
        ({"exact": "23.2746"}, "exact is 23.2746"),
        ({"contract_value": "2327.00"}, "contract_value is"),
        ({"legs": [LEG | {"quantity": "2.41"}]}, "not those of"),
        ({"legs": [LEG | {"price": None}]}, "DM has no price"),
        ({"flags": ["halted"]}, "live, but has the flag halted"),
        ({"flags": ["closed"]}, "live, but has the flag closed"),
        ({"status": "stale", "flags": ["expired"]}, "stale, but has the flag expired"),
        ({"status": "suspect", "valid_until_ns": 9}, "has no flag"),
        ({"status": "suspect", "flags": ["gap"]}, "has no valid_until_ns"),
        ({"status": "stale", "valid_until_ns": 9}, "valid until 9"),
        ({"valid_until_ns": 4}, "valid until 4"),
        ({"restates_from_ns": 6}, "yet to come"),
        ({"price": 23.27}, "not a price record"),
        ({"multiplier": "10"}, "contract_value is"),
        ({"formula": "2.41 (DM) + 8.5085"}, "not those of"),
        ({"legs": [LEG | {"symbol": "MD"}]}, "not those of"),
        ({"legs": [LEG | {"time_ns": "5"}]}, "not a price record"),
        ({"status": "retired", "exact": None, "contract_value": None}, "retired, but has a price"),
    ],
)
def test_each_kind_of_fault_is_found(change, words):
    (problem,) = problems({}, {"seq": 2} | change)
    assert words in problem


@pytest.mark.parametrize("spelt", ["+{}", " {}", "{}_0", "{}e0", "0_{}", "{}\u0660"])
def test_a_right_number_that_is_not_in_plain_digits_is_a_fault(spelt):
    changes = [
        {name: spelt.format(GOOD[name])} for name in ("price", "exact", "contract_value", "multiplier")
    ]
    changes += [{"legs": [LEG | {name: spelt.format(LEG[name])}]} for name in ("price", "quantity")]
    for change in changes:
        (problem,) = problems(change)
        assert "not a price record: Expected `str` matching regex" in problem


def test_a_wrong_price_is_found_each_time_and_a_right_one_is_wrong_at_another_trade():
    assert len(problems({"price": "23.28"}, {"seq": 2, "price": "23.28"})) == 2
    assert len(problems({}, {"seq": 2, "legs": [LEG | {"price": "6.91"}]})) == 3


def test_only_compaction_excuses_a_gap():
    assert problems({"seq": 7}, {"seq": 8}, whole=False) == []
    assert problems({}, {"seq": 7}, compactable=True) == []
    assert len(problems({"seq": 7})) == len(problems({"seq": 7}, {"seq": 9}, whole=False)) == 1


def test_flagged_and_negative_prices_that_follow_the_rules_pass():
    owing = {"formula": "2.14 (DM) - 14.771", "price": "-0.01", "exact": "-0.005", "contract_value": "-0.50"}
    guess = {"seq": 2, "flags": ["jump"], "valid_until_ns": 5, "restates_from_ns": 5}
    assert problems(owing, guess, guess | {"seq": 3, "status": "suspect"}) == []
