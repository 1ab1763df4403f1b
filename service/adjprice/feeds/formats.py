"""Which format a record is in, and which setting would read one that is refused."""

from collections.abc import Callable, Set
from functools import partial
from importlib import import_module
from typing import get_args

from adjprice.feeds.feed import Feed
from adjprice.feeds.field_checks import Missing
from adjprice.feeds.messages import JSON_ERRORS, Message, Unpack, read_any
from adjprice.feeds.native import NATIVE_MARK, read_native
from adjprice.feeds.schemas.framing import NUMBERED, WITH_GUID, foreign_framing, schema_id
from adjprice.feeds.schemas.store import FIELDS_HINT, Schemas
from adjprice.records.tick import SCHEMA_HEADER
from adjprice.settings.feed import FeedName

NATIVE = Feed(
    "native ticks", [{"symbol", "price"}], lambda message, _: read_native(message), mark=NATIVE_MARK
)
FEEDS: dict[str, Feed] = {
    name: NATIVE if name == "native" else import_module(f"adjprice.feeds.vendors.{name}").FEED
    for name in get_args(FeedName)
}


class Formats:
    """The formats that one deployment reads: its feed, marked records, and those with a schema."""

    def __init__(self, name: str, schemas: Schemas | None, hint: Callable[[str], None]) -> None:
        self.feed = FEEDS[name]
        self._name = name
        self._open_with_schema = schemas and partial(schemas.messages, hint=hint)

    def of(self, value: bytes) -> tuple[Unpack | None, Feed]:
        """How the record is opened if it is not JSON, and whose messages it holds."""
        if value[2:6] == b"feed" and (marked := _marked(value)):
            return None, marked
        if self._open_with_schema and value.startswith((NUMBERED, WITH_GUID)):
            return self._open_with_schema, NATIVE
        binary = self.feed.binary
        return binary.messages if binary and binary.may_be(value) else None, self.feed

    def advice(self, value: bytes, message: Message, error: Exception) -> str | None:
        """What to do about a refused message of the record."""
        if foreign := foreign_framing(value):
            return foreign
        if self._open_with_schema and value.startswith((NUMBERED, WITH_GUID)):
            return FIELDS_HINT if isinstance(error, Missing) else None
        if _marked(value):
            return None
        if schema_id(value) is not None:
            return (
                f"the records have a schema id, in their first bytes or the header {SCHEMA_HEADER}: "
                "set ADJPRICE_SCHEMA_REGISTRY_URL"
            )
        for name, feed in FEEDS.items():
            if name != self._name and feed.binary and feed.binary.surely_is(value):
                return f"the records look like {feed.binary.title}: set ADJPRICE_FEED={name}"
        return format_hint(message, self._name)


def _marked(value: bytes) -> Feed | None:
    return next((feed for feed in FEEDS.values() if feed.mark and value.startswith(feed.mark)), None)


def feed_like(keys: Set[str]) -> str | None:
    """The feed whose messages have such keys. Native comes last, since a vendor's may have its keys too."""
    return next((name for name in reversed(FEEDS) if any(sign <= keys for sign in FEEDS[name].signs)), None)


def format_hint(message: Message, feed: str) -> str | None:
    """What to do about a message that is in another format than the feed's."""
    try:
        found = read_any(message)
    except JSON_ERRORS:
        return None
    name = feed_like(found.keys()) if isinstance(found, dict) else None
    if not name or name == feed:
        return None
    return f"the records look like {FEEDS[name].title}: set ADJPRICE_FEED={name}"
