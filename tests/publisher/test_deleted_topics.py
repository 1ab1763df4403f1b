"""Topics that are deleted under a running service. Ticks are invented."""

import pytest

from tests.kafka import clients
from tests.publisher.rig import SHORT_SESSION, trade
from tests.publisher.running import wait_for


@pytest.fixture
def running(rig, book):
    with rig.service(book=book, partitions=1, kafka_timeout=4, session_timeout=SHORT_SESSION) as service:
        service.wait_ready()
        rig.send(trade("A", "1", id=1), trade("A", "1.01", id=2))
        rig.prices("A1", until="1.01")
        yield service


def test_a_deleted_dead_letter_topic_is_made_again_or_else_named(rig, running):
    rig.delete("dead_letters")
    rig.send(b"{", trade("A", "1.02"))
    assert rig.traded("A1", until="1.02") == ["1.00", "1.01", "1.02"]
    assert [letter.value for letter in rig.records("dead_letters")] == [b"{"]
    assert running.stop() == 0

    running.start(create_topics=False).wait_ready()
    rig.delete("dead_letters")
    assert running.wait_exit() == 1
    assert f"topic {rig.topics['dead_letters_topic']} does not exist; create it with" in running.output


@pytest.mark.parametrize("how", ["recreated while idle", "recreated under a tick", "only deleted"])
def test_a_lost_state_is_written_again_from_memory(rig, running, how):
    if how == "only deleted":
        rig.delete("state")
    else:
        rig.recreate("state", 1)
    expected = ["1.00", "1.01"]
    if how != "recreated while idle":
        rig.send(trade("A", "1.02", id=3), trade("A", None, id=3, kind="cancel"))
        expected += ["1.02", "1.01"]
    wait_for(lambda: running.logged("writing it again"), "it to notice")
    running.wait_ready().kill()
    rig.send(trade("A", None, id=2, kind="cancel"))
    running.start()
    wait_for(lambda: len(rig.prices("A1")) == len(expected) + 2, "the bust")
    assert [record["price"] for record in rig.prices("A1")] == [None, *expected, "1.00"]


def test_a_remembered_state_is_not_used_once_the_prices_have_gone_further(rig, running):
    last = rig.records("prices")[-1]
    later = last.value.replace(b'"seq":%d' % last.json["seq"], b'"seq":99')
    clients.produce(rig.servers, rig.topics["prices_topic"], later, 0, last.key)
    rig.recreate("state", 1)
    assert running.wait_exit() == 1
    assert "seq would repeat" in running.output
