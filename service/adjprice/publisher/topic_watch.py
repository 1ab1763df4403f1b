"""Creates the topics, and notices when one is deleted, may not be written, or is another deployment's."""

import asyncio
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import structlog

from adjprice.errors import Refusal
from adjprice.kafka.connection import KAFKA_FAILURES, TopicAuthorizationFailedError, explain
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.kafka.topics import topic_config, warn_of_few_copies
from adjprice.publisher.context import ShardContext
from adjprice.store.sharing import Sharing
from adjprice.store.topics import ensure_topics, layout, recipe, wanted_optional, written_topics

log = structlog.get_logger()
LOOK_EVERY_SECONDS = 2.0
# An operator who deletes a topic in order to make it again gets this long to do so.
GRACE_SECONDS = 3.0
# A topic that could not be created, or may not be written, is tried again this often.
RETRY_SECONDS = 10.0


class _Verdict(NamedTuple):
    """On an optional topic. `cause` is why it cannot be written."""

    exists: bool
    cause: str | None
    retry_at: float


class TopicWatch:
    """Creates the topics at start-up, and then looks after them for as long as the replica runs."""

    def __init__(self, context: ShardContext) -> None:
        self._context, self._settings = context, context.settings
        self._optional = wanted_optional(context.settings)
        self._unusable, self._deleted = context.missing_topics, context.deleted_topics
        self._verdicts: dict[str, _Verdict] = {}

    async def prepare(self, cluster: Cluster) -> None:
        settings = self._settings
        required = [topic for topic in layout(settings) if topic not in self._optional.values()]
        await ensure_topics(cluster, settings, required)
        await self._look_at_optional(cluster)
        in_use = [*required, *self._context.optional_topics]
        if not settings.replication_factor:
            await warn_of_few_copies(cluster, in_use)
        for topic in in_use:
            needed = layout(settings)[topic].config.get("cleanup.policy") == "compact"
            if needed and (await topic_config(cluster, topic)).get("cleanup.policy", "compact") != "compact":
                log.warning("topic will lose records to retention; set cleanup.policy=compact", topic=topic)

    async def follow(self, on_answer: Callable[[], None]) -> None:
        """Until Kafka fails. Raises a Refusal for a deleted topic that it cannot make again."""
        async with open_cluster(self._settings) as cluster:
            while True:
                await asyncio.sleep(LOOK_EVERY_SECONDS)
                for topic in (*written_topics(self._settings), self._settings.memos_topic):
                    await self._look_at_required(cluster, topic)
                await self._look_at_optional(cluster)
                on_answer()

    def doubt(self) -> None:
        """After a failure, whose cause may be that an optional topic may no longer be written."""
        self._verdicts = {kind: verdict for kind, verdict in self._verdicts.items() if verdict.cause}

    async def _look_at_required(self, cluster: Cluster, topic: str) -> None:
        if await cluster.partitions(topic):
            self._deleted.pop(topic, None)
        elif topic not in self._deleted:
            self._deleted[topic] = time.monotonic()
            log.error("a topic was deleted", topic=topic, remedy=recipe(self._settings, topic))
        elif time.monotonic() - self._deleted[topic] >= GRACE_SECONDS:
            try:
                await ensure_topics(cluster, self._settings, [topic])
            except Refusal:
                # The only copy of the state is then in this process, so it waits for the operator.
                if topic != self._settings.state_topic:
                    raise

    async def _look_at_optional(self, cluster: Cluster) -> None:
        for kind, topic in self._optional.items():
            cause = await self._why_unusable(cluster, kind, topic)
            if cause and kind not in self._unusable:
                log.warning(f"no {kind} are published; prices go on without them", cause=cause)
            elif not cause and kind in self._unusable:
                del self._unusable[kind]
                log.info(f"{kind} are published from now on", topic=topic)
            if cause:
                self._unusable[kind] = cause
        usable = {name for kind, name in self._optional.items() if name and kind not in self._unusable}
        if usable != self._context.optional_topics:
            self._context.optional_topics = frozenset(usable)

    async def _why_unusable(self, cluster: Cluster, kind: str, topic: str | None) -> str | None:
        if topic is None:
            return f"another topic setting has their topic's default name; set ADJPRICE_{kind.upper()}_TOPIC"
        denied = f"the service's account may not write to topic {topic}"
        try:
            exists = bool(await cluster.partitions(topic))
        except TopicAuthorizationFailedError:
            self._verdicts.pop(kind, None)
            return denied
        known = self._verdicts.get(kind)
        if known and known.exists and not exists:
            log.error("a topic was deleted, and its records are lost", topic=topic)
        if not known or known.exists != exists or (known.cause and time.monotonic() >= known.retry_at):
            cause = None if exists else await self._create(cluster, topic)
            exists = not cause
            if exists and not await cluster.admin.may_write(topic):
                cause = denied
            known = self._verdicts[kind] = _Verdict(exists, cause, time.monotonic() + RETRY_SECONDS)
        return known.cause or await self._why_taken(cluster, kind, topic)

    async def _why_taken(self, cluster: Cluster, kind: str, topic: str) -> str | None:
        # Only fresh heartbeats count, so compaction harms none, and without them no price would be good.
        # One look still warns that the default names are shared, before a close is at stake.
        if kind == "heartbeats" and topic in self._context.sharing:
            return None
        sharing = self._context.sharing.setdefault(topic, Sharing(topic, self._settings.prices_topic))
        with suppress(*KAFKA_FAILURES):
            await sharing.look(cluster)
        if kind == "heartbeats" or not (rival := sharing.rival):
            return None
        return (
            f"topic {topic} holds the {kind} of another deployment, whose prices are in {rival}, and "
            f"compaction would let ours erase them; set ADJPRICE_{kind.upper()}_TOPIC to a topic of its own"
        )

    async def _create(self, cluster: Cluster, topic: str) -> str | None:
        try:
            await ensure_topics(cluster, self._settings, [topic])
        except Refusal as refusal:
            return str(refusal).splitlines()[0]
        except KAFKA_FAILURES as error:
            return f"topic {topic} cannot be created ({explain(error)})"
        return None
