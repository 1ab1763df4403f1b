"""Clients that ask the service for one path again and again, in a process of their own."""

import http.client
import json
import subprocess
import sys
import threading
import time
from collections import Counter
from contextlib import contextmanager

CLIENTS = 32
NOBODY = "Nothing"


def paths(workload):
    """By what is asked for."""
    terms = workload.book[0]
    return {
        NOBODY: None,
        "A price": f"/v1/prices/{terms.series}",
        "A leg's name": f"/v1/prices/{next(iter(terms.legs))}",
        "Every price": "/v1/prices",
        "A past price": f"/v1/prices/{terms.series}?at={time.time_ns() - 10**9}",
        "The board's state": "/board/state",
        "A file": "/board/main.js",
        "No route": "/nothing",
    }


@contextmanager
def crowd(host, port, path):
    """Yields a dict, which at the end has the count of each status, and the slowest /healthz meanwhile."""
    command = [sys.executable, __file__, host, str(port), *([path] * CLIENTS if path else [])]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        seen = {}
        yield seen
        seen |= json.loads(process.communicate()[0])


def _ask_until_stdin_ends(host, port, *wanted):
    statuses, health_ms = [], []

    def ask(connection, path):
        connection.request("GET", path)
        response = connection.getresponse()
        response.read()
        return response.status

    def loop(path):
        connection = http.client.HTTPConnection(host, int(port))
        while True:
            statuses.append(ask(connection, path))

    for path in wanted:
        threading.Thread(target=loop, args=[path], daemon=True).start()
    # Until the service has spent the CPU time that it had saved up for readers.
    time.sleep(2)
    print(flush=True)
    waiting = threading.Thread(target=sys.stdin.read)
    waiting.start()
    while waiting.is_alive():
        began = time.perf_counter()
        if (status := ask(http.client.HTTPConnection(host, int(port), timeout=30), "/healthz")) != 200:
            sys.exit(f"/healthz answered {status}")
        health_ms.append((time.perf_counter() - began) * 1000)
        waiting.join(0.5)
    print(json.dumps({"statuses": Counter(statuses[:]), "healthz_ms": max(health_ms)}))


if __name__ == "__main__":
    _ask_until_stdin_ends(*sys.argv[1:])
