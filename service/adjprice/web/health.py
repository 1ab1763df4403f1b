"""/healthz, /readyz and /metrics. None of them waits for Kafka."""

from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from adjprice.publisher.member import Member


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
