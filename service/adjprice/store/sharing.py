"""Other deployments' records in one of the optional topics, whose default names are the same for all.

Compaction goes by key, and the key of a close or a quote names no deployment. So a deployment stays out of a
topic that only others have written to. Where it has records too, it goes on, unless another has some of the
same series and wrote last: so of two that share a topic already, exactly one goes on.
"""

import asyncio
from collections import defaultdict
from dataclasses import dataclass, field

import structlog

from adjprice.kafka.connection import TopicAuthorizationFailedError
from adjprice.kafka.interfaces import LATEST, Partition, Reader
from adjprice.kafka.scans import scan
from adjprice.store.topics import ORIGIN_HEADER

log = structlog.get_logger()
# Of each partition: days of closes at the first look, and no more than a sample of busy quotes after it.
FIRST_LOOK_OFFSETS, LATER_LOOK_OFFSETS = 20_000, 4000


@dataclass
class _Written:
    series: set[bytes] = field(default_factory=set)
    # The timestamp and offset of its last record.
    last: tuple[int, int] = (0, 0)


class Sharing:
    """Of one topic. A deployment is known by the name of its prices topic."""

    def __init__(self, topic: str, prices_topic: str) -> None:
        self._topic, self._ours = topic, prices_topic.encode()
        self._written: defaultdict[bytes, _Written] = defaultdict(_Written)
        self._ends: dict[Partition, int] = {}
        self._positions: dict[Partition, int] = {}
        self._may_read = True
        self._looking = asyncio.Lock()

    @property
    def rival(self) -> str | None:
        """The deployment to which the topic must be left, as of the last look."""
        ours = self._written.get(self._ours)
        for name, theirs in self._written.items():
            if not ours or (theirs.last > ours.last and theirs.series & ours.series):
                return name.decode(errors="replace")
        return None

    async def look(self, reader: Reader) -> None:
        try:
            if self._may_read:
                async with self._looking:
                    await self._read_on(reader)
        except TopicAuthorizationFailedError:
            self._may_read = False
            log.warning(
                "a topic may not be read, so its use by another deployment goes unnoticed", topic=self._topic
            )

    async def _read_on(self, reader: Reader) -> None:
        ends = await reader.offsets(await reader.partitions(self._topic), LATEST)
        if any(ends.get(place, 0) < end for place, end in self._ends.items()):
            # The topic is a new one.
            self._written.clear()
            self._positions, self._ends = {}, {}
        moved = [place for place, end in ends.items() if end != self._ends.get(place, 0)]
        most = LATER_LOOK_OFFSETS // len(ends) if self._ends and ends else FIRST_LOOK_OFFSETS
        starts = {place: max(ends[place] - most, self._positions.get(place, 0)) for place in moved}
        async for place, record in scan(reader, moved, starts):
            name = dict(record.headers).get(ORIGIN_HEADER) or self._ours
            if name != self._ours and name not in self._written:
                other = name.decode(errors="replace")
                log.warning(
                    "another deployment writes here; give each its own", topic=self._topic, its_prices=other
                )
            written = self._written[name]
            written.series.add((record.key or b"").partition(b"|")[0])
            written.last = max(written.last, (record.timestamp, record.offset))
            self._positions[place] = record.offset + 1
        self._ends = ends
