"""Splits, bonus issues and rights issues. These notices are invented: no real one was at hand."""

from decimal import Decimal

import pytest

from adjprice.book.period import begin
from adjprice.errors import Refusal
from tests.readers.memos.euronext.test_notices import CLOSE, DIVIDENDS, NOTICE, read

OFFER = "2 new shares for every 7 held, at a subscription price of €4.50 per share"


def notice(action, details, *changes):
    event = [("action: Special dividend", f"action: {action}"), (f"will pay {DIVIDENDS}", details)]
    return read(NOTICE, *event, *changes)


def period(*arguments):
    (memo,) = notice(*arguments).memos
    return begin(memo, memo.terms[0], 0)


@pytest.mark.parametrize(
    ("action", "details", "ratio", "lot"),
    [
        ("Stock split", "makes a 4-for-1 split", "0.25", 400),
        ("Stock split", "will split every 1 existing share into 4 new shares", "0.25", 400),
        ("Stock split", "divides each share into four shares with a nominal value of €0.10", "0.25", 400),
        ("Stock split", "gives 3 additional shares for each share", "0.25", 400),
        ("Stock Split and change of ISIN", "splits 1:4 on 11 June 2024", "0.25", 400),
        ("Reverse stock split", "turns 20 existing shares into 1 new share", "20", 5),
        ("Share consolidation", "gives one new share for every twenty", "20", 5),
        ("Bonus issue", "gives 1 bonus share for every 10 shares", "0.90909091", 110),
    ],
)
def test_a_split_is_final_at_once(action, details, ratio, lot):
    found = period(action, details, (f"Cum Event Price: {CLOSE}\n", ""))
    assert (found.strike_ratio, found.multiplier, found.provisional) == (Decimal(ratio), lot, False)
    assert not found.memo.reissue


def test_a_labelled_ratio_serves_where_the_details_have_no_figures():
    found = period("Stock split", "is splitting", ("Lot Size:", "Ratio: 0.2\nLot Size:"))
    assert (found.strike_ratio, found.multiplier) == (Decimal("0.2"), 500)


@pytest.mark.parametrize(
    "details",
    [
        f"offers {OFFER}",
        f"raises €300 million. It grants one right for each share, and offers {OFFER}",
        "lets every 7 rights buy 2 new shares at EUR 4,50",
    ],
)
def test_rights_wait_for_the_cum_price(details):
    found = period("Rights issue", details)
    rights = found.terms.ratio.rights
    assert (rights.new, rights.held, rights.price, found.provisional) == (2, 7, Decimal("4.5"), True)


def test_rights_allow_for_a_dividend_that_the_new_shares_miss():
    details = f"offers {OFFER}. They do not get the dividend of €0.90"
    # (7 x 9 + 2 x (4.50 + 0.90)) / 9 / 9
    assert period("Rights issue", details, (CLOSE, "€9.00")).strike_ratio == Decimal("0.91111111")


def test_a_notice_for_milan_gets_milans_places():
    assert str(period("Stock split", "splits 3-for-1", ("Paris", "Milan")).strike_ratio) == "0.333333"


@pytest.mark.parametrize(
    ("action", "details", "change", "cause"),
    [
        ("Stock split", "gives 1 new share for every 10", None, "1 shares in place of 10 is no split"),
        ("Stock split", "splits 2-for-1, or 3-for-1", None, "2 for 1 and 3 for 1"),
        ("Stock split", "is splitting", None, "no ratio"),
        ("Stock split", "splits 2-for-1 and pays a special dividend", None, "special dividend"),
        ("Stock split", "splits 4-for-1", ("Lot Size:", "Ratio: 0.2\nLot Size:"), "its terms give 0.2500"),
        ("Stock split", "splits 4-for-1", ("Divided by the Ratio", "Remains 100"), "number of contracts"),
        ("Bonus issue", "gives shares at 1:10", None, "no ratio"),
        ("Rights issue", "offers 2 new shares for every 7", None, "no ratio"),
        ("Rights issue", f"offers {OFFER}. They get no dividend this year", None, "may miss a dividend"),
        ("Rights issue", f"offers {OFFER}", ("Lot Size:", "Ratio: (P - €4.05) / P\nLot Size:"), "4.05"),
        ("Spin-off", "parts with its pumps", None, "this is for 'Spin-off'"),
    ],
)
def test_what_would_be_a_guess_is_refused(action, details, change, cause):
    with pytest.raises(Refusal, match=f"this Euronext notice is refused: .*{cause}"):
        notice(action, details, *filter(None, [change]))


RIGHTS_AT_5_40 = "Holders may buy 2 new shares for every 7 held, at €5.40 each."


@pytest.mark.parametrize(
    "formula",
    ["Value of the entitlement: E = (Cum Event Price - €5.40) / (7/2 + 1)", "E = (P - €5.40) / 4.5"],
)
def test_the_subscription_price_in_a_formula_is_not_the_cum_event_price(formula):
    waiting = period("Rights issue", RIGHTS_AT_5_40, (CLOSE, f"{CLOSE}\n{formula}"))
    assert waiting.provisional
    assert waiting.terms.ratio.cum_price is None
    # (7 x 9.00 + 2 x 5.40) / 9 / 9.00
    assert period("Rights issue", RIGHTS_AT_5_40, (CLOSE, f"€9.00\n{formula}")).strike_ratio == Decimal(
        "0.91111111"
    )


def test_a_cum_event_price_that_is_an_amount_of_the_details_is_refused():
    with pytest.raises(Refusal, match=r"5\.40 stands both as the cum event price"):
        period("Rights issue", RIGHTS_AT_5_40, (CLOSE, f"{CLOSE} New shares cost €5.40."))
