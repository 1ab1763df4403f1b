"""Tick files as people save them. All are invented."""

import gzip
import json
from datetime import date
from zoneinfo import ZoneInfo

import pytest

from adjprice.errors import Refusal
from adjprice.records.tick import Tick
from adjprice.times import NEW_YORK
from tests.feeds.helpers import TIME, TIME_NS, json_lines, native, read

CSV = f"symbol,time,price,note\nA,{TIME},6.90,caf\xe9\nB,{TIME},1301.5,\n"
OBJECTS = [native(note={"x": [1]}), native(symbol="B", price=1301.5)]
JSON = json_lines(OBJECTS)
TICKS = [Tick("A", "6.90", TIME_NS), Tick("B", "1301.5", TIME_NS)]
TAQ = "Time|Exchange|Symbol|Sale Condition|Trade Price|Trade Correction Indicator|Trade Id|Source of Trade\n"

SAVED = {
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 with no mark": JSON.encode("utf-16-be"),
    "utf-32": JSON.encode("utf-32"),
    "cp1252": CSV.encode("cp1252"),
    "cp932 with a backslash byte": JSON.replace('"x"', '"\u8868"').encode("cp932"),
    "gzip": gzip.compress(CSV.encode("utf-16")),
    "gzip in two parts": gzip.compress(CSV[:40].encode()) + gzip.compress(CSV[40:].encode()),
    "windows line ends": CSV.replace("\n", "\r\n"),
    "mac line ends": CSV.replace("\n", "\r").rstrip(),
    "tabs": CSV.replace(",", "\t"),
    "semicolons": f"sep=;\nsymbol;time;price\nA;{TIME};6,90\nB;{TIME};1.301,5\n",
    "quotes and signs": f'"symbol", "time", "price"\n"A", "{TIME}", "$6.90"\nB,{TIME},"1,301.5"\n',
    "other names": CSV.replace("symbol,time,price", " TICKER ,Time_Stamp,Last Price (USD)"),
    "title and empty rows": "Trades, November\n\n" + CSV.replace("\nB", "\n,,,\n# later\n\nB"),
    "header repeated": CSV.replace("\nB", "\nSymbol,Time,Price,Note\nB"),
    "line break in a cell": CSV.replace("caf\xe9", '"two\nlines, ""quoted"""'),
    "date and time apart": "Date,Time,Symbol,Price\n11/18/2021,4:00 PM -05:00,A,6.90\n"
    "20211118,21:00:00Z,B,1301.5",
    "json with other names": JSON.replace("symbol", "Ticker").replace("time", "timestamp"),
    "json array": json.dumps(OBJECTS),
    "json array, indented": json.dumps(OBJECTS, indent=2),
    "json in a code fence": f"```json\n// ticks\n{JSON}```\n",
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(way):
    assert read(SAVED[way]) == TICKS


def time_of(written, **options):
    (row,) = read(f'symbol,price,time\nA,1,"{written}"\n', **options)
    return row if isinstance(row, str) else row.time_ns


@pytest.mark.parametrize(
    "written",
    [
        *("2021-11-18 16:00:00", "2021/11/18 16:00", "18.11.2021 16:00:00,000", "11/18/21 4:00:00 pm"),
        *("18-Nov-2021 16:00", "Nov 18, 2021 4:00 PM", "Thu, 18 Nov 2021 21:00:00 GMT", "1637269200000"),
        *("20211118 160000", "20211118-16:00:00.000", "20211118160000", "16:00:00", "160000000000000"),
        *("2021-11-18 16:00:00 EST", "2021-11-18 16:00 ET", "2021-11-18 22:00:00 +01:00"),
    ],
)
def test_each_way_of_writing_a_time_gives_the_same_instant(written):
    assert time_of(written, zone=NEW_YORK, day=date(2021, 11, 18)) == TIME_NS


@pytest.mark.parametrize(
    ("written", "zone", "reason"),
    [
        ("2021-11-18 16:00:00", None, "has no zone; give --timezone"),
        ("2021-11-18 16:00:00 EST", None, "give --timezone"),
        ("2021-11-18 16:00:00 CET", NEW_YORK, "America/New_York was not on CET then"),
        ("01/02/2021 16:00", NEW_YORK, "give --date-order dmy or mdy"),
        ("16:00:00", NEW_YORK, "has no date"),
        ("093000002867000", NEW_YORK, "has no date"),
        ("2021-11-18", NEW_YORK, "expected a time of day too"),
        ("2021-11-07 01:30:00", NEW_YORK, "the clocks change then"),
        ("2021-03-14 02:30:00", NEW_YORK, "the clocks change then"),
        ("2021-02-30 10:00:00", NEW_YORK, "does not exist"),
        ("1970-01-15 10:00:00", NEW_YORK, "not between 1980 and 2200"),
        ("1.63727E+12", NEW_YORK, "lost digits in a spreadsheet"),
        ("", NEW_YORK, "time is missing"),
    ],
)
def test_a_time_that_would_be_a_guess_is_refused(written, zone, reason):
    assert reason in time_of(written, zone=zone)


def test_a_zones_name_settles_the_hour_that_comes_twice():
    first, second = (time_of(f"2021-11-07 01:30 {name}", zone=NEW_YORK) for name in ("EDT", "EST"))
    assert (first, second) == (1636263000 * 10**9, 1636266600 * 10**9)


def test_day_and_month_come_from_the_option_or_from_another_row():
    utc, february, january = ZoneInfo("UTC"), 1612137600 * 10**9, 1609545600 * 10**9
    assert time_of("01/02/2021 0:00", zone=utc, day_first=True) == february
    assert time_of("01/02/2021 0:00", zone=utc, day_first=False) == january
    rows = "symbol,price,time\nA,1,01/02/2021 0:00\nA,1,{} 0:00\n"
    assert read(rows.format("13/02/2021"), zone=utc)[0].time_ns == february
    assert read(rows.format("01/13/2021"), zone=utc)[0].time_ns == january


@pytest.mark.parametrize(
    ("prices", "mark", "first"),
    [
        (["1,234", "6,90"], None, "1.234"),
        (["1,234", "6.90"], None, "1234"),
        (["1.234", "6,90"], None, "1234"),
        (["1.234"], ".", "1.234"),
        (["1.234"], ",", "1234"),
        (["1.234"], None, "give --decimal"),
        (["1,234", "6,90", "6.90"], None, "give --decimal"),
        (["6.90"], ",", "does not have the decimal mark"),
    ],
)
def test_three_digits_after_a_mark_are_never_guessed(prices, mark, first):
    row = read("symbol;time;price\n" + "".join(f"A;{TIME};{price}\n" for price in prices), decimal_mark=mark)[
        0
    ]
    assert first in row if first[0].isalpha() else first == row.price


@pytest.mark.parametrize(
    "content",
    [
        f"symbol,time,price\nA,{TIME},\u20ac6.90",
        f"symbol,time,Price [EUR]\nA,{TIME},6.90",
        json_lines([{"symbol": "A", "time": TIME, "Price (EUR)": "6.90"}]),
    ],
)
def test_a_currency_beside_the_price_is_kept(content):
    assert read(content) == [Tick("A", "6.90", TIME_NS, "EUR")]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (f"A,{TIME},6,90,x", "the row has 5 cells, but the header has 4"),
        (f'A,{TIME},6.90,"open', "a quotation mark is not closed"),
        (f"A,{TIME},#N/A,", "price is missing"),
        (f"A,{TIME},(6.90),", "expected a number"),
        ("Total,,8,", "time is missing"),
        ("x" * 1_000_001, "longer than 1,000,000 characters"),
    ],
    ids=lambda text: text[-20:],
)
def test_a_bad_row_has_its_line_and_costs_no_other(row, reason):
    first, bad, last = read(CSV.replace("\nB", f"\n{row}\nB"))
    assert [first, last] == TICKS
    assert bad.startswith("3: ")
    assert reason in bad


def test_an_object_that_is_never_closed_swallows_no_tick():
    bad, *ticks = read("{\n" + JSON)
    assert (bad[:11], ticks) == ("1: not JSON", TICKS)


def test_a_file_cut_short_gives_what_it_has_and_says_so():
    *ticks, last = read(CSV + f"A,{TIME},6")
    assert (ticks, last) == (TICKS, "4: the file ends in the middle of this row")
    *ticks, last = read(gzip.compress(CSV.encode())[:-8])
    assert ticks == TICKS
    assert last.startswith("4: nothing can be read from here on")


def test_joined_files_with_other_columns_are_not_misread():
    *ticks, last = read(CSV + f"symbol,time,size,price\nA,{TIME},100,6.90\n")
    assert ticks == TICKS
    assert last.startswith("4: a header with other columns")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (f"A,{TIME},6.90\n", "ticks:1: expected JSON Lines, or a header"),
        ("symbol,time,Price (cents)\n", "expected JSON Lines, or a header"),
        ("symbol,price,Price,time\n", "both name the price"),
        ("symbol,price,when\n", "no column is named time"),
        (b"PK\x03\x04", "a ZIP archive or a workbook"),
    ],
)
def test_a_file_whose_rows_could_be_misread_is_refused_whole(content, cause):
    with pytest.raises(Refusal, match=cause):
        read(content)


def test_an_id_survives_pandas_but_not_a_spreadsheets_rounding():
    whole, short = read(f"symbol,time,price,id\nA,{TIME},1,7.0\nA,{TIME},1,7.16974E+13\n")
    assert whole.id == "7"
    assert "lost digits" in short


def test_daily_taq_takes_its_date_from_its_name_and_its_tape_from_its_source():
    rows = [
        "160000000000001|N|A|   B|1|00|7|C",
        "160000000000002|Q|BRK B|@  B|2|00|0|N",
        "END|20211118|2|||||",
    ]
    assert read(TAQ + "\n".join(rows), name="EQY_US_ALL_TRADE_20211118") == [
        Tick("A", "1", TIME_NS + 1, "USD", "7", "N", ineligible="average_price"),
        Tick("BRK B", "2", TIME_NS + 2, "USD", None, "Q"),
    ]
    assert "give --date" in read(TAQ + rows[0])[0]


def test_a_ticker_is_not_taken_for_daily_taqs_last_line():
    content = "Symbol|Time|Trade Price|Source of Trade\nENDP|160000000000000|2|N\nEND|20211118|1|\n"
    assert read(content, day=date(2021, 11, 18)) == [Tick("ENDP", "2", TIME_NS)]


@pytest.mark.parametrize("code", ["07", "08", "10", "11", "12"])
def test_a_row_that_history_marks_as_busted_is_withdrawn(code):
    assert read(f"{TAQ}160000000000000|N|A||1|{code}|7|C\n", day=date(2021, 11, 18)) == [None]
    assert read(json_lines([native(correction=int(code))])) == [None]


def test_massives_flat_files_have_numbers_for_conditions():
    header = "ticker,conditions,exchange,id,price,sip_timestamp,trf_id\n"
    ticks = read(
        header + "".join(f'A,"{codes}",4,7,1,{TIME_NS},202\n' for codes in ("4", "7", "9,4", "14,37"))
    )
    assert [tick.ineligible for tick in ticks] == [None, "cash", None, "odd_lot"]
    assert ticks[0].exchange == "4/202"


def test_a_short_row_is_read_unless_a_size_could_pass_for_its_price():
    whole, shifted = read(f"symbol,time,price,size\nA,{TIME},6.90\nA,{TIME},100\n")
    assert whole.price == "6.90"
    assert shifted.startswith("3: the row has 3 of 4 cells")
    assert [tick.price for tick in read(f"symbol,price,time,size\nA,7,{TIME}\n")] == ["7"]
