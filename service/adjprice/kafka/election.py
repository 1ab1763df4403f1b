"""Which replica runs which shard: a Kafka consumer group on the state topic.

The group only elects. It is the transactional id that fences, so a shard keeps running through a rebalance or
the loss of the coordinator. The protocol is spoken directly because a shard must be able to ask whether this
replica is still a member, which AIOKafkaConsumer does not tell.
"""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import msgspec
import structlog
from aiokafka import errors
from aiokafka.coordinator.protocol import ConsumerProtocolMemberAssignment, ConsumerProtocolMemberMetadata
from aiokafka.protocol.group import HeartbeatRequest, JoinGroupRequest, LeaveGroupRequest, SyncGroupRequest

from adjprice.kafka.connection import KAFKA_FAILURES
from adjprice.kafka.reader import Cluster, check
from adjprice.settings import Settings

log = structlog.get_logger()
HEARTBEAT_SECONDS = 0.5
REBALANCE_SECONDS = 10


def assign(shards: int, claims: Mapping[str, list[int]]) -> dict[str, list[int]]:
    """As even as can be, and no shard moves without need: a replica that joins as a spare takes nothing."""
    share, extra = divmod(shards, len(claims))
    members = sorted(claims, key=lambda member: (-len(claims[member]), member))
    quota = {member: share + (rank < extra) for rank, member in enumerate(members)}
    free = list(range(shards))
    plan: dict[str, list[int]] = {}
    for member in members:
        plan[member] = [shard for shard in claims[member] if shard in free][: quota[member]]
        free = [shard for shard in free if shard not in plan[member]]
    for member in members:
        plan[member] += [free.pop(0) for _ in range(quota[member] - len(plan[member]))]
    return plan


class Membership:
    def __init__(self, settings: Settings, on_assigned: Callable[[set[int]], None]) -> None:
        self.shards: set[int] = set()
        self.joined = False
        self._settings, self._on_assigned = settings, on_assigned
        self._group, self._member = settings.state_topic, ""
        self._asking: list[asyncio.Future[None]] = []
        self._asked = asyncio.Event()

    async def confirm(self) -> None:
        """Returns once a new heartbeat is accepted. A shard that was lost is cancelled before that."""
        answer = asyncio.get_running_loop().create_future()
        self._asking.append(answer)
        self._asked.set()
        try:
            await asyncio.wait_for(answer, self._settings.kafka_timeout)
        except TimeoutError:
            raise ConnectionError("the group's coordinator does not answer") from None

    async def run(self, cluster: Cluster, on_answer: Callable[[], None]) -> None:
        """Until Kafka fails."""
        while True:
            try:
                generation = await self._join(cluster)
                while True:
                    await self._heartbeat(cluster, generation)
                    on_answer()
                    with suppress(TimeoutError):
                        async with asyncio.timeout(HEARTBEAT_SECONDS):
                            await self._asked.wait()
            except errors.RebalanceInProgressError:
                pass
            except errors.IllegalGenerationError:
                self._take(set(), joined=False)
            except errors.UnknownMemberIdError:
                log.warning("this replica was silent for too long, and has lost its shards")
                self._member = ""
                self._take(set(), joined=False)

    async def leave(self, cluster: Cluster) -> None:
        """So that a standby takes over now, and not when the session times out."""
        with suppress(*KAFKA_FAILURES):
            await cluster.ask_coordinator(self._group, LeaveGroupRequest(self._group, self._member))

    def _take(self, shards: set[int], *, joined: bool) -> None:
        self.shards, self.joined = shards, joined
        self._on_assigned(shards)

    async def _heartbeat(self, cluster: Cluster, generation: int) -> None:
        self._asked.clear()
        asking = self._asking.copy()
        await self._ask(cluster, HeartbeatRequest(self._group, generation, self._member))
        del self._asking[: len(asking)]
        for answer in asking:
            if not answer.done():
                answer.set_result(None)

    async def _ask(self, cluster: Cluster, request: Any, patience: float = 0) -> Any:
        response = await cluster.ask_coordinator(self._group, request, patience)
        check(response.error_code, f"group {self._group}")
        return response

    async def _join(self, cluster: Cluster) -> int:
        settings = self._settings
        claim = ConsumerProtocolMemberMetadata(
            0, [settings.state_topic], msgspec.json.encode(sorted(self.shards))
        )
        # The broker admits only replicas that name the same protocol.
        protocols = [(f"adjprice-{settings.shards}-{settings.clock}", claim.encode())]
        timeouts = (int(settings.session_timeout * 1000), REBALANCE_SECONDS * 1000)
        while True:
            request = JoinGroupRequest(self._group, *timeouts, self._member, None, "consumer", protocols)
            joined = await cluster.ask_coordinator(self._group, request, REBALANCE_SECONDS)
            if joined.error_code != errors.MemberIdRequired.errno:
                break
            self._member = joined.member_id
        if joined.error_code == errors.InconsistentGroupProtocolError.errno:
            raise ConnectionError("a running replica has another number of shards or another clock")
        check(joined.error_code, f"group {self._group}")
        self._member = joined.member_id
        plan = self._plan(joined.members) if joined.leader_id == self._member else []
        request = SyncGroupRequest(self._group, joined.generation_id, self._member, None, plan)
        synced = await self._ask(cluster, request, REBALANCE_SECONDS)
        assignment = ConsumerProtocolMemberAssignment.decode(synced.member_assignment)
        self._take({place.partition for place in assignment.partitions()}, joined=True)
        return int(joined.generation_id)

    def _plan(self, members: list[Any]) -> list[tuple[str, bytes]]:
        claims = {
            member: msgspec.json.decode(
                ConsumerProtocolMemberMetadata.decode(metadata).user_data, type=list[int]
            )
            for member, *_, metadata in members
        }
        return [
            (
                member,
                ConsumerProtocolMemberAssignment(0, [(self._settings.state_topic, shards)], b"").encode(),
            )
            for member, shards in assign(self._settings.shards, claims).items()
        ]
