"""What the shards of one replica share."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field

from adjprice.feeds.decoder import Decoder
from adjprice.publisher.live_book import LiveBook
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.schema_registry import SchemaRegistry
from adjprice.settings import Settings
from adjprice.settings.service import OptionalTopic
from adjprice.store.sharing import Sharing
from adjprice.store.state import Stored


@dataclass
class ShardContext:
    settings: Settings
    books: LiveBook
    metrics: Metrics
    wall_ns: Callable[[], int] = time.time_ns
    monotonic: Callable[[], float] = time.monotonic
    # The names of the optional topics that can be written now. It is replaced only when they change.
    optional_topics: frozenset[str] = frozenset()
    # By kind of optional topic: why it is not written.
    missing_topics: dict[str, str] = field(default_factory=dict)
    # Topics that shards need and that were deleted, with when that was first seen.
    deleted_topics: dict[str, float] = field(default_factory=dict)
    # By the name of an optional topic.
    sharing: dict[str, Sharing] = field(default_factory=dict)
    on_failure: Callable[[], None] = lambda: None
    # By shard: the state that this replica last committed, in case the state topic loses it.
    remembered: dict[int, Stored] = field(default_factory=dict)
    registry: SchemaRegistry = field(init=False)

    def __post_init__(self) -> None:
        self.registry = SchemaRegistry(self.settings)

    def new_decoder(self) -> Decoder:
        decoder = Decoder(self.settings.feed_options, self.registry.schemas)
        decoder.follow(self.books.book)
        return decoder

    def usable_topic(self, kind: OptionalTopic) -> str | None:
        name = self.settings.optional_topic(kind)
        return name if name in self.optional_topics else None
