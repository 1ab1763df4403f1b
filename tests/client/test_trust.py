import pytest

from adjprice.client.heartbeats import Heartbeats
from adjprice.client.trust import Evidence, why_not_good_as_published
from adjprice.records.decoding import decode_price
from adjprice.settings import Settings
from tests.client.helpers import SECOND, Log, heartbeat, price

START, HOUR = 1_700_000_000 * SECOND, 3600 * SECOND


class Scene:
    """A service with the true time, and a subscriber whose clock is off by `error_ns`."""

    def __init__(self, error_ns=0):
        self.now_ns, self.log = START, Log()
        self.heartbeats = Heartbeats(Settings(), lambda: self.now_ns + error_ns)

    def beat(self, headers=(), **fields):
        value = heartbeat(**{"clock_ns": self.now_ns} | fields)
        self.log.add("adjprice-heartbeats", b"0", value, self.now_ns // 10**6, headers)

    async def verdict(self, after=0, **changed):
        self.now_ns += after * SECOND
        await self.heartbeats.read(self.log)
        evidence = Evidence(self.heartbeats.now_ns(), self.heartbeats.beats, 900 * SECOND)
        record = decode_price(price(**changed))
        doubt = why_not_good_as_published(record) or evidence.why_not_current(record)
        return doubt.code if doubt else "good"


@pytest.mark.parametrize(
    ("changed", "verdict"),
    [
        ({}, "good"),
        ({"provisional": True, "a_new_field": 1, "cause": "a_new_cause"}, "good"),
        ({"status": "suspect", "flags": ["halted"]}, "suspect"),
        ({"status": "a_new_status"}, "a_new_status"),
        ({"flags": ["jump"]}, "flagged"),
        ({"flags": ["a_new_flag"]}, "flagged"),
        ({"valid_until_ns": START + 1}, "good"),
        ({"valid_until_ns": START}, "lapsed"),
        ({"valid_until_ns": None, "as_of_ns": START - 900 * SECOND}, "good"),
        ({"valid_until_ns": None, "as_of_ns": START - 901 * SECOND}, "lapsed"),
        ({"valid_until_ns": None, "legs": []}, "good"),
    ],
)
async def test_a_price_is_good_only_if_live_unflagged_and_still_valid(changed, verdict):
    scene = Scene()
    scene.beat()
    assert await scene.verdict(**changed) == verdict


async def test_without_the_topic_only_validity_is_judged_but_an_empty_topic_vouches_for_nothing():
    scene = Scene()
    assert [await scene.verdict(899), await scene.verdict(1)] == ["good", "lapsed"]
    scene.log.topics["adjprice-heartbeats"] = []
    assert await scene.verdict(as_of_ns=scene.now_ns) == "no_heartbeat"


async def test_each_series_goes_by_its_own_shard():
    scene = Scene()
    scene.beat(shard=0, shards=2)
    scene.beat(shard=1, shards=2, caught_up=False)
    verdicts = {series: await scene.verdict(series=series) for series in ("A1", "A4")}
    assert sorted(verdicts.values()) == ["catching_up", "good"]
    scene.now_ns += 8 * SECOND
    scene.beat(shard=1, shards=2)
    for series, before in verdicts.items():
        assert await scene.verdict(series=series) == ("no_heartbeat" if before == "good" else "good")


async def test_another_deployments_heartbeats_and_rubbish_vouch_for_nothing():
    scene = Scene()
    scene.beat(headers=[("prices_topic", b"other")])
    scene.beat(shards=0)
    scene.log.add("adjprice-heartbeats", b"0", b"\xff{", START // 10**6)
    assert await scene.verdict() == "no_heartbeat"
    scene.beat(headers=[("prices_topic", b"adjusted-prices")])
    assert await scene.verdict() == "good"


@pytest.mark.parametrize("error_ns", [0, HOUR, -HOUR, 20 * SECOND, -20 * SECOND])
async def test_a_clock_that_is_off_is_set_right_by_the_next_heartbeat(error_ns):
    scene = Scene(error_ns)
    scene.beat()
    assert await scene.verdict() == ("no_heartbeat" if error_ns else "good")
    await scene.verdict(1)
    scene.now_ns += SECOND
    scene.beat()
    assert await scene.verdict() == "good"
    assert await scene.verdict(valid_until_ns=scene.now_ns) == "lapsed"
    assert [await scene.verdict(5), await scene.verdict(3)] == ["good", "no_heartbeat"]


async def test_a_slow_clock_does_not_revive_a_dead_service_when_it_reaches_the_last_heartbeat():
    scene = Scene(-60 * SECOND)
    scene.beat()
    scene.now_ns += 30 * SECOND
    assert {await scene.verdict(1) for _ in range(60)} == {"no_heartbeat"}


@pytest.mark.parametrize("error_ns", [0, -HOUR])
async def test_a_heartbeat_that_came_while_the_subscriber_was_cut_off_is_not_fresh(error_ns):
    scene = Scene(error_ns)
    scene.beat()
    await scene.verdict()
    scene.now_ns += 10 * SECOND
    scene.beat()
    assert await scene.verdict(60) == "no_heartbeat"
