"""Every record of a run, judged by the independent model and by `adjprice verify`."""

import gc
import multiprocessing
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from operator import itemgetter

from msgspec.json import decode

from adjprice.publisher.filter.downstream import PROGRESS_LASTS_MS
from adjprice.publisher.merge import ANSWER_TRUSTED_SECONDS
from tests.faults.deployment import HEARTBEATS, LETTERS, PATIENCE_SECONDS, PRICES, TERMS, wait_for
from tests.faults.load import SECOND
from tests.kafka import clients
from tests.publisher.running import adjprice
from tests.simulation.model import judge


def stop_between_swaps(deployment, rules):
    """Once all is priced. Returns the shards' last clock, so that the judge knows the last terms in force."""
    servers, replicas = deployment.cluster.servers, deployment.replicas
    trusted_seconds = ANSWER_TRUSTED_SECONDS + bool(deployment.filters) * PROGRESS_LASTS_MS / 1000
    priced_by_ns = time.time_ns() + trusted_seconds * SECOND

    def clocks(beats):
        """A shard's clock moves past the last tick only while it has caught up."""
        return sorted({beat.key: beat.json["clock_ns"] for beat in beats}.values())

    def all_priced(beats):
        return beats and clocks(beats)[0] > priced_by_ns

    def swaps_between(first_ns, last_ns):
        return any(first_ns < rule.from_ns <= last_ns for rule in rules)

    for _ in range(5):
        clients.wait_until(servers, HEARTBEATS, all_priced, PATIENCE_SECONDS)
        deployment.wait_ready(replicas)
        wait_for(lambda: not swaps_between(time.time_ns() - SECOND, time.time_ns() + 2 * SECOND), "a lull")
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


def verify(servers, load):
    """Arithmetic and seq, which can be checked even if some ticks were never priced."""
    verified = adjprice("verify", timeout=_patience(load), bootstrap_servers=servers)
    assert verified.returncode == 0, verified.stdout + verified.stderr


def judge_records(servers, load, rules, stopped_ns):
    """Returns what there was to judge, in words. Any loss is an AssertionError."""
    # Millions of records that hold no cycles, which the collector would scan again and again.
    gc.disable()
    try:
        with ThreadPoolExecutor(1) as beside:
            verifying = beside.submit(verify, servers, load)
            prices, terms = (_by_series(servers, topic, _patience(load)) for topic in (PRICES, TERMS))
            _judge_each_series(prices, terms, load, rules, stopped_ns)
            verifying.result()
    finally:
        gc.enable()
    assert sorted(letter.value for letter in clients.read_topic(servers, LETTERS)) == sorted(load.bad)
    swaps = sum(len(each) - 1 for each in terms.values())
    return f"{load.count:,} ticks, {sum(map(len, prices.values())):,} prices, {swaps} swaps"


def _patience(load):
    return 120 + load.count / 1000


def _by_series(servers, topic, patience):
    pairs = defaultdict(list)
    for record in clients.read_topic(servers, topic, patience):
        pairs[record.key.decode()].append(record[:2])
    return pairs


def _judge_each_series(prices, terms, load, rules, stopped_ns):
    """On every core. No two series share a leg, so each can be judged alone."""
    assert prices.keys() == terms.keys() == {rule.series for rule in rules}
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn"), initializer=gc.disable) as pool:
        verdicts = []
        for series in prices:
            own = [rule for rule in rules if rule.series == series]
            sent = [load.ticks[symbol] for symbol in own[0].legs]
            verdicts.append(pool.submit(_judge_one, prices[series], terms[series], sent, own, stopped_ns))
        for verdict in verdicts:
            verdict.result()


def _judge_one(prices, terms, sent, rules, stopped_ns):
    ticks = sorted((decode(value) for values in sent for value in values), key=itemgetter("time"))
    judge(prices, terms, ticks, [rules], stopped_ns)
