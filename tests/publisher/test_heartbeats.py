"""Heartbeats and the other optional topics, on real Kafka. Ticks are invented."""

import time
from itertools import pairwise

import pytest
from confluent_kafka import Producer

from adjprice.errors import Refusal
from adjprice.settings import load_settings
from adjprice.store.topics import layout
from tests.kafka import clients
from tests.publisher.rig import trade
from tests.publisher.running import wait_for


def steady_gaps_ms(beats, shard):
    """Between a shard's heartbeats while it stayed caught up. A change is told at once."""
    own = [beat for beat in beats if beat.json["shard"] == shard]
    return [
        later.timestamp_ms - earlier.timestamp_ms
        for earlier, later in pairwise(own)
        if earlier.json["caught_up"] and later.json["caught_up"]
    ]


def test_heartbeats_vouch_only_for_what_is_committed_and_a_stop_takes_that_back(rig, book):
    clients.create_topic(rig.servers, rig.trades)
    first_ns = time.time_ns() - 10**9
    rig.send(*(trade("A", "1", first_ns + n) for n in range(30_000)))
    with rig.service(book=book, shards=2) as service:
        beats = rig.records("heartbeats", lambda got: all(len(steady_gaps_ms(got, n)) >= 2 for n in (0, 1)))
        assert service.metric('adjprice_heartbeat_age_seconds{shard="1"}') < 10
        assert service.stop() == 0
    for beat in beats:
        assert beat.json.keys() == {"shard", "shards", "clock_ns", "newest_trade_ns", "caught_up"}
        assert (beat.key, beat.json["shards"]) == (b"%d" % beat.json["shard"], 2)
        assert beat.headers == {"prices_topic": rig.topics["prices_topic"].encode()}
        assert not beat.json["caught_up"] or beat.json["newest_trade_ns"] == first_ns + 29_999
    assert min(steady_gaps_ms(beats, 0)) > 1900
    assert {beat.key: beat.json["caught_up"] for beat in rig.records("heartbeats")} == {
        b"0": False,
        b"1": False,
    }


def test_a_transaction_left_open_upstream_shows_everywhere_until_it_ends(rig, book):
    with rig.service(book=book, partitions=1) as service:
        service.wait_ready()
        upstream = Producer(clients.config(rig.servers) | {"transactional.id": rig.trades})
        upstream.init_transactions()
        upstream.begin_transaction()
        upstream.produce(rig.trades, trade("A", "66"), partition=0)
        upstream.flush()
        rig.send(*[trade("A", "2")] * 5000)

        def blamed():
            return [line for line in service.logged("held up") if "transaction" in line["cause"]]

        (line,) = wait_for(blamed, "the log line")
        assert f"open on {rig.trades}/0 at offset 0" in line["cause"]
        assert service.get("/readyz")[1]["reasons"] == [f"shard 0: {line['cause']}"]
        service.wait_metric('adjprice_lag_records{shard="0"}', 5001)
        assert (service.metric('adjprice_caught_up{shard="0"}'), service.get("/healthz")[0]) == (0, 200)
        rig.records(
            "heartbeats", lambda beats: [beat.json["caught_up"] for beat in beats[-2:]] == [False] * 2
        )
        upstream.abort_transaction()
        rig.wait_heartbeat(caught_up=True)
        assert rig.traded("A1", until="2.00") == ["2.00"] * 5000


def test_it_prices_without_the_optional_topics_and_takes_one_up_when_it_appears(rig, book):
    for kind in ("trades", "prices", "terms", "memos", "dead_letters", "state"):
        clients.create_topic(rig.servers, rig.topics[f"{kind}_topic"])
    with rig.service(book=book, create_topics=False, quotes=True) as service:
        service.wait_ready()
        rig.send(trade("A", "1"))
        rig.prices("A1", until="1.00")
        assert service.get("/healthz")[1]["missing_topics"].keys() == {"heartbeats", "closes", "quotes"}
        clients.create_topic(rig.servers, rig.topics["heartbeats_topic"])
        rig.wait_heartbeat(caught_up=True)
        rig.send(trade("A", "2"))
        assert rig.traded("A1", until="2.00") == ["1.00", "2.00"]
        assert len(service.logged("prices go on without them")) == 3
        missing = [service.metric(f'adjprice_topic_missing{{kind="{k}"}}') for k in ("heartbeats", "closes")]
        assert (missing, service.metric('adjprice_recoveries_total{shard="0"}')) == ([0, 1], 0)


def test_a_deployment_may_use_a_new_default_name_for_one_of_its_older_topics():
    settings = load_settings(prices_topic="adjusted-closes", trades_topic="a,adjprice-heartbeats")
    assert [settings.optional_topic(kind) for kind in ("heartbeats", "closes")] == [None, None]
    assert layout(settings)["adjusted-closes"] == layout(load_settings())["adjusted-prices"]
    with pytest.raises(Refusal, match="two topic settings both name mine"):
        load_settings(prices_topic="mine", closes_topic="mine")
