"""The HTTP server."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web

from adjprice.client.lookup import Committed
from adjprice.publisher.replica import Replica
from adjprice.web.answers import common_form
from adjprice.web.api import Api
from adjprice.web.board import Board
from adjprice.web.health import health_routes, listening
from adjprice.web.searches import Searches
from adjprice.web.verdicts import Verdicts


@asynccontextmanager
async def serving(replica: Replica) -> AsyncIterator[str]:
    """Yields the address that it listens on."""
    committed = Committed(replica.settings)
    searches, verdicts = Searches(committed), Verdicts()
    app = web.Application(middlewares=[common_form])
    app.add_routes(health_routes(replica))
    app.add_routes(Api(committed, replica.books, searches, verdicts).routes())
    app.add_routes(Board(committed, replica, searches, verdicts).routes())
    try:
        async with listening(app, replica.settings) as address:
            yield address
    finally:
        await committed.close()
