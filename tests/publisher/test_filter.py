"""`adjprice filter` on real Kafka. Ticks are invented."""

import asyncio
import re
import time
from random import Random
from types import SimpleNamespace

from confluent_kafka import Producer
from confluent_kafka.admin import NewPartitions

from adjprice.book.folder import open_book
from adjprice.kafka.position import Position
from adjprice.kafka.reader import open_cluster
from adjprice.publisher.context import ShardContext
from adjprice.publisher.filter.downstream import FilteredLane
from adjprice.publisher.metrics import Metrics
from adjprice.settings import Settings
from tests.kafka import clients
from tests.pricing.helpers import at, terms
from tests.publisher.rig import SHORT_SESSION, Rig, trade, write_book
from tests.publisher.running import wait_for

PROGRESS = b"adjprice-filter-progress"


def copies(rig, count):
    def ticks(records):
        return [record for record in records if record.key != PROGRESS]

    return ticks(rig.records("filtered", lambda records: len(ticks(records)) >= count))


def test_prices_are_the_same_with_and_without_it_through_a_kill(rig, tmp_path):
    book = write_book(
        tmp_path / "book", terms("A1", "2020-01-02", "A + 0.5 (B)"), terms("A4", "2020-01-02", "C")
    )
    random, start_ns, sent = Random(1), at("2024-06-03T10:00"), [[], [], []]
    for number in range(9000):
        symbol = random.choice("ABCUVWXYZ")
        odd = (
            {"kind": "halt"}
            if number % 500 == 0
            else {"conditions": ["I"], "tape": "A"}
            if number % 7 == 0
            else {}
        )
        price = "-1" if number % 1000 == 1 else f"10.{random.randrange(100):02}"
        sent[ord(symbol) % 3].append(trade(symbol, price, start_ns + number * 10**6, id=number, **odd))
    stamp_ms = int(time.time() - 3600) * 1000
    clients.create_topic(rig.servers, rig.trades, 3)

    def send(part):
        for partition, values in enumerate(sent):
            rig.send(*values[part], partition=partition, key=b"k", timestamp_ms=stamp_ms)

    send(slice(0, 1500))
    with rig.filter(book=book, session_timeout=SHORT_SESSION, partitions=2) as stage:
        stage.wait_ready()
        send(slice(1500, 2500))
        stage.kill()
        send(slice(2500, None))
        stage.start()
        # The killed filter's word that it had caught up is trusted for a while, so "ready" would not tell.
        held = [[value for value in values if value[12:13] in b"ABC"] for values in sent]
        copied = copies(rig, sum(map(len, held)))
        plain = Rig(rig.servers, {name: f"{topic}-plain" for name, topic in rig.topics.items()})
        plain.topics["trades_topic"] = rig.trades
        with (
            plain.service(book=book, clock="event") as without,
            rig.service(book=book, clock="event", filtered=True, shards=2) as behind,
        ):
            without.wait_ready("active")
            behind.wait_ready("active")
            assert (without.stop(), behind.stop()) == (0, 0)
        assert stage.metric('adjprice_filtered_total{outcome="dropped",partition="0"}') > 0
    for series in ("A1", "A4"):
        assert len(rig.prices(series)) > 500
        assert rig.prices(series) == plain.prices(series)
    letters = [
        sorted((r.value, *r.headers.items()) for r in each.records("dead_letters")) for each in (rig, plain)
    ]
    assert letters[0] == letters[1] != []
    copied = copies(rig, len(copied))
    for partition, values in enumerate(held):
        assert [record.value for record in copied if record.partition == partition] == values
    assert {(record.key, record.timestamp_ms) for record in copied} == {(b"k", stamp_ms)}


def test_shards_know_a_stopped_filter_from_a_quiet_market_and_follow_a_new_partition(rig, book):
    with (
        rig.filter(book=book, partitions=1) as stage,
        rig.service(book=book, filtered=True, partitions=1) as service,
    ):

        def lasting_reason():
            return [each for each in service.get("/readyz")[1]["reasons"] if re.search("stopped|open", each)]

        # Frozen inside a transaction, a filter is blamed for that instead.
        for _ in range(5):
            stage.thaw()
            service.wait_ready("active")
            stage.freeze()
            (reason,) = wait_for(lasting_reason, "it to name the filter")
            if "left a transaction open" not in reason:
                break
        assert reason == f"shard 0: the filter of {rig.trades}/0 has stopped"
        rig.wait_heartbeat(caught_up=False)
        stage.thaw()
        admin = clients.admin(rig.servers)
        admin.create_partitions([NewPartitions(rig.trades, 2)])[rig.trades].result()
        wait_for(
            lambda: len(admin.list_topics(rig.trades).topics[rig.trades].partitions) == 2, "the partition"
        )
        rig.send(trade("A", "1"), partition=1)
        assert rig.traded("A1", until="1.00") == ["1.00"]
        rig.wait_heartbeat(caught_up=True)
        assert stage.stop() == 0


def test_ticks_of_a_symbol_that_the_filter_learns_of_late_are_not_missed(rig, book, tmp_path):
    held = [terms(f"{symbol}1", "2020-01-02", symbol) for symbol in "ABC"]
    own, whole = write_book(tmp_path / "own", held[0]), write_book(tmp_path / "whole", *held)
    with rig.filter(book=own, partitions=1) as stage, rig.service(book=whole, filtered=True, partitions=1):
        stage.wait_ready("active")
        rig.send(*(trade(symbol, price) for price in ("1", "1.01") for symbol in "CBA"))
        rig.prices("A1", until="1.01")
        write_book(own, *held[:2])
        assert rig.traded("B1", until="1.01") == ["1.00", "1.01"]
        assert stage.stop() == 0
        write_book(own, *held)
        rig.send(trade("C", "1.02"))
        stage.start()
        assert rig.traded("C1", until="1.02") == ["1.00", "1.01", "1.02"]
    assert sorted(int(record.headers["adjprice-offset"]) for record in copies(rig, 7)) == list(range(7))


def test_a_deployment_moves_behind_a_filter_and_back_without_losing_or_repeating_a_tick(rig, book):
    def send(price):
        # All at one time and without ids, so that a repeat would be priced again.
        rig.send(trade("Z", "1"), trade("A", price, moment_ns))

    moment_ns = time.time_ns()
    with rig.service(book=book, partitions=1) as service:
        service.wait_ready()
        send("1")
        rig.prices("A1", until="1.00")
        with rig.filter(book=book) as stage:
            stage.wait_ready("active")
            for filtered, before, between in ((True, "1.01", "1.02"), (False, "1.03", "1.04")):
                send(before)
                rig.prices("A1", until=before)
                assert service.stop() == 0
                send(between)
                service.start(filtered=filtered).wait_ready("active")
        assert rig.traded("A1", until="1.04") == ["1.00", "1.01", "1.02", "1.03", "1.04"]


def test_two_filters_share_the_partitions_and_one_takes_over_from_the_other(rig, book):
    def share(stage):
        return [
            number for number in range(2) if f'caught_up{{shard="{number}"}} 1' in stage.get("/metrics")[1]
        ]

    def send(part):
        for partition in range(2):
            rig.send(*values[part], partition=partition)

    values = [trade("AZ"[number % 2], "1", id=number) for number in range(600)]
    clients.create_topic(rig.servers, rig.trades, 2)
    settings = {"book": book, "partitions": 2, "session_timeout": SHORT_SESSION}
    with rig.filter(**settings) as first, rig.filter(**settings) as second:
        send(slice(0, 200))
        wait_for(lambda: sorted([share(first), share(second)]) == [[0], [1]], "each to have a partition")
        assert len(first.logged("partitions assigned")[-1]["partitions"]) == 1
        send(slice(200, 400))
        first.kill()
        send(slice(400, None))
        wait_for(lambda: share(second) == [0, 1], "the other to take over")
        copied = copies(rig, 600)
    for partition in range(2):
        assert [record.value for record in copied if record.partition == partition] == values[::2]


def test_a_large_bad_record_is_cut_and_a_large_good_one_is_named_with_the_remedy(rig, book):
    topic = rig.topics["filtered_topic"]
    clients.create_topic(rig.servers, topic, settings={"max.message.bytes": "5000"})
    junk, good = b"x" * 2_000_000, trade("A", "1.01", note="n" * 9000)
    with (
        rig.filter(book=book, partitions=1) as stage,
        rig.service(book=book, filtered=True, partitions=1),
    ):
        stage.wait_ready("active")
        rig.send(junk, trade("A", "1"), settings={"compression.type": "zstd", "message.max.bytes": 3_000_000})
        rig.prices("A1", until="1.00")
        (letter,) = rig.records("dead_letters", len)
        assert (int(letter.headers["truncated"]), int(letter.headers["offset"])) == (len(junk), 0)
        rig.send(good, trade("A", "1.02"))
        named = f"offset 2 of {rig.trades}/0 is too large for topic {topic}"
        remedy = re.compile(re.escape(named) + r"; raise .* max.message.bytes to (\d+)")
        wait_for(lambda: remedy.search(stage.output), "it to name the record")
        wait_for(lambda: named in " ".join(stage.get("/readyz")[1]["reasons"]), "/readyz to name it")
        clients.configure_topic(rig.servers, topic, "max.message.bytes", remedy.search(stage.output)[1])
        assert rig.traded("A1", until="1.02") == ["1.00", "1.01", "1.02"]


def test_a_transaction_left_open_on_one_partition_is_named_and_stops_no_other(rig, book):
    clients.create_topic(rig.servers, rig.trades, 2)
    options = {"transactional.id": rig.trades, "transaction.timeout.ms": 600_000}
    feed = Producer(clients.config(rig.servers) | options)
    feed.init_transactions()
    feed.begin_transaction()
    feed.produce(rig.trades, trade("A", "1.01"), partition=0)
    feed.flush()
    with rig.filter(book=book, partitions=2), rig.service(book=book, filtered=True, partitions=2) as service:
        named = f"left a transaction open on {rig.trades}/0 at offset 0"
        wait_for(lambda: named in str(service.get("/readyz")), "it to name the transaction")
        rig.send(trade("A", "1", time.time_ns() - 600 * 10**9), partition=1)
        rig.prices("A1", until="1.00")
        assert not any(beat.json["caught_up"] for beat in rig.records("heartbeats", len))
        feed.commit_transaction()
        assert rig.traded("A1", until="1.01") == ["1.00", "1.01"]
        service.wait_ready()


def test_copies_and_resent_letters_keep_their_time_where_topics_limit_a_records_age(rig, book):
    limit, stamp_ms = "message.timestamp.before.max.ms", int(time.time() - 600) * 1000
    clients.create_topic(rig.servers, rig.trades)
    clients.create_topic(rig.servers, rig.topics["filtered_topic"], settings={limit: "120000"})
    # More than one batch, and ticks with no time of their own.
    rig.send(*[trade("A", "1", padding="x" * 300_000)] * 4, b"{", trade("A", "1.01"), timestamp_ms=stamp_ms)
    clients.configure_topic(rig.servers, rig.trades, limit, 120_000)
    with (
        rig.filter(book=book, partitions=1) as stage,
        rig.service(book=book, filtered=True, partitions=1, start_from="earliest"),
    ):
        assert rig.prices("A1", until="1.01")[-1]["legs"][0]["time_ns"] == stamp_ms * 10**6
        assert limit in stage.output
        rig.records("dead_letters", len)
        assert rig.command("dead-letters", "resend", "--all").returncode == 0
        found = rig.records("dead_letters", lambda records: sum(r.value == b"{" for r in records) == 2)
    assert [int(each.headers["timestamp_ms"]) for each in found if each.value] == [stamp_ms] * 2
    # An earlier release would go by a copy's own timestamp, so it must meet format 2 before any copy.
    records = rig.records("filtered")
    first_copy = next(index for index, record in enumerate(records) if record.key != PROGRESS)
    assert records[first_copy - 1].json["format"] == 2


async def test_a_slow_shard_does_not_blame_its_filter(rig, book):
    late_seconds = 0
    context = ShardContext(
        Settings(bootstrap_servers=rig.servers, kafka_timeout=30, **rig.topics),
        SimpleNamespace(book=open_book(book)),
        Metrics(),
        lambda: time.time_ns() + late_seconds * 10**9,
        lambda: time.monotonic() + late_seconds,
    )
    lane = FilteredLane(Position(rig.topics["filtered_topic"], 0, 0), rig.trades, context)
    with rig.filter(book=book, partitions=1) as stage:
        stage.wait_ready("active")
        async with open_cluster(context.settings) as cluster, asyncio.timeout(60):
            while not lane.is_current(time.monotonic()):
                for fetched in (await cluster.poll({lane.place: lane.next_offset}, 1, hurry=False)).values():
                    lane.ticks_among(fetched.records)
                    lane.answered(fetched, time.monotonic())
    late_seconds = 20
    assert (lane.complete, lane.obstacle, lane.is_current(context.monotonic())) == (True, None, False)
