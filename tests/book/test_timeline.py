"""Settlements, symbol changes, placeholders and marks, laid on each series' timeline."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adjprice.book.book import Book
from adjprice.errors import Refusal
from adjprice.pricing.engine import Engine
from tests.book.helpers import change, held, history, mark, memo, paid, period_on, spinco, terms
from tests.pricing.helpers import feed, tick

MERGER = memo(100, "2024-03-01", terms("OAK1", "2024-03-11", None, held("OAK", 33, "0.5")))
SPIN_OFF = memo(200, "2024-03-01", terms("FIR1", "2024-03-11", None, held("FIR", 100), spinco("Cone AG")))
NAMED = memo("name-1", None, change("SpinCo", "CONE", "2024-03-13", "FIR1"))


def own(*entries):
    return memo("desk-1", None, *entries, head='source = "operator"')


def ratio(more=""):
    method = f'ratio = {{cum_date = 2024-03-08, special_dividend = "2"{more}}}'
    return terms("LIN", "2024-03-11", "LIN", more=method)


@pytest.mark.parametrize(
    ("price", "cash", "formula"),
    [
        ("10.01", "", "0.33 (OAK) + 0.0501"),
        ("10.009", "", "0.33 (OAK) + 0.05"),
        ("10", 'deliverable.cash = "850"', "0.33 (OAK) + 8.55"),
        ("10", 'deliverable.fee = "0.09"', "0.33 (OAK) + 0.0491"),
        ("0.1", 'deliverable.fee = "0.09"', "0.33 (OAK)"),
    ],
)
def test_cash_in_lieu_is_rounded_for_the_contract_and_pays_its_fee(price, cash, formula):
    merger = memo(100, None, terms("OAK1", "2024-03-11", None, held("OAK", 33, "0.5"), more=cash))
    final = period_on("OAK1", "2024-03-14", merger, own(paid("OAK1", "2024-03-14", OAK=price)))
    assert (str(final.formula), final.provisional) == (formula, False)


def test_a_settlement_follows_a_reissue_of_its_terms():
    reissue = memo(
        101, "2024-03-12", terms("OAK1", "2024-03-11", None, held("OAK", 33, "0.7")), head="reissue = true"
    )
    assert (
        history("OAK1", MERGER, reissue, own(paid("OAK1", "2024-03-14", OAK=10)))[-1][1]
        == "0.33 (OAK) + 0.07"
    )


def test_the_price_of_a_second_fraction_stands_when_the_first_is_settled_officially():
    two = memo(100, None, terms("OAK1", "2024-03-11", None, held("OAK", 33, "0.5"), held("ELM", 0, "0.25")))
    half = terms(
        "OAK1",
        "2024-03-13",
        None,
        held("OAK", 33),
        held("ELM", 0, "0.25"),
        event="settlement",
        more="deliverable.cash = 6",
    )
    memos = two, memo(110, None, half), own(paid("OAK1", "2024-03-14", OAK=10, ELM=8))
    assert history("OAK1", *memos)[-1][1] == "0.33 (OAK) + 0.08"


def test_a_renaming_that_repeats_the_fraction_keeps_the_operators_settlement():
    renamed = terms("ELM1", "2024-03-20", None, held("ELM", 33, "0.5"), event="renaming", former="OAK1")
    memos = (
        MERGER,
        own(paid("OAK1", "2024-03-14", OAK=10)),
        memo(110, None, renamed, change("OAK", "ELM", "2024-03-20")),
    )
    assert history("ELM1", *memos) == [("2024-03-20", "0.33 (ELM) + 0.05", "desk-1")]
    assert history("OAK1", *memos)[-1] == ("2024-03-20", "became ELM1", "desk-1")


def test_a_further_adjustment_waits_for_a_price_of_its_own():
    again = memo(300, None, terms("OAK1", "2025-01-06", None, held("OAK", 16, "0.5")))
    assert period_on("OAK1", "2025-01-06", MERGER, again, own(paid("OAK1", "2024-03-14", OAK=10))).provisional


@pytest.mark.parametrize(
    ("final", "expected"), [(', published = "0.97"', "0.97"), (', cum_price = "50"', "0.96")]
)
def test_a_final_notice_overrides_the_operators_cum_price(final, expected):
    memos = memo(1, "2024-03-01", ratio()), own(paid("LIN", "2024-03-11", LIN=100))
    assert period_on("LIN", "2024-03-11", *memos).strike_ratio == Decimal("0.98")
    official = memo(2, "2024-03-08", ratio(final))
    assert period_on("LIN", "2024-03-11", *memos, official).strike_ratio == Decimal(expected)


def test_the_operator_can_correct_a_close():
    closes = {("LIN", "USD", date(2024, 3, 8)): Decimal(50)}
    book = Book([memo(1, None, ratio()), own(paid("LIN", "2024-03-11", LIN=100))], closes)
    assert book.timelines["LIN"][-1].strike_ratio == Decimal("0.98")


def test_every_series_that_holds_a_stock_follows_its_new_symbol_with_its_price():
    other = memo(101, None, terms("ASH1", "2024-03-11", "ASH + 2 (OAK)"))
    engine = Engine(
        Book([MERGER, other, memo(110, None, change("OAK", "ELM", "2024-03-12"))]), stale_after_ns=10**15
    )
    feed(engine, tick("OAK", "10", "2024-03-11T15:00"), tick("ASH", "5", "2024-03-11T15:00"))
    carried = feed(engine, tick("OAK", "99", "2024-03-12T10:00"))
    assert [(each.formula, each.price) for each in carried] == [
        ("ASH + 2 (ELM)", "25.00"),
        ("0.335 (ELM)", "3.35"),
    ]
    assert [each.price for each in feed(engine, tick("ELM", "20", "2024-03-12T10:01"))] == ["45.00", "6.70"]


def test_a_ticker_handed_on_in_one_instant_moves_each_stock_once():
    moves = change("OAK", "ELM", "2024-04-01"), change("ELM", "YEW", "2024-04-01")
    memos = MERGER, memo(101, None, terms("ELM1", "2024-03-11", "2 (ELM)")), memo(110, None, *moves)
    assert [history(series, *memos)[-1][1] for series in ("OAK1", "ELM1")] == ["0.335 (ELM)", "2 (YEW)"]


def test_a_symbol_change_leaves_other_markets_and_later_users_of_the_ticker_alone():
    abroad = memo(
        "CA1", None, terms("OAK", "2024-03-11", "OAK", currency="EUR"), head='zone = "Europe/Paris"'
    )
    later = memo(900, None, terms("OAK2", "2030-01-07", "2 (OAK)"))
    memos = abroad, later, memo(110, None, change("OAK", "ELM", "2024-04-01"))
    assert [history(series, *memos)[-1][1] for series in ("OAK", "OAK2")] == ["OAK", "2 (OAK)"]


def other_spin_off(company, series="ASH1", parent="ASH", day="2024-06-03"):
    return memo(300, None, terms(series, day, None, held(parent, 100), spinco(company)))


@pytest.mark.parametrize("company", ["Key Inc.", None])
def test_a_second_company_under_a_placeholder_is_refused_until_the_first_is_named(company):
    with pytest.raises(Refusal, match=r"FIR1 .* ASH1 .* adjprice memo name SpinCo TICKER --at 2024-06-03"):
        Book([SPIN_OFF, other_spin_off(company)])
    assert history("ASH1", SPIN_OFF, NAMED, other_spin_off(company))[-1][1] == "ASH + 0.2 (SpinCo)"


@pytest.mark.parametrize(
    "second", [other_spin_off("CONE A.G."), other_spin_off(None, "2FIR1", "FIR", "2024-03-11")]
)
def test_two_memos_may_share_a_placeholder_for_one_company(second):
    assert len(Book([SPIN_OFF, second]).timelines) == 2


def test_a_later_memo_that_still_writes_the_placeholder_keeps_its_ticker():
    settled = terms("FIR1", "2024-03-20", None, held("FIR", 100), spinco(), event="settlement")
    assert history("FIR1", SPIN_OFF, NAMED, memo(210, None, settled))[-1] == (
        "2024-03-20",
        "FIR + 0.2 (CONE)",
        "210",
    )


@pytest.mark.parametrize("kept", [(), (held("CONE", 20),)])
def test_a_second_spin_off_does_not_take_the_ticker_of_the_first(kept):
    second = memo(
        300, None, terms("FIR1", "2025-01-06", None, held("FIR", 100), *kept, spinco("Bark plc", 50))
    )
    assert history("FIR1", SPIN_OFF, NAMED, second)[-1][1].endswith("0.5 (SpinCo)")


def marks_of(when, *memos):
    return [source.mark for source in period_on("FIR1", when, SPIN_OFF, *memos).sources]


def test_a_mark_outlives_a_naming_but_not_its_clearing_or_an_adjustment():
    marked = own(mark("SPINCO", "2024-03-12", 12))
    assert marks_of("2024-03-11", marked) == [None, None]
    assert marks_of("2024-03-14", marked, NAMED) == [None, 12]
    assert marks_of("2024-03-14", marked, NAMED, memo("clear", None, mark("CONE", "2024-03-14"))) == [
        None,
        None,
    ]
    split = memo(300, None, terms("FIR1", "2024-03-14", "2 (FIR) + 0.2 (CONE)"))
    assert marks_of("2024-03-14", marked, NAMED, split) == [None, None]


DAYS = st.integers(0, 5).map(lambda days: date(2024, 3, 11) + timedelta(days))
ROOTS, STOCKS = st.sampled_from(["OAK1", "OAK2", "ELM1"]), st.sampled_from(["OAK", "ELM"])
ENTRIES = st.one_of(
    st.builds(
        lambda series, day, stock, part, event, former: terms(
            series, day, None, held(stock, 9, part), event=event, former=former
        ),
        ROOTS,
        st.none() | DAYS,
        STOCKS,
        st.sampled_from(["0", "0.5"]),
        st.sampled_from(["adjustment", "settlement", "renaming"]),
        ROOTS,
    ),
    st.builds(lambda day, pair: change(*pair, day), DAYS, st.permutations(["OAK", "ELM"])),
    st.builds(
        lambda series, day, price: paid(series, day, OAK=price, ELM=price), ROOTS, DAYS, st.integers(1, 9)
    ),
    st.builds(mark, STOCKS, DAYS, st.integers(0, 3)),
)
HEADS = st.sampled_from(
    ["", "reissue = true", "anticipated = true", "recap = true", 'replaces = ["9"]', 'source = "operator"']
)


@settings(max_examples=200)
@given(st.lists(st.tuples(st.none() | DAYS, ENTRIES, HEADS), min_size=2, max_size=9), st.randoms())
def test_the_order_of_adding_does_not_matter(parts, random):
    memos = [memo(number, issued, entry, head=head) for number, (issued, entry, head) in enumerate(parts, 8)]
    one, other = Book(memos), Book(random.sample(memos, len(memos)))
    assert (one.timelines, one.replaced_by, one.unused) == (other.timelines, other.replaced_by, other.unused)
    for periods in one.timelines.values():
        starts = [period.start_ns for period in periods]
        assert starts == sorted(set(starts))


def with_right(symbol="CVR"):
    right = held(symbol, 100) + ", placeholder = true"
    return memo(100, None, terms("OAK1", "2024-03-11", None, held("OAK", 50), right))


@pytest.mark.parametrize(
    ("symbol", "marks_only"),
    [("CVR", True), ("CVRs", True), ("TBD", True), ("CVR.A", True), ("SpinCo", False), ("NewCo", False)],
)
def test_a_placeholder_that_could_be_a_ticker_takes_only_marks(symbol, marks_only):
    sources = period_on("OAK1", "2024-03-11", with_right(symbol)).sources
    assert [source.marks_only for source in sources] == [False, marks_only]


def test_a_named_placeholder_takes_no_trade_of_the_company_whose_ticker_it_borrowed():
    book = Book([with_right(), own(change("CVR", "OAKR", "2024-03-12", "OAK1"))])
    engine = Engine(book, stale_after_ns=10**15)
    feed(engine, tick("OAK", "10", "2024-03-11T15:00"), tick("CVR", "18", "2024-03-11T15:00"))
    assert feed(engine, tick("OAK", "10", "2024-03-12T10:00"))[-1].price is None
    assert feed(engine, tick("OAKR", "1", "2024-03-12T10:01"))[-1].price == "6.00"


def test_a_placeholder_and_the_company_of_that_ticker_share_no_mark_or_renaming():
    listed = memo(101, None, terms("CVR1", "2024-03-11", "2 (CVR)"))
    memos = (
        with_right(),
        listed,
        own(mark("CVR", "2024-03-12", 1)),
        memo(110, None, change("CVR", "ELM", "2024-03-13")),
    )
    right, stock = (period_on(series, "2024-03-14", *memos) for series in ("OAK1", "CVR1"))
    assert (str(right.formula), right.sources[1].mark) == ("0.5 (OAK) + CVR", 1)
    assert (str(stock.formula), stock.sources[0].mark) == ("2 (ELM)", None)
