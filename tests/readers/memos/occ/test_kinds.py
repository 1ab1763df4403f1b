"""Each kind of OCC memo. Expected terms are worked out from the memo's text, and are model-labelled."""

from datetime import date, datetime
from decimal import Decimal

import pytest

from adjprice.book.book import Book
from adjprice.book.editing.additions import is_same_document
from adjprice.book.folder import open_book
from adjprice.errors import Refusal
from adjprice.times import NEVER_NS
from tests.readers.memos.readings import INVENTED, edited, entries, read

SPUN_OFF = "BRW + 0.333333 (SpinCo), provisional"
INVENTED_TERMS = {
    "anticipated": ["undated GRW>MLT1 = 1.25 (MLT) + MLTR"],
    "cash-merger": ["2031-12-01 FNK = 47.50", "2031-12-01 2FNK = 47.50"],
    "cash-only-settlement": ["2031-07-08 MNW1 = 0.0285", "2031-07-01 MNW1 = 0.004 (MNW), provisional"],
    "columns": ["2032-01-07 DNM>DNM1 = 0.15 (DNM)"],
    "determination": ["2031-12-09 KSB1 = 0.61 (KSB) + 8.1247"],
    "further-adjustment": [
        "2031-08-06 PLM>PLM2 = 0.10 (PLM)",
        "2031-08-06 PLM1 = 0.025 (PLM) + 0.031, provisional",
    ],
    "futures-split": ["2031-09-16 ORM1D = ORM, strikes / 3, contracts x 3"],
    "merger": [
        "2031-03-03 QLN = 0.4375 (VRDX) + 12.25, provisional",
        "2031-03-04 QLN>VRDX1 = 0.4375 (VRDX) + 12.25, provisional",
    ],
    "old-layout": [
        f"2032-02-09 {roots} = HPC + 0.04, multiplier 150, strikes / 1.5" for roots in ("HPC>HZJ", "WHP>WZJ")
    ],
    "rights": ["2031-05-08 LIF>LIF1 = LIF + LIF.RT"],
    "sections": ["2031-08-13 NRW1 = NRW + 2.00, multiplier 150", "2031-08-13 NRW2 = 0.25 (NRW) + 0.5735"],
    "settlement": [
        "2031-03-11 VRDX1 = 0.43 (VRDX) + 12.7103",
        "2031-03-03 VRDX1 = 0.4375 (VRDX) + 12.25, provisional",
    ],
    "settlement-with-fee": ["2031-07-09 OSPY1 = 0.12 (OSPY) + 0.0425"],
    "spin-off": [f"2031-04-07 {flex}BRW>{flex}BRW1 = {SPUN_OFF}" for flex in ("", "1", "2")],
    "split-with-futures": [
        f"2031-09-15 {root} = ZPH, strikes / 4, contracts x 4" for root in ("ZPH", "ZPH1D")
    ],
    "stock-dividend": ["2031-10-09 TARN>TARN1 = TARN, multiplier 105, strikes / 1.05"],
    "strike-reduction": ["2031-10-20 ODS = ODS, strikes - 3.5"],
    "symbol-change": [
        "2031-12-12 WXM>AURL = AURL",
        "2031-12-12 WXM1>AURL1 = 0.2 (AURL) + 0.0115",
        "2031-12-12 stock WXM>AURL",
    ],
    "two-days": ["2031-10-07 PIT = PIT + 2.4175", "2031-10-08 PIT = PIT, strikes - 2.4175"],
    "two-fractions": [
        *(f"2031-06-09 {root} = 0.33 (HLV) + 0.12 (TSK) + 0.1416" for root in ("HLV1", "2HLV1")),
        *(f"2031-06-02 {root} = 0.333333 (HLV) + 0.125 (TSK), provisional" for root in ("HLV1", "2HLV1")),
    ],
    "warrants": ["2031-05-15 CVNB>CVNB1 = CVN.B + 0.12 (CVN.WS) + 0.05 (CVNWW)"],
    "weekly-futures": [
        "2031-04-08 YRW>YRW1 = YRW + 0.4 (SDG)",
        "2031-04-08 YRW1D>YRW2D = YRW + 0.4 (SDG)",
        "2031-04-08 YRW3T>YRW7T = YRW + 0.4 (SDG)",
    ],
    "withholding": ["2031-11-06 SRL>SRL1 = SRL + 0.8125, provisional"],
    "worthless": ["2032-03-02 EMBRQ = 0"],
}
SINA_FUTURES = ("1D", "1M", "1T", "1W", "2H", "2F")
REAL_TERMS = {
    "USO1": ["2020-04-29 USO>USO1 = 0.125 (USO), provisional"],
    "JAGX1": ["2021-09-08 JAGX>JAGX1 = 0.333333 (JAGX), provisional"],
    "EXPE1": [
        f"2011-12-21 {roots} = 0.5 (EXPE) + 0.5 (TRIP)"
        for roots in ("EXPE>EXPE1", "EXPE1C>EXPE2C", "EXPE1D>EXPE2D")
    ],
    "PCAR1": ["2023-02-08 PCAR>PCAR1 = PCAR, multiplier 150, strikes / 1.5"],
    "CP": ["2021-05-14 CP = CP, strikes / 5, contracts x 5"],
    "NBGG1": [
        "2015-12-03 NBG = NBGGY",
        "2015-12-04 NBG>NBGGY = NBGGY",
        "2015-12-03 NBG1 = 0.066667 (NBGGY) - 0.0009, provisional",
        "2015-12-04 NBG1>NBGG1 = 0.066667 (NBGGY) - 0.0009, provisional",
        "2015-12-03 stock NBG>NBGGY",
    ],
    "FRCB": ["2023-05-03 FRC>FRCB = FRCB", "2023-05-03 stock FRC>FRCB"],
    "DNDNQ": ["2015-06-11 DNDNQ = 0"],
    "EGAS": ["undated EGAS = 13.10"],
    "4SPX": [],
    "VMIN": ["2017-04-12 VMIN = VMIN + 9.9202", "2017-04-13 VMIN = VMIN, strikes - 9.9202"],
    "SINA2": [
        f"2017-06-05 SINA{old}>SINA{new} = SINA + 0.10 (WB)"
        for old, new in zip(("", *SINA_FUTURES), ("2", "2D", "6M", "6T", "6W", "6H", "6F"), strict=True)
    ],
    "BLL1D": ["2017-05-17 BLL1D = BLL, strikes / 2, contracts x 2"],
    "OUBS": ["2014-11-24 UBS>OUBS = OUBS", "2014-11-24 stock UBS>OUBS"],
    "policy-2006": [],
    "27391": [],
}


@pytest.mark.parametrize("name", INVENTED)
def test_an_invented_memo_gives_its_terms(name):
    assert entries(INVENTED[name]) == INVENTED_TERMS[name]


@pytest.mark.parametrize("name", REAL_TERMS)
def test_a_real_memo_gives_its_terms(shared, name):
    assert entries((shared / f"memos/more/occ-{name}.txt").read_bytes()) == REAL_TERMS[name]


@pytest.mark.parametrize(
    ("number", "day", "old", "new"),
    [
        ("52179", "2023-03-28", "SIVB", "SIVBQ"),
        ("52352", "2023-05-03", "FRC", "FRCB"),
        ("54105", "2024-02-12", "NTCO", "NTCOY"),
    ],
)
def test_a_pdf_as_occ_published_it(shared, number, day, old, new):
    document = (shared / f"memos/pdf/occ-{number}.pdf").read_bytes()
    assert entries(document) == [f"{day} {old}>{new} = {new}", f"{day} stock {old}>{new}"]
    (memo,) = read(document).memos
    assert (memo.memo, memo.terms[0].formula, memo.terms[0].unchecked) == (number, None, False)


def test_the_core_memos_say_all_that_the_bundled_book_does(shared):
    memos = [memo for path in (shared / "memos/core").glob("occ-*") for memo in read(path.read_bytes()).memos]
    bundled = open_book(None).memos
    assert sorted(memo.memo for memo in memos) == sorted(name for name in bundled if name.isdigit())
    assert [memo.memo for memo in memos if not is_same_document(bundled[memo.memo], memo)] == []


def test_a_renamed_root_retires(shared):
    book = Book(read((shared / "memos/more/occ-FRCB.txt").read_bytes()).memos)
    assert book.period_at("FRC", NEVER_NS - 1).successor == "FRCB"


def test_the_fields_beside_the_deliverable_are_kept():
    terms = read(INVENTED["spin-off"]).memos[0].terms[0]
    assert [(h.symbol, h.cusip, h.allocation, h.placeholder) for h in terms.deliverable.holdings] == [
        ("BRW", "99901A109", Decimal(85), False),
        ("SpinCo", None, Decimal(15), True),
    ]
    assert terms.delayed_settlement == ("SpinCo", "cash")


def test_a_settlement_shows_each_of_its_checks():
    checks = {check.name: check.passed for check in read(INVENTED["settlement"]).checks}
    wanted = ("VRDX1 formula", "worked example", "cash in lieu", "cash amount", "CUSIP", "recap cash")
    assert [checks[name] for name in wanted] == [True] * 6


def test_the_operators_date_puts_an_anticipated_memo_in_force():
    assert entries(INVENTED["anticipated"], effective=date(2032, 2, 3)) == [
        "2032-02-03 GRW>MLT1 = 1.25 (MLT) + MLTR"
    ]
    with pytest.raises(Refusal, match="needs its offset"):
        read(INVENTED["anticipated"], effective=datetime(2032, 2, 3, 9, 30))


def test_a_memo_with_no_number_is_named_after_its_event():
    assert read(edited("rights", "#90210\n", "")).memos[0].memo == "LIF1-adjustment-2031-05-08"


@pytest.mark.parametrize("number", ["../up", "/etc/x", "a\\b"])
def test_no_number_can_pick_a_path(number):
    assert read(edited("rights", "#90210", f"#{number}")).memos[0].memo == "LIF1-adjustment-2031-05-08"
    with pytest.raises(Refusal, match="letters, digits, dots and dashes"):
        read(INVENTED["rights"], number=number)


@pytest.mark.parametrize(
    ("line", "is_reissue"),
    [
        ("* * * UPDATE * * *", True),
        ("Correction", True),
        ("***Repost***", True),
        ("*** Date Change ***", True),
        ("There may be an Updated memo.", False),
        ("The terms were revised last week.", False),
    ],
)
def test_only_a_stamp_makes_a_reissue(line, is_reissue):
    assert read(edited("rights", "DATE: 5/8/31", f"DATE: 5/8/31\n{line}")).memos[0].reissue == is_reissue


@pytest.mark.parametrize(
    ("topic", "body"),
    [
        ("Tender Offer", "A bidder offers $31.00 for each share. OCC makes no adjustment."),
        ("Broker-To-Broker Settlement", "Deliverable Per Contract: 100 Yew Inc. (YEW) Common Shares"),
        ("Holiday Schedule", "OCC is shut on Monday."),
    ],
)
def test_a_notice_has_nothing_to_price(topic, body):
    head = f"#90300\nDate: May 6, 2031\nSubject: Yew Inc. - {topic}\nOption Symbol: YEW\n"
    assert read(f"{head}{body}\nFor questions regarding it, write to us.").memos == ()
