"""What a book file says reaches `contract`, `price` and `terms`. The memos are invented."""

import json

import pytest

from tests.contracts.conftest import column, outcomes

AT = ("--at", "2023-06-01")


@pytest.fixture
def add(book):
    def add(*terms, effective="2023-05-01"):
        """Each of `terms` is a memo of its own."""
        for each in terms:
            name = f"m{len(list(book.iterdir()))}"
            head = f'format = 2\nmemo = "{name}"\n[[terms]]\neffective = {effective}\n'
            (book / f"{name}.toml").write_text(head + each.replace("; ", "\n"))

    return add


@pytest.fixture
def ask(run, book):
    return lambda words: run(*words.split(), "--book", book, *([] if "--at" in words else AT))


@pytest.mark.parametrize(
    ("keys", "old", "new"),
    [
        # OCC's own examples, from its memo for VMIN.
        ("strike_reduction = 9.9202", "20.50", "10.58"),
        ("strike_reduction = 9.9202", "37", "27.08"),
        # (41 - 2) / 3; the other order gives 11.67.
        ("strike_reduction = 2; strike_divisor = 3", "41", "13.00"),
        ("strike_reduction = 1; ratio = { cum_date = 2023-04-28, published = 0.5 }", "41", "20.00"),
        ('ratio = { cum_date = 2023-04-28, published = 5, lot_rule = "milan" }', "0.4125", "2.0625"),
    ],
)
def test_an_old_strike_is_reduced_and_then_scaled(add, ask, keys, old, new):
    add(f'series = "FIG"; formula = "FIG"; {keys}')
    assert json.loads(ask(f"contract FIG FIG=30 --old-strike {old} --right put --json").out)["strike"] == new
    assert json.loads(ask("contract FIG FIG=30 --strike 7 --right put --json").out)["strike"] == "7.00"


@pytest.mark.parametrize(
    ("old", "cause"), [("2", "not above"), ("2.50", "not above"), ("2.504", "to nothing")]
)
def test_a_strike_that_the_reduction_uses_up_is_refused(add, ask, old, cause):
    add('series = "FIG"; formula = "FIG"; strike_reduction = 2.5')
    result = ask(f"contract FIG FIG=30 --old-strike {old} --right call")
    assert (result.code, result.out) == (1, "")
    assert cause in result.err


def test_an_old_strike_is_still_adjusted_after_a_renaming_and_a_settlement(add, ask):
    add('series = "FIG"; formula = "FIG + 1"; strike_divisor = 4; contract_multiplier = 4')
    add('series = "FIG1"; former = "FIG"; event = "renaming"; formula = "FIG + 1"', effective="2023-05-02")
    add('series = "FIG1"; event = "settlement"; formula = "FIG + 1.10"', effective="2023-05-09")
    valued = json.loads(ask("contract FIG1 FIG=30 --old-strike 100 --right call --json").out)
    assert (valued["strike"], valued["contract_multiplier"], valued["intrinsic_value"]) == (
        "25.00",
        "4",
        "610.00",
    )


def test_an_exchange_that_pays_no_equalisation_is_given_none(add, ask):
    ratio = '{ cum_date = 2023-04-28, published = 0.9, lot_rule = "eurex" }'
    add(f'series = "FIG"; formula = "FIG"; ratio = {ratio}')
    result = ask("contract FIG FIG=30 --strike 9 --right call --settlement-price 21 --json")
    assert json.loads(result.out)["equalisation"] is None
    assert "makes no equalisation payment" in result.err


def test_the_other_keys_are_shown(add, ask):
    add(
        'series = "FIG1"; former = "NUT"; formula = "FIG + 2"; currency = "CAD"; provisional = true; '
        'delayed_settlement = ["cash"]; expires = 2024-01-19; strike_reduction = 0.4; isin = "CA0000000007"'
    )
    assert (
        "provisional, strikes - 0.4, in CAD, cash settles late, expires 2024-01-19" in ask("terms FIG1").out
    )
    terms = json.loads(ask("terms FIG1 --json").out)
    shown = [terms[key] for key in ("former", "delayed_settlement", "expires", "strike_reduction", "isin")]
    assert shown == ["NUT", ["cash"], "2024-01-19", "0.40", "CA0000000007"]
    text = ask("contract FIG1240119C00030000 FIG=30").out
    assert all(words in text for words in ("200.00 CAD", "settles late   cash", "provisional"))


@pytest.mark.parametrize("words", ["contract NUT240119C00030000 FIG=30", "price NUT FIG=30", "terms NUT"])
def test_a_former_root_names_its_successor(add, ask, words):
    add('series = "FIG1"; former = "NUT"; formula = "FIG + 2"')
    add('series = "FIG2"; former = "FIG1"; event = "renaming"; formula = "FIG + 2"', effective="2023-07-03")
    result = ask(words)
    assert (result.code, result.out) == (1, "")
    assert "became FIG1 on 2023-05-01; ask" in result.err
    assert "became FIG1 on 2023-05-01, and then FIG2" in ask(f"{words} --at 2023-08-01").err
    assert "became" not in ask(f"{words} --at 2023-04-01").err


def test_a_contract_that_outlives_its_series_is_not_that_series(add, ask, positions):
    add(*(f'series = "{root}"; formula = "FIG + 2"; expires = 2024-01-19' for root in ("FIG1", "NUT")))
    late = ask("contract FIG1240126C00030000 FIG=30")
    assert (late.code, late.out) == (1, "")
    assert "expires on 2024-01-19" in late.err
    rows = [f"FIG1,C,30,{day}" for day in ("20240119", "20240216", "1/2/2024", "")] + ["NUT,C,30,20240216"]
    result = positions("\n".join(["symbol,right,strike,expiry", *rows]), "FIG=30", *AT)
    assert outcomes(result) == ["200.00", "error", "error", "200.00", "standard"]


def test_an_expired_series_is_said_to_be(add, ask):
    add('series = "FIG1"; formula = "FIG + 2"; expires = 2023-05-19')
    for words in "price FIG1 FIG=30", "contract FIG1230519C00030000 FIG=30":
        result = ask(words)
        assert (result.code, result.out) == (1, "")
        assert "its last contract has expired" in result.err
    assert "retired: expired" in ask("terms FIG1").out
    assert "FIG1" not in ask("terms").out


def test_a_suspect_amount_never_looks_like_a_good_one(add, ask, positions):
    add('series = "NUT1"; former = "NUT"; formula = "0.5 (FIG) + 2"', effective="2023-02-01")
    add('series = "FIG1"; former = "FIG"; formula = "0.1 (FIG)"')
    remedy = "adjprice memo confirm NUT1"
    for words in "price NUT1 FIG=30", "contract NUT1240119C00010000 FIG=30":
        text, as_json = ask(words), ask(f"{words} --json")
        assert text.out.splitlines()[0].endswith("USD (suspect: leg_adjusted)")
        assert remedy in text.out
        assert "NUT1 holds FIG" in text.out
        record = json.loads(as_json.out)
        assert (record["status"], record["flags"]) == ("suspect", ["leg_adjusted"])
        assert "leg_adjusted" in as_json.err
    assert "suspect: leg_adjusted" in ask("terms NUT1").out
    assert remedy in ask("terms NUT1 --json").err
    result = positions("symbol,qty\nNUT1240119C00010000,1\nFIG1240119C00002000,1\n", "FIG=30", *AT)
    assert (column(result, "status"), column(result, "flags")) == (["suspect", "live"], ["leg_adjusted", ""])
    assert remedy in result.rows[0]["notes"]
    assert "not to be acted on (suspect: leg_adjusted): 1" in result.err


def test_marks_and_provisional_terms_have_their_columns(ask, positions):
    assert ask("memo mark SpinCo --price 12.50 --at 2023-06-01").code == 0
    rows = "symbol\nFTI1240119C00009000\nCRM1240119C00040000\n"
    result = positions(rows, "FTI=8", "CRM=123.45", *AT)
    assert (column(result, "marked"), column(result, "provisional")) == (["true", "false"], ["false", "true"])
    assert "SpinCo marked at 12.50" in ask("terms FTI1").out
