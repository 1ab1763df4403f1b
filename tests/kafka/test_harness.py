"""Other tests lean on these properties of the harness."""

import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from confluent_kafka import Producer

from tests.kafka import clients
from tests.publisher.running import wait_for


def test_reading_a_topic_leaves_out_aborted_records(kafka, topics):
    topic = topics["prices_topic"]
    clients.create_topic(kafka.servers, topic, partitions=2)
    producer = Producer(clients.config(kafka.servers) | {"transactional.id": topic})
    producer.init_transactions(60)
    for value, end in [(b"aborted", producer.abort_transaction), (b"kept", producer.commit_transaction)]:
        producer.begin_transaction()
        producer.produce(topic, value, partition=1)
        producer.flush()
        end(60)
    records = clients.wait_until(kafka.servers, topic, len)
    assert [(record.partition, record.value) for record in records] == [(1, b"kept")]


def test_reading_a_topic_waits_for_a_commit_but_not_for_an_abandoned_transaction(kafka, topics):
    topic = topics["prices_topic"]
    clients.create_topic(kafka.servers, topic)
    producer = Producer(clients.config(kafka.servers) | {"transactional.id": topic})
    producer.init_transactions(60)
    producer.list_topics(topic, timeout=60)
    producer.begin_transaction()
    producer.produce(topic, b"late")
    producer.flush()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clients, "DECISION_SECONDS", 0)
        assert clients.read_topic(kafka.servers, topic) == []
    commit = threading.Timer(0.5, producer.commit_transaction, [60])
    commit.start()
    records = clients.read_topic(kafka.servers, topic)
    commit.join()
    assert [record.value for record in records] == [b"late"]


@pytest.mark.usefixtures("kafka_installed")
def test_no_broker_outlives_a_killed_parent():
    command = [sys.executable, "-m", "tests.kafka", "--port", "0"]
    with subprocess.Popen(
        command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE, text=True
    ) as parent:
        try:
            port = int(parent.stdout.readline().split(":")[1].split(".")[0])
            assert listening(port)
        finally:
            parent.kill()
    wait_for(lambda: not listening(port), "the broker to go")


def listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
