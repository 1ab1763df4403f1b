"""`adjprice run` on real Kafka. Ticks are invented, except in the test of the real day."""

import csv
import gzip
import json
import math
import time
from datetime import UTC, datetime
from fractions import Fraction

from confluent_kafka import ConsumerGroupTopicPartitions, Producer
from confluent_kafka.admin import ConfigResource, NewPartitions

from tests.kafka import clients
from tests.pricing.helpers import at, terms
from tests.publisher.rig import trade, write_book
from tests.publisher.running import adjprice, wait_for


def test_a_settlement_swaps_by_itself_and_a_restart_keeps_legs_and_seq(rig):
    with rig.service(clock="event") as service:
        service.wait_ready()
        rig.send(trade("DM", "6.90", "2021-11-17T16:00:00-05:00"))
        assert rig.prices("DM1", until="23.28")[-1]["provisional"]
        rig.send(trade("SpinCo", "12.50", "2021-11-18T09:30:00-05:00"), partition=1)
        swapped = rig.prices("DM1", until="23.27")[-1]
        assert (swapped["cause"], swapped["memo"], swapped["exact"]) == ("terms", "49608", "23.2745")
        rig.send(trade("DM", "7.00", "2021-11-17T16:01:00-05:00"), partition=2)
        assert rig.prices("DM1", until="23.49")[-1]["formula"] == "2.14 (DM) + 8.5085"
        assert service.stop() == 0

        service.start().wait_ready()
        rig.send(trade("FTI", "8.00", "2021-11-18T09:31:00-05:00"), partition=3)
        assert [record["status"] for record in rig.prices("FTI1", until="10.50")] == ["unpriced"] * 2 + [
            "live"
        ]
        assert [record.json["memo"] for record in rig.records("terms") if record.key == b"DM1"] == [
            "49584",
            "49608",
        ]
        assert service.stop() == 0
        assert "written with clock=event" in rig.refusal(service, clock="wall")
        assert "To start afresh" in service.output


def test_the_real_day_gives_the_same_prices_by_kafka_by_replay_and_in_fractions(rig, shared, tmp_path):
    noon = "2013-10-07T12:00:00-04:00"
    book = write_book(
        tmp_path / "book",
        terms("PAIR1", "2013-10-07", "0.3333 (IBM) + 1.2575 (AIG) + 2.50"),
        terms("PAIR1", noon, "0.33 (IBM) + 1.25 (AIG) + 3.4712", event="settlement"),
    )
    day = shared / "ticks/ibm-aig-2013-10-07.csv.gz"
    with gzip.open(day, "rt") as file:
        rows = list(csv.DictReader(file))
    last, expected = {}, []
    for row in rows:
        last[row["symbol"]] = Fraction(row["price"])
        ibm, aig, cash = ("0.3333", "1.2575", "2.50") if row["time"] < noon else ("0.33", "1.25", "3.4712")
        exact = len(last) == 2 and Fraction(ibm) * last["IBM"] + Fraction(aig) * last["AIG"] + Fraction(cash)
        expected.append((at(row["time"]), exact and Fraction(math.floor(exact * 100 + Fraction(1, 2)), 100)))

    def traded(records):
        return [
            (r["as_of_ns"], bool(r["price"]) and Fraction(r["price"]))
            for r in records
            if r["cause"] == "trade"
        ]

    replayed = adjprice("replay", day, "--book", book, "--format", "jsonl")
    assert traded(map(json.loads, replayed.stdout.splitlines())) == expected

    clients.create_topic(rig.servers, rig.trades, 3)
    for partition, symbol in ((0, "IBM"), (2, "AIG")):
        rig.send(*(json.dumps(row).encode() for row in rows if row["symbol"] == symbol), partition=partition)
    with rig.service(clock="event", book=book) as service:
        service.wait_ready()
        streamed = traded(rig.prices("PAIR1"))
    assert len(streamed) == len(expected)
    assert dict(streamed) == dict(expected)


def test_bad_ticks_become_dead_letters_and_the_stream_goes_on(rig, book):
    bad = [b"not json", b'{"symbol": "A"}', *(trade("A", price) for price in ("0", "-1", "NaN", "1e999999"))]
    bad += [trade("A", "1", "2021-11-18T16:00:00"), trade("A", "1", "2199-01-01T00:00:00Z"), b"x" * 990_000]
    with rig.service(book=book, shards=2) as service:
        service.wait_ready()
        rig.send(*bad, None, trade("NOBODY", "1"), trade("A", "5"))
        assert rig.traded("A1", until="5.00") == rig.traded("A4", until="5.00") == ["5.00"]
        letters = rig.records("dead_letters", lambda records: len(records) >= len(bad))
        assert [letter.value for letter in letters] == [*bad[:-1], b"x" * 950_000]
        assert [int(letter.headers["offset"]) for letter in letters] == list(range(len(bad)))
        assert b"future" in letters[-2].headers["reason"]
        assert letters[-1].headers["truncated"] == b"990000"
        for outcome in ("unheld", "tombstone", "priced"):
            service.wait_metric(f'adjprice_ticks_total{{outcome="{outcome}",shard="0"}}', 1)


def test_under_the_wall_clock_terms_swap_and_prices_go_stale_in_a_quiet_market(rig, book):
    with rig.service(book=book, stale_after="4s") as service:
        service.wait_ready()
        rig.send(
            trade("A", "1", "2021-01-04T10:00:00Z"), trade("A", "2", "2021-01-04T10:00:01Z"), trade("A", "5")
        )
        rig.prices("A1", until="5.00")
        swap = datetime.fromtimestamp(int(time.time()) + 3, UTC).isoformat()
        write_book(book, terms("A1", "2020-01-02", "A") + terms("A1", swap, "A + 0.25", event="settlement"))
        wait_for(lambda: rig.prices("A4", until="5.00")[-1]["cause"] == "clock", "A4 to go stale")
        swapped = next(record for record in rig.prices("A1", until="5.25") if record["price"] == "5.25")
        assert swapped["cause"] == "terms"
        assert swapped["as_of_ns"] >= at(swap)
        assert rig.prices("A4")[-1]["status"] == "stale"
        assert len(service.logged("clock=event")) == 1
        assert service.wait_ready().get("/healthz")[0] == 200


def test_topics_are_created_with_their_cleanup_policy_or_named_when_missing(rig):
    with rig.service(create_topics=False) as service:
        assert service.wait_exit() == 1
        assert f"topic {rig.topics['state_topic']} does not exist" in service.output
        service.start(create_topics=True, quotes=True, filtered=True)
        wait_for(lambda: service.logged("restored"), "it to start")
    admin = clients.admin(rig.servers)
    answers = admin.describe_configs([ConfigResource("topic", name) for name in rig.topics.values()])
    configs = {resource.name: answer.result() for resource, answer in answers.items()}
    compacted = {
        setting for setting, name in rig.topics.items() if configs[name]["cleanup.policy"].value == "compact"
    }
    assert compacted == rig.topics.keys() - {"trades_topic", "filtered_topic", "dead_letters_topic"}
    assert configs[rig.topics["prices_topic"]]["min.compaction.lag.ms"].value == "86400000"


def test_it_reads_several_topics_every_codec_transactions_and_new_partitions(rig, book):
    second = f"{rig.trades}-2"
    with rig.service(book=book, trades_topic=f"{rig.trades},{second}", partitions=1) as service:
        service.wait_ready()
        for number, codec in enumerate(("gzip", "snappy", "lz4", "zstd"), 1):
            producer = Producer(clients.config(rig.servers) | {"compression.type": codec})
            producer.list_topics(second)
            # Padded, since a batch that would not shrink is sent as it is.
            producer.produce(second, trade("A", str(number), note="x" * 500))
            producer.flush()
        upstream = Producer(clients.config(rig.servers) | {"transactional.id": second})
        upstream.init_transactions()
        upstream.list_topics(second)
        for price, end in (("66", upstream.abort_transaction), ("5", upstream.commit_transaction)):
            upstream.begin_transaction()
            upstream.produce(second, trade("A", price))
            upstream.flush()
            end()
        rig.prices("A1", until="5.00")
        admin = clients.admin(rig.servers)
        admin.create_partitions([NewPartitions(rig.trades, 2)])[rig.trades].result()
        wait_for(
            lambda: len(admin.list_topics(rig.trades).topics[rig.trades].partitions) == 2, "the partition"
        )
        rig.send(trade("A", "6"), partition=1)
        assert rig.traded("A1", until="6.00") == ["1.00", "2.00", "3.00", "4.00", "5.00", "6.00"]

        def reported():
            group = f"{rig.topics['state_topic']}-shard-0"
            offsets = admin.list_consumer_group_offsets([ConsumerGroupTopicPartitions(group)])[group].result()
            return {(place.topic, place.partition): place.offset for place in offsets.topic_partitions}

        wait_for(lambda: reported().get((rig.trades, 1)) == 1, "the offsets for lag monitors")


def test_a_first_start_begins_where_it_is_told_and_a_restart_where_it_stopped(rig, book):
    clients.create_topic(rig.servers, rig.trades, 2)
    rig.send(trade("A", "1"), timestamp_ms=int((time.time() - 7200) * 1000))
    rig.send(trade("A", "2"))
    with rig.service(book=book, start_from="1h") as service:
        assert service.wait_ready().stop() == 0
        rig.send(trade("A", "3"))
        service.start(start_from="latest")
        assert rig.traded("A1", until="3.00") == ["2.00", "3.00"]


def test_conflation_publishes_the_newest_price_when_an_event_clock_stops(rig, book):
    clients.create_topic(rig.servers, rig.trades)
    # Within the band, since a new flag is never held back.
    rig.send(*(trade("A", f"1.0{n}", f"2021-01-04T10:00:00.{n}Z", id=n) for n in range(1, 6)))
    with rig.service(book=book, clock="event", conflate="1s") as service:
        assert rig.traded("A1", until="1.05") == ["1.01", "1.05"]
        service.stop()
        rig.send(trade("A", None, "2021-01-04T10:01:00Z", id=5, kind="cancel"))
        service.start()
        assert rig.prices("A1", until="1.04")[-1]["cause"] == "bust"


def test_under_an_event_clock_neither_unheld_ticks_nor_a_timeless_cancel_upset_the_merge(rig):
    clients.create_topic(rig.servers, rig.trades, 3)
    rig.send(
        trade("DM", "9.00", "2021-11-17T10:00:00-05:00", id=1),
        trade("DM", None, id=1, kind="cancel"),
        trade("DM", "6.90", "2021-11-17T11:00:00-05:00"),
    )
    rig.send(trade("CRM", "300", "2021-11-18T10:00:00-05:00"), partition=1)

    def swapped_while_unheld_ticks_flow():
        rig.send(trade("ZZZ", "1", "2021-11-18T10:00:00-05:00"), partition=2)
        return service.get("/v1/prices/DM1")[1].get("memo") == "49608"

    with rig.service(clock="event", idle_wait=2) as service:
        wait_for(swapped_while_unheld_ticks_flow, "the swap")
    assert [record["price"] for record in rig.prices("DM1")] == [None, "27.77", None, "23.28", "23.27"]


def test_a_vendors_error_frame_is_logged_and_counted(rig, book):
    with rig.service(book=book, feed="alpaca") as service:
        service.wait_ready()
        rig.send(b'[{"T": "error", "code": 406, "msg": "connection limit exceeded"}]')
        service.wait_metric('adjprice_ticks_total{outcome="error",shard="0"}', 1)
        assert len(service.logged("connection limit exceeded")) == 1
