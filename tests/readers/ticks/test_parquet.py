"""Parquet files of invented ticks."""

import gzip
import io
import sys
from datetime import date, time, timedelta
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from adjprice.errors import Refusal
from adjprice.readers.ticks.files import read_records
from adjprice.readers.ticks.options import FileOptions
from adjprice.records.tick import Tick
from adjprice.times import NEW_YORK
from tests.feeds.helpers import TIME, TIME_NS, read

TRADE = Tick("A", "6.9", TIME_NS)


def parquet(rows=1, **changed):
    columns = {"symbol": ["A"] * rows, "time": [TIME] * rows, "price": [6.9] * rows} | changed
    out = io.BytesIO()
    pq.write_table(pa.table({k: v for k, v in columns.items() if v is not None}), out, compression="zstd")
    return out.getvalue()


@pytest.mark.parametrize(
    "changed",
    [
        {"price": pa.array([6.9], pa.float32())},
        {"price": [Decimal("6.9")]},
        {"price": ["6.9"]},
        {"symbol": pa.array(["A"]).dictionary_encode()},
        {"symbol": [b"A"]},
        {"time": pa.array([TIME_NS], pa.timestamp("ns", "Asia/Tokyo"))},
        {"time": pa.array([TIME_NS // 10**6], pa.timestamp("ms", "UTC"))},
        {"time": pa.array([TIME_NS // 1000 - 5 * 3600 * 10**6], pa.timestamp("us"))},
        {"time": [TIME_NS]},
        {"time": [TIME_NS / 10**6]},
        {"time": [time(16)], "date": [date(2021, 11, 18)]},
        {"time": [timedelta(hours=16)], "date": [20211118]},
        {"id": [float("nan")], "conditions": [[14, 41]], "cancelled": [False], "session": [{"x": 1}]},
    ],
    ids=lambda changed: " ".join(f"{name} {pa.array(values).type}" for name, values in changed.items()),
)
def test_each_type_of_column_gives_the_same_tick(changed):
    assert read(parquet(**changed), zone=NEW_YORK) == [TRADE]


def test_a_float_becomes_its_shortest_decimal():
    prices = [0.1, 182.01, 1.234, 1e-7, 16777216]
    for width in pa.float32(), pa.float64():
        ticks = read(parquet(5, price=pa.array(prices, width)))
        assert [tick.price for tick in ticks] == ["0.1", "182.01", "1.234", "0.0000001", "16777216.0"]


def test_bad_rows_have_their_number_and_cost_no_other():
    first, missing, naive = read(parquet(3, price=[6.9, None, 1], time=[TIME, TIME, "2021-11-18 16:00"]))
    assert (first, missing) == (TRADE, "2: price is missing")
    assert naive.startswith("3: time '2021-11-18 16:00' has no zone")


def test_quotes_vendors_and_options_are_as_in_csv():
    assert read(parquet(price=None, bid=[6.8], ask=[float("nan")]))[0].bid == "6.8"
    assert read(
        gzip.compress(parquet(symbol=None, price=None, p=[6.9])), symbol="A", columns=(("p", "price"),)
    ) == [TRADE]
    at = pa.array([TIME_NS] * 2, pa.timestamp("ns", "UTC"))
    for prices in [521.0, 5.0], [521 * 10**9, 5 * 10**9]:
        content = parquet(2, time=None, ts_event=at, rtype=[0, 0], action=["T", "A"], price=prices)
        assert read(content) == [Tick("A", "521", TIME_NS), "status"]


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"event_type": ["Settlement"]}, "ticks:1: column 'event_type' has 'Settlement'"),
        ({"price": None, "value": [1]}, "--column NAME=price .the columns are symbol, time, value"),
        ({"time": pa.array([1637269200.0], pa.float32())}, "32-bit floats, which have lost digits"),
        ({"symbol": ["A" * 2_000_000]}, "column 'symbol' holds over 1,000 bytes"),
        (
            {"rows": 2000, "id": pa.DictionaryArray.from_arrays([0] * 2000, ["7" * 1_500_000])},
            "column 'id' holds over 1,000 bytes",
        ),
        ({"conditions": [[1] * 1000]}, "64 values a row"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_a_file_that_could_be_misread_or_is_past_a_limit_is_refused(changed, cause):
    with pytest.raises(Refusal, match=cause):
        read(parquet(**changed))


def test_a_damaged_file_is_refused_by_name():
    with pytest.raises(Refusal, match=r"^ticks: "):
        read(parquet()[:-20])


def test_the_first_rows_come_before_the_rest_is_unpacked():
    rows = 300_000
    stream = io.BytesIO(parquet(rows, time=pa.array(range(TIME_NS, TIME_NS + rows))))
    before = pa.total_allocated_bytes()
    records = read_records(stream, "ticks", FileOptions(), "native")
    assert next(records).line == 1
    assert pa.total_allocated_bytes() - before < 4_000_000


def test_without_the_library_the_extra_is_named(monkeypatch):
    content = parquet()
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    monkeypatch.delitem(sys.modules, "adjprice.readers.ticks.parquet", raising=False)
    with pytest.raises(Refusal, match="needs the parquet extra"):
        read(content)


def test_a_telltale_word_is_found_under_any_heading_and_long_notes_are_not_read():
    assert read(parquet(notes=["x" * 2_000_000])) == [TRADE]
    with pytest.raises(Refusal, match="ticks:2: column 'what' has 'quote'"):
        read(parquet(2, what=["trade", "quote"]))


def repeated(rows, text):
    return pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int32()), rows), [text])


def saved(rows, heading, column, **how):
    columns = {"symbol": repeated(rows, "A"), "time": repeated(rows, TIME), "price": repeated(rows, "6.9")}
    out = io.BytesIO()
    pq.write_table(pa.table(columns | {heading: column}), out, compression="zstd", store_schema=False, **how)
    return out.getvalue()


def in_lists(rows, each, text):
    return pa.ListArray.from_arrays(range(0, rows * each + 1, each), repeated(rows * each, text))


@pytest.mark.parametrize(
    "content",
    [
        lambda: saved(200_000, "conditions", repeated(200_000, "I" * 500_000)),
        lambda: saved(5000, "conditions", in_lists(5000, 1, "I" * 500_000)),
        lambda: saved(5000, "conditions", in_lists(5000, 16, "I" * 500_000)),
        lambda: saved(
            2000, "id", ["7" * 5000] * 2000, use_dictionary=False, column_encoding={"id": "DELTA_BYTE_ARRAY"}
        ),
        lambda: saved(2000, "id", pa.array([b"7" * 5000] * 2000, pa.binary(5000))),
    ],
    ids=["dictionary", "list", "long lists", "shared beginnings", "fixed width"],
)
def test_a_long_value_that_is_stored_once_and_given_often_is_refused_at_once(content):
    given = []
    with pytest.raises(Refusal, match=r"^ticks: column '(conditions|id)' (holds|may unpack to) over"):
        given.extend(read_records(io.BytesIO(content()), "ticks", FileOptions(), "native"))
    assert len(given) < 300


def test_a_long_remark_in_every_row_is_left_unread():
    assert read(saved(2000, "remark", repeated(2000, "x" * 5000))) == [TRADE] * 2000


def test_texts_may_share_their_beginnings():
    how = {"use_dictionary": False, "column_encoding": {"id": "DELTA_BYTE_ARRAY"}}
    assert [tick.id for tick in read(saved(2, "id", ["T10", "T11"], **how))] == ["T10", "T11"]


def test_lists_of_conditions_may_begin_with_empty_ones():
    ticks = read(parquet(20_000, conditions=[[]] * 5000 + [["@", "F", "I"]] * 15_000))
    assert [tick.ineligible for tick in ticks] == [None] * 5000 + ["odd_lot"] * 15_000
