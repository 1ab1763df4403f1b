"""The decoder's shortcut gives what the plain way does, on invented ticks."""

import json
from random import Random

import pytest

from adjprice.feeds.decoder import Decoder, FeedOptions
from adjprice.feeds.field_checks import checked_price
from tests.feeds.helpers import NOW_NS

# The usual values of each field, and the odd ones.
FIELDS = {
    "symbol": (["A", "a", " A", "B.X", "Z", "spinco", "FIR/B", "ELM+"], ["", None, 5, ["A"], "A" * 65]),
    "price": (
        ["6.90", 6.9, 7, "0.5", "1", "1e2"],
        ["0", "0.00", "-1", "", None, True, [1], "NaN", "1e999999"],
    ),
    "time": (
        [NOW_NS, NOW_NS + 10**10, NOW_NS // 10**3, NOW_NS // 10**9, "2021-11-18T15:00:00.5-05:00", None],
        [NOW_NS + 10**10 + 1, 0, -5, 10**30, True, 1637269200.25, "2021-11-18T15:00:00", 3 * 10**17],
    ),
    "id": (["7", 7, 0, None], ["", "x" * 65, -7, 10**70, 7.5, True, []]),
    "exchange": (["N", "P", None], ["", 4, "x" * 65, {}]),
    "conditions": ([None, [], ["@"], "I", ["B"], [37], "Z", "6", "M", [38]], ["what", [[]], 0, {}]),
    "tape": ([None, "A", "B", "C", 3], [[], 9]),
    "kind": ([None, None, "trade", "quote"], ["", "TRADE", "Quote", "cancel", "close", "halt"]),
    "bid": ([None, "6.8"], [0, "bad"]),
    "correction": ([None, 0, "00"], [1, "08", False]),
    "currency": ([None, "USD", "EUR"], ["", "eur", "GBp", "euro", 1]),
    "hd": ([None], [{"rtype": 0}, "text"]),
}


@pytest.mark.parametrize("quotes", [False, True])
def test_the_shortcut_equals_the_plain_way(quotes):
    dice, taken = Random(1), 0
    options = FeedOptions("native", "CHF", {"B.X": "B:EUR"}, quotes=quotes, listing_markets={"A": "P"})
    quick, plain = Decoder(options), Decoder(options)
    for decoder in quick, plain:
        decoder.hold(frozenset(["A", "B", "FIR.B", "ELM.WS", "ELMWS"]), frozenset(["SPINCO"]))
    for _ in range(6000):
        fields = {name: dice.choice(forms[dice.random() < 0.06]) for name, forms in FIELDS.items()}
        kept = {name: value for name, value in fields.items() if value is not None or dice.random() < 0.5}
        record = json.dumps(kept).encode(), NOW_NS // 10**6 - 1, NOW_NS
        if (found := quick.shortcut(*record)) is not None:
            taken += 1
            assert list(plain.decode_plainly(*record)) == ([found] if found else []), kept
            assert quick.counts == plain.counts, kept
    assert taken > 2000


@pytest.mark.parametrize("price", ["0.5", "0.50", "0.0004", "0.000000000001", "0.100000000000"])
def test_a_price_under_one_keeps_its_digits(price):
    assert checked_price(price) == price


@pytest.mark.parametrize("price", ["0.0", "0.000000000000", "0.0000000000001", "0.", "0.5x"])
def test_nothing_passes_for_a_price_under_one(price):
    with pytest.raises(ValueError, match="price is"):
        checked_price(price)
