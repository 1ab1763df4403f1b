"""What stands around a memo's terms: mails, page headers, futures. And memos that have no terms."""

import pytest

from adjprice.errors import Refusal
from tests.readers.memos.readings import INVENTED, edited, entries, read

POLICY = (
    "Members have asked how a contract is adjusted when a dividend is paid in kind. Say XYZ stands at "
    "40, and its deliverable is 100 shares. Strikes would be reduced by 2.00 under one proposal, and left "
    "alone under the other. The board will decide in the autumn, after members have had their say on"
)
PRICES = "These values hold for this expiration alone, since a part of each deliverable is not known.\n" + (
    "KSB1 = 0.61 (KSB) + 8.12\nHLV1 = HLV + 0.12 (TSK)\nMNW1 2.85\n" * 3
)


@pytest.mark.parametrize(
    "mail",
    [
        "Date: March 14, 2031\nSubject: FW: memo\n",
        "From: Ops <ops@example.com>\nSubject: Update on memo #90140\nDate: 3/14/31\n\nPlease book this.\n",
        "Subject: Quillon Labs, Inc. - Cash In Lieu Settlement\nDate: March 14, 2031\n",
        "Subject: RE: FW: this\nDate: March 15, 2031\nSubject: FW: this\nDate: March 14, 2031\n",
        "Date: March 14, 2031\n",
    ],
)
def test_a_mails_header_is_not_the_memos(mail):
    assert read(mail + INVENTED["settlement"]).memos == read(INVENTED["settlement"]).memos


def test_a_mails_header_is_not_that_of_a_memo_with_no_number():
    text = edited("rights", "#90210\n", "")
    assert read(f"Date: June 1, 2031\nSubject: Fwd: cancelled?\n{text}").memos == read(text).memos


@pytest.mark.parametrize(
    "header",
    [
        "#90210 DATE: MAY 5, 2031",
        "#90210\nDATE: MAY 5, 2031\nSUBJECT: LANTERN INCOME FUND - RIGHTS DISTRIBUTION",
        "Business Sensitive",
    ],
)
def test_a_page_header_may_be_repeated_anywhere(header):
    lines, right = INVENTED["rights"].splitlines(), read(INVENTED["rights"]).memos
    for end in (0, *range(6, len(lines))):
        assert read("\n".join([*lines[:end], header, *lines[end:]])).memos == right, lines[end]


@pytest.mark.parametrize(
    "change",
    [
        ("SETTLEMENT PRICES: No Change", "SETTLEMENT PRICES: As the exchange decides"),
        ("(2) 40", "(2) 45"),
        ("YRW3T changes to YRW7T", "YRW3T changes to TBD"),
        (INVENTED["weekly-futures"].rpartition("(2) 40")[2], ""),
        (
            "CONTRACT ADJUSTMENT - FUTURES" + INVENTED["weekly-futures"].partition("- FUTURES")[2],
            "BACKGROUND",
        ),
    ],
    ids=["unreadable", "another deliverable", "no root", "cut short", "missing"],
)
def test_futures_that_cannot_be_read_leave_the_options_standing(change):
    text = edited("weekly-futures", *change)
    assert entries(text) == ["2031-04-08 YRW>YRW1 = YRW + 0.4 (SDG)"]
    assert read(text).notes[-1].startswith("The futures (YRW1D, YRW3T, YRW2D, YRW7T) are left out: ")


def test_futures_are_not_left_out_to_save_options_that_nothing_bears_out():
    with pytest.raises(Refusal):
        read(edited("weekly-futures", "YRW1 = YRW + 0.4 (SDG)", "", "\n2) 40", "\n2) 45"))


@pytest.mark.parametrize("root", ["TBD", "TBA", "TO BE DETERMINED", "To Be Announced", "???"])
def test_a_root_that_is_still_to_be_determined_is_no_series(root):
    with pytest.raises(Refusal, match="the new root is not determined yet"):
        read(edited("anticipated", "MLT1 = 1.25 (MLT) + MLTR", "", "MLT1", root))


@pytest.mark.parametrize(("new", "shares", "held"), [("YEW", 100, "YEW"), ("TBA1", 25, "TBA")])
def test_tba_is_a_ticker_where_it_is_the_old_root(new, shares, held):
    (memo,) = read(
        f"#90150\nDate: March 3, 2031\nSubject: Tamba Co. - Contract Adjustment\nOption Symbol: TBA\n"
        f"New Symbol: {new}\nDate: March 4, 2031\nOption Symbol: TBA changes to {new}\nNew Multiplier: 100\n"
        f"New Deliverable Per Contract: {shares} Yew Inc. ({held}) Common Shares\nDisclaimer"
    ).memos
    (terms,) = memo.terms
    (holding,) = terms.deliverable.holdings
    assert (terms.former, terms.series) == ("TBA", new)
    assert (holding.symbol, holding.shares, holding.placeholder) == (held, shares, False)


def test_a_memo_that_stops_before_its_deliverable_says_so_once():
    whole = edited("anticipated")
    with pytest.raises(Refusal) as refusal:
        read(whole[: whole.lower().index("new deliverable")])
    assert str(refusal.value).count("cut short") == 1


@pytest.mark.parametrize("ending", ["", "\nDisclaimer"], ids=["cut short", "whole"])
@pytest.mark.parametrize(
    ("subject", "body"),
    [
        ("Contract Adjustment Policy for Special Dividends", POLICY),
        ("Changes to the Adjustment Method - Revised", POLICY),
        ("Underlying Prices for Expiration - June 2031", PRICES),
        ("Adjusted Ibbot Bank - Expiration Pricing Consideration\nAdjusted Option Symbol: KSB1", PRICES),
        ("Yew Inc. - Position Limits After the Stock Split\nOption Symbol: YEW", "The limit is higher. " * 6),
        (
            "Yew Inc. - Broker-To-Broker Settlement\nOption Symbol: YEW",
            "From Monday the deliverable will be subject to delivery between brokers, outside NSCC.",
        ),
    ],
    ids=lambda value: value[:25],
)
def test_a_notice_has_nothing_to_price_whole_or_cut_short(subject, body, ending):
    assert read(f"#90300\nDate: May 6, 2031\nSubject: {subject}\n{body}{ending}").kind == "nothing to price"


@pytest.mark.parametrize("subject", ["Yew Inc. - Reverse Split", "Yew Inc. Merger"])
def test_an_event_that_has_lost_its_roots_is_no_notice(subject):
    story = "Holders of Yew Inc. (YEW) have voted, and the court has approved what they voted for. " * 4
    with pytest.raises(Refusal, match="states no deliverable"):
        read(f"#90300\nDate: May 6, 2031\nSubject: {subject}\n{story}")


def test_a_notices_subject_does_not_hide_a_new_deliverable():
    head = "#90300\nDate: May 6, 2031\nSubject: Yew Inc. - Delisting\nOption Symbol: YEW\n"
    with pytest.raises(Refusal, match="states no deliverable"):
        read(f"{head}From Monday YEW options will deliver $12.00 in cash.\nDisclaimer")


def test_a_mails_date_is_not_that_of_a_memo_with_no_header():
    text = INVENTED["worthless"].partition("3/2/32")[2]
    assert entries(f"Date: June 1, 2035\nSubject: FW: this{text}") == ["2032-03-02 EMBRQ = 0"]


def test_the_label_after_an_empty_one_is_no_root():
    with pytest.raises(Refusal, match="names no option symbol"):
        read(edited("futures-split", "SYMBOL: ORM1D", "SYMBOL:"))
