"""Merges the input partitions by trade time, so that one leg's morning never meets another's afternoon."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from operator import itemgetter

from adjprice.kafka.interfaces import Entry, Fetched, Partition, Record
from adjprice.kafka.position import Landmark, Position, landmark_of
from adjprice.records.tick import Tick
from adjprice.times import NEVER_NS

# A partition with this many ticks waiting is not read further until the others catch up.
WAITING_LIMIT = 2000
# A broker answers at least twice a second; one silent for longer tells nothing of what is behind.
ANSWER_TRUSTED_SECONDS = 2.0
# A producer's open transaction hides all that follows it in its partition. For this long, that is normal.
OPEN_TRANSACTION_SECONDS = 4.0

Waiting = tuple[int, int, Tick | Entry]
"""The newest time in its partition so far, which keeps that in order; its offset; the tick or dead letter."""
_TIME = itemgetter(0)


def left_open(place: Partition, offset: int | None) -> str | None:
    if offset is None:
        return None
    return f"a producer has left a transaction open on {place} at offset {offset}, which hides later ticks"


class Lane:
    """One partition's ticks, between being read and being priced.

    It is `drained` once it is read to the end that the broker last gave, `complete` if no earlier tick is on
    its way either, and current if that answer is also recent. A Merge is `behind` while a lane is not
    drained, and `caught_up` when every lane is current and it is `holding` no tick.
    """

    def __init__(self, position: Position) -> None:
        self.place = position.place
        self.next_offset = position.offset
        self.landmark: Landmark | None = position.landmark
        # Committed records can be read up to `end_offset`; open transactions reach to `high_watermark`.
        self.end_offset: int | None = None
        self.high_watermark = 0
        self.waiting: list[Waiting] = []
        self.newest_ns = 0
        self.answered_at = self.delivered_at = float("-inf")
        # A high watermark that `end_offset` has yet to reach, and when it was seen.
        self._awaited_offset, self._awaited_since = 0, float("-inf")

    def answered(self, fetched: Fetched, now: float) -> None:
        now -= fetched.age_seconds
        self.high_watermark = max(fetched.high_watermark, fetched.end_offset)
        if self.end_offset is None:
            # Nothing says for how long a transaction has been open already.
            self._awaited_offset = self.high_watermark
        elif fetched.end_offset >= self._awaited_offset:
            self._awaited_offset, self._awaited_since = self.high_watermark, now
        self.next_offset, self.end_offset, self.answered_at = fetched.next_offset, fetched.end_offset, now
        if fetched.records:
            self.landmark = landmark_of(fetched.records[-1])

    def ticks_among(self, records: Sequence[Record]) -> Sequence[Record]:
        return records

    def origin_of(self, record: Record) -> tuple[Partition, int]:
        """Where the feed put it."""
        return self.place, record.offset

    def is_current(self, now: float) -> bool:
        """Whether every tick that has been sent until just now has been read."""
        return self.complete and self.was_just_answered(now) and not self.obstacle

    def was_just_answered(self, now: float) -> bool:
        return now - self.answered_at < ANSWER_TRUSTED_SECONDS

    @property
    def complete(self) -> bool:
        """Whether no earlier tick is known to be on its way."""
        return self.drained

    @property
    def obstacle(self) -> str | None:
        """What keeps ticks that have been sent from being read."""
        return left_open(self.place, self.open_transaction_at)

    @property
    def open_transaction_at(self) -> int | None:
        """The offset of one that has been open for too long."""
        waited = self.answered_at - self._awaited_since
        hides_ticks = (self.end_offset or 0) < self._awaited_offset
        return self.end_offset if hides_ticks and waited > OPEN_TRANSACTION_SECONDS else None

    @property
    def drained(self) -> bool:
        return self.end_offset is not None and self.next_offset >= self.end_offset

    @property
    def offset(self) -> int:
        """Where to carry on after a restart."""
        return self.waiting[0][1] if self.waiting else self.next_offset


class Merge:
    def __init__(
        self, positions: list[Position], idle_wait: float, new_lane: Callable[[Position], Lane] = Lane
    ) -> None:
        self.lanes = {position.place: new_lane(position) for position in positions}
        self._idle_wait, self._new_lane = idle_wait, new_lane
        self._flowing_since = self.delivered_at = float("-inf")

    def add(self, position: Position) -> None:
        self.lanes[position.place] = self._new_lane(position)

    def wanted(self) -> dict[Partition, int]:
        return {
            place: lane.next_offset for place, lane in self.lanes.items() if len(lane.waiting) < WAITING_LIMIT
        }

    def positions(self) -> list[Position]:
        return [Position(*place, lane.offset, lane.landmark) for place, lane in self.lanes.items()]

    def delivered(self, lane: Lane, now: float) -> None:
        if now - self.delivered_at > self._idle_wait:
            self._flowing_since = now
        lane.delivered_at = self.delivered_at = now

    @property
    def behind(self) -> bool:
        """Whether any partition has more to be read now."""
        return not all(lane.drained for lane in self.lanes.values())

    @property
    def holding(self) -> bool:
        return any(lane.waiting for lane in self.lanes.values())

    @property
    def lag(self) -> int:
        return sum(max(0, lane.high_watermark - lane.offset) for lane in self.lanes.values())

    @property
    def obstacle(self) -> str | None:
        return next(filter(None, (lane.obstacle for lane in self.lanes.values())), None)

    def caught_up(self, now: float) -> bool:
        return not self.holding and all(lane.is_current(now) for lane in self.lanes.values())

    def release(self) -> list[Tick | Entry]:
        """The ticks that no partition can still undercut."""
        blocking = (lane.newest_ns for lane in self.lanes.values() if self._may_undercut(lane))
        horizon_ns = min(blocking, default=NEVER_NS)
        ready: list[Waiting] = []
        for lane in self.lanes.values():
            count = bisect_right(lane.waiting, horizon_ns, key=_TIME)
            ready += lane.waiting[:count]
            del lane.waiting[:count]
        ready.sort(key=_TIME)
        return [entry[2] for entry in ready]

    def _may_undercut(self, lane: Lane) -> bool:
        if not lane.complete:
            return True
        if not self._idle_wait:
            return False
        # It counts as idle only once the broker has said so after the wait, however long pricing took.
        return lane.answered_at < max(lane.delivered_at, self._flowing_since) + self._idle_wait
