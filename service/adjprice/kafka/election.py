"""Which replica runs which shard: a consumer group, in which shard N is partition N of a topic.

The group only elects, and its consumer reads nothing. It is the transactional id that fences, so a shard
keeps running through a rebalance or the loss of the coordinator.
"""

import asyncio
import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import msgspec
import structlog
from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, errors
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata

from adjprice.kafka.connection import KAFKA_FAILURES, first_broker, start_client
from adjprice.kafka.internals import Client
from adjprice.settings.kafka import KafkaSettings

log = structlog.get_logger()
HEARTBEAT_SECONDS, LEAVE_SECONDS = 0.5, 1
# Among the shards that a member claims, this says that it would rather have none.
RELUCTANT = -1


def assign(shards: int, claims: Mapping[str, list[int]]) -> dict[str, list[int]]:
    """As even as can be, and no shard moves without need: a replica that joins as a spare takes nothing."""
    willing = [member for member in claims if RELUCTANT not in claims[member]] or list(claims)
    share, extra = divmod(shards, len(willing))
    members = sorted(willing, key=lambda member: (-len(claims[member]), member))
    quota = {member: share + (rank < extra) for rank, member in enumerate(members)}
    free = list(range(shards))
    plan: dict[str, list[int]] = {member: [] for member in claims}
    for member in members:
        plan[member] = [shard for shard in claims[member] if shard in free][: quota[member]]
        free = [shard for shard in free if shard not in plan[member]]
    for member in members:
        plan[member] += [free.pop(0) for _ in range(quota[member] - len(plan[member]))]
    return plan


@dataclass(eq=False)
class Election(ConsumerRebalanceListener):  # type: ignore[misc]
    """This replica's place in the group. It is also the consumer's partition assignor, and its listener."""

    _settings: KafkaSettings
    _group: str
    _topic: str
    # Of shards. With None, there is one for each partition.
    _count: int | None
    # The assignor's protocol. The group admits only one.
    name: str
    _on_assigned: Callable[[set[int]], None]
    shards: set[int] = field(default_factory=set)
    joined: bool = False
    heard_at: float = -math.inf
    _reluctant: bool = False
    _client: Client | None = None
    _accepted_at: float = -math.inf
    _accepted: asyncio.Event = field(default_factory=asyncio.Event)

    async def run(self, on_answer: Callable[[], None]) -> None:
        """Until Kafka fails. A member stays in the group until `leave`, or until `run` is called again."""
        await self.leave()
        settings = self._settings
        server, admin = await first_broker(settings)
        await admin.drop()
        # A rebalance keeps a request waiting for up to a session.
        patience = max(settings.kafka_timeout, settings.session_timeout + 2)
        client = self._client = await start_client(
            AIOKafkaConsumer,
            settings,
            server,
            group_id=self._group,
            partition_assignment_strategy=[self],
            enable_auto_commit=False,
            session_timeout_ms=int(settings.session_timeout * 1000),
            heartbeat_interval_ms=int(HEARTBEAT_SECONDS * 1000),
            request_timeout_ms=int(patience * 1000),
            retry_backoff_ms=100,
            consumer_timeout_ms=5000,
            metadata_max_age_ms=300_000 if self._count else 5000,
        )
        client.on_group_answer = self._note_answer
        client.api.subscribe([self._topic], listener=self)
        silent_since = time.monotonic()
        while time.monotonic() - max(silent_since, client.throttled_until) < 2 * patience:
            try:
                # It raises what the coordinator has refused, and ignores its own timeout in a rebalance.
                async with asyncio.timeout(HEARTBEAT_SECONDS):
                    await client.api.getone()
            except errors.InconsistentGroupProtocolError:
                raise ConnectionError(
                    "a running replica has another number of shards or another clock"
                ) from None
            except TimeoutError:
                if self._accepted_at > silent_since:
                    silent_since = self._accepted_at
                    self.heard_at = time.monotonic()
                    on_answer()
        raise ConnectionError("the group's coordinator does not answer") from client.last_error

    async def confirm(self) -> None:
        """Returns once the coordinator has just accepted this member. A lost shard is cancelled before."""
        recently = time.monotonic() - HEARTBEAT_SECONDS
        try:
            async with asyncio.timeout(self._settings.kafka_timeout):
                while self._accepted_at < recently:
                    self._accepted.clear()
                    await self._accepted.wait()
        except TimeoutError:
            raise ConnectionError("the group's coordinator does not answer") from None

    def set_reluctant(self, reluctant: bool) -> None:
        """A reluctant member has shards only while every member is reluctant."""
        changed, self._reluctant = reluctant != self._reluctant, reluctant
        if changed and self._client:
            self._client.api.subscribe([self._topic], listener=self)

    async def leave(self) -> None:
        """So that a standby takes over now, and not when the session times out."""
        client, self._client = self._client, None
        if client:
            try:
                with suppress(*KAFKA_FAILURES):
                    async with asyncio.timeout(LEAVE_SECONDS):
                        await client.api.stop()
            finally:
                await client.drop()

    def _note_answer(self, code: int, sent_at: float) -> None:
        if not code:
            self._accepted_at = sent_at
            self._accepted.set()
        elif self.joined and code in (errors.UnknownMemberIdError.errno, errors.IllegalGenerationError.errno):
            log.warning("this replica was silent for too long, and has lost its shards")
            self.shards, self.joined = set(), False
            self._on_assigned(self.shards)

    # As the listener

    def on_partitions_revoked(self, revoked: Any) -> None:
        self._accepted_at = -math.inf

    def on_partitions_assigned(self, assigned: Any) -> None:
        if self._client:
            for partition in assigned:
                self._client.api.seek(partition, 0)
                self._client.api.pause(partition)
            self.shards, self.joined = {partition.partition for partition in assigned}, True
            self._on_assigned(self.shards)

    # As the assignor

    def metadata(self, topics: Any) -> Any:
        claim = sorted(self.shards) + [RELUCTANT] * self._reluctant
        return ConsumerProtocolMemberMetadata(0, [self._topic], msgspec.json.encode(claim))

    def assign(self, cluster: Any, members: Mapping[str, Any]) -> dict[str, Any]:
        claims = {name: msgspec.json.decode(each.user_data, type=list[int]) for name, each in members.items()}
        plan = assign(self._count or len(cluster.partitions_for_topic(self._topic) or ()), claims)
        return {name: ConsumerProtocolMemberAssignment(0, [(self._topic, plan[name])], b"") for name in plan}

    def on_assignment(self, assignment: Any) -> None:
        pass
