"""What a file's other columns do to its rows. All ticks are invented."""

from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest
from adjprice.feeds.columns import from_cells, from_json

from adjprice.errors import Refusal
from adjprice.readers.ticks.options import FileOptions, Spelling
from adjprice.records.tick import Tick
from adjprice.times import NEW_YORK
from tests.feeds.helpers import TIME, TIME_NS, json_lines, native, read

TRADE = Tick("A", "6.90", TIME_NS)
LATE = Tick("A", "6.90", TIME_NS, ineligible="extended_hours")
ODD = Tick("A", "6.90", TIME_NS, ineligible="odd_lot")


def quote(bid, ask):
    return Tick("A", "", TIME_NS, kind="quote", bid=bid, ask=ask)


@pytest.fixture(params=["csv", "jsonl"])
def with_column(request):
    """A trade for each value, with that value in one more column."""

    def file(heading, *values):
        if request.param == "jsonl":
            return json_lines(native(**{heading: value}) for value in values)
        return f"symbol,time,price,{heading}\n" + "".join(f"A,{TIME},6.90,{value}\n" for value in values)

    return file


def test_halts_and_quotes_stand_among_trades():
    rows = ["6.90,,,", ",halt,,", ",resume,,", ",quote,6.8,7.1", ",,6.8,", ",quote,,", "6.90,,6.8,7.1"]
    assert read("symbol,time,price,kind,bid,ask\n" + "".join(f"A,{TIME},{row}\n" for row in rows)) == [
        TRADE,
        Tick("A", "", TIME_NS, kind="halt"),
        Tick("A", "", TIME_NS, kind="resume"),
        *(quote("6.8", "7.1"), quote("6.8", None), quote(None, None)),
        TRADE,
    ]


def test_a_file_with_a_bid_and_an_ask_and_no_price_holds_quotes():
    rows = "".join(f"A;{TIME};{sides}\n" for sides in ("6,80;7,125", ";7,10", "0;7,10", ";", "x;7"))
    *quotes, bad = read("Ticker;Time;Bid Price;Offer\n" + rows)
    assert quotes == [quote("6.80", "7.125"), quote(None, "7.10"), quote(None, "7.10"), quote(None, None)]
    assert bad.startswith("6: bid is 'x'")


def test_a_row_without_a_price_or_a_side_is_a_bad_trade_where_there_are_trades():
    assert read(f"symbol,time,price,bid,ask\nA,{TIME},,,\n") == ["2: price is missing"]


@pytest.mark.parametrize(
    ("heading", "value", "result"),
    [
        ("EventType", "QUOTE BID", "unused_quote"),
        ("msg_type", "Q", "unused_quote"),
        ("is_quote", True, "unused_quote"),
        ("is_trade", 0, "status"),
        ("Trade Status", "Cancelled", None),
        ("isCancelled", True, None),
        ("busted", "Y", None),
        ("voided", 1, None),
        ("user_cancelled", 1, None),
        ("type", "BEST_BID", "unused_quote"),
        ("TR_CORR", "08", None),
        *(
            (heading, "Y", None)
            for heading in ("CXL_FLAG", "CnclInd", "CANCELIND", "canx", "trd_cxld", "del_flag")
        ),
        ("cancel_code", "C", None),
        *(
            ("cancelled", "Cxld", None),
            ("CANCD", -1, None),
            ("status", "CNCL", None),
            ("not_cancelled", 0, None),
        ),
        *(("quote_ind", "Y", "unused_quote"), ("upd_typ", "Q", "unused_quote")),
        *(("is_ext", "X", LATE), ("sessn", "PRE", LATE)),
        ("Typ", "QUOTE", "unused_quote"),
        ("isQte", 1, "unused_quote"),
        ("event", "summary", "status"),
        *(
            (heading, True, LATE)
            for heading in ("isOutsideRegularHours", "OUTSIDE_RTH", "exthrs", "aft_hrs", "FormT")
        ),
        *(("is_rth", 0, LATE), ("session", "post", LATE), ("remark", "After Hours", LATE)),
        *(("OddLot", "Y", ODD), ("lot_type", "odd", ODD)),
        ("type", "halt", Tick("A", "", TIME_NS, kind="halt")),
        ("Symbol Suffix", "WS", Tick("A.WS", "6.90", TIME_NS)),
    ],
)
def test_a_column_that_is_understood_changes_its_row_alone(with_column, heading, value, result):
    assert read(with_column(heading, "", value, "")) == [TRADE, result, TRADE]


@pytest.mark.parametrize(
    ("heading", "harmless", "doubtful"),
    [
        ("Type", "Trade", "Settlement"),
        ("action", "T", "A"),
        ("secType", "STK", "OPT"),
        ("asset_class", "us_equity", "option"),
        ("side", "sell", "BID"),
        ("corr", "00", "X"),
        ("is_valid", True, False),
        ("Qualifiers", "", "ODD[IRGCOND]"),
        ("rec", "T", "Q"),
        ("what", "trade", "bid"),
        ("what", "ASK", "Trade"),
        ("type", "T", "B"),
        ("Message", "Trade", "Bust"),
        ("what", "Trade", "Correction"),
        ("note", "", "CANCELLED TRADE"),
        ("action", "B", "T"),
        ("market_status", "open", "indicative"),
        ("security_name", "A INC", "A WS"),
        ("bbg_ticker", "A UN Equity", "A/B US Equity"),
        ("sell_status", "filled", "rejected"),
        ("block_type", "", "indicative"),
        ("instrument_name", "A", "AW"),
        ("cond2", "@", "I"),
        ("price unit", "USD", "cents"),
        ("strike", "", "20"),
        ("full_ticker", "a", "A.WS"),
        ("instrument", "4711", "A     211217C00020000"),
        ("sc", "@", "I"),
        ("Satzart", "TRD", "QTE"),
        ("condcode", "R6", "OL"),
        ("MDEntryType", 2, 0),
        ("cancel_time", "1970-01-01 00:00:00", "2021-11-18 16:00:05"),
        ("cancelled", "N", "2021-11-18"),
        ("book_side", "", "bid"),
        ("localSymbol", "A", "A WS"),
        ("security", "Acme Corp", "A WS"),
    ],
)
def test_a_value_in_doubt_refuses_the_file_until_its_column_is_ignored(
    with_column, heading, harmless, doubtful
):
    assert read(with_column(heading, harmless)) == [TRADE]
    content = with_column(heading, harmless, doubtful)
    with pytest.raises(Refusal, match=rf"ticks:[23]: column '{heading}' has .* --column '?{heading}=ignore"):
        read(content)
    assert read(content, columns=((heading, "ignore"),)) == [TRADE, TRADE]


@pytest.mark.parametrize(
    "heading",
    [
        "note",
        "event_time",
        "update_id",
        "last_update",
        "sequence",
        "underlying symbol",
        "Trade Count",
        "vwap",
    ],
)
def test_a_column_that_bears_on_nothing_is_passed_over(with_column, heading):
    assert read(with_column(heading, "A.WS", "77")) == [TRADE, TRADE]


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        *(("flags", (130, 4)), ("tickActionIndicator", "II"), ("quotationType", (1, 1)), ("TradeType", "RR")),
        *(("MmtAlgorithmicIndicator", "H-"), ("bid_condition", (50, 0)), ("type", "+-"), ("type", "BB")),
        *(
            ("Action", ("Market buy", "Market sell")),
            ("col5", "TQ"),
            ("share_class", "AA"),
            ("decimals", (2, 2)),
        ),
        *(("cancel_on_disconnect", (True, True)), ("allow_outside_rth", (1, 1)), ("cancelled_qty", (0, 1))),
        ("type", ("lit", "block")),
        ("status", ("settled", "confirmed")),
        ("order_type", ("STP", "MOC")),
        ("liquidity_flag", ("A", "R")),
        ("aggressor_side", ("bid", "ask")),
        ("hit", ("bid", "ask")),
        ("side", ("bid", "ask")),
        ("not_cancelled", (1, 1)),
        ("trade_side", ("bid", "ask")),
        ("Action", ("B", "S")),
        ("Action", ("Sell Short", "Buy to Cover")),
        ("buy_sell_indicator", ("B", "S")),
        ("short_sale_flag", ("Y", "N")),
        ("off_exchange_flag", (1, 0)),
        ("source_type", ("websocket", "rest")),
        ("full_symbol", ("NYSE:A", "A.US")),
        ("mkt", ("T", "Q")),
        ("col5", ("T", "N")),
        ("col5", ("T", "F")),
        ("col5", ("A", "C")),
        ("underlying", ("T", "C")),
        ("mktcenter", ("Q", "T")),
        ("liquidity", ("A", "T")),
        ("currency_code", (840, "US Dollar")),
    ],
)
def test_ordinary_values_are_passed_over(with_column, heading, values):
    assert read(with_column(heading, *values)) == [TRADE, TRADE]


def test_a_sign_adds_to_the_rows_own_conditions():
    rows = "".join(f"A,{TIME},6.90,{conditions},Y\n" for conditions in ("@ F", "", "I"))
    assert read("symbol,time,price,cond,ext_hours\n" + rows) == [LATE, LATE, ODD]


def test_whole_prices_beside_a_scale_refuse_the_file():
    header = "symbol,time,price,price_scale\n"
    with pytest.raises(Refusal, match="column 'price_scale' has '2', and may scale the price"):
        read(f"{header}A,{TIME},690,2\n")
    assert read(f"{header}A,{TIME},7,2\nA,{TIME},6.90,2\n") == [Tick("A", "7", TIME_NS), TRADE]


def test_what_is_unclear_in_the_rows_of_other_symbols_does_no_harm(replay):
    result = replay(f"symbol,time,price,secType,cond\nA,{TIME},6.90,STK,@\nZ,{TIME},1,OPT,OL\n")
    assert (result.code, result.prices) == (0, ["6.90"])


def test_one_note_names_each_column_that_is_not_read(replay):
    ticks = [native(seq=1, busted=False, type="R", desk="x"), native(seq=2, later="y")]
    result = replay(json_lines(ticks), "--column", "desk=ignore")
    assert result.code == 0
    assert result.err.strip() == "ticks: these columns are not read: 'seq', 'type', 'later' ticks: 2 priced"


@pytest.mark.parametrize("codes", [("@", "OL"), ("01", "87"), ("37", "I"), ("@", "REGULAR_HOURS")])
def test_conditions_that_fit_no_one_vocabulary_refuse_the_file(with_column, codes):
    with pytest.raises(Refusal, match=r"^ticks:\d: .*ADJPRICE_CONDITION_MAP"):
        read(with_column("cond", *codes))


@pytest.mark.parametrize("codes", [("0", "I"), ("00", "@ I"), ("9", "37"), ("4", "14,37"), ("9,4", "37")])
def test_a_zero_is_no_condition_and_a_digit_among_numbers_is_a_number(codes):
    assert read("symbol;time;price;cond\n" + "".join(f"A;{TIME};6.90;{each}\n" for each in codes)) == [
        TRADE,
        ODD,
    ]


def test_the_condition_map_gives_a_files_codes_their_meaning(replay):
    content = f"symbol,time,price,cond\nA,{TIME},6.90,R6\nA,{TIME},7.50,OL\n"
    assert replay(content, "--condition-map", "OL=odd_lot,R6=regular").prices == ["6.90"]


@pytest.mark.parametrize("rest", ["book_side,type\n{},bid,trade", "book_side,trade_id\n{},ask,"])
def test_the_side_of_a_known_trade_is_the_one_that_was_hit(rest):
    assert read("symbol,time,price," + rest.format(f"A,{TIME},6.90") + "\n") == [TRADE]


def test_a_currency_code_is_the_currency(with_column):
    assert read(with_column("Currency Code", "CAD")) == [Tick("A", "6.90", TIME_NS, "CAD")]


def test_a_suffix_is_not_added_twice_and_a_trade_does_not_turn_into_a_quote():
    rows = f"A.B,B,{TIME},6.90,x,trade\nA,,{TIME},,6.80,trade\n"
    assert read("symbol,suffix,time,price,bid,type\n" + rows) == [
        Tick("A.B", "6.90", TIME_NS),
        "3: price is missing",
    ]


def test_a_cancel_with_an_id_cancels_whichever_column_says_so():
    _, cancel = read(f"symbol,time,price,id,event\nA,{TIME},6.90,7,trade\nA,{TIME},6.90,7,cancelled\n")
    assert (cancel.kind, cancel.id) == ("cancel", "7")


@pytest.mark.parametrize("code", ["01", "1.0", 1])
def test_a_corrected_trade_is_priced_with_its_corrected_data(with_column, code):
    assert read(with_column("correction", code)) == [TRADE]


def test_mapped_columns_outrank_known_headings_and_case_tells_two_apart():
    mapping = (("S", "symbol"), ("p", "price"), ("T", "time"))
    assert read(f"S,s,price,P,T\nA,100,1,6.90,{TIME}\n", columns=mapping) == [TRADE]
    assert read(json_lines([{"S": "A", "s": 100, "p": "6.90", "T": TIME}]), columns=mapping) == [TRADE]


def test_a_file_without_a_header_has_its_columns_numbered():
    options = {"columns": (("1", "time"), ("3", "price")), "symbol": "A", "price_scale": Decimal("0.01")}
    assert read(f"{TIME},100,690\n{TIME},5,690\n", **options) == [TRADE, TRADE]


@pytest.mark.parametrize(
    ("header", "options", "cause"),
    [
        ("time,price", {}, "--column NAME=symbol, or --symbol"),
        ("symbol,time,value", {}, "--column NAME=price"),
        ("symbol,time,Price (cents)", {}, r"'Price \(cents\)=price', with --price-scale"),
        ("symbol,when,price", {}, r"--column NAME=time .*\(when\)"),
        ("symbol,time,price", {"columns": (("cnd", "conditions"),)}, "--column names 'cnd', but the columns"),
        ("symbol,time,price", {"columns": (("price", "ignore"),)}, "no column is left for the price"),
    ],
)
def test_a_header_that_lacks_something_is_refused_with_the_flag_for_it(header, options, cause):
    with pytest.raises(Refusal, match=cause):
        read(f"Exported trades\n{header}\nA,{TIME},6.90\n", **options)


def test_one_symbol_is_not_given_to_a_file_of_several_shares():
    content = f"time,price,isin\n{TIME},6.90,XX01\n{TIME},6.90,XX01\n"
    assert read(content, symbol="A") == [TRADE, TRADE]
    with pytest.raises(Refusal, match="ticks:4: column 'isin' has 'XX02'"):
        read(content + f"{TIME},50.00,XX02\n", symbol="A")


def test_a_heading_that_says_utc_outranks_the_option():
    assert read("symbol,Time (UTC),price\nA,2021-11-18 21:00:00,6.90\n", zone=NEW_YORK) == [TRADE]


def test_a_row_may_name_its_zone_but_not_contradict_the_option():
    zones = [("22", "Europe/Paris"), ("21", "UTC"), ("16", "-05:00")]
    content = "symbol,time,tz,price\n" + "".join(f"A,2021-11-18 {hour}:00,{tz},6.90\n" for hour, tz in zones)
    assert read(content) == [TRADE] * 3
    paris, agreed, _ = read(content, zone=ZoneInfo("UTC"))
    assert agreed == TRADE
    assert "the row's zone is 'Europe/Paris', but the file's is UTC" in paris


def test_times_within_one_second_keep_their_own_fractions():
    times = ["16:00:00.5", "16:00:00.25", "16:00:00", "160000000000007", "160000000000009", "4:00:00.75 PM"]
    ticks = read("symbol,date,time,price\n" + "".join(f"A,20211118,{t},1\n" for t in times), zone=NEW_YORK)
    assert [tick.time_ns - TIME_NS for tick in ticks] == [500_000_000, 250_000_000, 0, 7, 9, 750_000_000]


def test_the_header_of_any_other_table_ends_the_first():
    trade, end = read(f"symbol,time,price\nA,{TIME},6.90\nsymbol,time,volume\nA,{TIME},100\n")
    assert (trade, end[:30]) == (TRADE, "3: a header with other columns")


def test_a_single_row_can_be_read_without_its_file():
    spelling = Spelling(FileOptions())
    assert from_json({"Ticker": "A", "px": 7, "ts": TIME}, spelling) == native(price=7)
    assert from_cells(native(price="6,90", correction="0"), spelling, is_massive=False) == native()
    assert from_cells(native(correction="12"), spelling, is_massive=True) is None


def test_letters_are_kinds_once_their_column_is_mapped(with_column):
    assert read(with_column("col5", "T", "Q"), columns=(("col5", "kind"),)) == [TRADE, "unused_quote"]
