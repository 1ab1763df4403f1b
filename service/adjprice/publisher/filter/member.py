"""One filter process: a member of the group whose workers are the partitions of the trades topic."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from typing import cast

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Reader, Writer
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.kafka.topics import add_partitions
from adjprice.kafka.transactions import KafkaWriter, open_writer
from adjprice.publisher.filter.loop import FilterLoop
from adjprice.publisher.filter.restore import restore
from adjprice.publisher.member import Member
from adjprice.publisher.worker import Worker
from adjprice.settings import Settings
from adjprice.store.topics import ensure_topics


class PartitionFilter(Worker[FilterLoop]):
    noun = "partition"

    async def _restore(self, reader: Reader, writer: Writer) -> FilterLoop:
        return await restore(self.number, self._context, reader, cast(KafkaWriter, writer))


class Filter(Member[PartitionFilter]):
    noun, product = PartitionFilter.noun, "ticks"

    def __init__(self, settings: Settings) -> None:
        if len(settings.trades_topics) > 1:
            raise Refusal(
                "a filter reads one trades topic. Run filters for each, with its own ADJPRICE_TRADES_TOPIC "
                "and ADJPRICE_FILTERED_TOPIC, and give the shards both lists."
            )
        if not settings.filtered_topics:
            raise Refusal("ADJPRICE_FILTERED_TOPIC must name one topic, which no other setting names")
        settings = settings.model_copy(update={"filtered": True})
        ((trades, self._topic),) = settings.filtered_topics.items()
        super().__init__(settings, group=self._topic, topic=trades, count=None, protocol="adjprice-filter")

    async def _prepare(self, cluster: Cluster) -> None:
        settings = self.settings
        await ensure_topics(cluster, settings, [settings.trades_topic, settings.memos_topic, self._topic])

    def _new_worker(self, number: int) -> PartitionFilter:
        return PartitionFilter(number, self._context, partial(self._connect, number), self._election.confirm)

    @asynccontextmanager
    async def _connect(self, number: int) -> AsyncIterator[tuple[Reader, Writer]]:
        settings, topic = self.settings, self._topic
        async with open_cluster(settings) as cluster:
            if len(await cluster.partitions(topic)) <= number:
                await ensure_topics(cluster, settings, [topic])
                needed = len(await cluster.partitions(settings.trades_topic))
                if settings.create_topics and len(await cluster.partitions(topic)) < needed:
                    await add_partitions(cluster, topic, needed)
                raise ConnectionError(
                    f"topic {topic} needs {needed} partitions, as {settings.trades_topic} has"
                )
        # The id is the fence. The group cannot be, since aiokafka sends no generation with a commit.
        async with open_writer(settings, [topic], f"{topic}-{number}") as clients:
            yield clients
