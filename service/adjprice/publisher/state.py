"""A shard's state on its partition of the state topic.

Keys are `price/SERIES` and `terms/SERIES` (the last records published), `trades/CURRENCY/SYMBOL`, and
`shard`, a header that ends every transaction. Keys that have fallen far behind are written again, so that all
of them lie after the header's `restore_from` and a restore never waits on the broker's compaction.
"""

from collections import OrderedDict
from collections.abc import Mapping
from dataclasses import dataclass, field

import msgspec

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Entry, Partition, Reader, Record, bounds, read_range
from adjprice.kafka.position import Position
from adjprice.pricing.closes import Close
from adjprice.pricing.engine import State
from adjprice.pricing.records import Price, TermsRecord
from adjprice.pricing.tape import Listing, SavedTape
from adjprice.settings import Settings

FORMAT = 1
HEADER_KEY, PRICE_KEY, TERMS_KEY, TRADES_KEY = b"shard", b"price/", b"terms/", b"trades/"
# A restore reads about this many records for each key, and this many more.
SPAN_PER_KEY, SPAN_EXTRA = 4, 1000


class Header(msgspec.Struct):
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
    closes: list[Close] = []
    restore_from: int = 0
    keys: int = 0


class _Versioned(msgspec.Struct):
    format: int


@dataclass
class Stored:
    """What a partition holds as of its last committed transaction."""

    header: Header | None = None
    # Each key's value, and an offset at or before its record; oldest first.
    values: OrderedDict[bytes, tuple[int, bytes]] = field(default_factory=OrderedDict)
    end_offset: int = 0

    def entries(self, changes: dict[bytes, bytes | None], header: Header) -> list[Entry]:
        """The records that end a transaction. Assumes that it commits: on any doubt, state is read back."""
        values, offset = self.values, self.end_offset
        behind = offset - SPAN_PER_KEY * len(values) - SPAN_EXTRA
        # Spread over transactions, so that none is held up by rewriting everything.
        allowance = len(changes) + 8
        for key, (written_at, kept) in values.items():
            if written_at >= behind or not allowance:
                break
            changes.setdefault(key, kept)
            allowance -= 1
        for key, value in changes.items():
            if value is None:
                values.pop(key, None)
            else:
                values[key] = (offset, value)
                values.move_to_end(key)
        header.restore_from, header.keys = next(iter(values.values()), (offset,))[0], len(values)
        self.header = header
        changes[HEADER_KEY] = msgspec.json.encode(header)
        no_headers: list[tuple[str, bytes]] = []
        return [(key, value, no_headers) for key, value in changes.items()]

    def named(self, prefix: bytes) -> Mapping[str, bytes]:
        return {
            key[len(prefix) :].decode(): value
            for key, (_, value) in self.values.items()
            if key.startswith(prefix)
        }

    def for_engine(self, partition: Partition) -> State:
        assert self.header
        decode = msgspec.json.decode
        try:
            return State(
                self.header.clock_ns,
                self.header.closes,
                {name: decode(value, type=Price) for name, value in self.named(PRICE_KEY).items()},
                {name: decode(value, type=TermsRecord) for name, value in self.named(TERMS_KEY).items()},
                {
                    _listing(name): decode(value, type=SavedTape)
                    for name, value in self.named(TRADES_KEY).items()
                },
            )
        except (msgspec.DecodeError, ValueError) as error:
            raise _unreadable(partition, f"a record cannot be read ({error})") from None


def trades_key(listing: Listing) -> bytes:
    return TRADES_KEY + f"{listing[1]}/{listing[0]}".encode()


def _listing(name: str) -> Listing:
    currency, symbol = name.split("/", 1)
    return symbol, currency


async def read_header(reader: Reader, partition: Partition) -> tuple[Header | None, int, int]:
    """The last committed header, the partition's first offset, and the offset after that header."""
    first, latest = await bounds(reader, partition)
    # That may be inside a transaction which commits a moment later; the stable offset never is.
    end, span = (await reader.read(partition, latest)).end_offset, 16
    while end > first:
        start, last = max(first, end - span), None
        async for record in read_range(reader, partition, start, end):
            last = record
        if last:
            return _decode_header(partition, last), first, last.offset + 1
        end, span = start, span * 8
    if first:
        raise _unreadable(partition, "its records were deleted, perhaps by retention")
    return None, 0, 0


async def read_state(reader: Reader, partition: Partition, known: Stored | None = None) -> Stored:
    """Reads only what came after `known`, where that is less; `known` is then used up."""
    header, first, end = await read_header(reader, partition)
    if header is None:
        return Stored()
    start = max(first, header.restore_from)
    stored = known if known and start <= known.end_offset <= end else Stored(end_offset=start)
    async for record in read_range(reader, partition, stored.end_offset, end):
        if record.key and record.key != HEADER_KEY:
            stored.values.pop(record.key, None)
            if record.value is not None:
                stored.values[record.key] = (record.offset, record.value)
    stored.header, stored.end_offset = header, end
    if len(stored.values) != header.keys:
        raise _unreadable(
            partition, f"it should hold {header.keys} keys, but {len(stored.values)} were found"
        )
    return stored


def check_settings(header: Header, settings: Settings) -> None:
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
    "ADJPRICE_START_FROM says where in the trades to begin."
)


def _decode_header(partition: Partition, record: Record) -> Header:
    if record.key != HEADER_KEY:
        raise _unreadable(partition, f"the record at offset {record.offset} was not written by adjprice")
    try:
        found = msgspec.json.decode(record.value or b"", type=_Versioned).format
        if found > FORMAT:
            raise Refusal(
                f"the state in {partition} has format {found}, from a newer adjprice; this one reads format "
                f"{FORMAT}. Run the newer version."
            )
        return msgspec.json.decode(record.value or b"", type=Header)
    except (msgspec.DecodeError, ValueError) as error:
        raise _unreadable(
            partition, f"the record at offset {record.offset} cannot be read ({error})"
        ) from None


def _unreadable(partition: Partition, cause: str) -> Refusal:
    return Refusal(f"the state in {partition} cannot be restored: {cause}. {START_AFRESH}")
