"""What the topics must hold, worked out from the workload alone, with none of the product's code."""

import json
import math
from bisect import insort
from collections import defaultdict
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from tests.simulation.doubts import SECOND, Doubts

STALE_AFTER_NS = 60 * 10**9


class Rule(NamedTuple):
    series: str
    from_ns: int
    event: str
    legs: dict[str, str]
    cash: str

    @property
    def formula(self):
        return " + ".join([*(f"{quantity} ({symbol})" for symbol, quantity in self.legs.items()), self.cash])


def in_force(rules, time_ns):
    """The rule, and the time from which trades count."""
    past = [rule for rule in rules if rule.from_ns <= time_ns]
    return past[-1], max(rule.from_ns for rule in past if rule.event == "adjustment")


def moves(ticks):
    """By symbol: each change of its last trade, as (cause, price, time)."""
    standing, seen, changes = defaultdict(list), set(), defaultdict(list)
    # By symbol and id: when a trade that was stamped ahead arrived, for as long as it is the last.
    aheads = defaultdict(dict)
    for tick in ticks:
        trades, kind = standing[tick["symbol"]], tick.get("kind", "trade")
        ahead = aheads[tick["symbol"]]
        before = trades[-1][1:] if trades else (None, None)
        counts = kind == "trade" and tick["id"] not in seen and "conditions" not in tick
        arrived_ns = ahead.get(trades[-1][0]) if trades else None
        true_time = "arrived" not in tick and (counts or kind == "halt")
        if arrived_ns and true_time and arrived_ns - SECOND <= tick["time"] < before[1]:
            trades[:] = [(name, price, min(time, tick["time"])) for name, price, time in trades]
            ahead.clear()
        if counts and tick["time"] >= (trades[-1][2] if trades else 0):
            ahead.clear()
            ahead[tick["id"]] = tick.get("arrived")
        if counts:
            insort(trades, (tick["id"], tick["price"], tick["time"]), key=lambda trade: trade[2])
        elif kind == "cancel":
            trades[:] = [trade for trade in trades if trade[0] != tick["id"]]
        elif kind == "correction":
            trades[:] = [(name, tick["price"] if name == tick["id"] else p, t) for name, p, t in trades]
        seen.add(tick["id"])
        if (after := trades[-1][1:] if trades else (None, None)) != before and kind != "halt":
            changes[tick["symbol"]].append(("trade" if kind == "trade" else "bust", *after))
    return changes


def judge(prices, terms, ticks, books, final_clock_ns):
    """`prices` and `terms` are (key, value) pairs. `books` are the book's versions, each a list of rules."""
    changes, prices, terms = moves(ticks), _by_key(prices), _by_key(terms)
    assert prices.keys() == {rule.series for rule in books[-1]}
    for series, values in prices.items():
        records = list(map(json.loads, values))
        versions = [sorted(rule for rule in rules if rule.series == series) for rules in books]
        assert [record["seq"] for record in records] == list(range(1, len(records) + 1)), series
        assert all(a["as_of_ns"] <= b["as_of_ns"] for a, b in pairwise(records)), series
        version = 0
        for record in records:
            # The book never goes back to an earlier version.
            while in_force(versions[version], record["as_of_ns"])[0].formula != record["formula"]:
                version += 1
                assert version < len(books), record
            _judge_price(record, *in_force(versions[version], record["as_of_ns"]))
            _judge_validity(record, versions[version:])
        rule, basis_ns = in_force(versions[-1], final_clock_ns)
        assert records[-1]["formula"] == rule.formula, records[-1]
        assert _trusted(records[-1]) == _status(records[-1]["legs"], final_clock_ns), records[-1]
        _judge_moves(records, changes, basis_ns)
        if (flags := doubts([each for each in versions[-1] if each.from_ns <= basis_ns], ticks)) is not None:
            assert set(records[-1].get("flags", ())) - {"closed"} == flags, records[-1]
        formulas = [json.loads(value)["formula"] for value in terms[series]]
        assert formulas == [record["formula"] for record in records if record["cause"] == "terms"], series
        assert all(a != b for a, b in pairwise(formulas)), series


def _by_key(pairs):
    values = defaultdict(list)
    for key, value in pairs:
        values[key.decode()].append(value)
    return values


def _status(legs, clock_ns):
    if any(leg["price"] is None for leg in legs):
        return "unpriced"
    return "stale" if any(clock_ns - leg["time_ns"] > STALE_AFTER_NS for leg in legs) else "live"


def _trusted(record):
    """The status that its flags leave it, had it none."""
    flags = set(record.get("flags", ()))
    assert flags <= {"halted", "jump", "gap", "closed"}, record
    assert "closed" not in flags or record["status"] == "stale", record
    if record["status"] in ("live", "suspect"):
        assert (record["status"] == "suspect") == ("halted" in flags), record
        return "live"
    return record["status"]


def _judge_validity(record, rules):
    if record["status"] not in ("live", "suspect"):
        assert "valid_until_ns" not in record, record
        return
    stale_ns = min(leg["time_ns"] for leg in record["legs"]) + STALE_AFTER_NS
    swaps = [min([stale_ns, *(r.from_ns for r in each if r.from_ns > record["as_of_ns"])]) for each in rules]
    assert record["valid_until_ns"] in swaps, record


def doubts(rules, ticks):
    """A series' flags after the last tick; None where busts or wrong times leave that to other tests."""
    adjustments = [rule for rule in rules if rule.event == "adjustment"][-2:]
    series, seen, newest_ns = Doubts(*reversed(adjustments)), set(), defaultdict(int)
    for tick in ticks:
        symbol, kind = tick["symbol"], tick.get("kind", "trade")
        counts = kind == "halt" or (kind == "trade" and tick["id"] not in seen and "conditions" not in tick)
        seen.add(tick["id"])
        if not any(symbol in rule.legs for rule in adjustments):
            continue
        if kind in ("cancel", "correction") or "arrived" in tick:
            return None
        if kind == "halt":
            series.halts[symbol] = tick["time"]
        elif counts and tick["time"] >= newest_ns[symbol]:
            newest_ns[symbol] = tick["time"]
            series.trade(symbol, Fraction(tick["price"]), tick["time"])
    return series.flags()


def _judge_price(record, rule, basis_ns):
    legs = {leg["symbol"]: leg for leg in record["legs"]}
    assert _trusted(record) == _status(record["legs"], record["as_of_ns"]), record
    assert all(basis_ns <= leg["time_ns"] <= record["as_of_ns"] for leg in legs.values() if leg["price"]), (
        record
    )
    if record["status"] == "unpriced":
        assert record["price"] is None, record
        return
    exact = Fraction(rule.cash) + sum(Fraction(q) * Fraction(legs[s]["price"]) for s, q in rule.legs.items())
    assert Fraction(record["exact"]) == exact, record
    assert Fraction(record["price"]) == Fraction(math.floor(exact * 100 + Fraction(1, 2)), 100), record


def _judge_moves(records, changes, basis_ns):
    """Since the last adjustment, each change of a leg shows exactly once, and in order."""
    shown, last = defaultdict(list), {}
    for record in records:
        now = {leg["symbol"]: (leg["price"], leg["time_ns"]) for leg in record["legs"]}
        if record["cause"] in ("trade", "bust"):
            moved = [symbol for symbol in now if now[symbol] != last[symbol]]
            assert len(moved) == 1, record
            # No record of the busted trade may stand.
            assert record["cause"] == "trade" or record["restates_from_ns"] <= last[moved[0]][1], record
            shown[moved[0]].append((record["cause"], *now[moved[0]]))
        last = now
    for symbol, ending in last.items():
        expected = [move for move in changes[symbol] if move[2] and move[2] >= basis_ns]
        assert [move for move in shown[symbol] if move[2] and move[2] >= basis_ns] == expected, records[0][
            "series"
        ]
        final = changes[symbol][-1][1:] if changes[symbol] else (None, None)
        assert ending == (final if final[1] and final[1] >= basis_ns else (None, None)), records[-1]
