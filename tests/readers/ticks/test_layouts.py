"""Vendors' exports. The rows are invented, but for those read from the shared samples."""

import shlex
from zoneinfo import ZoneInfo

import pytest

from adjprice.errors import Refusal
from adjprice.readers.ticks import layout as layouts
from adjprice.records.tick import Tick
from adjprice.times import NEW_YORK
from tests.feeds.helpers import TIME, TIME_NS, json_lines, read

WRDS = "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_STOP_IND,TR_CORR,TR_ID,TR_SOURCE,TR_RF\n"
ALGOSEEK = "Date,Timestamp,EventType,Ticker,Price,Quantity,Exchange,Conditions\n"


def test_wrds_has_suffixes_conditions_and_corrections_in_new_york_time():
    rows = ["N,A,,,1,2,N,00,1,C,", "D,A,WS,@  I,1,3,N,01,2,N,Q", "N,A,,4,1,4,Y,0,0,C,", "N,A,,,1,5,N,07,4,C,"]
    content = WRDS + "".join(f"20211118,16:00:00.000000001,{row}\n" for row in rows)
    assert read(content) == [
        Tick("A", "2", TIME_NS + 1, "USD", "1", "N"),
        Tick("A.WS", "3", TIME_NS + 1, "USD", "2", "D/Q", ineligible="odd_lot"),
        Tick("A", "4", TIME_NS + 1, "USD", None, "N", ineligible="derivatively_priced", first_only=True),
        None,
    ]
    assert read(content, zone=ZoneInfo("America/Chicago"))[0].time_ns == TIME_NS + 1 + 3600 * 10**9


@pytest.mark.parametrize(
    ("exchange", "code", "source", "closing"),
    [("Q", "M", "N", "official"), ("P", "6", "N", None), ("N", "6", "C", "auction"), ("N", "M", "C", None)],
)
def test_taq_tells_the_listing_markets_close_only_where_the_source_does(exchange, code, source, closing):
    (tick,) = read(f"{WRDS}20211118,16:00:00,{exchange},A,,{code},1,2,N,00,1,{source},\n")
    assert tick.closing == closing


def test_a_tape_column_tells_the_official_close():
    rows = "".join(f"A,{TIME_NS},2,{exchange},A,6\n" for exchange in "NP")
    assert [tick.closing for tick in read("symbol,time,price,exchange,tape,cond\n" + rows)] == [
        "official",
        None,
    ]


def algoseek(*rows):
    content = "".join(f"20211118,16:00:00,{event},A,{price},1,NYSE,{mask}\n" for event, price, mask in rows)
    return read(ALGOSEEK + content, zone=NEW_YORK)


@pytest.mark.parametrize(
    ("mask", "ineligible"),
    [
        *(("00000001", None), ("20000020", None), ("1", None), ("00000002", "cash")),
        *(("80000001", "odd_lot"), ("01000000", "official_close"), ("1000000", "official_close")),
        *(("00000400", "extended_hours"), ("00100000", "average_price"), ("I", "odd_lot")),
    ],
)
def test_algoseeks_conditions_are_a_mask(mask, ineligible):
    assert algoseek(("TRADE NB", 2, mask))[0].ineligible == ineligible


def test_algoseeks_best_quotes_come_a_side_at_a_time_and_the_others_set_nothing():
    events = ["QUOTE BID NB", "QUOTE ASK", "QUOTE ASK NB", "TRADE CANCELLED"]
    bid, other, both, cancelled = algoseek(*((event, n, "00000001") for n, event in enumerate(events, 2)))
    assert [(tick.kind, tick.bid, tick.ask) for tick in (bid, both)] == [
        ("quote", "2", None),
        ("quote", "2", "4"),
    ]
    assert (other, cancelled) == ("unused_quote", None)


def test_a_page_of_alpacas_history_may_hold_quotes():
    page = {"quotes": {"A": [{"t": TIME, "bp": 6.8, "ap": 0, "c": ["R"]}]}, "next_page_token": None}
    assert read(json_lines([page])) == [Tick("A", "", TIME_NS, kind="quote", bid="6.8")]


def test_lseg_has_trades_and_quotes_whose_empty_side_is_unchanged():
    rows = ["Trade,2,,", "Quote,,1,3", "Auction,9,,", "Quote,,1.5,", "Quote,,,0"]
    trade, first, auction, *later = read(
        "#RIC,Domain,Date-Time,GMT Offset,Type,Price,Bid Price,Ask Price\n"
        + "".join(f"A.N,Market Price,2021-11-18T21:00:00.000000000Z,-5,{row}\n" for row in rows)
    )
    assert (trade, auction) == (Tick("A.N", "2", TIME_NS), "status")
    assert [(tick.bid, tick.ask) for tick in (first, *later)] == [("1", "3"), ("1.5", "3"), ("1.5", None)]


def test_lsegs_qualifiers_give_the_sale_conditions_and_others_are_in_doubt():
    def file(*rows):
        return "#RIC,Date-Time,Type,Price,Bid Price,Qualifiers\n" + "".join(
            f"A.N,2021-11-18T21:00:00Z,{row}\n" for row in rows
        )

    trades = [" [PRC_QL2];High|Low[USER]", "@F  [GV4_TEXT];9[OTHER]", "ODD[IRGCOND]", "   W[LSTSALCOND]"]
    quote, *ticks = read(file("Quote,,1,R  [PRC_QL_CD]", *(f"Trade,2,,{each}" for each in trades)))
    assert (quote.bid, [tick.ineligible for tick in ticks]) == ("1", [None, None, "odd_lot", "average_price"])
    with pytest.raises(Refusal, match="--column Qualifiers=ignore"):
        read(file("Trade,2,,OFB[IRGCOND]"))
    assert len(read(file("Trade,2,,OFB[IRGCOND]"), columns=(("Qualifiers", "ignore"),))) == 1


def test_lsegs_older_headings_are_in_gmt_whatever_the_offset():
    content = "#RIC,Date[G],Time[G],GMT Offset,Type,Price\nA.N,18-NOV-2021,21:00:00.000,-5,Trade,2\n"
    assert read(content) == read(content, zone=NEW_YORK) == [Tick("A.N", "2", TIME_NS)]


@pytest.mark.parametrize(
    "command",
    [
        "wrds-taq.csv",
        "wrds-taq-renamed.csv --timezone America/New_York",
        "quotes-among-trades.csv --timezone America/New_York",
        "algoseek.csv --timezone America/New_York",
        "lseg-tick-history.csv --symbol-map DM.N=DM",
        "databento.csv",
    ],
)
def test_the_shared_exports_give_their_two_prices(run, shared, monkeypatch, command):
    monkeypatch.chdir(shared / "cases/files")
    result = run("replay", *command.split(), "--series", "DM1", "--format", "csv")
    rows = [line.split(",") for line in result.out.splitlines()]
    assert (result.code, [row[6] for row in rows if row[5] == "trade"]) == (0, ["23.27", "23.49"])


@pytest.mark.parametrize(
    ("command", "prices"),
    [
        ("iqfeed.csv --timezone America/New_York --symbol DM", "23.27 23.49"),
        ("bloomberg.csv --column value=price --symbol-map 'DM US Equity=DM'", "23.27 23.49"),
        ("deutsche-boerse.jsonl --symbol-map US0000000000=DM", "23.27 24.56 23.27"),
        ("iex-trades.jsonl", "23.27 23.49"),
        ("iex-condition-words.csv", "23.27 23.49"),
        ("onetick.csv --timezone America/New_York", "23.27 23.49"),
        ("tradier.jsonl", "23.27 23.49"),
        ("twelvedata.jsonl", "23.27 23.49"),
    ],
)
def test_further_shared_exports_are_recognised(run, shared, monkeypatch, command, prices):
    monkeypatch.chdir(shared / "cases/files-2")
    result = run("replay", *shlex.split(command), "--series", "DM1", "--format", "csv")
    rows = [line.split(",") for line in result.out.splitlines()]
    assert (result.code, [row[6] for row in rows if row[5] in ("trade", "bust")]) == (0, prices.split())


def test_bloombergs_value_is_the_price_unless_there_is_another():
    rows = f"{TIME},A,TRADE,2,IS\n{TIME},A,TRADE,3,OL\n"
    assert [tick.ineligible for tick in read("time,ticker,typ,value,condcode\n" + rows)] == [None, "odd_lot"]
    assert read(f"time,ticker,typ,value,price\n{TIME},A,TRADE,200,2\n") == [Tick("A", "2", TIME_NS)]


DESK = """# A desk's export: München
timezone = "Europe/Berlin"
date_order = "dmy"
price_scale = 0.01

[columns]
Kuerzel = "symbol"
Zeit = "time"
"Kurs (Cent)" = "price"
Art = "kind"
Zusatz = "conditions"

[kinds]
U = "trade"
G = "ignore"

[conditions]
bz = "regular"
kl = "odd_lot"
"""
DESK_ROWS = "Kuerzel;Zeit;Kurs (Cent);Art;Zusatz\n" + "".join(
    f"A;02.11.2021 16:00:00;{row}\n" for row in ("690;U;bz", "1;G;", "750;u;kl")
)


@pytest.fixture
def with_layout(replay, tmp_path):
    def with_layout(layout, *flags, rows=DESK_ROWS):
        path = tmp_path / "desk.toml"
        path.write_bytes(layout.encode() if isinstance(layout, str) else layout)
        return replay(rows, "--layout", path, *flags)

    return with_layout


@pytest.mark.parametrize(
    "layout",
    [
        DESK,
        *(DESK.replace("\n", "\r\n").encode(encoding) for encoding in ("utf-8-sig", "utf-16", "cp1252")),
        DESK.replace("columns", "Columns").replace('"price"', '"PRICE"').replace("date_order", "date-order"),
    ],
    ids=range(5),
)
def test_a_layout_says_how_to_read_a_file_however_it_was_saved(with_layout, layout):
    result = with_layout(layout)
    assert (result.code, result.prices) == (0, ["6.90"])
    assert result.records[0]["as_of_ns"] == 1_635_865_200 * 10**9  # 2021-11-02T15:00:00Z
    assert "1 odd_lot" in result.err


def test_a_flag_outranks_the_layout(with_layout):
    assert with_layout(DESK, "--price-scale", "0.1").prices == ["69.00"]


def test_a_layout_can_number_the_columns(with_layout):
    layout = 'symbol = "A"\n[columns]\n1 = "time"\n2 = "price"\n'
    assert with_layout(layout, rows=f"{TIME},6.90\n").prices == ["6.90"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("timezone", "zone", "desk.toml: 'zone' is no key of a layout"),
        ("Europe/Berlin", "Berlin", "desk.toml: 'Berlin' is not a zone"),
        ("0.01", "0", "desk.toml: '0' is not a factor"),
        ("0.01", "0,01", "desk.toml is not TOML: "),
        ('"price"', '"cost"', "under [columns], 'Kurs (Cent)' is 'cost'; expected one of"),
        ('"odd_lot"', '"small"', "under [conditions], 'kl' is 'small'"),
        ("G = ", "u = ", "differ only in case"),
        ("Zusatz", "Zusaetze", "--layout names 'Zusaetze', but the columns are"),
        ("kl = ", "xx = ", "ticks:4: conditions has 'kl'"),
        ("G = ", "H = ", "ticks:3: kind is 'G'"),
    ],
)
def test_a_layout_that_is_wrong_or_does_not_fit_names_the_cause(with_layout, old, new, cause):
    result = with_layout(DESK.replace(old, new))
    assert result.code == 1
    assert cause in result.err


def test_a_file_beside_the_shipped_layouts_is_recognised_with_no_code(monkeypatch, tmp_path):
    (tmp_path / "desk.toml").write_text('recognised_by = [["Kuerzel", "Zusatz"]]\n' + DESK, "utf-8")
    monkeypatch.setattr(layouts, "_SHIPPED", tmp_path)
    monkeypatch.setattr(layouts, "shipped", layouts.shipped.__wrapped__)
    trade, other, odd = read(DESK_ROWS)
    assert (trade, other) == (Tick("A", "6.90", 1_635_865_200 * 10**9), "status")
    assert odd.ineligible == "odd_lot"
