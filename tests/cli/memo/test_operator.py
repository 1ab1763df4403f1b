"""`memo settle`, `name` and `mark`."""

import json
import time
from pathlib import Path

import pytest

from tests.book.helpers import held, spinco, terms
from tests.cli.memo.documents import ANTICIPATED, REISSUE, SETTLEMENT, SPLIT, book_file
from tests.pricing.helpers import at


def test_cash_in_lieu_shows_its_arithmetic_and_takes_effect_now(bundled):
    before_ns = time.time_ns() - 1000
    shown = bundled.ok("memo settle crm1 --price 123.45").out
    assert "0.11 x 123.45 = 13.5795, paid as 13.58" in shown
    final = bundled.terms("CRM1")
    assert (final["formula"], final["provisional"]) == ("0.07 (CRM) + 36.1358", False)
    assert before_ns <= final["effective_ns"] <= time.time_ns()


def test_repeating_changes_nothing_and_a_new_price_corrects_from_the_same_instant(bundled):
    bundled.ok("memo settle CRM1 --price 123.45")
    files, first = bundled.files(), bundled.terms("CRM1")
    bundled.ok("memo settle CRM1 --price CRM=123.450")
    assert bundled.files() == files
    bundled.ok("memo settle CRM1 --price 100")
    corrected = bundled.terms("CRM1")
    assert (corrected["formula"], corrected["effective_ns"]) == ("0.07 (CRM) + 36.11", first["effective_ns"])
    bundled.ok("memo settle CRM1 --price 100 --at 2018-05-10")
    assert (bundled.terms("CRM1")["effective_ns"], bundled.files().keys()) == (at("2018-05-10"), files.keys())


def test_a_correction_finds_its_settlement_after_a_reissue_moved_the_date(run):
    run.add(SPLIT)
    run.ok("memo settle OAK1 --price 10")
    run.add(REISSUE)
    run.ok("memo settle OAK1 --price 12")
    assert (run.terms("OAK1")["formula"], len(run.files())) == ("0.12 (OAK) + 0.06", 3)


def test_a_settlement_never_comes_before_its_terms(run):
    run.add(book_file(1, terms("OAK1", "2150-01-05", None, held("OAK", 12, "0.5"))))
    run.ok("memo settle OAK1 --price 10")
    assert not run.terms("OAK1", "2150-01-05")["provisional"]


def test_of_two_adjustments_that_take_a_price_the_operator_must_choose(run):
    run.add(SPLIT, book_file(1, terms("OAK1", "2150-01-05", None, held("OAK", 6, "0.25"))))
    assert "--at 2024-03-11 or --at 2150-01-05" in run.refused("memo settle OAK1 --price 10")
    run.ok("memo settle OAK1 --price 10 --at 2024-03-11")
    run.ok("memo settle OAK1 --price 8 --at 2150-01-05")
    formulas = [run.terms("OAK1", day)["formula"] for day in ("2024-03-11", "2150-01-05")]
    assert formulas == ["0.12 (OAK) + 0.05", "0.06 (OAK) + 0.02"]


def test_several_fractions_are_settled_by_symbol_together_or_apart(run):
    run.add(book_file(1, terms("OAK1", "2024-03-11", None, held("OAK", 12, "0.5"), held("ELM", 0, "0.25"))))
    assert "--price OAK=P --price ELM=P" in run.refused("memo settle OAK1 --price 10")
    assert "cash in lieu of ELM" in run.ok("memo settle OAK1 --price oak=10 --at 2024-03-12").err
    run.ok("memo settle OAK1 --price ELM=8 --at 2024-03-14")
    assert run.terms("OAK1", "2024-03-13")["formula"] == "0.12 (OAK) + 0.0025 (ELM) + 0.05"
    assert run.terms("OAK1")["formula"] == "0.12 (OAK) + 0.07"
    run.ok("memo settle OAK1 --price ELM=4 --price OAK=20")
    assert run.terms("OAK1", "2024-03-14")["formula"] == "0.12 (OAK) + 0.11"


def test_the_official_settlement_replaces_the_operators(run):
    run.add(SPLIT)
    run.ok("memo settle OAK1 --price 10")
    assert "settle-OAK1-2024-03-11 is not used" in run.add(SETTLEMENT).out
    assert run.terms("OAK1")["formula"] == "0.12 (OAK) + 0.082"


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("settle DM1 --price 5", "waits for no price: memo 49608"),
        ("settle DM1 --price 5 --at 2021-11-15", "official settlement of DM1, memo 49608"),
        ("settle MULE --price 5", "settle CRM1"),
        ("settle CRM2 --price 5", "did you mean CRM1?"),
        ("settle CRM1 --price DM=5", "waits for CRM"),
        ("settle CRM1 --price 5 --at 2018-01-02", "before 2018-05-03"),
        ("settle CRM1 --price 5 --new-series X", "no new contract"),
        ("settle CRM1 --new-series X", "give its price"),
        ("settle ASM --price 2", "at or above the cum event price"),
        ("settle ASM --price 20 --new-series CRM1", "already a series"),
        ("name FTI XYZ", "no series holds a placeholder FTI"),
        ("name SpinCo FTI", "already holds FTI"),
        ("mark OAK --price 5", "no series holds OAK"),
        ("mark ASM:USD --price 5", "no series holds ASM:USD"),
    ],
)
def test_what_cannot_be_done_is_refused_with_the_cause(bundled, line, cause):
    assert cause in bundled.refused(f"memo {line}")


@pytest.mark.parametrize(
    "line",
    [
        "settle CRM1",
        "settle CRM1 --price 0",
        "settle CRM1 --price 1,5",
        "settle CRM1 --price 1 --price 2",
        "settle ASM --price 20 --new-series a/b",
        "name SpinCo 'A B'",
        "mark FTI",
        "mark FTI --price 1 --clear",
    ],
)
def test_wrong_usage_exits_2(bundled, line):
    assert bundled.refused(f"memo {line}", status=2)


@pytest.mark.parametrize(
    "line", ["settle CRM1 --price 1", "name SpinCo THNPY", "mark FTI --price 1", "withdraw 49608"]
)
def test_a_dry_run_changes_nothing(bundled, line):
    assert "Dry run" in bundled.refused(f"memo {line} --dry-run", status=0)


def test_settling_in_a_new_book_says_how_to_start_it(run):
    remedy = "adjprice memo add --bundled --book book"
    assert remedy in run.refused("memo settle CRM1 --price 1")
    run.add(ANTICIPATED)
    assert remedy in run.refused("memo settle CRM1 --price 1")
    assert "again with --at" in run.refused("memo settle YEW --price 1")


def test_a_ratio_takes_effect_on_the_notices_date(bundled):
    shown = bundled.ok("memo settle ASM --price 104.60").out
    facts = (
        "= 0.98559078",
        "100 becomes 98.56",
        "the lot stays 100",
        "1.440922), paid to",
        "no new contract",
    )
    assert [fact for fact in facts if fact not in shown] == []
    final = bundled.terms("ASM", "2020-05-20")
    assert (final["strike_ratio"], final["multiplier"], final["provisional"]) == ("0.98559078", "100", False)


def test_a_new_contract_asks_for_its_code_and_then_keeps_it(bundled):
    assert "--new-series CODE" in bundled.ok("memo settle ASM --price 20").out
    assert bundled.terms("ASM")["multiplier"] == "108"
    assert "code of its new contract" in bundled.ok("memo check").out
    bundled.ok("memo settle ASM --price 20 --new-series aso")
    bundled.ok("memo settle ASM --price 15.50")
    assert (bundled.terms("ASM")["successor"], bundled.terms("ASO")["multiplier"]) == ("ASO", "111")


@pytest.mark.parametrize("code_first", [True, False])
def test_the_operators_code_holds_whether_it_comes_before_or_after_the_final_notice(bundled, code_first):
    final = (
        bundled.ok("memo show CA200306DE2").out.replace("CA200306DE2", "CA200519DE1") + 'published = "0.9"'
    )
    if code_first:
        bundled.ok("memo settle ASM --price 20 --new-series ASO")
    bundled.add(final)
    if not code_first:
        assert "a ratio of 0.9" in bundled.refused("memo settle ASM --price 20")
        bundled.ok("memo settle ASM --new-series ASO")
    assert (bundled.terms("ASO")["strike_ratio"], bundled.terms("ASO")["multiplier"]) == ("0.9", "111")


def test_a_code_can_be_given_before_the_price(bundled):
    bundled.ok("memo settle ASM --new-series ASO")
    assert bundled.terms("ASM")["provisional"]
    bundled.ok("memo settle ASM --price 20")
    assert bundled.terms("ASO")["multiplier"] == "108"


def test_a_naming_takes_effect_from_its_date_and_can_be_repeated_or_corrected(bundled):
    bundled.ok("memo name spinco thnp --at 2021-02-23")
    files = bundled.files()
    bundled.ok("memo name SpinCo THNP")
    assert bundled.files() == files
    bundled.ok("memo name SpinCo THNPY")
    formulas = [bundled.terms("FTI1", day)["formula"] for day in ("2021-02-22", "2021-02-23")]
    assert (formulas, bundled.files().keys()) == (["FTI + 0.20 (SpinCo)", "FTI + 0.20 (THNPY)"], files.keys())


def test_a_naming_covers_every_root_of_its_company_and_mends_a_folder_in_conflict(run):
    def spin_off(series, day, company):
        return terms(series, day, None, held("FIR", 100), spinco(company))

    run.add(book_file(1, spin_off("FIR1", "2024-03-11", "Cone"), spin_off("2FIR1", "2024-03-11", "Cone")))
    Path("book/2.toml").write_text(book_file(2, spin_off("FIR2", "2024-06-03", "Bark")))
    assert "conflict: SpinCo stands for" in run("memo check").out
    assert "in 2FIR1, FIR1 from 2024-06-03" in run.ok("memo name SpinCo CONE --at 2024-06-03").out
    assert run.terms("FIR2")["formula"] == "FIR + 0.2 (SpinCo)"


def test_a_mark_prices_its_leg_until_it_is_cleared(bundled):
    bundled.ok("memo mark spinco --price 12.50")
    record = json.loads(bundled.ok("price FTI1 FTI=8 --json").out)
    assert (record["price"], record["legs"][1]["marked"]) == ("10.50", True)
    bundled.ok("memo mark SpinCo --clear")
    assert "no price for SpinCo" in bundled.refused("price FTI1 FTI=8")


def test_a_mark_is_in_the_currency_and_zone_of_its_leg(bundled):
    assert "100 EUR from 2020-06-02\n" in bundled.ok("memo mark ASM --price 100 --at 2020-06-02").out
    assert bundled.ok("price ASM --at 2020-06-02").out.startswith("ASM 100.00 EUR")
    bundled.add(book_file(1, terms("ASM1", "2024-03-11", "2 (ASM)")))
    assert "ASM:EUR or ASM:USD" in bundled.refused("memo mark ASM --price 1")
    bundled.ok("memo mark ASM:usd --price 1")
    assert bundled.ok("price ASM1").out.startswith("ASM1 2.00 USD")


def test_a_worthless_or_lasting_mark_is_written_in_format_3(bundled):
    def written():
        return Path("book/mark-SpinCo-USD.toml").read_text().splitlines()[0]

    bundled.ok("memo mark SpinCo --price 12.50 --at 2021-02-17")
    assert written() == "format = 1"
    shown = bundled.ok("memo mark SpinCo --price 12.50 --at 2021-02-17 --until 2021-03-01").out
    assert (shown, written()) == (
        "SpinCo is marked at 12.50 USD from 2021-02-17 until 2021-03-01\n",
        "format = 3",
    )
    bundled.ok("memo mark SpinCo --price 0 --at 2021-02-17")
    assert (written(), bundled.ok("price FTI1 FTI=8 --at 2021-06-01").out.split()[1]) == (
        "format = 3",
        "8.00",
    )
    assert "give a later --until" in bundled.refused("memo mark SpinCo --price 1 --until 2021-03-01")
    assert "--until" in bundled.refused("memo mark SpinCo --price 1 --until soon", status=2)


def test_a_mark_far_from_the_one_before_gives_a_warning(bundled):
    bundled.ok("memo mark SpinCo --price 12.50 --at 2021-02-17")
    assert "Warning" not in bundled.ok("memo mark SpinCo --price 12.60 --at 2021-02-18").err
    assert "1260 is far from 12.60" in bundled.ok("memo mark SpinCo --price 1260 --at 2021-02-19").err
