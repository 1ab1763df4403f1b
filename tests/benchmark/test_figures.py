"""The workloads are what the benchmark says they are, and its verdicts follow its figures."""

from xml.etree import ElementTree

import pytest

from benchmarks.chart import chart
from benchmarks.parts import percentiles
from benchmarks.report import report
from benchmarks.sampling import step_of
from benchmarks.workloads import WORKLOADS


def test_the_whole_market_has_the_stated_shape():
    market = WORKLOADS["market"]()
    held = {symbol for terms in market.book for symbol in terms.legs}
    assert (len(market.book), sum(len(terms.legs) > 1 for terms in market.book)) == (2000, 400)
    assert len(market.partition_of) == 10_000
    assert sum(tick.symbol in held for tick in market.take(50_000)) == pytest.approx(1000, rel=0.1)


def test_about_two_thirds_of_the_invented_prices_repeat():
    last, repeats = {}, []
    for tick in WORKLOADS["dense"]().take(30_000):
        if tick.symbol in last:
            repeats.append(last[tick.symbol] == tick.price)
        last[tick.symbol] = tick.price
    assert sum(repeats) / len(repeats) == pytest.approx(0.65, abs=0.02)


def test_trade_ids_count_up_for_each_share_and_exchange():
    ids = {}
    for tick in WORKLOADS["dense"]().take(30_000):
        ids.setdefault((tick.symbol, tick.exchange), []).append(int(tick.id))
    assert max(map(len, ids.values())) > 5
    assert all(numbers == list(range(1, len(numbers) + 1)) for numbers in ids.values())


def test_percentiles_are_by_nearest_rank():
    found = percentiles(range(2000, 0, -2))
    assert found == {"p50": 1000, "p99": 1980, "p99.9": 1998, "max": 2000, "count": 1000}


def test_targets_are_judged_on_medians():
    def entry(*seconds):
        runs = [{"ticks": 120_000, "seconds": each, "cpu_seconds": each} for each in seconds]
        return {"runs": runs, "peak_megabytes": 90, "ready_seconds": 1}

    def delays(*p99s):
        return [{"p50": 1, "p99": p99, "p99.9": 999} for p99 in p99s]

    figures = {"hardware": "A & B", "versions": {}, "rounds": 3, "scale": 1, "minutes": 1, "skipped": {}}
    figures["throughput"] = {
        "dense": {"adjprice": entry(9, 1, 2), "streams-stateful": entry(10), "baseline": entry(2.1)}
    }
    figures["latency"] = {"10000": {"adjprice": delays(20, 60, 70), "streams": delays(100)}}
    text = report(figures)
    assert "same job | 5.00x | at least 1.25x | met |" in text
    assert "baseline | 1.05x | at least 1.1x | **missed** |" in text
    assert "stateless | 0.60x | at most 0.5x | **missed** |" in text
    assert "copy loop" not in text
    assert {"60,000", "12,000", "57,100"} <= set(ElementTree.fromstring(chart(figures)).itertext())


def test_a_sample_belongs_to_the_work_that_it_was_done_for():
    trade = "pricing/tape.py:add;pricing/engine.py:apply;"
    close = "pricing/tape.py:add;pricing/session_closes.py:advance;pricing/engine.py:advance;"
    saving = "pricing/tape.py:save;pricing/engine.py:take_tapes;publisher/outbox.py:commit;"
    steps = [step_of(stack) for stack in (trade, close, saving, "app.py:run_loop;")]
    assert steps == ["Tapes and guards", "Closes", "Saving the state", "Merging and the rest"]
