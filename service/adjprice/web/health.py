"""/healthz, /readyz and /metrics. None of them waits for Kafka."""

from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from adjprice.errors import Refusal
from adjprice.publisher.member import Member
from adjprice.settings import Settings


def health_routes(replica: Member[Any]) -> list[web.RouteDef]:
    def answer(reasons: list[str], good: str, bad: str) -> web.Response:
        body = {
            "status": bad if reasons else good,
            "reasons": reasons,
            "role": replica.role,
            "shards": sorted(replica.shards),
            "book_problems": replica.books.problems,
            "shadowed_memos": replica.books.shadowed,
            "missing_topics": replica.missing_topics,
        }
        return web.json_response(body, status=503 if reasons else 200)

    async def healthz(_: web.Request) -> web.Response:
        return answer(replica.why_not_healthy(), "ok", "stuck")

    async def readyz(_: web.Request) -> web.Response:
        return answer(replica.why_not_ready(), "ready", "not ready")

    async def metrics(_: web.Request) -> web.Response:
        replica.measure()
        body = generate_latest(replica.metrics.registry)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    return [web.get("/healthz", healthz), web.get("/readyz", readyz), web.get("/metrics", metrics)]


def serving_health(member: Member[Any]) -> AbstractAsyncContextManager[str]:
    """These three routes alone, for a filter."""
    app = web.Application()
    app.add_routes(health_routes(member))
    return listening(app, member.settings)


@asynccontextmanager
async def listening(app: web.Application, settings: Settings) -> AsyncIterator[str]:
    """Yields the address that it listens on."""
    host, port = settings.http_host, settings.http_port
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
