"""One replica of the service: a member of the group whose workers are shards."""

import time
from collections import Counter
from typing import get_args

from adjprice.book.advice import unanswered
from adjprice.errors import Refusal
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.transactions import open_writer
from adjprice.pricing.engine import Engine
from adjprice.publisher.member import Member
from adjprice.publisher.metrics import open_since_ns
from adjprice.publisher.shard import Shard
from adjprice.publisher.topic_watch import TopicWatch
from adjprice.publisher.worker import Connection
from adjprice.records.flags import FLAGS
from adjprice.records.prices import Price, Status
from adjprice.settings import Settings
from adjprice.store.state import START_AFRESH, check_settings, read_headers, shard_name
from adjprice.store.topics import wanted_optional, written_topics
from adjprice.times import DAY_NS, NEVER_NS, SECOND_NS, to_ns


class Replica(Member[Shard]):
    worker_class = Shard

    def __init__(self, settings: Settings) -> None:
        topic, protocol = settings.state_topic, f"adjprice-{settings.shards}-{settings.clock}"
        super().__init__(settings, group=topic, topic=topic, count=settings.shards, protocol=protocol)
        self._topics = TopicWatch(self._context)
        self._context.on_failure = self._topics.doubt

    async def _prepare(self) -> None:
        settings = self.settings
        async with open_cluster(settings) as cluster:
            await self._topics.prepare(cluster)
            state = await cluster.partitions(settings.state_topic)
            # All of them: a shard that is new under these settings would find nothing amiss in its own.
            for header in await read_headers(cluster, settings):
                check_settings(header, settings)
        if len(state) < settings.shards:
            raise Refusal(
                f"{settings.state_topic} has {len(state)} partitions, but {settings.shards} shards need one "
                f"each. {START_AFRESH}"
            )
        self._spawn(self._persist("topic watch", self._topics.follow))

    def _connect(self, number: int) -> Connection:
        topics = [*written_topics(self.settings), *self._context.optional_topics]
        return open_writer(self.settings, topics, shard_name(self.settings, number))

    def measure(self) -> None:
        super().measure()
        metrics = self.metrics
        counts: Counter[str] = Counter()
        for gauge in (metrics.flagged, metrics.heartbeat_age, metrics.market_open, metrics.feed_silence):
            gauge.clear()
        for number, shard in self.shards.items():
            if self._context.usable_topic("heartbeats"):
                metrics.heartbeat_age.labels(number).set(time.monotonic() - shard.heartbeats.committed_at)
            if shard.loop:
                prices = [price for price, _ in shard.loop.engine.published()]
                counts.update(word for price in prices for word in (price.status, *price.flags))
                if self.settings.clock == "wall":
                    self._measure_feed(number, shard.loop.engine, prices)
        for status in get_args(Status):
            metrics.series.labels(status).set(counts[status])
        for flag in [*FLAGS, *counts.keys() - {*FLAGS, *get_args(Status)}]:
            metrics.flagged.labels(flag).set(counts[flag])
        for kind in wanted_optional(self.settings):
            metrics.topic_missing.labels(kind).set(kind in self.missing_topics)
        self._measure_due()
        metrics.shards.set(len(self.shards))
        metrics.shards_configured.set(self.settings.shards)

    def _measure_due(self) -> None:
        clocks = (shard.loop.engine.clock_ns for shard in self.shards.values() if shard.loop)
        now_ns = time.time_ns() if self.settings.clock == "wall" else max(clocks, default=NEVER_NS)
        self.metrics.memo_due.clear()
        book = self.books.book
        for series, periods in book.timelines.items() if book.concerned else ():
            for action in unanswered(periods, now_ns):
                if (days := (to_ns(action.effective) - now_ns) / DAY_NS) > 0:
                    self.metrics.memo_due.labels(series, str(action)).set(days)

    def _measure_feed(self, shard: int, engine: Engine, prices: list[Price]) -> None:
        now_ns = time.time_ns()
        open_ns = open_since_ns(engine.book, prices, now_ns)
        self.metrics.market_open.labels(shard).set(open_ns is not None)
        heard_ns = max(open_ns or now_ns, engine.newest_trade_ns or 0)
        self.metrics.feed_silence.labels(shard).set(max(0, now_ns - heard_ns) / SECOND_NS)
