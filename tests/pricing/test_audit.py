import json

import pytest

from adjprice.pricing.audit import Audit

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
        ({"price": 23.27}, "not a price record"),
    ],
)
def test_each_kind_of_fault_is_found(change, words):
    (problem,) = problems({}, {"seq": 2} | change)
    assert words in problem


def test_only_compaction_excuses_a_gap():
    assert problems({"seq": 7}, {"seq": 8}, whole=False) == []
    assert problems({}, {"seq": 7}, compactable=True) == []
    assert len(problems({"seq": 7})) == len(problems({"seq": 7}, {"seq": 9}, whole=False)) == 1
