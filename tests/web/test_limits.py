"""The server's limits, on routes that stand in for slow, large and costly answers."""

import asyncio
import socket
import time
from collections import Counter
from contextlib import AsyncExitStack, ExitStack, suppress
from urllib.parse import urlsplit

import aiohttp
import pytest
from aiohttp import web

from adjprice.settings import Settings
from adjprice.web import admission, thread
from adjprice.web.server import listening


async def fine(request):
    return web.Response(text="fine")


async def endless(request):
    await asyncio.Future()


async def large(request):
    return web.Response(body=bytes(20_000_000))


def spin():
    until = time.thread_time() + 0.01
    while time.thread_time() < until:
        pass


class Server:
    def __init__(self):
        self.thread = thread.HttpThread()

    async def costly(self, request):
        await self.thread.ask_pricing(spin) if "borrowing" in request.query else spin()
        return web.Response()

    async def get(self, path):
        async with self.session.get(self.address + path) as response:
            await response.read()
            return response

    async def connect(self, request=b""):
        reader, writer = await asyncio.open_connection("127.0.0.1", urlsplit(self.address).port)
        self.stack.callback(writer.close)
        writer.write(request)
        return reader


@pytest.fixture
async def server():
    made = Server()
    handlers = {"/healthz": fine, "/": fine, "/v1/prices": fine, "/metrics": made.costly}
    handlers |= {"/v1/closes/endless": endless, "/v1/closes/large": large, "/v1/closes/quick": fine}
    routes = [web.get(*each) for each in handlers.items()]
    async with AsyncExitStack() as made.stack:
        made.stack.push_async_callback(made.thread.aclose)
        made.address = await made.thread.enter(listening(routes, Settings(http_port=0)))
        session = aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0))
        made.session = await made.stack.enter_async_context(session)
        yield made


@pytest.mark.parametrize("path", ["/metrics", "/metrics?borrowing"])
async def test_whatever_is_asked_costs_no_more_than_the_share(server, path):
    began = time.monotonic()
    for _ in range(40):
        await server.get(path)
    unpaid = thread.SHORTEST_REST_SECONDS * thread.CPU_SHARE + 0.01
    assert thread.SAVED_SECONDS + thread.CPU_SHARE * (time.monotonic() - began) + unpaid >= 40 * 0.01


async def test_the_excess_of_one_kind_is_refused_and_the_others_are_answered(server):
    asking = [asyncio.create_task(server.get("/v1/closes/endless")) for _ in range(5)]
    refused = await next(asyncio.as_completed(asking))
    assert (refused.status, refused.headers["Retry-After"], (await refused.json())["error"]) == (
        429,
        "1",
        "busy",
    )
    assert [(await server.get(path)).status for path in ("/healthz", "/", "/v1/prices")] == [200] * 3
    assert sum(each.done() for each in asking) == 1
    for each in asking:
        each.cancel()


@pytest.mark.parametrize(("path", "status"), [("/", 200), ("/nothing", 404)])
async def test_even_a_cheap_answer_keeps_its_place_for_a_while(server, monkeypatch, path, status):
    monkeypatch.setattr(admission, "KEPT_SECONDS", 600)
    monkeypatch.setattr(admission, "WAIT_SECONDS", 0.01)
    assert [(await server.get(path)).status for _ in range(34)] == [status] * 32 + [429] * 2


async def test_an_answer_that_takes_too_long_is_given_up(server, monkeypatch):
    monkeypatch.setattr(admission, "ANSWER_SECONDS", 0.05)
    for _ in range(5):
        response = await server.get("/v1/closes/endless")
        assert (response.status, response.headers["Retry-After"]) == (503, "1")
        assert (await response.json())["error"] == "too_long"


async def test_clients_that_do_not_read_are_dropped_and_their_places_freed(server, monkeypatch):
    monkeypatch.setattr(admission, "SEND_SECONDS", 0.2)
    monkeypatch.setattr(admission, "WAIT_SECONDS", 60)
    readers = [await server.connect(b"GET /v1/closes/large HTTP/1.1\r\nHost: x\r\n\r\n") for _ in range(4)]
    for reader in readers:
        assert await reader.readline() == b"HTTP/1.1 200 OK\r\n"
    await asyncio.gather(*(server.get("/v1/closes/quick") for _ in range(4)))
    with suppress(ConnectionResetError):
        assert len(await readers[0].read()) < 20_000_000


async def test_silent_connections_make_way_for_a_probe(server, monkeypatch):
    monkeypatch.setattr(admission, "MOST_CONNECTIONS", 5)
    readers = [await server.connect() for _ in range(20)]
    assert (await server.get("/healthz")).status == 200
    assert await readers[0].read() == b""


async def test_a_crowd_past_the_most_connections_is_refused_and_not_dropped(server, monkeypatch):
    monkeypatch.setattr(admission, "MOST_REQUESTS", 10)
    monkeypatch.setattr(admission, "WAIT_SECONDS", 0.2)
    monkeypatch.setattr(admission, "MOST_CONNECTIONS", 110)
    monkeypatch.setattr(admission, "KEPT_SECONDS", 600)
    address = "127.0.0.1", urlsplit(server.address).port
    with ExitStack() as stack:
        crowd = []
        for number in range(300):
            crowd.append(stack.enter_context(socket.create_connection(address, 30)))
            path = b"/healthz" if number == 150 else b"/v1/closes/quick"
            crowd[-1].sendall(b"GET %b HTTP/1.1\r\nHost: x\r\n\r\n" % path)
        statuses = await asyncio.to_thread(lambda: [each.recv(12)[9:] for each in crowd])
    assert (statuses[150], Counter(statuses)) == (b"200", {b"200": 5, b"429": 295})
