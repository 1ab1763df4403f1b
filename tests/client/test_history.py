"""History against a plain search of the same invented records."""

import json
import random
from datetime import UTC

import pytest

from adjprice.client import history
from adjprice.client.history import open_history
from adjprice.errors import CodedRefusal
from adjprice.records.prices import shard_of
from adjprice.settings import Settings
from adjprice.store.published import Published
from adjprice.store.state import ShardHeader
from adjprice.times import NEVER_NS, NEW_YORK, parse_instant
from tests.client.helpers import Log, price

TOPIC, SETTINGS = "adjusted-prices", Settings()


@pytest.fixture(autouse=True)
def small_steps(monkeypatch):
    monkeypatch.setattr(history, "STEP", 16)


def publish(log, written, series, as_of_ns, **fields):
    own = written.setdefault(series, [])
    own.append(price(series, len(own) + 1, as_of_ns, **fields))
    log.add(TOPIC, series.encode(), own[-1])


def two_shards(chance):
    """A1 and A4 fall to different shards, which take turns at lagging far behind. Q1 is seldom priced."""
    log, written, clocks = Log(fetch_size=8), {}, [0, 0]
    for _ in range(8):
        names = chance.choice([["A1"], ["A4"], ["A1", "A4"]])
        for _ in range(chance.randrange(40)):
            series = "Q1" if chance.random() < 0.04 else chance.choice(names)
            clocks[shard_of(series, 2)] += chance.choice([0, 1, 1, 5])
            publish(log, written, series, clocks[shard_of(series, 2)])
    return log, written


def state_of(written, restated=None):
    return Published(
        {name: own[-1] for name, own in written.items()}, {}, restated or {}, [ShardHeader(1, "wall", 2)]
    )


def as_of(value):
    return json.loads(value)["as_of_ns"]


@pytest.mark.parametrize("with_state", [True, False])
@pytest.mark.parametrize("removed", [0, 0.3])
async def test_an_answer_is_the_true_record_or_says_that_it_is_gone(with_state, removed):
    outcomes = set()
    for seed in range(12):
        chance = random.Random(seed)
        log, written = two_shards(chance)
        lasts = {own[-1] for own in written.values()}
        log.topics[TOPIC] = [
            each for each in log.topics[TOPIC] if each.value in lasts or chance.random() >= removed
        ]
        kept = {record.value for record in log.topics[TOPIC]}
        for series, own in written.items():
            for at_ns in chance.sample(range(-2, as_of(own[-1]) + 20), 10):
                past = await open_history(log, SETTINGS, series, state_of(written) if with_state else None)
                count = sum(as_of(value) <= at_ns for value in own)
                # It takes the record after to show that this one still stood.
                provable = kept.issuperset(own[max(0, count - 1) : count + 1])
                try:
                    answer = (await past.at(at_ns, UTC)).value
                except CodedRefusal as refusal:
                    answer = refusal.code
                assert answer == (
                    "compacted" if not provable else own[count - 1] if count else "not_yet_published"
                )
                outcomes.add(answer if isinstance(answer, str) else bytes)

                wanted = [value for value in own if at_ns <= as_of(value) <= at_ns + 15]
                given = [found.value async for found in past.between(at_ns, at_ns + 15)]
                assert given == [value for value in wanted if value in kept]
                assert past.gaps or given == wanted
                assert removed or not past.gaps
    assert outcomes == {bytes, "not_yet_published"} | ({"compacted"} if removed else set())


@pytest.fixture
def long_day():
    log, written = Log(fetch_size=8), {}
    for number in range(20_000):
        publish(log, written, "A1" if number % 5 else "Q1" if number < 100 else "B1", number)
    return log, written


async def test_a_look_up_reads_a_sliver_of_a_long_partition(long_day):
    log, written = long_day
    past = await open_history(log, SETTINGS, "A1", state_of(written))
    assert (await past.at(12_345, UTC)).as_of_ns == 12_344
    assert [found.as_of_ns async for found in past.between(7_004, 7_007)] == [7_004, 7_006, 7_007]
    quiet = await open_history(log, SETTINGS, "Q1", state_of(written))
    assert [found.value for found in await quiet.leading_up_to(NEVER_NS, 1000, 500)] == written["Q1"]
    assert log.records_read < 800


@pytest.mark.parametrize("with_state", [True, False])
async def test_a_much_later_record_is_said_to_restate_those_from_its_instant_on(long_day, with_state):
    log, written = long_day
    publish(log, written, "A1", 30_000, restates_from_ns=5_000)
    entry = [len(written["A1"]), 30_000, 5_000]
    state = state_of(written, {"A1": json.dumps([entry]).encode()}) if with_state else None
    for at_ns, expected in [(4_999, []), (5_000, [entry]), (29_999, [entry]), (30_000, [])]:
        past = await open_history(log, SETTINGS, "A1", state)
        found = await past.at(at_ns, UTC)
        restatements, complete = await past.restating(found, found, at_ns)
        assert (list(map(list, restatements)), complete) == (expected, True)


@pytest.mark.parametrize(
    ("text", "options", "instant_ns"),
    [
        ("2021-11-18", {}, 1637211600_000000000),
        ("2021-11-18", {"whole_day": True}, 1637297999_999999999),
        ("2021-11-18T21:00:00Z", {}, 1637269200_000000000),
        ("2021-11-18 22:00:00.123456789+01:00", {}, 1637269200_123456789),
        ("2021-11-18T16:00", {"local": True}, 1637269200_000000000),
        ("1637269200123456789", {}, 1637269200_123456789),
    ],
)
def test_an_instant_keeps_its_nanoseconds(text, options, instant_ns):
    assert parse_instant(text, NEW_YORK, **options) == instant_ns


@pytest.mark.parametrize("text", ["", "yesterday", "2021-11-18T16:00", "1637269200", "9999-12-31", "9" * 19])
def test_a_time_that_is_unclear_is_refused(text):
    with pytest.raises(ValueError, match="is not a date"):
        parse_instant(text, NEW_YORK, whole_day=True)
