"""The state's checkpoints and changes, mostly on a log in memory. Ticks are invented."""

import json
from random import Random

import pytest

from adjprice.kafka.interfaces import Partition
from adjprice.kafka.position import Position
from adjprice.records.prices import Price
from adjprice.store import restatements, state
from adjprice.store.state import FORMAT, RESTATED_KEY, DamagedState, ShardHeader, Stored, read_state
from tests.kafka import clients
from tests.publisher.test_filter_loop import mapping, numbered
from tests.simulation.memory_log import MemoryLog, MemoryReader

PLACE = Partition("state", 0)


@pytest.fixture
def log():
    log = MemoryLog({"state": 1}, Random(1), lambda: 0)

    async def nothing():
        pass

    log.hazard = nothing
    return log


def commit(log, stored, changes, room_bytes=1_000_000):
    with stored.changing(changes, stored.header or ShardHeader(FORMAT, "wall", 1), room_bytes) as entries:
        for key, value, _ in entries:
            assert len(key) + len(value) <= room_bytes
            log.append(PLACE, key, value)
    stored.end_offset = len(log.slots[PLACE])


@pytest.mark.parametrize(("seed", "rooms"), list(enumerate([[10**6], [10**6], [70, 500, 10**6], [200]])))
async def test_any_history_restores_whole_and_follows_whatever_is_compacted(log, seed, rooms, monkeypatch):
    monkeypatch.setattr(state, "SPAN_EXTRA", 20)
    monkeypatch.setattr(state, "SPAN_PER_KEY", 2)
    random, stored, truth, follower = Random(seed), Stored(), {}, None
    for _ in range(150):
        keys = [b"key/%d" % random.randrange(300) for _ in range(random.choice([0, 1, 5, 200]))]
        changes = {key: random.choice([None, b"", random.randbytes(3), key * 20]) for key in keys}
        truth = {key: value for key, value in (truth | changes).items() if value is not None}
        commit(log, stored, changes, random.choice(rooms))
        if random.random() < 0.3:
            log.compact("state")
        if random.random() < 0.3:
            follower = await read_state(MemoryReader(log), PLACE, follower)
            assert follower.values == truth
        if random.random() < 0.1:
            stored = await read_state(MemoryReader(log), PLACE)
            assert stored.values == truth


async def test_a_restore_reads_no_more_after_a_long_run_than_after_a_short_one(log):
    stored = Stored()
    commit(log, stored, {b"quiet": b"1"})
    for turn in range(1000):
        commit(log, stored, {b"busy/%d" % key: b"%d" % turn for key in range(100)})
    restored = await read_state(MemoryReader(log), PLACE)
    assert (restored.values[b"quiet"], restored.values[b"busy/7"]) == (b"1", b"999")
    assert restored.end_offset - restored.header.restore_from < 50


@pytest.mark.parametrize("offset", [0, 2, 4])
@pytest.mark.parametrize("damage", ["lost", "cut", "flipped"])
async def test_a_lost_or_damaged_record_is_noticed(log, offset, damage):
    stored = Stored()
    for turn in range(3):
        commit(log, stored, {b"key": b"a long enough value %d" % turn})
    slot = log.slots[PLACE][offset]
    if damage == "lost":
        slot.state = "hidden"
    else:
        slot.value = slot.value[:-1] + (b"" if damage == "cut" else bytes([slot.value[-1] ^ 1]))
    with pytest.raises(DamagedState, match="cannot be restored"):
        await read_state(MemoryReader(log), PLACE)


@pytest.mark.parametrize("room_bytes", [300, 1_000_000])
async def test_no_record_outgrows_the_topic_and_no_piece_is_lost_unnoticed(log, room_bytes):
    random, inputs = Random(1), [Position("trades", number, 5) for number in range(20)]
    values = {random.randbytes(room_bytes): b"", b"large": random.randbytes(2 * room_bytes)}
    commit(log, Stored(ShardHeader(FORMAT, "wall", 1, inputs=inputs)), values, room_bytes)
    restored = await read_state(MemoryReader(log), PLACE)
    assert (restored.values, restored.header.inputs) == (values, inputs)
    for slot in log.slots[PLACE]:
        slot.state = "hidden"
        with pytest.raises(DamagedState):
            await read_state(MemoryReader(log), PLACE)
        slot.state = "committed"


def test_a_commit_that_fails_leaves_the_remembered_state_as_it_was(log):
    stored = Stored()
    commit(log, stored, {b"key": b"old"})
    with (
        pytest.raises(TimeoutError),
        stored.changing({b"key": b"new"}, ShardHeader(FORMAT, "wall", 1, clock_ns=5), 1000),
    ):
        raise TimeoutError
    assert (stored.values, stored.header.clock_ns) == ({b"key": b"old"}, 0)


def test_the_index_of_restatements_stays_short_and_covers_the_earliest():
    fields = dict.fromkeys(Price.__struct_fields__[:14], "1")
    fields |= {"series": "A1", "status": "live", "cause": "bust", "provisional": False, "legs": []}
    prices = [fields | {"seq": n, "as_of_ns": 1000 + n, "restates_from_ns": n} for n in range(1, 71)]
    changes = {}
    restatements.note_restatements([json.dumps(price).encode() for price in prices], changes, Stored())
    index = json.loads(changes[RESTATED_KEY + b"A1"])
    assert (len(index), index[0], index[-1]) == (64, [7, 1007, 1], [70, 1070, 70])


def test_mappings_far_over_the_state_topics_limit_outlast_a_restart(rig, book):
    clients.create_topic(rig.servers, rig.trades, 20)
    limits = {"max.message.bytes": "1200", "cleanup.policy": "compact"}
    clients.create_topic(rig.servers, rig.topics["state_topic"], settings=limits)
    random = Random(1)
    rig.send(*(mapping(number, random.randbytes(4).hex()) for number in range(2, 3000)), mapping(1, "A"))
    rig.send(numbered(1, "1.50"))
    with rig.service(book=book, feed="databento", clock="event", partitions=1) as service:
        rig.prices("A1", until="1.50")
        assert not service.logged("recovering")
        assert service.stop() == 0
        rig.send(numbered(1, "1.51"))
        service.start()
        assert rig.traded("A1", until="1.51") == ["1.50", "1.51"]
    assert b"shard/1" in {record.key for record in rig.records("state")}
