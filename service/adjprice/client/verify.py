"""Reads the whole price topic through an audit."""

import time
from collections.abc import Callable

from adjprice.client.audit import Audit
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Partition, Reader
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.scans import bounds
from adjprice.settings import Settings


async def check_prices(settings: Settings, audit: Audit, report: Callable[[str], None]) -> None:
    """`report` is given each problem, with its place."""
    async with open_cluster(settings) as cluster:
        if not (places := await cluster.partitions(settings.prices_topic)):
            raise Refusal(f"topic {settings.prices_topic} does not exist")
        for place in places:
            await _check_partition(cluster, place, settings.keep_prices, audit, report)


async def _check_partition(
    reader: Reader, place: Partition, keep_seconds: float, audit: Audit, report: Callable[[str], None]
) -> None:
    """As far as its end at the start, or an open transaction."""
    start, end = await bounds(reader, place)
    whole = None
    while start < end and (fetched := await reader.read(place, start)).next_offset > start:
        start, old_before_ms = fetched.next_offset, (time.time() - keep_seconds) * 1000
        for record in fetched.records:
            if record.offset >= end:
                return
            old = record.timestamp < old_before_ms
            if whole is None:
                whole = record.offset == 0 and not old
            for problem in audit.check(record.key, record.value, compactable=old, whole=whole):
                report(f"{place} at offset {record.offset}: {problem}")
