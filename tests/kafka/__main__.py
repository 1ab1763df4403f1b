"""Runs a throwaway Apache Kafka on loopback until interrupted. Its data goes with it."""

import argparse
import contextlib
import signal
import sys

from tests.kafka.cluster import Cluster, ClusterFailed
from tests.kafka.runtime import VERSION, KafkaUnavailable


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.kafka", description=__doc__)
    parser.add_argument("--port", type=int, default=9092)
    port = parser.parse_args().port
    if not 0 <= port <= 65535:
        parser.error("a port is from 1 to 65535, or 0 for any free one")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.suppress(KeyboardInterrupt), Cluster(port=port) as kafka:
            print(f"Apache Kafka {VERSION} is ready on {kafka.servers}. Ctrl-C stops it.", flush=True)
            kafka.wait_exit()
            sys.exit(f"The broker exited:\n{kafka.log()[-4000:]}")
    except (KafkaUnavailable, ClusterFailed) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
