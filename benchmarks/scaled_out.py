"""adjprice as several processes: so many filters before as many shards, each on a replica of its own."""

from pathlib import Path

from benchmarks.contenders import OURS
from benchmarks.trial import PATIENCE_SECONDS, Trial, process_cpu_seconds
from benchmarks.workloads import PARTITIONS
from tests.publisher.running import Service, wait_for


class ScaledOut(Trial):
    def __init__(self, kafka, workload, folder, count):
        super().__init__(kafka, OURS, workload, folder)
        self._count = count

    def _launch(self):
        settings, count = self._settings() | {"http_port": 0, "shards": self._count}, self._count
        self._filters = [self._cleanup.enter_context(Service("filter", **settings)) for _ in range(count)]
        self._replicas = [
            self._cleanup.enter_context(Service(filtered=True, **settings)) for _ in range(count)
        ]
        self._process = self._replicas[0].process
        for services, share in ((self._filters, PARTITIONS // count), (self._replicas, 1)):
            for each in services:
                wait_for(lambda: _runs(each, share), "even shares", PATIENCE_SECONDS)  # noqa: B023

    def cpu_by_kind(self):
        """Seconds so far, of the average filter and the average replica."""
        kinds = {"filter": self._filters, "shard": self._replicas}
        return {
            kind: sum(process_cpu_seconds(Path(f"/proc/{each.process.pid}")) for each in services)
            / self._count
            for kind, services in kinds.items()
        }

    def _log(self):
        return self._replicas[0].output


def _runs(service, share):
    return len(service.wait_ready().get("/readyz")[1]["shards"]) == share
