"""From what Kafka holds to a running shard. What does not add up is reported, never guessed past."""

import structlog

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import EARLIEST, LATEST, Partition, Reader, Writer, all_decided, bounds
from adjprice.kafka.position import Position, what_was_lost
from adjprice.pricing.engine import Engine
from adjprice.pricing.records import shard_of
from adjprice.publisher.intake import accept_loss, starting_positions
from adjprice.publisher.merge import Merge
from adjprice.publisher.outbox import Outbox
from adjprice.publisher.shard_loop import ShardContext, ShardLoop
from adjprice.publisher.state import FORMAT, START_AFRESH, Header, check_settings, read_state
from adjprice.settings import Settings
from adjprice.times import SECOND_NS


async def restore(shard: int, context: ShardContext, reader: Reader, writer: Writer) -> ShardLoop:
    settings = context.settings
    place = (await reader.partitions(settings.state_topic))[shard]
    if not await all_decided(reader, place, (await reader.offsets([place], LATEST))[place]):
        # Newer state may be hidden behind it, and restoring older state would repeat seq.
        raise ConnectionError(f"{place} has an open transaction that is not this shard's")
    stored = await read_state(reader, place)
    first_start = stored.header is None
    if stored.header is None:
        await _refuse_lost_state(reader, settings)
    header = stored.header = stored.header or Header(FORMAT, settings.clock, settings.shards)
    check_settings(header, settings)
    if lost_memos := await _lost_memos(reader, settings, header):
        accept_loss(settings, f"{lost_memos}, so published changes to the book are gone")
    saved = [*header.inputs, *header.dormant]
    header.dormant = [position for position in saved if position.topic not in settings.trades_topics]
    positions = await starting_positions(reader, settings, saved, context.wall_ns())
    # A book older than the last owner's would bring old terms back.
    await context.books.catch_up()
    engine = Engine(
        context.books.book,
        stale_after_ns=round(settings.stale_after * SECOND_NS),
        conflate_ns=round(settings.conflate * SECOND_NS),
        owns=lambda series: shard_of(series, settings.shards) == shard,
        state=stored.for_engine(place),
    )
    merge = Merge(positions, settings.idle_wait if settings.clock == "event" else 0)
    outbox = Outbox(settings, shard, writer, stored)
    loop = ShardLoop(shard, context, reader, engine, merge, outbox)
    if loss := await _lost_output(reader, settings, header.outputs):
        accept_loss(settings, loss)
        await outbox.publish_again()
    if first_start or loss or lost_memos:
        # Before any new price, so that prices without state can only mean that the state was lost.
        await loop.commit()
    structlog.get_logger().info("restored", shard=shard, first_start=first_start, keys=len(stored.values))
    return loop


async def _refuse_lost_state(reader: Reader, settings: Settings) -> None:
    prices = await reader.partitions(settings.prices_topic)
    has_prices = await reader.offsets(prices, EARLIEST) != await reader.offsets(prices, LATEST)
    state = await reader.offsets(await reader.partitions(settings.state_topic), LATEST)
    if has_prices and not any(state.values()):
        raise Refusal(
            f"{settings.prices_topic} holds prices, but {settings.state_topic} is empty, so seq would "
            f"repeat: the state topic was recreated, or is misnamed. {START_AFRESH}"
        )


async def _lost_output(reader: Reader, settings: Settings, written: list[Position]) -> str | None:
    places = [*await reader.partitions(settings.prices_topic), *await reader.partitions(settings.terms_topic)]
    ends = await reader.offsets(places, LATEST)
    lost = (position.topic for position in written if ends.get(position.place, 0) < position.offset)
    topic = next(lost, None)
    return topic and f"records published to {topic} are gone: it was recreated, cut short or renamed"


async def _lost_memos(reader: Reader, settings: Settings, header: Header) -> str | None:
    """Also notes in `header` where the topic now begins."""
    saved, place = header.memos, Partition(settings.memos_topic, 0)
    await reader.partitions(place.topic)
    (first, end), began = await bounds(reader, place), header.memos_from
    header.memos_from = first
    if saved and saved.offset and saved.topic != place.topic:
        return f"the memo topic was {saved.topic} and is now {place.topic}"
    if first > began:
        return f"{place} lost offsets {began} to {first - 1} to retention"
    return await what_was_lost(reader, saved, first, end) if saved and saved.topic == place.topic else None
