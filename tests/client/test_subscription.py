"""The Python API on real Kafka. The test plays the service, with invented records."""

import asyncio
import socket
import threading
import time
from contextlib import contextmanager
from datetime import UTC, datetime
from decimal import Decimal

import pytest
from confluent_kafka import Producer

import adjprice
from adjprice.client import follower as subscribe
from adjprice.client import follower_thread as stream
from adjprice.client import trust
from adjprice.client.heartbeats import Heartbeats
from tests.client.helpers import SECOND, heartbeat, price
from tests.kafka import clients
from tests.kafka.cluster import Cluster
from tests.publisher.running import wait_for


class Stage:
    def __init__(self, servers, topics):
        self.servers, self.topics, self.topic = servers, topics, topics["prices_topic"]
        clients.create_topic(servers, self.topic)

    def subscribe(self, *series, **settings):
        return adjprice.subscribe(*series, bootstrap_servers=self.servers, **self.topics | settings)

    def publish(self, *seqs, series="A1", **changed):
        values = [price(series, seq, time.time_ns(), **changed) for seq in seqs]
        clients.produce(self.servers, self.topic, values, key=series)

    @contextmanager
    def open_transaction(self):
        producer = Producer(clients.config(self.servers) | {"transactional.id": self.topic})
        producer.init_transactions(60)
        producer.begin_transaction()
        producer.produce(self.topic, price("A1", 666, time.time_ns()), "A1")
        assert producer.flush(60) == 0
        yield
        producer.abort_transaction(60)


@pytest.fixture(autouse=True)
def patience(monkeypatch):
    """So that a busy machine casts no doubt. A test of such a doubt shortens the limit once it is set up."""
    monkeypatch.setattr(subscribe, "BEHIND_SECONDS", 60)
    monkeypatch.setattr(trust, "SILENCE_NS", 60 * SECOND)


@pytest.fixture
def stage(kafka, topics):
    return Stage(kafka.servers, topics)


def brief(price):
    return price.seq, price.doubt, price.repeated


def test_it_gives_the_latest_then_each_new_one_and_counts_a_gap(stage, caplog):
    stage.publish(1, 2)
    stage.publish(1, series="B1")
    with stage.subscribe("a1") as subscription:
        prices = iter(subscription)
        first = next(prices)
        assert (first.seq, first.price, first.good, list(subscription.latest)) == (
            2,
            Decimal("2.50"),
            True,
            ["A1"],
        )
        assert abs(datetime.now(UTC) - first.as_of).total_seconds() < 120
        assert "count as live until their valid_until_ns" in caplog.text
        stage.publish(3, 4, 7)
        assert [(each.seq, each.missed) for each in (next(prices) for _ in range(3))] == [
            (3, 0),
            (4, 0),
            (7, 2),
        ]
        last = subscription.latest["A1"]
        assert last.good
    assert (last.doubt, list(prices)) == ("the subscription has ended", [])


def test_a_price_in_hand_is_not_good_once_a_record_that_is_not_understood_follows_it(stage):
    stage.publish(1)
    with stage.subscribe() as subscription:
        prices = iter(subscription)
        held = next(prices)
        stage.publish(2)
        assert (next(prices).good, held.good) == (True, True)
        stage.publish(3, status="a_new_status", flags=["a_new_flag"])
        assert next(prices).doubt == "a_new_status: a_new_flag"
        stage.publish(4)
        assert (next(prices).good, held.doubt) == (True, "a newer record has replaced it")
        clients.produce(stage.servers, stage.topic, b"{}", key="A1")
        assert brief(next(prices)) == (4, "its newest record cannot be read", True)


async def test_asyncio_is_told_when_a_price_lapses_with_no_new_record(stage, monkeypatch):
    now_ns = time.time_ns()
    monkeypatch.setattr(Heartbeats, "now_ns", lambda _: now_ns)
    async with stage.subscribe() as subscription, asyncio.timeout(60):
        stage.publish(1, valid_until_ns=now_ns + 3 * SECOND)
        seen = []
        async for each in subscription:
            seen.append((each.seq, each.good, each.repeated))
            now_ns += 3 * SECOND
            if each.repeated:
                subscription.close()
    assert seen == [(1, True, False), (1, False, True)]


def test_heartbeats_take_a_price_out_and_bring_it_back(stage):
    def beat(**fields):
        clients.produce(stage.servers, stage.topics["heartbeats_topic"], heartbeat(time.time_ns(), **fields))

    clients.create_topic(stage.servers, stage.topics["heartbeats_topic"])
    stage.publish(1)
    beat(caught_up=False)
    with stage.subscribe() as subscription:
        prices = iter(subscription)
        assert brief(next(prices)) == (1, "the service has not caught up with the trades", False)
        beat()
        assert brief(next(prices)) == (1, None, True)


def test_an_open_transaction_shows_nothing_and_what_it_holds_up_is_not_trusted(stage, monkeypatch):
    stage.publish(1)
    with stage.subscribe() as subscription:
        prices = iter(subscription)
        assert next(prices).good
        with stage.open_transaction():
            stage.publish(2)
            monkeypatch.setattr(subscribe, "BEHIND_SECONDS", 3)
            assert brief(next(prices)) == (1, "the newest prices have not been read", True)
        assert next(each for each in prices if not each.repeated).seq == 2
        wait_for(lambda: subscription.latest["A1"].good, "the price to be good again")


def test_a_slow_loop_loses_nothing_and_with_no_loop_the_latest_keeps_up(stage, monkeypatch):
    monkeypatch.setattr(stream, "MOST_WAITING", 5)
    stage.publish(1)
    with stage.subscribe() as subscription:
        seen = []
        for each in subscription:
            seen.append(each.seq)
            if each.seq == 1:
                stage.publish(*range(2, 21))
                stage.publish(*range(21, 41))
            if each.seq == 40:
                break
        assert list(dict.fromkeys(seen)) == list(range(1, 41))
        stage.publish(*range(41, 61))
        stage.publish(*range(61, 81))
        wait_for(lambda: subscription.latest["A1"].seq == 80, "the latest")
        wait_for(
            lambda: len(waiting := subscription._stream._waiting) == 1 and waiting[0].record.seq == 80,
            "the rest to be dropped",
        )
        assert next(iter(subscription)).missed == 39


def test_it_starts_again_on_a_recreated_topic(stage, rig):
    stage.publish(1, 2, 3)
    with stage.subscribe() as subscription:
        rig.recreate("prices", 1)
        stage.publish(1, price="9.00")
        wait_for(lambda: (last := subscription.latest["A1"]).good and last.price == 9, "the new record")


def test_it_trusts_nothing_without_kafka_and_carries_on_where_it_was(kafka_installed, topics, monkeypatch):
    with Cluster() as broker:
        stage = Stage(broker.servers, topics)
        stage.publish(1)
        with stage.subscribe(kafka_timeout=5) as subscription:
            prices = iter(subscription)
            assert next(prices).good
            broker.freeze()
            monkeypatch.setattr(subscribe, "BEHIND_SECONDS", 3)
            assert next(prices).doubt in ("Kafka does not answer", "the newest prices have not been read")
            with pytest.raises(adjprice.Refusal, match="Kafka at"), stage.subscribe(kafka_timeout=1):
                pass
            wait_for(lambda: subscription.latest["A1"].doubt == "Kafka does not answer", "it to blame Kafka")
            broker.thaw()
            stage.publish(2, 3)
            fresh = (each for each in prices if not each.repeated)
            assert [next(fresh).seq, next(fresh).seq] == [2, 3]
            wait_for(lambda: subscription.latest["A1"].good, "the price to be good again")


def test_mistakes_are_named(stage):
    stage.publish(1)
    with (
        pytest.raises(adjprice.Refusal, match="A is a leg, not a series; it is held by A1"),
        stage.subscribe("A"),
    ):
        pass
    with pytest.raises(TypeError, match="'servers', which is not a setting"):
        adjprice.subscribe(servers="localhost:9092")
    with pytest.raises(TypeError, match="each series by itself"):
        adjprice.subscribe(["A1"])
    with pytest.raises(RuntimeError, match="enter the subscription first"):
        iter(stage.subscribe())


async def test_a_task_that_is_cancelled_while_it_enters_leaves_no_thread_behind():
    async def enter(port):
        async with adjprice.subscribe(bootstrap_servers=f"127.0.0.1:{port}", kafka_timeout=600):
            pass

    before = set(threading.enumerate())
    with socket.create_server(("127.0.0.1", 0)) as silent:
        silent.settimeout(60)
        entering = asyncio.create_task(enter(silent.getsockname()[1]))
        with (await asyncio.to_thread(silent.accept))[0]:
            (thread,) = (each for each in set(threading.enumerate()) - before if each.name == "adjprice")
            entering.cancel()
            await asyncio.wait([entering])
            thread.join(60)
            assert (entering.cancelled(), thread.is_alive()) == (True, False)
