"""One replica of the service: it follows the book, joins the group, and runs the shards that it is given."""

import asyncio
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import suppress
from functools import partial
from typing import Any, get_args

import structlog
from aiokafka.errors import CoordinatorNotAvailableError, GroupLoadInProgressError

from adjprice.errors import Refusal
from adjprice.kafka.connection import KAFKA_FAILURES, cancel_all, connection_options, explain
from adjprice.kafka.election import Membership
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.kafka.transactions import connect_shard
from adjprice.pricing.records import Status
from adjprice.publisher.live_book import LiveBook
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.shard import FIRST_BACKOFF_SECONDS, LAST_BACKOFF_SECONDS, Shard
from adjprice.publisher.shard_loop import ShardContext
from adjprice.publisher.state import START_AFRESH, check_settings, read_header
from adjprice.publisher.topics import ensure_topics, layout, warn_of_expiry
from adjprice.settings import Settings

log = structlog.get_logger()
# Together well inside Docker's grace period of ten seconds.
FINISH_SECONDS, LEAVE_SECONDS = 3, 1
HEARD_LASTS_SECONDS = 3.0
# A new cluster says these while it makes its offsets topic.
_STARTING = CoordinatorNotAvailableError, GroupLoadInProgressError


class Replica:
    def __init__(self, settings: Settings) -> None:
        connection_options(settings)
        self.settings, self.metrics = settings, Metrics()
        self.books = LiveBook(settings, self.metrics)
        self.shards: dict[int, Shard] = {}
        self._context = ShardContext(settings, self.books, self.metrics)
        self._membership = Membership(settings, self._run_only)
        self._running: dict[int, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._stop = asyncio.Event()
        self._fatal: BaseException | None = None
        self._failures: dict[str, str] = {}
        self._heard_at = float("-inf")

    def stop(self) -> None:
        self._stop.set()

    async def run(self) -> None:
        """Until stopped. Raises a Refusal for what no retry would mend."""
        self._spawn(self.books.follow_folder())
        self._spawn(self._start())
        try:
            await self._stop.wait()
            for shard in self.shards.values():
                shard.stopping = True
            if self._running:
                await asyncio.wait(self._running.values(), timeout=FINISH_SECONDS)
        finally:
            await cancel_all(self._tasks)
        if self._membership.joined:
            with suppress(*KAFKA_FAILURES):
                async with asyncio.timeout(LEAVE_SECONDS), open_cluster(self.settings) as cluster:
                    await self._membership.leave(cluster)
        if self._fatal:
            raise self._fatal

    # What the health endpoints say

    @property
    def role(self) -> str:
        return "active" if self.shards else "standby" if self._membership.joined else "starting"

    def why_not_healthy(self) -> list[str]:
        """A shard that retries against a dead broker is making progress: a restart would not help it."""
        limit, now = 6 * self.settings.kafka_timeout, time.monotonic()
        return [
            f"shard {number} has made no progress for {now - shard.progress_at:.0f} s"
            for number, shard in self.shards.items()
            if now - shard.progress_at > limit
        ]

    def why_not_ready(self) -> list[str]:
        if self._stop.is_set():
            return ["stopping"]
        reasons = [f"Kafka does not answer: {cause}" for cause in dict.fromkeys(self._failures.values())]
        if not reasons and not self._membership.joined:
            reasons.append("connecting to Kafka and joining the group")
        elif not reasons and not self.shards and time.monotonic() - self._heard_at > HEARD_LASTS_SECONDS:
            reasons.append("waiting for Kafka to answer")
        causes = ((number, shard.why_not_ready()) for number, shard in self.shards.items())
        return reasons + [f"shard {number}: {cause}" for number, cause in causes if cause]

    def measure(self) -> None:
        """Brings the gauges up to date."""
        metrics = self.metrics
        statuses: Counter[str] = Counter()
        metrics.lag.clear()
        for number, shard in self.shards.items():
            if shard.loop:
                statuses += shard.loop.statuses()
                metrics.lag.labels(number).set(shard.loop.merge.lag)
        for status in get_args(Status):
            metrics.series.labels(status).set(statuses[status])
        metrics.shards.set(len(self.shards))
        metrics.shards_configured.set(self.settings.shards)
        metrics.ready.set(not self.why_not_ready())
        metrics.book_problems.set(len(self.books.problems))

    # Its tasks

    def _spawn(self, work: Coroutine[Any, Any, None]) -> "asyncio.Task[None]":
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._ended)
        return task

    def _ended(self, task: "asyncio.Task[None]") -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()):
            self._fatal = self._fatal or error
            self.stop()

    async def _start(self) -> None:
        await self._persist("topics", self._prepare)
        self._spawn(self._persist("memos", self.books.follow_topic))
        self._spawn(self._persist("group", partial(self._membership.run, on_answer=self._heard)))

    async def _persist(self, name: str, work: Callable[[Cluster], Awaitable[None]]) -> None:
        """Does `work`, with fresh connections after every failure."""
        backoff, last_cause = FIRST_BACKOFF_SECONDS, None
        while True:
            started_at = time.monotonic()
            # Work that has gone on for a while without failing has recovered.
            recovered = None
            try:
                async with open_cluster(self.settings) as cluster:
                    recovered = asyncio.get_running_loop().call_later(1, self._failures.pop, name, None)
                    await work(cluster)
                self._failures.pop(name, None)
                return
            except KAFKA_FAILURES as error:
                if recovered and time.monotonic() - started_at > 2 * LAST_BACKOFF_SECONDS:
                    backoff, last_cause = FIRST_BACKOFF_SECONDS, None
                self._failures[name] = explain(error)
                if last_cause != (last_cause := explain(error)):
                    say = log.info if isinstance(error, _STARTING) else log.warning
                    say("waiting for Kafka", task=name, cause=last_cause)
            finally:
                if recovered:
                    recovered.cancel()
            await asyncio.sleep(backoff)
            backoff = min(backoff * 2, LAST_BACKOFF_SECONDS)

    async def _prepare(self, cluster: Cluster) -> None:
        settings = self.settings
        await ensure_topics(cluster, settings, layout(settings))
        state = await cluster.partitions(settings.state_topic)
        # Every partition, since a shard that is new under these settings would find nothing amiss in its own.
        for place in state:
            if header := (await read_header(cluster, place))[0]:
                check_settings(header, settings)
        if len(state) < settings.shards:
            raise Refusal(
                f"{settings.state_topic} has {len(state)} partitions, but {settings.shards} shards need one "
                f"each. {START_AFRESH}"
            )
        await warn_of_expiry(cluster, settings)

    def _heard(self) -> None:
        self._heard_at = time.monotonic()
        self._failures.pop("group", None)

    def _run_only(self, numbers: set[int]) -> None:
        if self._stop.is_set():
            return
        for number in self.shards.keys() - numbers:
            self.shards.pop(number).stopping = True
            self._spawn(cancel_all([self._running.pop(number)]))
        for number in sorted(numbers - self.shards.keys()):
            connect = partial(connect_shard, self.settings, number)
            self.shards[number] = Shard(number, self._context, connect, self._membership.confirm)
            self._running[number] = self._spawn(self.shards[number].run())
        log.info("shards assigned", role=self.role, shards=sorted(numbers))
