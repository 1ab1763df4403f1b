"""Each format of a list, to what each root delivers."""

import json
from datetime import date
from decimal import Decimal

import pytest

from adjprice.errors import Refusal
from adjprice.readers.lists.read import read_list
from tests.readers.lists.samples import (
    alpaca_contract,
    alpaca_page,
    massive_contract,
    massive_page,
    occ_report,
    occ_row,
    table,
)

DAY = date(2024, 7, 1)
ASH = occ_row("ASH1", 1, 1, "ASH", 10)


def read(text, encoding="utf-8"):
    return read_list(text.encode(encoding), "list", DAY)


def delivered(text, encoding="utf-8"):
    snapshot = read(text, encoding)
    assert not snapshot.refused
    return {root: str(each) + "?" * each.provisional for root, each in snapshot.listings.items()}


def test_the_public_samples_give_their_expected_readings(shared):
    folder = shared / "deliverables"
    for sample in json.loads((folder / "EXPECTED.json").read_text()):
        snapshot = read_list((folder / sample["file"]).read_bytes(), "list", DAY)
        if sample.get("refuse") or sample.get("real") is False:
            assert (list(snapshot.refused), snapshot.listings) == ([sample["root"]], {})
        else:
            found = snapshot.listings[sample["root"]].deliverable
            assert {held.symbol: str(held.shares) for held in found.holdings} == sample["shares"]
            assert found.cash == Decimal(sample["cash"])


def test_a_report_is_read_across_its_pages_and_groups_under_its_own_date():
    oak = [
        row
        for group in ("EU", "EL")
        for row in (
            occ_row("OAK1", 2, 1, "ELMB", 50, group=group),
            occ_row("OAK1", 2, 2, "USD", 100, "MON", "3.015000", group),
        )
    ]
    merged = occ_row("YEW", 1, 1, "YEW", 100, "MON", "21.500000")
    with_cusip = occ_row("FIR1", 1, 1, "FIR 000000109", 33)
    waiting = occ_row("BOX1", 2, 1, "BOX", 6), occ_row("BOX1", 2, 2, "USD", 100, "MON")
    report = occ_report(merged, *oak, with_cusip, *waiting)
    assert delivered(report) == {
        "YEW": "2150.00 cash?",
        "OAK1": "50 ELMB + 301.50 cash?",
        "FIR1": "33 FIR?",
        "BOX1": "6 BOX + cash not yet fixed?",
    }
    assert read(report).day == date(2024, 6, 10)


def test_a_reply_may_be_several_pages_in_a_row_or_in_an_array():
    oak = alpaca_contract("OAK1", ("ELM.B", "50"), ("USD", "8.5"))
    pages = (
        alpaca_page(oak, token="Mg=="),
        alpaca_page(oak, alpaca_contract("ASH1", ("ASH", "150"), multiplier="150")),
    )
    expected = {"OAK1": "50 ELM.B + 8.50 cash (multiplier 100)", "ASH1": "150 ASH (multiplier 150)"}
    assert delivered("\n".join(pages)) == delivered(f"[{','.join(pages)}]") == expected
    assert (read(pages[0]).last_page, read("".join(pages)).last_page) == (False, True)


@pytest.mark.parametrize("amount", ["0", None])
def test_delayed_cash_with_no_amount_is_still_to_come(amount):
    page = alpaca_page(alpaca_contract("OAK1", ("OAK", "33"), ("USD", amount, "delayed")))
    assert delivered(page) == {"OAK1": "33 OAK + cash not yet fixed (multiplier 100)"}


def test_a_contract_that_massive_marks_as_settled_in_cash_delivers_no_shares():
    contract = massive_contract("OAK1", "OAK", 100, USD=3150)
    assert delivered(massive_page(contract | {"cfi": "OPASCN"})) == {"OAK1": "3150.00 cash?"}
    assert delivered(massive_page(contract | {"cfi": "OCASPS"})) == {"OAK1": "100 OAK + 3150.00 cash?"}
    for others in {}, {"YEW": 5, "USD": 3150}:
        unclear = massive_contract("OAK1", "OAK", 100, **others) | {"cfi": "OCASCN"}
        assert list(read(massive_page(unclear)).refused) == ["OAK1"]


def test_massive_adds_its_further_underlyings_to_the_shares_exactly():
    contract = massive_contract("2OAK1", "OAK", 100, YEW=44, USD=2617.04)
    expected = {"2OAK1": "100 OAK + 44 YEW + 2617.04 cash?"}
    assert delivered(massive_page(contract)) == delivered(json.dumps({"results": contract})) == expected


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("root,symbol,amount\nOAK1,ELM.B,50\nOAK1,USD,1300.50\n", "utf-8"),
        ("OAK1,ELM.B,50\nOAK1,USD,1000\nOAK1,USD,300.5", "utf-8"),
        (
            'June\r\n\r\nAmount, Root ,SYMBOL,x\r\n50.0,oak1,ELM B,é\r\n,,,\r\n"$1,300.50",OAK1,usd\r\n',
            "cp1252",
        ),
        ("root;symbol;amount\nOAK1;ELM.B;5E+01\nOAK1;USD;1.300\nOAK1;USD;0,50\n", "utf-8"),
        ("root;symbol;amount\nOAK1;ELM.B;50\nOAK1;USD;1\u00a0300,50\n", "utf-8"),
        ("sep=;\nroot;symbol;amount\nOAK1;ELM.B;50\nOAK1;USD;1.300,50\n", "utf-8-sig"),
        ("root\tsymbol\tamount\rOAK1\tELM.B\t50\rOAK1\tUSD\t1300,5\r", "utf-16"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(text, encoding):
    assert delivered(text, encoding) == {"OAK1": "50 ELM.B + 1300.50 cash"}


def test_a_table_is_in_doubt_over_a_fraction_or_what_may_be_a_split():
    rows = "A1,A,150", "B1,B,150,150", "C1,C,12.5,100", "D1,D,100", "D1,USD,-330"
    assert list(delivered(table(*rows)).values()) == [
        "150 A?",
        "150 B (multiplier 150)",
        "12.5 C (multiplier 100)?",
        "100 D - 330.00 fee",
    ]


def page_with(*contracts):
    return alpaca_page(alpaca_contract("ASH1", ("ASH", "10")), *contracts)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (occ_report(ASH, occ_row("OAK1", 2, 1, "OAK", 50)), "line 6: it should have 2 components"),
        (occ_report(ASH, *[occ_row("OAK1", 2, 1, "OAK", 50)] * 2), "has numbers 1, 1"),
        (
            occ_report(ASH, *(occ_row("OAK1", 1, 1, "OAK", n, group=g) for n, g in ((5, "EU"), (6, "EL")))),
            "and with 6 OAK",
        ),
        (occ_report(ASH, occ_row("OAK1", 1, 1, "OAK", 50, "XYZ")), "settles by XYZ"),
        (occ_report(ASH, occ_row("OAK1", 1, 1, "EUR", 100, "MON", "1.000000")), "cash in EUR"),
        (occ_report(ASH, occ_row("OAK1", 1, 1, "OAK", 50)[:-22]), "expected 14"),
        (page_with(alpaca_contract("OAK1")), "show_deliverables=true"),
        (
            page_with(alpaca_contract("OAK1", ("OAK", "100"), ("YEW", "0", "delayed"))),
            "YEW shares is not given",
        ),
        (page_with(alpaca_contract("OAK1", ("USD", None, "delayed"))), "no fixed amount of cash"),
        (
            page_with(*(alpaca_contract("OAK1", ("OAK", "5"), multiplier=m) for m in ("100", "10"))),
            "multiplier 10)",
        ),
        (page_with(alpaca_contract("OAK1", ("OAK", "NaN"))), "contract 2: an amount is 'NaN'"),
        (
            massive_page(
                massive_contract("ASH1", "ASH", 10),
                *(massive_contract("OAK1", "OAK", 5, USD=n) for n in (1, 2)),
            ),
            "and with 5 OAK + 2.00 cash",
        ),
        (table("ASH1,ASH,10", "OAK1,OAK,50", "OAK1,OAK,5"), "lines 3, 4: OAK is listed twice"),
        (table("ASH1,ASH,10", "OAK1,OAK,50", "OAK1,USD,5", "OAK1,USD,5"), "a row is repeated"),
        (table("ASH1,ASH,10", "OAK1,OAK,50,100", "OAK1,USD,5,150"), "multipliers 100 and 150"),
        (table("ASH1,ASH,10", "OAK1,OAK,50", "OAK1,USD.,5"), "'USD.' is not a symbol"),
        (table("ASH1,ASH,10", "OAK1,OAK,50", "OAK1,Cash,300"), "give cash its currency's code"),
        (table("ASH1,ASH,10", "OAK1,OAK,1E+50"), "over 12 digits"),
        (table("ASH1,ASH,10", "OAK1,OAK,-50"), "shares is -50"),
        (table("ASH1,ASH,10", "OAK1,OAK,50", "OAK1,USD,1,300,100"), "5 cells"),
        (table("ASH1,ASH,10", "OAK1,OAK,50", "OAK1,USD,1.300").replace(",", ";"), "may be in thousands"),
    ],
)
def test_a_root_that_the_list_does_not_settle_is_refused_whole_and_alone(text, cause):
    snapshot = read(text)
    assert (list(snapshot.listings), list(snapshot.refused)) == (["ASH1"], ["OAK1"])
    assert cause in snapshot.refused["OAK1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (occ_report(ASH, total=2), "TOTAL is 2, but it has 1 rows"),
        (occ_report(ASH).rpartition("-  ")[0], "stops after 1 rows"),
        (occ_report(ASH) + occ_report(ASH).replace("06/10", "06/11"), "one ACTIVITY DATE"),
        (page_with()[:-9], "cut short"),
        ("[" * 100_000, "not JSON"),
        ('{"status": "ERROR", "error": "Unknown key"}', "an error: Unknown key"),
        (alpaca_page({"multiplier": "100"}), "contract 1: root_symbol is missing"),
        (table("OAK1,OAK,50", ",USD,5"), "line 3 names no root"),
        ("<html>Sign in</html>", "not a list of deliverables"),
        ("", "not a list of deliverables"),
    ],
    ids=lambda value: value[:20],
)
def test_a_file_that_cannot_be_trusted_is_refused(text, cause):
    with pytest.raises(Refusal, match=f"^list: .*{cause}"):
        read(text)


def test_a_mistyped_root_is_refused_with_the_one_that_may_lack_its_row():
    snapshot = read(table("ASH1,ASH,10", "OAK1,OAK,50", "OAK 1,USD,5", "../X,X,1"))
    assert (list(snapshot.listings), sorted(snapshot.refused)) == (["ASH1"], ["../X", "OAK 1", "OAK1"])
    for text in (
        occ_report(occ_row("oak/1", 1, 1, "OAK", 5)),
        alpaca_page(alpaca_contract("oak/1", ("OAK", "5"))),
    ):
        assert "is not a series" in read(text).refused["oak/1"]
