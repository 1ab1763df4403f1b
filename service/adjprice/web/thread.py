"""HTTP runs in a thread of its own, which may use only a share of a core. That is what protects pricing.

The share covers all that a client can cause: connecting, parsing, reading Kafka, answering and refusing.
"""

import asyncio
import selectors
import threading
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, TypeVar

from adjprice.errors import Refusal

T = TypeVar("T")
CPU_SHARE = 0.15
# The CPU time that a quiet spell saves up, so that an occasional search runs at full speed.
SAVED_SECONDS = 0.25
# A few long rests leave most prices untouched, where many short ones would delay them all.
SHORTEST_REST_SECONDS = 0.05
# A pricing loop that has not turned for this long has hung.
HUNG_SECONDS = 10


class _RestingSelector(selectors.DefaultSelector):
    """An event loop asks its selector for events at every turn. This one first sleeps off any overuse."""

    # CPU time that the pricing thread has spent for this one.
    borrowed_seconds = 0.0
    _used_seconds = 0.0
    _paid_off_at = float("-inf")

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        now = time.monotonic()
        used_seconds = time.thread_time() + self.borrowed_seconds
        self._paid_off_at = max(self._paid_off_at, now - SAVED_SECONDS / CPU_SHARE)
        self._paid_off_at += (used_seconds - self._used_seconds) / CPU_SHARE
        self._used_seconds = used_seconds
        if self._paid_off_at - now < SHORTEST_REST_SECONDS:
            return super().select(timeout)
        time.sleep(self._paid_off_at - now)
        return super().select(0)


class HttpThread:
    def __init__(self) -> None:
        self._pricing_loop = asyncio.get_running_loop()
        self._selector = _RestingSelector()

    @asynccontextmanager
    async def running(self, server: AbstractAsyncContextManager[T]) -> AsyncIterator[T]:
        """Enters and leaves `server` in the thread."""
        loop = asyncio.SelectorEventLoop(self._selector)
        thread = threading.Thread(target=loop.run_forever, name="http", daemon=True)
        thread.start()
        try:
            entered = await _run_in(loop, server.__aenter__())
            try:
                yield entered
            finally:
                await _run_in(loop, server.__aexit__(None, None, None))
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            loop.close()

    async def ask_pricing(self, question: Callable[[], T]) -> T:
        """For what only the pricing thread may look at, since it changes it."""

        async def answer() -> T:
            began = time.thread_time()
            result = question()
            self._selector.borrowed_seconds += time.thread_time() - began
            return result

        try:
            async with asyncio.timeout(HUNG_SECONDS):
                return await _run_in(self._pricing_loop, answer())
        except TimeoutError:
            raise Refusal(f"the pricing loop has not turned for {HUNG_SECONDS} s") from None


async def _run_in(loop: asyncio.AbstractEventLoop, work: Coroutine[Any, Any, T]) -> T:
    return await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(work, loop))
