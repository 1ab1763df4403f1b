"""A figure is booked as checked only where the rest of the notice bears it out. The notices are invented."""

import pytest

from adjprice.errors import Refusal
from tests.readers.memos.euronext.test_notices import DIVIDENDS, FINAL, NOTICE, read, terms
from tests.readers.memos.euronext.test_shares import OFFER, notice, period

LOT = "Divided by the Ratio; see the Final Notice"


@pytest.mark.parametrize(
    ("text", "change", "doubt"),
    [
        (FINAL, ("€40.80", "€48.00"), "do not give the printed ratio"),
        (FINAL, ("for rounding", "as rounded"), "printed as 105"),
        (NOTICE, ("€0.80", "€0.80, payable in November"), "on the same day"),
        (NOTICE, ("€2.00", "€20.0"), "the dividend of 20.0 EUR"),
        (NOTICE, ("€0.80", "€0.80. The special dividend is €2.00"), "bears out the dividend of 0.80 EUR."),
        (NOTICE, (DIVIDENDS, "a special dividend of €2.00"), "the dividend of 2.00 EUR"),
        (NOTICE, ("€0.80", "€2.00"), "the dividend of 2.00 EUR"),
        (NOTICE, ("Paris", "Milan"), "the lot of KV1"),
        (NOTICE, ("KV1", "KV1, KV2"), "the lot of KV1, KV2"),
        (NOTICE, (LOT, "The 500 shares are divided by the Ratio"), "500 stands under"),
        (NOTICE, ("11 June", "13 June"), "not the last session"),
    ],
)
def test_what_nothing_bears_out_is_unchecked(text, change, doubt):
    reading = read(text, change)
    assert reading.memos[0].terms[0].unchecked
    assert doubt in " ".join(reading.notes)


def test_a_final_notice_that_agrees_with_itself_is_checked():
    assert not terms(("for rounding", "which remains 100"), text=FINAL).unchecked


@pytest.mark.parametrize(
    "change",
    [
        ("Lot Size:", "Ratio: (P - €0.80 - €2.00) / (P - €0.80)\nLot Size:"),
        ("€0.80", "€0.80, for a total dividend of €2.80"),
        (DIVIDENDS, "a special dividend of €2.00. The special dividend of €2.00 is gross"),
    ],
)
def test_a_formula_a_total_or_a_second_mention_bears_a_dividend_out(change):
    assert not terms(change).unchecked


def test_new_shares_are_unchecked_until_a_ratio_or_lot_bears_them_out():
    assert period("Rights issue", f"offers {OFFER}").terms.unchecked
    assert period("Stock split", "splits 4-for-1").terms.unchecked
    assert not period("Stock split", "splits 4-for-1", (LOT, "The lot size becomes 400")).terms.unchecked


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("Lot Size:", "Ratio: (P - €0.80 - €2.00) / (P - €2.00)\nLot Size:"), "divisor takes off 2.00"),
        (("Lot Size:", "Ratio: (P - €0.80 - €2.00) / P\nLot Size:"), "divisor takes off 0"),
        (("Lot Size:", "Factor (R): 0.95123\nLot Size:"), "0.95123 may be the ratio"),
        ((LOT, "The lot size will be adjusted from 500 to 526"), "500 as the lot before"),
    ],
)
def test_a_figure_at_odds_with_the_terms_is_refused(change, cause):
    with pytest.raises(Refusal, match=cause):
        read(NOTICE, change)


@pytest.mark.parametrize(
    "details",
    [
        "splits 4 for 1. See its website for further details",
        "splits 4 for 1, so 3 additional shares for each share",
    ],
)
def test_only_shares_called_additional_come_on_top(details):
    assert period("Stock split", details).multiplier == 400


def test_rights_are_counted_as_shares_only_at_one_for_each():
    offer = "for each share. 12 rights entitle their holder to subscribe for 5 new shares at €3.30"
    rights = period("Rights issue", f"grants 1 right {offer}").terms.ratio.rights
    assert (rights.new, rights.held) == (5, 12)
    with pytest.raises(Refusal, match="2 rights for 1"):
        notice("Rights issue", f"grants 2 rights {offer}")
