"""The HTTP server."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from adjprice.client.lookup import Committed
from adjprice.errors import Refusal
from adjprice.publisher.replica import Replica
from adjprice.web.answers import common_form
from adjprice.web.api import Api
from adjprice.web.board import Board
from adjprice.web.health import health_routes
from adjprice.web.searches import Searches
from adjprice.web.verdicts import Verdicts


@asynccontextmanager
async def serving(replica: Replica) -> AsyncIterator[str]:
    """Yields the address that it listens on."""
    host, port = replica.settings.http_host, replica.settings.http_port
    committed = Committed(replica.settings)
    searches, verdicts = Searches(committed), Verdicts()
    app = web.Application(middlewares=[common_form])
    app.add_routes(health_routes(replica))
    app.add_routes(Api(committed, replica.books, searches, verdicts).routes())
    app.add_routes(Board(committed, replica, searches, verdicts).routes())
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            raise Refusal(
                f"HTTP cannot listen on {host}:{port}: {error}. Set ADJPRICE_HTTP_HOST or ADJPRICE_HTTP_PORT."
            ) from None
        yield f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}"
    finally:
        await runner.cleanup()
        await committed.close()
