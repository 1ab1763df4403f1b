"""The two long-running processes, each with its HTTP server: the service and the filter."""

import asyncio
import gc
import os
import signal
import sys
import threading
from collections.abc import Callable, Coroutine
from typing import Any

import structlog

from adjprice.publisher.member import Member
from adjprice.publisher.replica import Replica
from adjprice.settings import Settings, unknown_variables
from adjprice.web.server import serving

log = structlog.get_logger()
# Inside Docker's grace period of ten seconds. An orderly stop takes at most about five.
EXIT_SECONDS = 8


async def serve(settings: Settings, new_member: Callable[[Settings], Member[Any]] = Replica) -> None:
    """Until SIGTERM or Ctrl-C."""
    running = _catch_stop_signals()
    for warning in unknown_variables():
        log.warning(warning)
    member = new_member(settings)
    running.add_done_callback(lambda _: member.stop())
    async with serving(member) as address:
        log.info("started", http=address, kafka=settings.bootstrap_servers, clock=settings.clock)
        await member.run()
    log.info("stopped")


def _catch_stop_signals() -> asyncio.Future[None]:
    """Cancelled at a signal. The process is ended if stopping hangs: Kafka has all that was committed."""
    loop = asyncio.get_running_loop()
    running: asyncio.Future[None] = loop.create_future()

    def on_signal(*_: object) -> None:
        deadline = threading.Timer(EXIT_SECONDS, _exit_now)
        deadline.daemon = True
        deadline.start()
        if not loop.is_closed():
            loop.call_soon_threadsafe(running.cancel)

    for number in (signal.SIGTERM, signal.SIGINT):
        # Not through the event loop, which may be the thing that is stuck.
        signal.signal(number, on_signal)
    return running


def _exit_now() -> None:
    # From a thread of its own, since a full pipe would block the log too.
    saying = threading.Thread(target=log.warning, args=["stopping took too long; exiting now"], daemon=True)
    saying.start()
    saying.join(0.5)
    os._exit(0)


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    # What has been imported lives for good, and need not be scanned.
    gc.freeze()
    # How long pricing waits for its turn while the book is read or HTTP is answered, and they for theirs.
    sys.setswitchinterval(0.0002)
    try:
        from uvloop import run
    except ImportError:
        asyncio.run(main)
    else:
        run(main)
