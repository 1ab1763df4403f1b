"""Invented memos, each with one thing said another way, or said wrongly."""

import pytest

from adjprice.errors import Refusal
from adjprice.readers.memos.reading import Contradiction
from tests.readers.memos.readings import INVENTED, edited, entries, read

LIEU = "Cash in lieu of 0.75 fractional VRDX Common Shares"
FORMULA = "VRDX1 = 0.4375 (VRDX) + 12.25"
CASH = "$4,750.00 Cash ($47.50 x 100)"
SUM = "0.75 x $61.37 = $46.03"
RIGHTS = "100 Lantern Income Fund Rights (LIF RT)"
ELECTION = "Per Contract: What a holder who made no election receives:\n1) 43"

SAME_TERMS = [
    ("merger", LIEU, "Cash in lieu of .75 fractional VRDX ETNs"),
    ("merger", LIEU, "Cash in lieu of 0.75 fractional VRDX"),
    ("merger", LIEU, "Cash-in-lieu of 3/4 of a VRDX share"),
    ("merger", LIEU, "Cash in lieu, if any, of 0.75 fractional shares"),
    ("merger", FORMULA, "VRDX1=.4375(VRDX)+12.25."),
    ("merger", FORMULA, "VRDX1 = 0.4375 x VRDX + $12.25"),
    ("merger", FORMULA, "VRDX1 = 0.4375 (VRDX) + 12.00 + 0.25"),
    ("merger", "1) 43", "(a) 43", "2) Cash", "(b) Cash", "3) $", "(c) $"),
    ("merger", "1) 43", "1. 43", "2) Cash", "2. Cash", "3) $", "3. $"),
    ("merger", "\nPer Contract: 1) 43 Veridax Corp.", " 1) 43 Veridax Corp.\nPer Contract:"),
    ("merger", "Per Contract: 1) 43", ELECTION),
    ("merger", "\n2) Cash", "\nPage 1 of 2\n#90101\n2) Cash"),
    ("merger", "$1,225.00 Cash ($12.25 x 100)", "$1,225.00 Cash ($1,117.50 + $107.50 (43 x $2.50))"),
    ("merger", "($12.25 x 100)", "($1,200.00 + $25.00 = $1,225.00)"),
    ("merger", "($12.25 x 100)", "(includes a dividend of $25.00)"),
    ("columns", "(DNM) Common Shares", "(DNM) Common Shares (rounded up from 14.2857)"),
    ("symbol-change", "Wexcombe Media (WXM)", "After last year's 1-for-9 reverse split, Wexcombe (WXM)"),
    ("sections", "NRW2 options were", "Norrow (NRW2) options were"),
    ("cash-merger", CASH, "Cash of $4,750"),
    ("cash-merger", CASH, "US$4750.00 net cash ($47.50 per share x 100 shares)"),
    ("cash-merger", CASH, "$4,750.00 Cash ($47.55 x 100, less $5.00 cancellation fee)"),
    ("cash-merger", CASH, "$4,750.00 Cash ($47.55 - $0.05 depositary fee = $47.50 x 100)"),
    ("cash-merger", CASH, "$4,750.00 Cash ($47.00 + $0.50 dividend x 100)"),
    ("cash-merger", CASH, "$4,750.00 Cash [($47.00 + $0.50) x 100]"),
    ("columns", "(DNM) Common Shares", "(DNM) Common Shares (100 x 0.142857, rounded up)"),
    ("merger", LIEU, "Cash in lieu of a fractional 0.75 VRDX share"),
    ("rights", RIGHTS, f"{RIGHTS} ($9.00 exercise price) due 2033"),
    ("rights", RIGHTS, f"{RIGHTS} to 6.5% Perpetual Preferred Stock"),
    ("settlement", SUM, "3/4 x $61.37 = $46.03"),
    ("settlement", SUM, "(0.75) x ($61.37) = $46.03"),
    ("settlement", SUM, "$61.37 x 0.75 = $46.0275, rounded to $46.03"),
    ("rights", RIGHTS, f"{RIGHTS} to purchase 1 share at $11.50"),
    ("rights", RIGHTS, f"{RIGHTS}, each representing 1/40th of a 7.25% Series A share"),
    ("rights", RIGHTS, "100 Lantern Income Fund (NYSE: LIF RT) Rights"),
    ("strike-reduction", "Each strike will be reduced by 3.50", "Adjusted downward by $3.50"),
    ("strike-reduction", "a special cash dividend of", "a dividend of $0.20 per share and a payment of"),
    ("old-layout", "Divided by 1.5", "Divide by 1.5"),
    ("strike-reduction", "reduced by 3.50", "reduced by the amount of the dividend, $3.50"),
    ("symbol-change", "Security: WXM changes to AURL", 'Security: "WXM" changes to "AURL"'),
    (
        "symbol-change",
        "Security: WXM changes to AURL",
        "Security: Wexcombe (WXM) changes to Aurel, Inc. (AURL)",
    ),
    ("rights", "2.00 yields $200", "2 1/2 yields $250"),
    ("rights", "NEW SYMBOL: LIF1", "NEW SYMBOL: LIF1\nFLEX SYMBOLS: N/A"),
    ("rights", "(LIF) Common Shares", "(LIF) Ordinary Shares, nominal value EUR 0.01"),
    ("futures-split", "Tripled", "Three times as many"),
    ("futures-split", "Tripled", "Each contract becomes 3"),
    ("futures-split", "Tripled", "Increased by a factor of three"),
    ("futures-split", "dividing each by three", "which fall to one-third"),
    ("two-days", "10-8-31\n100", "Effective October 8, 2031: 100"),
    ("two-days", "All are lowered by 2.4175", "2.4175 is taken off each"),
    ("rights", "PRICES: No Change", "PRICES: They will not be adjusted."),
    ("rights", RIGHTS, f"{RIGHTS}, each to purchase one share at an exercise price of $22.00 per share"),
    ("rights", RIGHTS, f"{RIGHTS}, $25.00 liquidation preference"),
    ("rights", "Lantern Income Fund (LIF) Common Shares", "Lantern (LIF) Small Cap Value ETF Shares"),
    ("columns", "15 (New)", "Fifteen (15) (New)"),
    ("weekly-futures", "0.4 (SDG)", "0.4 (SDG WI)"),
    ("cash-merger", "Disclaimer", "New Maturity Date: 12-19-2031\nDisclaimer"),
    ("determination", "Determination of Deliverable", "Cash Distribution Settlement"),
    ("symbol-change", "Underlying Security: WXM changes to AURL\n", ""),
    ("symbol-change", "Security: WXM changes to", "Security: WXM will change to"),
    (
        "symbol-change",
        *("Underlying Security: WXM changes to AURL\n", ""),
        "takes the name Aurel, Inc. and the ticker AURL",
        "will change its name and trading symbol to Aurel, Inc. (AURL) effective December 12, 2031",
    ),
]
CONTRADICTIONS = [
    ("merger", FORMULA, "VRDX1 = 0.4735 (VRDX) + 12.25", "0.4735 VRDX, but the deliverable is 43.75"),
    ("merger", FORMULA, "VRDX1 = 0.4375 (VRDX) + 12.52", "12.52 in cash, but the deliverable has 1225.00"),
    ("merger", FORMULA, "VRDX2 = 0.4375 (VRDX) + 12.25", "formula is for VRDX2"),
    ("merger", "99901A109", "99901A108", "ends in 8; its check digit is 9"),
    ("settlement", SUM, "0.75 x $61.37 = $46.30", "is 46.0275; the memo has 46.30"),
    ("settlement", "= 38.55", "= 38.65", "is 38.5533; .*the memo has 38.65"),
    ("rights", "May 8", "May 9", "2031-05-08 and 2031-05-09"),
    ("rights", "RT: 5%", "RT: 6%", "is 101%"),
    ("stock-dividend", "Strike Divisor: 1.05\n", "", "divided by 1; 100 shares become 1 x 105"),
    ("strike-reduction", "reduced by 3.50", "reduced by 3.05", "fall by 3.05; the dividend is 3.50"),
    ("strike-reduction", "100 Ondine", "700 Ondine", "100 shares; it delivers 700"),
    ("symbol-change", "100 Aurel", "160 Aurel", "100 shares; it delivers 160"),
    ("symbol-change", "New Multiplier: 100", "New Multiplier: 700", "1 x 700"),
    ("split-with-futures", "\nMultiplier: 100", "\nMultiplier: 400", "4 x 400"),
    ("cash-merger", CASH, "$4,750.00 Cash ($47.65 - $0.05 = $47.50 x 100)", "is 4760.00"),
    ("cash-merger", CASH, "$4,750.00 Cash ($47.00 + $0.60 x 100)", "is 4760.00"),
    ("columns", "(DNM) Common Shares", "(DNM) Shares (100 x 0.125)", "has 15 DNM; .* is 12.5"),
    ("columns", "(DNM) Common Shares", "(DNM) ADSs, less $0.75 fee (15 x $0.02)", "0.75; .* is 0.30"),
    ("cash-merger", CASH, "$4,570.00 Cash", "47.50 for each share; a contract delivers 4570.00"),
]
REFUSALS = [
    ("cash-merger", CASH, "$4,750.00 CAD Cash", "not in US dollars"),
    ("cash-merger", CASH, "$4,750.00 Cash (Canadian dollars)", "not in US dollars"),
    ("cash-merger", CASH, "$4,750.00 Cash (C$47.50 x 100)", "cannot account for"),
    ("cash-merger", CASH, "$47.50 Cash per share", "'per share'"),
    ("cash-merger", CASH, "$4,750.00 Cash or 50 Elm Inc. (ELM) shares", "cannot account for"),
    ("cash-merger", CASH, "100 x the consideration that is paid", "not determined yet"),
    ("cash-merger", CASH, f"Based on elections, and perhaps:\n1) {CASH}", "not determined yet"),
    ("merger", LIEU, f"{LIEU}, less $0.05 per ADS cancellation fee", "cannot account for"),
    ("merger", "03/04/2031 - ", "Next day: ", "cannot tell on which day"),
    ("sections", "25 Norrow", "100 x the final ratio of Norrow", "not a number of shares"),
    ("strike-reduction", "Each strike will be reduced by 3.50.", "See the table.", "cannot tell"),
    ("rights", "RIGHTS DISTRIBUTION", "RIGHTS DISTRIBUTION - POSTPONED", "withdraw the memo"),
    ("rights", "RIGHTS DISTRIBUTION", "DISTRIBUTION CANCELLED", "withdraw the memo"),
    ("strike-reduction", "Strike Prices: Each strike will be reduced by 3.50.", "", "nor lowers the strikes"),
    ("strike-reduction", "Strike Prices: Each strike", "Strikes", "no field for the strikes"),
    ("strike-reduction", "will be reduced by 3.50", "will not be reduced by 3.50", "cannot tell"),
    ("strike-reduction", "by 3.50.", "by 3.50, or reduced by 1.75 for ODS1.", "as 1.75 and 3.50"),
    ("cash-merger", CASH, f"{CASH} and one hundred Elm Inc. (ELM) Warrants", "no number of shares in digits"),
    ("rights", "5/8/31", "28/5/31", "expected the month first"),
    ("worthless", "the full aggregate strike price", "something", "does not say what is paid"),
]
NAMES = [
    "1-800-Kettles, Inc.",
    "180 Larch Sciences",
    "Plus Larch, Inc.",
    "Larch Cash Plus Fund",
    "-2x Short Larch 20+ Year ETN due January 8, 2038",
    "LarchShares 2034 Bond ETF",
    "Larch (Jersey) Holdings (UK), Inc.",
    "Banco Lárice (Brasil) S.A.",
    "Larch Select Dividend Rights Trust (The)",
]


@pytest.mark.parametrize("case", SAME_TERMS, ids=lambda case: case[-1])
def test_another_wording_gives_the_same_terms(case):
    assert entries(edited(*case)) == entries(INVENTED[case[0]])


@pytest.mark.parametrize(("name", "old", "new", "sides"), CONTRADICTIONS)
def test_a_contradiction_shows_both_sides(name, old, new, sides):
    with pytest.raises(Contradiction, match=sides):
        read(edited(name, old, new))


@pytest.mark.parametrize(("name", "old", "new", "cause"), REFUSALS)
def test_what_cannot_be_priced_is_refused_with_the_cause(name, old, new, cause):
    with pytest.raises(Refusal, match=cause):
        read(edited(name, old, new))


@pytest.mark.parametrize("company", NAMES)
def test_a_companys_name_changes_nothing(company):
    for name, old in (("settlement", "Veridax Corp."), ("stock-dividend", "Tarn Bancorp")):
        assert entries(edited(name, old, company)) == entries(INVENTED[name])


def test_a_companys_name_is_no_stamp():
    assert not read(edited("stock-dividend", "Tarn Bancorp", "Update Larch AG")).memos[0].reissue


@pytest.mark.parametrize("ticker", ["A", "X", "FOR", "ADS", "CASH", "ALL", "MAY", "UNIT"])
def test_a_ticker_may_be_a_word(ticker):
    text = edited("settlement", "Thus,", "For instance,", "VRDX", ticker)
    assert entries(text) == [line.replace("VRDX", ticker) for line in entries(INVENTED["settlement"])]


def test_a_tickers_first_letter_is_no_sign_of_multiplication():
    text = edited("warrants", "CVNWW", "XCVN", "0.05 x ", "0.05 ")
    assert entries(text)[0].endswith("0.05 (XCVN)")


def test_cash_in_lieu_of_no_stated_fraction_leaves_the_terms_provisional():
    text = edited("rights", RIGHTS, f"{RIGHTS}\n3) Cash in lieu of fractional rights")
    assert entries(text) == ["2031-05-08 LIF>LIF1 = LIF + LIF.RT, provisional"]


@pytest.mark.parametrize(
    "change",
    [
        (CASH, "$4,750.00 Cash (estimated)"),
        (CASH, "$4,750.00 Cash (approximately $47.50 x 100)"),
        ("Disclaimer", "Until the net amount is known, the underlying price for FNK is fixed. Disclaimer"),
    ],
)
def test_an_amount_that_may_still_change_is_provisional(change):
    assert entries(edited("cash-merger", *change))[0] == "2031-12-01 FNK = 47.50, provisional"


def test_a_fee_may_show_its_working():
    fee = "(DNM) ADSs, less $0.75 depositary fee ($0.05 x 15)"
    text = edited("columns", "(DNM) Common Shares", fee, "0.15 (DNM)", "0.15 (DNM) - 0.0075")
    assert entries(text) == ["2032-01-07 DNM>DNM1 = 0.15 (DNM) - 0.0075"]


def test_a_root_that_has_split_is_not_given_the_standard_multiplier():
    split = "FNK1 dates from a 3 for 2 split. The merger"
    text = edited("cash-merger", "FNK/2FNK", "FNK1", CASH, "$7,125.00 Cash", "The merger", split)
    with pytest.raises(Refusal, match="no multiplier for FNK1"):
        read(text)
    told = text.replace("split.", "split, and its multiplier is 150.")
    assert entries(told) == ["2031-12-01 FNK1 = 47.50, multiplier 150"]


@pytest.mark.parametrize("offer", ["Exchange Offer", "Tender Offer"])
def test_an_offer_has_nothing_to_price_whatever_may_follow_it(offer):
    text = (
        f"#90300 Date: May 5, 2031 Subject: Larch Inc. - {offer} Option Symbol: LRC Elm bids for Larch. "
        "If a merger follows, LRC options will be adjusted then. Disclaimer"
    )
    assert read(text).kind == "nothing to price"
    with pytest.raises(Refusal, match="states no deliverable"):
        read(text.replace("If a merger follows, ", ""))


def test_prose_cannot_outvote_a_deliverable_and_formula_that_agree_but_is_pointed_out():
    text = edited("columns", " Fractions are rounded up.", "")
    assert entries(text) == ["2032-01-07 DNM>DNM1 = 0.15 (DNM)"]
    assert "the prose has other per-share terms" in read(text).notes[0]
    with pytest.raises(Contradiction, match="1-for-7"):
        read(text.replace("DNM1 = 0.15 (DNM)", ""))


def test_an_adjustment_that_also_settles_carries_no_price_over():
    text = edited("sections", "Further Adjustment", "Further Adjustment/Cash In Lieu Settlement")
    assert {terms.event for terms in read(text).memos[0].terms} == {"adjustment"}


def test_futures_that_were_alike_must_stay_alike():
    text = edited(
        "cash-merger", "FNK/2FNK", "FNK1C/FNK1D", CASH, "FNK1C: $4,750.00 Cash\nFNK1D: $4,150.00 Cash"
    )
    with pytest.raises(Refusal, match="FNK1C and FNK1D were alike"):
        read(text)


def test_two_memos_in_one_file_are_refused():
    with pytest.raises(Refusal, match="more than one memo"):
        read(INVENTED["rights"] + INVENTED["merger"])
