"""One filter process: a member of the group whose workers are the partitions of the trades topic."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Reader
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.topics import add_partitions
from adjprice.kafka.transactions import Writer, open_writer
from adjprice.publisher.filter.loop import FilterLoop
from adjprice.publisher.filter.progress import restore_progress
from adjprice.publisher.member import Member
from adjprice.publisher.worker import Worker
from adjprice.settings import Settings
from adjprice.store.topics import ensure_topics


class PartitionFilter(Worker):
    noun, product = "partition", "ticks"

    async def restore(self, reader: Reader, writer: Writer) -> FilterLoop:
        saved = await restore_progress(reader, self._context, self.number)
        return FilterLoop(self._context, reader, writer, saved)


class Filter(Member[PartitionFilter]):
    worker_class = PartitionFilter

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

    async def _prepare(self) -> None:
        settings = self.settings
        async with open_cluster(settings) as cluster:
            await ensure_topics(cluster, settings, [settings.trades_topic, settings.memos_topic, self._topic])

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
