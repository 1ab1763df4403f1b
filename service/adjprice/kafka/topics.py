"""Creating and describing topics through AIOKafkaAdminClient."""

import asyncio
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import structlog
from aiokafka import errors
from aiokafka.admin import NewPartitions, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType

from adjprice.kafka.interfaces import LATEST
from adjprice.kafka.internals import RETRY_SECONDS
from adjprice.kafka.reader import Cluster, check

log = structlog.get_logger()
SAFE_COPIES = 3


class TopicLayout(NamedTuple):
    partitions: int
    config: dict[str, str]


async def create_topics(
    cluster: Cluster, topics: Mapping[str, TopicLayout], copies: int | None
) -> dict[str, str]:
    """Returns why any cannot be made. One that another process has just made counts as made."""
    admin = cluster.admin
    copies = copies or min(SAFE_COPIES, await _brokers(cluster))
    # With one copy in sync, the loss of that broker would lose committed records.
    safety = {"min.insync.replicas": "2"} if copies >= SAFE_COPIES else {}
    new = [NewTopic(name, count, copies, None, config | safety) for name, (count, config) in topics.items()]
    try:
        response = await admin.call(admin.api.create_topics, new, int(admin.timeout * 1000))
    except AttributeError:
        # How aiokafka fails while there is none.
        raise errors.NotControllerError("the cluster has no controller") from None
    refused = {}
    for name, code, *message in response.topic_errors:
        error = errors.for_code(code)
        if error is errors.NoError:
            log.info("created topic", topic=name)
        elif error.retriable:
            check(code, f"creating topic {name}")
        elif error is not errors.TopicAlreadyExistsError:
            refused[name] = next(filter(None, message), error.__name__)
    async with admin.deadline():
        for name in topics.keys() - refused.keys():
            while not await _is_served(cluster, name):
                await asyncio.sleep(RETRY_SECONDS)
    return refused


async def add_partitions(cluster: Cluster, topic: str, total: int) -> None:
    await cluster.admin.call(cluster.admin.api.create_partitions, {topic: NewPartitions(total)})


async def _is_served(cluster: Cluster, topic: str) -> bool:
    """Whether it exists, and each partition's leader answers."""
    try:
        return bool(await cluster.offsets(await cluster.partitions(topic), LATEST))
    except errors.LeaderNotAvailableError:
        return False


async def topic_config(cluster: Cluster, topic: str) -> dict[str, str]:
    """Empty where the configuration may not be read."""
    resource = ConfigResource(ConfigResourceType.TOPIC, topic)
    try:
        (response,) = await cluster.admin.call(cluster.admin.api.describe_configs, [resource])
    except errors.IncompatibleBrokerVersion:
        return {}
    return {name: value for *_, entries in response.resources for name, value, *_ in entries}


async def warn_of_few_copies(cluster: Cluster, topics: Iterable[str]) -> None:
    """Brokers that are down are not listed, so a topic that was created meanwhile has fewer copies."""
    described = await cluster.admin.call(cluster.admin.api.describe_topics, list(topics))
    few = [t["topic"] for t in described if any(len(p["replicas"]) < SAFE_COPIES for p in t["partitions"])]
    if few and await _brokers(cluster) > 1:
        remedy = "add copies with kafka-reassign-partitions, or set ADJPRICE_REPLICATION_FACTOR to accept it"
        log.warning("topics have fewer than three copies", topics=sorted(few), remedy=remedy)


async def _brokers(cluster: Cluster) -> int:
    return len((await cluster.admin.call(cluster.admin.api.describe_cluster))["brokers"])
