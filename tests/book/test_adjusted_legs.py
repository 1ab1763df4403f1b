"""A stock is adjusted, and a series that holds it is not. 2024-06-10 is a Monday."""

import pytest

from adjprice.book.advice import why_doubted
from adjprice.book.book import Book
from adjprice.errors import Refusal
from tests.book.helpers import change, doubts, held, mark, memo, paid, period_on, spinco, terms, verdict
from tests.pricing.helpers import at

DAY = "2024-06-10"
OAK = memo(100, None, terms("OAK1", "2024-04-08", "0.5 (ELM) + 3", former="OAK"))
SPLIT = memo(200, None, terms("ELM1", DAY, "0.1 (ELM)", former="ELM"))
RAISED = [(DAY, ["ELM"])]
BETWEEN = [("2024-06-07", ["ELM"]), (DAY, [])]
CVR = held("CVR", 100) + ", placeholder = true"


def elm(formula=None, *holdings, series="ELM1", former="ELM", **more):
    return terms(series, DAY, formula, *holdings, former=former, **more)


def ash(before, after, **more):
    """Another adjusted root, and its next terms."""
    return terms("ASH1", "2024-02-05", before, former="ASH") + terms("ASH1", DAY, after, **more)


EVENTS = {
    "reverse split": elm("0.1 (ELM)"),
    "even split": elm("ELM", series="ELM", strike_divisor=2, contract_multiplier=2),
    "odd split": elm("ELM", multiplier=150, strike_divisor="1.5"),
    "stock dividend": elm("1.02 (ELM)"),
    "spin-off": elm("ELM + 0.2 (YEW)"),
    "spin-off with no ticker": elm(None, held("ELM", 100), spinco()),
    "merger": elm("0.7 (YEW)", series="YEW1"),
    "merger one for one": elm("YEW", series="YEW1"),
    "bought for cash": elm("4.40", series="ELM"),
    "cancelled": elm("0", series="ELM"),
    "dividend in the deliverable": elm("ELM + 1.50"),
    "dividend off the strikes": elm("ELM", series="ELM", strike_reduction="1.50"),
    "ratio": terms("EL6", DAY, "ELM", more='ratio = {cum_date = 2024-06-07, special_dividend = "2"}'),
    "flex root": elm("0.1 (ELM)", series="2ELM1", former="2ELM"),
    "future": elm("ELM", series="ELM1D", former="ELM1D", contract_multiplier=2),
    "another root's holding": ash("2 (ELM) + YEW", "0.2 (ELM) + YEW"),
    "another root's contracts": ash("2 (ELM)", "2 (ELM)", contract_multiplier=2),
    "another root's spin-off": ash("2 (ELM)", "2 (ELM) + YEW"),
    "another root's dividend": ash("2 (ELM) + 1", "2 (ELM) + 4"),
    "another root's buyout": ash("2 (ELM) + YEW", "YEW + 8.80"),
    "split of a root with no history": terms("ELM1", DAY, "0.5 (ELM)", strike_divisor=2),
}


@pytest.mark.parametrize("entries", EVENTS.values(), ids=EVENTS)
def test_an_event_of_a_leg_raises_a_doubt(entries):
    assert doubts("OAK1", OAK, memo(200, None, entries)) == RAISED


@pytest.mark.parametrize("event", ["adjustment", "renaming"])
@pytest.mark.parametrize("renamed", ["2024-06-07", DAY])
def test_a_split_with_a_new_ticker_is_caught_under_that_ticker(event, renamed):
    both = memo(200, None, elm("0.1 (FIR)", series="FIR1", event=event), change("ELM", "FIR", renamed))
    assert doubts("OAK1", OAK, both) == [(DAY, ["FIR"])]
    assert doubts("FIR1", OAK, both) == []


def test_a_root_meets_its_stock_with_punctuation_aside():
    holder = memo(100, None, terms("OAK1", "2024-04-08", "0.5 (ELM.B)", former="OAK"))
    split = memo(200, None, elm("0.1 (ELM.B)", series="ELMB1", former="ELMB"))
    assert doubts("OAK1", holder, split) == [(DAY, ["ELM.B"])]


def test_a_ticker_of_its_own_is_not_another_stocks_class():
    holder = memo(100, None, terms("OAK1", "2024-04-08", "0.5 (E.L)", former="OAK"))
    assert doubts("OAK1", holder, memo(200, None, elm("0.1 (EL)", series="EL1", former="EL"))) == []


def test_a_memo_in_two_steps_tells_of_one_event():
    steps = elm("ELM + 1.50", series="ELM"), terms("ELM", "2024-06-11", "ELM", strike_reduction="1.50")
    assert doubts("OAK1", OAK, memo(200, None, *steps), verdict("confirmations", "OAK1", DAY)) == []


NON_EVENTS = {
    "acquirer": elm("0.7 (ELM)", series="ELM2", former="YEW"),
    "acquirer, one for two": elm("ELM", series="ELM2", former="YEW", contract_multiplier=2),
    "acquirer in a basket": ash("2 (ELM) + YEW", "2.7 (ELM)"),
    "distributed by another stock": ash("YEW + 0.1 (ELM)", "YEW + 0.2 (ELM)")
    + elm("YEW + 0.1 (ELM)", series="YEW1", former="YEW"),
    "another leg of a basket": ash("2 (ELM) + YEW", "2 (ELM) + 0.1 (YEW)"),
    "a basket's cash, from either leg": ash("2 (ELM) + YEW", "2 (ELM) + YEW + 1"),
    "settlement": ash("0.335 (ELM)", "0.33 (ELM) + 0.02", event="settlement"),
    "settlement not called one": ash("0.335 (ELM)", "0.33 (ELM) + 0.02"),
    "a right is paid out": terms("ASH1", "2024-02-05", None, held("ELM", 20), CVR)
    + terms("ASH1", DAY, "0.2 (ELM) + 1"),
    "renaming": elm("FIR", series="FIR", event="renaming") + change("ELM", "FIR", DAY),
    "renaming not called one": elm("FIR", series="FIR") + change("ELM", "FIR", DAY),
    "renaming of an adjusted root": terms("ASH1", "2024-02-05", "2 (ELM) + 1")
    + elm("2 (FIR) + 1", series="FIR2", former="ASH1", event="renaming")
    + change("ELM", "FIR", DAY),
    "a standard series is booked": terms("ELM", DAY, "ELM"),
    "a root with no history": terms("ELM1", DAY, "2.14 (ELM) + 8"),
    "another currency": elm("0.1 (ELM)", currency="EUR"),
    "earlier": terms("ELM1", "2024-04-05", "0.1 (ELM)", former="ELM"),
    "on the series' first day": terms("ELM1", "2024-04-08", "0.1 (ELM)", former="ELM"),
    "no date yet": terms("ELM", None, "4.40"),
}


@pytest.mark.parametrize("entries", NON_EVENTS.values(), ids=NON_EVENTS)
def test_what_is_no_event_of_the_leg_raises_nothing(entries):
    assert doubts("OAK1", OAK, memo(200, None, entries)) == []


def test_another_market_and_a_placeholder_are_other_stocks():
    assert doubts("OAK1", OAK, memo(200, None, elm("0.1 (ELM)"), head='zone = "Europe/Paris"')) == []
    assert doubts("OAK1", OAK, memo(200, None, elm("0.1 (ELM)"), head='zone = "America/Chicago"'))
    rights = memo(100, None, terms("OAK1", "2024-04-08", None, held("OAK", 100), CVR))
    assert doubts("OAK1", rights, memo(200, None, elm("0.1 (CVR)", series="CVR1", former="CVR"))) == []


def own(day):
    return memo(201, None, terms("OAK1", day, "0.05 (ELM) + 3"))


@pytest.mark.parametrize("day", ["2024-05-20", "2024-06-07"])
def test_the_series_own_memo_of_an_earlier_date_is_doubted_until_the_other(day):
    assert doubts("OAK1", OAK, SPLIT, own(day)) == [(day, ["ELM"]), (DAY, [])]


@pytest.mark.parametrize("day", ["2024-06-11", "2024-07-01"])
def test_a_later_memo_clears_the_doubt_and_raises_none_on_the_others(day):
    assert doubts("OAK1", OAK, SPLIT, own(day)) == [*RAISED, (day, [])]
    assert doubts("ELM1", OAK, SPLIT, own(day)) == []


def test_terms_for_another_event_just_before_do_not_answer():
    assert doubts("OAK1", OAK, SPLIT, own("2024-05-10")) == RAISED
    merger = memo(100, None, terms("OAK1", "2024-06-07", "0.5 (ELM)", former="OAK"))
    assert doubts("OAK1", merger, SPLIT) == RAISED
    again = memo(300, None, terms("ELM1", "2024-06-11", "0.1 (ELM) + 0.20"))
    assert doubts("OAK1", OAK, SPLIT, own(DAY), again) == [("2024-06-11", ["ELM"])]


BASKET = memo(100, None, terms("OAK1", "2024-04-08", "0.5 (ELM) + 0.1 (YEW)", former="OAK"))
# The basket's own terms for some of the events.
LIKE_TERMS = {
    "reverse split": "0.05 (ELM) + 0.1 (YEW)",
    "even split": "ELM + 0.1 (YEW)",
    "odd split": "0.75 (ELM) + 0.1 (YEW)",
    "spin-off": "0.5 (ELM) + 0.2 (YEW)",
    "dividend in the deliverable": "0.5 (ELM) + 0.1 (YEW) + 0.75",
}


@pytest.mark.parametrize("event", LIKE_TERMS)
@pytest.mark.parametrize("answered", LIKE_TERMS)
def test_terms_of_the_day_before_answer_only_the_event_that_they_match(event, answered):
    early = memo(201, None, terms("OAK1", "2024-06-07", LIKE_TERMS[answered]))
    both_split = "split" in event and "split" in answered
    expected = BETWEEN if event == answered else BETWEEN[:1] if both_split else RAISED
    assert doubts("OAK1", BASKET, early, memo(200, None, EVENTS[event])) == expected


def test_a_dividend_is_one_event_in_either_form_but_not_in_another_amount():
    event = memo(200, None, EVENTS["dividend off the strikes"])
    for formula, expected in (("0.5 (ELM) + 3.75", BETWEEN), ("0.5 (ELM) + 3.10", RAISED)):
        assert doubts("OAK1", OAK, event, memo(201, None, terms("OAK1", "2024-06-07", formula))) == expected


def test_a_merger_is_no_answer_though_its_terms_omit_the_former_root():
    assert doubts("ELM2", SPLIT, memo(100, None, terms("ELM2", "2024-06-07", "0.7 (ELM)"))) == RAISED


@pytest.mark.parametrize(
    "later", [change("ELM", "CVR", "2024-07-01"), terms("ASH1", "2024-07-01", None, held("ASH", 100), CVR)]
)
def test_a_book_that_needs_a_new_ticker_to_free_its_placeholder_opens_in_doubt(later):
    rights = memo(100, None, terms("OAK1", "2024-04-08", None, held("ELM", 50), CVR, former="OAK"))
    renamed = memo(200, None, change("CVR", "FIR", DAY))
    assert doubts("OAK1", rights, renamed) == []
    assert doubts("OAK1", rights, renamed, memo(300, None, later)) == [(DAY, ["FIR"])]
    with pytest.raises(Refusal, match="OAK1"):
        Book([rights, memo(300, None, later)])


def test_a_book_opens_where_a_stock_took_the_name_of_a_placeholder_with_no_history():
    roots = [
        memo(stock, None, terms(f"{stock}1", DAY, None, held(stock, 50), CVR, event="renaming"))
        for stock in ("ELM", "FIR")
    ]
    book = Book([*roots, memo(300, None, change("FIR", "CVR", "2024-06-03"))])
    assert [book.latest(root).sources[1].marks_only for root in ("ELM1", "FIR1")] == [True, True]


def test_the_doubt_outlives_settlements_marks_and_renamings():
    memos = (
        memo(100, None, terms("OAK1", "2024-04-08", None, held("ELM", 50, "0.5"), former="OAK")),
        SPLIT,
        memo("desk", None, paid("OAK1", "2024-06-11", ELM=4), mark("ELM", "2024-06-12", 40)),
        memo(300, None, change("ELM", "FIR", "2024-06-13")),
        memo(301, None, terms("FIR2", "2024-06-14", "0.5 (FIR) + 0.02", event="renaming", former="OAK1")),
        memo(302, None, terms("FIR2", "2024-06-17", "0.5 (FIR) + 0.03", event="settlement")),
    )
    assert doubts("OAK1", *memos) == [*RAISED, ("2024-06-13", ["FIR"]), ("2024-06-14", [])]
    assert doubts("FIR2", *memos) == [("2024-06-14", ["FIR"])]


def test_a_settlement_with_the_new_number_of_shares_answers_it_and_takes_no_earlier_trade():
    memos = OAK, SPLIT, memo(300, None, terms("OAK1", "2024-06-17", "0.05 (ELM) + 3", event="settlement"))
    assert doubts("OAK1", *memos) == [*RAISED, ("2024-06-17", [])]
    assert period_on("OAK1", "2024-06-17", *memos).sources[0].windows[0].from_ns == at("2024-06-17")


@pytest.mark.parametrize(
    ("day", "expected"), [("2024-06-07", RAISED), (DAY, []), ("2024-06-12", [*RAISED, ("2024-06-12", [])])]
)
def test_a_confirmation_clears_what_was_raised_until_then(day, expected):
    assert doubts("OAK1", OAK, SPLIT, verdict("confirmations", "OAK1", day)) == expected


def test_a_confirmation_follows_the_contracts_to_their_new_root():
    renamed = memo(300, None, terms("ASH2", "2024-07-01", "0.5 (ELM) + 3", event="renaming", former="OAK1"))
    period = period_on("ASH2", "2024-07-01", OAK, SPLIT, verdict("confirmations", "OAK1", DAY), renamed)
    assert (period.confirmed_ns, period.doubts) == (at(DAY), ())


def test_the_doubt_keeps_the_terms_and_names_its_cause():
    before, after = Book([OAK, SPLIT]).timelines["OAK1"]
    assert (after.effective_ns, after.terms, after.sources) == (before.start_ns, before.terms, before.sources)
    (text,) = why_doubted(after)
    assert text.startswith("OAK1 holds ELM, which memo 200 adjusts from 2024-06-10")
