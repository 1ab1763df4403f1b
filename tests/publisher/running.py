"""`adjprice run` as a process of its own, started and watched as an operator would."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

_LOOPBACK = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def wait_for(condition, what, timeout=60):
    """The first true result of `condition`."""
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what() if callable(what) else what}"
        time.sleep(0.05)
    return result


async def until(condition, timeout=60):
    """As `wait_for`, while other tasks run."""
    async with asyncio.timeout(timeout):
        while not condition():
            await asyncio.sleep(0.02)


async def other_tasks_ended():
    """Sooner than any timeout of a Kafka client would end them."""
    await until(lambda: asyncio.all_tasks() == {asyncio.current_task()}, timeout=5)


def environment(**settings):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("ADJPRICE_")}
    return inherited | {f"ADJPRICE_{name.upper()}": str(value) for name, value in settings.items()}


def adjprice(*arguments, stdin=None, timeout=120, **settings):
    """Runs one command to its end."""
    command = [sys.executable, "-m", "adjprice", *map(str, arguments)]
    return subprocess.run(
        command, env=environment(**settings), input=stdin, capture_output=True, text=True, timeout=timeout
    )


class Service:
    """Use as `with Service(bootstrap_servers=..., **topics) as service`, then `service.wait_ready()`."""

    def __init__(self, command="run", **settings):
        self.command = command
        self.settings = {"http_port": 0, **settings}
        self.process = None
        self._folder = tempfile.TemporaryDirectory()
        self._log = Path(self._folder.name, "log")

    def __enter__(self):
        return self.start()

    def __exit__(self, failure, *_):
        self.kill()
        if failure:
            print(self.output, file=sys.stderr)
        self._folder.cleanup()

    def start(self, **changed):
        """Also after `stop` or `kill`; the log then begins anew."""
        self.settings |= changed
        with self._log.open("wb") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "adjprice", self.command],
                env=environment(**self.settings),
                cwd=self._folder.name,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        return self

    def stop(self):
        """SIGTERM; returns the exit status."""
        self.process.terminate()
        return self.wait_exit()

    def wait_exit(self):
        return self.process.wait(60)

    def kill(self):
        self.process.kill()
        self.process.wait()

    def freeze(self):
        self.process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self.process.send_signal(signal.SIGCONT)

    @property
    def output(self):
        return self._log.read_text()

    def logged(self, words):
        """The JSON log entries whose event holds `words`."""
        lines = self.output.splitlines(keepends=True)
        entries = (json.loads(line) for line in lines if line.startswith("{") and line.endswith("\n"))
        return [entry for entry in entries if words in entry["event"]]

    @property
    def url(self):
        return self._wait(lambda: self.logged("started"), "it to start")[0]["http"]

    def get(self, path):
        """The status, and the body: parsed if it is JSON."""
        try:
            response = _LOOPBACK.open(self.url + path, timeout=30)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            body = response.read().decode()
            return response.status, json.loads(body) if "json" in response.headers["Content-Type"] else body

    def metric(self, sample):
        """The value of a sample such as `adjprice_commits_total{shard="0"}`; 0 if there is none."""
        lines = (line.rpartition(" ") for line in self.get("/metrics")[1].splitlines())
        return next((float(value) for name, _, value in lines if name == sample), 0)

    def wait_metric(self, sample, value):
        """A commit is counted only after subscribers can see it."""
        self._wait(lambda: self.metric(sample) == value, f"{sample} to be {value}")

    def wait_ready(self, role=None):
        def ready():
            status, body = self.get("/readyz")
            return status == 200 and role in (None, body["role"])

        self._wait(ready, f"it to be ready as {role or 'any role'}")
        return self

    def _wait(self, condition, what):
        def alive_and_true():
            assert self.process.poll() is None, f"the service exited:\n{self.output}"
            return condition()

        return wait_for(alive_and_true, lambda: f"{what}:\n{self.output}")
