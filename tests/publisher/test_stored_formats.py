"""Topics as a release left them, after invented ticks. A sample is never edited: a new format adds one."""

import json
from pathlib import Path

from tests.kafka import clients
from tests.publisher.rig import trade


def load(rig, sample):
    for name in rig.topics.values():
        clients.create_topic(rig.servers, name)
    for record in map(json.loads, Path(__file__).with_name(sample).read_text().splitlines()):
        topic, value = rig.topics[f"{record['topic']}_topic"], record["value"]
        for setting, name in rig.topics.items():
            value = value.replace(f'"{setting}"', f'"{name}"')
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
