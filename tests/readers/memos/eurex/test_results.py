"""Eurex's adjustment results. The notice here is invented, as is the company."""

import json
import re
import textwrap
from datetime import date
from decimal import Decimal

import pytest

from adjprice.book.period import begin
from adjprice.errors import Refusal
from adjprice.readers.memos.reading import Contradiction
from tests.readers.memos.readings import read

STORY = "Tessel AG pays EUR 1.00 as usual, and EUR 3.00 out of the sale of its mills."
# (51 - 1 - 3) / (51 - 1) = 0.94
NOTICE = f"""Corporate actions
Jun 03, 2024

Tessel AG: Special Dividend

{STORY}

Adjustment result:
Closing price Tessel: EUR 51.00
R-Factor: 0.94000000

Adjusted contract size TSL
Version 0: 100.0000 -> Version 1: 106.3830
Version 1: 104.5000 -> Version 2: 111.1702
Adjusted contract size TSLF: 100 -> 106.3830

Adjusted series:
 4000 0 -> 3760 1     4525 1 -> 4254 2
 5000 0 -> 4700 1     6000 0 -> 5640 1
Nothing else changes for those who hold these contracts.
"""
UNDATED = NOTICE[NOTICE.index(STORY) :]


def changed(*changes, text=NOTICE):
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return text


def period(document, **options):
    (memo,) = read(document, **options).memos
    return begin(memo, memo.terms[0], 0)


OLDER_LOTS = (
    "Adjusted contract size TSL (version 0): 106.3830\nAdjusted contract size TSL (version 1): 111.1702"
)
OLDER = re.sub(
    r"(?s)Adjusted contract size TSL\n.*TSLF: 100 ->", f"{OLDER_LOTS}\nAdjusted contract size TSLF:", NOTICE
)


@pytest.mark.parametrize(
    "changes",
    [
        (),
        ("0.94000000", "0,94", "106.3830", "106,3830"),
        ("(version 0)", "Version 0", "Adjusted contract size TSL (version 1)", "Version 1"),
        (OLDER_LOTS, "New contract size TSL: 106.3830"),
    ],
)
def test_an_older_result_prints_only_the_new_lot(changes):
    found = period(changed(*changes, text=OLDER))
    assert (found.series, found.terms.multiplier, found.multiplier) == ("TSL", 100, Decimal("106.383"))


@pytest.mark.parametrize(
    ("lots", "cause"),
    [
        ("Adjusted contract size TSL (version 0): 106.8330", "the notice has 106.833"),
        ("Current contract size TSL (version 0): 100.0000", "no option's contract size"),
        ("Adjusted contract size TSL Version 0: 100.0000 ? Version 1: 106.3830", "arrow lost"),
        ("Adjusted contract size TSL: 100.0000 to 106.3830", "no option's contract size"),
    ],
)
def test_a_lone_lot_that_is_mistyped_or_may_be_the_old_one_is_refused(lots, cause):
    with pytest.raises(Refusal, match=cause):
        read(changed(OLDER_LOTS, lots, text=OLDER))


def test_a_copy_cut_after_an_old_lot_is_not_an_older_result():
    with pytest.raises(Refusal, match="cut short"):
        read(NOTICE[: NOTICE.index(" -> Version 1")])


def test_a_real_older_result(shared):
    found = period((shared / "memos/third/eurex-2016-IXD-special-dividend.txt").read_bytes())
    assert (found.series, found.terms.multiplier, found.multiplier) == ("IXD", 100, Decimal("100.437"))
    assert (found.strike_ratio, found.terms.unchecked) == (Decimal("0.9956488"), True)


def test_each_real_result_gives_its_expected_reading(shared):
    folder = shared / "ratios/notices"
    cases = json.loads((folder / "EXPECTED.json").read_text(encoding="utf-8"))
    results = [case for case in cases if "strikes_printed" in case]
    assert len(results) >= 6
    for case in results:
        document = (folder / case["file"]).read_bytes()
        at = None if case["effective"] else date(2026, 4, 30)
        found, checks = period(document, effective=at), read(document, effective=at).checks
        terms, lot = found.terms, case["lots"][0]
        assert (terms.series, terms.currency) == (case["series"], case["currency"])
        assert str(terms.effective.date()) == (case["effective"] or "2026-04-30")
        figures = (found.strike_ratio, terms.multiplier, found.multiplier)
        assert figures == tuple(map(Decimal, (case["ratio"], lot["old"], lot["new"])))
        assert terms.ratio.special_dividend == Decimal(case.get("special_dividend", 0))
        assert all(check.passed for check in checks)
        assert checks[-1].detail.startswith(f"all {case['strikes_printed']} ")


def test_a_result_gives_the_options_terms_and_names_what_it_leaves_out():
    reading, found = read(NOTICE), period(NOTICE)
    assert [terms.series for terms in reading.memos[0].terms] == ["TSL"]
    assert (str(found.formula), found.multiplier, found.provisional) == ("TSL", Decimal("106.383"), False)
    assert found.terms.effective.isoformat() == "2024-06-03T00:00:00+02:00"
    method = found.terms.ratio
    assert (method.cum_date, method.ordinary_dividend, method.special_dividend) == (date(2024, 5, 31), 1, 3)
    assert "104.5 becomes 111.1702" in reading.notes[1]
    assert "TSLF are left out" in reading.notes[2]


@pytest.mark.parametrize(
    "document",
    [
        " ".join(NOTICE.split()),
        textwrap.fill(NOTICE, 30, break_on_hyphens=False),
        re.sub(r"(?<=\d)\.(?=\d)", ",", NOTICE),
        NOTICE.replace("->", "→"),
        NOTICE.replace("->", "--&gt;").encode("utf-16"),
        changed("Corporate actions\nJun 03, 2024", "Kapitalmaßnahmen\n03. Juni 2024"),
        re.sub(r"Version 1: 104.*|Version \d:", "", changed("series:", "exercise prices TSL")),
    ],
    ids=["one line", "reflowed", "commas", "arrows", "escaped", "German", "no versions"],
)  # fmt: skip
def test_layout_changes_nothing(document):
    assert period(document).terms == period(NOTICE).terms


@pytest.mark.parametrize(
    ("old", "new", "sides"),
    [
        ("0.94000000", "0.94100000", "100 / 0.94100000 is 106.2699; the notice has 106.383"),
        ("111.1702", "111.1720", "version 1, 104.5 / 0.94000000 is 111.1702"),
        ("4254", "4253", "4525 x 0.94000000 is 4254, but the notice has 4253"),
        ("6000 0", "6100 0", "6100 x 0.94000000 is 5734"),
        ("2024", "2026", "is 106; the notice has 106.383"),
    ],
)
def test_a_result_at_odds_with_itself_shows_both_sides(old, new, sides):
    with pytest.raises(Contradiction, match=sides):
        read(changed(old, new))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("4700 1", "47OO 1"), "cannot be read"),
        (("EUR 51.00", "EUR 5l.00"), "no price can be read"),
        (("0.94000000", "to follow"), "the R-factor is missing"),
        (("0: 100.0000", "0: 1,000"), "decimals or thousands"),
        (("Tessel: EUR", "Tessel: GBp"), "pence"),
        (("Tessel: EUR", "Tessel:", "EUR", "USD"), "in which currency"),
        (("Special Dividend", "Merger"), "another share is delivered"),
        (("its mills.", "its mills. Ex date: 5 June 2024"), "choose one with --at"),
        ((NOTICE, UNDATED), "this copy has no date"),
    ],
)
def test_what_would_be_a_guess_is_refused(change, cause):
    with pytest.raises(Refusal, match=f"this Eurex notice is refused: .*{cause}"):
        read(changed(*change))


def test_a_copy_with_no_date_takes_the_operators_and_that_days_lot_rule():
    whole = changed("1: 106.3830", "1: 106.0000", "111.1702", "111.0000", text=UNDATED)
    assert period(UNDATED, effective=date(2025, 11, 13)).multiplier == Decimal("106.383")
    assert period(whole, effective=date(2025, 11, 14)).multiplier == 106
    names = {read(whole, effective=date(2026, 1, day)).memos[0].memo for day in (5, 6)}
    assert len(names) == 1


@pytest.mark.parametrize(
    ("story", "told"),
    [
        ("The shares are exchanged 50:47.", "50 in place of 47"),
        ("Holders get three free shares for every 47.", "50 in place of 47"),
        # (4 x 51 + 35.70) / 5 / 51 = 0.94
        ("Four rights buy one share at EUR 35.70.", "1 for 4 at 35.70 gives"),
        ("Four rights buy one share at EUR 34.50.", "dividend disadvantage of 1.20"),
        ("Tessel AG pays EUR 3.00 more than usual.", "do not give 0.94000000"),
    ],
)
def test_the_published_ratio_stands_and_is_traced_to_the_proses_figures(story, told):
    text = changed(STORY, story)
    assert period(text).strike_ratio == Decimal("0.94")
    assert told in read(text).checks[0].detail


def test_a_swiss_share_is_priced_in_francs():
    assert period(changed("EUR", "CHF")).terms.currency == "CHF"


def test_a_copy_cut_anywhere_is_refused_or_gives_the_same_terms():
    outcomes = set()
    for length in range(1, len(NOTICE), 2):
        try:
            outcomes.add(period(NOTICE[:length]).terms)
        except Refusal:
            outcomes.add("refused")
    assert outcomes == {"refused", period(NOTICE).terms}


def test_the_ordinary_dividend_is_not_taken_for_the_special_one_where_it_gives_the_ratio_too():
    # (50 - 3 - 2.82) / (50 - 3) and (50 - 3) / 50 are both 0.94.
    notice = changed("EUR 3.00", "EUR 2.82", "EUR 1.00", "EUR 3.00", "51.00", "50.00")
    method = period(notice).terms.ratio
    assert (method.ordinary_dividend, method.special_dividend) == (3, Decimal("2.82"))
