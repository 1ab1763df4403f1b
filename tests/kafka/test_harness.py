"""Other tests lean on these properties of the harness."""

import socket
import subprocess
import sys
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
