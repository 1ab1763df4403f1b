"""Where the filter of one partition carries on, or begins."""

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import EARLIEST, Partition, Reader
from adjprice.kafka.position import Position, what_was_lost
from adjprice.kafka.scans import bounds
from adjprice.kafka.transactions import KafkaWriter
from adjprice.publisher.context import ShardContext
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
from adjprice.settings import Settings


async def restore(number: int, context: ShardContext, reader: Reader, writer: KafkaWriter) -> FilterLoop:
    settings = context.settings
    ((trades, filtered),) = settings.filtered_topics.items()
    source, target = Partition(trades, number), Partition(filtered, number)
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
