"""A shard's input: where to begin, and records to ticks in trade-time order."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import msgspec
import structlog
from msgspec.structs import asdict

from adjprice.errors import Refusal
from adjprice.feeds.decoder import ALL_MESSAGES, BadTick, Decoder
from adjprice.kafka.interfaces import EARLIEST, LATEST, Copy, Entry, Partition, Reader, Record
from adjprice.kafka.position import Position, what_was_lost
from adjprice.publisher.merge import Lane, Merge
from adjprice.records.tick import Tick, schema_headers
from adjprice.settings import Settings

log = structlog.get_logger()
# The event loop gets a turn after this many ticks, for heartbeats and health checks.
SLICE = 1000
MAX_LETTER_BYTES, MAX_LETTER_KEY_BYTES, MAX_REASON_LENGTH = 950_000, 1000, 2000
_HEADER_FRAME_BYTES = 4
# These may bear any time, such as that of their sending, so they keep the place of the tick before them.
_BUSTS = ("cancel", "correction")
# Well-kept clocks differ by less. A tick that is further ahead of its arrival has a time that is not true.
_CLOCKS_DIFFER_NS = 250_000_000


class LetterHeaders(msgspec.Struct):
    """Why a tick was refused, and where it came from. `truncated` is its length, if it had to be cut.

    With `each_shard`, shards may differ on the tick, so each that refuses it writes a letter.
    """

    reason: str
    topic: str
    partition: str
    offset: str
    timestamp_ms: str
    truncated: str = ""
    each_shard: str = ""


@dataclass
class Excerpt(Copy):
    """A filter's copy that is not simply decoded: only some `messages` count, or it was refused already."""

    messages: int = ALL_MESSAGES
    refusal: str | None = None
    # The length that its value had, if that was cut.
    truncated: str = ""


async def input_partitions(reader: Reader, settings: Settings) -> list[Partition]:
    places = []
    for topic in settings.trades_topics:
        if not (found := await reader.partitions(topic)):
            raise ConnectionError(f"topic {topic} does not exist")
        if settings.filtered:
            found = [Partition(settings.filtered_topics[topic], place.number) for place in found]
            if found[-1] not in await reader.partitions(found[-1].topic):
                raise ConnectionError(f"{found[-1]} does not exist; is adjprice filter running?")
        places += found
    return places


async def first_offsets(
    reader: Reader, settings: Settings, places: list[Partition], now_ns: int
) -> dict[Partition, int]:
    """As `start_from` says."""
    if isinstance(settings.start_from, str):
        return await reader.offsets(places, EARLIEST if settings.start_from == "earliest" else LATEST)
    return await reader.offsets(places, max(0, now_ns // 1_000_000 - int(settings.start_from * 1000)))


async def add_new_partitions(merge: Merge, reader: Reader, settings: Settings) -> None:
    for place in await input_partitions(reader, settings):
        if place not in merge.lanes:
            log.info("reading a new partition", partition=str(place))
            merge.add(Position(*place, 0))


async def starting_positions(
    reader: Reader, settings: Settings, saved: list[Position], now_ns: int
) -> tuple[list[Position], bool]:
    """Also whether a loss of input was accepted."""
    places = await input_partitions(reader, settings)
    first, end = await reader.offsets(places, EARLIEST), await reader.offsets(places, LATEST)
    fresh = await first_offsets(reader, settings, places, now_ns)
    known = {position.place: position for position in saved if position.topic in settings.input_topics}
    losses = [f"{place} no longer exists: the topic was recreated" for place in known.keys() - set(places)]
    positions = []
    for place in places:
        if any(other.topic == place.topic for other in known):
            # A partition added since is read whole.
            position = known.get(place) or Position(*place, 0)
            if loss := await what_was_lost(reader, position, first[place], end[place]):
                losses.append(loss)
                position = Position(*place, first[place])
        else:
            position = Position(*place, fresh[place])
        positions.append(position)
    for loss in losses:
        accept_loss(settings, loss)
    return positions, bool(losses)


def accept_loss(settings: Settings, loss: str) -> None:
    if not settings.accept_data_loss:
        raise Refusal(f"{loss}. To go on from what is there, start once with ADJPRICE_ACCEPT_DATA_LOSS=true.")
    log.error("going on after a loss", loss=loss)


def decode_into(lane: Lane, records: Iterable[Record], decoder: Decoder, now_ns: int) -> None:
    """Bad ticks wait in line too, so that each is committed together with its offset.

    Stops early where the records hold many ticks each.
    """
    waiting = lane.waiting
    newest_ns = lane.newest_ns
    enough = len(waiting) + SLICE
    timestamp_ms = None
    for record, trade in decoder.sift(records, now_ns):
        if record.timestamp != timestamp_ms:
            timestamp_ms = record.timestamp
            arrived_ns = min(timestamp_ms * 1_000_000, now_ns)
            latest_true_ns = arrived_ns + _CLOCKS_DIFFER_NS
        if trade and type(record) is not Excerpt:
            if trade.time_ns > latest_true_ns:
                trade.arrived_ns = arrived_ns
            if trade.time_ns > newest_ns:
                newest_ns = trade.time_ns
            waiting.append((newest_ns, record.offset, trade))
            continue
        ticks = _decode(record, decoder, now_ns)
        # A frame's ticks share a time, so that no commit falls between them.
        for tick in ticks:
            if type(tick) is Tick and tick.kind not in _BUSTS:
                newest_ns = max(newest_ns, tick.time_ns)
                if tick.time_ns > latest_true_ns:
                    tick.arrived_ns = arrived_ns
        for tick in ticks:
            item = _letter(lane, record, tick) if isinstance(tick, BadTick) else tick
            waiting.append((newest_ns, record.offset, item))
        if len(waiting) >= enough:
            break
    lane.newest_ns = newest_ns


def _decode(record: Record, decoder: Decoder, now_ns: int) -> Sequence[Tick | BadTick]:
    value = decoder.value_of(record)
    if not isinstance(record, Excerpt):
        return decoder.decode_plainly(value, record.timestamp, now_ns)
    if record.refusal:
        return [BadTick(record.refusal)]
    return decoder.decode_plainly(value, record.timestamp, now_ns, record.messages)


def _letter(lane: Lane, record: Record, bad: BadTick) -> Entry:
    place, offset = lane.origin_of(record)
    origin = map(str, (place.topic, place.number, offset, record.timestamp))
    facts = LetterHeaders(bad.reason[:MAX_REASON_LENGTH], *origin)
    facts.each_shard = "" if bad.is_certain else "true"
    if isinstance(record, Excerpt):
        facts.truncated = record.truncated
    headers = [(name, text.encode(errors="replace")) for name, text in asdict(facts).items() if text]
    if not bad.part:
        headers += [(name, text[:MAX_LETTER_KEY_BYTES]) for name, text in schema_headers(record.headers)]
    return record.key and record.key[:MAX_LETTER_KEY_BYTES], bad.part or record.value or b"", headers


def cut_to_fit(letter: Entry, room_bytes: int) -> Entry:
    """A letter that its topic refused would stop the shard for ever."""
    key, value, headers = letter[0], letter[1] or b"", letter[2]
    cut = headers if "truncated" in dict(headers) else [*headers, ("truncated", b"%d" % len(value))]
    rest = len(key or b"") + sum(len(name) + len(text) + _HEADER_FRAME_BYTES for name, text in cut)
    kept = max(0, min(MAX_LETTER_BYTES, room_bytes - rest))
    return letter if len(value) <= kept else (key, value[:kept], cut)
