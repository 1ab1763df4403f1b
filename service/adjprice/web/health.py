"""/healthz, /readyz and /metrics. None of them waits for Kafka."""

import asyncio
from collections.abc import Callable
from functools import partial
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from adjprice.errors import Refusal
from adjprice.publisher.member import Member
from adjprice.version import VERSION
from adjprice.web.thread import HttpThread


def health_routes(member: Member[Any], thread: HttpThread) -> list[web.RouteDef]:
    # One at a time, or a crowd's scrapes would all be measured before the next tick is priced.
    scraping = asyncio.Lock()

    async def check(why_not: Callable[[], list[str]], good: str, bad: str, _: web.Request) -> web.Response:
        try:
            reasons, shards = await thread.ask_pricing(lambda: (why_not(), sorted(member.shards)))
        except Refusal as hung:
            reasons, shards = [str(hung)], []
        body = {
            "status": bad if reasons else good,
            "reasons": reasons,
            "version": VERSION,
            "role": member.role,
            "shards": shards,
            "book_problems": member.books.problems,
            "shadowed_memos": member.books.shadowed,
            "missing_topics": member.missing_topics.copy(),
        }
        return web.json_response(body, status=503 if reasons else 200)

    def measured() -> bytes:
        member.measure()
        return generate_latest(member.metrics.registry)

    async def metrics(_: web.Request) -> web.Response:
        async with scraping:
            body = await thread.ask_pricing(measured)
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

    return [
        web.get("/healthz", partial(check, member.why_not_healthy, "ok", "stuck")),
        web.get("/readyz", partial(check, member.why_not_ready, "ready", "not ready")),
        web.get("/metrics", metrics),
    ]
