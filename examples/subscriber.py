"""Keeps the latest adjusted price of every series, and notices a gap.

python examples/subscriber.py [BOOTSTRAP_SERVERS [TOPIC]]
"""

import asyncio
import json
import sys
from contextlib import suppress
from typing import Any

from aiokafka import AIOKafkaConsumer


def show(record: dict[str, Any]) -> None:
    # Any status but live, known or not, is no price to act on. Keep amounts as Decimal, never as float.
    price = record["price"] if record["status"] == "live" else f"({record['status']})"
    print(record["series"], record["seq"], price, flush=True)


async def follow(servers: str = "localhost:9092", topic: str = "adjusted-prices") -> None:
    latest: dict[str, dict[str, Any]] = {}
    # Without read_committed, prices from transactions that were aborted would show.
    async with AIOKafkaConsumer(
        topic, bootstrap_servers=servers, isolation_level="read_committed", auto_offset_reset="earliest"
    ) as consumer:
        ends = await consumer.end_offsets(list(consumer.assignment()))
        loaded = False
        while True:
            for messages in (await consumer.getmany(timeout_ms=500)).values():
                for message in messages:
                    record = json.loads(message.value)
                    last, latest[record["series"]] = latest.get(record["series"]), record
                    # Compaction leaves gaps in old records, so only what follows the load must have none.
                    if loaded and record["seq"] != (expected := last["seq"] + 1 if last else 1):
                        print(f"GAP {record['series']}: expected seq {expected}, got {record['seq']}")
                    if loaded:
                        show(record)
            # By position, since transactions leave offsets that hold no record.
            if not loaded and all([await consumer.position(place) >= end for place, end in ends.items()]):
                loaded = True
                for record in latest.values():
                    show(record)
                print(f"loaded {len(latest)} series", flush=True)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(follow(*sys.argv[1:]))
