"""The shortcut through a file gives what the usual way gives. All ticks are invented."""

import io
import json
import random
from datetime import UTC, date
from decimal import Decimal

import pytest

from adjprice.errors import Refusal
from adjprice.feeds.decoder import FeedOptions
from adjprice.feeds.field_checks import TimeReader
from adjprice.readers.tables import lines
from adjprice.readers.tables.numbers_and_dates import FileOptions
from adjprice.readers.ticks import files, table
from adjprice.readers.ticks.column_decoder import ColumnDecoder
from adjprice.readers.ticks.files import FileRecord, read_records
from adjprice.readers.ticks.tick_files import TickFiles
from tests.feeds.helpers import TIME_NS

# For each heading: ways in which a whole file may fill the column, and what may turn up in any file.
USUAL = {
    "symbol": [["A", "B", "brk.b", "Y", "Z"], ["A"]],
    "price": [
        ["6.90", "7", "123.455", "0.5"],
        ["6,90", "1.234", "1,234", "7"],
        ["1.234", "5.678"],
        ["€6.90", "$7", "7", "8"],
    ],
    "time": [
        ["2021-11-18T16:00:00-05:00", "2021-11-18T16:00:01.25-05:00", "2021-11-18T21:00:02Z"],
        ["1637269200000000001", "1637269200000000002"],
        ["2021-11-18T16:00:59.688-05:00", "2021-11-18T16:01:00.007-05:00"],
        ["2021-11-18T21:00:59Z", "2021-11-19T21:00:07Z"],
        ["2021-11-18T22:00:09.000000001+01:00", "2021-11-18T22:00:09.999999999+01:00"],
        ["1637269200", "1637269201"],
        ["2021-11-18 16:00:00.5", "01/02/2021 16:00", "13/02/2021 16:00"],
        ["16:00:00", "16:00:01.5"],
    ],
    "date": [["2021-11-18"], ["01/02/2021", "02/13/2021"]],
    "id": [["1", "2", "x-3"], ["4", ""], ["5.0", *"123456"], ["x" * 70, *"123456"]],
    "size": [["100", "200"]],
    "exchange": [["N", "Q"], ["", "P"]],
    "conditions": [["@", "@", "F", "@ I", "", "6"], ["", "37", "12"]],
    "tape": [["A", "C"]],
    "currency": [["USD"], ["USD", "EUR", ""]],
    # With its digits, a repeat of the header looks like a row.
    "note 100": [["", "café", "a b"], ["quote", *[""] * 40]],
    "kind": [["trade", "trade", "cancel"]],
    "sip_timestamp": [["1637269200000000001"]],
}
USUAL["Price (EUR)"] = USUAL["price"]
ODD = [
    "",
    "NA",
    "null",
    "0",
    "-1",
    "1,234",
    "1.234",
    "6,9",
    "06.90",
    "$6.90",
    "€6.90",
    "1e3",
    "5.0",
    "1.2E+11",
]
ODD += [
    "quote",
    "noon",
    "x" * 70,
    "9" * 19,
    "1637269200",
    "3" * 14,
    " 7 ",
    "\xa07",
    '"',
    'a"b',
    '"a\nb"',
    "gbp",
]
ODD += ["12/31/2021 10:00", "31/12/2021 10:00", "2021-11-18T16:00:60Z", "BRK-B", "BRKB", "\ufeffA", "\udce9"]
# That a file has the column.
ODDS = {"id": 0.5, "note 100": 0.4, "kind": 0.05, "sip_timestamp": 0.05}
OPTIONS = {
    "zone": UTC,
    "day": date(2021, 11, 18),
    "symbol": "A",
    "price_scale": Decimal("0.01"),
    "decimal_mark": ".",
    "day_first": True,
}


def invent_json_lines(dice, names, habits, oddness):
    as_numbers = {name for name in names if dice.random() < 0.5}

    def value(name, habit):
        if dice.random() < oddness:
            return dice.choice(
                [dice.choice(ODD), dice.choice([None, True, 0, -1, 7, 6.9, 10**30, [], ["I"], {}])]
            )
        text = dice.choice(habit)
        return int(text) if name in as_numbers and text.isdigit() else text

    rows = []
    for _ in range(60):
        row = json.dumps({name: value(name, habit) for name, habit in zip(names, habits, strict=True)})
        odd_rows = ["", "{", "}", "[", f"{row},", f"[{row}]", row + row, row.replace('"price"', '"bid"')]
        rows.append(dice.choice(odd_rows) if dice.random() < oddness else row)
    return rows


def invent_file(dice):
    names = ["symbol", dice.choice(["price", "price", "Price (EUR)"]), "time"][dice.random() < 0.1 :]
    names += [name for name in list(USUAL)[3:-1] if dice.random() < ODDS.get(name, 0.2)]
    dice.shuffle(names)
    habits = [dice.choice(USUAL[name][:1] + USUAL[name]) for name in names]
    delimiter, quotes, oddness = dice.choice(",,;\t"), dice.random() < 0.2, dice.choice([0, 0.01, 0.05])

    def line(cells):
        return delimiter.join(f'"{cell}"' if quotes or delimiter in cell else cell for cell in cells)

    rows = [line(names)]
    for _ in range(60):
        row = line(dice.choice(ODD if dice.random() < oddness else habit) for habit in habits)
        odd_rows = ["", "# remark", rows[0], row + delimiter, row.partition(delimiter)[2], f'"{row}']
        rows.append(dice.choice(odd_rows) if dice.random() < oddness else row)
    if dice.random() < 0.3:
        rows = invent_json_lines(dice, names, habits, oddness)
    text = dice.choice(["\n", "\r\n"]).join(rows) + dice.choice(["\n", ""])
    options = {name: value for name, value in OPTIONS.items() if dice.random() < 0.2}
    options |= {} if "symbol" in names else {"symbol": "A"}
    return text.encode(errors="surrogateescape"), FileOptions(**options)


def all_that_is_read(path, options, feed):
    """The records that `send` is given, and the ticks, messages and counts that `replay` is."""
    found = []
    source = TickFiles(
        [str(path)], FeedOptions(feed, symbol_map={"Z": "B:EUR"}), options, found.append, lambda _: None
    )
    source.decoder.hold(frozenset(["A", "B", "BRK.B", "BRK/B", "BRKB"]), frozenset())
    try:
        for record in read_records(io.BytesIO(path.read_bytes()), "ticks", options, feed):
            # The order of its keys is no part of a message.
            is_row = isinstance(record, FileRecord) and record.value and record.value.startswith(b"{")
            found.append((record.line, json.loads(record.value)) if is_row else record)
        found.append(list(source.ticks_in_time_order()))
    except Refusal as refusal:
        found.append(str(refusal))
    return found, source.decoder.counts


@pytest.mark.parametrize("seed", range(3))
def test_blocks_give_what_single_rows_give(seed, tmp_path, monkeypatch):
    dice, path, taken = random.Random(seed), tmp_path / "ticks", []
    decode = ColumnDecoder.decode_trades
    monkeypatch.setattr(ColumnDecoder, "decode_trades", lambda *a: taken.append(decode(*a)) or taken[-1])
    for _ in range(60):
        content, options = invent_file(dice)
        path.write_bytes(content)
        feed = dice.choice(["native"] * 5 + ["massive"])
        monkeypatch.setattr(lines, "_CHUNK_BYTES", dice.choice([100, 300, 1000]))
        monkeypatch.setattr(table, "_ROWS_AHEAD", dice.choice([0, 7, 5000]))
        quickly = all_that_is_read(path, options, feed)
        with monkeypatch.context() as patch:
            patch.setattr(table, "grid_of", lambda *_: None)
            patch.setattr(files, "json_grid_of", lambda *_: None)
            assert quickly == all_that_is_read(path, options, feed), (content, options)
    assert sum(len(ticks) for ticks in taken if ticks) > 300


@pytest.mark.parametrize(
    ("times", "seconds", "fractions_ns"),
    [
        (["2021-11-18T16:00:00-05:00", "2021-11-18T16:01:07-05:00"], [0, 67], [0, 0]),
        (["2021-11-18T21:00:59.250Z", "2021-11-18T21:00:00.007Z"], [59, 0], [250_000_000, 7_000_000]),
        (["2021-11-18T16:00:00.5-05:00", "2021-11-18T16:00:00.5-04:00"], [0, -3600], [500_000_000] * 2),
        (["1637269201", "1637269200000000009"], [1, 0], [0, 9]),
    ],
)
def test_a_column_of_times(times, seconds, fractions_ns):
    expected = [TIME_NS + second * 10**9 + ns for second, ns in zip(seconds, fractions_ns, strict=True)]
    assert TimeReader().read_all(times) == expected


def test_a_bad_row_deep_in_a_large_file_is_named_and_its_neighbours_are_priced(replay):
    rows = [f"A,{number}.25,{TIME_NS + number}\n" for number in range(1, 6001)]
    rows[5500] = f"A,-1,{TIME_NS}\n"
    result = replay("symbol,price,time\n" + "".join(rows))
    assert "ticks:5502: price is '-1'; it must be above zero" in result.err
    assert result.prices == [f"{number}.25" for number in range(1, 6001) if number != 5501]
