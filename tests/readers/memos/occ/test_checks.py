"""No wording turns a check off, and what nothing checks is marked."""

import re

import pytest

from adjprice.errors import Refusal
from adjprice.readers.memos.reading import Contradiction
from tests.readers.memos.readings import INVENTED, edited, entries, read, values

PAYS = "Each share is now the right to receive $47.50 net cash"
CASH = "$4,750.00 Cash ($47.50 x 100)"
SPLITS = "has announced a 1-for-7 reverse stock split."
EXAMPLE = "(e.g., for premium or strike dollar extensions 1.00 will equal $105)"
DELAY = "OCC will delay settlement of the SpinCo component and the cash portion of the BRW1 deliverable until"


def terms(text):
    return read(text).memos[0].terms[0]


@pytest.mark.parametrize(
    "words",
    [
        "A share entitles holders to $47.50",
        "The buyer pays USD 47.50 apiece, less no fees",
        "Holders get 47.50 dollars",
        "$47.00 is paid for a share, along with a last dividend of 50 cents",
        "The price was $47.55, of which the depositary keeps $0.05",
    ],
)
@pytest.mark.parametrize("company", ["Fennick Software, Inc. (FNK) closed", "the company closed"])
def test_cash_is_checked_however_the_prose_gives_it(words, company):
    text = edited("cash-merger", PAYS, words, "Fennick Software, Inc. (FNK) closed", company)
    assert not terms(text.replace(CASH, "$4,750.00 Cash")).unchecked
    for wrong in ("$4,570.00 Cash", "$475.00 Cash"):
        with pytest.raises(Contradiction, match="per-share terms"):
            read(text.replace(CASH, wrong))


@pytest.mark.parametrize(
    "words",
    [
        "is consolidating 1:7.",
        "gives one new share for every seven.",
        "will turn every 7 old shares into 1 share.",
        "leaves holders with about 0.142857 of a share apiece.",
    ],
)
def test_shares_are_checked_however_the_prose_gives_them(words):
    text = edited("columns", SPLITS, words, "DNM1 = 0.15 (DNM)", "")
    assert not terms(text).unchecked
    with pytest.raises(Contradiction, match="per-share terms"):
        read(text.replace("15 (New)", "51 (New)"))


@pytest.mark.parametrize(
    "item", ["3) $1,225.00 Cash ($12.25 x 100)\n", "1) 43 Veridax Corp. (VRDX) Common Shares\n2) Cash"]
)
def test_an_item_that_the_deliverable_has_lost_is_missed(item):
    text = edited("merger", "VRDX1 = 0.4375 (VRDX) + 12.25", "", "the right to receive", "worth")
    start = text.index(item)
    rest = text[start + len(item) :] if item[0] == "3" else text[text.index("3) $") + 3 :]
    with pytest.raises(Contradiction, match="per-share terms"):
        read(text[:start] + rest)


@pytest.mark.parametrize(
    "words", ["(1.00 extends to $105)", "(so $210 is paid on a quote of 2)", "(a point is worth $105)"]
)
def test_the_multiplier_is_checked_however_its_example_is_put(words):
    text = edited("stock-dividend", EXAMPLE, words)
    assert [check.passed for check in read(text).checks if check.name == "multiplier"] == [True]
    with pytest.raises(Contradiction, match="the multiplier is 150"):
        read(text.replace("Multiplier: 105", "Multiplier: 150"))


def test_a_settlement_in_other_words_keeps_every_check():
    text = edited(
        "settlement",
        *("The new deliverable\nbecame", "They have since called for"),
        *("a price of $61.37 per whole VRDX share", "$61.37 apiece"),
        *("during the period of", "between"),
        *("closes at", "ends the day on"),
    )
    assert read(text) == read(INVENTED["settlement"])
    with pytest.raises(Contradiction, match=r"the text has 67\.31; the sum has 61\.37"):
        read(text.replace("$61.37 apiece", "$67.31 apiece"))


REWORDINGS = {
    r"the right to\s+receive": "good for",
    r"\byields\b|will equal|\bequals\b": "extends to",
    r"(?:e\.g|i\.e)\.,? (?:a premium of|for premium or strike dollar extensions)": "so",
    r"distribution ratio is": "payout comes to",
    r"(?:reverse )?stock split(?=\.)": "recapitalisation",
    r"dividend of": "payout worth",
    r"a price of": "as much as",
    r"will delay settlement of": "is holding back",
}


@pytest.mark.parametrize("name", INVENTED)
def test_reworded_prose_loses_no_check_and_lets_no_mistyped_amount_pass_unmarked(name):
    text = INVENTED[name]
    for old, new in REWORDINGS.items():
        text = re.sub(old, new, text)
    verdicts = [
        [(check.name, check.passed) for check in read(each).checks] for each in (text, INVENTED[name])
    ]
    assert verdicts[0] == verdicts[1]
    deliverable = text.lower().partition("per contract")[0]
    amounts = re.compile(
        r"(?<![\d.,])(?:0\.)?(\d)[\d,.]*(?= (?:Cash|fractional|\(New\)|[A-Z][a-z].*\([A-Z]))"
    )
    for at in (each.start(1) for each in amounts.finditer(text, len(deliverable))):
        mistyped = f"{text[:at]}{int(text[at]) % 9 + 1}{text[at + 1 :]}"
        wrong = {each[0] for each in (values(mistyped) or set()) - values(text)}
        assert not wrong or wrong <= {each.series for each in read(mistyped).memos[0].terms if each.unchecked}


def test_only_terms_that_are_stated_once_are_marked():
    found = {name: read(text).memos[0].terms for name, text in INVENTED.items()}
    marked = {(name, each.series) for name in found for each in found[name] if each.unchecked}
    assert marked == {("sections", "NRW1"), ("sections", "NRW2"), ("symbol-change", "AURL1")}


def test_a_deliverable_that_the_prose_is_silent_on_is_marked_and_pointed_out():
    text = edited("cash-merger", PAYS, "Each share is bought out", CASH, "$4,750.00 Cash")
    assert terms(text).unchecked
    assert "memo confirm" in read(text).notes[-1]


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("futures-split", "Tripled", "Increased accordingly"),
        ("futures-split", "Tripled", "2 additional for each"),
        ("futures-split", "dividing each by three", "in proportion"),
        ("sections", "Strike Prices: No Change", "Strike Prices: Lower"),
        ("further-adjustment", "Strike Divisor: 1", "Strike Divisor: l"),
        ("further-adjustment", "Contract Multiplier: 1", "Contract Multiplier: see below"),
        ("symbol-change", "New Multiplier: 100", "New Multiplier: 1OO"),
        ("symbol-change", "Security: WXM changes to AURL", "Security: as announced"),
        ("rights", "May 8, 2031", "Mya 8, 2031"),
        ("rights", "RT: 99904D118", "RT: 99904D11"),
        ("rights", "LIF: 95%", "LIF: 9S%"),
    ],
)
def test_a_field_that_cannot_be_read_is_quoted_in_a_refusal(name, old, new):
    with pytest.raises(Refusal, match=new.split(": ")[-1][:12].replace("in proportio", "Settlement Prices")):
        read(edited(name, old, new))


@pytest.mark.parametrize("words", ["before fees and withholdings", "(gross)", "(taxes may apply)"])
def test_cash_from_which_something_may_be_taken_is_provisional(words):
    assert entries(edited("cash-merger", CASH, f"{CASH} {words}"))[0].endswith("47.50, provisional")


@pytest.mark.parametrize(
    ("words", "delayed"),
    [
        ("The SpinCo part of BRW1 is held back by OCC until", ("SpinCo", "cash")),
        ("BRW settles as usual, but delivery of SpinCo is deferred until", ("SpinCo", "cash")),
        ("Settlement of BRW1 is put off until", ("BRW", "SpinCo", "cash")),
        ("The delay in settling the SpinCo component has ended, now that", ("cash",)),
        ("OCC will no longer delay settlement of the SpinCo component, as", ("cash",)),
    ],
)
def test_a_delay_is_known_in_other_words_and_only_while_it_lasts(words, delayed):
    assert terms(edited("spin-off", DELAY, words)).delayed_settlement == delayed


def test_a_section_that_keeps_its_strikes_takes_no_reduction_from_another():
    adjusted = INVENTED["sections"].split("Contract Adjustment")[2].replace("August 13", "October 20")
    text = edited("strike-reduction", "Disclaimer", f"Contract Adjustment{adjusted}")
    assert entries(text) == ["2031-10-20 ODS = ODS, strikes - 3.5", "2031-10-20 NRW2 = 0.25 (NRW) + 0.5735"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("10-7-31 - They will not be adjusted today.\n10-8-31 - ", ""), "with which deliverable"),
        (("10-8-31 - All", "10-9-31 - All"), "with which deliverable"),
        (("10-7-31", "10-6-31"), "2031-10-06 and 2031-10-07"),
        (("$241.75", "$214.75"), "per-share terms"),
        (("lowered by 2.4175", "lowered by 2.1475"), "strike reduction"),
    ],
)
def test_deliverables_of_two_days_are_each_checked(change, cause):
    with pytest.raises(Refusal, match=cause):
        read(edited("two-days", *change))


def test_one_roots_delay_is_not_anothers():
    text = edited("symbol-change", "$1.15 Cash", "$1.15 Cash for AURL (subject to delayed settlement)")
    assert [each.delayed_settlement for each in read(text).memos[0].terms] == [(), ("cash",)]
