"""A shard's state on its partition of the state topic.

The state is a set of keys with values: `price/SERIES` and `terms/SERIES` (the last records published),
`restated/SERIES`, `trades/CURRENCY/SYMBOL` and `saved/...` (the engine's), and `feed/...` (the decoder's).
Every transaction ends with a header under the Kafka key `shard`, which holds the input offsets and says
where a restore begins.

A transaction's changes are records under the Kafka keys `changes/N` (see state_changes.py). Now
and then the whole state is written as a checkpoint, which starts again at `changes/0`. So a restore reads a
bounded amount, and compaction removes only what lies before the checkpoint. In format 1, each key of the
state was a Kafka key; such a state is read, and the next commit is a checkpoint. The values of formats 1 and
2 go through state_upgrade.py.

From format 3, what is too large for the topic goes in pieces. Those of changes each begin with `+`, but the
last with `.`. Those of a header have the Kafka keys `shard/N`, and the `shard` record only counts them.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

import msgspec

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import EARLIEST, LATEST, Entry, Partition, Reader, Record
from adjprice.kafka.position import Position
from adjprice.kafka.scans import last_record, read_range, settled_ends
from adjprice.pricing.saved import CumPrice
from adjprice.settings import Settings
from adjprice.store.state_changes import Changes, apply, pack, unpack

FORMAT = 3
HEADER_KEY, CHANGES_KEY = b"shard", b"changes/"
PRICE_KEY, TERMS_KEY, RESTATED_KEY = b"price/", b"terms/", b"restated/"
TRADES_KEY, SAVED_KEY, FEED_KEY = b"trades/", b"saved/", b"feed/"
_HEADER_PIECE_KEY, _MORE, _LAST = b"shard/", b"+", b"."
# Of a record's room, what its key may take. A piece is no larger than a batch, whatever the topic allows.
_KEY_BYTES, _SMALLEST_PIECE_BYTES, _LARGEST_PIECE_BYTES = 32, 32, 200_000
# A checkpoint is written after this many changes for each key, and this many more.
SPAN_PER_KEY, SPAN_EXTRA = 16, 1000


class DamagedState(Refusal):
    """The partition holds no whole state."""


class ShardHeader(msgspec.Struct):
    format: int
    clock: str
    shards: int
    clock_ns: int = 0
    inputs: list[Position] = []
    # Of topics that are no longer read, in case they are again.
    dormant: list[Position] = []
    memos: Position | None = None
    # Where the memo topic begins: 0, unless a loss was accepted.
    memos_from: int = 0
    # How far earlier transactions wrote, by which a recreated prices or terms topic is known.
    outputs: list[Position] = []
    closes: list[CumPrice] = []
    restore_from: int = 0
    keys: int = 0
    # How many `changes/N` records a restore must find.
    records: int = 0
    # By which a reader knows its own deployment's state. Empty in format 1.
    prices_topic: str = ""


class _Versioned(msgspec.Struct):
    format: int
    pieces: int = 0


@dataclass
class Stored:
    """What a partition holds as of its last committed transaction."""

    header: ShardHeader | None = None
    values: dict[bytes, bytes] = field(default_factory=dict)
    end_offset: int = 0
    # Since the checkpoint: records, of which there are none while one is due, and changes of a key.
    records: int = 0
    span: int = 0
    # While it is read: the pieces so far of changes that were cut.
    pieces: list[bytes] = field(default_factory=list)

    @contextmanager
    def changing(self, changes: Changes, header: ShardHeader, room_bytes: int) -> Iterator[list[Entry]]:
        """Yields the records that end a transaction, and takes the changes unless committing them fails."""
        first = self.records
        span = self.span + len(changes) + 1
        if first and span <= SPAN_PER_KEY * len(self.values) + SPAN_EXTRA:
            packed = pack(changes, self.values)
        else:
            whole = {key: value for key, value in {**self.values, **changes}.items() if value is not None}
            packed = pack(whole, {}) or [b""]
            first = span = 0
            header.restore_from = self.end_offset
        piece_bytes = max(_SMALLEST_PIECE_BYTES, min(room_bytes - _KEY_BYTES, _LARGEST_PIECE_BYTES))
        packed = [piece for value in packed for piece in _changes_in_pieces(value, piece_bytes)]
        added = sum((value is not None) - (key in self.values) for key, value in changes.items())
        header.records = first + len(packed)
        header.keys = len(self.values) + added
        entries: list[Entry] = [(CHANGES_KEY + b"%d" % n, value, []) for n, value in enumerate(packed, first)]
        yield [*entries, *_header_entries(header, piece_bytes)]
        apply(changes, self.values)
        self.header, self.records, self.span = header, header.records, span

    def named(self, prefix: bytes) -> Mapping[str, bytes]:
        return {
            key[len(prefix) :].decode(): value for key, value in self.values.items() if key.startswith(prefix)
        }


def _cut(value: bytes, piece_bytes: int) -> list[bytes]:
    return [value[start : start + piece_bytes] for start in range(0, len(value), piece_bytes)]


def _changes_in_pieces(value: bytes, piece_bytes: int) -> list[bytes]:
    if len(value) <= piece_bytes:
        return [value]
    *pieces, last = _cut(value, piece_bytes)
    return [*(_MORE + piece for piece in pieces), _LAST + last]


def _header_entries(header: ShardHeader, piece_bytes: int) -> list[Entry]:
    value = msgspec.json.encode(header)
    if len(value) <= piece_bytes:
        return [(HEADER_KEY, value, [])]
    pieces = _cut(value, piece_bytes)
    entries: list[Entry] = [(_HEADER_PIECE_KEY + b"%d" % n, piece, []) for n, piece in enumerate(pieces)]
    return [*entries, (HEADER_KEY, msgspec.json.encode(_Versioned(FORMAT, len(pieces))), [])]


def shard_name(settings: Settings, shard: int) -> str:
    """The shard's transactional id, and the group under which it reports its offsets."""
    return f"{settings.state_topic}-shard-{shard}"


async def read_headers(reader: Reader, settings: Settings) -> list[ShardHeader]:
    """The last header of each shard that has committed anything."""
    tails = [await _read_tail(reader, place) for place in await reader.partitions(settings.state_topic)]
    return [tail.header for tail in tails if tail]


class _Tail(NamedTuple):
    """The last committed header, and the offsets from its checkpoint to just after itself."""

    header: ShardHeader
    start: int
    end: int


async def _read_tail(reader: Reader, partition: Partition) -> _Tail | None:
    first = (await reader.offsets([partition], EARLIEST))[partition]
    end = (await settled_ends(reader, [partition], 0))[partition]
    if last := await last_record(reader, partition, first, end.stable):
        header = await _read_header(reader, partition, first, last)
        return _Tail(header, max(first, header.restore_from), last.offset + 1)
    if first:
        raise unreadable(partition, "its records were deleted, perhaps by retention")
    return None


async def read_state(reader: Reader, partition: Partition, known: Stored | None = None) -> Stored:
    """Reads only what came after `known`, where that is less; `known` is then used up."""
    if not (tail := await _read_tail(reader, partition)):
        return Stored()
    header, start, end = tail
    stored = known if known and start <= known.end_offset <= end else Stored(end_offset=start)
    take = _take_key if header.format == 1 else _take_changes
    async for record in read_range(reader, partition, stored.end_offset, end):
        try:
            if record.key == HEADER_KEY:
                stored.span += 1
            elif record.key and not record.key.startswith(_HEADER_PIECE_KEY):
                take(stored, record.key, record.value)
        except ValueError as error:
            cause = f"the record at offset {record.offset} cannot be read ({error})"
            raise unreadable(partition, cause) from None
    stored.header, stored.end_offset = header, end
    for what, stated, found in (
        ("keys", header.keys, len(stored.values)),
        ("records", header.records, stored.records),
    ):
        if stated != found:
            raise unreadable(partition, f"it should hold {stated} {what}, but {found} were found")
    return stored


def _take_key(stored: Stored, key: bytes, value: bytes | None) -> None:
    apply({key: value}, stored.values)


def _take_changes(stored: Stored, key: bytes, value: bytes | None) -> None:
    if not key.startswith(CHANGES_KEY):
        raise ValueError("it was not written by adjprice")
    if key == CHANGES_KEY + b"0":
        stored.values, stored.pieces = {}, []
        stored.records = stored.span = 0
    elif key != CHANGES_KEY + b"%d" % stored.records:
        raise ValueError("records before it are missing")
    stored.records += 1
    if value and value.startswith((_MORE, _LAST)):
        stored.pieces.append(value[1:])
        if value.startswith(_MORE):
            return
        value = b"".join(stored.pieces)
        stored.pieces = []
    changes = unpack(value, stored.values) if value else {}
    stored.span += sum(key in stored.values for key in changes)
    apply(changes, stored.values)


async def check_still_there(reader: Reader, partition: Partition, stored: Stored) -> None:
    """An idle shard writes no state, and would not notice that the topic was deleted and made again."""
    written = stored.end_offset
    if partition not in await reader.partitions(partition.topic):
        raise ConnectionError(f"{partition} does not exist")
    if (await reader.offsets([partition], LATEST))[partition] < written:
        raise ConnectionError(f"{partition} ends earlier than it did")


def check_settings(header: ShardHeader, settings: Settings) -> None:
    for name, stored, given in (
        ("clock", header.clock, settings.clock),
        ("shards", header.shards, settings.shards),
    ):
        if stored != given:
            raise Refusal(
                f"the state in {settings.state_topic} was written with {name}={stored}, but this replica has "
                f"{name}={given}. Set ADJPRICE_{name.upper()}={stored} to carry on. {START_AFRESH}"
            )


START_AFRESH = (
    "To start afresh, stop every replica, then delete the state, prices and terms topics or name new ones "
    "(ADJPRICE_STATE_TOPIC, ADJPRICE_PRICES_TOPIC, ADJPRICE_TERMS_TOPIC); seq then begins again at 1, and "
    "ADJPRICE_START_FROM says where in the trades to begin. Past days need a new ADJPRICE_CLOSES_TOPIC."
)


async def _read_header(reader: Reader, partition: Partition, first: int, record: Record) -> ShardHeader:
    if record.key != HEADER_KEY:
        raise unreadable(partition, f"the record at offset {record.offset} was not written by adjprice")
    try:
        value = record.value or b""
        found = msgspec.json.decode(value, type=_Versioned)
        if found.format > FORMAT:
            raise Refusal(
                f"the state in {partition} has format {found.format}, from a newer adjprice; this one reads "
                f"format {FORMAT}. Run the newer version."
            )
        if found.pieces:
            pieces = read_range(reader, partition, max(first, record.offset - found.pieces), record.offset)
            value = b"".join([piece.value or b"" async for piece in pieces])
        return msgspec.json.decode(value, type=ShardHeader)
    except (msgspec.DecodeError, ValueError) as error:
        raise unreadable(
            partition, f"the record at offset {record.offset} cannot be read ({error})"
        ) from None


def unreadable(partition: Partition, cause: str) -> DamagedState:
    return DamagedState(f"the state in {partition} cannot be restored: {cause}. {START_AFRESH}")
