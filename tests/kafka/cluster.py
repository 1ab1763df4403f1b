"""A Kafka cluster on loopback, whose brokers can be stopped, killed and frozen."""

import contextlib
import random
import shutil
import signal
import socket
import struct
import subprocess
import sys
import tempfile
import time
import uuid
from pathlib import Path

from confluent_kafka import KafkaException

from tests.kafka import clients, runtime
from tests.kafka.security import PROTOCOLS, Security

HOST = "127.0.0.1"
QUICK_START = ("-Xmx512m", "-XX:+UseSerialGC", "-XX:TieredStopAtLevel=1")
FULL_SPEED = ("-Xms1g", "-Xmx1g")
START_SECONDS = 120
# For a broker that no test kills. With less, a busy machine could cost it its partitions.
LONG_SESSION = {"broker.session.timeout.ms": 120_000}
_reservations = []


class ClusterFailed(Exception):
    """A broker did not start."""


def free_port():
    """Below the ephemeral range, so that no client's socket takes it while its broker is down.

    Holding the UDP port of the same number keeps the tests in other processes from choosing it too.
    """
    for port in random.SystemRandom().sample(range(15000, 32000), 100):
        reservation = socket.socket(type=socket.SOCK_DGRAM)
        with contextlib.suppress(OSError):
            reservation.bind((HOST, port))
            if _is_free(port):
                _reservations.append(reservation)
                return port
        reservation.close()
    raise ClusterFailed("found no free port")


def _is_free(port):
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            return False
        return True


class Cluster:
    """Use as `with Cluster() as kafka`. Brokers are numbered from 0, and the number is the node id.

    `port` is broker 0's; `overrides` are broker properties. With `security`, `servers_for` gives
    the listeners TLS, MTLS, SASL and SASL_TLS, and `.security` the files and account that they take.
    """

    version = runtime.VERSION

    def __init__(self, brokers=1, port=None, security=False, overrides=None, jvm_flags=QUICK_START):
        self.brokers = range(brokers)
        self.security = None
        self._secured = security
        self._overrides = overrides or {}
        self._jvm_flags = jvm_flags
        self._protocols = {"PLAINTEXT": "PLAINTEXT", "CONTROLLER": "PLAINTEXT"}
        self._protocols |= PROTOCOLS if security else {}
        self._ports = [{listener: free_port() for listener in self._protocols} for _ in self.brokers]
        if port:
            self._ports[0]["PLAINTEXT"] = port
        self._processes = {}
        self.servers = self.servers_for("PLAINTEXT")

    def servers_for(self, listener):
        return ",".join(self.address(broker, listener) for broker in self.brokers)

    def address(self, broker, listener="PLAINTEXT"):
        return f"{HOST}:{self._ports[broker][listener]}"

    def __enter__(self):
        if not _is_free(self._ports[0]["PLAINTEXT"]):
            raise ClusterFailed(f"cannot listen on {self.address(0)}: choose another port")
        self._java = [runtime.java(), "-XX:-UsePerfData", "-cp", runtime.classpath(self.version)]
        self.folder = Path(tempfile.mkdtemp(prefix="adjprice-kafka-"))
        guard = [sys.executable, "-I", Path(__file__).with_name("guard.py"), self.folder]
        self._guard = subprocess.Popen(guard, stdin=subprocess.PIPE, process_group=0)
        with contextlib.ExitStack() as on_failure:
            on_failure.push(self)
            self.security = Security(self.folder) if self._secured else None
            self._format()
            self.start(*self.brokers)
            on_failure.pop_all()
        return self

    def __exit__(self, *_):
        for broker in self._processes:
            self.kill(broker)
        self._guard.kill()
        self._guard.wait()
        self._guard.stdin.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def start(self, *brokers, wait=True):
        """Starts broker 0 if none is named. A broker serves only once most of the cluster is up."""
        brokers = brokers or (0,)
        for broker in brokers:
            if broker not in self._processes or self._processes[broker].poll() is not None:
                self._launch(broker, *self._jvm_flags, "kafka.Kafka", self._file(broker, "properties"))
        for broker in brokers if wait else ():
            self._wait_serving(broker)

    def stop(self, broker=0):
        """A clean shutdown, or a kill after 30 s: a broker with no quorum waits minutes for leave."""
        self._processes[broker].terminate()
        self.thaw(broker)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._processes[broker].wait(30)
        self.kill(broker)

    def kill(self, broker=0):
        self._processes[broker].kill()
        self._processes[broker].wait()

    def freeze(self, broker=0):
        self._processes[broker].send_signal(signal.SIGSTOP)

    def thaw(self, broker=0):
        self._processes[broker].send_signal(signal.SIGCONT)

    def set_quota(self, client_id, **limits):
        """Such as consumer_byte_rate=200000. None lifts a limit.

        An AlterClientQuotas request by hand: librdkafka has none, and Kafka's tool is slow to start.
        """

        def text(value):
            return struct.pack(">h", len(value)) + value.encode()

        request = struct.pack(">hhi", 49, 0, 1) + text("tests")
        request += (
            struct.pack(">ii", 1, 1) + text("client-id") + text(client_id) + struct.pack(">i", len(limits))
        )
        for name, value in limits.items():
            request += text(name) + struct.pack(">d?", value or 0, value is None)
        request += b"\0"
        with socket.create_connection((HOST, self._ports[0]["PLAINTEXT"]), START_SECONDS) as connection:
            connection.sendall(struct.pack(">i", len(request)) + request)
            *_, error = struct.unpack(">iiiih", connection.makefile("rb").read(18))
        assert not error, f"the quota was refused with code {error}"

    def pid(self, broker=0):
        return self._processes[broker].pid

    def wait_exit(self, broker=0):
        return self._processes[broker].wait()

    def log(self, broker=0):
        return self._file(broker, "log").read_text(errors="replace")

    def _file(self, broker, suffix):
        return self.folder / f"broker-{broker}.{suffix}"

    def _launch(self, broker, *arguments):
        with self._file(broker, "log").open("ab") as log:
            self._processes[broker] = subprocess.Popen(
                [*self._java, "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", *arguments],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=self._guard.pid,
            )

    def _format(self):
        arguments = ["format", f"--cluster-id={uuid.uuid4().hex[:21]}A"]
        arguments += self.security.format_arguments() if self.security else []
        for broker in self.brokers:
            file = self._file(broker, "properties")
            file.write_text("".join(f"{name}={value}\n" for name, value in self._properties(broker).items()))
            self._launch(broker, *QUICK_START, "kafka.tools.StorageTool", *arguments, f"--config={file}")
        for broker in self.brokers:
            if self._processes[broker].wait(START_SECONDS):
                raise ClusterFailed(f"broker {broker} could not be formatted:\n{self.log(broker)[-4000:]}")

    def _wait_serving(self, broker):
        admin = clients.admin(self.address(broker))
        deadline = time.monotonic() + START_SECONDS
        while self._processes[broker].poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(KafkaException):
                if broker in admin.list_topics(timeout=1).brokers:
                    return
            time.sleep(0.1)
        raise ClusterFailed(f"broker {broker} did not start:\n{self.log(broker)[-4000:]}")

    def _properties(self, broker):
        copies = min(len(self.brokers), 3)
        in_sync = copies // 2 + 1
        voters = (f"{each}@{self.address(each, 'CONTROLLER')}" for each in self.brokers)
        return {
            "node.id": broker,
            "process.roles": "broker,controller",
            "controller.quorum.voters": ",".join(voters),
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "PLAINTEXT",
            "listeners": ",".join(f"{name}://{self.address(broker, name)}" for name in self._protocols),
            "listener.security.protocol.map": ",".join(map(":".join, self._protocols.items())),
            "log.dirs": self._file(broker, "data"),
            "auto.create.topics.enable": "false",
            "default.replication.factor": copies,
            "min.insync.replicas": in_sync,
            "offsets.topic.num.partitions": copies,
            "offsets.topic.replication.factor": copies,
            "transaction.state.log.num.partitions": copies,
            "transaction.state.log.replication.factor": copies,
            "transaction.state.log.min.isr": in_sync,
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            # A killed broker is replaced as leader, and may register again, only after this session.
            "broker.session.timeout.ms": 4000,
            "broker.heartbeat.interval.ms": 500,
            "log.cleaner.dedupe.buffer.size": 16 * 2**20,
            **(self.security.properties() if self.security else {}),
            **self._overrides,
        }


class ZooKeeperCluster(Cluster):
    """The oldest Kafka tried. Under ZooKeeper only the controller creates topics."""

    version = runtime.OLDEST_VERSION

    def _format(self):
        self._zookeeper_port = free_port()
        settings = {
            "clientPortAddress": HOST,
            "clientPort": self._zookeeper_port,
            "admin.enableServer": "false",
        }
        files = {"zookeeper": settings | {"dataDir": self._file("zookeeper", "data")}}
        for name, properties in (
            files | {broker: self._properties(broker) for broker in self.brokers}
        ).items():
            self._file(name, "properties").write_text("".join(f"{k}={v}\n" for k, v in properties.items()))
        server = "org.apache.zookeeper.server.ZooKeeperServerMain"
        self._launch("zookeeper", *QUICK_START, server, self._file("zookeeper", "properties"))

    def _properties(self, broker):
        kraft = ("process.roles", "controller.")
        return {
            name: value for name, value in super()._properties(broker).items() if not name.startswith(kraft)
        } | {
            "listeners": f"PLAINTEXT://{self.address(broker)}",
            "zookeeper.connect": f"{HOST}:{self._zookeeper_port}",
            "zookeeper.connection.timeout.ms": START_SECONDS * 1000,
        }
