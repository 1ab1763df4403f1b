import asyncio
import time
from random import Random

import pytest

from adjprice.kafka.connection import throttling
from adjprice.kafka.interfaces import EARLIEST, LATEST, Partition
from adjprice.kafka.internals import Client
from adjprice.kafka.reader import POLL_RECORDS, open_cluster
from adjprice.kafka.scans import scan
from tests.kafka import clients
from tests.publisher.running import until


async def polled(cluster, place, offset, count):
    records = []
    async with asyncio.timeout(60):
        while len(records) < count:
            for fetched in (await cluster.poll({place: offset}, 1, hurry=False)).values():
                assert len(fetched.records) <= POLL_RECORDS + 10_000  # A batch is not split.
                records += fetched.records
                offset = fetched.next_offset
    return records


async def whole(cluster, place, offset, count):
    return [record async for _, record in scan(cluster, [place])]


async def test_all_that_comes_while_the_caller_is_busy_is_in_its_next_answer(
    strict, connection, topic, monkeypatch
):
    monkeypatch.setattr("adjprice.kafka.reader.RESUME_SECONDS", 30)
    place = Partition(topic, 0)
    clients.produce(strict.servers, topic, [b"first"])
    async with open_cluster(connection) as cluster:
        await polled(cluster, place, 0, 1)
        # A fetch made ahead would be answered with the second alone.
        for value in (b"second", b"third"):
            await asyncio.to_thread(clients.produce, strict.servers, topic, [value])
        # Also for a caller with no time to wait, which would otherwise move its clock past them.
        answers = await cluster.poll({place: 1}, 0, hurry=False)
        assert [record.value for record in answers[place].records] == [b"second", b"third"]


@pytest.mark.parametrize("read", [polled, whole])
async def test_a_throttle_longer_than_the_timeout_is_waited_out(strict, connection, topic, quota, read):
    values = [b"%999d" % number for number in range(20)]
    clients.produce(strict.servers, topic, values)
    # The one batch is worth 6.5 s, of which the quota's window forgives 2 or 3, whenever it is asked for.
    quota(consumer_byte_rate=3100)
    seconds = throttling.seconds
    async with open_cluster(connection.model_copy(update={"kafka_timeout": 3})) as cluster:
        reading = asyncio.create_task(read(cluster, Partition(topic, 0), 0, len(values)))
        await until(lambda: throttling.seconds > seconds or reading.done())
        assert throttling.seconds > seconds + 3
        await asyncio.to_thread(quota, consumer_byte_rate=None)
        assert [record.value for record in await reading] == values


@pytest.mark.parametrize("read", [polled, whole])
async def test_a_compressed_backlog_is_fetched_once(strict, connection, topic, monkeypatch, read):
    random, sizes, note = Random(1), [], Client._note_fetch
    ticks = [b'{"symbol": "A", "price": "%d"}' % random.randrange(999) for _ in range(150_000)]
    clients.produce(strict.servers, topic, ticks, settings={"compression.type": "zstd", "linger.ms": 100})

    def measure(client, broker, response, sent_at):
        sizes.extend(len(each[-1]) for _, partitions in response.topics for each in partitions)
        note(client, broker, response, sent_at)

    monkeypatch.setattr(Client, "_note_fetch", measure)
    async with open_cluster(connection) as cluster:
        records = await read(cluster, Partition(topic, 0), 0, len(ticks))
    assert [record.value for record in records] == ticks
    (file,) = strict.folder.glob(f"*.data/{topic}-0/*.log")
    assert file.stat().st_size <= sum(sizes) < 1.3 * file.stat().st_size


async def test_a_closed_connection_is_opened_again(strict, connection, topic):
    place = Partition(topic, 0)
    async with open_cluster(connection) as cluster:
        for offset in range(3):
            clients.produce(strict.servers, topic, b"%d" % offset)
            assert await cluster.partitions(topic) == [place]
            assert await cluster.offsets([place], LATEST) == {place: offset + 1}
            assert (await cluster.read(place, offset)).records[0].value == b"%d" % offset
            assert (await polled(cluster, place, offset, 1))[0].value == b"%d" % offset
            for client in (cluster.admin, *(consumer.client for consumer in cluster._consumers.values())):
                for each in client.api._client._conns.values():
                    each._writer.transport.abort()


async def test_offsets_are_found_by_time(strict, connection, topic):
    place, now_ms = Partition(topic, 0), int(time.time() * 1000)
    for age_ms in (2000, 1000):
        clients.produce(strict.servers, topic, b"x", timestamp_ms=now_ms - age_ms)
    async with open_cluster(connection) as cluster:
        found = [await cluster.offsets([place], when) for when in (EARLIEST, now_ms - 1500, now_ms, LATEST)]
    assert [each[place] for each in found] == [0, 1, 2, 2]
