"""The network between one client and a cluster, as a loopback proxy that can be cut, slowed and held up.

Brokers' addresses are replaced in every answer, so a client that starts from `servers` never goes round it.
"""

import asyncio
import contextlib
import socket
import struct
import threading
from concurrent.futures import Future, wait
from enum import IntEnum
from functools import partial

import uvloop
from aiokafka import errors

from tests.kafka.cluster import HOST

PATIENCE_SECONDS = 60
TO_BROKERS, FROM_BROKERS = "to brokers", "from brokers"
_HOST_BYTES = HOST.encode()


class Request(IntEnum):
    """Those of a transactional producer, by API key."""

    PRODUCE = 0
    INIT_PRODUCER_ID = 22
    ADD_PARTITIONS_TO_TXN = 24
    END_TXN = 26


# How far from the end of an answer its last error code begins, in the versions that aiokafka speaks.
_ERROR_AT = {Request.PRODUCE: -30, Request.INIT_PRODUCER_ID: -12}


class _Connection:
    def __init__(self, client, broker):
        self.client, self.broker = client, broker
        self.swallowed = False
        # By correlation id.
        self.held = {}


class Held:
    """A request that has left the client, and is yet to reach its broker."""

    def __init__(self, request, loop):
        self.request, self._loop = request, loop
        self.connection, self.answer, self.released = Future(), Future(), asyncio.Event()

    def caught(self, seconds=PATIENCE_SECONDS):
        """Waits for the client to send it."""
        return bool(wait([self.connection], seconds).done)

    def hang_up(self):
        """On the client alone, which connects again and repeats the request."""
        self._loop.call_soon_threadsafe(self.connection.result().client.close)

    def release(self):
        self._loop.call_soon_threadsafe(self.released.set)

    def deliver(self):
        """Returns the name of the broker's error code; None if it closed the connection instead."""
        self.release()
        if answer := self.answer.result(PATIENCE_SECONDS):
            (code,) = struct.unpack_from(">h", answer, _ERROR_AT.get(self.request, -2))
            return errors.for_code(code).__name__
        return None


class Link(threading.Thread):
    """Use as `with Link(cluster.servers) as link`. It reads Kafka's frames, so it cannot carry TLS."""

    def __init__(self, servers):
        super().__init__(daemon=True)
        ports = [int(server.rpartition(":")[2]) for server in servers.split(",")]
        self._listeners = {port: socket.create_server((HOST, 0)) for port in ports}
        own = {port: listener.getsockname()[1] for port, listener in self._listeners.items()}
        self.servers = ",".join(f"{HOST}:{port}" for port in own.values())
        self._addresses = {_address(port): _address(own[port]) for port in ports}
        self._loop, self._closing = uvloop.new_event_loop(), asyncio.Event()
        self._connections, self._wanted, self._held = set(), {}, []
        self._flowing = {TO_BROKERS: asyncio.Event(), FROM_BROKERS: asyncio.Event()}
        self._broken_ports, self._swallowing = set(), False
        self._delay_seconds, self._seconds_a_byte = 0, 0

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._loop.call_soon_threadsafe(self._closing.set)
        self.join()

    def run(self):
        with asyncio.Runner(loop_factory=lambda: self._loop) as runner:
            runner.run(self._serve())

    # The faults. `brokers` are places in the list of servers; without any, a fault is on them all.

    def cut(self, direction, brokers=()):
        """What is sent meanwhile arrives once the link is mended, even if its sender has given up."""
        self._loop.call_soon_threadsafe(self._cut, direction, self._ports_of(brokers))

    def swallow(self, brokers=()):
        """A black hole. A connection that has lost anything stays open and silent for good."""
        self._broken_ports, self._swallowing = self._ports_of(brokers), True

    def slow(self, delay_seconds, bytes_a_second):
        self._delay_seconds, self._seconds_a_byte = delay_seconds, 1 / bytes_a_second

    def hold(self, request):
        """The next request of this kind."""
        held = self._wanted[request] = Held(request, self._loop)
        self._held.append(held)
        return held

    def mend(self):
        self._wanted.clear()
        while self._held:
            self._held.pop().release()
        self._swallowing = False
        self._delay_seconds = self._seconds_a_byte = 0
        for flowing in self._flowing.values():
            self._loop.call_soon_threadsafe(flowing.set)

    def _ports_of(self, brokers):
        return {port for place, port in enumerate(self._listeners) if place in brokers or not brokers}

    def _cut(self, direction, ports):
        self._broken_ports = ports
        self._flowing[direction].clear()

    # Carrying frames

    async def _serve(self):
        for flowing in self._flowing.values():
            flowing.set()
        servers = [
            await asyncio.start_server(partial(self._connect, port), sock=listener, limit=2**20)
            for port, listener in self._listeners.items()
        ]
        await self._closing.wait()
        for server in servers:
            server.close()

    async def _connect(self, port, from_client, client):
        with contextlib.closing(client), contextlib.suppress(OSError, asyncio.CancelledError):
            from_broker, broker = await asyncio.open_connection(HOST, port, limit=2**20)
            with contextlib.closing(broker):
                connection = _Connection(client, broker)
                # The loop holds its tasks only weakly.
                self._connections.add(task := asyncio.current_task())
                task.add_done_callback(self._connections.discard)
                await asyncio.gather(
                    self._carry_requests(port, from_client, connection),
                    self._carry_answers(port, from_broker, connection),
                )

    async def _carry_requests(self, port, reader, connection):
        while frame := await _read_frame(reader):
            if held := self._wanted.pop(int.from_bytes(frame[4:6]), None):
                connection.held[frame[8:12]] = held
                held.connection.set_result(connection)
                await held.released.wait()
            crossed = await self._crosses(TO_BROKERS, port, connection, len(frame))
            if crossed and not connection.broker.is_closing():
                connection.broker.write(frame)
                # The client may have gone, and the connection must stay until the broker has answered.
                if held:
                    await asyncio.wrap_future(held.answer)
            elif held and connection.held.pop(frame[8:12], None):
                held.answer.set_result(None)
        await self._crosses(TO_BROKERS, port, connection, 0)
        connection.broker.close()

    async def _carry_answers(self, port, reader, connection):
        while frame := await _read_frame(reader):
            if held := connection.held.pop(frame[4:8], None):
                held.answer.set_result(frame)
            if _HOST_BYTES in frame:
                for real, own in self._addresses.items():
                    frame = frame.replace(real, own)
            crossed = await self._crosses(FROM_BROKERS, port, connection, len(frame))
            if crossed and not connection.client.is_closing():
                connection.client.write(frame)
        connection.broker.close()
        while connection.held:
            connection.held.popitem()[1].answer.set_result(None)
        if await self._crosses(FROM_BROKERS, port, connection, 0):
            connection.client.close()

    async def _crosses(self, direction, port, connection, size):
        """Waits for as long as so many bytes take, and says whether they arrive."""
        if port in self._broken_ports:
            connection.swallowed |= self._swallowing
            await self._flowing[direction].wait()
        if self._delay_seconds:
            await asyncio.sleep(self._delay_seconds + size * self._seconds_a_byte)
        return not connection.swallowed


def _address(port):
    """As a Metadata or FindCoordinator answer gives it."""
    return _HOST_BYTES + struct.pack(">i", port)


async def _read_frame(reader):
    """With its length. None once the connection has ended."""
    with contextlib.suppress(EOFError, OSError):
        length = await reader.readexactly(4)
        return length + await reader.readexactly(int.from_bytes(length))
    return None
