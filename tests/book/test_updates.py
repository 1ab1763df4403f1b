"""An update replaces its own event and no other; where that cannot be told, it is a conflict."""

import random
from datetime import date, timedelta

import pytest

from adjprice.book.book import Book
from adjprice.book.editing.checks import conflicts
from tests.book.helpers import change, held, history, memo, spinco, terms

REISSUE = "reissue = true"
FIRST = memo(10, "2024-05-29", terms("ELM1", "2024-05-30", "0.1 (ELM)", former="ELM"))
SECOND_TERMS = (
    terms("ELM2", "2024-06-10", "0.1 (ELM)", former="ELM"),
    terms("ELM1", "2024-06-10", "0.01 (ELM)"),
)
SECOND = memo(20, "2024-06-07", *SECOND_TERMS)


def outcome(*memos):
    book = Book(memos)
    return book.replaced_by, [names for names, _ in conflicts(book)]


def test_the_update_of_a_later_split_leaves_the_first_without_its_own_original():
    assert outcome(FIRST, memo(30, "2024-06-08", *SECOND_TERMS, head=REISSUE)) == ({}, [])


def test_the_update_of_the_earlier_split_leaves_the_later():
    update = memo(30, "2024-06-11", terms("ELM1", "2024-05-31", "0.1 (ELM)", former="ELM"), head=REISSUE)
    assert outcome(FIRST, SECOND, update) == ({"10": "30"}, [])


def test_a_later_split_leaves_anticipated_terms_that_took_effect():
    early = memo(10, None, terms("ELM1", "2024-05-30", "0.1 (ELM)", former="ELM"), head="anticipated = true")
    assert outcome(early, SECOND) == ({}, [])


def test_an_update_leaves_the_other_event_of_a_file_that_holds_two():
    both = memo(
        10, "2024-01-02", terms("OAK1", "2024-01-08", "OAK + 1"), terms("OAK1", "2024-06-10", "OAK + 3")
    )
    update = memo(30, "2024-06-07", terms("OAK1", "2024-06-10", "OAK + 4"), head=REISSUE)
    assert [formula for _, formula, _ in history("OAK1", both, update)] == ["OAK + 1", "OAK + 4"]


def test_a_corrected_settlement_replaces_the_first_whatever_its_date_and_cash():
    first, second = (
        memo(name, day, terms("OAK1", day, f"0.33 (OAK) + {cash}", event="settlement"), head=head)
        for name, day, cash, head in ((10, "2024-03-18", "0.05", ""), (20, "2024-03-19", "0.06", REISSUE))
    )
    assert outcome(first, second) == ({"10": "20"}, [])


ONE = memo(10, "2024-03-01", terms("OAK1", "2024-03-11", "OAK + 1"))
TWO = memo(20, "2024-03-04", terms("OAK1", "2024-03-20", "OAK + 3"))


@pytest.mark.parametrize(("issued", "earlier"), [("2024-03-05", [ONE, TWO]), ("2024-03-12", [ONE])])
def test_an_update_that_shares_neither_date_nor_amounts_is_a_conflict_until_it_names_its_memo(
    issued, earlier
):
    entry = terms("OAK1", "2024-03-14", "OAK + 2")
    names = {each.memo for each in earlier}
    assert outcome(*earlier, memo(30, issued, entry, head=REISSUE)) == ({}, [{"30", *names}])
    assert outcome(*earlier, memo(30, issued, entry, head=f'{REISSUE}\nreplaces = ["10"]')) == (
        {"10": "30"},
        [],
    )


def test_a_book_that_stands_only_if_the_update_replaces_still_opens():
    first, update = (
        memo(name, "2024-03-01", terms(root, day, None, held("FIR", 100), spinco(), former="FIR"), head=head)
        for name, root, day, head in ((10, "FIR1", "2024-03-11", ""), (20, "FIR2", "2024-03-14", REISSUE))
    )
    assert outcome(first, update) == ({"10": "20"}, [{"10", "20"}])


def invented_history(chance):
    """Events of one stock, each as its memo and then its updates: (issued, event, update, terms)."""
    keeps_root, day, told = chance.random() < 0.5, date(2024, 1, 15), []
    for event in range(1, chance.randint(2, 4) + 1):
        day += timedelta(chance.randint(7, 25))
        issued, effective, cents = day - timedelta(chance.randint(1, 12)), day, 0
        for update in range(chance.randint(1, 3)):
            if update:
                issued += timedelta(chance.randint(0, 9))
                mended = chance.choice(["date", "amount", "both"])
                effective = effective if mended == "amount" else day + timedelta(chance.randint(-3, 3))
                cents += mended != "date"
            roots = {"series": "ELM1"} if keeps_root else {"series": f"ELM{event}", "former": "ELM"}
            entry = terms(effective=effective, formula=f"ELM + {event}.0{cents}", **roots)
            told.append((issued, event, update, entry))
    return keeps_root, sorted(told)


def test_in_random_histories_each_event_keeps_its_last_word_or_a_conflict_is_reported():
    chance, decided = random.Random(11), 0
    for _ in range(300):
        keeps_root, told = invented_history(chance)
        memos = [
            memo(number, issued, entry, head=REISSUE * bool(update))
            for number, (issued, _, update, entry) in enumerate(told, 100)
        ]
        event_of = {each.memo: event for each, (_, event, _, _) in zip(memos, told, strict=True)}
        book = Book(chance.sample(memos, len(memos)))
        assert book.timelines == Book(memos).timelines
        assert all(event_of[old] == event_of[new] for old, new in book.replaced_by.items()), told
        if any(conflicts(book)):
            assert keeps_root, told
        else:
            decided += keeps_root
            last_words = {event: name for name, event in event_of.items()}
            assert {each.memo for each in book.standing if each.terms} == set(last_words.values()), told
    assert decided > 30


@pytest.mark.parametrize("head", ["", "reissue = true"])
@pytest.mark.parametrize("merges", ["2024-06-20", None])
def test_a_dividend_does_not_replace_an_anticipated_merger(merges, head):
    merger = memo(
        100, "2024-05-01", terms("YEW1", merges, "0.5 (YEW)", former="ELM"), head="anticipated = true"
    )
    dividend = memo(200, "2024-06-05", terms("ELM", "2024-06-10", "ELM", strike_reduction="0.5"), head=head)
    book = Book([merger, dividend])
    assert (book.standing, book.undecided) == ([merger, dividend], {})


def test_the_update_of_a_dividend_leaves_a_split_that_is_still_to_come():
    split = memo(
        100, "2024-06-03", terms("ELM", "2024-06-17", "ELM", strike_divisor=2, contract_multiplier=2)
    )
    dividend = terms("ELM", "2024-06-10", "ELM", strike_reduction="0.5")
    update = memo(200, "2024-06-05", dividend, head="reissue = true")
    assert history("ELM", split, update) == [("2024-06-10", "ELM", "200"), ("2024-06-17", "ELM", "100")]


def test_an_anticipated_memo_gives_way_where_a_change_of_ticker_cannot_stand_beside_it():
    early = memo(
        100, "2024-06-03", terms("ELM1", "2024-06-03", "ELM + YEW", former="ELM"), head="anticipated = true"
    )
    final = memo(200, "2024-06-10", terms("ELM2", "2024-06-12", "0.1 (FIR)", former="ELM"))
    book = Book([early, final, memo(300, "2024-06-10", change("ELM", "YEW", "2024-06-11"))])
    assert (book.replaced_by, book.undecided) == ({"100": "200"}, {"200": ["100"]})
