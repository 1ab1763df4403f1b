"""Connecting to Kafka: security options, the first broker that answers, and errors in plain words."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Coroutine, Iterable
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import structlog
from aiokafka import AIOKafkaProducer
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.errors import KafkaConnectionError, KafkaError
from aiokafka.helpers import create_ssl_context
from pydantic import SecretStr

from adjprice.errors import Refusal
from adjprice.logs import configure_logs
from adjprice.settings import Settings

T = TypeVar("T")
# What a broker that is down, slow or refusing looks like.
KAFKA_FAILURES = (KafkaError, TimeoutError, OSError)
RETRY_BACKOFF_MS = 20


def connection_options(settings: Settings) -> dict[str, Any]:
    """Files are read on every call, so that new certificates and passwords are taken up on reconnecting."""
    options: dict[str, Any] = {
        "client_id": "adjprice",
        "security_protocol": settings.security_protocol,
        # Our own deadline must come first: on its timeout aiokafka sends a commit again blindly.
        "request_timeout_ms": int(settings.kafka_timeout * 4000) + 30_000,
    }
    if settings.security_protocol.endswith("SSL"):
        options["ssl_context"] = _ssl_context(settings)
    if settings.security_protocol.startswith("SASL"):
        options["sasl_mechanism"] = settings.sasl_mechanism
        options["sasl_plain_username"] = settings.sasl_username
        options["sasl_plain_password"] = _secret(settings.sasl_password, settings.sasl_password_file)
    return options


def _secret(value: SecretStr | None, file: Path | None) -> str | None:
    try:
        if file:
            return file.read_text(encoding="utf-8-sig").rstrip("\r\n")
    except (OSError, UnicodeError) as error:
        raise Refusal(f"{file}: the password file cannot be read ({type(error).__name__})") from None
    return value.get_secret_value() if value else None


def _ssl_context(settings: Settings) -> ssl.SSLContext:
    files = (settings.ssl_ca_file, settings.ssl_cert_file, settings.ssl_key_file)
    ca, cert, key = (str(file) if file else None for file in files)
    # Never None, or OpenSSL would ask for it on the terminal.
    password = _secret(settings.ssl_key_password, settings.ssl_key_password_file) or ""
    try:
        context: ssl.SSLContext = create_ssl_context(cafile=ca, certfile=cert, keyfile=key, password=password)
    except OSError as error:
        names = ", ".join(str(file) for file in files if file)
        raise Refusal(
            f"the TLS files ({names}) cannot be loaded; check the key's password too: {error}"
        ) from None
    return context


async def first_broker(settings: Settings, options: dict[str, Any]) -> Any:
    """A connection to whichever bootstrap server answers first, so that a frozen one costs nothing."""
    hosts = {
        asyncio.create_task(create_conn(host, port, **options)): f"{host}:{port}"
        for host, port, _ in collect_hosts(settings.bootstrap_servers)
    }
    winner, failures = None, dict.fromkeys(hosts.values(), "no answer in time")
    try:
        with suppress(TimeoutError):
            async with asyncio.timeout(settings.kafka_timeout):
                waiting = set(hosts)
                while waiting:
                    done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
                    for task in done:
                        if (error := task.exception()) is None:
                            winner = task
                            return task.result()
                        failures[hosts[task]] = explain(error)
        raise KafkaConnectionError("; ".join(f"{host}: {cause}" for host, cause in failures.items()))
    finally:
        for task in hosts.keys() - {winner}:
            task.cancel()
            task.add_done_callback(_close_loser)


def _close_loser(task: "asyncio.Task[Any]") -> None:
    if not task.cancelled() and not task.exception():
        task.result().close()


def explain(error: BaseException) -> str:
    if isinstance(error, TimeoutError):
        return "no answer in time"
    text = str(error) or type(error).__name__
    cause = error.__cause__
    return f"{text} ({explain(cause)})" if cause and str(cause) not in text else text


@asynccontextmanager
async def started_producer(settings: Settings, **options: Any) -> AsyncIterator[Any]:
    """Leaving drops whatever is unconfirmed, for which aiokafka's own stop can wait for ever."""
    connection = connection_options(settings)
    broker = await first_broker(settings, connection)
    broker.close()
    host = f"[{broker.host}]" if ":" in broker.host else broker.host
    producer = AIOKafkaProducer(
        bootstrap_servers=f"{host}:{broker.port}",
        acks="all",
        enable_idempotence=True,
        retry_backoff_ms=RETRY_BACKOFF_MS,
        **connection,
        **options,
    )
    try:
        async with asyncio.timeout(settings.kafka_timeout):
            await producer.start()
        yield producer
    finally:
        await _discard(producer)


async def _discard(producer: Any) -> None:
    producer._closed = True
    if (sender := producer._sender.sender_task) is not None:
        # Its requests are tasks of their own, which would go on retrying.
        senders = [task for task in asyncio.all_tasks() if _owner(task) is producer._sender]
        await cancel_all({sender, *senders})
    with suppress(*KAFKA_FAILURES):
        async with asyncio.timeout(1):
            await producer.client.close()


def _owner(task: "asyncio.Task[Any]") -> object:
    frame = getattr(task.get_coro(), "cr_frame", None)
    return frame.f_locals.get("self") if frame else None


async def cancel_all(tasks: Iterable["asyncio.Task[Any]"]) -> None:
    """Asks again until they end, since a wait that completes in the same instant swallows a cancellation."""
    running = set(tasks)
    for task in running:
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
    while running:
        for task in running:
            task.cancel()
        _, running = await asyncio.wait(running, timeout=0.1)


def run_command(settings: Settings, work: Coroutine[Any, Any, T]) -> T:
    """Runs the Kafka part of a command, whose failure is one line."""
    if not structlog.is_configured():
        # Left alone, it would log to standard output, among the results.
        configure_logs("warning", "text")
    try:
        return asyncio.run(work)
    except KAFKA_FAILURES as error:
        if isinstance(error, BrokenPipeError):
            raise
        advice = "Is it running, and is ADJPRICE_BOOTSTRAP_SERVERS right?"
        unreachable = isinstance(error, KafkaConnectionError | TimeoutError)
        cause = f"{explain(error)}. {advice}" if unreachable else explain(error)
        raise Refusal(f"Kafka at {settings.bootstrap_servers}: {cause}") from None
