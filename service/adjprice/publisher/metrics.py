"""What the service counts. Ticks and prices count once committed; every label has few values."""

from collections.abc import Iterable, Mapping

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector

from adjprice.book.book import Book
from adjprice.records.prices import Price
from adjprice.sessions import market_of
from adjprice.version import VERSION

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
        self.guesses = counter("unknown_conditions", "Trades let through with an unknown condition.", "shard")
        self.filtered = counter(
            "filtered", "Records that a filter copied, and ticks that it dropped.", "partition", "outcome"
        )
        self.prices = counter("prices", "Price records published.", "shard")
        self.closes = counter("closes", "Closes published, revisions included.", "shard")
        self.quotes = counter("quotes", "Quote records published.", "shard")
        self.commits = counter("commits", "Transactions committed.", "shard")
        self.recoveries = counter("recoveries", "Restores from Kafka after a failure.", "shard")
        self.handovers = counter("handovers", "Times that this process gave up work which kept failing.")
        self.throttled = counter("kafka_throttled_seconds", "Delay that the brokers' quotas have imposed.")
        self._throttled_seconds = 0.0
        self.book_changes = counter("book_changes", "Changes to the book taken, by source.", "source")
        self.book_refusals = counter("book_refusals", "Changes to the book refused, by source.", "source")
        self.book_problems = gauge("book_problems", "Refused changes that have not been mended.")
        self.shadowed_memos = gauge("shadowed_memos", "Book files hidden by a different published memo.")
        self.memo_due = gauge(
            "memo_due_days",
            "Until the ex-date of an action for which a series has no memo.",
            "series",
            "action",
        )
        self.flagged = gauge("flagged_series", "Series of this replica's shards that have a flag.", "flag")
        self.series = gauge("series", "Series of this replica's shards, by status.", "status")
        self.lag = gauge("lag_records", "Input records not yet priced.", "shard")
        self.caught_up = gauge("caught_up", "1 while the shard keeps up with its input.", "shard")
        self.heartbeat_age = gauge("heartbeat_age_seconds", "Since the shard committed a heartbeat.", "shard")
        self.feed_silence = gauge(
            "feed_silence_seconds",
            "For how long an open market has had no trade; 0 while all are shut.",
            "shard",
        )
        self.market_open = gauge("market_open", "1 while a market of the shard's series is open.", "shard")
        self.topic_missing = gauge("topic_missing", "1 while an optional topic cannot be written.", "kind")
        self.shards = gauge("shards", "Shards that this replica runs.")
        self.shards_configured = gauge("shards_configured", "Shards that all replicas together should run.")
        gauge("build_info", "Always 1; the label is the release.", "version").labels(VERSION).set(1)
        self.ready = gauge("ready", "1 while /readyz says so.")
        self.healthy = gauge("healthy", "1 while /healthz says so.")
        self.latency = Histogram(
            "adjprice_tick_to_commit_seconds",
            "For each transaction, from the Kafka timestamp of its oldest tick to its commit.",
            buckets=_SECONDS,
            registry=registry,
        )
        for source in ("folder", "topic"):
            self.book_changes.labels(source)
            self.book_refusals.labels(source)

    def count_commit(self, shard: int, published: Mapping[str, int], outcomes: Mapping[str, int]) -> None:
        self.commits.labels(shard).inc()
        for kind, counter in (("prices", self.prices), ("closes", self.closes), ("quotes", self.quotes)):
            counter.labels(shard).inc(published.get(kind, 0))
        for outcome, count in outcomes.items():
            self.ticks.labels(shard, outcome).inc(count)

    def count_throttling(self, total_seconds: float) -> None:
        self.throttled.inc(total_seconds - self._throttled_seconds)
        self._throttled_seconds = total_seconds


def open_since_ns(book: Book, prices: Iterable[Price], now_ns: int) -> int | None:
    """When the first of the markets that are open now opened; None while all are shut.

    Only those with a series that has traded count, if any has: a feed need not carry all the book's markets.
    """
    prices = [price for price in prices if price.status != "retired"]
    traded = [price for price in prices if any(leg.price and not leg.marked for leg in price.legs)]
    periods = (book.period_at(price.series, now_ns) for price in traded or prices)
    markets = map(market_of, {period.zone for period in periods if period})
    return min((each.next_session(now_ns).open_ns for each in markets if each.is_open(now_ns)), default=None)
