"""Reads the whole price topic through an audit."""

import time
from collections.abc import Callable

from adjprice.client.audit import Audit
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Partition
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.scans import scan
from adjprice.settings import Settings


async def check_prices(settings: Settings, audit: Audit, report: Callable[[str], None]) -> None:
    """`report` is given each problem, with its place."""
    async with open_cluster(settings) as cluster:
        if not (places := await cluster.partitions(settings.prices_topic)):
            raise Refusal(f"topic {settings.prices_topic} does not exist")
        # By partition: whether no record can have been compacted away.
        whole: dict[Partition, bool] = {}
        async for place, record in scan(cluster, places):
            old = record.timestamp < (time.time() - settings.keep_prices) * 1000
            is_whole = whole.setdefault(place, record.offset == 0 and not old)
            for problem in audit.check(record.key, record.value, compactable=old, whole=is_whole):
                report(f"{place} at offset {record.offset}: {problem}")
