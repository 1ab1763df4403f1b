"""Connecting to Kafka: security options, the first broker that answers, and errors in plain words."""

import asyncio
from collections.abc import Coroutine
from typing import Any, TypeVar

import structlog
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaConnectionError
from aiokafka.errors import KafkaError as KafkaError
from aiokafka.errors import OffsetOutOfRangeError as OffsetOutOfRangeError
from aiokafka.errors import TopicAuthorizationFailedError as TopicAuthorizationFailedError
from aiokafka.errors import UnknownTopicOrPartitionError as UnknownTopicOrPartitionError

from adjprice.errors import Refusal
from adjprice.kafka.credentials import read_secret, tls_context
from adjprice.kafka.internals import Client
from adjprice.kafka.internals import cancel_all as cancel_all
from adjprice.kafka.internals import throttling as throttling
from adjprice.kafka.login import sasl_options
from adjprice.logs import configure_logs
from adjprice.settings.kafka import KafkaSettings

T = TypeVar("T")
# What a broker that is down, slow or refusing looks like.
KAFKA_FAILURES = (KafkaError, TimeoutError, OSError)


def connection_options(settings: KafkaSettings) -> dict[str, Any]:
    """Files are read on every call, so that new certificates and passwords are taken up on reconnecting."""
    options: dict[str, Any] = {
        "security_protocol": settings.security_protocol,
        "retry_backoff_ms": 20,
        # Our own deadline must come first: on its timeout aiokafka sends a commit again blindly.
        "request_timeout_ms": int(settings.kafka_timeout * 4000) + 30_000,
    }
    if settings.security_protocol.endswith("SSL"):
        files = settings.ssl_ca_file, settings.ssl_cert_file, settings.ssl_key_file
        password = read_secret(settings.ssl_key_password, settings.ssl_key_password_file)
        options["ssl_context"] = tls_context(*files, password)
    return options | (sasl_options(settings) if settings.security_protocol.startswith("SASL") else {})


async def start_client(kind: Any, settings: KafkaSettings, server: str, **options: Any) -> Client:
    """The caller must drop it."""
    options = connection_options(settings) | options
    client = Client(kind, settings.kafka_timeout, bootstrap_servers=server, **options)
    try:
        async with client.deadline():
            await client.api.start()
    except BaseException as error:
        await client.drop()
        if isinstance(error, KafkaConnectionError) and client.last_error:
            # aiokafka says only that it is unable to bootstrap.
            raise ConnectionError(explain(client.last_error)) from None
        raise
    return client


async def first_broker(settings: KafkaSettings) -> tuple[str, Client]:
    """The bootstrap server that answers first, so that a frozen one costs nothing, and an admin client."""
    servers = settings.bootstrap_servers.split(",")
    attempts = {asyncio.create_task(start_client(AIOKafkaAdminClient, settings, s)): s for s in servers}
    waiting = set(attempts)
    failures = {}
    try:
        while waiting:
            done, waiting = await asyncio.wait(waiting, return_when=asyncio.FIRST_COMPLETED)
            for attempt in done:
                try:
                    admin = attempt.result()
                except KAFKA_FAILURES as error:
                    failures[attempts[attempt]] = explain(error)
                else:
                    return attempts.pop(attempt), admin
        raise KafkaConnectionError("; ".join(f"{server}: {failures[server]}" for server in servers))
    finally:
        await cancel_all(attempts)
        for attempt in attempts:
            if not attempt.cancelled() and not attempt.exception():
                await attempt.result().drop()


def explain(error: BaseException) -> str:
    text = "no answer in time" if isinstance(error, TimeoutError) else str(error) or type(error).__name__
    cause = error.__cause__
    return f"{text} ({explain(cause)})" if cause and str(cause) not in text else text


def run_command(settings: KafkaSettings, work: Coroutine[Any, Any, T]) -> T:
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
