"""What the service counts. Ticks and prices count once committed; every label has few values."""

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

_SECONDS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60)


class Metrics:
    def __init__(self) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"adjprice_{name}_total", text, labels, registry=registry)

        def gauge(name: str, text: str, *labels: str) -> Gauge:
            return Gauge(f"adjprice_{name}", text, labels, registry=registry)

        self.ticks = counter(
            "ticks", "Ticks read, by outcome. Every shard reads them all.", "shard", "outcome"
        )
        self.prices = counter("prices", "Price records published.", "shard")
        self.commits = counter("commits", "Transactions committed.", "shard")
        self.recoveries = counter("recoveries", "Restores from Kafka after a failure.", "shard")
        self.book_changes = counter("book_changes", "Changes to the book taken, by source.", "source")
        self.book_refusals = counter("book_refusals", "Changes to the book refused, by source.", "source")
        self.book_problems = gauge("book_problems", "Refused changes that have not been mended.")
        self.series = gauge("series", "Series of this replica's shards, by status.", "status")
        self.lag = gauge("lag_records", "Input records not yet priced.", "shard")
        self.shards = gauge("shards", "Shards that this replica runs.")
        self.shards_configured = gauge("shards_configured", "Shards that all replicas together should run.")
        self.ready = gauge("ready", "1 while /readyz says so.")
        self.latency = Histogram(
            "adjprice_tick_to_commit_seconds",
            "For each transaction, from the Kafka timestamp of its oldest tick to its commit.",
            buckets=_SECONDS,
            registry=registry,
        )
        for source in ("folder", "topic"):
            self.book_changes.labels(source)
            self.book_refusals.labels(source)
