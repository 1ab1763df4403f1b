"""The books and the ticks. All but the real day's trades are invented, from a fixed seed."""

import csv
import gzip
import json
import time
from collections import Counter
from datetime import datetime
from itertools import count, cycle, islice
from pathlib import Path
from random import Random

import msgspec

REAL_DAY = Path(__file__).resolve().parents[2] / "shared/ticks/ibm-aig-2013-10-07.csv.gz"
SERIES, MARKET_SYMBOLS, MARKET_HELD_SHARE = 2000, 10_000, 0.02
# In the real day 56% of IBM's trades and 83% of AIG's repeat the price before.
REPEATED_SHARE = 0.65
PARTITIONS = 4
DAY_NS = 86_400 * 10**9
TITLES = {"dense": "Every tick priced", "market": "Whole market", "real": "Real day"}


class Tick(msgspec.Struct, gc=False, omit_defaults=True):
    symbol: str
    price: str
    time: int
    size: int
    exchange: str
    id: str | None = None


class Terms(msgspec.Struct):
    series: str
    # Quantities by symbol.
    legs: dict[str, str]
    cash: str

    @property
    def formula(self):
        return " + ".join([*(f"{quantity} ({symbol})" for symbol, quantity in self.legs.items()), self.cash])


def ticker(number):
    return "".join(chr(ord("A") + number // 26**place % 26) for place in range(4))


def invent_book(size):
    """Of every twenty series three have two legs and one has three. No two share a leg."""
    random, symbols = Random(1), map(ticker, count())

    def amount(below):
        return f"{random.randrange(below)}.{random.randrange(1000):03}{random.randint(1, 9)}"

    widths = islice(cycle([1] * 16 + [2, 2, 2, 3]), size)
    baskets = [{symbol: amount(3) for symbol in islice(symbols, width)} for width in widths]
    return [Terms(f"{next(iter(legs))}1", legs, amount(40)) for legs in baskets]


class Workload:
    """A book, and `take(count)` for further ticks, each later than all before it."""

    clock, partitions = "wall", PARTITIONS

    def __init__(self, book):
        self.book = book
        # A series' legs share a partition, which spares all but one of the peers a repartitioning step.
        self.partition_of = {
            symbol: number % self.partitions for number, terms in enumerate(book) for symbol in terms.legs
        }

    def write_book(self, folder):
        """For adjprice a memo file for each series; for the peers the same terms in `book.json`."""
        (folder / "book").mkdir(parents=True)
        for_peers = []
        for memo, terms in enumerate(self.book, 50_000):
            (folder / f"book/{memo}.toml").write_text(
                f'format = 1\nmemo = "{memo}"\n[[terms]]\nseries = "{terms.series}"\n'
                f'effective = 2013-01-02\nformula = "{terms.formula}"\n'
            )
            for_peers.append(msgspec.structs.asdict(terms) | {"memo": str(memo), "formula": terms.formula})
        (folder / "book.json").write_text(json.dumps(for_peers))


class Invented(Workload):
    """A random walk for each symbol. Held symbols trade equally often, the worst case for any cache."""

    def __init__(self, series=SERIES, held_share=1.0):
        super().__init__(invent_book(series))
        self._random = Random(2)
        self._held_share = held_share
        # As on the US tapes, each exchange numbers a share's trades from 1.
        self._last_ids = Counter()
        self._held = list(self.partition_of)
        numbers = range(len(self._held), MARKET_SYMBOLS if held_share < 1 else 0)
        self._others = [ticker(number) for number in numbers]
        self.partition_of |= dict(zip(self._others, cycle(range(self.partitions))))
        self._cents = {symbol: self._random.randint(200, 30_000) for symbol in self.partition_of}
        self._prices = {symbol: self._move(symbol) for symbol in self.partition_of}

    def _move(self, symbol):
        draw = self._random.random()
        cents = self._cents[symbol] = max(1, self._cents[symbol] + (-2, -1, -1, 1, 1, 2)[int(draw * 600) % 6])
        # A tenth of the new prices are midpoints.
        return f"{cents // 100}.{cents % 100:02}{'5' if draw < 0.1 else ''}"

    def take(self, count):
        random, prices, ticks = self._random.random, self._prices, []
        sizes = self._random.choices([100, 100, 100, 100, 200, 300, 500, 1200], k=count)
        exchanges = self._random.choices("DDDQQNPZKV", k=count)
        # Closer together than they can be made, so that none lies in the future.
        times = range(now := time.time_ns(), now + count * 100, 100)
        for time_ns, size, exchange in zip(times, sizes, exchanges, strict=True):
            symbols = self._held if random() < self._held_share else self._others
            symbol = symbols[int(random() * len(symbols))]
            if random() >= REPEATED_SHARE:
                prices[symbol] = self._move(symbol)
            trade_id = self._last_ids[symbol, exchange] = self._last_ids[symbol, exchange] + 1
            ticks.append(Tick(symbol, prices[symbol], time_ns, size, exchange, str(trade_id)))
        return ticks


class RealDay(Workload):
    """The day lasts a fraction of a second at full speed, so it is played again on the days that follow."""

    clock, partitions = "event", 1

    def __init__(self):
        traded = [
            Terms("IBM1", {"IBM": "0.7312"}, "12.5085"),
            Terms("AIG1", {"AIG": "2.1416"}, "8.50"),
            Terms("AIG2", {"AIG": "0.5339", "IBM": "0.0711"}, "36.00"),
        ]
        super().__init__(traded + invent_book(SERIES - len(traded)))
        with gzip.open(REAL_DAY, "rt") as file:
            self._day = [
                (row["symbol"], row["price"], _nanoseconds(row["time"]), int(row["size"]), row["exchange"])
                for row in csv.DictReader(file)
            ]
        self._shifts = count(0, DAY_NS)

    def take(self, count):
        ticks = (
            Tick(symbol, price, time_ns + shift_ns, size, exchange)
            for shift_ns in self._shifts
            for symbol, price, time_ns, size, exchange in self._day
        )
        return list(islice(ticks, count))


def _nanoseconds(text):
    return round(datetime.fromisoformat(text).timestamp() * 1000) * 10**6


WORKLOADS = {"dense": Invented, "market": lambda: Invented(held_share=MARKET_HELD_SHARE), "real": RealDay}
