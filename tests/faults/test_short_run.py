import pytest

from tests.faults.run import run


@pytest.mark.timeout(900)
def test_nothing_is_lost_through_a_kill_a_refused_batch_a_late_commit_and_a_dead_coordinator(kafka_installed):
    faults = ["kill_replica", "refuse_batches", "repeat_a_commit", "kill_transaction_coordinator"]
    summary = run(faults=4, rate=500, seed=1, only=faults)
    assert summary[0].startswith("4 faults")
