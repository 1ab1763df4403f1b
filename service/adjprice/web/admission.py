"""Whom the HTTP thread spends its share on. A request needs a place, and is refused if none comes free.

A client that is waiting costs nothing. So the wait, and the time for which a place is kept, leave room for
the health routes even while clients ask again without pause.
"""

import asyncio
from itertools import islice

from aiohttp import web
from aiohttp.typedefs import Handler

from adjprice.web.answers import error_answer

# By kind of request: how many are answered at once. Each search has a connection to Kafka.
PLACES = {"history or closes": 4, "the latest records": 32, "the board": 32}
# How long a place is waited for, and the least time for which it is then kept.
WAIT_SECONDS, KEPT_SECONDS = 1, 0.1
# How long an answer may take to find, and to be read by the client.
ANSWER_SECONDS, SEND_SECONDS = 25, 10
# Pricing needs file descriptors too, and a process may have only 1,024.
MOST_REQUESTS, MOST_CONNECTIONS = 400, 600
# So few that each is heard before newer ones crowd it out.
ACCEPTED_AT_ONCE = 16


class Admission:
    def __init__(self) -> None:
        self._places = {kind: asyncio.Semaphore(count) for kind, count in PLACES.items()}
        self._asking = set[web.RequestHandler]()

    def accept(self, server: web.Server) -> web.RequestHandler:
        """Makes room for a new connection by dropping the oldest that have no request in hand."""
        connections = [each for each in server.connections if each.transport]
        idle = (each.transport for each in connections if each.transport and each not in self._asking)
        for transport in islice(idle, max(0, len(connections) - MOST_CONNECTIONS)):
            transport.abort()
        return server()

    @web.middleware
    async def admit(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._asking.add(request.protocol)
        try:
            if not (kind := _kind_of(request)):
                return await handler(request)
            if not await self._take(self._places[kind]):
                refusal = error_answer("busy", f"the service has too many requests for {kind}")
                if len(self._asking) >= MOST_REQUESTS:
                    # Its next connection waits in the system's queue, at no cost.
                    refusal.force_close()
                return refusal
            loop = asyncio.get_running_loop()
            free_at = loop.time() + KEPT_SECONDS
            try:
                return await _answer(request, handler)
            finally:
                loop.call_at(free_at, self._places[kind].release)
        finally:
            self._asking.discard(request.protocol)

    async def _take(self, places: asyncio.Semaphore) -> bool:
        try:
            async with asyncio.timeout(WAIT_SECONDS if len(self._asking) <= MOST_REQUESTS else 0):
                return await places.acquire()
        except TimeoutError:
            return False


def _kind_of(request: web.Request) -> str | None:
    """A request of no kind needs no place."""
    path = request.path
    if path in ("/healthz", "/readyz", "/metrics"):
        return None
    if "at" in request.query or path.startswith(("/v1/closes/", "/board/history", "/board/close")):
        return "history or closes"
    return "the latest records" if path.startswith("/v1/") else "the board"


async def _answer(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Sends it too, so that only as many answers as there are places wait in memory for slow readers."""
    try:
        async with asyncio.timeout(ANSWER_SECONDS):
            response = await handler(request)
    except TimeoutError:
        advice = "adjprice history and adjprice closes have no such limit"
        return error_answer("too_long", f"no answer was found in {ANSWER_SECONDS} s; {advice}")
    try:
        async with asyncio.timeout(SEND_SECONDS):
            await response.prepare(request)
            await response.write_eof()
    except (TimeoutError, ConnectionError):
        if request.transport:
            request.transport.abort()
    return response
