"""Faults under load on three real brokers, then every record judged by the independent model."""

import gc
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from random import Random
from statistics import median

from adjprice.publisher.filter.downstream import PROGRESS_LASTS_MS
from adjprice.publisher.merge import ANSWER_TRUSTED_SECONDS
from tests.faults.injector import LETTERS, PRICES, Injector
from tests.faults.load import Load, make_rules, write_rules
from tests.kafka import clients
from tests.kafka.cluster import Cluster
from tests.publisher.running import Service, adjprice, wait_for
from tests.simulation.model import STALE_AFTER_NS, judge

SHARDS, SLOW_SECONDS = 2, 40
HEARTBEATS, CAUGHT_UP_WITHIN_NS = "adjprice-heartbeats", int(ANSWER_TRUSTED_SECONDS * 10**9)
# Every SASL session ends this soon, all through the run. A short quota window keeps each throttle short.
BROKER_SETTINGS = {"connections.max.reauth.ms": 8000, "quota.window.num": 2}


def run(faults, ticks, rate, seed, choose=lambda injector: injector.faults, filters=0):
    """The chosen faults, in shuffled rounds. Returns the summary; any loss is an AssertionError."""
    random, started = Random(seed), time.monotonic()
    with (
        tempfile.TemporaryDirectory() as folder,
        Cluster(3, security=True, overrides=BROKER_SETTINGS) as cluster,
    ):
        rules = make_rules(time.time_ns())
        settings = {
            "bootstrap_servers": cluster.servers_for("SASL"),
            "security_protocol": "SASL_PLAINTEXT",
            "sasl_username": cluster.security.username,
            "sasl_password": cluster.security.password,
            "kafka_timeout": 5,
            "shards": SHARDS,
            "stale_after": STALE_AFTER_NS // 10**9,
        }
        settings["book"] = write_rules(Path(folder), rules)
        with ExitStack() as running:
            filtering = [running.enter_context(Service("filter", **settings)) for _ in range(filters)]
            replicas = [running.enter_context(Service(filtered=bool(filters), **settings)) for _ in range(2)]
            load, done = Load(cluster.servers, rate, seed), Counter()
            injector = Injector(cluster, replicas, SHARDS, load, random, filtering)
            injector.settle()
            load.start()
            kinds, upcoming = choose(injector), []
            for number in range(1, faults + 1):
                upcoming = upcoming or random.sample(kinds, len(kinds))
                fault = upcoming.pop()
                print(f"{number:3} {time.monotonic() - started:5.0f} s  {fault.__name__}", flush=True)
                began = time.monotonic()
                fault()
                injector.settle()
                if time.monotonic() - began > SLOW_SECONDS:
                    _show_logs([*replicas, *filtering])
                done[fault.__name__.replace("_", " ")] += 1
            wait_for(lambda: len(load.ticks) >= ticks, "the last ticks", ticks / rate + 60)
            load.finish()
            stopped_ns = _stop_between_swaps(injector, rules)
        print(f"    {time.monotonic() - started:5.0f} s  judging {len(load.ticks):,} ticks", flush=True)
        # Millions of records that hold no cycles, which the collector would scan again and again.
        gc.disable()
        with ThreadPoolExecutor(1) as beside:
            patience = 120 + len(load.ticks) / 1000
            verifying = beside.submit(adjprice, "verify", timeout=patience, bootstrap_servers=cluster.servers)
            try:
                prices, terms, letters = (
                    [record[:2] for record in clients.read_topic(cluster.servers, topic, patience)]
                    for topic in (PRICES, "adjusted-terms", LETTERS)
                )
                judge(prices, terms, load.ticks, [rules], stopped_ns)
            finally:
                gc.enable()
        assert sorted(value for _, value in letters) == sorted(load.bad)
        verified = verifying.result()
        assert verified.returncode == 0, verified.stdout + verified.stderr
    return [
        f"{faults} faults in {(time.monotonic() - started) / 60:.0f} minutes, seed {seed}: {dict(done)}",
        f"{len(load.ticks):,} ticks, {len(prices):,} prices, {len(terms) - 40} swaps",
        *(
            f"takeover after {name}: median {median(times):.1f} s, longest {max(times):.1f} s"
            for name, times in injector.takeovers.items()
        ),
        "nothing lost, repeated or mispriced",
    ]


def _stop_between_swaps(injector, rules):
    """So that the judge knows which terms were the last in force."""
    servers, replicas, finished_ns = injector.cluster.servers, injector.replicas, time.time_ns()

    def clocks(beats):
        """A shard's clock moves past the last tick only while it has caught up."""
        return sorted({beat.key: beat.json["clock_ns"] for beat in beats}.values())

    def swaps_between(first_ns, last_ns):
        return any(first_ns < rule.from_ns <= last_ns for rule in rules)

    priced_by_ns = finished_ns + CAUGHT_UP_WITHIN_NS + bool(injector.filters) * PROGRESS_LASTS_MS * 10**6
    for _ in range(5):
        injector.settle()
        clients.wait_until(servers, HEARTBEATS, lambda beats: beats and clocks(beats)[0] > priced_by_ns)
        wait_for(lambda: not swaps_between(time.time_ns() - 10**9, time.time_ns() + 2 * 10**9), "a lull")
        for replica in replicas:
            replica.process.terminate()
        assert [replica.wait_exit() for replica in replicas] == [0, 0]
        # Each shard's last heartbeat says where its clock stopped.
        first_ns, last_ns = clocks(clients.read_topic(servers, HEARTBEATS))
        if not swaps_between(first_ns, last_ns):
            return last_ns
        for replica in replicas:
            replica.start()
    raise AssertionError("the shards kept stopping on either side of a swap")


def _show_logs(replicas):
    for number, replica in enumerate(replicas):
        lines = [line for line in replica.output.splitlines() if '"event": "terms"' not in line]
        print(*(f"    replica {number}: {line}" for line in lines[-15:]), sep="\n", flush=True)
