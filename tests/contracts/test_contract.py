import json
import re
import shlex
from pathlib import Path

import pytest

DOCS = Path(__file__).resolve().parents[2] / "docs"


@pytest.fixture
def value(run, book):
    def value(words):
        result = run("contract", *words.split(), "--book", book, "--json")
        assert result.code == 0, result.err
        return json.loads(result.out)

    return value


def amounts(valued):
    return [valued[name] for name in ("strike", "deliverable_value", "exercise_cost", "intrinsic_value")]


@pytest.mark.parametrize(
    "name",
    ["USO1  200619C00002500", "USO1200619C00002500", "O:USO1200619C00002500", "uso1 --strike 2.5 --right C"],
)
def test_a_settled_uso1_call_is_worth_6_58(value, name):
    valued = value(f"{name} USO=20.70")
    assert amounts(valued) == ["2.50", "256.58", "250.00", "6.58"]
    assert not valued["provisional"]


def test_before_its_settlement_the_fraction_counts_as_shares(value):
    valued = value("USO1200619C00002500 USO=20.70 --at 2020-05-01")
    assert (valued["intrinsic_value"], valued["provisional"]) == ("8.75", True)
    assert [note.partition(":")[0] for note in valued["notes"]] == ["provisional"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("USO1200619P00002500 USO=20.70", ["2.50", "256.58", "250.00", "0.00"]),
        ("DM1211217P00025000 DM=6.90", ["25.00", "2327.45", "2500.00", "172.55"]),
        ("DM1 --old-strike 22.125 --right call DM=6.90", ["22.125", "2327.45", "2212.50", "114.95"]),
        ("CRM1180615C00040000 CRM=123.45", ["40.00", "4477.7295", "4000.00", "477.73"]),
        # The formula holds 100 / 150 to 12 places; the shares themselves are whole.
        ("KV2 --strike 10 --right call KV=30", ["10.00", "3009.75", "1500.00", "1509.75"]),
        # 100.11 / 1.2 is 83.425, but 100.11 x 0.833333333333 falls short of the half cent.
        ("KV3 --old-strike 100.11 --right put KV=80", ["83.43", "8000.00", "8343.00", "343.00"]),
        ("KV1200619C00030000 KV=31", ["30.00", "3100.00", "3000.00", "100.00"]),
        ("KV1 --old-strike 50 --right call KV=31", ["16.67", "3100.00", "1667.00", "1433.00"]),
        ("ASM --strike 100 --right call ASM=103", ["100.00", "10300.00", "10000.00", "300.00"]),
    ],
)
def test_intrinsic_value_is_the_deliverable_against_the_exercise_cost(value, words, expected):
    assert amounts(value(words)) == expected


def test_asm_keeps_its_lot_with_a_payment(value):
    valued = value("ASM ASM=103 --old-strike 100 --right call --settlement-price 7.25")
    assert amounts(valued) == ["98.56", "10300.00", "9856.00", "444.00"]
    assert (valued["multiplier"], valued["equalisation"], valued["currency"]) == ("100", "10.45", "EUR")
    assert value("ASM ASM=1 --strike 9 --right call --settlement-price 0.00")["equalisation"] == "0.00"


def test_a_changed_lot_counts_on_both_sides(value):
    valued = value("KVO KVL=20 --old-strike 20 --right call --settlement-price 50")
    assert amounts(valued) == ["18.87", "2120.00", "2000.22", "119.78"]
    # 50 x (100 - 106 x 0.9434)
    assert valued["equalisation"] == "-0.02"
    assert valued["notes"] == ["the lot went from 100 to 106, in a new contract"]


def test_terms_later_than_the_expiry_are_pointed_out(value):
    assert value("USO1200501C00002500 USO=20.70")["notes"] == [
        "it expired on 2020-05-01, before these terms took effect"
    ]


def test_a_missing_leg_is_never_zero(run):
    result = run("contract", "FTI1210319P00009000", "FTI=8", "--json")
    assert (result.code, amounts(json.loads(result.out))) == (1, ["9.00", None, "900.00", None])
    assert "no price for SpinCo" in result.err


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        ("ASM --strike 100 --right call ASM=103", 1, "waits for the official close of 2020-05-19"),
        ("MULE180615C00040000 CRM=123.45", 1, "became CRM1"),
        ("DM1211317C00025000 DM=6.90", 1, "expiry '211317'"),
        ("DM2211217C00025000 DM=6.90", 1, "did you mean DM1"),
        ("DM1211217C00025000 CRM=6.90", 1, "CRM is not a leg"),
        ("DM1211217C00025000 --old-strike 25", 2, "already adjusted"),
        ("DM1211217C00025000 --right put", 2, "differs"),
        ("DM1 --strike 25", 2, "needs a right"),
        ("DM1 --strike 25 --old-strike 25 --right put", 2, "not both"),
        ("DM1 --strike 25 --right both", 2, "expected call or put"),
        ("DM1 --strike nan --right put", 2, "above zero"),
        ("DM1211217C00025000 DM=6.90 --live", 2, "takes no leg prices"),
        ("DM1 --positions positions.csv", 2, "from the file"),
        ("DM=6.90", 2, "give an OSI symbol"),
    ],
)
def test_what_cannot_be_valued_prints_only_the_cause(run, words, code, cause):
    result = run("contract", *words.split())
    assert (result.code, result.out) == (code, "")
    assert cause in result.err


def test_the_manuals_example_with_its_allocation_is_what_is_printed(run):
    manual = (DOCS / "prices/contracts.md").read_text()
    command, output = re.search(r"\$ adjprice (.*)\n([^`]*)", manual).groups()
    assert "FTI 95% (855.00), SpinCo 5% (45.00)" in output
    assert run(*shlex.split(command)).out == output


def test_the_manuals_rights_issue_gives_what_it_says(run, tmp_path):
    (tmp_path / "rights.toml").write_text(
        re.search(r"```toml([^`]*)", (DOCS / "book/ratio-method.md").read_text())[1]
    )
    terms = json.loads(run("terms", "KVO", "--book", tmp_path, "--json").out)
    assert (terms["strike_ratio"], terms["multiplier"]) == ("0.90000000", "111")


def test_a_negative_payment_is_said_to_come_from_the_holder(run, book):
    # 1000 x (100 - 106 x 0.9434) = -0.40
    words = ("KVO", "KVL=9", "--strike", "9", "--right", "put", "--settlement-price", "1000")
    assert "equalisation 0.40 from the holder" in " ".join(
        run("contract", *words, "--book", book).out.split()
    )
