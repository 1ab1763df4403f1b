"""The replicas and filters under test, each behind a link of its own, and how to tell that they work."""

import contextlib
import re
import time
from collections import Counter
from functools import cached_property

from tests.kafka.link import Link
from tests.publisher.running import Service

SHARDS = 2
PRICES, TERMS, STATE = "adjusted-prices", "adjusted-terms", "adjprice-state"
LETTERS, HEARTBEATS = "adjprice-dead-letters", "adjprice-heartbeats"
# Many faults last until one of these has passed, so they are short.
KAFKA_TIMEOUT_SECONDS, SESSION_SECONDS = 3, 3
PATIENCE_SECONDS, LOOK_EVERY_SECONDS = 90, 0.1


def wait_for(condition, what):
    """The first true result of `condition`."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited {PATIENCE_SECONDS} s for {what}")
        time.sleep(LOOK_EVERY_SECONDS)
    return result


class Process(Service):
    def __init__(self, name, link, command, **settings):
        super().__init__(command, bootstrap_servers=link.servers, **settings)
        self.name, self.link = name, link

    def __exit__(self, *_):
        """Without its whole log: the run shows the end of it."""
        super().__exit__(None)

    def start(self):
        vars(self).pop("url", None)
        return super().start()

    # Finding it means parsing the whole log.
    url = cached_property(Service.url.fget)

    @property
    def running(self):
        return self.process.poll() is None

    def readiness(self):
        assert self.running, f"{self.name} exited with status {self.process.returncode}"
        status, body = self.get("/readyz")
        return body | {"ok": status == 200}

    def samples(self, metric):
        """By labels."""
        found = re.findall(rf"^{metric}(\S*) (\S+)$", self.get("/metrics")[1], re.MULTILINE)
        return Counter({labels: float(value) for labels, value in found})


class Deployment(contextlib.ExitStack):
    def __init__(self, cluster, filters, **settings):
        super().__init__()
        self.cluster, self._filter_count = cluster, filters
        self._settings = settings | {
            "security_protocol": "SASL_PLAINTEXT",
            "sasl_username": cluster.security.username,
            "sasl_password": cluster.security.password,
            "kafka_timeout": KAFKA_TIMEOUT_SECONDS,
            "session_timeout": SESSION_SECONDS,
            "shards": SHARDS,
            # The brokers' work goes by transactions, and a filter has as many workers as partitions.
            "commit_interval": 0.25 if filters else 0.1,
        }

    def __enter__(self):
        self.filters = [self._start(f"filter {n}", "filter") for n in range(self._filter_count)]
        self.replicas = [self._start(f"replica {n}", "run", filtered=bool(self.filters)) for n in range(2)]
        self.processes = [*self.replicas, *self.filters]
        return self

    def _start(self, name, command, **settings):
        link = self.enter_context(Link(self.cluster.servers_for("SASL")))
        return self.enter_context(Process(name, link, command, **self._settings, **settings))

    def at_work(self, processes):
        return wait_for(lambda: [each for each in processes if each.readiness()["shards"]], "an owner")

    def wait_ready(self, replicas):
        """Until each of `replicas` is ready, and together they run every shard once."""

        def ready():
            answers = [replica.readiness() for replica in replicas]
            owned = sorted(shard for answer in answers for shard in answer["shards"])
            return all(answer["ok"] for answer in answers) and owned == list(range(SHARDS))

        wait_for(ready, f"{' and '.join(replica.name for replica in replicas)} to own every shard, caught up")

    def wait_for_commits(self):
        """Of every shard. A process that was ready a moment ago still says that it is."""
        before = self.total("adjprice_commits_total", self.replicas)

        def committed():
            since = self.total("adjprice_commits_total", self.replicas) - before
            return sum(count >= 2 for count in since.values()) == SHARDS

        wait_for(committed, "every shard to commit")

    def settle(self):
        self.wait_for_commits()
        wait_for(lambda: all(each.readiness()["ok"] for each in self.filters), "the filters to be ready")
        self.wait_ready(self.replicas)

    def total(self, metric, processes):
        return sum((each.samples(metric) for each in processes), Counter())

    def describe(self):
        for each in self.processes:
            with contextlib.suppress(OSError, AssertionError):
                yield f"{each.name} says {each.readiness()}"
            lines = [line for line in each.output.splitlines() if '"event": "terms"' not in line]
            yield from (f"{each.name}: {line[:400]}" for line in lines[-25:])
