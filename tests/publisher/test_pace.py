"""When commits are made, on a clock that the test sets."""

import pytest

from adjprice.publisher import pace


async def rests(monkeypatch, commits, interval=0.05):
    """For each (instant, records) committed: how long the loop then rests."""
    now, slept = [0.0], []

    async def sleep(seconds):
        slept[-1] = seconds

    monkeypatch.setattr(pace.asyncio, "sleep", sleep)
    pacer = pace.Pace(interval, lambda: now[0])
    assert not await pacer.rest()
    for now[0], records in commits:
        pacer.committed(records, now[0])
        slept.append(0)
        await pacer.rest()
    return slept


async def test_a_trickle_rests_for_the_interval_and_a_fast_feed_for_less(monkeypatch):
    fast = 5 * pace.RECORDS_WORTH_A_COMMIT
    assert await rests(monkeypatch, [(1, 1), (1.05, 50), (1.1, fast)]) == pytest.approx([0.05, 0.05, 0.01])


async def test_nothing_waits_after_a_commit_without_output_or_with_no_interval(monkeypatch):
    assert await rests(monkeypatch, [(1, 0)]) == await rests(monkeypatch, [(1, 1)], interval=0) == [0]
