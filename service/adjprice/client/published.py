"""Every series' last records, from the state topic, whose tail is short however long the service has run."""

import asyncio
import difflib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass

from adjprice.errors import Refusal
from adjprice.kafka.connection import TopicAuthorizationFailedError
from adjprice.kafka.interfaces import LATEST, Partition, Reader, Record, all_decided
from adjprice.records.decoding import UNREADABLE, decode_price
from adjprice.settings import Settings
from adjprice.store.state import (
    PRICE_KEY,
    RESTATED_KEY,
    TERMS_KEY,
    Header,
    Stored,
    read_header,
    read_state,
)

# A subscriber may lack the right to read the state, or be older than its format.
_OUT_OF_REACH = TopicAuthorizationFailedError, Refusal


@dataclass(frozen=True)
class Published:
    # By series: the JSON of its last record, as published.
    prices: Mapping[str, bytes]
    terms: Mapping[str, bytes]
    # By series: a JSON list of [seq, as_of_ns, restates_from_ns], for its records that restate others.
    restated: Mapping[str, bytes]
    # One for each shard that has committed anything.
    headers: list[Header]

    @staticmethod
    def of(shards: list[Stored]) -> "Published":
        prices, terms, restated = (
            {name: value for stored in shards for name, value in stored.named(prefix).items()}
            for prefix in (PRICE_KEY, TERMS_KEY, RESTATED_KEY)
        )
        return Published(prices, terms, restated, [stored.header for stored in shards if stored.header])


async def read_published(reader: Reader, settings: Settings) -> Published | None:
    """None where the state is missing, out of reach, or that of another deployment on the same brokers."""
    with suppress(*_OUT_OF_REACH):
        # A transaction can show in the prices a moment before it does in the state.
        places = await settled_ends(reader, await reader.partitions(settings.state_topic))
        published = Published.of([await read_state(reader, place) for place in places])
        if _are_ours(published.headers, settings):
            return published
    return None


async def read_headers(reader: Reader, settings: Settings) -> list[Header]:
    """Empty where `read_published` gives None."""
    with suppress(*_OUT_OF_REACH):
        found = [await read_header(reader, place) for place in await reader.partitions(settings.state_topic)]
        headers = [header for header, *_ in found if header]
        if _are_ours(headers, settings):
            return headers
    return []


def _are_ours(headers: list[Header], settings: Settings) -> bool:
    # The first format has no `prices_topic`.
    topics = {header.prices_topic for header in headers}
    topics.update(written.topic for header in headers for written in header.outputs)
    return settings.prices_topic in topics


def clock_of(headers: list[Header], settings: Settings) -> str:
    return headers[0].clock if headers else settings.clock


def is_foreign(record: Record, settings: Settings) -> bool:
    """Deployments on the same brokers may share the topics of heartbeats and closes."""
    ours = settings.prices_topic.encode()
    return dict(record.headers).get("prices_topic", ours) != ours


async def settled_ends(reader: Reader, places: Iterable[Partition]) -> dict[Partition, int]:
    """Each partition's end, once the transactions open before it have had a second to finish."""
    ends = await reader.offsets(places, LATEST)
    give_up_at = asyncio.get_running_loop().time() + 1
    for place, end in ends.items():
        while not await all_decided(reader, place, end) and asyncio.get_running_loop().time() < give_up_at:
            await asyncio.sleep(0.01)
    return ends


def holders(symbol: str, prices: Mapping[str, bytes]) -> list[str]:
    """The series, but for retired ones, that have `symbol` as a leg."""
    found = []
    for series, value in prices.items():
        with suppress(*UNREADABLE):
            if any(leg.symbol.upper() == symbol.upper() for leg in decode_price(value).legs):
                found.append(series)
    return sorted(found)


def some_of(names: list[str], most: int = 10) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def why_unknown(name: str, prices: Mapping[str, bytes], settings: Settings) -> str:
    """For a name that `prices` lacks."""
    if series := holders(name, prices):
        return f"{name} is a leg, not a series; it is held by {some_of(series)}"
    close = difflib.get_close_matches(name, prices, n=3)
    advice = f" (did you mean {' or '.join(close)}?)" if close else ""
    return f"{settings.prices_topic} has no record of {name} yet{advice}"
