import asyncio
from contextlib import asynccontextmanager

from confluent_kafka.admin import NewPartitions

from adjprice.kafka.connection import cancel_all
from adjprice.kafka.election import RELUCTANT, Election, assign
from tests.kafka import clients
from tests.publisher.running import other_tasks_ended, until


@asynccontextmanager
async def member(connection, topic, shards):
    election = Election(connection, topic, topic, shards, "test", lambda shards: None)
    running = asyncio.create_task(election.run(lambda: None))
    try:
        await until(lambda: election.joined)
        yield election
        assert not running.done()
    finally:
        await cancel_all([running])
        await election.leave()


def test_reluctant_members_keep_their_shards_only_if_nobody_else_wants_them():
    assert assign(2, {"a": [0, 1, RELUCTANT], "b": []}) == {"a": [], "b": [0, 1]}
    assert assign(1, {"a": [RELUCTANT], "b": [0, RELUCTANT]}) == {"a": [], "b": [0]}


async def test_a_reluctant_owner_hands_over_and_takes_back_what_nobody_else_runs(connection, topic):
    async with member(connection, topic, 1) as first:
        async with member(connection, topic, 1) as second:
            assert (first.shards, second.shards) == ({0}, set())
            first.set_reluctant(True)
            await until(lambda: (first.shards, second.shards) == (set(), {0}))
            await second.confirm()
        await until(lambda: first.shards == {0})
    await other_tasks_ended()


async def test_an_added_partition_is_given_out(strict, connection, topic):
    async with member(connection, topic, None) as only:
        admin = clients.admin(strict.servers)
        admin.create_partitions([NewPartitions(topic, 2)])[topic].result()
        await until(lambda: only.shards == {0, 1})
