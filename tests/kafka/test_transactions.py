"""The ways in which aiokafka loses output, each on a real broker."""

import asyncio
from contextlib import asynccontextmanager
from functools import partial

import pytest
from aiokafka.errors import KafkaError

from adjprice.book.folder import open_book
from adjprice.kafka import transactions as writer_module
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.transactions import open_writer, partition_of
from adjprice.publisher.context import ShardContext
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.shard import Shard
from adjprice.settings import Settings
from adjprice.store.topics import ensure_topics, layout
from tests.kafka import clients
from tests.publisher.rig import trade
from tests.simulation.world import Books

ENTRY = (b"key", b"value", [])


def connect_shard(settings):
    return open_writer(settings, layout(settings), settings.state_topic)


@pytest.fixture
async def settings(rig):
    settings = Settings(bootstrap_servers=rig.servers, partitions=1, kafka_timeout=30, **rig.topics)
    clients.create_topic(rig.servers, settings.terms_topic, settings={"max.message.bytes": "5000"})
    async with open_cluster(settings) as cluster:
        await ensure_topics(cluster, settings, layout(settings))
    return settings


async def test_a_refused_batch_stops_the_commit(rig, settings):
    async with connect_shard(settings) as (_, writer):
        await writer.write(settings.state_topic, [ENTRY])
        await writer.write(settings.terms_topic, [(b"key", b"x" * 5000, [])])
        with pytest.raises(KafkaError, match="was refused"):
            await writer.commit()
    async with connect_shard(settings):
        assert rig.records("state") == []


async def test_an_owner_that_was_replaced_cannot_commit(rig, settings):
    async with connect_shard(settings) as (_, old):
        await old.write(settings.prices_topic, [(b"key", b"old" * 100_000, [])] * 2)
        async with connect_shard(settings) as (_, new):
            await new.write(settings.prices_topic, [ENTRY])
            await new.commit()
            with pytest.raises((KafkaError, AssertionError)):
                await old.commit()
    assert [record.value for record in rig.records("prices")] == [b"value"]


async def test_an_idle_writer_is_worn_before_the_broker_forgets_it(settings):
    async with connect_shard(settings) as (_, writer):
        assert not writer.worn
        writer._used_at -= 23 * 3600
        assert writer.worn


async def test_the_producer_is_renewed_before_its_sequence_wraps(rig, settings, book, monkeypatch):
    """With a low limit in place of the real one, which must leave room for any one transaction."""
    headroom = 2**31 - writer_module.RENEW_AFTER_RECORDS
    monkeypatch.setattr(writer_module, "RENEW_AFTER_RECORDS", 20)
    assert headroom > 10**8
    connections = []

    @asynccontextmanager
    async def connect():
        async with connect_shard(settings) as (cluster, writer):
            connections.append(writer)
            yield cluster, writer

    books, metrics = Books(), Metrics()
    books.book = open_book(book)
    shard = Shard(0, ShardContext(settings, books, metrics), connect, partial(asyncio.sleep, 0))
    running = asyncio.create_task(shard.run())
    for price in range(1, 8):
        await asyncio.to_thread(rig.send, trade("A", str(price)))
        await asyncio.to_thread(rig.prices, "A1", f"{price}.00")
    shard.stopping = True
    await running
    assert len(connections) > 1
    assert metrics.registry.get_sample_value("adjprice_recoveries_total", {"shard": "0"}) == 0
    assert rig.traded("A1", until="7.00") == [f"{price}.00" for price in range(1, 8)]


def test_keys_go_to_the_partition_that_java_would_choose():
    # The hashes are those of Kafka's own murmur2 test.
    for key, java_hash in ((b"21", -973932308), (b"foobar", -790332482), (b"abc", 479470107)):
        assert partition_of(key, 1000) == (java_hash & 0x7FFFFFFF) % 1000
