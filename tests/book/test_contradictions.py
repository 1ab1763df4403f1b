"""Two roots have terms for one event of a stock. 2024-06-10 is a Monday."""

import pytest

from adjprice.book.book import Book
from tests.book.helpers import change, doubts, held, mark, memo, spinco, terms, verdict

DAY = "2024-06-10"
RAISED = [(DAY, ["ELM"])]
OAK = memo(100, None, terms("OAK1", "2024-04-08", "0.5 (ELM) + 3", former="OAK"))
BASKET = memo(100, None, terms("OAK1", "2024-04-08", "0.5 (ELM) + 2 (YEW)", former="OAK"))


def standard(formula=None, *holdings, stock="ELM", day=DAY, issued=None, **more):
    entry = terms(more.pop("series", f"{stock}1"), day, formula, *holdings, former=stock, **more)
    return memo(f"{stock}-{day}", issued, entry)


def own(formula=None, *holdings, day=DAY, issued=None, series="OAK1", **more):
    return memo(f"{series}-{day[:10]}", issued, terms(series, day, formula, *holdings, **more))


CASH = {"more": 'deliverable.cash = "300"'}
THIRD = standard(None, held("ELM", 33, "0.3333"))
EVEN = standard("ELM", series="ELM", strike_divisor=2, contract_multiplier=2)
RIGHT = {
    "reverse split": (standard("0.1 (ELM)"), own("0.05 (ELM) + 3")),
    "cash in lieu": (THIRD, own(None, held("ELM", 16, "0.6667"), **CASH)),
    "cash in lieu, fixed in one": (THIRD, own("0.16 (ELM) + 3.08")),
    "cash in lieu, fixed in both": (standard("0.33 (ELM) + 0.04"), own("0.16 (ELM) + 3.08")),
    "a short formula": (standard("0.3333 (ELM)"), own("0.167 (ELM) + 3")),
    "rounded up": (standard("0.34 (ELM)"), own("0.17 (ELM) + 3")),
    "rounded up from little": (standard("0.01 (ELM)"), own("0.01 (ELM) + 3")),
    "more contracts": (EVEN, own("0.5 (ELM) + 1.50", contract_multiplier=2, strike_divisor=2)),
    "more shares": (EVEN, own("ELM + 3")),
    "a larger lot": (
        standard("ELM", multiplier=150, strike_divisor="1.5"),
        own("0.5 (ELM) + 2", multiplier=150, strike_divisor="1.5"),
    ),
    "dividend": (standard("ELM", series="ELM", strike_reduction="1.50"), own("0.5 (ELM) + 3.75")),
    "dividend off both strikes": (
        standard("ELM", series="ELM", strike_reduction="1.50"),
        own("0.5 (ELM) + 3", strike_reduction="0.75"),
    ),
    "spin-off and split": (standard("0.25 (ELM) + 0.5 (FIR)"), own("0.125 (ELM) + 0.25 (FIR) + 3")),
    "a placeholder in one": (standard(None, held("ELM", 100), spinco()), own("0.5 (ELM) + 0.1 (FIR) + 3")),
    "merger": (standard("0.7 (FIR) + 5", series="FIR1"), own("0.35 (FIR) + 5.50")),
    "buyout": (standard("4.40", series="ELM"), own("5.20")),
    "the new standard series": (own("ELM", series="ELM"), own("0.05 (ELM) + 3")),
    "the evening before": (standard("0.1 (ELM)"), own("0.05 (ELM) + 3", day="2024-06-07T20:00:00-04:00")),
}
WRONG = {
    "ratio": (standard("0.04 (ELM)"), own("0.05 (ELM) + 3")),
    "a near ratio": (standard("0.05 (ELM)"), own("0.02 (ELM) + 3")),
    "a near ratio with a fraction": (standard(None, held("ELM", 8, "0.3333")), own("0.05 (ELM) + 3")),
    "upside down": (standard("0.5 (ELM)"), own("ELM + 3")),
    "the old terms again": (standard("0.1 (ELM)"), own("0.5 (ELM) + 3")),
    "cash doubled with the contracts": (EVEN, own("0.5 (ELM) + 3", contract_multiplier=2)),
    "no split": (standard("0.25 (ELM) + 0.5 (FIR)"), own("0.5 (ELM) + 0.25 (FIR) + 3")),
    "no spin-off": (standard("0.25 (ELM) + 0.5 (FIR)"), own("0.125 (ELM) + 3")),
    "a leg too many": (standard("0.25 (ELM)"), own("0.125 (ELM) + 0.25 (FIR) + 3")),
    "another company": (standard("ELM + 0.5 (FIR)"), own("0.5 (ELM) + 0.25 (BOX) + 3")),
    "a placeholder's ratio": (standard(None, held("ELM", 100), spinco()), own("0.5 (ELM) + 0.2 (FIR) + 3")),
    "dividend": (standard("ELM + 1.50"), own("0.5 (ELM) + 3.075")),
    "a merger's cash": (standard("0.7 (FIR) + 5", series="FIR1"), own("0.35 (FIR) + 3")),
    "a buyout's price": (standard("4.40", series="ELM"), own("5.00")),
}


@pytest.mark.parametrize("memos", RIGHT.values(), ids=RIGHT)
def test_terms_that_do_the_same_to_each_share_raise_nothing(memos):
    assert not any(period.doubts for each in Book([OAK, *memos]).timelines.values() for period in each)


@pytest.mark.parametrize("memos", WRONG.values(), ids=WRONG)
def test_terms_that_differ_from_the_standard_roots_are_doubted_and_it_is_not(memos):
    assert doubts("OAK1", OAK, *memos) == RAISED
    assert doubts(memos[0].terms[0].series, OAK, *memos) == []


ASH = memo(101, None, terms("ASH1", "2024-02-05", "2 (ELM)", former="ASH"))


def test_both_are_doubted_unless_the_standard_root_has_the_last_word():
    late = own("0.05 (ELM) + 3", issued="2024-06-07")
    for other in (standard("0.04 (ELM)", issued="2024-06-03"), own("0.08 (ELM)", series="ASH1")):
        assert doubts("OAK1", OAK, ASH, late, other) == RAISED
        assert doubts(other.terms[0].series, OAK, ASH, late, other) == RAISED


@pytest.mark.parametrize("wrong", [own("0.05 (ELM) + 3"), own("0.02 (ELM) + 3", day="2024-06-12")])
def test_a_root_that_agrees_with_the_standard_one_is_spared(wrong):
    assert doubts("ASH1", OAK, ASH, standard("0.04 (ELM)"), own("0.08 (ELM)", series="ASH1"), wrong) == []


SPLITS, SPINS = standard("0.1 (YEW)", stock="YEW"), standard("YEW + 0.2 (FIR)", stock="YEW")
PAYS = standard("YEW + 1", stock="YEW")


@pytest.mark.parametrize(
    ("elm", "yew", "both", "elm_alone"),
    [
        ("0.1 (ELM)", SPLITS, "0.05 (ELM) + 0.2 (YEW)", "0.05 (ELM) + 2 (YEW)"),
        ("0.1 (ELM)", SPINS, "0.05 (ELM) + 2 (YEW) + 0.4 (FIR)", "0.05 (ELM) + 2 (YEW)"),
        ("ELM + 4", PAYS, "0.5 (ELM) + 2 (YEW) + 4", "0.5 (ELM) + 2 (YEW) + 2"),
        ("0.7 (YEW)", PAYS, "2.35 (YEW) + 2", "2.35 (YEW)"),
        ("ELM + 0.2 (YEW)", PAYS, "0.5 (ELM) + 2.1 (YEW) + 2", "0.5 (ELM) + 2.1 (YEW)"),
    ],
)
def test_a_basket_must_allow_for_the_events_of_both_its_legs(elm, yew, both, elm_alone):
    assert doubts("OAK1", BASKET, standard(elm), yew, own(both)) == []
    ((day, legs),) = doubts("OAK1", BASKET, standard(elm), yew, own(elm_alone))
    assert (day, "YEW" in legs) == (DAY, True)


def test_a_difference_of_date_counts_between_the_dates_under_any_root():
    early = own("0.05 (ELM) + 3", day="2024-05-28")
    renamed = own("0.05 (FIR) + 3", day="2024-06-03", series="FIR2", former="OAK1", event="renaming")
    others = memo(1, None, change("ELM", "FIR", "2024-06-03"), mark("FIR", "2024-06-04", 4))
    memos = OAK, early, renamed, others, standard("0.1 (FIR)", stock="FIR")
    assert doubts("OAK1", *memos) == [("2024-05-28", ["ELM"]), ("2024-06-03", [])]
    assert doubts("FIR2", *memos) == [("2024-06-03", ["ELM"]), (DAY, [])]
    confirmed = verdict("confirmations", "OAK1", "2024-05-30")
    assert doubts("OAK1", *memos, confirmed) == [("2024-05-28", ["ELM"]), ("2024-05-30", [])]
    assert doubts("FIR2", *memos, confirmed) == []


def test_the_standard_root_is_doubted_until_a_later_memos_date():
    postponed = own("0.05 (ELM) + 3", day="2024-06-12", issued="2024-06-09")
    memos = OAK, standard("0.1 (ELM)", issued="2024-06-03"), postponed
    assert doubts("ELM1", *memos) == doubts("OAK1", *memos) == [*RAISED, ("2024-06-12", [])]


@pytest.mark.parametrize(("day", "since"), [("2024-06-05", "2024-06-05"), ("2024-06-12", DAY)])
def test_another_ratio_on_another_day_stays_in_doubt(day, since):
    assert doubts("OAK1", OAK, standard("0.04 (ELM)"), own("0.05 (ELM) + 3", day=day)) == [(since, ["ELM"])]


@pytest.mark.parametrize(("ratio", "twice"), [("0.1", "0.005"), ("0.5", "0.025")])
def test_two_splits_in_one_month_are_two_events(ratio, twice):
    first = OAK, standard("0.1 (ELM)"), own("0.05 (ELM) + 3")
    second = standard(f"{ratio} (ELM)", day="2024-06-20", series="ELM2")
    assert doubts("OAK1", *first, second, own(f"{twice} (ELM) + 3", day="2024-06-20")) == []
    assert doubts("OAK1", *first, second) == [("2024-06-20", ["ELM"])]
    newcomer = own("ELM", series="BOX1", former="BOX", day="2024-06-14")
    memos = *first, newcomer, own(f"{ratio} (ELM)", series="BOX1", day="2024-06-20")
    assert (doubts("BOX1", *memos), doubts("ELM1", *memos)) == ([], [("2024-06-20", ["ELM"])])


@pytest.mark.parametrize("stock", ["ELM", "FIR"])
@pytest.mark.parametrize(("ratio", "twice"), [("0.1", "0.005"), ("0.5", "0.025")])
def test_a_root_that_is_renamed_between_two_splits_has_terms_for_both(ratio, twice, stock):
    memos = [
        OAK,
        own("0.05 (ELM) + 3"),
        own(f"0.05 ({stock}) + 3", day="2024-06-14", series="BOX2", former="OAK1", event="renaming"),
        own(f"{twice} ({stock}) + 3", day="2024-06-20", series="BOX2"),
        standard(f"{ratio} ({stock})", stock=stock, day="2024-06-20"),
    ]
    if stock != "ELM":
        memos.append(memo(1, None, change("ELM", stock, "2024-06-14")))
    assert [doubts(root, *memos) for root in ("OAK1", "BOX2", f"{stock}1")] == [[], [], []]


def test_a_root_with_terms_for_two_splits_shows_that_another_root_was_not_early():
    both = OAK, own("0.05 (ELM) + 3"), own("0.005 (ELM) + 3", day="2024-06-20")
    second = standard("0.1 (ELM)", day="2024-06-20")
    ends_between = own("0.2 (ELM)", series="ASH1", expires="2024-06-14")
    assert doubts("ASH1", ASH, ends_between, second) == [*RAISED, ("2024-06-15", [])]
    assert doubts("ASH1", ASH, ends_between, second, *both) == []
    assert doubts("ASH1", ASH, own("0.2 (ELM)", series="ASH1"), second, *both) == [("2024-06-20", ["ELM"])]


def test_a_correction_or_a_confirmation_ends_the_doubt():
    for mend in (own("0.02 (ELM) + 3", day="2024-06-11"), verdict("confirmations", "OAK1", "2024-06-11")):
        assert doubts("OAK1", OAK, *WRONG["ratio"], mend) == [*RAISED, ("2024-06-11", [])]


def test_an_acquirer_that_takes_the_ticker_is_another_stock():
    yew = memo(101, None, terms("YEW1", "2024-04-08", "0.5 (FIR)", former="YEW"))
    memos = OAK, yew, standard("3 (ELM)"), memo(1, None, change("FIR", "ELM", DAY))
    assert (doubts("YEW1", *memos), doubts("OAK1", *memos)) == ([], RAISED)
    splits_too = standard("0.1 (ELM)", stock="FIR", series="ELM2"), own("1.5 (ELM) + 3")
    assert [doubts(root, *memos, *splits_too) for root in ("YEW1", "OAK1", "ELM1")] == [RAISED, [], []]


@pytest.mark.parametrize(("ratio", "expected"), [("0.985591", []), ("0.975", RAISED)])
def test_two_contracts_under_the_ratio_method_must_have_one_ratio(ratio, expected):
    def notice(series, published):
        return own("ELM", series=series, more=f'ratio = {{cum_date = 2024-06-07, published = "{published}"}}')

    assert doubts("EL6", notice("EL6", ratio), notice("EL8", "0.98559078")) == expected
