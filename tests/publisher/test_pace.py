"""When commits are made, on a clock that the test sets."""

from adjprice.publisher import pace


class Clocked:
    """A Pace whose sleeps only move the clock."""

    def __init__(self, monkeypatch, interval=0.05):
        self.now = 0.0
        self.pace = pace.Pace(interval, lambda: self.now)
        monkeypatch.setattr(pace, "asyncio", self)

    async def sleep(self, seconds):
        self.now += seconds

    async def rest_after(self, instant, records, behind=False):
        self.now = instant
        self.pace.committed(records, instant)
        await self.pace.rest(behind=behind)
        return round(self.now - instant, 6)


async def test_a_trickle_rests_for_the_interval_and_a_fast_feed_for_less(monkeypatch):
    clocked, fast = Clocked(monkeypatch), 5 * pace.RECORDS_WORTH_A_COMMIT
    assert [await clocked.rest_after(*commit) for commit in ((1, 1), (1.05, 50), (1.1, fast))] == [
        0.05,
        0.05,
        0.01,
    ]


async def test_there_is_no_rest_without_output_in_a_backlog_or_with_no_interval(monkeypatch):
    assert await Clocked(monkeypatch).rest_after(1, 0) == 0
    assert await Clocked(monkeypatch).rest_after(1, 1, behind=True) == 0
    assert await Clocked(monkeypatch, interval=0).rest_after(1, 1) == 0


async def test_the_first_tick_after_a_quiet_spell_does_not_wait(monkeypatch):
    clocked = Clocked(monkeypatch)
    await clocked.rest_after(1, 1)
    clocked.now = 2
    await clocked.pace.rest(behind=False)
    assert clocked.now == 2
