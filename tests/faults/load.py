"""Invented ticks and swaps, sent at a steady rate through librdkafka, and remembered for the judge."""

import threading
import time
from datetime import UTC, datetime
from random import Random

from confluent_kafka import Producer
from msgspec.json import decode, encode

from tests.kafka import clients
from tests.pricing.helpers import terms
from tests.publisher.rig import write_book
from tests.simulation.model import Rule

SECOND = 10**9
SYMBOLS = [f"S{number}" for number in range(50)]
SWAP_EVERY_SECONDS, SWAPS = 5, 720
PARTITIONS, BAD_SHARE, BUST_SHARE = 4, 0.001, 0.001
# A request costs three brokers far more than a tick does.
SEND_EVERY_SECONDS = 0.1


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
        self.rate, self.count = rate, 0
        # As they were sent: bytes are small, and give the garbage collector nothing to scan.
        self.ticks = {symbol: [] for symbol in SYMBOLS}
        self.bad, self.bad_share = [], BAD_SHARE
        # A symbol that has no partition is not traded for the moment.
        self.partitions = {symbol: number % PARTITIONS for number, symbol in enumerate(SYMBOLS)}
        self._random, self._last, self._errors = Random(seed), None, []
        self._stopping, self._sending = threading.Event(), threading.Lock()
        options = {
            "enable.idempotence": True,
            "message.timeout.ms": 600_000,
            "request.timeout.ms": 3000,
            "socket.timeout.ms": 4000,
            "queue.buffering.max.messages": 1_000_000,
            "delivery.report.only.error": True,
            "on_delivery": lambda error, _: self._errors.append(error),
        }
        self._producer = Producer(clients.config(servers) | options)

    def run(self):
        started, time_ns = time.monotonic(), 0
        while not self._stopping.wait(SEND_EVERY_SECONDS):
            with self._sending:
                for _ in range(int((time.monotonic() - started) * self.rate) - self.count):
                    time_ns = max(time_ns + 1, time.time_ns())
                    self._send_one(time_ns)
                self._producer.poll(0)

    def flush(self):
        with self._sending:
            assert not self._producer.flush(120), "the load was not delivered"
        assert not self._errors, self._errors[0]

    def suspend_a_symbol(self):
        """Returns its last tick, which is a trade."""
        with self._sending:
            lasts = [decode(sent[-1]) for sent in self.ticks.values() if sent]
            last = self._random.choice([tick for tick in lasts if "kind" not in tick])
            self.partitions[last["symbol"]] = None
        return last

    def knows_of(self, partition):
        return partition in self._producer.list_topics("trades", timeout=5).topics["trades"].partitions

    def finish(self):
        self._stopping.set()
        self.join()
        self.flush()

    def _send_one(self, time_ns):
        random = self._random
        # Close together, so that none is doubted as a jump.
        price = f"{100 + 6 * random.random():.4f}"
        tick = {"symbol": random.choice(SYMBOLS), "price": price, "time": time_ns, "id": str(self.count)}
        if random.random() < self.bad_share:
            self.bad.append(encode(tick | {"price": f"-{price}"}))
            self._producer.produce("trades", self.bad[-1], partition=self.count % PARTITIONS)
        if random.random() < BUST_SHARE and self._last and "kind" not in self._last:
            tick = self._last | {"kind": "cancel"}
        if (partition := self.partitions[tick["symbol"]]) is not None:
            self._producer.produce("trades", value := encode(tick), partition=partition)
            self.ticks[tick["symbol"]].append(value)
            self._last = tick
            self.count += 1
