"""A shard's heartbeats. Each is part of a transaction of the shard, which gives two guarantees:
a replaced owner can send none, and `caught_up` never becomes visible without the prices that it vouches for.
"""

from collections.abc import Awaitable, Callable

import msgspec

from adjprice.kafka.transactions import Writer
from adjprice.records.prices import Heartbeat
from adjprice.settings import Settings
from adjprice.store.topics import origin_headers

EVERY_SECONDS = 2.0

Commit = Callable[[], Awaitable[object]]


class HeartbeatWriter:
    """Outlives recoveries, so that a shard which keeps failing keeps its rhythm."""

    def __init__(self, shard: int, settings: Settings, monotonic: Callable[[], float]) -> None:
        # None while there is no topic to write to.
        self.topic: str | None = None
        self.last = Heartbeat(shard, settings.shards, 0, None, caught_up=False)
        self.committed_at = monotonic()
        self._headers, self._monotonic = origin_headers(settings), monotonic
        self._written_at = float("-inf")

    def seconds_until_due(self, caught_up: bool) -> float:
        if not self.topic:
            return float("inf")
        if caught_up != self.last.caught_up:
            return 0
        return self._written_at + EVERY_SECONDS - self._monotonic()

    async def commit_with(
        self,
        commit: Commit,
        writer: Writer,
        clock_ns: int,
        newest_trade_ns: int | None,
        *,
        caught_up: bool,
    ) -> None:
        """Adds a heartbeat to the writer's transaction, which `commit` then ends."""
        assert self.topic
        self._written_at = self._monotonic()
        beat = Heartbeat(self.last.shard, self.last.shards, clock_ns, newest_trade_ns, caught_up)
        await writer.write(self.topic, [(b"%d" % beat.shard, msgspec.json.encode(beat), self._headers)], 0)
        await commit()
        self.last = beat
        # Counted from here, or a slow commit would make the next one due at once, and starve a backlog.
        self._written_at = self.committed_at = self._monotonic()
