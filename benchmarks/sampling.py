"""Where adjprice's time goes, from samples of its stack while it works off a backlog."""

import os
import re
import tempfile
from contextlib import contextmanager
from pathlib import Path
from unittest.mock import patch

# A stack belongs to the first step that it matches. The patterns also fit release 0.1.
STEPS = {
    "Closes": r"session_closes\.py",
    "Timers": r"engine\.py:advance;",
    "Saving the state": r"outbox\.py:commit;",
    "Tapes and guards": r"tape\.py",
    "Arithmetic": r":_calculate;",
    "Status and encoding": r"engine\.py",
    "Decoding": r":decode_into;",
    "Batching and sending": r"outbox\.py|aiokafka/producer",
    "Fetching and unpacking": r"aiokafka|asyncio/streams|(reader|cluster)\.py",
    "Merging and the rest": r"",
}


@contextmanager
def sampling():
    """Every Python process that is started meanwhile is sampled."""
    with (
        tempfile.TemporaryDirectory(prefix="adjprice-bench-") as folder,
        patch.dict(os.environ, BENCH_STACKS=folder, PYTHONPATH=str(Path(__file__).with_name("sampler"))),
    ):
        yield


def sampled_burst(trial, ticks):
    """Each step's share of the samples, times the microseconds of CPU that a tick took."""
    trial.write(ticks)
    with (Path(os.environ["BENCH_STACKS"]) / str(trial.pid)).open() as file:
        file.seek(0, os.SEEK_END)
        before = trial.cpu_seconds()
        trial.work_off()
        microseconds = (trial.cpu_seconds() - before) * 1e6 / len(ticks)
        steps = list(map(step_of, file))
    trial.read()
    return {step: microseconds * steps.count(step) / len(steps) for step in STEPS}


def step_of(stack):
    return next(step for step, pattern in STEPS.items() if re.search(pattern, stack))
