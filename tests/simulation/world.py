"""One seeded run of the real shard loop in virtual time: invented ticks, book changes and crashes."""

import asyncio
import json
import selectors
from datetime import UTC, datetime
from functools import partial
from random import Random

from adjprice.book.book import Book
from adjprice.book.memo import Memo, Terms
from adjprice.publisher.context import ShardContext
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.shard import Shard
from adjprice.settings import Settings
from tests.simulation.memory_log import MemoryLog
from tests.simulation.model import STALE_AFTER_NS, Rule, judge

SECOND = 10**9
# 13:00 UTC, so that every run stays within one market day.
START_NS = 1_700_053_200 * SECOND
# Fewer for each symbol than the history that busts can reach.
TRADES_FOR_EACH_SYMBOL = 14
SYMBOLS = ("AA", "BB", "CC")
FIRST_BOOK = [
    Rule("AA1", START_NS - 3600 * SECOND, "adjustment", {"AA": "2.1416"}, "8.50"),
    Rule("AA1", START_NS + 4 * SECOND, "settlement", {"AA": "2.14"}, "8.5085"),
    Rule("BB4", START_NS - 3600 * SECOND, "adjustment", {"BB": "0.5", "CC": "0.25"}, "1.00"),
    Rule("CC2", START_NS - 3600 * SECOND, "adjustment", {"CC": "0.333333"}, "0.01"),
    Rule("CC2", START_NS + 6 * SECOND, "adjustment", {"CC": "0.1", "AA": "3"}, "0.02"),
]
METRICS = Metrics()


class VirtualLoop(asyncio.SelectorEventLoop):
    """Skips ahead instead of sleeping."""

    def __init__(self):
        self.now = 0.0
        selector = selectors.DefaultSelector()
        selector.select = self._skip
        super().__init__(selector)

    def _skip(self, timeout):
        self.now += timeout
        assert self.now < 5000, "the run does not end"
        return []

    def time(self):
        return self.now


class Books:
    position = None

    def __init__(self):
        self.versions = []
        self.adopt(FIRST_BOOK)

    def adopt(self, rules):
        self.versions.append(rules)
        self.book = Book(
            Memo(
                f"{number}",
                terms=(Terms(rule.series, _moment(rule.from_ns), rule.event, None, rule.formula),),
            )
            for number, rule in enumerate(rules)
        )

    async def catch_up(self):
        pass


def _moment(time_ns):
    return datetime.fromtimestamp(time_ns // SECOND, UTC)


class World:
    def __init__(self, seed, failure_rate=None, fail_at_call=None):
        self.random = random = Random(seed)
        self.settings = settings = Settings(
            clock=random.choice(["wall", "event"]),
            shards=random.randint(1, 2),
            stale_after=STALE_AFTER_NS / SECOND,
            future_tolerance=3600,
        )
        self.loop, self.books = VirtualLoop(), Books()
        self.has_busts = random.random() < 0.6
        # To a machine that is slow, a late trade has a true time and the others are stamped ahead.
        self.has_slow_clock = random.random() < 0.4
        self.market_skip_ns = self.wall_error_ns = self.latest_wall_ns = 0
        topics = {"trades": 3, "adjusted-prices": 2, "adjusted-terms": 1, "adjprice-dead-letters": 1}
        topics |= {"adjprice-memos": 1, "adjprice-state": settings.shards}
        self.log = MemoryLog(topics, random, lambda: self.market_ns() // 10**6)
        self.log.failure_rate = random.choice([0, 0.003, 0.02]) if failure_rate is None else failure_rate
        self.log.fail_at_call = fail_at_call
        self.ticks, self.bad, self.owners, self.tasks = [], [], {}, []

    def market_ns(self):
        return START_NS + int(self.loop.now * SECOND) + self.market_skip_ns

    def wall_ns(self):
        return self.market_ns() + self.wall_error_ns

    def run(self):
        try:
            self.loop.run_until_complete(self._play())
        finally:
            self.loop.close()
        prices, terms, letters = (
            [(slot.key, slot.value) for slot in self.log.committed(topic)]
            for topic in ("adjusted-prices", "adjusted-terms", "adjprice-dead-letters")
        )
        newest_ns = max(tick["time"] for tick in self.ticks if tick.get("kind", "halt") == "halt")
        judge(prices, terms, self.ticks, self.books.versions, self.wall_ns() if self.wall else newest_ns)
        assert sorted(value for _, value in letters) == sorted(self.bad)
        return self

    @property
    def wall(self):
        return self.settings.clock == "wall"

    async def _play(self):
        random = self.random
        backlog = random.choice([0, 15])
        for step in range(70):
            if step == backlog:
                for number in range(self.settings.shards):
                    self._take_over(number)
            await asyncio.sleep(random.choice([0.001, 0.02, 0.4]))
            roll = random.random()
            if roll < 0.06 and self.owners:
                self._take_over(random.randrange(self.settings.shards))
            elif roll < 0.10:
                self._change_book()
            elif roll < 0.13:
                self.market_skip_ns += random.choice([20, 90]) * SECOND
            elif roll < 0.15:
                self.wall_error_ns = random.randint(-30 * self.has_slow_clock, 30) * SECOND
            elif roll < 0.18:
                self.log.compact("adjprice-state")
            else:
                self._send_tick()
        self.log.failure_rate, self.log.fail_at_call, self.steps = 0, None, self.log.calls
        # Past any instant that a wall clock running ahead has shown.
        self.wall_error_ns = 200 * SECOND
        await asyncio.sleep(8)
        for shard, _ in self.owners.values():
            assert shard.why_not_ready() is None
        for task in self.tasks:
            task.cancel()
        for outcome in await asyncio.gather(*self.tasks, return_exceptions=True):
            assert outcome is None or isinstance(outcome, asyncio.CancelledError), outcome

    def _take_over(self, number):
        """The owner before is killed, asked to stop, or left running as a zombie."""
        if number in self.owners:
            old, task = self.owners[number]
            fate = self.random.choice(["killed", "stopped", "zombie"])
            old.stopping = fate == "stopped"
            if fate == "killed":
                task.cancel()

        async def confirm():
            if self.owners[number][0] is not shard:
                raise asyncio.CancelledError

        world = ShardContext(self.settings, self.books, METRICS, self.wall_ns, self.loop.time)
        shard = Shard(number, world, partial(self.log.connect, number), confirm)
        self.tasks.append(asyncio.create_task(shard.run()))
        self.owners[number] = shard, self.tasks[-1]

    def _change_book(self):
        """A settlement, which may be late or still to come."""
        rules = self.books.versions[-1]
        from_ns = (self.market_ns() // SECOND + self.random.randint(-3, 3)) * SECOND
        if all(rule.from_ns != from_ns for rule in rules):
            rule = Rule("BB4", from_ns, "settlement", {"BB": "0.5", "CC": "0.25"}, f"1.{len(rules):02}")
            self.books.adopt([*rules, rule])

    def _send_tick(self):
        random, symbol = self.random, self.random.choice(SYMBOLS)
        place = self.log.partitions("trades")[SYMBOLS.index(symbol)]
        number = len(self.ticks) + 1
        tick = {"symbol": symbol, "price": f"{number}.{random.randint(0, 9999):04}", "time": self.market_ns()}
        tick["id"] = str(number)
        earlier = [old for old in self.ticks if old["symbol"] == symbol and "kind" not in old]
        roll = random.random()
        if roll < 0.06:
            self.bad.append(json.dumps(tick | {"price": f"-{len(self.bad) + 1}"}).encode())
            self.log.append(place, None, self.bad[-1])
            return
        if roll < 0.12:
            # Aborted upstream, or for a symbol that nobody holds.
            state, name = random.choice([("hidden", symbol), ("committed", "ZZ")])
            self.log.append(place, None, json.dumps(tick | {"symbol": name}).encode(), state=state)
            return
        if earlier and (roll < 0.32 or len(earlier) >= TRADES_FOR_EACH_SYMBOL):
            target = random.choice(earlier[-2:])
            busts = [tick | {"id": target["id"], "kind": kind} for kind in ("cancel", "correction")]
            tick = random.choice([target, *busts * self.has_busts])
        elif roll < 0.38 and not self.has_slow_clock:
            if roll < 0.36 or self.loop.now < 8 or not self.has_busts:
                tick["time"] -= 2 * SECOND
            else:
                tick |= {"time": tick["time"] + SECOND // 2, "arrived": tick["time"] // 10**6 * 10**6}
        elif roll < 0.41:
            tick["kind"] = "halt"
        elif roll < 0.45:
            tick |= {"conditions": ["I"], "tape": "A"}
        self.ticks.append(tick)
        self.log.append(place, None, json.dumps(tick).encode())
