"""Invented memos with a part that OCC prints only now and then."""

import pytest

from adjprice.errors import Refusal
from adjprice.readers.memos.occ.patterns import compiled
from tests.readers.memos.readings import INVENTED, edited, entries, read

LAST_ITEM = "3) $1,225.00 Cash ($12.25 x 100)"
FORMULA = "VRDX1 = 0.4375 (VRDX) + 12.25"


@pytest.mark.parametrize("between", ["\n", "\nNote: The depositary keeps a part.\n"])
def test_a_fee_may_be_an_item_of_its_own(between):
    fee = f"{LAST_ITEM}{between}4) Less $5.00 depositary fee ($0.05 x 100)"
    memo = edited("merger", LAST_ITEM, fee, FORMULA, "VRDX1 = 0.4375 (VRDX) + 12.20")
    assert read(memo).memos[0].terms[-1].deliverable.fee == 5
    with pytest.raises(Refusal, match=r"the formula has 12\.25 in cash"):
        read(edited("merger", LAST_ITEM, fee))


def test_a_formula_may_use_the_when_issued_ticker():
    memo = edited("merger", FORMULA, "VRDX1 = 0.4375 (VRDXV) + 12.25\nThat is the when-issued share.")
    assert entries(memo) == entries(INVENTED["merger"])
    with pytest.raises(Refusal, match="VRDXV"):
        read(memo.replace("when-issued", "other"))


def test_a_table_of_strikes_is_passed_over_only_where_their_change_is_stated():
    table = "These are the strike prices:\nOld Strike New Strike\n40.00 36.50\nDisclaimer"
    memo = edited("strike-reduction", "Disclaimer", table)
    assert entries(memo) == entries(INVENTED["strike-reduction"])
    with pytest.raises(Refusal, match="strike prices"):
        read(edited("cash-merger", "Disclaimer", table))


def test_terms_that_a_page_break_put_inside_the_disclaimer_are_read():
    small_print = (
        "\nOCC accepts no responsibility for it.\n{}\nALL CLEARING MEMBERS ARE REQUESTED to read it."
    )
    assert entries(INVENTED["merger"] + small_print.format("It may change.")) == entries(INVENTED["merger"])
    with pytest.raises(Refusal, match=r"0\.5 VRDX"):
        read(INVENTED["merger"] + small_print.format("VRDX1 = 0.5 (VRDX) + 12.25"))


def test_other_roots_and_numbers_need_no_patterns_of_their_own():
    read(INVENTED["merger"])
    before = compiled.cache_info().misses
    read(edited("merger", "VRDX", "WXYZ", "90101", "90977"))
    assert compiled.cache_info().misses == before
