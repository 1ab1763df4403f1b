"""HTTP runs in a thread of its own, which may use only a share of a core. That is what protects pricing.

The share covers all that a client can cause: connecting, parsing, reading Kafka, answering and refusing.
"""

import asyncio
import selectors
import threading
import time
from collections.abc import Callable, Coroutine
from contextlib import AbstractAsyncContextManager, AsyncExitStack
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
        self._loop = asyncio.SelectorEventLoop(self._selector)
        self._entered = AsyncExitStack()
        self._thread = threading.Thread(target=self._loop.run_forever, name="http", daemon=True)
        self._thread.start()

    async def enter(self, context: AbstractAsyncContextManager[T]) -> T:
        """In the thread, where `aclose` leaves it."""
        return await _run_in(self._loop, self._entered.enter_async_context(context))

    async def aclose(self) -> None:
        try:
            await _run_in(self._loop, self._entered.aclose())
        finally:
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
            self._loop.close()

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
