"""When to commit. A transaction costs four round trips to Kafka, far more than pricing a tick does."""

import asyncio
from collections.abc import Callable

# This many records are worth a transaction of their own, so a fast feed rests less than `commit_interval`.
RECORDS_WORTH_A_COMMIT = 60
# When behind, and when nothing but offsets has changed, commits are this far apart: further where there is
# much state to save, so that saving takes no more than a fortieth of the time.
LONG_COMMIT_SECONDS, LONGEST_COMMIT_SECONDS = 0.5, 3.0


class Pace:
    """The loop rests after a commit, not before one, so the first tick after a quiet spell goes at once."""

    def __init__(self, interval_seconds: float, monotonic: Callable[[], float]) -> None:
        self._interval, self._monotonic = interval_seconds, monotonic
        self._began_at = self._rest_until = float("-inf")
        self._overdue_at = monotonic() + LONG_COMMIT_SECONDS

    @property
    def overdue(self) -> bool:
        """Whether to commit even though more input is waiting, or nobody waits for the output."""
        return self._monotonic() >= self._overdue_at

    def committed(self, records: int, began_at: float) -> None:
        now = self._monotonic()
        self._overdue_at = now + min(max(LONG_COMMIT_SECONDS, 40 * (now - began_at)), LONGEST_COMMIT_SECONDS)
        if records:
            seconds_a_record = (began_at - self._began_at) / records
            self._rest_until = began_at + min(self._interval, RECORDS_WORTH_A_COMMIT * seconds_a_record)
            self._began_at = began_at

    async def rest(self, *, behind: bool) -> None:
        if not behind and (seconds := self._rest_until - self._monotonic()) > 0:
            await asyncio.sleep(seconds)
