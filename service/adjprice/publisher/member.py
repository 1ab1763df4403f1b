"""A process in a consumer group: it follows the book, runs the workers it is given, and judges its health.

No failure may be both endless and healthy. What stops a worker shows in `why_not_ready` and in the log. One
that keeps failing while Kafka answers is handed over, and `why_not_healthy` then asks for a restart.
"""

import asyncio
import time
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Coroutine
from functools import partial
from typing import Any, Generic, TypeVar

import structlog

from adjprice.kafka.backoff import Backoff
from adjprice.kafka.connection import KAFKA_FAILURES, cancel_all, connection_options, explain, throttling
from adjprice.kafka.election import Election
from adjprice.publisher.context import ShardContext
from adjprice.publisher.live_book import LiveBook
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.worker import Connection, Worker
from adjprice.settings import Settings

log = structlog.get_logger()
# With the second that leaving the group may take, well inside Docker's grace period of ten seconds.
FINISH_SECONDS = 3
HEARD_LASTS_SECONDS, WATCH_SECONDS = 3.0, 0.5
# If nothing has restarted it by then, a process that handed its work over offers to take work again.
RELUCTANT_SECONDS = 300

W = TypeVar("W", bound=Worker)
Duty = Callable[[Callable[[], None]], Awaitable[None]]
"""Work beside the workers, on connections of its own. It calls its argument whenever Kafka has answered."""


class Member(ABC, Generic[W]):
    worker_class: type[W]

    def __init__(
        self, settings: Settings, *, group: str, topic: str, count: int | None, protocol: str
    ) -> None:
        """Worker N goes with partition N of `topic`. The group admits only members of one `protocol`."""
        # Refuses bad certificate and password files now, and not at every attempt to connect.
        connection_options(settings)
        self.settings = settings
        self.metrics = Metrics()
        self.books = LiveBook(settings, self.metrics)
        self.shards: dict[int, W] = {}
        self._context = ShardContext(settings, self.books, self.metrics)
        self.missing_topics = self._context.missing_topics
        self._election = Election(settings, group, topic, count, protocol, self._run_only)
        self._running: dict[int, asyncio.Task[None]] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._stop = asyncio.Event()
        self._fatal: BaseException | None = None
        # One for each duty. Its `cause` is why the duty cannot reach Kafka.
        self._backoffs: list[Backoff] = []
        self._excused_at = self._gave_up_at = float("-inf")
        self._gave_up: list[str] = []

    @abstractmethod
    async def _prepare(self) -> None:
        """Creates and checks the topics, before the group is joined."""

    @abstractmethod
    def _connect(self, number: int) -> Connection: ...

    def stop(self) -> None:
        self._stop.set()

    async def run(self) -> None:
        """Until stopped. Raises a Refusal for what no retry would mend."""
        for work in (self.books.follow_folder(), self._start(), self._watch_workers()):
            self._spawn(work)
        try:
            await self._stop.wait()
            for worker in self.shards.values():
                worker.stopping = True
            if self._running:
                await asyncio.wait(self._running.values(), timeout=FINISH_SECONDS)
        finally:
            await cancel_all(self._tasks)
            await self._election.leave()
        if self._fatal:
            raise self._fatal

    # What the health endpoints say

    @property
    def role(self) -> str:
        return "active" if self.shards else "standby" if self._election.joined else "starting"

    def why_not_healthy(self) -> list[str]:
        """Retrying against a dead broker is healthy: a restart would not help."""
        return self._stuck() or [f"handed over, because {cause}" for cause in self._gave_up]

    def why_not_ready(self) -> list[str]:
        if self._stop.is_set():
            return ["stopping"]
        causes = dict.fromkeys(backoff.cause for backoff in self._backoffs)
        reasons = [f"Kafka does not answer: {cause}" for cause in causes if cause]
        if not reasons and not self._election.joined:
            reasons.append("connecting to Kafka and joining the group")
        elif not reasons and not self.shards and self._kafka_is_silent():
            reasons.append("waiting for Kafka to answer")
        reasons += [f"topic {topic} was deleted" for topic in self._context.deleted_topics]
        reasons += [
            f"{worker.noun} {number}: {cause}"
            for number, worker in self.shards.items()
            if (cause := worker.why_not_ready())
        ]
        if reasons and time.monotonic() < throttling.until + HEARD_LASTS_SECONDS:
            reasons.append("the brokers are throttling this client: it is over a quota")
        return reasons

    def measure(self) -> None:
        """Brings the gauges up to date."""
        metrics = self.metrics
        metrics.lag.clear()
        metrics.caught_up.clear()
        for number, worker in self.shards.items():
            metrics.caught_up.labels(number).set(not worker.why_not_ready())
            if worker.loop:
                metrics.lag.labels(number).set(worker.loop.lag)
        metrics.ready.set(not self.why_not_ready())
        metrics.healthy.set(not self.why_not_healthy())
        metrics.book_problems.set(len(self.books.problems))
        metrics.shadowed_memos.set(len(self.books.shadowed))
        metrics.count_throttling(throttling.seconds)

    # Watching the workers

    def _kafka_is_silent(self) -> bool:
        return time.monotonic() - self._election.heard_at > HEARD_LASTS_SECONDS

    def _stuck(self) -> list[str]:
        return [cause for worker in self.shards.values() if (cause := worker.why_stuck(self._excused_at))]

    async def _watch_workers(self) -> None:
        while True:
            await asyncio.sleep(WATCH_SECONDS)
            now = time.monotonic()
            for worker in self.shards.values():
                worker.log_delay()
            # Neither a handover nor a restart would bring back Kafka or a deleted topic.
            if self._kafka_is_silent() or self._context.deleted_topics:
                self._excused_at = now
            elif stuck := self._stuck():
                if not self._gave_up:
                    log.error("handing over to another replica, if there is one", cause="; ".join(stuck))
                    self.metrics.handovers.inc()
                self._gave_up, self._gave_up_at = stuck, now
                self._election.set_reluctant(True)
            elif self._gave_up and (self._all_work() or now - self._gave_up_at > RELUCTANT_SECONDS):
                self._gave_up = []
                self._election.set_reluctant(False)

    def _all_work(self) -> bool:
        return bool(self.shards) and all(each.loop and each.loop.working for each in self.shards.values())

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
        await self._persist("topics", lambda _: self._prepare())
        self._spawn(self._persist("memos", self.books.follow_topic))
        self._spawn(self._persist("group", self._election.run))

    async def _persist(self, name: str, duty: Duty) -> None:
        """Does the duty, and again after every failure of Kafka."""
        self._backoffs.append(backoff := Backoff())
        while True:
            try:
                await duty(backoff.reset)
                backoff.reset()
                return
            except KAFKA_FAILURES as error:
                if backoff.failed(explain(error)):
                    log.warning("waiting for Kafka", task=name, cause=backoff.cause)
            await asyncio.sleep(backoff.seconds)

    def _run_only(self, numbers: set[int]) -> None:
        if self._stop.is_set():
            return
        for number in self.shards.keys() - numbers:
            self.shards.pop(number).stopping = True
            self._spawn(cancel_all([self._running.pop(number)]))
        for number in sorted(numbers - self.shards.keys()):
            connect = partial(self._connect, number)
            self.shards[number] = self.worker_class(number, self._context, connect, self._election.confirm)
            self._running[number] = self._spawn(self.shards[number].run())
        plural = f"{self.worker_class.noun}s"
        log.info(f"{plural} assigned", role=self.role, **{plural: sorted(numbers)})
