"""adjprice as several processes: shards, each on a replica of its own, and any filters before them."""

import os
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from statistics import mean

from benchmarks.contenders import OURS
from benchmarks.trial import PATIENCE_SECONDS, Trial, process_cpu_seconds
from benchmarks.workloads import PARTITIONS
from tests.publisher.running import Service, wait_for


class ScaledOut(Trial):
    def __init__(self, kafka, workload, folder, shards, filters):
        super().__init__(kafka, OURS, workload, folder)
        self._shard_count = shards
        self._filter_count = filters

    def _launch(self):
        settings = self._settings() | {"http_port": 0, "shards": self._shard_count}
        start = self._cleanup.enter_context
        with _on_one_core():
            self._filters = [start(Service("filter", **settings)) for _ in range(self._filter_count)]
            settings["filtered"] = bool(self._filters)
            self._replicas = [start(Service(**settings)) for _ in range(self._shard_count)]
        self._process = self._replicas[0].process
        for services, workers in ((self._filters, PARTITIONS), (self._replicas, self._shard_count)):
            for each in services:
                wait_for(partial(_runs, each, workers // len(services)), "even shares", PATIENCE_SECONDS)

    def cpu_by_kind(self):
        """Seconds so far, of the average filter and the average replica."""
        kinds = {"filter": self._filters, "shard": self._replicas}
        return {
            kind: mean(process_cpu_seconds(Path(f"/proc/{each.process.pid}")) for each in services)
            for kind, services in kinds.items()
            if services
        }

    def _log(self):
        return self._replicas[0].output


@contextmanager
def _on_one_core():
    """Processes that are started meanwhile take turns. Side by side, on cores that share their circuits,
    each would need more CPU time than one alone does for the same work.
    """
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def _runs(service, share):
    return len(service.wait_ready().get("/readyz")[1]["shards"]) == share
