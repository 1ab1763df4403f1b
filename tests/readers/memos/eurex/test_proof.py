"""A figure is booked as checked only where the rest of the result bears it out. The notices are invented."""

from datetime import date
from decimal import Decimal

import pytest

from adjprice.errors import Refusal
from tests.readers.memos.eurex.test_results import NOTICE, STORY, changed, period
from tests.readers.memos.readings import read

HEADING = "Adjusted contract size TSL\n"
FUTURE = "Adjusted contract size TSLF: 100 -> 106.3830"
GERMAN = (
    "Adjustment result", "Ergebnis der Anpassung", "Closing price", "Schlusskurs", "R-Factor", "R-Faktor",
    "Adjusted contract size", "Angepasste Kontraktgröße", "Adjusted series", "Angepasste Basispreise",
)  # fmt: skip


@pytest.mark.parametrize(
    "change",
    [
        GERMAN,
        (HEADING, "Options on TESS Group (TSL)\nAdjusted contract size\n"),
        (HEADING, "Option: TSL\nOptions TSLE have no open interest.\nAdjusted contract sizes.\n"),
        (HEADING, "Adjusted contract sizes\nTSL "),
        (FUTURE, "Futures: TSLP\nAdjusted contract size 100.0000 -> 106.3830"),
        (FUTURE, "Adjusted contract size TSLF Version 0: 100 -> Version 1: 106.3830"),
        (FUTURE, "Futures\nAdjusted contract size TSLP Version 0: 100 -> Version 1: 106.3830"),
        ("Version 0: ", "", "Version 1: 106", "106", "Version 1: 104.5000 -> Version 2: 111.1702\n", ""),
        ("Version 0: 100.0000 -> Version 1:", "Version 0 -> Version 1: 100.0000 ->"),
        ("Tessel: EUR", "Tessel (EUR):"),
        ("Jun 03", "Mar 04", "mills.", "mills. The ex date is 3 June 2024.", "Tessel:", "on 31.05.2024:"),
        (STORY, "Tessel AG pays EUR 4.00, of which EUR 3.00 is special."),
        (STORY, "Tessel AG pays EUR 4.00, of which EUR 1.00 is its usual dividend."),
    ],
)
def test_other_wordings_give_the_same_option_and_no_other(change):
    (memo,) = read(changed(*change)).memos
    assert memo.terms == (period(NOTICE).terms,)
    assert not memo.terms[0].unchecked


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ((HEADING, "Adjusted contract size TESS Group\n"), "no product code"),
        (("Tessel:", "on 03.06.2024:"), "the close is that of 2024-06-03"),
        (("Jun 03", "Jun 02"), "Eurex is closed"),
        (("mills.", "mills, effective 5 June 2024."), "choose one with --at"),
        (("mills.", "mills. The ex-dividend date will be on June 5, 2024."), "choose one with --at"),
        ((STORY, "It splits 50:47; see www.tessel.ch.", "EUR ", ""), "in which currency"),
        ((STORY, "It splits 50:47.", "EUR ", "", "TSL\n", "TSLN\n"), "in which currency"),
    ],
)
def test_what_the_notice_puts_in_doubt_is_refused(change, cause):
    with pytest.raises(Refusal, match=cause):
        read(changed(*change))


@pytest.mark.parametrize(
    ("change", "doubt"),
    [
        (("51.00", "15.00"), "the close and the event"),
        (("51.00", "52.00"), "the close and the event"),
        (("Special Dividend", "Special Dividend, Product Code Change"), "the product code"),
        (("Version 0: 100.0000 -> Version 1: 106.3830\n", ""), "no version 0"),
    ],
)
def test_what_nothing_bears_out_is_unchecked(change, doubt):
    reading = read(changed(*change))
    assert reading.memos[0].terms[0].unchecked
    assert doubt in " ".join(reading.notes)


def test_a_repayment_with_a_consolidation_gives_both():
    # (51 - 8.90) / 51 x 8 / 7, and 100 over that
    text = NOTICE[: NOTICE.index("Version 1: 104")]
    story = "Tessel AG repays EUR 8.90 and gives 7 shares for 8."
    method = period(
        changed(STORY, story, "0.94000000", "0.94341737", "106.3830", "105.9976", text=text)
    ).terms.ratio
    assert (method.special_dividend, method.split.new, method.split.held) == (Decimal("8.90"), 7, 8)


def test_a_payment_in_halves_gives_both_dividends():
    # (53 - 3 - 3) / (53 - 3)
    method = period(changed(STORY, "Half of its EUR 6.00 is special.", "51.00", "53.00")).terms.ratio
    assert (method.ordinary_dividend, method.special_dividend) == (3, 3)


def test_swiss_thousands_and_a_cum_date_before_easter():
    text = changed("EUR 1.00", "CHF 100", "EUR 3.00", "CHF 300", "EUR 51.00", "5'100.00", "Jun 03", "Apr 02")
    terms = period(text).terms
    assert (terms.currency, terms.ratio.cum_price, terms.ratio.cum_date) == ("CHF", 5100, date(2024, 3, 28))
