"""The health routes of a real replica that has not been started, so that no broker is needed."""

import asyncio
import json
from types import SimpleNamespace

import aiohttp
import pytest

from adjprice.publisher.replica import Replica
from adjprice.settings import Settings
from adjprice.web import thread
from adjprice.web.server import serving
from tests.web.helpers import request


@pytest.fixture
async def service():
    replica = Replica(Settings(http_port=0))
    async with serving(replica) as url:
        yield SimpleNamespace(replica=replica, url=url)


async def test_a_pricing_loop_that_hangs_fails_every_probe(service, monkeypatch):
    assert (await asyncio.to_thread(request, service, "/healthz"))[0] == 200
    monkeypatch.setattr(thread, "HUNG_SECONDS", 0.05)
    # These calls block the loop that would price.
    status, _, body = request(service, "/healthz")
    assert (status, json.loads(body)["status"]) == (503, "stuck")
    assert "the pricing loop has not turned" in json.loads(body)["reasons"][0]
    assert [request(service, path)[0] for path in ("/readyz", "/metrics")] == [503, 503]


async def test_pricing_gets_a_turn_between_the_scrapes_of_a_crowd(service, monkeypatch):
    events = []

    def measure():
        events.append("measured")
        asyncio.get_running_loop().call_soon(events.append, "turned")

    monkeypatch.setattr(service.replica, "measure", measure)
    async with aiohttp.ClientSession(service.url) as session:
        await asyncio.gather(*(session.get("/metrics") for _ in range(20)))
    assert events == ["measured", "turned"] * 20
