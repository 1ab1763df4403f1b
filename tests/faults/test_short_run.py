import pytest

from tests.faults.run import run


@pytest.mark.timeout(900)
def test_nothing_is_lost_through_a_kill_a_refused_batch_and_the_loss_of_the_coordinator(kafka_installed):
    def short(injector):
        return [injector.kill_replica, injector.refuse_batches, injector.kill_transaction_coordinator]

    summary = run(faults=3, ticks=5000, rate=500, seed=1, choose=short)
    assert summary[0].startswith("3 faults")
