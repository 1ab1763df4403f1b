"""A request that the network holds up, and delivers after the client has connected again.

Each transaction writes one value to two topics, so a torn one shows as a difference between them.
"""

import asyncio
from contextlib import asynccontextmanager

import pytest
from aiokafka.errors import KafkaError

from adjprice.kafka.interfaces import Partition
from adjprice.kafka.transactions import open_writer
from adjprice.settings.kafka import KafkaSettings
from tests.kafka import clients
from tests.kafka.link import Link, Request

FENCED = "InvalidProducerEpoch"


class Pair:
    def __init__(self, servers, link, topics):
        self.link, self._servers, self._topics = link, servers, topics

    @asynccontextmanager
    async def writer(self):
        settings = KafkaSettings(bootstrap_servers=self.link.servers, kafka_timeout=30)
        async with open_writer(settings, self._topics, self._topics[0]) as (_, writer):
            yield writer

    async def commit(self, writer, value):
        for topic in self._topics:
            await writer.write(topic, [(b"key", value, [])])
        await writer.commit()

    async def hold_up(self, request, writer, value):
        """Returns the held request, and the task of the commit that waits for it."""
        held = self.link.hold(request)
        committing = asyncio.create_task(self.commit(writer, value))
        assert await asyncio.to_thread(held.caught)
        return held, committing

    async def commit_by_repeating(self, request, writer, value):
        held, committing = await self.hold_up(request, writer, value)
        held.hang_up()
        await committing
        return held

    async def write_half(self, writer, value):
        """Returns once the broker has the first topic's record, in an open transaction."""
        await writer.write(self._topics[0], [(b"key", value, [])])
        await writer._send_batch(Partition(self._topics[0], 0))
        await writer._deliveries[-1].answer

    async def committed(self):
        async with self.writer():
            return [[r.value for r in clients.read_topic(self._servers, topic)] for topic in self._topics]


@pytest.fixture
def pair(kafka, topics):
    names = [topics["prices_topic"], topics["state_topic"]]
    for name in names:
        clients.create_topic(kafka.servers, name)
    with Link(kafka.servers) as link:
        yield Pair(kafka.servers, link, names)


async def deliver(held):
    return await asyncio.to_thread(held.deliver)


async def test_a_late_commit_would_tear_the_next_transaction_of_the_same_producer(pair):
    """The hazard, with the defence taken out."""
    async with pair.writer() as writer:
        late = await pair.commit_by_repeating(Request.END_TXN, writer, b"1")
        writer._client.commit_repeated = False
        await pair.write_half(writer, b"2")
        assert await deliver(late) == "NoError"
    assert await pair.committed() == [[b"1", b"2"], [b"1"]]


async def test_a_late_commit_finds_no_later_transaction_of_its_producer(pair):
    async with pair.writer() as writer:
        late = await pair.commit_by_repeating(Request.END_TXN, writer, b"1")
        assert writer.worn
        with pytest.raises(KafkaError, match="a commit was sent twice"):
            await pair.write_half(writer, b"2")
        await deliver(late)
    assert await pair.committed() == [[b"1"], [b"1"]]


async def test_a_late_commit_cannot_end_a_transaction_of_the_next_producer(pair):
    async with pair.writer() as writer:
        late = await pair.commit_by_repeating(Request.END_TXN, writer, b"1")
    async with pair.writer() as writer:
        await pair.write_half(writer, b"2")
        assert await deliver(late) == FENCED
    assert await pair.committed() == [[b"1"], [b"1"]]


async def test_a_commit_that_was_given_up_is_whole_if_it_arrives_before_the_next_producer(pair):
    async with pair.writer() as writer:
        late, committing = await pair.hold_up(Request.END_TXN, writer, b"1")
        committing.cancel()
    assert await deliver(late) == "NoError"
    assert await pair.committed() == [[b"1"], [b"1"]]


@pytest.mark.parametrize(
    "request_", [Request.ADD_PARTITIONS_TO_TXN, Request.PRODUCE, Request.END_TXN], ids=repr
)
async def test_what_was_given_up_is_refused_once_the_next_producer_has_started(pair, request_):
    async with pair.writer() as writer:
        late, committing = await pair.hold_up(request_, writer, b"1")
        committing.cancel()
    async with pair.writer() as writer:
        await pair.write_half(writer, b"2")
        assert await deliver(late) == FENCED
        await pair.commit(writer, b"3")
    assert await pair.committed() == [[b"2", b"3"], [b"3"]]


@pytest.mark.parametrize("request_", [Request.ADD_PARTITIONS_TO_TXN, Request.PRODUCE], ids=repr)
@pytest.mark.parametrize(
    "commits_between", [0, 6], ids=["at once", "once the broker has forgotten the batch"]
)
async def test_another_late_request_adds_nothing_to_a_later_transaction(pair, request_, commits_between):
    values = [b"%d" % number for number in range(commits_between + 2)]
    async with pair.writer() as writer:
        late = await pair.commit_by_repeating(request_, writer, values[0])
        for value in values[1:-1]:
            await pair.commit(writer, value)
        commit, committing = await pair.hold_up(Request.END_TXN, writer, values[-1])
        assert await deliver(late)
        await deliver(commit)
        await committing
    assert await pair.committed() == [values, values]


async def test_a_late_start_only_fences_the_producer_that_repeated_it(pair):
    late = pair.link.hold(Request.INIT_PRODUCER_ID)
    hanging_up = asyncio.create_task(asyncio.to_thread(lambda: late.caught() and late.hang_up()))
    async with pair.writer() as writer:
        await hanging_up
        await pair.commit(writer, b"1")
        await pair.write_half(writer, b"2")
        await deliver(late)
        with pytest.raises(KafkaError):
            await pair.commit(writer, b"3")
    assert await pair.committed() == [[b"1"], [b"1"]]
