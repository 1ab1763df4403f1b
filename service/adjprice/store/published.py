"""Every series' last records, from the state topic, whose tail is short however long the service has run."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from adjprice.errors import Refusal
from adjprice.kafka.connection import TopicAuthorizationFailedError
from adjprice.kafka.interfaces import Reader
from adjprice.kafka.scans import settled_ends
from adjprice.settings import Settings
from adjprice.store.state import (
    PRICE_KEY,
    RESTATED_KEY,
    TERMS_KEY,
    ShardHeader,
    Stored,
    read_headers,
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
    headers: list[ShardHeader]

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


async def read_our_headers(reader: Reader, settings: Settings) -> list[ShardHeader]:
    """Empty where `read_published` gives None."""
    with suppress(*_OUT_OF_REACH):
        if _are_ours(headers := await read_headers(reader, settings), settings):
            return headers
    return []


def _are_ours(headers: list[ShardHeader], settings: Settings) -> bool:
    # The first format has no `prices_topic`.
    topics = {header.prices_topic for header in headers}
    topics.update(written.topic for header in headers for written in header.outputs)
    return settings.prices_topic in topics


def clock_of(headers: list[ShardHeader], settings: Settings) -> str:
    return headers[0].clock if headers else settings.clock


def event_clock_ns(headers: list[ShardHeader], settings: Settings) -> int | None:
    """That of the foremost shard. None under the wall clock."""
    if clock_of(headers, settings) == "wall":
        return None
    return max((header.clock_ns for header in headers), default=0)
