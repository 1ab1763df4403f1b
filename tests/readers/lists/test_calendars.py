"""Calendars against a book. 2024-06-10 is a Monday; all but the vendors' own replies are invented."""

import json
from datetime import date

import pytest

from adjprice.book.book import Book
from adjprice.book.toml_form import format_memo, parse_memo
from adjprice.errors import Refusal
from adjprice.readers.lists.importing import Import
from adjprice.readers.lists.read import read_list
from tests.book.helpers import change, doubts, held, memo, spinco, terms, verdict
from tests.pricing.helpers import at

DAY = "2024-06-10"
RAISED = [(DAY, ["ELM"])]
OAK = memo(100, None, terms("OAK1", "2024-04-08", "0.5 (ELM) + 3", former="OAK"))
SPLIT = f"ELM,{DAY},split,1:10"


def table(*rows):
    return "\n".join(["symbol,ex_date,action,ratio,amount", *rows])


def massive(*days, new=1, old=10):
    splits = [{"ticker": "ELM", "execution_date": day, "split_from": old, "split_to": new} for day in days]
    return json.dumps({"results": splits})


def read(text):
    return read_list(text if isinstance(text, bytes) else text.encode(), "file", date(2024, 1, 1))


def imported(memos, *texts):
    result = Import(Book(memos))
    result.take_calendars([read(text) for text in texts], 0)
    written = (parse_memo(format_memo(each), "written") for each in result.memos)
    return list({each.memo: each for each in (*memos, *written)}.values())


def own(formula=None, *holdings, day=DAY, **more):
    return memo(f"own-{day[:10]}", None, terms("OAK1", day, formula, *holdings, **more))


def verdicts(memos, day):
    result = Import(Book(memos))
    result.take_calendars([], at(day))
    return [verdict for verdict, series in result.verdicts.items() for _ in series]


def test_the_vendors_replies_give_what_an_exchange_adjusts_for(shared):
    def actions(name):
        found = read((shared / "actions" / name).read_bytes())
        assert not found.bad
        return list(map(str, found.entries))

    assert actions("alpaca-page-1.json") == [
        "MNTS's split of 1 for 50 on 2023-08-24",
        "SRE's split of 2 for 1 on 2023-08-22",
        "TPBAU's merger on 2023-03-01",
        "MSBC's split of 1.05 for 1 on 2023-05-19",
        "JUPW's spin-off of 1 for 19.35 on 2023-08-15",
        "GLOP's merger on 2023-07-17",
        "LSI's merger on 2023-07-20",
        "MLVF's merger on 2023-07-18",
        "ORPHY's merger on 2023-06-13",
        "ATNXQ's merger on 2023-10-11",
        "IFN's spin-off on 2024-04-17",
    ]
    assert actions("alpaca-page-2.json") == actions("massive-dividends.json") == []
    assert "BRW's split of 1 for 2 on 2022-05-20" in actions("massive-splits.json")


def test_only_a_special_dividend_is_taken_from_pages_in_a_row():
    dividend = {"ticker": "ELM", "ex_dividend_date": DAY, "cash_amount": 1.5}
    pages = [[], [dividend | {"dividend_type": "CD"}, dividend | {"dividend_type": "SC"}, dividend]]
    found = read("".join(json.dumps({"results": each, "next_url": "more"}) for each in pages))
    assert list(map(str, found.entries)) == ["ELM's special dividend of 1.50 on 2024-06-10"]
    assert (found.notes, found.bad) == (
        ["more pages follow it"],
        [("ELM", "file, page 2, action 3: dividend_type is missing")],
    )
    with pytest.raises(Refusal, match=r"page 2 is not a calendar.*limit"):
        read(massive(DAY) + '{"error": "over the limit"}')


@pytest.mark.parametrize(
    "text",
    [
        "ELM.B,2024-06-18,split,1:10\nFIR,2024-06-10,special_dividend,,1.5",
        "Actions\r\n\r\nSymbol;Ex Date;Action;Amount;Ratio\r\nelm/b;18.06.2024;Split;;01:10\r\n"
        "fir;10.06.2024;Special Dividend;1,50;\r\n".encode("utf-16"),
        "\ufeffEX-DATE\tSYMBOL\tACTION\tRATIO\tAMOUNT\n6/18/2024\tELM B\tSPLIT\t1-for-10\n"
        "Jun 10, 2024\tFIR\tspecial-dividend\t\t$1.50",
    ],
)
def test_a_table_is_read_however_it_was_saved(text):
    assert list(map(str, read(text).entries)) == [
        "ELM.B's split of 1 for 10 on 2024-06-18",
        "FIR's special dividend of 1.50 on 2024-06-10",
    ]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("ELM,06/10/2024,split,1:10", "could be two"),
        ("ELM,0001-01-01,split,1:10", "from 1970"),
        (f"ELM,{DAY},split,0.1", "new to old"),
        (f"ELM,{DAY},split,1:0", "more than zero"),
        (f"ELM,{DAY},splat", "expected split"),
        (f"ELM,{DAY},special_dividend,1,50", "check the columns"),
        (f"ELM,{DAY},special_dividend,,1,50", "6 cells"),
        (f'ELM,{DAY},special_dividend,,"1,250"', "thousands"),
        (f"ELM,{DAY},special_dividend,,-1", "more than zero"),
        (f"=ELM,{DAY},merger", "not a symbol"),
        (f"ELM.,{DAY},merger", "not a symbol"),
    ],
)
def test_a_row_that_is_unclear_is_refused_alone(row, cause):
    found = read(table(row, f"FIR,{DAY},merger"))
    assert [each.symbol for each in found.entries] == ["FIR"]
    assert found.bad[0].cause.startswith("file, line 2: ")
    assert cause in found.bad[0].cause


ANSWERS = {
    "split,1:10": ["0.05 (ELM) + 3", "0.05 (ELM) + 0.1 (FIR) + 3"],
    "split,1:3": ["0.17 (ELM) + 3", "0.16 (ELM) + 3.08", "0.166667 (ELM) + 3"],
    "spin_off": ["0.5 (ELM) + 0.1 (FIR) + 3"],
    "special_dividend,,1.50": ["0.5 (ELM) + 3.75"],
    "merger": ["0.35 (FIR) + 3", "5.20"],
}


@pytest.mark.parametrize("action", ANSWERS)
def test_an_action_is_due_then_uncovered_until_terms_bear_it_out(action):
    memos = imported([OAK], table(f"ELM,{DAY},{action}"))
    assert doubts("OAK1", *memos) == RAISED
    assert (verdicts(memos, "2024-06-09T23:59"), verdicts(memos, DAY)) == (["due"], ["uncovered"])
    for formula in ANSWERS[action]:
        assert doubts("OAK1", *memos, own(formula)) == []
        assert verdicts([*memos, own(formula)], "2024-06-03") == ["covered"]
    for formula in ("0.02 (ELM) + 3", "0.5 (ELM) + 3.10", "0.5 (ELM) + 3"):
        assert doubts("OAK1", *memos, own(formula)) == RAISED
        assert verdicts([*memos, own(formula)], "2024-06-03") == ["due"]
    assert verdicts([*memos, verdict("confirmations", "OAK1", DAY)], "2024-06-03") == ["covered"]


@pytest.mark.parametrize(
    ("rows", "answer"),
    [
        (["split,1:4", "spin_off,1:2"], own("0.125 (ELM) + 0.25 (FIR) + 3")),
        (["split,1:10", "special_dividend,,2"], own("0.05 (ELM) + 4")),
        (["special_dividend,,1", "special_dividend,,2"], own("0.5 (ELM) + 4.50")),
        (["special_dividend,,1"], own("0.5 (ELM) + 3", strike_reduction="0.50")),
        (["spin_off,1:5"], own(None, held("ELM", 50), spinco(shares=10), more='deliverable.cash = "300"')),
        (["split,2:1"], own("0.5 (ELM) + 1.50", contract_multiplier=2, strike_divisor=2)),
        (["split,1:10"], own("0.05 (ELM) + 3", day=f"{DAY}T09:30:00-04:00")),
        (["split,1:10"], own("0.05 (ELM) + 3", day="2024-06-08")),
        (["merger"], memo(1, None, terms("FIR2", DAY, "0.35 (FIR) + 3", former="OAK1"))),
        (["merger"], memo(1, None, change("ELM", "FIR", DAY))),
        (["merger"], memo(1, None, change("FIR", "ELM", DAY), terms("OAK1", DAY, "1.5 (ELM) + 3"))),
        (["split,1:10"], memo(1, None, change("ELM", "FIR", DAY), terms("OAK1", DAY, "0.05 (FIR) + 3"))),
    ],
)
def test_a_right_book_raises_nothing(rows, answer):
    assert doubts("OAK1", *imported([OAK, answer], table(*(f"ELM,{DAY},{row}" for row in rows)))) == []


@pytest.mark.parametrize("symbol", ["ELM", "FIR"])
def test_a_split_with_a_new_ticker_is_caught_under_either(symbol):
    memos = imported([OAK, memo(1, None, change("ELM", "FIR", DAY))], table(f"{symbol},{DAY},split,1:10"))
    assert doubts("OAK1", *memos) == [(DAY, ["FIR"])]


def test_the_calendar_doubts_a_standard_root_too_and_clears_nothing():
    elm = memo(200, None, terms("ELM1", DAY, "0.04 (ELM)", former="ELM"))
    memos = imported([OAK, elm, own("0.05 (ELM) + 3")], table(SPLIT))
    assert doubts("ELM1", *memos) == doubts("OAK1", *memos) == RAISED


@pytest.mark.parametrize("day", [DAY, "2024-06-17"])
def test_a_split_that_is_listed_twice_is_doubted_only_between_its_dates(day):
    memos = imported([OAK, own("0.05 (ELM) + 3", day=day)], massive(DAY, "2024-06-17"))
    assert doubts("OAK1", *memos) == [*RAISED, ("2024-06-17", [])]
    assert verdicts(memos, "2024-06-17") == ["covered"]


def test_two_equal_dividends_need_two_memos():
    rows = (f"ELM,{day},special_dividend,,1" for day in (DAY, "2024-06-17"))
    assert doubts("OAK1", *imported([OAK, own("0.5 (ELM) + 3.50")], table(*rows))) == [
        ("2024-06-17", ["ELM"])
    ]


def test_a_dividend_concerns_only_contracts_for_which_it_comes_to_12_50():
    ash = memo(101, None, terms("ASH1", "2024-04-08", "2.5 (ELM)"))
    memos = imported([OAK, ash], table(f"ELM,{DAY},special_dividend,,0.05"))
    assert (doubts("OAK1", *memos), doubts("ASH1", *memos)) == ([], RAISED)
    assert imported([OAK, ash], table(f"ELM,{DAY},special_dividend,,0.049")) == [OAK, ash]


def test_only_actions_on_american_legs_are_kept():
    entries = (
        terms("FIR", "2024-04-08", "FIR", currency="EUR"),
        terms("BOX1", "2023-01-03", "BOX", expires="2024-01-19"),
    )
    memos = [OAK, memo(101, None, *entries)]
    assert (
        imported(memos, table(*(f"{stock},{DAY},merger" for stock in ("FIR", "BOX", "OAK", "E.LM")))) == memos
    )


def test_a_series_that_is_added_later_meets_the_actions_of_its_stock():
    memos = imported([OAK], table(SPLIT))
    for day, expected in (("2024-05-01", RAISED), (DAY, []), ("2024-06-11", [])):
        assert (
            doubts("ASH1", *memos, memo(101, None, terms("ASH1", day, "2 (ELM)", former="ASH"))) == expected
        )


def test_an_action_that_is_called_off_stays_off_until_a_table_or_another_ratio_brings_it_back():
    listed = imported([OAK], massive(DAY))
    assert imported(listed, massive(DAY)) == listed
    off = imported(listed, table(f"ELM,{DAY},none"))
    assert imported(off, massive(DAY)) == off == imported([OAK], table(f"ELM,{DAY},none"), massive(DAY))
    assert (doubts("OAK1", *off), verdicts(off, DAY)) == ([], [])
    for again in (table(SPLIT), massive(DAY, old=20)):
        assert doubts("OAK1", *imported(off, again)) == RAISED
    postponed = imported(listed, table(f"ELM,{DAY},none", "ELM,2024-06-12,split,1:10"))
    assert doubts("OAK1", *postponed) == [("2024-06-12", ["ELM"])]


def test_a_later_import_corrects_the_ratio():
    memos = imported([OAK, own("0.02 (ELM) + 3")], massive(DAY))
    assert (doubts("OAK1", *memos), doubts("OAK1", *imported(memos, massive(DAY, old=25)))) == (RAISED, [])


def after_lists(memos, shares_by_day, root="OAK1"):
    for day, shares in shares_by_day.items():
        result = Import(Book(memos))
        result.take_lists([read_list(f"{root},ELM,{shares}".encode(), "list", date.fromisoformat(day))])
        memos = result.book.memos.values()
    return list(memos)


@pytest.mark.parametrize(
    ("on_the_day", "next_day", "expected"),
    [
        (5, 5, []),
        (50, 5, [*RAISED, ("2024-06-11", [])]),
        (50, 50, RAISED),
        (2, 2, RAISED),
        (50, 2, RAISED),
    ],
)
def test_terms_from_a_list_must_bear_out_a_reverse_split(on_the_day, next_day, expected):
    memos = after_lists(
        [], {"2024-06-07": 50, DAY: on_the_day, "2024-06-11": next_day, "2024-06-12": next_day}
    )
    assert doubts("OAK1", *imported(memos, table(SPLIT))) == expected


@pytest.mark.parametrize(
    ("root", "shares", "ratio"), [("ELM", 100, "1:10"), ("OAK1", 50, "2:1"), ("OAK1", 1, "1:10")]
)
def test_a_list_may_rightly_stay_as_it_was_after_a_split(root, shares, ratio):
    memos = after_lists([], dict.fromkeys(["2024-06-07", DAY, "2024-06-11"], shares), root)
    assert doubts(root, *imported(memos, table(f"ELM,{DAY},split,{ratio}"))) == [*RAISED, ("2024-06-11", [])]
