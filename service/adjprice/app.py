"""The service as a whole: a replica and its HTTP server."""

import asyncio
import gc
import signal
import sys
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any

import structlog

from adjprice.publisher.replica import Replica
from adjprice.settings import Settings, unknown_variables
from adjprice.web.server import serving

log = structlog.get_logger()


async def serve(settings: Settings) -> None:
    """Until SIGTERM or Ctrl-C."""
    for warning in unknown_variables():
        log.warning(warning)
    replica = Replica(settings)
    for number in (signal.SIGTERM, signal.SIGINT):
        with suppress(NotImplementedError):
            asyncio.get_running_loop().add_signal_handler(number, replica.stop)
    async with serving(replica) as address:
        log.info("started", http=address, kafka=settings.bootstrap_servers, clock=settings.clock)
        await replica.run()
    log.info("stopped")


def run_loop(main: Coroutine[Any, Any, None]) -> None:
    # Pricing makes no cycles, and at the default threshold the collector would rescan every batch in flight.
    gc.freeze()
    gc.set_threshold(200_000, 20, 100)
    # The thread that reads the book waits this long for its turn after each file, while pricing is busy.
    sys.setswitchinterval(0.0002)
    try:
        from uvloop import run
    except ImportError:
        asyncio.run(main)
    else:
        run(main)
