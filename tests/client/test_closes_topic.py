"""Closes against a plain reading of the whole of the same invented topic."""

import json
import random
from datetime import date, timedelta

import pytest

from adjprice.client import closes_topic
from adjprice.client.closes_topic import ClosesTopic, Days
from adjprice.errors import Refusal
from adjprice.kafka.interfaces import Partition
from adjprice.records.prices import shard_of
from adjprice.settings import Settings
from adjprice.store.published import Published
from adjprice.store.state import ShardHeader
from tests.client.helpers import Log, close

TOPIC, FIRST_DAY = "adjusted-closes", date(2020, 1, 1)
# Each shard has a series in each of two markets.
MARKETS = [["A1", "A4"], ["B1", "B4"]]
STATE = Published(dict.fromkeys(["A1", "A4", "B1", "B4"], b""), {}, {}, [ShardHeader(2, "event", 2)])


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    monkeypatch.setattr(closes_topic, "STEP", 4)


def unruly_topic(chance):
    """Shards lag each other by months, ticks stop for weeks, and the last sessions are revised."""
    log, newest, clocks = Log(fetch_size=8), {}, [0, 0]

    def publish(series, number, basis):
        day = FIRST_DAY + timedelta(number)
        revision = json.loads(newest[day, series])["revision"] + 1 if (day, series) in newest else 1
        newest[day, series] = close(series, day, revision, basis)
        log.add(TOPIC, f"{series}|{day}".encode(), newest[day, series])

    for _ in range(8):
        shards = chance.choice([[0], [1], [0, 1], [0, 1]])
        for shard in shards * chance.randrange(60):
            start, length = clocks[shard], 60 if chance.random() < 0.03 else 1
            own = [name for market in MARKETS for name in market if shard_of(name, 2) == shard]
            for series in own:
                for number in range(start, start + length):
                    publish(series, number, "last_trade" if number == start else "carried")
            clocks[shard] += length
            if start > 15 and length == 1 and chance.random() < 0.3:
                day = start - chance.randrange(15)
                publish(
                    chance.choice(own), day, json.loads(newest[FIRST_DAY + timedelta(day), own[0]])["basis"]
                )
    return log, newest


async def read(log, days, series=()):
    return [
        each.value async for day in ClosesTopic(log, Settings(), STATE, series).by_day(days) for each in day
    ]


@pytest.mark.parametrize("seed", range(6))
async def test_any_days_have_the_newest_revision_of_every_close(seed):
    assert all({shard_of(name, 2) for name in market} == {0, 1} for market in MARKETS)
    chance = random.Random(seed)
    log, newest = unruly_topic(chance)
    if seed % 2:
        kept = set(newest.values())
        log.topics[TOPIC] = [each for each in log.topics[TOPIC] if each.value in kept]
    assert await read(log, Days()) == [newest[key] for key in sorted(newest)]
    for first, _ in chance.sample(sorted(newest), 20):
        days, series = Days(first, first + timedelta(chance.choice([0, 0, 30]))), chance.choice([(), {"B1"}])
        wanted = [key for key in newest if days.first <= key[0] <= days.last and key[1] in (series or key)]
        assert await read(log, days, series) == [newest[key] for key in sorted(wanted)]


async def test_the_partitions_of_a_day_come_together_in_order_of_name():
    log, places = Log(), [Partition("odd", 0), Partition("even", 0)]

    async def partitions(topic):
        return places

    log.partitions = partitions
    values = []
    for number in range(60):
        for place, series in zip(places, ["B1", "A1"][: 1 + number % 2], strict=False):
            values.append((number, series, close(series, FIRST_DAY + timedelta(number))))
            log.add(place.topic, b"", values[-1][2])
    assert await read(log, Days()) == [value for *_, value in sorted(values)]


async def test_a_record_that_is_no_close_is_refused_only_on_its_own_day():
    log = Log()
    log.add(TOPIC, b"A1|2020-01-01", close("A1", FIRST_DAY))
    log.add(TOPIC, b"A1|2020-01-02", b"junk")
    assert await read(log, Days(FIRST_DAY, FIRST_DAY)) == [close("A1", FIRST_DAY)]
    with pytest.raises(Refusal, match="offset 2 of adjusted-closes/0 is not a close"):
        await read(log, Days())


def add_days(log, numbers, names=("A1", "A4", "B1", "B4"), basis="last_trade"):
    for day in (FIRST_DAY + timedelta(number) for number in numbers):
        for series in names:
            log.add(TOPIC, f"{series}|{day}".encode(), close(series, day, basis=basis))


@pytest.mark.parametrize(
    ("again", "asked"),
    [
        (range(1000), 10),
        (range(1000), 900),
        (range(300, 305), 302),
        (range(500, 3000), 600),
        (range(940, 3000), 950),
        (range(-3000, -1000), 500),
    ],
)
async def test_days_that_were_priced_again_into_the_same_topic_have_the_later_close(again, asked):
    log, day = Log(), FIRST_DAY + timedelta(asked)
    add_days(log, range(1000))
    add_days(log, again, basis="official")
    basis = "official" if asked in again else "last_trade"
    assert await read(log, Days(day, day)) == [close(series, day, basis=basis) for series in STATE.prices]


async def test_a_reader_that_does_not_know_the_shards_finds_the_closes_of_one_that_lagged():
    log, day = Log(), FIRST_DAY + timedelta(150)
    for start in (0, 100, 200):
        for shard in (0, 1):
            own = [name for name in STATE.prices if shard_of(name, 2) == shard]
            add_days(log, range(start, start + 100), own)
    topic = ClosesTopic(log, Settings(clock="event"), None)
    assert [[each.series for each in closes] async for closes in topic.by_day(Days(day, day))] == [
        list(STATE.prices)
    ]


async def test_the_latest_closes_are_read_afresh_from_a_topic_that_was_made_again():
    old, new = Log(), Log()
    add_days(old, range(10))
    add_days(new, [10])
    known = await ClosesTopic(old, Settings(), STATE).latest()
    latest = await ClosesTopic(new, Settings(), STATE).latest(known)
    assert {each.day for each in latest.closes.values()} == {FIRST_DAY + timedelta(10)}
