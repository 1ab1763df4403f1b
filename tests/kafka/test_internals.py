"""Why kafka/internals.py exists: what aiokafka's public classes do by themselves, beside what ours do."""

import asyncio
import struct

import aiokafka
import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import CorruptRecordException, KafkaConnectionError, KafkaError
from aiokafka.record.util import calc_crc32c
from confluent_kafka import Producer

from adjprice.kafka.interfaces import Partition
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.scans import scan
from tests.kafka import clients


async def read_plainly(servers, topic):
    async with AIOKafkaConsumer(topic, bootstrap_servers=servers, auto_offset_reset="earliest") as consumer:
        while True:
            await asyncio.wait_for(consumer.getone(), 30)


async def values(connection, topic):
    async with open_cluster(connection) as cluster:
        return [record.value async for _, record in scan(cluster, [Partition(topic, 0)])]


def rewrite_log(broker, topic, old, new, *, mend_checksum):
    """Changes bytes on the broker's disk, as no well-behaved producer would have them."""
    (file,) = broker.folder.glob(f"*.data/{topic}-0/*.log")
    data, start = bytearray(file.read_bytes().replace(old, new)), 0
    while mend_checksum and start < len(data):
        end = start + 12 + struct.unpack_from(">i", data, start + 8)[0]
        struct.pack_into(">I", data, start + 17, calc_crc32c(bytes(data[start + 21 : end])))
        start = end
    with file.open("r+b") as log:
        log.write(data)


def test_the_private_parts_are_those_of_the_version_that_was_read():
    """On another version, read kafka/internals.py against its source, run tests/kafka, and change this."""
    assert aiokafka.__version__ == "0.14.0"


async def test_asking_about_a_missing_topic_does_not_create_it(strict, connection, topic):
    async with open_cluster(connection) as cluster:
        assert await cluster.partitions(f"{topic}-ours") == []
    plain = AIOKafkaAdminClient(bootstrap_servers=strict.servers)
    await plain.start()
    await plain.describe_topics([f"{topic}-plain"])
    await plain.close()
    await asyncio.to_thread(clients.read_topic, strict.servers, f"{topic}-plain")
    assert f"{topic}-ours" not in clients.admin(strict.servers).list_topics(timeout=30).topics


async def test_a_refused_login_is_explained(strict, connection):
    login = {"bootstrap_servers": strict.servers_for("SASL"), "security_protocol": "SASL_PLAINTEXT"}
    plain = AIOKafkaAdminClient(**login, sasl_plain_username="nobody", sasl_plain_password="wrong")
    with pytest.raises(KafkaConnectionError, match=r"Unable to bootstrap from \[.*\]$"):
        await plain.start()
    with pytest.raises(KafkaConnectionError, match="Invalid username or password"):
        await values(type(connection)(**login, sasl_username="nobody", sasl_password="wrong"), "any")


async def test_a_header_name_that_is_not_utf8_hides_no_record(strict, connection, topic):
    clients.produce(strict.servers, topic, [b"1"])
    clients.produce(strict.servers, topic, [b"2", b"3"], headers={"odd-name": b"x"})
    clients.produce(strict.servers, topic, [b"4"])
    rewrite_log(strict, topic, b"odd-name", b"odd\xff\xfeame", mend_checksum=True)
    with pytest.raises(UnicodeDecodeError):
        await read_plainly(strict.servers, topic)
    assert await values(connection, topic) == [b"1", b"2", b"3", b"4"]


async def test_a_damaged_batch_is_named_and_can_be_skipped(strict, connection, topic, caplog):
    for batch in ([b"before"], [b"damaged", b"beside"], [b"after"]):
        clients.produce(strict.servers, topic, batch, settings={"linger.ms": 1000})
    rewrite_log(strict, topic, b"damaged", b"DAMAGED", mend_checksum=False)
    with pytest.raises(CorruptRecordException, match=r"partition=0\)$"):
        await read_plainly(strict.servers, topic)
    with pytest.raises(
        KafkaError, match=f"offsets 1 to 2 of {topic}/0 .* ADJPRICE_SKIP_BATCHES={topic}/0@2$"
    ):
        await values(connection, topic)
    skipping = connection.model_copy(update={"skip_batches": f"other/0@2,{topic}/0@2"})
    assert await values(skipping, topic) == [b"before", b"after"]
    assert f"skipped the batch at offsets 1 to 2 of {topic}/0" in caplog.text


async def test_a_deleted_topic_is_not_taken_for_a_quiet_one(strict, connection, topic):
    place = Partition(topic, 0)
    async with (
        open_cluster(connection) as cluster,
        AIOKafkaConsumer(bootstrap_servers=strict.servers) as plain,
    ):
        plain.assign([TopicPartition(*place)])
        await plain.position(TopicPartition(*place))
        while not await cluster.poll({place: 0}, 1, hurry=False):
            pass
        admin = clients.admin(strict.servers)
        admin.delete_topics([topic])[topic].result()
        with pytest.raises(KafkaError, match=str(place)):
            for _ in range(20):
                await cluster.poll({place: 0}, 1, hurry=False)
        assert await plain.getmany(timeout_ms=500) == {}


async def test_aborted_records_are_left_out_and_an_open_transaction_shows(strict, connection, topic):
    producer = Producer(clients.config(strict.servers) | {"transactional.id": topic})
    producer.init_transactions(60)
    producer.list_topics(topic, timeout=60)
    for value, end in ((b"a", "commit"), (b"b", "abort"), (b"c", "commit"), (b"d", "abort"), (b"e", None)):
        producer.begin_transaction()
        producer.produce(topic, value)
        producer.flush()
        if end:
            getattr(producer, f"{end}_transaction")(60)
    async with open_cluster(connection) as cluster:
        fetched = await cluster.read(Partition(topic, 0), 0)
    assert [record.value for record in fetched.records] == [b"a", b"c"]
    # Each transaction that ended took an offset for its marker.
    assert fetched[1:4] == (8, 8, 9)
