"""`verify`: audit the price topic."""

import time

from adjprice.cli.common import ClusterSettings, printable
from adjprice.client.audit import Audit
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Partition
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.scans import scan

MOST_SHOWN = 100


async def verify(settings: ClusterSettings) -> None:
    """Check the arithmetic and the seq of every published price."""
    audit = Audit()
    problems = 0
    # By partition: whether no record can have been compacted away.
    whole: dict[Partition, bool] = {}
    async with open_cluster(settings) as cluster:
        if not (places := await cluster.partitions(settings.prices_topic)):
            raise Refusal(f"topic {settings.prices_topic} does not exist")
        async for place, record in scan(cluster, places):
            old = record.timestamp < (time.time() - settings.keep_prices) * 1000
            is_whole = whole.setdefault(place, record.offset == 0 and not old)
            for problem in audit.check(record.key, record.value, compactable=old, whole=is_whole):
                problems += 1
                if problems <= MOST_SHOWN:
                    print(printable(f"{place} at offset {record.offset}: {problem}"))
    summary = f"{audit.records:,} records of {len(audit.last):,} series in {settings.prices_topic}"
    if problems:
        raise Refusal(f"{summary}: {problems:,} problem{'s' * (problems > 1)}")
    if not audit.records:
        raise Refusal(f"{settings.prices_topic} holds no prices, so nothing was checked")
    print(f"{summary}: the arithmetic holds, and seq has no gap and no repeat")
    if audit.compacted:
        print(f"{len(audit.compacted):,} series were checked from where compaction left off")
