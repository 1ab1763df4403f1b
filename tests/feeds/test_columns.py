"""No column that changes what a row means is passed over. All ticks are invented."""

from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from adjprice.errors import Refusal
from adjprice.readers.ticks.columns import from_cells, from_json
from adjprice.readers.ticks.options import FileOptions, Spelling
from adjprice.records.tick import Tick
from adjprice.times import NEW_YORK
from tests.feeds.helpers import TIME, TIME_NS, json_lines, native, read

TRADE = Tick("A", "6.90", TIME_NS)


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
        ("status", "ok", "late"),
        ("Typ", "x", "QUOTE"),
        ("asset_class", "us_equity", "option"),
        ("side", "sell", "BID"),
        ("corr", "00", "X"),
        ("was_corrected", False, True),
        ("cancel_code", "N", "C"),
        ("is_valid", True, False),
        ("Qualifiers", "", "ODD[IRGCOND]"),
        ("rec", "T", "Q"),
        ("what", "trade", "bid"),
        ("what", "ASK", "Trade"),
        ("type", "T", "B"),
        ("Message", "Trade", "Bust"),
        ("what", "Trade", "Correction"),
        ("note", "", "CANCELLED TRADE"),
        ("BidAsk", "", "B"),
        ("is_late", 0, 1),
        ("action", "B", "T"),
        ("lot_type", "", "odd"),
        ("market_status", "open", "indicative"),
        ("security_name", "A INC", "A WS"),
        ("bbg_ticker", "A UN Equity", "A/B US Equity"),
        ("type", "", "B"),
        ("status", "", "S"),
        ("sell_status", "filled", "rejected"),
        ("block_type", "", "indicative"),
        ("instrument_name", "A", "AW"),
        ("option_name", "", "A 17DEC21 7.5 C"),
        ("flags", 130, 4),
        ("type", 2, 1),
        ("cond2", "@", "I"),
        ("flags", 0, 128),
        ("OddLot", "N", "Y"),
        ("price_scale", "1.0", "0.1"),
        ("Price Multiplier", 1, 100),
        ("exponent", 0, -2),
        ("price unit", "USD", "cents"),
        ("strike", "", "20"),
        ("share class", "common", "B"),
        ("localSymbol", "A", "XYZ"),
        ("full_ticker", "a", "A.WS"),
        ("instrument", "4711", "A     211217C00020000"),
        ("security", "Acme Corp", "A WS"),
        ("RIC", "A.N", "Ap.N"),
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
        ("flags", (130, 130)),
        ("type", ("lit", "block")),
        ("status", ("settled", "confirmed")),
        ("order_type", ("STP", "MOC")),
        ("liquidity_flag", ("A", "R")),
        ("aggressor_side", ("bid", "ask")),
        ("hit", ("bid", "ask")),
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


@pytest.mark.parametrize("step", [1, -1])
def test_a_flag_that_only_some_objects_have_is_in_doubt(step):
    with pytest.raises(Refusal, match="ticks:2: column 'flags' has '4'"):
        read(json_lines([native(), native(flags=4)][::step]))


@pytest.mark.parametrize("rest", ["side,type\n{},bid,trade", "side,trade_id\n{},ask,"])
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


@pytest.mark.parametrize(
    ("heading", "values", "field"),
    [
        ("col5", "T Q T C", "kind"),
        ("rt", "b a t", "kind"),
        ("rec", "T C", "kind"),
        ("Satzart", "TRD QTE", "kind"),
        ("sc", "@ I", "conditions"),
    ],
)
def test_codes_under_an_unknown_heading_refuse_the_file(with_column, heading, values, field):
    content = with_column(heading, *values.split())
    with pytest.raises(Refusal, match=f"column '{heading}' has .* --column {heading}={field}"):
        read(content)
    assert read(content, columns=((heading, "ignore"),)) == [TRADE] * len(values.split())


def test_a_type_that_is_always_b_may_be_a_bid_but_such_an_action_is_a_buy(with_column):
    with pytest.raises(Refusal, match="column 'type' has 'B'"):
        read(with_column("type", "B", "B"))
    assert read(with_column("action", "B", "B")) == [TRADE, TRADE]


def test_letters_are_exchanges_if_a_later_row_shows_it_and_kinds_once_mapped(with_column):
    assert read(with_column("col5", *"TQ" * 100, "N")) == [TRADE] * 201
    assert read(with_column("col5", "T", "Q"), columns=(("col5", "kind"),)) == [TRADE, "unused_quote"]


def test_a_long_file_of_row_types_is_refused_before_its_end(with_column):
    with pytest.raises(Refusal, match=r"ticks:100[01]: column 'col5' has 'Q'"):
        read(with_column("col5", *"TQ" * 1000))
