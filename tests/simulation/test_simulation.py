"""A failure replays from its seed: `SEEDS=123 pytest tests/simulation`. `SEEDS=0-9999` runs more."""

import os

import pytest
import structlog

from adjprice.publisher import outbox
from adjprice.store import state
from tests.simulation.world import World

FIRST, _, LAST = os.environ.get("SEEDS", "0-199").partition("-")


@pytest.fixture(autouse=True)
def short_state_span(monkeypatch):
    """So that even these short runs rewrite keys and restore from the middle of the log."""
    monkeypatch.setattr(state, "SPAN_EXTRA", 5)
    monkeypatch.setattr(state, "SPAN_PER_KEY", 2)
    with structlog.testing.capture_logs() as logs:
        yield
    assert {entry["cause"] for entry in logs if entry["event"] == "recovering"} <= {"injected", "fenced"}


def test_nothing_is_lost_repeated_or_mispriced():
    for seed in range(int(FIRST), int(LAST or FIRST) + 1):
        try:
            World(seed).run()
        except Exception as error:
            error.add_note(f"replay with SEEDS={seed}")
            raise


def test_a_crash_at_any_one_step_changes_nothing():
    for call in range(1, World(1, failure_rate=0).run().steps + 1):
        World(1, failure_rate=0, fail_at_call=call).run()


def test_the_model_notices_state_that_is_not_committed_with_the_prices(monkeypatch):
    whole = outbox.Outbox.commit

    async def torn(self, engine, header):
        await self.writer.commit()
        await whole(self, engine, header)

    monkeypatch.setattr(outbox.Outbox, "commit", torn)
    with pytest.raises(AssertionError):
        for seed in range(20):
            World(seed, failure_rate=0.02).run()
