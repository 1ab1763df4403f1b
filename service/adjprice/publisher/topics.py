"""The service's topics, and how each must be kept."""

import asyncio
from collections.abc import Iterable
from typing import Any

import structlog
from aiokafka import errors
from aiokafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest

from adjprice.errors import Refusal
from adjprice.kafka.reader import Cluster, check
from adjprice.settings import Settings

log = structlog.get_logger()
_TOPIC_RESOURCE = 2


def layout(settings: Settings) -> dict[str, tuple[int, dict[str, str]]]:
    """Partitions and configuration, by topic."""
    compact = {"cleanup.policy": "compact"}
    spared = compact | {"min.compaction.lag.ms": str(int(settings.keep_prices * 1000))}
    # The segment being written is never compacted, so it is kept small. The lag lets a reader of the state
    # finish before what it is reading is compacted away.
    state = compact | {"segment.bytes": str(64 * 2**20), "min.compaction.lag.ms": "60000"}
    return {
        **dict.fromkeys(settings.trades_topics, (settings.partitions, {})),
        settings.prices_topic: (settings.partitions, spared),
        settings.terms_topic: (1, spared),
        settings.memos_topic: (1, compact),
        settings.dead_letters_topic: (1, {"cleanup.policy": "delete"}),
        settings.state_topic: (settings.shards, state),
    }


async def ensure_topics(cluster: Cluster, settings: Settings, topics: Iterable[str]) -> None:
    missing = [topic for topic in topics if not await cluster.partitions(topic)]
    if missing and not settings.create_topics:
        raise Refusal(
            "\n".join(f"topic {topic} does not exist; {_recipe(settings, topic)}" for topic in missing)
            + "\nOr set ADJPRICE_CREATE_TOPICS=true."
        )
    if not missing:
        return
    copies = settings.replication_factor or min(3, len(cluster.brokers))
    wanted: list[Any] = []
    for topic in missing:
        partitions, config = layout(settings)[topic]
        # With one copy in sync, the loss of that broker would lose committed prices.
        safety = {"min.insync.replicas": "2"} if copies > 2 else {}
        wanted.append((topic, partitions, copies, [], list((config | safety).items())))
    response = await cluster.ask(CreateTopicsRequest(wanted, int(settings.kafka_timeout * 1000), False))
    for topic, error_code, *message in response.topic_errors:
        error = errors.for_code(error_code)
        if error is errors.NoError:
            log.info("created topic", topic=topic)
        elif error.retriable:
            check(error_code, f"creating topic {topic}")
        elif error is not errors.TopicAlreadyExistsError:
            cause = next(filter(None, message), error.__name__)
            raise Refusal(f"topic {topic} cannot be created ({cause}); {_recipe(settings, topic)}")
    async with asyncio.timeout(settings.kafka_timeout):
        for topic in missing:
            while not await is_served(cluster, topic):
                await asyncio.sleep(0.05)


async def is_served(cluster: Cluster, topic: str) -> bool:
    try:
        return bool(await cluster.offsets(await cluster.partitions(topic), -1))
    except errors.BrokerResponseError as error:
        if error.retriable:
            return False
        raise


def _recipe(settings: Settings, topic: str) -> str:
    partitions, config = layout(settings)[topic]
    options = "".join(f", {name}={value}" for name, value in config.items())
    return f"create it with {partitions} partition{'s' * (partitions > 1)}{options}"


async def warn_of_expiry(cluster: Cluster, settings: Settings) -> None:
    """For topics that someone else created. Says nothing where their configuration may not be read."""
    topics = (settings.prices_topic, settings.terms_topic, settings.memos_topic, settings.state_topic)
    try:
        request = DescribeConfigsRequest([(_TOPIC_RESOURCE, topic, ["cleanup.policy"]) for topic in topics])
        response = await cluster.ask(request)
    except errors.IncompatibleBrokerVersion:
        return
    for _, _, _, topic, entries in response.resources:
        for _, policy, *_ in entries:
            if policy != "compact":
                log.warning("topic will lose records to retention; set cleanup.policy=compact", topic=topic)
