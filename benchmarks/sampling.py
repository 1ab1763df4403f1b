"""Where adjprice's time goes: py-spy samples its stacks while it works off a backlog."""

import re
import signal
import subprocess
import tempfile
from pathlib import Path

from benchmarks.contenders import python_tool
from benchmarks.trial import PATIENCE_SECONDS, Failed

SAMPLES_A_SECOND = 300
# A stack belongs to the first step that it matches. The patterns also fit release 0.1.
STEPS = {
    "Closes": r"session_closes\.py",
    "Timers": r"advance \(\S*engine\.py",
    "Saving the state": r"commit \(\S*outbox\.py",
    "Tapes and guards": r"tape\.py",
    "Arithmetic": r"_calculate ",
    "Status, and encoding the record": r"engine\.py",
    "Decoding": r"decode_into ",
    "Batching and sending": r"outbox\.py|aiokafka/producer",
    "Fetching and unpacking": r"aiokafka|asyncio/streams|(reader|cluster)\.py",
    "Merging, freeing and the rest": r"",
}


def sampled_burst(trial, ticks):
    """Each step's share of the samples, times the microseconds of CPU that a tick took."""
    trial.write(ticks)
    with tempfile.TemporaryDirectory(prefix="adjprice-bench-") as folder:
        stacks = Path(folder) / "stacks"
        options = f"--pid {trial.pid} --rate {SAMPLES_A_SECOND} --format raw --full-filenames --nonblocking"
        command = [python_tool("py-spy"), "record", "--output", stacks, *options.split()]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True) as spy:
            said = spy.stdout.readline()
            before = trial.cpu_seconds()
            try:
                trial.work_off()
            finally:
                spy.send_signal(signal.SIGINT)
            microseconds = (trial.cpu_seconds() - before) * 1e6 / len(ticks)
            said += spy.communicate(timeout=PATIENCE_SECONDS)[0]
        samples = _by_step(stacks.read_text() if stacks.exists() else "")
    if not (total := sum(samples.values())):
        raise Failed(f"py-spy took no samples: {said.strip()}")
    trial.read()
    return {step: microseconds * count / total for step, count in samples.items()}


def _by_step(stacks):
    samples = dict.fromkeys(STEPS, 0)
    for line in stacks.splitlines():
        stack, _, count = line.rpartition(" ")
        samples[next(step for step, pattern in STEPS.items() if re.search(pattern, stack))] += int(count)
    return samples
