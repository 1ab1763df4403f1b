"""Topics as a release left them, after invented ticks. A sample is never edited: a new format adds one."""

import base64
import json
from pathlib import Path

from adjprice.kafka.interfaces import Copy, Partition
from adjprice.kafka.position import Position
from adjprice.publisher.filter.progress import Progress, decode_progress
from tests.kafka import clients
from tests.publisher.rig import trade


def load(rig, sample):
    for name in rig.topics.values():
        clients.create_topic(rig.servers, name)
    for record in map(json.loads, Path(__file__).with_name(sample).read_text().splitlines()):
        topic, value = rig.topics[f"{record['topic']}_topic"], record.get("value", "")
        for setting, name in rig.topics.items():
            value = value.replace(f'"{setting}"', f'"{name}"')
        value = value or base64.b64decode(record["base64"])
        clients.produce(rig.servers, topic, value, 0, record["key"], record["timestamp_ms"])


def test_format_1_carries_on_with_its_seq_trades_closes_and_changes_to_the_book(rig):
    load(rig, "format-1.jsonl")
    at = "2021-11-17T15:04:00-05:00"
    rig.send(
        trade("DM", "7.10", at, id="3", exchange="N"),  # was cancelled
        trade("DM", "7.00", at, id="2", exchange="N", kind="cancel"),
        trade("CRM", "100", at),
        trade("FTI", "8.00", at),
        trade("ASM", "400", at, currency="EUR"),
    )
    with rig.service(clock="event"):
        records = rig.records("prices", lambda records: records[-1].json["price"] == "400.00")
    assert [
        (r.json["series"], r.json["seq"], r.json["exact"], r.json["provisional"]) for r in records[5:]
    ] == [
        ("DM1", 6, "23.27704", True),  # 2.1416 x 6.90 + 8.50
        ("CRM1", 4, "43.1358", False),  # 0.07 x 100 + 36.1358
        ("FTI1", 3, "10.50", False),  # 8.00 + 0.20 x the mark of 12.50
        ("ASM", 2, "400.00", False),
    ]


def test_format_2_carries_on_with_its_flags_closes_and_quotes(rig):
    """DM has traded twice far above 7.00, CRM is halted, and memo 47742 was withdrawn and then dropped."""
    load(rig, "format-2.jsonl")
    at = "2021-11-17T10:05:00-05:00"
    rig.send(
        trade("DM", "7.10", at, id="3", exchange="N"),  # was cancelled
        trade("DM", "9.02", at, id="6", exchange="N"),
        trade("CRM", "120", "2021-11-16T16:00:00-05:00", kind="close"),
        trade("ENVA", "17.21", at),
    )
    with rig.service(clock="event", quotes=True):
        prices = rig.records("prices", lambda records: records[-1].json["price"] == "1.70")
        quote = rig.records("quotes", lambda records: len(records) > 1)[-1].json
        close = rig.records("closes", lambda records: len(records) > 5)[-1].json
    assert [(r.json["series"], r.json["seq"], r.json["exact"]) for r in prices[5:]] == [
        ("DM1", 9, "27.817232"),  # 2.1416 x 9.02 + 8.50
        ("ENVA1", 4, "1.7043"),  # 0.09 x 17.21 + 0.1554
    ]
    assert ("flags" in prices[3].json, "flags" in prices[5].json) == (True, False)
    assert (quote["seq"], quote["bid"]) == (2, "27.7744")  # 2.1416 x 9.00 + 8.50
    assert (close["series"], close["revision"], close["exact"]) == ("CRM1", 2, "44.532")  # 0.0711 x 120 + 36


def test_format_3_carries_on_with_its_gaps_and_its_worthless_leg(rig):
    """CRM has halved, ENVA has jumped once, and SpinCo is marked at 0."""
    load(rig, "format-3.jsonl")
    at = "2021-11-12T10:05:00-05:00"
    rig.send(trade("CRM", "61", at), trade("ENVA", "20", at), trade("FTI", "8.10", at))
    with rig.service(clock="event"):
        last = [rig.prices(*each)[-1] for each in (("CRM1", "40.34"), ("FTI1", "8.10"), ("ENVA1", "1.96"))]
    assert [(each["status"], each.get("flags")) for each in last] == [
        ("live", ["gap"]), ("live", None), ("live", ["jump"]),
    ]  # fmt: skip


def test_a_filters_progress_in_format_1_opens_whole():
    value = (
        b'{"format":1,"input":{"topic":"trades","partition":2,"offset":9,"landmark":[8,17,40]},'
        b'"caught_up":false,"time_ms":18,"symbols":77,"looking_back_to":3}'
    )
    found = decode_progress(Partition("filtered", 2), Copy(0, 0, None, value, []))
    assert found == Progress(1, Position("trades", 2, 9, (8, 17, 40)), False, 18, 77, 3)
