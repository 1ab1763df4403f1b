from hypothesis import given
from hypothesis import strategies as st

from adjprice.kafka.election import assign
from tests.publisher.rig import SHORT_SESSION, trade
from tests.publisher.running import wait_for


def test_a_standby_takes_over_after_a_freeze_a_stop_and_a_kill(rig, book):
    with rig.service(book=book, session_timeout=SHORT_SESSION) as first:
        first.wait_ready("active")
        with rig.service(book=book) as second:
            second.wait_ready("standby")
            rig.send(trade("A", "1"))
            rig.prices("A1", until="1.00")

            first.freeze()
            rig.send(trade("A", "2"))
            second.wait_ready("active")
            first.thaw()
            first.wait_ready("standby")
            rig.send(trade("A", "3"))
            rig.prices("A1", until="3.00")
            # The one that woke has not fenced the new owner.
            assert second.metric('adjprice_recoveries_total{shard="0"}') == 0

            assert second.stop() == 0
            rig.send(trade("A", "4"))
            first.wait_ready("active")
            second.start().wait_ready("standby")
            first.kill()
            rig.send(trade("A", "5"))
            assert rig.traded("A1", until="5.00") == ["1.00", "2.00", "3.00", "4.00", "5.00"]


def test_two_replicas_share_two_shards(rig, book):
    with rig.service(book=book, shards=2) as first:
        first.wait_ready()
        rig.send(trade("A", "1"))
        with rig.service(book=book, shards=2) as second:
            second.wait_ready("active")
            wait_for(lambda: first.get("/readyz")[1]["shards"] == [0], "the first to give up a shard")
            rig.send(trade("A", "2"))
            assert rig.traded("A1", until="2.00") == rig.traded("A4", until="2.00") == ["1.00", "2.00"]
            second.wait_metric('adjprice_series{status="live"}', 1)


@given(
    st.integers(1, 9),
    st.dictionaries(st.text("abc", min_size=1), st.lists(st.integers(0, 8), unique=True), min_size=1),
)
def test_every_shard_gets_one_owner_whatever_is_claimed_and_then_stays_put(shards, claims):
    plan = assign(shards, claims)
    assert sorted(shard for owned in plan.values() for shard in owned) == list(range(shards))
    assert max(map(len, plan.values())) - min(map(len, plan.values())) <= 1
    assert assign(shards, plan) == plan
