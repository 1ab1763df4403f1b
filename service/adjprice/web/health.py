"""/healthz, /readyz and /metrics. None of them waits for Kafka."""

from collections.abc import Callable
from typing import Any

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from adjprice.publisher.member import Member
from adjprice.version import VERSION
from adjprice.web.thread import HttpThread


def health_routes(member: Member[Any], thread: HttpThread) -> list[web.RouteDef]:
    def check(why_not: Callable[[], list[str]], good: str, bad: str) -> Handler:
        def answer() -> web.Response:
            reasons = why_not()
            body = {
                "status": bad if reasons else good,
                "reasons": reasons,
                "version": VERSION,
                "role": member.role,
                "shards": sorted(member.shards),
                "book_problems": member.books.problems,
                "shadowed_memos": member.books.shadowed,
                "missing_topics": member.missing_topics,
            }
            return web.json_response(body, status=503 if reasons else 200)

        async def handle(_: web.Request) -> web.Response:
            return await thread.ask_pricing(answer)

        return handle

    def measured() -> bytes:
        member.measure()
        return generate_latest(member.metrics.registry)

    async def metrics(_: web.Request) -> web.Response:
        body = await thread.ask_pricing(measured)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    return [
        web.get("/healthz", check(member.why_not_healthy, "ok", "stuck")),
        web.get("/readyz", check(member.why_not_ready, "ready", "not ready")),
        web.get("/metrics", metrics),
    ]
