"""A Follower in a thread of its own, so that it keeps reading whatever its user's code is busy with."""

import asyncio
import threading
import time
from collections import deque
from collections.abc import Callable, Coroutine, Iterator
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, NamedTuple, Self

from adjprice.client.follower import Follower, Held
from adjprice.client.trust import Doubt
from adjprice.errors import Refusal
from adjprice.kafka.connection import KAFKA_FAILURES, explain

MOST_WAITING = 20_000
# How often the records that were given are judged again.
REVIEW_SECONDS = 0.25
Runner = Callable[[Coroutine[Any, Any, None]], None]


class Update(NamedTuple):
    held: Held
    # Why it is not current, if it is not.
    doubt: Doubt | None
    # How many of the series' records lie between this one and the last that was given.
    missed: int = 0
    # It was given before, and has since stopped being current, or is so again.
    repeated: bool = False


class Stream:
    """Entering it waits for the latest prices. One thread or task takes from it at a time."""

    def __init__(self, follower: Follower, run: Runner = asyncio.run) -> None:
        self.follower = follower
        self._thread = threading.Thread(target=self._work, args=[run], name="adjprice", daemon=True)
        # Done once the latest prices are read, and once the thread has nothing more to give.
        self._loaded: Future[None] = Future()
        self._ended: Future[None] = Future()
        self._stopping = False
        self._waiting: deque[Held] = deque()
        self._given: dict[str, Update] = {}
        self._reviewed_at = time.monotonic()
        self._lock = threading.Lock()
        self._news = threading.Event()
        self._takers = 0
        self._cancel: Callable[[], object] = lambda: None

    def __enter__(self) -> Self:
        self._thread.start()
        try:
            self._loaded.result()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
        self._thread.join()

    def stop(self) -> None:
        self._stopping = self.follower.stopped = True
        with suppress(RuntimeError):  # Its loop has closed already.
            self._cancel()

    # The taker's side

    def batches(self, most: int) -> Iterator[list[Update]]:
        """Until the stream ends, and meanwhile no record is dropped. The taker waits after an empty one."""
        self._takers += 1
        try:
            while not self._stopping and (self._waiting or not self._ended.done()):
                self._news.clear()
                yield self._take(most)
        finally:
            self._takers -= 1
        if not self._stopping:
            # Raises what ended the thread, once every record before it has been taken.
            self._ended.result()

    def wait(self) -> None:
        if not self._ended.done():
            self._news.wait(REVIEW_SECONDS)

    def _take(self, most: int) -> list[Update]:
        with self._lock:
            if time.monotonic() - self._reviewed_at >= REVIEW_SECONDS:
                self._review()
            taken = [self._waiting.popleft() for _ in range(min(most, len(self._waiting)))]
        evidence = self.follower.evidence()
        updates = []
        for held in taken:
            record = held.record
            last = self._given.get(record.series)
            self._given[record.series] = update = Update(
                held,
                self.follower.why_not_current(held, evidence),
                max(0, record.seq - last.held.record.seq - 1) if last else 0,
                last is not None and last.held is held,
            )
            updates.append(update)
        return updates

    def _review(self) -> None:
        evidence = self.follower.evidence()
        queued = {held.record.series for held in self._waiting}
        changed = [
            held
            for series, (held, doubt, *_) in self._given.items()
            if held.record.status == "live"
            and not (held.replaced_at or series in queued)
            and (doubt is None) != (self.follower.why_not_current(held, evidence) is None)
        ]
        self._waiting.extendleft(reversed(changed))
        self._reviewed_at = time.monotonic()

    # The thread's side

    def _work(self, run: Runner) -> None:
        error: BaseException | None = None
        try:
            run(self._read())
        except asyncio.CancelledError:
            pass
        except KAFKA_FAILURES as failure:
            error = Refusal(f"Kafka at {self.follower.settings.bootstrap_servers}: {explain(failure)}")
        except BaseException as failure:
            error = failure
        self.follower.stopped |= not self.follower.once
        for future in (self._loaded, self._ended):
            if not future.done():
                future.set_exception(error) if error else future.set_result(None)
        self._news.set()

    async def _read(self) -> None:
        loop, task = asyncio.get_running_loop(), asyncio.current_task()
        assert task
        self._cancel = lambda: loop.call_soon_threadsafe(task.cancel)
        if not self._stopping:
            self._waiting += await self.follower.load()
            self._loaded.set_result(None)
            if not self.follower.once:
                await self.follower.follow(self._deliver)

    async def _deliver(self, records: list[Held]) -> None:
        with self._lock:
            self._waiting += records
        if records:
            self._news.set()
        while len(self._waiting) > MOST_WAITING and self._takers:
            await asyncio.sleep(0.01)
        if len(self._waiting) > MOST_WAITING:
            # Nobody iterates, and those who only look prices up need the newest.
            with self._lock:
                self._waiting = deque(held for held in self._waiting if not held.replaced_at)
