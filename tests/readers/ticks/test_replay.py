"""`adjprice replay` on invented trades."""

import gzip
import json
import random
import subprocess
import sys
import tracemalloc
from datetime import datetime
from fractions import Fraction
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import pytest

from adjprice.cli import tick_file
from adjprice.readers.ticks.sorting import sort_by_time
from adjprice.times import NEW_YORK
from tests.feeds.helpers import TIME, TIME_NS, alpaca, json_lines, massive, native
from tests.pricing.helpers import terms
from tests.publisher.rig import write_book
from tests.publisher.running import environment
from tests.readers.ticks.test_files import TAQ

MASSIVE_NUMBER = {"F": 14, "I": 37, "Z": 33}


def invent_trades(how_many):
    """In order of time, with ties."""
    dice, ms = random.Random(5), TIME_NS // 10**6
    for number in range(1, how_many + 1):
        ms += dice.choice([0, 1, 700])
        price, code = f"{dice.randint(5, 9)}.{dice.randrange(10_000):04}", dice.choice("FFFIZ")
        moment = datetime.fromtimestamp(ms / 1000, NEW_YORK)
        yield SimpleNamespace(id=number, symbol=dice.choice("AB"), price=price, ms=ms, at=moment, code=code)


TRADES = list(invent_trades(200))


def as_csv(trades):
    rows = (f"{t.symbol},{t.at.isoformat()},{t.price},{t.code}\n" for t in trades)
    return "symbol,time,price,conditions\n" + "".join(rows)


def in_frames(messages):
    return json_lines(messages[start : start + 3] for start in range(0, len(messages), 3))


def eligible(trades):
    """A print that is out of sequence counts only as its share's first of the day."""
    traded = set()
    for trade in trades:
        if trade.code == "F" or (trade.code == "Z" and trade.symbol not in traded):
            traded.add(trade.symbol)
            yield trade


def last_at_each_time(trades):
    last, prices = {}, {}
    for trade in eligible(trades):
        last[trade.symbol] = Fraction(trade.price)
        prices[trade.ms * 10**6] = len(last) == 2 and last["A"] / 2 + last["B"] + Fraction(5, 4)
    return prices


def published(records):
    return {record["as_of_ns"]: Fraction(record["exact"] or 0) for record in records}


FORMATS = {
    "csv": [as_csv(TRADES)],
    "jsonl": [
        json_lines(native(symbol=t.symbol, price=t.price, time=t.ms, conditions=t.code) for t in TRADES)
    ],
    "spreadsheet": [
        "Date;Time;Ticker;Last;Sale Condition\n"
        + "".join(f"{t.at:%d.%m.%Y;%T,%f};{t.symbol};{t.price.replace('.', ',')};{t.code}\n" for t in TRADES),
        *("--timezone", "America/New_York"),
    ],
    "taq": [
        TAQ + "".join(f"{t.at:%H%M%S%f}000|N|{t.symbol}| {t.code}  |{t.price}|00|{t.id}|C\n" for t in TRADES),
        *("--date", "2021-11-18"),
    ],
    "massive": [
        in_frames(
            [
                massive(sym=t.symbol, p=float(t.price), t=t.ms, i=t.id, c=[MASSIVE_NUMBER[t.code]])
                for t in TRADES
            ]
        ),
        *("--feed", "massive"),
    ],
    "alpaca": [
        in_frames(
            [alpaca(S=t.symbol, p=float(t.price), t=t.at.isoformat(), i=t.id, c=[t.code]) for t in TRADES]
        ),
        *("--feed", "alpaca"),
    ],
}


@pytest.mark.parametrize("name", FORMATS)
def test_the_same_trades_give_the_same_prices_in_each_format(replay, name):
    result = replay(*FORMATS[name], series="AB1")
    assert (result.code, len(result.records)) == (0, len(list(eligible(TRADES))))
    assert published(result.records) == last_at_each_time(TRADES)


def test_a_file_sorted_by_symbol_gives_the_same_last_price_at_each_time(replay):
    by_symbol = sorted(TRADES, key=lambda trade: trade.symbol, reverse=True)
    assert published(replay(as_csv(by_symbol), series="AB1").records) == last_at_each_time(TRADES)


def test_ties_keep_the_files_order(replay):
    assert replay(json_lines(native(price=price) for price in (3, 1, 2))).prices == ["3.00", "1.00", "2.00"]


def test_bad_rows_are_reported_by_line_the_rest_is_priced_and_the_exit_is_1(replay):
    result = replay(f"symbol,time,price\nA,{TIME},1\n\nA,{TIME},0\nA,noon,2\nA,{TIME},3\n")
    assert (result.code, result.prices) == (1, ["1.00", "3.00"])
    assert "ticks:4: price is '0'" in result.err
    assert "ticks:5: time is 'noon'" in result.err
    assert result.err.endswith("2 rows were refused")


def test_a_file_that_is_all_wrong_does_not_flood_the_terminal(replay):
    result = replay(json_lines([native(price="\x1b[2J")] * 1200))
    assert (result.err.count("price is"), "\x1b" in result.err) == (1000, False)
    assert "1,200 rows were refused; the first 1,000 are listed" in result.err


@pytest.mark.parametrize(
    ("content", "flags", "code", "cause"),
    [
        ("", [], 1, "holds no ticks"),
        (json_lines([native(symbol="C")]), [], 1, "no series got a price"),
        (json_lines([native(currency="EUR")]), [], 1, "the book holds A in USD"),
        (json_lines([[massive()]]), [], 1, "set ADJPRICE_FEED=massive"),
        ("", ["--series", "Z1"], 1, "Z1 is not in the book"),
        ("", ["--timezone", "Mars"], 2, "is not a zone"),
        ("", ["--date", "18/11"], 2, "is not a date"),
    ],
)
def test_no_price_is_a_failure_with_its_cause(replay, content, flags, code, cause):
    result = replay(content, *flags)
    assert (result.code, result.prices) == (code, [])
    assert cause in result.err


def test_the_symbol_map_is_a_flag(replay):
    ticks = json_lines([native(symbol="A.N")])
    assert replay(ticks, "--symbol-map", "A.N=A:USD", "--currency", "EUR").prices == ["6.90"]


def test_a_long_run_shows_progress(replay, monkeypatch):
    clock = SimpleNamespace(monotonic=count(step=20).__next__)
    monkeypatch.setattr(tick_file, "time", clock)
    said = replay(json_lines([native()] * 1000)).err
    assert "1,000 rows read" in said
    assert "1,000 ticks replayed" in said


def test_sorting_ten_times_as_much_takes_no_more_than_twice_the_memory():
    def peak(how_many):
        tracemalloc.start()
        try:
            items = ((-number, bytes(1000)) for number in range(how_many))
            assert sum(1 for _ in sort_by_time(items, run_bytes=500_000)) == how_many
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak(10_000) < 2 * peak(1000)


def start(book, **streams):
    command = [sys.executable, "-m", "adjprice", "replay", "-", "--book", book]
    return subprocess.Popen(
        command, env=environment(), stdin=subprocess.PIPE, stderr=subprocess.PIPE, **streams
    )


@pytest.mark.parametrize(("last_row", "code"), [("", 0), ("A,noon,1\n", 1)])
def test_gzip_on_standard_input_and_a_reader_that_leaves_early(book, last_row, code):
    with start(book, stdout=subprocess.PIPE) as process:
        process.stdin.write(gzip.compress((as_csv(invent_trades(3000)) + last_row).encode()))
        process.stdin.close()
        assert process.stdout.readline().startswith(b'{"series":"A1"')
        process.stdout.close()
        said = process.stderr.read().decode().splitlines()
    assert (process.returncode, said[-1:]) == (code, ["standard input: 1 row was refused"] * code)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_is_a_failure_in_one_line(book):
    with Path("/dev/full").open("wb") as full, start(book, stdout=full) as process:
        _, said = process.communicate(as_csv(TRADES).encode())
    assert (process.returncode, said) == (1, b"the output is incomplete: No space left on device\n")


def test_the_manuals_example_is_what_is_printed(run, tmp_path, monkeypatch):
    manual = (Path(__file__).parents[3] / "docs/ticks/tick-files.md").read_text()
    content, _, rest = manual.partition("$ cat trades.csv\n")[2].partition("$ adjprice ")
    command, first, *table, summary, last = rest.partition("```")[0].splitlines()
    monkeypatch.chdir(tmp_path)
    Path("trades.csv").write_text(content)
    result = run(*command.split())
    assert (result.out.splitlines(), result.err) == (table, f"{first} {summary} {last}")


def day(*rows, header="symbol,time,price"):
    """Rows such as "A 10:00 6.90" on 2021-11-18, with - for an empty cell."""
    lines = (
        ",".join([symbol, f"2021-11-18T{at}:00-05:00", *(cell.strip("-") for cell in cells)])
        for symbol, at, *cells in map(str.split, rows)
    )
    return "\n".join([header, *lines, ""])


def printed(result, *fields):
    return [tuple(map(record.get, fields)) for record in map(json.loads, result.out.splitlines())]


def test_closes_include_the_last_session_and_no_later_trade(replay):
    ticks = day("A 10:00 6", "B 15:00 2", "A 15:59 6.2", "A 17:00 6.4") + "B,2021-11-19T10:00:00-05:00,2.1\n"
    result = replay(ticks, "--closes", series="AB1")
    assert (result.code, printed(result, "date", "price", "basis")) == (
        0,
        [("2021-11-18", "6.35", "last_trade"), ("2021-11-19", "6.45", "carried")],
    )


def test_the_listing_market_makes_a_close_official(replay):
    ticks = day("A 16:00 7.1 Q M", "A 16:01 7 N 6", header="symbol,time,price,exchange,conditions")
    result = replay(ticks, "--closes", "--listing-markets", "A=XNYS")
    assert printed(result, "price", "basis")[-1] == ("7.00", "official")


QUOTES = day("A 10:00 6 6.1", "B 10:00 2 -", "B 10:00 2 2.02", "B 10:01 2 2.02", header="symbol,time,bid,ask")


def test_each_change_of_a_quote_is_printed(replay):
    result = replay(QUOTES, "--quotes", series="AB1")
    sides = [tuple(side and Fraction(side) for side in each) for each in printed(result, "bid", "ask")]
    assert (result.code, sides[-2:]) == (0, [(Fraction("6.25"), None), (Fraction("6.25"), Fraction("6.32"))])


@pytest.mark.parametrize("form", ["csv", "table"])
@pytest.mark.parametrize(
    ("flag", "ticks", "amount"), [("--quotes", QUOTES, "6.10"), ("--closes", day("A 10:00 6.2"), "6.20")]
)
def test_closes_and_quotes_come_in_each_format(replay, form, flag, ticks, amount):
    header, *rows = replay(ticks, flag, "--format", form).out.replace(",", " ").splitlines()
    assert ("ask" if flag == "--quotes" else "basis") in header.split()
    assert amount in rows[-1].split()


def test_trades_and_quotes_may_be_in_two_files(replay, tmp_path):
    (tmp_path / "quotes").write_text(QUOTES)
    trades = day("A 10:02 6.2", "A 10:03 x")
    result = replay(trades, tmp_path / "quotes", "--midpoint-spread", "0.01", series="AB1")
    assert result.prices == ["6.36"]
    assert result.err.endswith("ticks: 1 row was refused")
    assert "is named twice" in replay(trades, tmp_path / "ticks").err


def test_quotes_alone_set_no_price_and_say_what_would(replay):
    result = replay(QUOTES)
    assert (result.code, "--midpoint-spread" in result.err) == (1, True)
    assert replay(QUOTES, "--quotes", "--closes").code == 2


@pytest.mark.parametrize(("flag", "status"), [("--strict", "suspect"), ("--no-strict", "live")])
def test_strict_is_a_flag(replay, flag, status):
    result = replay(day("A 10:00 6", "A 10:01 9"), flag)
    assert (result.code, printed(result, "status", "flags")[-1]) == (0, (status, ["jump"]))


def test_a_replay_that_ends_halted_is_no_failure(replay):
    result = replay(day("A 10:00 6 -", "A 10:01 - halt", "A 10:02 - resume", header="symbol,time,price,kind"))
    assert (result.code, printed(result, "status", "flags")[-1]) == (0, ("suspect", ["halted"]))


def test_ticks_dated_in_the_future_rehearse_a_swap(run, tmp_path):
    book = write_book(tmp_path / "book", terms("A1", "2010-01-04", "A"), terms("A1", "2150-01-06", "2 (A)"))
    (ticks := tmp_path / "ticks").write_text(
        json_lines(native(time=f"2150-01-0{n}T15:00:00Z") for n in (5, 6))
    )
    result = run("replay", ticks, "--book", book)
    assert (result.code, [price for (price,) in printed(result, "price")][-1]) == (0, "13.80")
    assert "run into the future, to 2150-01-06" in result.err


def test_columns_the_symbol_and_the_scale_are_flags(replay):
    flags = (
        "--column",
        "When=time",
        "--column",
        "Price (cents)=price",
        "--symbol",
        "A",
        "--price-scale",
        "0.01",
    )
    assert replay(f"when,Price (cents)\n{TIME},690\n", *flags).prices == ["6.90"]
    assert (replay("", "--column", "when=noon").code, replay("", "--price-scale", "0").code) == (2, 2)


@pytest.mark.parametrize("in_order", [False, True])
@pytest.mark.parametrize("run_bytes", [1, 1000, 20_000, 100_000])
def test_the_sort_is_stable_however_many_runs_it_takes(run_bytes, in_order):
    dice = random.Random(run_bytes)
    times = [number // 3 if in_order else dice.randrange(20) for number in range(300)]
    items = [(time_ns, b"%d" % number) for number, time_ns in enumerate(times)]
    assert list(sort_by_time(items, run_bytes)) == sorted(items, key=lambda item: item[0])


def test_a_series_that_lacks_a_leg_is_an_error_that_names_it(replay):
    result = replay(json_lines([native()]), series="AB1")
    assert (result.code, "no series got a price; AB1 lacks B" in result.err) == (1, True)


def test_a_leg_that_takes_only_marks_is_no_fault_of_the_file(replay, book):
    holdings = '[{ symbol = "A", shares = 100 }, { symbol = "CVR", shares = 100, placeholder = true }]'
    terms = f'[[terms]]\nseries = "AC1"\neffective = 2020-01-02\ndeliverable = {{ holdings = {holdings} }}'
    (book / "rights.toml").write_text(f'format = 1\nmemo = "R"\n{terms}')
    result = replay(json_lines([native(), native(symbol="CVR")]), series="AC1")
    assert (result.code, result.err.endswith("AC1 lacks CVR")) == (0, True)


def test_a_bad_row_deep_in_a_large_file_is_named_and_its_neighbours_are_priced(replay):
    rows = [f"A,{number}.25,{TIME_NS + number}\n" for number in range(1, 6001)]
    rows[5500] = f"A,-1,{TIME_NS}\n"
    result = replay("symbol,price,time\n" + "".join(rows))
    assert "ticks:5502: price is '-1'; it must be above zero" in result.err
    assert result.prices == [f"{number}.25" for number in range(1, 6001) if number != 5501]
