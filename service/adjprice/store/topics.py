"""The service's topics: how each must be kept, and what happens when one is missing.

The topics of heartbeats, closes and quotes are optional, so that an upgrade needs no new topic or ACL.
"""

from collections.abc import Iterable

from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Headers, Record
from adjprice.kafka.reader import Cluster
from adjprice.kafka.topics import TopicLayout, create_topics
from adjprice.settings import Settings
from adjprice.settings.service import OptionalTopic

ORIGIN_HEADER = "prices_topic"


def wanted_optional(settings: Settings) -> dict[OptionalTopic, str | None]:
    """The optional topics that these settings call for. None where another topic has the name."""
    wanted: dict[OptionalTopic, bool] = {
        "heartbeats": settings.clock == "wall",
        "closes": True,
        "quotes": settings.quotes,
    }
    return {kind: settings.optional_topic(kind) for kind, on in wanted.items() if on}


def layout(settings: Settings) -> dict[str, TopicLayout]:
    compact = {"cleanup.policy": "compact"}
    spared = compact | {"min.compaction.lag.ms": str(int(settings.keep_prices * 1000))}
    # The segment being written is never compacted, so it is kept small. The lag lets a reader of the state
    # finish before what it is reading is compacted away.
    state = compact | {"segment.bytes": str(64 * 2**20), "min.compaction.lag.ms": "60000"}
    latest_only = compact | {"segment.ms": "600000"}
    optional = {
        "heartbeats": TopicLayout(1, latest_only),
        "closes": TopicLayout(1, compact),
        "quotes": TopicLayout(settings.partitions, latest_only),
    }
    return {
        **dict.fromkeys(
            [*settings.trades_topics, *settings.input_topics], TopicLayout(settings.partitions, {})
        ),
        settings.prices_topic: TopicLayout(settings.partitions, spared),
        settings.terms_topic: TopicLayout(1, spared),
        settings.memos_topic: TopicLayout(1, compact),
        settings.dead_letters_topic: TopicLayout(1, {"cleanup.policy": "delete"}),
        settings.state_topic: TopicLayout(settings.shards, state),
        **{name: optional[kind] for kind, name in wanted_optional(settings).items() if name},
    }


def written_topics(settings: Settings) -> list[str]:
    """Those without which a shard cannot commit."""
    return [settings.prices_topic, settings.terms_topic, settings.dead_letters_topic, settings.state_topic]


def origin_headers(settings: Settings) -> Headers:
    """For the optional topics: two deployments that upgrade get the same default names for them."""
    return [(ORIGIN_HEADER, settings.prices_topic.encode())]


def is_foreign(record: Record, settings: Settings) -> bool:
    """Deployments on the same brokers may share an optional topic."""
    ours = settings.prices_topic.encode()
    return dict(record.headers).get(ORIGIN_HEADER, ours) != ours


async def ensure_topics(cluster: Cluster, settings: Settings, topics: Iterable[str]) -> None:
    """Raises a Refusal that names each topic which is missing and cannot be created."""
    missing = [topic for topic in topics if not await cluster.partitions(topic)]
    if not missing:
        return
    if not settings.create_topics:
        lines = [f"topic {topic} does not exist; {recipe(settings, topic)}" for topic in missing]
        raise Refusal("\n".join([*lines, "Or set ADJPRICE_CREATE_TOPICS=true."]))
    wanted = {topic: layout(settings)[topic] for topic in missing}
    if refused := await create_topics(cluster, wanted, settings.replication_factor):
        raise Refusal(
            "\n".join(
                f"topic {topic} cannot be created ({cause}); {recipe(settings, topic)}"
                for topic, cause in refused.items()
            )
        )


def recipe(settings: Settings, topic: str) -> str:
    partitions, config = layout(settings)[topic]
    options = "".join(f", {name}={value}" for name, value in config.items())
    return f"create it with {partitions} partition{'s' * (partitions > 1)}{options}"
