"""`verify`: audit the price topic."""

import time

from adjprice.cli.common import ConfigOption, ServersOption, printable
from adjprice.errors import Refusal
from adjprice.pricing.audit import Audit
from adjprice.settings import Settings, load_settings

MOST_SHOWN = 100


def verify(bootstrap_servers: ServersOption = None, config: ConfigOption = None) -> None:
    """Check the arithmetic and the seq of every published price."""
    from adjprice.kafka.connection import run_command

    settings = load_settings(bootstrap_servers=bootstrap_servers, config=config)
    audit = Audit()
    problems = run_command(settings, _check_topic(settings, audit))
    summary = f"{audit.records:,} records of {len(audit.last):,} series in {settings.prices_topic}"
    if problems:
        raise Refusal(f"{summary}: {problems:,} problem{'s' * (problems > 1)}")
    if not audit.records:
        raise Refusal(f"{settings.prices_topic} holds no prices, so nothing was checked")
    print(f"{summary}: the arithmetic holds, and seq has no gap and no repeat")
    if audit.compacted:
        print(f"{len(audit.compacted):,} series were checked from where compaction left off")


async def _check_topic(settings: Settings, audit: Audit) -> int:
    from adjprice.kafka.interfaces import read_whole
    from adjprice.kafka.reader import open_cluster

    problems = 0
    async with open_cluster(settings) as cluster:
        if not (places := await cluster.partitions(settings.prices_topic)):
            raise Refusal(f"topic {settings.prices_topic} does not exist")
        for place in places:
            whole = None
            async for record in read_whole(cluster, place):
                old = record.timestamp / 1000 < time.time() - settings.keep_prices
                whole = (record.offset == 0 and not old) if whole is None else whole
                for problem in audit.check(record.key, record.value, compactable=old, whole=whole):
                    problems += 1
                    if problems <= MOST_SHOWN:
                        print(printable(f"{place} at offset {record.offset}: {problem}"))
    return problems
