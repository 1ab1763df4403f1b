"""A real Apicurio Registry on loopback, with its schemas in memory."""

import contextlib
import shutil
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

from tests.kafka import guard, runtime
from tests.kafka.cluster import HOST, QUICK_START, START_SECONDS, free_port
from tests.publisher.running import wait_for


@contextlib.contextmanager
def apicurio():
    """Gives the address of its API that is like Confluent's."""
    folder, port = tempfile.mkdtemp(prefix="adjprice-apicurio-"), free_port()
    url, log = f"http://{HOST}:{port}/apis/ccompat/v6", Path(folder, "log")
    options = [f"-Dquarkus.http.host={HOST}", f"-Dquarkus.http.port={port}", "-XX:-UsePerfData"]
    command = [runtime.java(), *QUICK_START, *options, "-jar", runtime.apicurio_jar()]
    guarding = [sys.executable, "-I", guard.__file__, folder]
    with (
        subprocess.Popen(guarding, stdin=subprocess.PIPE, process_group=0) as leader,
        log.open("wb") as output,
        subprocess.Popen(
            command, cwd=folder, stdout=output, stderr=output, process_group=leader.pid
        ) as server,
    ):

        def answers():
            assert server.poll() is None, f"Apicurio did not start:\n{log.read_text()[-4000:]}"
            direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
            with contextlib.suppress(OSError), direct.open(f"{url}/subjects", timeout=30):
                return True

        try:
            wait_for(answers, "Apicurio to start", START_SECONDS)
            yield url
        finally:
            server.kill()
            leader.kill()
            shutil.rmtree(folder, ignore_errors=True)
