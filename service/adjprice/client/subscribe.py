"""The latest price of every series, then each new one, across broker failures."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import suppress

import msgspec
from aiokafka.errors import OffsetOutOfRangeError, TopicAuthorizationFailedError

from adjprice.errors import Refusal
from adjprice.kafka.connection import KAFKA_FAILURES, explain
from adjprice.kafka.interfaces import EARLIEST, LATEST, Partition, all_decided, read_range
from adjprice.kafka.reader import Cluster, open_cluster
from adjprice.pricing.records import Price
from adjprice.publisher.state import PRICE_KEY, read_state
from adjprice.publisher.topics import is_served
from adjprice.settings import Settings

RETRY_SECONDS = 1
_decode = msgspec.json.Decoder(Price).decode


class Follower:
    """`series` is empty for all of them. `tell` is given what the user should know besides the prices."""

    def __init__(self, settings: Settings, series: set[str], tell: Callable[[str], None]) -> None:
        self._settings, self._series, self._tell = settings, series, tell
        self._positions: dict[Partition, int] = {}
        self._seqs: dict[str, int] = {}

    async def latest(self, *, wait: bool) -> list[Price]:
        """`wait`: for the topic, which a service that is just starting has yet to create."""
        topic = self._settings.prices_topic
        async with open_cluster(self._settings) as cluster:
            if not await cluster.partitions(topic):
                absence = f"topic {topic} does not exist; adjprice run creates it"
                if not wait:
                    raise Refusal(absence)
                self._tell(f"{absence}. Waiting.")
                while not await is_served(cluster, topic):
                    await asyncio.sleep(RETRY_SECONDS)
            places = await cluster.partitions(topic)
            # Taken before the state is read, so that nothing falls between the two.
            ends = await cluster.offsets(places, LATEST)
            self._positions = {place: (await cluster.read(place, ends[place])).end_offset for place in places}
            values = await self._from_state(cluster) or await self._from_prices(cluster)
        return self._new([values[name] for name in sorted(values)])

    async def _from_state(self, cluster: Cluster) -> dict[str, bytes]:
        """Quick however long the service has run, but a subscriber may not be allowed to read it."""
        values: dict[str, bytes] = {}
        topics: set[str] = set()
        with suppress(TopicAuthorizationFailedError):
            ends = await cluster.offsets(await cluster.partitions(self._settings.state_topic), LATEST)
            for place, end in ends.items():
                # A transaction can show in the prices a moment before it does in the state.
                with suppress(TimeoutError):
                    async with asyncio.timeout(1):
                        while not await all_decided(cluster, place, end):
                            await asyncio.sleep(0.01)
                stored = await read_state(cluster, place)
                values |= stored.named(PRICE_KEY)
                topics.update(written.topic for written in (stored.header.outputs if stored.header else ()))
        # The state may be that of another deployment on the same brokers.
        return values if self._settings.prices_topic in topics else {}

    async def _from_prices(self, cluster: Cluster) -> dict[str, bytes]:
        firsts = await cluster.offsets(self._positions, EARLIEST)
        return {
            record.key.decode(errors="replace"): record.value
            for place, end in self._positions.items()
            async for record in read_range(cluster, place, firsts[place], end)
            if record.key and record.value
        }

    async def later(self) -> AsyncIterator[list[Price]]:
        """What follows `latest`, for ever."""
        topic, failure = self._settings.prices_topic, None
        while True:
            try:
                async with open_cluster(self._settings) as cluster:
                    await cluster.partitions(topic)
                    while True:
                        answers = await cluster.poll(self._positions, 1, hurry=False)
                        if answers and failure:
                            failure = None
                            self._tell("Kafka answers again")
                        for place, fetched in answers.items():
                            self._positions[place] = fetched.next_offset
                            if prices := self._new([each.value for each in fetched.records if each.value]):
                                yield prices
            except OffsetOutOfRangeError:
                raise Refusal(f"topic {topic} was recreated or cut short; start watching again") from None
            except KAFKA_FAILURES as error:
                if not failure:
                    failure = explain(error)
                    self._tell(f"Kafka does not answer, so the prices above may be old: {failure}")
                await asyncio.sleep(RETRY_SECONDS)

    def _new(self, values: list[bytes]) -> list[Price]:
        prices = []
        for value in values:
            try:
                price = _decode(value)
            except (msgspec.DecodeError, ValueError) as error:
                self._tell(f"a record in {self._settings.prices_topic} is not a price: {error}")
                continue
            seen = self._seqs.get(price.series, 0)
            if price.seq > seen and (not self._series or price.series in self._series):
                if seen and price.seq > seen + 1:
                    self._tell(f"{price.series}: seq went from {seen} to {price.seq}, so records are missing")
                self._seqs[price.series] = price.seq
                prices.append(price)
        return prices
