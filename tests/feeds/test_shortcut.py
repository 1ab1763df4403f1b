"""Each fast path gives what the plain way does, on invented ticks."""

import json
from random import Random

from adjprice.feeds.decoder import Decoder, FeedOptions
from tests.pricing.helpers import at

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
