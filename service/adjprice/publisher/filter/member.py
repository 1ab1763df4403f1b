"""One filter process: a member of the group whose workers are the partitions of the trades topic."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import EARLIEST, Partition, Reader
from adjprice.kafka.position import Position, what_was_lost
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.scans import bounds
from adjprice.kafka.topics import add_partitions
from adjprice.kafka.transactions import Writer, open_writer
from adjprice.publisher.filter.loop import FilterLoop
from adjprice.publisher.filter.progress import (
    Progress,
    copying_settings,
    decode_progress,
    last_progress,
    shard_offsets,
    symbols_checksum,
    wait_until_visible,
)
from adjprice.publisher.intake import accept_loss, first_offsets
from adjprice.publisher.member import Member
from adjprice.publisher.worker import Worker
from adjprice.settings import Settings
from adjprice.store.topics import ensure_topics


class PartitionFilter(Worker):
    noun, product = "partition", "ticks"

    async def restore(self, reader: Reader, writer: Writer) -> FilterLoop:
        context, settings = self._context, self._context.settings
        ((trades, filtered),) = settings.filtered_topics.items()
        source, target = Partition(trades, self.number), Partition(filtered, self.number)
        if source not in await reader.partitions(trades):
            raise ConnectionError(f"{source} does not exist")
        await wait_until_visible(reader, target)
        await context.books.catch_up()
        first, end = await bounds(reader, source)
        if last := await last_progress(reader, target):
            saved = decode_progress(target, last)
            if saved.input.place != source:
                raise Refusal(
                    f"{target} holds copies of {saved.input.place}; name another ADJPRICE_FILTERED_TOPIC"
                )
        else:
            if any(await shard_offsets(reader, settings, target)):
                accept_loss(
                    settings, f"{target} was recreated or has expired, and with it how far {source} was read"
                )
            offset = await _first_offset(reader, settings, source, context.wall_ns())
            saved = Progress(1, Position(*source, offset), False, 0, symbols_checksum(context.books.book))
            saved.settings = copying_settings(settings)
        if loss := await what_was_lost(reader, saved.input, first, end):
            accept_loss(settings, loss)
            saved.input = Position(*source, first)
        return FilterLoop(context, reader, writer, saved)


async def _first_offset(reader: Reader, settings: Settings, source: Partition, now_ns: int) -> int:
    """Where shards that read the trades themselves have got to; else as `start_from` says."""
    if offsets := await shard_offsets(reader, settings, source):
        return min(offsets)
    # A partition that is added to a running deployment is read whole.
    if any(await shard_offsets(reader, settings, Partition(settings.filtered_topics[source.topic], 0))):
        return (await reader.offsets([source], EARLIEST))[source]
    return (await first_offsets(reader, settings, [source], now_ns))[source]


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
