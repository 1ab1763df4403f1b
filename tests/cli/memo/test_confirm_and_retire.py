"""`memo confirm` and `memo retire`, and the findings that call for them."""

from pathlib import Path

import pytest

from adjprice.book.folder import open_book
from tests.book.helpers import terms
from tests.cli.memo.documents import book_file
from tests.pricing.helpers import at

OAK = book_file(100, terms("OAK1", "2024-04-08", "0.5 (ELM) + 3", former="OAK"))
SPLIT = book_file(200, terms("ELM1", "2024-06-10", "0.1 (ELM)", former="ELM"))


def oak(when):
    return open_book(Path("book")).period_at("OAK1", at(when))


def test_a_missing_memo_is_reported_until_it_is_confirmed_and_again_once_that_is_withdrawn(run):
    assert "suspect: OAK1 holds ELM, which memo 200 adjusts" in run.add(OAK, SPLIT).out
    assert "adjprice memo confirm OAK1" in run.ok("memo check").out
    assert run("memo check --strict").status == 1
    assert "Raised later" in run.ok("memo confirm OAK1 --at 2024-06-07 --dry-run").err
    assert "leg_adjusted is cleared" in run.ok("memo confirm oak1 --at 2024-06-12").out
    assert "Nothing changed" in run.ok("memo confirm OAK1 --at 2024-06-12").err
    assert (oak("2024-06-11").doubts, oak("2024-06-12").doubts) == (("leg_adjusted",), ())
    assert run.ok("memo check --strict").out == ""
    assert run.ok("memo show OAK1").out.splitlines()[1:] == [
        "OAK1 is suspect from 2024-06-10: leg_adjusted, by memo 200",
        "OAK1 is confirmed as of 2024-06-12",
    ]
    run.ok("memo withdraw confirm-OAK1-2024-06-12")
    assert oak("2024-06-12").doubts == ("leg_adjusted",)


def test_a_confirmation_that_is_repeated_is_reported_with_its_own_time(run):
    run.add(OAK)
    for when in ("2024-06-12T09:00:00-04:00", "2024-06-12T15:00:00-04:00", "2024-06-12T09:00:00-04:00"):
        result = run.ok(f"memo confirm OAK1 --at {when}")
        assert result.out.startswith(f"OAK1 is confirmed as of {when}")
    assert "Nothing changed" in result.err


@pytest.mark.parametrize("day", ["2024-04-08", "2124-04-08"])
def test_an_unchecked_deliverable_is_listed_until_it_is_confirmed(run, day):
    checked = OAK.replace("2024-04-08", day)
    run.add(checked + "unchecked = true")
    assert "already in the book" in run.add(checked).out
    finding = run.ok("memo check").out
    assert finding.startswith("unchecked: OAK1 delivers 50 ELM + 300.00 cash")
    run.ok(finding.rpartition("adjprice ")[2])
    assert run.ok("memo check --strict").out == ""


def test_retiring_again_corrects_the_date_and_withdrawing_undoes_it(run):
    run.add(OAK)
    assert run.ok("memo retire OAK1 --at 2024-06-08").out == "OAK1 is retired from 2024-06-08\n"
    assert "Nothing changed" in run.ok("memo retire OAK1").err
    for before, day in (("2024-06-21", "2024-06-22"), ("2024-05-17", "2024-05-18")):
        run.ok(f"memo retire OAK1 --at {day}")
        assert (oak(before).expired, oak(day).expired, len(run.files())) == (False, True, 2)
    assert "expired on 2024-05-18" in run.refused("memo confirm OAK1")
    run.ok("memo withdraw retire-OAK1-2024-04-08")
    assert not oak("2025-01-02").expired


@pytest.mark.parametrize("verb", ["confirm", "retire"])
def test_a_series_that_is_not_in_force_is_refused(bundled, verb):
    assert "did you mean CRM1" in bundled.refused(f"memo {verb} CRM2")
    assert f"MULE became CRM1 on 2018-05-03; {verb} CRM1" in bundled.refused(f"memo {verb} MULE")
    assert "before 2021-11-12" in bundled.refused(f"memo {verb} DM1 --at 2020-01-02")


def test_old_terms_are_noted_until_the_series_is_retired(bundled):
    assert "adjprice memo retire DM1" in bundled.ok("memo check").err
    bundled.ok("memo retire DM1 --at 2024-01-20")
    assert "DM1" not in bundled.ok("memo check").err


def test_an_expiry_added_to_a_booked_memo_survives_adding_the_memo_again(run):
    run.add(OAK)
    with Path("book/100.toml").open("a") as file:
        file.write("expires = 2025-01-17\n")
    assert "already in the book" in run.add(OAK).out
    assert oak("2025-01-18").expired


@pytest.mark.parametrize(("day", "warned"), [("2024-06-10", True), ("2124-06-10", False)])
def test_withdrawing_an_adjustment_that_took_effect_warns_of_the_flag(run, day, warned):
    run.add(OAK, book_file(201, terms("OAK1", day, "0.05 (ELM) + 3")))
    assert ("flags it withdrawn" in run.ok("memo withdraw 201").out) == warned
