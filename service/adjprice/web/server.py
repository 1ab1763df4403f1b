"""The HTTP server."""

import asyncio
import socket
from collections.abc import AsyncIterator
from contextlib import aclosing, asynccontextmanager
from functools import partial
from typing import Any

from aiohttp import web

from adjprice.client.lookup import Committed
from adjprice.errors import Refusal
from adjprice.publisher.member import Member
from adjprice.publisher.replica import Replica
from adjprice.settings import Settings
from adjprice.web.admission import ACCEPTED_AT_ONCE, Admission
from adjprice.web.answers import common_form
from adjprice.web.api import Api
from adjprice.web.board import Board
from adjprice.web.health import health_routes
from adjprice.web.thread import HttpThread


@asynccontextmanager
async def serving(member: Member[Any]) -> AsyncIterator[str]:
    """Yields the address that it listens on. A filter has only the health routes."""
    async with aclosing(HttpThread()) as thread:
        routes = health_routes(member, thread)
        if isinstance(member, Replica):
            committed = await thread.enter(aclosing(Committed(member.settings)))
            routes += Api(committed, member.books).routes()
            routes += Board(committed, member, thread).routes()
        yield await thread.enter(listening(routes, member.settings))


@asynccontextmanager
async def listening(routes: list[web.RouteDef], settings: Settings) -> AsyncIterator[str]:
    admission = Admission()
    app = web.Application(middlewares=[admission.admit, common_form])
    app.add_routes(routes)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    assert runner.server
    host, port = settings.http_host, settings.http_port
    try:
        accept = partial(admission.accept, runner.server)
        listener = await asyncio.get_running_loop().create_server(
            accept, host, port, backlog=ACCEPTED_AT_ONCE
        )
    except (OSError, UnicodeError) as error:
        raise Refusal(
            f"HTTP cannot listen on {host}:{port}: {error}. Set ADJPRICE_HTTP_HOST or ADJPRICE_HTTP_PORT."
        ) from None
    # asyncio has made the system's queue as short as the number accepted at once.
    for each in listener.sockets:
        with each.dup() as same:
            same.listen(socket.SOMAXCONN)
    try:
        yield f"http://{f'[{host}]' if ':' in host else host}:{listener.sockets[0].getsockname()[1]}"
    finally:
        listener.close()
        await runner.cleanup()
