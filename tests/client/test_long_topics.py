"""What a look-up reads of a long topic on real Kafka. All records are invented."""

import time
import uuid
from contextlib import closing
from datetime import UTC, date, timedelta

import pytest
from confluent_kafka import Consumer, Producer, TopicPartition
from typer.testing import CliRunner

from adjprice.cli import closes as closes_command
from adjprice.cli.main import app
from adjprice.errors import Refusal
from adjprice.kafka.reader import Cluster
from adjprice.times import at_market, to_ns
from tests.client.helpers import SECOND, close, price
from tests.kafka import clients
from tests.publisher.running import wait_for

SERIES = [f"S{number}" for number in range(40)]
LAST_DAY, NOON_NS = date(2024, 12, 31), 1_700_000_000 * SECOND


@pytest.fixture
def fetches(monkeypatch):
    """How many records each fetch brought."""
    sizes, read = [], Cluster.read

    async def counted(cluster, partition, offset):
        fetched = await read(cluster, partition, offset)
        sizes.append(len(fetched.records))
        return fetched

    monkeypatch.setattr(Cluster, "read", counted)
    return sizes


def run(kafka, *arguments, **settings):
    settings |= {"bootstrap_servers": kafka.servers, "state_topic": "absent"}
    variables = {f"ADJPRICE_{name.upper()}": value for name, value in settings.items()}
    return CliRunner().invoke(app, list(map(str, arguments)), env=variables)


def test_a_time_that_compaction_has_removed_is_refused_without_walking_the_hole(kafka, fetches):
    topic = uuid.uuid4().hex
    eager = {"cleanup.policy": "compact", "segment.ms": "100", "min.cleanable.dirty.ratio": "0"}
    clients.create_topic(kafka.servers, topic, settings=eager)
    for seq in (1, 2, 3):
        clients.produce(kafka.servers, topic, price("A1", seq, NOON_NS + seq * SECOND), key="A1")
        clients.produce(kafka.servers, topic, [b"{}"] * 40_000, key="B1")

    def compacted():
        with closing(Consumer(clients.config(kafka.servers) | {"group.id": topic})) as consumer:
            consumer.assign([TopicPartition(topic, 0, 0)])
            return consumer.poll(60).value() == price("A1", 3, NOON_NS + 3 * SECOND)

    # The newest segment is never compacted, so another is begun.
    clients.produce(kafka.servers, topic, b"{}", key="B1", timestamp_ms=time.time_ns() // 10**6 + 1000)
    wait_for(compacted, "the broker to compact")
    result = run(kafka, "history", "A1", "--from", NOON_NS + 2 * SECOND, prices_topic=topic)
    assert isinstance(result.exception, Refusal)
    assert "compaction has removed records of A1 (seq 1 to 2)" in str(result.exception)
    assert len(fetches) < 25


def sessions(years):
    days = (LAST_DAY - timedelta(back) for back in reversed(range(365 * years)))
    return [day for day in days if day.weekday() < 5]


@pytest.fixture(scope="module")
def topics(kafka):
    """By years. Each close of S0 is revised five sessions later."""
    names = {years: uuid.uuid4().hex for years in (1, 10)}
    producer = Producer(
        clients.config(kafka.servers)
        | {"batch.size": 16_000, "linger.ms": 5000, "queue.buffering.max.messages": 0}
    )
    for years, topic in names.items():
        clients.create_topic(kafka.servers, topic, settings={"retention.ms": "-1"})
        days = sessions(years)
        for number, day in enumerate(days):
            revised = [("S0", days[number - 5], 2)] if number >= 5 else []
            for series, session, revision in [*revised, *((series, day, 1) for series in SERIES)]:
                written_ms = to_ns(at_market(day, UTC)) // 10**6
                value = close(series, session, revision)
                producer.produce(topic, value, f"{series}|{session}", timestamp=written_ms)
        assert producer.flush(60) == 0
    return names


@pytest.mark.parametrize("clock", ["wall", "event"])
def test_a_days_closes_cost_about_the_same_in_one_year_and_in_ten(kafka, topics, fetches, clock):
    read = {}
    for years, topic in topics.items():
        day = sessions(years)[len(sessions(years)) // 3]
        result = run(kafka, "closes", "--date", day, closes_topic=topic, clock=clock)
        expected = [close(series, day, 2 if series == "S0" else 1) for series in sorted(SERIES)]
        assert result.stdout.encode().splitlines() == expected
        read[years] = sum(fetches)
        fetches.clear()
    # Under an event clock the day is found by halving, which takes three or four more fetches.
    assert read[10] < read[1] * (1.2 if clock == "wall" else 2.5)


def test_closes_are_printed_while_the_topic_is_read(kafka, topics, fetches, monkeypatch):
    printed = []

    def write(values):
        printed.append((sum(fetches), len(values)))

    monkeypatch.setattr(closes_command, "start_printing", lambda *_: write)
    assert run(kafka, "closes", closes_topic=topics[1]).exit_code == 0
    assert sum(count for _, count in printed) == len(sessions(1)) * len(SERIES)
    assert printed[0][0] < sum(fetches) / 3


def test_a_reader_without_the_state_is_told_that_it_took_the_shards_on_trust(kafka, topics):
    asking = ("closes", "--date", sessions(1)[50])
    assert "set ADJPRICE_SHARDS" in run(kafka, *asking, closes_topic=topics[1]).stderr
    assert run(kafka, *asking, closes_topic=topics[1], shards="1").stderr == ""
