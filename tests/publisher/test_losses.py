"""What does not add up in Kafka is reported, and never guessed past."""

import json

import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from adjprice.store.state import FORMAT
from tests.kafka import clients
from tests.publisher.rig import trade
from tests.publisher.running import wait_for


@pytest.fixture
def stopped(rig, book):
    """A service that has priced two trades."""
    with rig.service(book=book, partitions=1) as service:
        service.wait_ready()
        rig.send(trade("A", "1"), trade("A", "2"))
        rig.prices("A1", until="2.00")
        assert service.stop() == 0
        yield service


def test_ticks_lost_to_retention_stop_it_until_the_loss_is_accepted(rig, stopped):
    rig.send(trade("A", "3"), trade("A", "4"))
    admin = clients.admin(rig.servers)
    for deletion in admin.delete_records([TopicPartition(rig.trades, 0, 3)]).values():
        deletion.result()
    assert "lost offsets 2 to 2 to retention" in rig.refusal(stopped)
    stopped.start(accept_data_loss=True)
    assert rig.traded("A1", until="4.00") == ["1.00", "2.00", "4.00"]


def test_a_recreated_trades_topic_is_noticed_even_once_it_is_longer_than_the_old(rig, stopped):
    rig.recreate("trades", 1)
    assert "was recreated or cut short" in rig.refusal(stopped)
    rig.send(*(trade("A", price) for price in "789"))
    assert "holds another record" in rig.refusal(stopped)


def test_a_recreated_prices_topic_gets_the_last_records_again(rig, stopped):
    last = rig.prices("A1")[-1]
    rig.recreate("prices", 1)
    assert "are gone" in rig.refusal(stopped)
    stopped.start(accept_data_loss=True).wait_ready()
    assert [record.json for record in rig.records("prices") if record.key == b"A1"] == [last]


def test_a_recreated_memo_topic_is_noticed(rig, stopped):
    clients.produce(rig.servers, rig.topics["memos_topic"], b'{"format": 1, "withdraw": ["T1"]}', key=b"k")
    stopped.start()
    rig.records("prices", lambda records: records[-1].json["status"] == "retired")
    stopped.stop()
    rig.recreate("memos", 1)
    assert "published changes to the book are gone" in rig.refusal(stopped)


def test_state_that_does_not_fit_stops_it(rig, stopped):
    state = rig.topics["state_topic"]
    assert "Set ADJPRICE_SHARDS=1 to carry on" in rig.refusal(stopped, shards=2)
    clients.produce(rig.servers, state, json.dumps({"format": FORMAT + 1}).encode(), key=b"shard")
    assert "from a newer adjprice" in rig.refusal(stopped, shards=1)
    clients.produce(rig.servers, state, b"{", key=b"shard")
    assert "cannot be read" in rig.refusal(stopped)
    rig.recreate("state", 1)
    assert "seq would repeat" in rig.refusal(stopped)


def test_state_behind_a_hanging_transaction_is_waited_for(rig, stopped):
    stranger = Producer(clients.config(rig.servers) | {"transactional.id": rig.trades})
    stranger.init_transactions()
    stranger.begin_transaction()
    stranger.produce(rig.topics["state_topic"], b"{}", b"shard", 0)
    stranger.flush()
    stopped.start()
    wait_for(lambda: "has an open transaction" in str(stopped.get("/readyz")), "it to say why it waits")
    stranger.abort_transaction()
    stopped.wait_ready()


def test_published_memos_are_missed_when_their_topic_is_misnamed_or_they_expire(rig, stopped, book):
    assert rig.command("memo", "withdraw", "T1", "--publish", book=book).returncode == 0
    stopped.start().wait_ready()
    wait_for(lambda: rig.prices("A4")[-1]["status"] == "retired", "A4 to retire")
    assert stopped.stop() == 0
    memos = rig.topics["memos_topic"]
    assert f"was {memos} and is now {memos}x" in rig.refusal(stopped, memos_topic=f"{memos}x")
    admin = clients.admin(rig.servers)
    policy = ConfigEntry("cleanup.policy", "delete", incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource("topic", memos, incremental_configs=[policy])
    admin.incremental_alter_configs([resource])[resource].result()
    wait_for(
        lambda: not next(iter(admin.delete_records([TopicPartition(memos, 0, 1)]).values())).exception(),
        "expiry",
    )
    assert "lost offsets 0 to 0 to retention, so published" in rig.refusal(stopped, memos_topic=memos)
    for accept in (True, False):
        stopped.start(accept_data_loss=accept).wait_ready()
        assert stopped.stop() == 0


def test_a_topic_that_was_left_out_for_a_while_is_read_on_from_where_it_was(rig, stopped):
    stopped.start(trades_topic=f"{rig.trades}x").wait_ready()
    assert stopped.stop() == 0
    rig.send(trade("A", "3"))
    stopped.start(trades_topic=rig.trades, start_from="latest")
    assert rig.traded("A1", until="3.00") == ["1.00", "2.00", "3.00"]
