"""Each fast path gives what the plain way does, on invented ticks."""

import json
from random import Random

import pytest

from adjprice.feeds.decoder import Decoder, FeedOptions
from adjprice.pricing.engine import Engine
from adjprice.pricing.series import Series
from adjprice.tick import Tick
from tests.pricing.helpers import MINUTE, at, book, terms

NOW_NS = at("2021-11-18T16:00:00")
FIELDS = {
    "symbol": (["A", "a", " A", "B.X", "Z", "spinco"], ["", None, 5, ["A"], "A" * 65]),
    "price": (["6.90", 6.9, 7, "0.5", "1e2"], ["0", "-1", "", None, True, [1], "NaN", "1e999999"]),
    "time": (
        [NOW_NS, NOW_NS // 10**3, NOW_NS // 10**6, NOW_NS // 10**9, "2021-11-18T15:00:00.5-05:00", None],
        [NOW_NS + 11 * 10**9, 0, -5, 10**30, True, 1637269200.25, "2021-11-18T15:00:00", 3 * 10**17],
    ),
    "id": (["7", 7, 0, None], ["", "x" * 65, -7, 10**70, 7.5, True, []]),
    "exchange": (["N", None], ["", 4, "x" * 65, {}]),
    "conditions": ([None, [], ["@"], "I", ["B"], [37]], ["what", [[]], 0, {}]),
    "tape": ([None, "A", "C", 3], [[], 9]),
    "kind": ([None, "trade"], ["", "TRADE", "cancel", "correction", "close", "quote"]),
    "currency": ([None, "USD", "EUR"], ["", "eur", "GBp", "euro", 1]),
    "hd": ([None], [{"rtype": 0}, "text"]),
}


def test_the_decoders_shortcut_agrees_with_the_plain_way():
    random, taken = Random(1), 0
    options = FeedOptions(currency="CHF", symbol_map={"B.X": "B:EUR"})
    quick, plain = Decoder(options), Decoder(options)
    for decoder in quick, plain:
        decoder.hold(frozenset("AB"), frozenset(["SPINCO"]))
    for _ in range(5000):
        fields = {name: random.choice(forms[random.random() < 0.07]) for name, forms in FIELDS.items()}
        kept = {name: value for name, value in fields.items() if value is not None or random.random() < 0.5}
        record = json.dumps(kept).encode(), NOW_NS // 10**6 - 1, NOW_NS
        if (found := quick.shortcut(*record)) is not None:
            taken += 1
            assert list(plain.decode(*record)) == ([found] if found else []), kept
    assert taken > 2000
    assert quick.counts == plain.counts


def published(seed):
    random, time_ns = Random(seed), at("2020-01-02T23:00:00")
    engine = Engine(
        book(
            terms("A1", "2020-01-02", "2.1416 (A) + 8.50"),
            terms("A1", "2020-01-03", "2.14 (A) + 8.5085", event="settlement"),
            terms("B1", "2020-01-02", "B + 0.000001 (A) - 1.25"),
            terms("B1", "2020-01-03T01:00:00-05:00", "0.5 (B) + 3 (C)"),
        )
    )
    for number in range(400):
        time_ns += random.choice([0, 1, MINUTE // 6, MINUTE, -MINUTE // 2] * 20 + [16 * MINUTE])
        price = random.choice(["1.25", "1.250", "6.90", "0.0001", "100"])
        kind = random.choice(["trade"] * 18 + ["cancel", "correction"])
        trade_id = str(number - (random.randint(0, 3) if kind != "trade" else 0))
        engine.apply([Tick(random.choice("ABC"), price, time_ns, id=trade_id, kind=kind)])
    return engine.take()


@pytest.mark.parametrize("seed", range(10))
def test_rewriting_a_steady_series_record_agrees_with_making_a_new_one(seed, monkeypatch):
    quick = published(seed)
    monkeypatch.setattr(Series, "hold_steady", lambda series: None)
    assert quick == published(seed)


def test_most_trades_take_the_fast_path(monkeypatch):
    reprice, calls = Series.reprice, []
    monkeypatch.setattr(Series, "reprice", lambda *given: calls.append(1) or reprice(*given))
    assert len(published(0).values) / 2 < len(calls)
