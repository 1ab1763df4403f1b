"""Invented ticks, in each feed's shape."""

import io
import json

from adjprice.feeds.decoder import Decoder, FeedOptions
from adjprice.readers.tables.lines import BadRow
from adjprice.readers.ticks.files import Counted, read_records
from adjprice.readers.ticks.options import FileOptions
from adjprice.records.tick import Tick

TIME = "2021-11-18T16:00:00-05:00"
# date -d 2021-11-18T16:00:00-05:00 +%s
TIME_NS = 1_637_269_200 * 10**9
NOW_NS = TIME_NS + 400 * 86_400 * 10**9


def native(**changed):
    return {"symbol": "A", "price": "6.90", "time": TIME} | changed


def massive(**changed):
    return {
        "ev": "T",
        "sym": "A",
        "i": "7",
        "x": 4,
        "p": 6.9,
        "s": 100,
        "t": TIME_NS // 10**6,
        "z": 1,
    } | changed


def alpaca(**changed):
    time = "2021-11-18T21:00:00Z"
    return {
        "T": "t",
        "S": "A",
        "i": 7,
        "x": "V",
        "p": 6.9,
        "s": 100,
        "t": time,
        "c": [" "],
        "z": "A",
    } | changed


def encoded(value):
    return value if isinstance(value, bytes) else json.dumps(value).encode()


def json_lines(values):
    return "".join(f"{json.dumps(value)}\n" for value in values)


def decode(value, **options):
    return list(Decoder(FeedOptions(**options)).decode(encoded(value), 0, NOW_NS))


def read(content, name="ticks", feed="native", **options):
    """Each row's tick, None if it is withdrawn, the word that it is counted under, or "line: reason"."""
    stream = io.BytesIO(content.encode() if isinstance(content, str) else content)
    rows = []
    for record in read_records(stream, name, FileOptions(**options), feed):
        if isinstance(record, BadRow):
            rows.append(f"{record.line}: {record.reason}")
        elif isinstance(record, Counted):
            rows.append(record.outcome)
        elif record.value is None:
            rows.append(None)
        else:
            found = decode(
                record.value, feed=feed, quotes=True, future_tolerance_ns=10 * 365 * 86_400 * 10**9
            )
            rows += [each if isinstance(each, Tick) else f"{record.line}: {each.reason}" for each in found]
    return rows
