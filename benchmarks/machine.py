"""The hardware and the versions that a run's figures belong to."""

import os
import platform
import re
import subprocess
from importlib.metadata import version
from pathlib import Path

from adjprice.version import VERSION
from benchmarks.contenders import PEERS
from tests.kafka import runtime


def stolen_seconds():
    """CPU time that the host of a virtual machine has taken from each of its cores."""
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK") / os.cpu_count()


def describe():
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    gibibytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    java = subprocess.run([runtime.java(), "-version"], capture_output=True, text=True).stderr
    pinned = dict(line.split("==") for line in (PEERS / "requirements.txt").read_text().split())
    return {
        "hardware": f"{len(os.sched_getaffinity(0))} cores of {model[1] if model else platform.machine()}, "
        f"{gibibytes:.0f} GiB, Linux {platform.release().partition('-')[0]}",
        "versions": {
            "adjprice": VERSION,
            **{name: version(name) for name in ("aiokafka", "msgspec")},
            "Python": platform.python_version(),
            "Kafka and Kafka Streams": runtime.VERSION,
            "Java": re.search(r'version "(.*?)"', java)[1],
            "Quix Streams": pinned["quixstreams"],
        },
    }
