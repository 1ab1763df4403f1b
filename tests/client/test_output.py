import csv
import io
import json
import sys
from types import SimpleNamespace

from adjprice.cli.price_output import PRICES, QUOTES, Format, print_json, start_printing
from tests.client.helpers import price

MARKED = {"symbol": "A", "quantity": "2", "price": "1.25", "time_ns": 1, "marked": True}
DOUBTFUL = price(
    status="suspect", flags=["halted", "a_new_flag"], provisional=True, legs=[MARKED], memo="=1+1"
)


def printed(capsys, layout, form, *values):
    start_printing(layout, form, {})(values)
    return capsys.readouterr().out.splitlines()


def test_json_is_written_as_it_came(capsys):
    assert printed(capsys, PRICES, Format.jsonl, b'{"new": 1}', b"{ }") == ['{"new": 1}', "{ }"]
    assert printed(capsys, PRICES, Format.jsonl) == []


def test_a_table_shows_every_reason_for_care_and_none_for_a_plain_price(capsys):
    _, plain, doubtful = printed(capsys, PRICES, Format.table, price(), DOUBTFUL)
    assert plain.endswith("2 (A)  at A=1.25")
    assert doubtful.endswith("2 (A)  at A=1.25  [halted, a_new_flag, provisional, A marked]")


def test_csv_keeps_the_released_columns_in_place(capsys):
    (row,) = csv.DictReader(printed(capsys, PRICES, Format.csv, DOUBTFUL))
    assert list(row).index("successor") == 14
    assert [row[name] for name in ("flags", "marked", "memo")] == ["halted a_new_flag", "true", "'=1+1"]


def test_a_missing_side_of_a_quote_is_never_a_number(capsys):
    leg = {"symbol": "A", "quantity": "2", "bid": "1.20", "ask": None, "time_ns": 1}
    quote = json.dumps(json.loads(price()) | {"bid": "2.40", "ask": None, "legs": [leg]}).encode()
    assert printed(capsys, QUOTES, Format.table, quote)[1].split()[1:] == ["A1", "2.40", "-", "A=1.20/?"]
    (row,) = csv.DictReader(printed(capsys, QUOTES, Format.csv, quote))
    assert (row["bid"], row["ask"]) == ("2.40", "")


def test_a_short_write_loses_nothing(monkeypatch):
    class ThreeAtATime(io.BytesIO):
        def write(self, data):
            return super().write(data[:3])

    monkeypatch.setattr(sys, "stdout", SimpleNamespace(buffer=ThreeAtATime()))
    print_json([b'{"a": 1}', b"{}"])
    assert sys.stdout.buffer.getvalue() == b'{"a": 1}\n{}\n'
