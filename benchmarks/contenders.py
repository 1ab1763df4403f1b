"""Who is measured, and how the peers are installed: in the user's cache, apart from the product."""

import fcntl
import functools
import hashlib
import os
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tests.kafka import runtime

PEERS = Path(__file__).with_name("peers")
JAVA_SOURCES = "StreamsPricer.java", "StatefulStreamsPricer.java"
OURS, BASELINE = "adjprice", "baseline"


class Unavailable(Exception):
    """A peer cannot be installed on this machine."""


@dataclass(frozen=True)
class Contender:
    title: str
    # A file in peers/; none for adjprice.
    program: str = ""
    arguments: tuple[str, ...] = ()
    parts: tuple[str, ...] = ("throughput", "latency")
    copies: bool = False
    # For adjprice: what starts it.
    command: tuple[str, ...] = (sys.executable, "-m", "adjprice")

    @property
    def on_jvm(self):
        return self.program.endswith(".java")

    def launcher(self):
        """The start of its command line. Installs it if need be."""
        if not self.command:
            raise Unavailable("--baseline names none")
        if not self.program:
            return [*self.command, "run"]
        if self.on_jvm:
            folder = _installed(_build_java, "pom.xml", *JAVA_SOURCES)
            # Left alone, the heap grows with the machine's memory instead of the job's need.
            flags = ["-Xmx256m", "-XX:-UsePerfData", "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn"]
            return [runtime.java(), *flags, "-cp", f"{folder}{os.pathsep}{folder}/*", Path(self.program).stem]
        return [_installed(_build_python, "requirements.txt") / "bin/python", "-B", PEERS / self.program]


LOW_LATENCY = ("commit.interval.ms=10", "poll.ms=10", "producer.linger.ms=1", "producer.retry.backoff.ms=2")
DURABLE = ("throughput", "latency", "restart")
CONTENDERS = {
    OURS: Contender("adjprice", parts=DURABLE),
    BASELINE: Contender("adjprice, baseline", command=()),
    "streams-stateful": Contender("Kafka Streams, same job", "StatefulStreamsPricer.java", parts=DURABLE),
    "streams": Contender("Kafka Streams, stateless", "StreamsPricer.java"),
    "streams-tuned": Contender("The same, 10 ms commits", "StreamsPricer.java", LOW_LATENCY, ("latency",)),
    "quix": Contender("Quix Streams", "quix.py", parts=("throughput",)),
    "quix-tuned": Contender("Quix Streams, 100 ms commits", "quix.py", ("0.1",), ("latency",)),
    "plain": Contender("Plain aiokafka loop", "plain_loop.py"),
    "copy": Contender("Copy loop (no pricing)", "copy_loop.py", parts=("throughput",), copies=True),
}


@functools.cache
def _installed(build, *sources):
    """A folder that `build` has filled. Its name changes with the sources, so it is never out of date."""
    made_from = b"".join((PEERS / name).read_bytes() for name in sources)
    digest = hashlib.sha256(made_from + f"{runtime.VERSION} {sys.version}".encode()).hexdigest()[:12]
    cache = Path(runtime.classpath()).parents[1]
    folder = cache / f"peers-{digest}"
    with (cache / "peers.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "complete").exists():
            print(f"Installing peers/{sources[0]} into {folder} (once)", file=sys.stderr)
            shutil.rmtree(folder, ignore_errors=True)
            build(folder)
            (folder / "complete").touch()
    return folder


def _build_python(folder):
    _run(sys.executable, "-m", "venv", folder)
    _run(
        folder / "bin/python", "-m", "pip", "install", "--quiet", "--requirement", PEERS / "requirements.txt"
    )


def _build_java(folder):
    options = ["-DincludeScope=runtime", f"-DoutputDirectory={folder}", f"-Dkafka.version={runtime.VERSION}"]
    _run("mvn", "-B", "-q", "-f", PEERS / "pom.xml", runtime.COPY_DEPENDENCIES, *options)
    _run("javac", "--release", "17", "-cp", f"{folder}/*", "-d", folder, *map(PEERS.joinpath, JAVA_SOURCES))


def _run(program, *arguments):
    if not shutil.which(program):
        raise Unavailable(f"{program} is not installed")
    result = subprocess.run([program, *arguments], capture_output=True, text=True, timeout=900)
    if result.returncode:
        raise Unavailable(f"{Path(program).name} failed: {(result.stdout + result.stderr)[-500:]}")
