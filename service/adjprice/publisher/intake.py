"""A shard's input: where to begin, and records to ticks in trade-time order."""

from collections.abc import Iterable

import msgspec
import structlog
from msgspec.structs import asdict

from adjprice.errors import Refusal
from adjprice.feeds.decoder import BadTick, Decoder
from adjprice.kafka.interfaces import EARLIEST, LATEST, Entry, Partition, Reader, Record
from adjprice.kafka.position import Position, what_was_lost
from adjprice.publisher.merge import Lane
from adjprice.settings import Settings
from adjprice.tick import Tick

log = structlog.get_logger()
# The event loop gets a turn after this many ticks, for heartbeats and health checks.
SLICE = 1000
# Under a broker's default limit of a megabyte, which would refuse the letter for ever.
MAX_LETTER_BYTES, MAX_LETTER_KEY_BYTES, MAX_REASON_LENGTH = 950_000, 1000, 2000


class LetterHeaders(msgspec.Struct):
    """Why a tick was refused, and where it came from. `truncated` is its length, if it had to be cut."""

    reason: str
    topic: str
    partition: str
    offset: str
    timestamp_ms: str
    truncated: str = ""


async def input_partitions(reader: Reader, settings: Settings) -> list[Partition]:
    places = []
    for topic in settings.trades_topics:
        if not (found := await reader.partitions(topic)):
            raise ConnectionError(f"topic {topic} does not exist")
        places += found
    return places


async def starting_positions(
    reader: Reader, settings: Settings, saved: list[Position], now_ns: int
) -> list[Position]:
    places = await input_partitions(reader, settings)
    first, end = await reader.offsets(places, EARLIEST), await reader.offsets(places, LATEST)
    if isinstance(settings.start_from, str):
        fresh = first if settings.start_from == "earliest" else end
    else:
        fresh = await reader.offsets(places, max(0, now_ns // 1_000_000 - int(settings.start_from * 1000)))
    known = {position.place: position for position in saved if position.topic in settings.trades_topics}
    for place in known.keys() - set(places):
        accept_loss(settings, f"{place} no longer exists: the topic was recreated")
    positions = []
    for place in places:
        if any(other.topic == place.topic for other in known):
            # A partition added since is read whole.
            position = known.get(place) or Position(*place, 0)
            if loss := await what_was_lost(reader, position, first[place], end[place]):
                accept_loss(settings, loss)
                position = Position(*place, first[place])
        else:
            position = Position(*place, fresh[place])
        positions.append(position)
    return positions


def accept_loss(settings: Settings, loss: str) -> None:
    if not settings.accept_data_loss:
        raise Refusal(f"{loss}. To go on from what is there, start once with ADJPRICE_ACCEPT_DATA_LOSS=true.")
    log.error("going on after a loss", loss=loss)


def decode_into(lane: Lane, records: Iterable[Record], decoder: Decoder, now_ns: int) -> None:
    """Bad ticks wait in line too, so that each is committed together with its offset.

    Stops early where the records hold many ticks each.
    """
    waiting, newest_ns = lane.waiting, lane.newest_ns
    enough = len(waiting) + SLICE
    for record in records:
        if trade := decoder.shortcut(record.value, record.timestamp, now_ns):
            if trade.time_ns > newest_ns:
                newest_ns = trade.time_ns
            waiting.append((newest_ns, record.offset, trade))
        elif trade is None:
            ticks = decoder.decode(record.value, record.timestamp, now_ns)
            # A frame's ticks share a time, so that no commit falls between them.
            for tick in ticks:
                # As with the clock: a bust may bear any time, such as that of its sending.
                if type(tick) is Tick and tick.time_ns > newest_ns and tick.kind in ("trade", "close"):
                    newest_ns = tick.time_ns
            for tick in ticks:
                item = _letter(lane.place, record, tick) if isinstance(tick, BadTick) else tick
                waiting.append((newest_ns, record.offset, item))
            if len(waiting) >= enough:
                break
    lane.newest_ns = newest_ns


def _letter(place: Partition, record: Record, bad: BadTick) -> Entry:
    value = bad.part or record.value or b""
    origin = map(str, (place.topic, place.number, record.offset, record.timestamp))
    facts = LetterHeaders(bad.reason[:MAX_REASON_LENGTH], *origin)
    if len(value) > MAX_LETTER_BYTES:
        facts.truncated = str(len(value))
    headers = [(name, text.encode(errors="replace")) for name, text in asdict(facts).items() if text]
    return record.key and record.key[:MAX_LETTER_KEY_BYTES], value[:MAX_LETTER_BYTES], headers
