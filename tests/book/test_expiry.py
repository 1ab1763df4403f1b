"""The end of a series: its `expires`, or an operator's retirement."""

from datetime import date

import pytest

from adjprice.book.book import Book
from adjprice.book.editing.checks import old_terms
from adjprice.errors import Refusal
from tests.book.helpers import change, day, held, mark, memo, paid, spinco, terms, verdict
from tests.pricing.helpers import at

OAK = memo(100, None, terms("OAK1", "2024-03-11", None, held("OAK", 33, "0.5"), expires="2025-01-17"))


def ends(series, *memos):
    return [day(period) for period in Book(memos).timelines[series] if period.expired]


def test_a_series_lives_to_the_end_of_its_last_day_at_its_market():
    paris = memo(
        1, None, terms("LIN", "2024-03-11", "LIN", expires="2025-01-17"), head='zone = "Europe/Paris"'
    )
    live, expired = Book([paris]).timelines["LIN"]
    assert (expired.start_ns, expired.effective_ns) == (at("2025-01-17T18:00"), live.start_ns)


@pytest.mark.parametrize(
    ("series", "entry"),
    [
        ("OAK1", paid("OAK1", "2024-04-01", OAK=10)),
        ("OAK1", change("OAK", "ELM", "2024-04-01")),
        ("OAK1", terms("OAK1", "2024-04-01", "0.33 (OAK) + 0.05", event="settlement")),
        ("OAK1", terms("OAK1", "2025-01-17", "0.1 (OAK)")),
        ("ELM1", terms("ELM1", "2024-04-01", "0.335 (OAK)", event="renaming", former="OAK1")),
        ("ELM1", terms("ELM1", "2024-04-01", "2 (ELM)", former="OAK1")),
    ],
)
def test_the_expiry_follows_the_contracts(series, entry):
    book = Book([OAK, memo(200, None, entry)])
    assert ends(series, *book.memos.values()) == ["2025-01-18"]
    assert book.latest(series).terms.expires == date(2025, 1, 17)


@pytest.mark.parametrize("expires", ["2024-06-21", "2026-01-16"])
def test_later_terms_may_give_another(expires):
    later = memo(200, None, terms("OAK1", "2024-04-01", "0.1 (OAK)", expires=expires))
    assert [each[:7] for each in ends("OAK1", OAK, later)] == [expires[:7]]


def test_nothing_but_a_new_adjustment_brings_an_ended_root_back():
    late = (
        terms("OAK1", "2025-01-21", "0.33 (OAK) + 0.05", event="settlement"),
        mark("OAK", "2025-01-22", 5),
        change("OAK", "ELM", "2025-01-23"),
        terms("OAK1", "2027-03-01", "2 (OAK)", former="OAK"),
    )
    book = Book([OAK, memo(200, None, *late)])
    assert [(day(each), each.expired) for each in book.timelines["OAK1"]][1:] == [
        ("2025-01-18", True),
        ("2027-03-01", False),
    ]
    assert ("200", "OAK1 has expired by 2025-01-21") in book.unused


def test_a_retirement_ends_a_series_early_and_frees_its_placeholder():
    assert ends("OAK1", OAK, verdict("retirements", "OAK1", "2024-06-08")) == ["2024-06-08"]
    first, second = (
        memo(root, None, terms(f"{root}1", when, None, held(root, 100), spinco(root)))
        for root, when in (("FIR", "2024-03-11"), ("ASH", "2026-03-11"))
    )
    assert ends("ASH1", first, second, verdict("retirements", "FIR1", "2025-01-18")) == []


def test_an_expiry_before_the_terms_is_refused():
    with pytest.raises(Refusal, match="OAK1 expires on 2024-03-08, before its terms take effect"):
        memo(1, None, terms("OAK1", "2024-03-11", "OAK", expires="2024-03-08"))


def test_terms_are_old_after_39_months_unless_they_have_an_expiry():
    book = Book([OAK, memo(200, None, terms("ASH1", "2024-03-11", "2 (ASH)"))])
    assert list(old_terms(book, at("2027-06-11"))) == []
    assert [text.split()[0] for text in old_terms(book, at("2027-06-12"))] == ["ASH1"]
