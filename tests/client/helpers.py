"""Invented records, and a log in memory that counts what is read from it."""

import json
from bisect import bisect_left
from collections import defaultdict
from types import SimpleNamespace

from adjprice.kafka.interfaces import EARLIEST, LATEST, Fetched, Partition

SECOND = 10**9


def price(series="A1", seq=1, as_of_ns=1_700_000_000 * SECOND, **changed):
    leg = {"symbol": "A", "quantity": "2", "price": "1.25", "time_ns": as_of_ns}
    record = {"series": series, "seq": seq, "as_of_ns": as_of_ns, "status": "live", "cause": "trade"}
    record |= {"price": "2.50", "exact": "2.50", "contract_value": "250.00", "currency": "USD", "memo": "T0"}
    record |= {"formula": "2 (A)", "multiplier": "100", "provisional": False, "legs": [leg]}
    return json.dumps(record | {"valid_until_ns": as_of_ns + 900 * SECOND} | changed).encode()


def close(series, day, revision=1, basis="last_trade"):
    record = json.loads(price(series)) | {"date": str(day), "revision": revision, "basis": basis}
    priced_only = ("seq", "status", "cause", "valid_until_ns")
    return json.dumps({name: record[name] for name in record if name not in priced_only}).encode()


def heartbeat(clock_ns, shard=0, shards=1, caught_up=True):
    fields = {"shard": shard, "shards": shards, "clock_ns": clock_ns, "newest_trade_ns": None}
    return json.dumps(fields | {"caught_up": caught_up}).encode()


class Log:
    """One partition for each topic. Every record is followed by an empty offset, as by a commit."""

    def __init__(self, fetch_size=50):
        self.topics, self.ends, self.fetch_size, self.records_read = {}, defaultdict(int), fetch_size, 0

    def add(self, topic, key, value, timestamp=0, headers=()):
        record = SimpleNamespace(
            offset=self.ends[topic], key=key, value=value, timestamp=timestamp, headers=list(headers)
        )
        self.topics.setdefault(topic, []).append(record)
        self.ends[topic] += 2

    async def partitions(self, topic):
        return [Partition(topic, 0)] if topic in self.topics else []

    async def offsets(self, partitions, when):
        def offset(topic):
            later = (record.offset for record in self.topics[topic] if record.timestamp >= when)
            return (
                0
                if when == EARLIEST
                else self.ends[topic]
                if when == LATEST
                else next(later, self.ends[topic])
            )

        return {place: offset(place.topic) for place in partitions}

    async def read(self, partition, offset):
        kept, end = self.topics[partition.topic], self.ends[partition.topic]
        start = bisect_left(kept, offset, key=lambda record: record.offset)
        records = kept[start : start + self.fetch_size]
        self.records_read += len(records)
        return Fetched(records, records[-1].offset + 2 if records else end, end, end)
