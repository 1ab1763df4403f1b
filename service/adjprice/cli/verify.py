"""`verify`: audit the price topic."""

from adjprice.cli.common import ClusterSettings, printable
from adjprice.client.audit import Audit
from adjprice.errors import Refusal

MOST_SHOWN = 100


def verify(settings: ClusterSettings) -> None:
    """Check the arithmetic and the seq of every published price."""
    from adjprice.client.verify import check_prices
    from adjprice.kafka.connection import run_command

    audit = Audit()
    problems = 0

    def report(problem: str) -> None:
        nonlocal problems
        problems += 1
        if problems <= MOST_SHOWN:
            print(printable(problem))

    run_command(settings, check_prices(settings, audit, report))
    summary = f"{audit.records:,} records of {len(audit.last):,} series in {settings.prices_topic}"
    if problems:
        raise Refusal(f"{summary}: {problems:,} problem{'s' * (problems > 1)}")
    if not audit.records:
        raise Refusal(f"{settings.prices_topic} holds no prices, so nothing was checked")
    print(f"{summary}: the arithmetic holds, and seq has no gap and no repeat")
    if audit.compacted:
        print(f"{len(audit.compacted):,} series were checked from where compaction left off")
