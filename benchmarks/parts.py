"""The measurements. Each part returns raw figures, from which the report takes medians."""

import http.client
import math
import sys
import tempfile
import time
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from benchmarks import readers
from benchmarks.contenders import BASELINE, CONTENDERS, OURS
from benchmarks.sampling import sampled_burst, sampling
from benchmarks.scaled_out import ScaledOut
from benchmarks.trial import EDGE_NS, Failed, Trial
from benchmarks.workloads import SERIES, WORKLOADS, Invented
from tests.kafka.cluster import HOST, Cluster

# Times and counts at --scale 1.
# A burst outlasts the slowest contender's commit interval, so that each pays for its commits.
BURST_SECONDS, PACED_SECONDS, IDLE_SECONDS = 6, 5, 10
TRICKLE_RATE = 1000
RESTART_TICKS, COMMAND_TICKS, SHARDED_TICKS, FILTERED_TICKS = 50_000, 300_000, 300_000, 1_000_000
# The JVM's warming ends early once its compilers take less than this share of the CPU that the rest does.
WARM_TICKS, JVM_WARM_TICKS, WARM_COMPILER_SHARE = [60_000], [200_000] * 6, 0.15
SOAK_TICKS, SOAK_STEPS = 10_000_000, 40
# Loading and checking a burst take longer than the fastest contenders do.
FEWEST_TICKS, MOST_TICKS, MOST_RECORDS = 10_000, 1_500_000, 600_000
_BEGAN = time.monotonic()


def say(text):
    print(f"{time.monotonic() - _BEGAN:5.0f} s  {text}", file=sys.stderr, flush=True)


def percentiles(values):
    """By nearest rank."""
    ordered = sorted(values)
    shares = {"p50": 500, "p99": 990, "p99.9": 999, "max": 1000}
    found = {name: ordered[math.ceil(len(ordered) * share / 1000) - 1] for name, share in shares.items()}
    return found | {"count": len(ordered)}


@dataclass
class Bench:
    kafka: Cluster
    contenders: list[str]
    workloads: list[str]
    rates: list[int]
    rounds: int
    scale: float

    def warm_broker(self):
        """Both its paths: large batches, and many small transactions."""
        with self._trials(Invented(), [OURS]) as (trial,):
            self._warm(trial)
            self._paced(trial, 1000, 2 * PACED_SECONDS)

    def throughput(self):
        return {name: self._throughput(name) for name in self.workloads if self._entered("throughput")}

    def _throughput(self, name):
        workload = WORKLOADS[name]()
        with self._trials(workload, self._entered("throughput")) as trials:
            sizes = {trial: self._warm(trial) for trial in trials}
            runs = {trial: [] for trial in trials}
            for order in self._rounds(trials):
                ticks = workload.take(max(sizes.values()))
                for trial in order:
                    runs[trial].append(self._burst(trial, ticks[: sizes[trial]], name))
            return {trial.name: _facts(trial) | {"runs": runs[trial]} for trial in trials}

    def latency(self):
        workload = Invented()
        with self._trials(workload, self._entered("latency")) as trials:
            for trial in trials:
                if trial.contender.on_jvm:
                    self._warm(trial)
                self._paced(trial, max(self.rates), 2 * PACED_SECONDS if trial.contender.on_jvm else 1)
            runs = {str(rate): {trial.name: [] for trial in trials} for rate in self.rates}
            for order in self._rounds(trials):
                for rate in self.rates:
                    ticks = workload.take(self._paced_count(rate, PACED_SECONDS))
                    for trial in order:
                        run = percentiles(trial.paced(ticks, rate))
                        runs[str(rate)][trial.name].append(run)
                        say(f"{rate:,} ticks/s, {trial.name}: p50 {run['p50']:.0f}, p99 {run['p99']:.0f} ms")
            return runs

    def restart(self):
        """A kill -9 under load. The checker then finds any seq or last price that was forgotten."""
        workload = Invented()
        with self._trials(workload, self._entered("restart")) as trials:
            count = max(FEWEST_TICKS, round(RESTART_TICKS * self.scale))
            return {trial.name: trial.restart_amid(workload.take(count)) for trial in trials}

    def trickle(self):
        """What a steady thousand ticks a second cost, once every series has traded for a while."""
        with self._trials(Invented(), self._versions()) as trials:
            runs = {trial.name: [] for trial in trials}
            for trial in trials:
                self._warm(trial)
            for order in self._rounds(trials):
                for trial in order:
                    before = _used(trial)
                    ticks = self._paced(trial, TRICKLE_RATE, 2 * PACED_SECONDS)
                    used = {name: value - before[name] for name, value in _used(trial).items()}
                    runs[trial.name].append(used | {"ticks": ticks})
            return runs

    def commands(self):
        """`verify` over what the service published, and `replay` over the same ticks in a CSV file."""
        workload = Invented()
        with self._trials(workload, self._versions()) as trials, tempfile.NamedTemporaryFile("w") as file:
            ticks = workload.take(max(FEWEST_TICKS, round(COMMAND_TICKS * self.scale)))
            file.write("symbol,price,time,size,exchange,id\n")
            file.writelines(f"{t.symbol},{t.price},{t.time},{t.size},{t.exchange},{t.id}\n" for t in ticks)
            file.flush()
            runs = {trial.name: [] for trial in trials}
            for trial in trials:
                trial.burst(ticks)
            for order in self._rounds(trials):
                for trial in order:
                    replay, verify = (
                        trial.command_seconds("replay", file.name),
                        trial.command_seconds("verify"),
                    )
                    runs[trial.name].append(
                        {"replay": len(ticks) / replay, "verify": trial.checker.checked / verify}
                    )
            return runs

    def series(self):
        """The same number of ticks through a book, and through one ten times its size."""
        with ExitStack() as stack:
            books = (Invented(SERIES), Invented(10 * SERIES))
            trials = [stack.enter_context(self._trials(workload, [OURS]))[0] for workload in books]
            size = max(self._warm(trial) for trial in trials)
            runs = {trial: [] for trial in trials}
            for order in self._rounds(trials):
                for trial in order:
                    label = f"{len(trial.workload.book):,} series"
                    runs[trial].append(self._burst(trial, trial.workload.take(size), label))
            return {str(len(trial.workload.book)): _facts(trial) | {"runs": runs[trial]} for trial in trials}

    def shards(self):
        """Each process's CPU with every tick priced, by one shard and by four."""
        return {str(count): self._scaled_out("dense", SHARDED_TICKS, count, filters=0) for count in (1, 4)}

    def filters(self):
        """Each process's CPU for the whole market, with one, two and four filters and as many shards."""
        return {str(count): self._scaled_out("market", FILTERED_TICKS, count, count) for count in (1, 2, 4)}

    def _scaled_out(self, name, ticks, shards, filters):
        with self._several(name, shards, filters) as trial:
            return [self._scaled_burst(trial, ticks) for _ in range(self.rounds)]

    @contextmanager
    def _several(self, name, shards, filters):
        workload = WORKLOADS[name]()
        with tempfile.TemporaryDirectory(prefix="adjprice-bench-") as folder:
            workload.write_book(Path(folder))
            with ScaledOut(self.kafka, workload, Path(folder), shards, filters) as trial:
                self._warm(trial)
                yield trial

    def _scaled_burst(self, trial, count):
        ticks = trial.workload.take(max(FEWEST_TICKS, round(count * self.scale)))
        trial.write(ticks)
        before = trial.cpu_by_kind()
        trial.work_off()
        used = {kind: (seconds - before[kind]) / len(ticks) for kind, seconds in trial.cpu_by_kind().items()}
        trial.read()
        return used

    @sampling()
    def profile(self):
        """Microseconds a tick, by step: for each workload and version, and for one of four shards."""
        columns = {}
        for name in self.workloads:
            with self._trials(WORKLOADS[name](), self._versions()) as trials:
                size = min(self._warm(trial) for trial in trials)
                runs = {trial: [] for trial in trials}
                for order in self._rounds(trials):
                    ticks = order[0].workload.take(size)
                    for trial in order:
                        runs[trial].append(sampled_burst(trial, ticks))
                columns |= {f"{name}, {trial.name}": runs[trial] for trial in trials}
        with self._several("dense", shards=4, filters=0) as trial:
            size = max(FEWEST_TICKS, round(SHARDED_TICKS * self.scale))
            runs = [sampled_burst(trial, trial.workload.take(size)) for _ in range(self.rounds)]
        return columns | {"dense, one of four shards": runs}

    def health(self):
        """/healthz while a backlog is worked off, and then the CPU used with nothing to do."""
        answers_ms = []
        with (
            self._trials(Invented(), [OURS]) as (trial,),
            closing(http.client.HTTPConnection(HOST, trial.http_port, timeout=30)) as connection,
        ):

            def probe():
                asked = time.perf_counter()
                connection.request("GET", "/healthz")
                response = connection.getresponse()
                body = response.read()
                answers_ms.append((time.perf_counter() - asked) * 1000)
                if response.status != 200:
                    raise Failed(f"/healthz answered {response.status} at full load: {body}")
                time.sleep(0.01)

            trial.burst(trial.workload.take(self.rounds * self._warm(trial)), probe)
            seconds, before = max(2, IDLE_SECONDS * self.scale), trial.cpu_seconds()
            time.sleep(seconds)
            idle = {"seconds": seconds, "cpu_seconds": trial.cpu_seconds() - before}
        return {"healthz_ms": percentiles(answers_ms), "idle": idle}

    def readers(self):
        """Latency at a thousand ticks a second, while a crowd asks for one thing without pause."""
        with self._trials(Invented(), [OURS]) as (trial,):
            self._paced(trial, TRICKLE_RATE, PACED_SECONDS)
            paths = readers.paths(trial.workload)
            runs = {name: [] for name in paths}
            for order in self._rounds(list(paths)):
                for name in order:
                    ticks = trial.workload.take(self._paced_count(TRICKLE_RATE, PACED_SECONDS))
                    with readers.crowd(HOST, trial.http_port, paths[name]) as seen:
                        before, began = trial.cpu_seconds(), time.monotonic()
                        run = percentiles(trial.paced(ticks, TRICKLE_RATE))
                        run["core"] = (trial.cpu_seconds() - before) / (time.monotonic() - began)
                    runs[name].append(run | seen)
                    say(f"{name}: p50 {run['p50']:.0f} ms, answers {seen['statuses']}")
            return runs

    def memory(self):
        """One step is checked while the next is priced, so the service is always busy."""
        step, samples = math.ceil(SOAK_TICKS * self.scale / SOAK_STEPS), []
        with self._trials(Invented(), [OURS]) as (trial,):
            for number in range(SOAK_STEPS + 1):
                last = number == SOAK_STEPS
                if not last:
                    trial.load(trial.workload.take(step))
                if number:
                    trial.read(leaving=0 if last else step)
                    samples.append({"ticks": number * step, "megabytes": trial.megabytes()})
                    if number % 10 == 0:
                        say(f"{number * step:,} ticks: {trial.megabytes():.0f} MB")
            return _facts(trial) | {"samples": samples}

    def _versions(self):
        return [OURS, *([BASELINE] if BASELINE in self.contenders else [])]

    def _entered(self, part):
        return [name for name in self.contenders if part in CONTENDERS[name].parts]

    @contextmanager
    def _trials(self, workload, names):
        with tempfile.TemporaryDirectory(prefix="adjprice-bench-") as folder, ExitStack() as stack:
            workload.write_book(Path(folder))
            yield [stack.enter_context(Trial(self.kafka, name, workload, Path(folder))) for name in names]

    def _rounds(self, trials):
        """Each round begins with another contender."""
        for number in range(self.rounds if trials else 0):
            first = number % len(trials)
            yield trials[first:] + trials[:first]

    def _warm(self, trial):
        """Works it until it is warm, and returns how many ticks make a burst for it."""
        for count in JVM_WARM_TICKS if trial.contender.on_jvm else WARM_TICKS:
            ticks = trial.workload.take(max(FEWEST_TICKS, round(count * self.scale)))
            run = self._burst(trial, ticks, "warming")
            if run["compiler_seconds"] < WARM_COMPILER_SHARE * run["cpu_seconds"]:
                break
        share = min(BURST_SECONDS / run["seconds"], MOST_RECORDS / run["records"], MOST_TICKS / run["ticks"])
        return max(FEWEST_TICKS, int(round(run["ticks"] * share * self.scale, -3)))

    def _burst(self, trial, ticks, label):
        run = trial.burst(ticks)
        rates = f"{len(ticks) / run['seconds']:,.0f} ticks/s, {len(ticks) / run['cpu_seconds']:,.0f}/CPU-s"
        compiling = f"; {run['compiler_seconds']:.1f} s compiling" if trial.contender.on_jvm else ""
        say(f"{label}, {trial.name}: {rates}, over {len(ticks):,} ticks{compiling}")
        return run

    def _paced(self, trial, rate, seconds):
        trial.paced(ticks := trial.workload.take(self._paced_count(rate, seconds)), rate)
        return len(ticks)

    def _paced_count(self, rate, seconds):
        return math.ceil(rate * (seconds * self.scale + 2 * EDGE_NS / 1e9)) + 2


def _used(trial):
    return {
        "cpu_seconds": trial.cpu_seconds(),
        **{name: trial.topic_bytes(name) for name in ("state", "prices")},
    }


def _facts(trial):
    return {
        "ready_seconds": trial.ready_seconds,
        "peak_megabytes": trial.megabytes("VmHWM"),
        "records_checked": trial.checker.checked,
    }
