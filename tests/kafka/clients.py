"""Small librdkafka clients, which share no code with the product. `servers` is a bootstrap string."""

import contextlib
import json
import time
import uuid
from typing import NamedTuple

from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import AdminClient, AlterConfigOpType, ConfigEntry, ConfigResource, NewTopic

TIMEOUT = 60
# A transaction that stays open for this long is taken to be abandoned, as by a killed process.
DECISION_SECONDS = 10


class Record(NamedTuple):
    key: bytes | None
    value: bytes | None
    partition: int
    offset: int
    timestamp_ms: int
    headers: dict

    @property
    def json(self):
        return json.loads(self.value)


def config(servers):
    return {"bootstrap.servers": servers, "log_level": 0, "reconnect.backoff.max.ms": 200}


def admin(servers):
    return AdminClient(config(servers))


def create_topic(servers, topic, partitions=1, replication=-1, settings=None):
    """Returns once each partition's leader answers. `settings` are such as {"cleanup.policy": "compact"}."""
    client = admin(servers)
    new = NewTopic(topic, partitions, replication, config=settings or {})
    client.create_topics([new], request_timeout=TIMEOUT)[topic].result()
    read_topic(servers, topic)


def configure_topic(servers, topic, name, value):
    """None restores the default."""
    operation = AlterConfigOpType.DELETE if value is None else AlterConfigOpType.SET
    entry = ConfigEntry(name, str(value), incremental_operation=operation)
    resource, client = ConfigResource("topic", topic, incremental_configs=[entry]), admin(servers)
    client.incremental_alter_configs([resource])[resource].result()


def wait_for_metadata(servers):
    """Until a lone broker acts on every change so far, such as an ACL, a quota or a deleted topic.

    The controller confirms a change before the broker has heard of it. The broker hears of changes in order,
    so it is done with them once it has seen a topic come and then go.
    """
    client, topic = admin(servers), f"marker-{uuid.uuid4().hex}"

    def wait_listed(listed):
        deadline = time.monotonic() + TIMEOUT
        while (topic in client.list_topics(timeout=TIMEOUT).topics) != listed:
            assert time.monotonic() < deadline, "the broker does not follow the controller"
            time.sleep(0.01)

    client.create_topics([NewTopic(topic, 1)], request_timeout=TIMEOUT)[topic].result()
    wait_listed(True)
    client.delete_topics([topic], request_timeout=TIMEOUT)[topic].result()
    wait_listed(False)


def produce(servers, topic, values, partition=None, key=None, timestamp_ms=0, headers=None, settings=None):
    """Sends each of `values` (bytes, or None for a tombstone), and raises unless all arrive."""
    # Only the flush or a full batch ends the lingering, so a slow machine splits no batch.
    reliable = {"enable.idempotence": True, "message.timeout.ms": TIMEOUT * 1000, "linger.ms": 5000}
    producer = Producer(config(servers) | reliable | (settings or {}))
    errors = []
    options = {"timestamp": timestamp_ms, "on_delivery": lambda error, _: error and errors.append(error)}
    if headers:
        options["headers"] = headers
    if partition is not None:
        options["partition"] = partition
    producer.list_topics(topic, timeout=TIMEOUT)  # or the first send can wait a second for metadata
    for value in [values] if isinstance(values, bytes | str) else values:
        while True:
            try:
                producer.produce(topic, value, key, **options)
                break
            except BufferError:
                producer.poll(0.1)
    producer.flush()
    if errors:
        raise KafkaException(errors[0])


def read_topic(servers, topic, timeout=TIMEOUT):
    """Every committed record, in offset order within each partition."""
    return wait_until(servers, topic, lambda _: True, timeout)


def wait_until(servers, topic, predicate, timeout=TIMEOUT, since_ms=None):
    """The topic's committed records, once it is read to its end and `predicate(records)` holds.

    The end includes the transactions that are open at first. A commit reaches its partitions one by one, and
    after it is confirmed, so what has shown in one place may be yet to show in this one.
    """
    deadline = time.monotonic() + timeout
    options = {
        "group.id": f"reader-{uuid.uuid4().hex}",
        "isolation.level": "read_committed",
        "enable.auto.commit": False,
        "enable.partition.eof": True,
        "auto.offset.reset": "earliest",
        "fetch.wait.max.ms": 50,
        "fetch.queue.backoff.ms": 10,
    }
    records, ends, undecided = [], {}, set()
    with contextlib.closing(Consumer(config(servers) | options)) as consumer:
        unfinished = _partitions(consumer, topic, deadline)
        starts = [TopicPartition(topic, partition, since_ms or OFFSET_BEGINNING) for partition in unfinished]
        consumer.assign(consumer.offsets_for_times(starts, timeout) if since_ms else starts)
        abandoned_at = time.monotonic() + min(DECISION_SECONDS, timeout / 2)
        while time.monotonic() < deadline:
            for message in consumer.consume(10_000, 0.05):
                if not (error := message.error()):
                    records.append(_record(message))
                    unfinished.add(message.partition())
                elif error.code() == KafkaError._PARTITION_EOF:
                    number = message.partition()
                    _, high = consumer.get_watermark_offsets(TopicPartition(topic, number), cached=True)
                    unfinished.discard(number)
                    undecided.discard(number)
                    if message.offset() < ends.setdefault(number, high):
                        undecided.add(number)
                elif error.fatal():
                    raise KafkaException(error)
            decided = not undecided or time.monotonic() > abandoned_at
            if not unfinished and decided and predicate(records):
                return records
    last = "".join(f"\n{record}" for record in records[-10:])
    raise TimeoutError(f"gave up on {topic} after {timeout} s and {len(records)} records, ending:{last}")


def _partitions(consumer, topic, deadline):
    while time.monotonic() < deadline:
        with contextlib.suppress(KafkaException):
            if partitions := consumer.list_topics(topic, timeout=2).topics[topic].partitions:
                return set(partitions)
        time.sleep(0.1)
    raise TimeoutError(f"found no topic {topic}")


def _record(message):
    place = message.partition(), message.offset()
    return Record(
        message.key(), message.value(), *place, message.timestamp()[1], dict(message.headers() or ())
    )
