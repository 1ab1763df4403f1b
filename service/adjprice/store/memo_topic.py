"""Changes to the book on the memo topic: their form, and the book that they and the folder make."""

import hashlib
import time
from collections.abc import Iterable, Iterator, Sequence
from shlex import quote

import msgspec

from adjprice.book.book import Book
from adjprice.book.memo import Memo
from adjprice.book.toml_form import format_memo, parse_memo
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Partition, Record
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.kafka.scans import scan
from adjprice.kafka.transactions import open_writer
from adjprice.pricing.cum_prices import CumPrices
from adjprice.settings import Settings
from adjprice.store.state import read_headers
from adjprice.store.topics import ensure_topics

# Format 2 adds `drop`. A record without it is written as format 1, which every release reads.
FORMAT = 2
# Well within the megabyte that Kafka allows a record by default.
_BATCH_CHARACTERS = 500_000


class ChangeRecord(msgspec.Struct):
    """Memos to put in the book, each as the text of its book file, and numbers to withdraw.

    In format 2, `drop` has numbers for which all that was published is forgotten, so that the folder decides.
    """

    format: int
    put: list[str] = []
    withdraw: list[str] = []
    drop: list[str] | msgspec.UnsetType = msgspec.UNSET


class Change(msgspec.Struct):
    """Taken whole or not at all."""

    offset: int
    # None withdraws the memo, from the folder too.
    memos: dict[str, Memo | None] = {}
    # Why it could not be read.
    problem: str | None = None
    dropped: Sequence[str] = ()


def decode_change(place: Partition, record: Record) -> Change:
    origin = f"{place.topic} at offset {record.offset}"
    if record.value is None:
        return Change(record.offset)
    try:
        wire = msgspec.json.decode(record.value, type=ChangeRecord)
        # An older release would pass over `drop` in format 1 in silence, and so have another book.
        if wire.format != (FORMAT if wire.drop else 1):
            raise Refusal(
                f"{origin}: format {wire.format} is not known{' with drop' if wire.drop else ''}; "
                f"this adjprice reads format 1, and format {FORMAT} for a change with drop"
            )
        memos: dict[str, Memo | None] = dict.fromkeys(wire.withdraw)
        memos |= {memo.memo: memo for memo in (parse_memo(text, origin) for text in wire.put)}
        return Change(record.offset, memos, dropped=wire.drop or ())
    except (msgspec.DecodeError, ValueError, RecursionError) as error:
        return Change(record.offset, problem=f"{origin}: not a change to the book ({error})")
    except Refusal as refusal:
        return Change(record.offset, problem=str(refusal))


def compose(folder: Iterable[Memo], changes: Sequence[Change]) -> tuple[Book, dict[int, str]]:
    """The live book, and by offset the changes left out. Raises Refusal where the folder is at fault."""
    memos: dict[str, Memo | None] = {memo.memo: memo for memo in folder}
    refused = {change.offset: change.problem for change in changes if change.problem}
    accepted = [change for change in changes if change.memos or change.dropped]
    while isinstance(book := _try(memos, accepted), Refusal):
        index, cause = _culprit(memos, accepted, book)
        offset = accepted.pop(index).offset
        refused[offset] = f"the change at offset {offset} of the memo topic: {cause}"
    return book, refused


def _culprit(folder: dict[str, Memo | None], changes: list[Change], cause: Refusal) -> tuple[int, Refusal]:
    """A change that fails after a history that stands, found in few tries since each builds a whole book."""
    failing, step = len(changes), 1
    standing: int | None = None
    while standing is None or failing - standing > 1:
        if not failing:
            raise cause
        count = max(0, failing - step) if standing is None else (standing + failing) // 2
        if isinstance(result := _try(folder, changes[:count]), Refusal):
            failing, cause, step = count, result, step * 2
        else:
            standing = count
    return standing, cause


def recent_refusals(changes: Sequence[Change], refused: dict[int, str]) -> list[str]:
    """A refused change stays on the topic, so it shows only until a good one follows."""
    last_good = max((change.offset for change in changes if change.offset not in refused), default=-1)
    return [cause for offset, cause in sorted(refused.items()) if offset > last_good][-10:]


def _try(folder: dict[str, Memo | None], changes: Sequence[Change]) -> Book | Refusal:
    try:
        return Book(memo for memo in (folder | overlay(changes)).values() if memo)
    except Refusal as refusal:
        return refusal


def overlay(changes: Iterable[Change]) -> dict[str, Memo | None]:
    """What accepted changes lay over the folder, by memo number. None is a withdrawal."""
    memos: dict[str, Memo | None] = {}
    for change in changes:
        for number in change.dropped:
            memos.pop(number, None)
        memos |= change.memos
    return memos


def shadowed_in(live: Book, folder: Iterable[Memo]) -> list[str]:
    """A sentence for each book file that a different published memo hides."""
    return [
        f"the book file of memo {memo.memo} is not used: a different version was published. "
        f"To use the file: adjprice memo unpublish {quote(memo.memo)}"
        for memo in folder
        if live.memos.get(memo.memo, memo) != memo
    ]


async def _read_changes(cluster: Cluster, settings: Settings) -> list[Change]:
    places = (await cluster.partitions(settings.memos_topic))[:1]
    return [decode_change(place, record) async for place, record in scan(cluster, places)]


async def read_live(settings: Settings, folder: Iterable[Memo]) -> tuple[Book, int, list[str]]:
    """The book that `folder` and the topic make, the services' clock, and the refusals not yet mended."""
    async with open_cluster(settings) as cluster:
        changes = await _read_changes(cluster, settings)
        started = await read_headers(cluster, settings)
    book, refused = compose(folder, changes)
    problems = recent_refusals(changes, refused)
    if not started:
        return book, time.time_ns(), problems
    now_ns = min(header.clock_ns for header in started) if started[0].clock == "event" else time.time_ns()
    return CumPrices(started[0].closes).settle(book), now_ns, problems


async def publish_change(
    settings: Settings, put: Sequence[Memo], withdraw: Sequence[str] = (), drop: Sequence[str] = ()
) -> None:
    record = ChangeRecord(1, [format_memo(memo) for memo in put], list(withdraw))
    if drop:
        record.format, record.drop = 2, list(drop)
    value = msgspec.json.encode(record)
    # Keyed by content: compaction drops only repeats, so a refused change never displaces the last good one.
    key = hashlib.sha256(value).hexdigest()[:32].encode()
    async with open_cluster(settings) as cluster:
        await ensure_topics(cluster, settings, [settings.memos_topic])
    async with open_writer(settings, [settings.memos_topic]) as (_, writer):
        await writer.write(settings.memos_topic, [(key, value, [])], 0)
        await writer.commit()


def batches(memos: Sequence[Memo]) -> Iterator[Sequence[Memo]]:
    """Each fits one record."""
    batch, size = list[Memo](), 0
    for memo in memos:
        if size > _BATCH_CHARACTERS:
            yield batch
            batch, size = [], 0
        batch.append(memo)
        size += len(format_memo(memo))
    yield batch


async def book_without(settings: Settings, folder: Iterable[Memo], names: Sequence[str]) -> Book:
    """The live book, were all that is published for `names` dropped."""
    async with open_cluster(settings) as cluster:
        changes = await _read_changes(cluster, settings)
    on_topic = overlay(changes)
    for name in names:
        if name not in on_topic:
            raise Refusal(f"{settings.memos_topic} has no published version of memo {name}")
    dropping = Change(changes[-1].offset + 1, dropped=names)
    book, refused = compose(folder, [*changes, dropping])
    if dropping.offset in refused:
        raise Refusal(f"The book would not stand: {refused[dropping.offset]}")
    return book
