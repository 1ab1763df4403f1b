"""One contender's process on topics of its own: fed, timed and checked."""

import os
import re
import subprocess
import time
import uuid
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import msgspec
from confluent_kafka import (
    OFFSET_BEGINNING,
    Consumer,
    IsolationLevel,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import OffsetSpec

from adjprice.settings import Settings
from benchmarks.checker import CopyChecker, PriceChecker, WrongOutput
from benchmarks.contenders import CONTENDERS
from benchmarks.workloads import PARTITIONS
from tests.kafka import clients
from tests.kafka.cluster import free_port
from tests.publisher.running import environment

PATIENCE_SECONDS = 90
CPU_TICK_SECONDS = 1 / os.sysconf("SC_CLK_TCK")
# The ends of a paced run are not timed: at one the clients connect, and at the other some contenders sit in a
# poll before their last commit. A feed that never stops has neither.
EDGE_NS = 300_000_000
# Compacted as adjprice would create it, and stamped by the broker, which is how a burst is timed.
OUTPUT_TOPIC = {
    "cleanup.policy": "compact",
    "min.compaction.lag.ms": "86400000",
    "message.timestamp.type": "LogAppendTime",
}
_encode = msgspec.json.Encoder().encode


class Failed(Exception):
    """A contender exited, stalled or published something wrong."""


def process_cpu_seconds(process):
    fields = (process / "stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) * CPU_TICK_SECONDS


def _pause():
    time.sleep(0.1)


class Trial:
    """A context manager. `folder` holds the workload's book. Entering sets `ready_seconds`."""

    def __init__(self, kafka, name, workload, folder):
        self.name, self.contender, self.workload = name, CONTENDERS[name], workload
        self.checker = (CopyChecker if self.contender.copies else PriceChecker)(workload.book)
        self.http_port = free_port()
        self._kafka, self._books, self._id = kafka, folder, f"{name}-{uuid.uuid4().hex[:8]}"
        self._folder = folder / self._id
        self._topics = {key: f"{self._id}-{key}" for key in Settings.model_fields if key.endswith("_topic")}
        self._input, self._output = self._topics["trades_topic"], self._topics["prices_topic"]
        self._next_offsets = dict.fromkeys(range(PARTITIONS), OFFSET_BEGINNING)

    def __enter__(self):
        with ExitStack() as self._cleanup:
            self._connect()
            self.load(self.workload.take(1000))
            started = time.time()
            self._launch()
            self.ready_seconds = self.read()[0] - started
            self._cleanup = self._cleanup.pop_all()
        return self

    def __exit__(self, failure, *_):
        with self._cleanup:
            if not failure:
                self.read()  # Anything published since the last check is one record too many.

    def _connect(self):
        servers, config = self._kafka.servers, clients.config(self._kafka.servers)
        self._admin = clients.admin(servers)
        clients.create_topic(servers, self._input, self.workload.partitions)
        clients.create_topic(servers, self._output, PARTITIONS, settings=OUTPUT_TOPIC)
        self._cleanup.callback(self._delete_topics)
        roomy = {"queue.buffering.max.messages": 0, "batch.size": 2**17, "linger.ms": 50}
        self._loader = Producer(config | roomy | {"transactional.id": f"{self._id}-loader"})
        self._loader.init_transactions(PATIENCE_SECONDS)
        self._loader.list_topics(self._input, timeout=PATIENCE_SECONDS)
        # Made long before it is timed, since its first send waits up to half a second for a producer id.
        self._feed = Producer(config | {"enable.idempotence": True, "queue.buffering.max.messages": 0})
        self._feed.list_topics(self._input, timeout=PATIENCE_SECONDS)
        reading = {"group.id": f"{self._id}-reader", "isolation.level": "read_committed"}
        reading |= {"enable.auto.commit": False, "enable.partition.eof": True, "auto.offset.reset": "error"}
        self._reader = Consumer(config | reading | {"fetch.wait.max.ms": 100, "fetch.queue.backoff.ms": 10})
        self._cleanup.callback(self._reader.close)

    def _delete_topics(self):
        for deletion in self._admin.delete_topics(list(self._topics.values())).values():
            deletion.exception()  # Only adjprice makes them all.

    def _settings(self):
        settings = self._topics | {"bootstrap_servers": self._kafka.servers, "http_port": self.http_port}
        return settings | {"book": self._books / "book", "clock": self.workload.clock}

    def _launch(self):
        servers, command, settings = self._kafka.servers, self.contender.launcher(), {}
        if self.contender.program:
            command += [
                servers,
                self._input,
                self._output,
                self._books / "book.json",
                *self.contender.arguments,
            ]
        else:
            settings = self._settings()
        self._folder.mkdir(exist_ok=True)
        with (self._folder / "log").open("ab") as log:
            self._process = subprocess.Popen(
                command,
                env=environment(**settings),
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                # The broker's group is ended with the benchmark, however that dies.
                process_group=os.getpgid(self._kafka.pid()),
            )
        self._cleanup.callback(self._process.wait)
        self._cleanup.callback(self._process.kill)

    # What the process uses

    @property
    def pid(self):
        return self._process.pid

    def cpu_seconds(self):
        """Without the JVM's compilers, whose work ends in time."""
        return process_cpu_seconds(Path(f"/proc/{self.pid}")) - self._compiler_seconds()

    def _compiler_seconds(self):
        total = 0
        for thread in Path(f"/proc/{self.pid}/task").iterdir():
            with suppress(FileNotFoundError, ProcessLookupError):  # A thread may end meanwhile.
                if "CompilerThre" in (thread / "comm").read_text():
                    total += process_cpu_seconds(thread)
        return total

    def megabytes(self, field="VmRSS"):
        """Resident now, or with VmHWM at its highest."""
        self._watch(time.monotonic())
        status = Path(f"/proc/{self.pid}/status").read_text()
        return int(re.search(rf"{field}:\s*(\d+)", status)[1]) * 1024 / 10**6

    def topic_bytes(self, name):
        """On the broker's disk."""
        files = self._kafka.folder.glob(f"*.data/{self._topics[f'{name}_topic']}-[0-9]*/*.log")
        return sum(file.stat().st_size for file in files)

    def command_seconds(self, *arguments):
        """How long one of its commands takes, start-up included."""
        began, command = time.perf_counter(), [*self.contender.command, *arguments]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        if (result := subprocess.run(command, env=environment(**self._settings()), **quiet)).returncode:
            raise Failed(f"{self.contender.title} {arguments[0]} failed: {result.stderr[-2000:]}")
        return time.perf_counter() - began

    # Feeding it

    def load(self, ticks):
        self.write(ticks)
        self.release()

    def release(self):
        self._loader.commit_transaction(PATIENCE_SECONDS)

    def write(self, ticks):
        """In a transaction, so that the contender sees none of them until it sees them all."""
        self.checker.expect(ticks)
        produce, topic, partition_of = self._loader.produce, self._input, self.workload.partition_of
        self._loader.begin_transaction()
        for tick in ticks:
            produce(topic, _encode(tick), tick.symbol, partition_of[tick.symbol])
        self._loader.flush(PATIENCE_SECONDS)

    def burst(self, ticks, meanwhile=_pause):
        """A backlog worked off at full speed."""
        self.write(ticks)
        records = self.checker.missing
        cpu_before, compiler_before = self.cpu_seconds(), self._compiler_seconds()
        released = self.work_off(meanwhile)
        return {
            "ticks": len(ticks),
            "records": records,
            "cpu_seconds": max(self.cpu_seconds() - cpu_before, CPU_TICK_SECONDS),
            "compiler_seconds": self._compiler_seconds() - compiler_before,
            "seconds": self.read()[1] - released,
        }

    def work_off(self, meanwhile=_pause):
        """Releases what was written, and returns when it did. Meanwhile only asks where the output ends."""
        written = self._written()
        target = written + self.checker.missing
        released = time.time()
        self.release()
        began = asked = time.monotonic()
        while written < target:
            meanwhile()
            if time.monotonic() - asked >= 0.1:
                written, asked = self._written(), time.monotonic()
                self._watch(began)
        time.sleep(0.2)  # Commit markers count as offsets, so the last few records may be yet to come.
        return released

    def restart_amid(self, ticks):
        """Kills it partway through a backlog. Returns the seconds from its new launch to the last record."""
        self.load(ticks)
        self.read(leaving=self.checker.missing - 1)
        self._process.kill()
        self._process.wait()
        # Or a contender that had finished the backlog would have nothing to show.
        self.load(self.workload.take(len(ticks)))
        launched = time.time()
        self._launch()
        return self.read()[1] - launched

    def paced(self, ticks, rate):
        """Sends the ticks on a schedule. Returns milliseconds from there to the subscriber, by record."""
        start_ns, step_ns = time.time_ns() + 200_000_000 + len(ticks) * 10_000, 10**9 // rate
        for number, tick in enumerate(ticks):
            tick.time = start_ns + number * step_ns
        counted = range(start_ns + EDGE_NS, ticks[-1].time - EDGE_NS + 1)
        self.checker.expect(ticks)
        partition_of, arrivals, sent, delays = self.workload.partition_of, [], 0, []
        with self._reading():
            while self.checker.missing:
                unseen, began = self.checker.missing, time.monotonic()
                # Nothing is decoded until all has come, so that the subscriber costs next to nothing.
                while unseen > 0:
                    due = max(0, (time.time_ns() - start_ns) // step_ns + 1)
                    for tick in ticks[sent:due]:
                        self._feed.produce(self._input, _encode(tick), tick.symbol, partition_of[tick.symbol])
                    sent = max(sent, due)
                    if messages := [each for each in self._reader.consume(10_000, 0.001) if each.key()]:
                        arrivals.append((time.time_ns(), messages))
                        unseen -= len(messages)
                    self._watch(began + len(ticks) / rate)
                for arrived_ns, messages in arrivals:
                    times = filter(None, map(self._check, messages))
                    delays += [(arrived_ns - time_ns) / 1e6 for time_ns in times if time_ns in counted]
                arrivals.clear()
        return delays

    # Checking it

    def read(self, leaving=0):
        """Checks the output to its end, or until only `leaving` records are due.

        Returns when the broker took the first and the last record that a tick caused.
        """
        unfinished, stamps, began = set(self._next_offsets), set(), time.monotonic()
        with self._reading():
            while self.checker.missing > leaving or (unfinished and not leaving):
                for message in self._reader.consume(10_000, 0.05):
                    if not (error := message.error()):
                        unfinished.add(message.partition())
                        if self._check(message):
                            stamps.add(message.timestamp()[1] / 1000)
                    elif error.code() == KafkaError._PARTITION_EOF:
                        unfinished.discard(message.partition())
                    else:
                        raise KafkaException(error)
                self._watch(began)
        return min(stamps, default=None), max(stamps, default=None)

    @contextmanager
    def _reading(self):
        """At other times the reader fetches nothing."""
        self._reader.assign([TopicPartition(self._output, *place) for place in self._next_offsets.items()])
        yield
        self._reader.unassign()

    def _check(self, message):
        self._next_offsets[message.partition()] = message.offset() + 1
        try:
            return self.checker.check(message.key(), message.value())
        except WrongOutput as error:
            raise self._failure(f"published a wrong record: {error}") from None

    def _written(self):
        latest = {TopicPartition(self._output, number): OffsetSpec.latest() for number in self._next_offsets}
        answers = self._admin.list_offsets(latest, isolation_level=IsolationLevel.READ_UNCOMMITTED)
        return sum(answer.result().offset for answer in answers.values())

    def _watch(self, began):
        if self._process.poll() is not None:
            raise self._failure(f"exited with status {self._process.returncode}")
        if time.monotonic() - began > PATIENCE_SECONDS:
            raise self._failure(f"had not published all its records after {PATIENCE_SECONDS} s")

    def _log(self):
        return (self._folder / "log").read_text(errors="replace")

    def _failure(self, what):
        return Failed(f"{self.contender.title} {what}\nThe end of its log:\n{self._log()[-2000:]}")
