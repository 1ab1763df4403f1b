"""Faults under load on three real brokers, and then the verdict on every record."""

import tempfile
import time
import traceback
from collections import Counter
from functools import partial
from pathlib import Path
from random import Random
from statistics import median

from tests.faults.cpu import CpuMeter
from tests.faults.deployment import Deployment
from tests.faults.injector import Injector, one_round
from tests.faults.load import Load, make_rules, write_rules
from tests.faults.verdict import judge_records, stop_between_swaps, verify
from tests.kafka.cluster import Cluster
from tests.simulation.model import STALE_AFTER_NS

SLOW_SECONDS, MOST_FAILURES = 40, 3
BROKER_SETTINGS = {
    # Every SASL session ends this soon, all through the run. A short quota window keeps each throttle short.
    "connections.max.reauth.ms": 8000,
    "quota.window.num": 2,
    "broker.session.timeout.ms": 3000,
    # Three brokers share a few cores, and each thread that wakes for nothing costs them.
    "num.network.threads": 1,
    "num.io.threads": 2,
}


def run(faults, rate, seed, only=None, filters=0):
    """Shuffled rounds of faults. Returns a summary; any loss or failed wait is an AssertionError."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(3, security=True, overrides=BROKER_SETTINGS) as cluster,
    ):
        rules = make_rules(time.time_ns())
        book = write_rules(Path(folder), rules)
        with Deployment(cluster, filters, book=book, stale_after=STALE_AFTER_NS // 10**9) as deployment:
            trial = Trial(deployment, Load(cluster.servers, rate, seed), Random(seed))
            trial.inject(faults, only or one_round(filters))
            print(*(summary := trial.summary()), sep="\n", flush=True)
            stopped_ns = trial.finish(rules)
        trial.say("judging")
        judged = judge_records(cluster.servers, trial.load, rules, stopped_ns)
    trial.say(f"{judged}, seed {seed}: nothing lost, repeated or mispriced")
    assert not trial.failures, f"the records are right, but these failed: {'; '.join(trial.failures)}"
    return summary


class Trial:
    def __init__(self, deployment, load, random):
        self.load, self.failures = load, []
        self._deployment, self._random = deployment, random
        self._injector = Injector(deployment, load, random)
        self._began_at, self._done = time.monotonic(), Counter()

    def say(self, text):
        print(f"{time.monotonic() - self._began_at:6.1f} s  {text}", flush=True)

    def inject(self, count, kinds):
        """A fault that fails is explained and undone, and the run goes on."""
        ready = partial(self._deployment.wait_ready, self._deployment.replicas)
        assert self._try("starting", ready, self.load.start, self._deployment.settle), self.failures
        self._cpu, upcoming = CpuMeter(self._deployment, self.load), []
        for number in range(1, count + 1):
            upcoming = upcoming or self._random.sample(kinds, len(kinds))
            name = upcoming.pop()
            self._done[name] += 1
            if self._try(f"{number:3} {name}", getattr(self._injector, name), self._deployment.settle):
                continue
            undone = self._try("undoing it", self._injector.undo, self._deployment.settle)
            if not undone or len(self.failures) >= MOST_FAILURES:
                return

    def finish(self, rules):
        """Returns the shards' last clock. Replicas that cannot finish are replaced, so that all is judged."""
        deployment = self._deployment
        self.load.finish()
        cpu = CpuMeter(deployment, self.load)
        try:
            return stop_between_swaps(deployment, rules)
        except Exception as error:
            self._explain("pricing the last ticks", error, cpu)
        for each in deployment.processes:
            each.kill()
        self._injector.undo()
        verify(deployment.cluster.servers, self.load)
        self.say("what was published so far has the right arithmetic and seq")
        return stop_between_swaps(deployment, rules)

    def summary(self):
        late, takeovers = self._injector.late, self._injector.takeovers
        return [
            f"{self._done.total()} faults: {dict(self._done)}",
            *(f"late {request}: {answer} ({count})" for (request, answer), count in sorted(late.items())),
            *(
                f"{name}, {len(times)} takeovers: median {median(times):.1f} s, longest {max(times):.1f} s"
                for name, times in takeovers.items()
            ),
            str(self._cpu),
        ]

    def _try(self, what, *steps):
        self.say(what)
        began_at, cpu = time.monotonic(), CpuMeter(self._deployment, self.load)
        try:
            for step in steps:
                step()
        except Exception as error:
            self._explain(what.strip(), error, cpu)
            return False
        if time.monotonic() - began_at > SLOW_SECONDS:
            print(cpu, *self._deployment.describe(), sep="\n", flush=True)
        return True

    def _explain(self, what, error, cpu):
        self.failures.append(f"{what} ({str(error)[:200]})")
        print(traceback.format_exc(), cpu, *self._deployment.describe(), sep="\n", flush=True)
