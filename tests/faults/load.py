"""Invented ticks and swaps, sent at a steady rate through librdkafka, and remembered for the judge."""

import json
import threading
import time
from datetime import UTC, datetime
from random import Random

from confluent_kafka import Producer

from tests.kafka import clients
from tests.pricing.helpers import terms
from tests.publisher.rig import write_book
from tests.simulation.model import Rule

SECOND = 10**9
SYMBOLS = [f"S{number}" for number in range(50)]
SWAP_EVERY_SECONDS, SWAPS = 5, 720
PARTITIONS, BAD_SHARE = 4, 0.001


def make_rules(start_ns):
    """Forty series, ten of them with two legs, and a settlement for one or another every few seconds."""
    legs = [{SYMBOLS[n]: "2.1416"} | ({SYMBOLS[n + 40]: "0.25"} if n < 10 else {}) for n in range(40)]
    start_ns -= start_ns % SECOND
    rules = [Rule(f"X{n}", start_ns - 3600 * SECOND, "adjustment", legs[n], "8.50") for n in range(40)]
    for swap in range(1, SWAPS):
        from_ns = start_ns + swap * SWAP_EVERY_SECONDS * SECOND
        rules.append(Rule(f"X{swap % 40}", from_ns, "settlement", legs[swap % 40], f"8.5{swap:03}"))
    return rules


def write_rules(folder, rules):
    def text(rule):
        moment = datetime.fromtimestamp(rule.from_ns // SECOND, UTC).isoformat()
        return terms(rule.series, moment, rule.formula, event=rule.event)

    return write_book(folder, "".join(map(text, rules)))


class Load(threading.Thread):
    def __init__(self, servers, rate, seed):
        super().__init__(daemon=True)
        self.ticks, self.bad, self.errors = [], [], []
        self._sent = self._confirmed = 0
        # A symbol that has no partition is not traded for the moment.
        self.partitions = {symbol: number % PARTITIONS for number, symbol in enumerate(SYMBOLS)}
        self.bad_share = BAD_SHARE
        self._rate, self._random, self._stopping = rate, Random(seed), threading.Event()
        options = {"enable.idempotence": True, "message.timeout.ms": 600_000, "request.timeout.ms": 5000}
        options |= {"queue.buffering.max.messages": 1_000_000, "socket.timeout.ms": 6000}
        self._producer = Producer(clients.config(servers) | options)

    def run(self):
        started, time_ns = time.monotonic(), 0
        while not self._stopping.wait(0.02):
            while len(self.ticks) < (time.monotonic() - started) * self._rate:
                time_ns = max(time_ns + 1, time.time_ns())
                self._send_one(time_ns)
            self._producer.poll(0)

    def flush(self):
        """Also has the producer learn of added partitions."""
        sent, deadline = self._sent, time.monotonic() + 120
        self._producer.list_topics("trades", timeout=60)
        while self._confirmed < sent + 100:
            assert time.monotonic() < deadline, "the load was not delivered"
            time.sleep(0.05)

    def finish(self):
        self._stopping.set()
        self.join()
        assert not self._producer.flush(120), "the load was not delivered"
        assert not self.errors, self.errors[0]

    def _send_one(self, time_ns):
        random, number = self._random, len(self.ticks)
        # Close together, so that none is doubted as a jump.
        price = f"{random.randint(100, 105)}.{random.randint(0, 9999):04}"
        tick = {"symbol": random.choice(SYMBOLS), "price": price, "time": time_ns, "id": str(number)}
        if random.random() < self.bad_share:
            self.bad.append(json.dumps(tick | {"price": f"-{price}"}).encode())
            self._produce(self.bad[-1], number % PARTITIONS)
        if random.random() < 0.001 and self.ticks and "kind" not in self.ticks[-1]:
            tick = self.ticks[-1] | {"kind": "cancel"}
        if (partition := self.partitions[tick["symbol"]]) is not None:
            self.ticks.append(tick)
            self._produce(json.dumps(tick).encode(), partition)

    def _produce(self, value, partition):
        self._sent += 1
        self._producer.produce("trades", value, partition=partition, on_delivery=self._delivered)

    def _delivered(self, error, _):
        self._confirmed += 1
        if error:
            self.errors.append(error)
