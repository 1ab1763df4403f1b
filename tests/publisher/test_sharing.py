"""Two deployments with one name for an optional topic. Ticks are invented."""

import pytest

from adjprice.store.sharing import Sharing
from tests.client.helpers import Log
from tests.publisher.rig import Rig, trade
from tests.publisher.running import wait_for

SHARED = "closes_topic", "quotes_topic", "heartbeats_topic"


def second_of(rig):
    return Rig(
        rig.servers, {name: topic if name in SHARED else f"{topic}-2" for name, topic in rig.topics.items()}
    )


def writers(records):
    return {record.headers["prices_topic"].decode() for record in records}


def test_the_second_deployment_says_so_and_writes_no_close_or_quote(rig, book):
    def close_a_day(each, price):
        quote = trade("A", None, "2024-06-03T15:00:00-04:00", kind="quote", bid="9", ask="11")
        each.send(quote, trade("A", price, "2024-06-03T15:59:00-04:00"))
        each.send(trade("A", "10.50", "2024-06-04T10:00:00-04:00"))
        each.prices("A1", until="10.50")

    other, settings = second_of(rig), {"book": book, "clock": "event", "quotes": True, "partitions": 1}
    with rig.service(**settings) as first, other.service(**settings) as second:
        first.wait_ready("active")
        second.wait_ready("active")
        close_a_day(rig, "10.01")
        rig.records("closes", len)
        wait_for(lambda: "quotes" in second.get("/healthz")[1].get("missing_topics", ()), "it to notice")
        second.wait_ready("active")
        close_a_day(other, "10.02")
        wait_for(lambda: len(second.logged("prices go on without them")) == 2, "both warnings")
        assert "set ADJPRICE_CLOSES_TOPIC" in second.get("/healthz")[1]["missing_topics"]["closes"]
        assert not first.logged("another deployment")
    assert writers(rig.records("closes")) == writers(rig.records("quotes")) == {rig.topics["prices_topic"]}


def test_both_keep_their_heartbeats_and_the_second_is_warned(rig, book):
    with rig.service(book=book, partitions=1):
        rig.records("heartbeats", len)
        with second_of(rig).service(book=book, partitions=1) as second:
            rig.records("heartbeats", lambda records: len(writers(records)) == 2)
            assert [line["topic"] for line in second.logged("another")] == [rig.topics["heartbeats_topic"]]


@pytest.mark.parametrize(
    ("written", "going_on"),
    [
        ("", "ab"),
        ("a:X|1", "a"),
        ("a:X|1 b:Y|1 a:X|2", "ab"),
        ("a:X|1 b:X|1 a:Y|2", "a"),
        # As compaction leaves it, and with a record that names nobody.
        ("a:X|1 b:X|2", "b"),
        (":X|1", "ab"),
    ],
)
@pytest.mark.parametrize("all_at_once", [True, False])
async def test_of_two_that_share_already_one_stops_only_if_they_have_a_series_in_common(
    written, going_on, all_at_once
):
    log, deployments = Log(), {name: Sharing("closes", name) for name in "ab"}
    for record in written.encode().split():
        for sharing in () if all_at_once else deployments.values():
            await sharing.look(log)
        name, key = record.split(b":")
        log.add("closes", key, b"{}", headers=[("prices_topic", name)] if name else [])
    for sharing in deployments.values():
        await sharing.look(log)
    assert "".join(name for name, sharing in deployments.items() if not sharing.rival) == going_on
