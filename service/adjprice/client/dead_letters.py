"""Reading dead letters and sending them again.

A resent letter gets a receipt on the dead-letter topic, in the same transaction: a record with no value,
whose `resent` header is the letter's id.
"""

import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass

import msgspec

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Copy, Headers, Partition, Record
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.kafka.scans import scan, settled_ends
from adjprice.kafka.transactions import TimestampRefused, Writer, open_writer
from adjprice.records.tick import schema_headers
from adjprice.settings import Settings

_LETTERS_IN_A_TRANSACTION = 200


class Letter(msgspec.Struct):
    id: str
    reason: str
    topic: str
    partition: int | None
    offset: int | None
    timestamp_ms: int | None
    # The value's length, if it was too large to keep whole.
    truncated: int | None
    resent: bool
    key: bytes | None
    value: bytes
    # Those of the tick's own that name its schema.
    headers: Headers


@dataclass(frozen=True)
class Choice:
    ids: frozenset[str] = frozenset()
    reason: str = ""
    with_resent: bool = False

    def takes(self, letter: Letter) -> bool:
        return (
            (not self.ids or letter.id in self.ids)
            and self.reason.lower() in letter.reason.lower()
            and (self.with_resent or not letter.resent)
        )


async def resend_letters(
    settings: Settings, choice: Choice, *, again: bool, report: Callable[[str], None]
) -> tuple[int, int]:
    """How many were sent, and how many were held back with a report."""
    # By the id of each letter that is done with: whether it was sent.
    done: dict[str, bool] = {}
    # One try for each topic that may limit a record's age, and one more.
    for tries_left in range(len(settings.trades_topics), -1, -1):
        try:
            await _resend_rest(settings, choice, again, report, done)
            break
        except TimestampRefused:
            if not tries_left:
                raise
    sent = sum(done.values())
    return sent, len(done) - sent


async def _resend_rest(
    settings: Settings, choice: Choice, again: bool, report: Callable[[str], None], done: dict[str, bool]
) -> None:
    async with open_cluster(settings) as cluster:
        await _letter_partitions(cluster, settings)
        places = {place for topic in settings.trades_topics for place in await cluster.partitions(topic)}
    topics = {settings.dead_letters_topic, *(place.topic for place in places)}
    # Started before the receipts are read: its id stops any other resend, so two cannot both send a letter.
    async with open_writer(settings, topics, f"{settings.dead_letters_topic}-resend") as (cluster, writer):
        written: dict[str, bool] = {}
        async for letter in read_letters(cluster, settings, choice):
            if letter.id in done:
                continue
            if obstacle := _obstacle(letter, places, again):
                report(f"letter {letter.id} is not resent: {obstacle}")
                done[letter.id] = False
                continue
            await _resend(writer, settings, letter)
            written[letter.id] = True
            if len(written) == _LETTERS_IN_A_TRANSACTION:
                await writer.commit()
                done |= written
                written.clear()
        await writer.commit()
        done |= written


def _obstacle(letter: Letter, places: set[Partition], again: bool) -> str | None:
    if letter.resent and not again:
        return "it was resent before; give --again to repeat it"
    if letter.truncated:
        return f"only the start of its {letter.truncated:,} bytes was kept"
    if (letter.topic, letter.partition) not in places:
        return f"it came from {letter.topic}/{letter.partition}, which is not among the trades topics"
    return None


async def _resend(writer: Writer, settings: Settings, letter: Letter) -> None:
    assert letter.partition is not None
    # The timestamp is the time of a tick that has none of its own.
    timestamp = time.time_ns() // 1_000_000 if letter.timestamp_ms is None else letter.timestamp_ms
    await writer.copy(
        letter.topic, letter.partition, [Copy(0, timestamp, letter.key, letter.value, letter.headers)]
    )
    await writer.write(settings.dead_letters_topic, [(b"resent", None, [("resent", letter.id.encode())])])


async def _letter_partitions(cluster: Cluster, settings: Settings) -> list[Partition]:
    if not (places := await cluster.partitions(settings.dead_letters_topic)):
        raise Refusal(f"topic {settings.dead_letters_topic} does not exist; the service creates it")
    return places


async def read_letters(cluster: Cluster, settings: Settings, choice: Choice) -> AsyncIterator[Letter]:
    """Those there at the start only, or a letter that is refused again would go round for ever."""
    places = await _letter_partitions(cluster, settings)
    ends = await settled_ends(cluster, places, settings.kafka_timeout)
    for place, end in ends.items():
        # It would hide the receipts behind it.
        if end.held_up:
            raise Refusal(f"an unfinished transaction holds back {place}; try again in a minute")
    resent = set()
    unknown = set(choice.ids)
    async for place, record in scan(cluster, places, ends=ends):
        if receipt := dict(record.headers).get("resent"):
            resent.add(receipt.decode(errors="replace"))
        else:
            unknown.discard(_id(place, record))
    if unknown:
        raise Refusal(f"no dead letter has the id {min(unknown)}; adjprice dead-letters list shows them")
    # Of the letters that several shards wrote for one tick, the first stands for all.
    first_ids: dict[int, str] = {}
    async for place, record in scan(cluster, places, ends=ends):
        if not (letter := _letter(_id(place, record), record, resent)):
            continue
        if "each_shard" in dict(record.headers):
            tick = hash((letter.topic, letter.partition, letter.offset, letter.timestamp_ms, letter.value))
            if first_ids.setdefault(tick, letter.id) != letter.id:
                continue
        if choice.takes(letter):
            yield letter


def _id(place: Partition, record: Record) -> str:
    return f"{place.number}:{record.offset}" if place.number else str(record.offset)


def _letter(letter_id: str, record: Record, resent: set[str]) -> Letter | None:
    facts = {name: (fact or b"").decode(errors="replace") for name, fact in record.headers}
    if "resent" in facts:
        return None
    partition, offset, timestamp_ms, truncated = (
        int(fact) if (fact := facts.get(name, "")).isdecimal() and len(fact) < 19 else None
        for name in ("partition", "offset", "timestamp_ms", "truncated")
    )
    origin = facts.get("topic", ""), partition, offset, timestamp_ms
    reason = facts.get("reason", "")
    return Letter(
        letter_id,
        reason,
        *origin,
        truncated,
        letter_id in resent,
        record.key,
        record.value or b"",
        schema_headers(record.headers),
    )
