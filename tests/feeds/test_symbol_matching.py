"""Which legs a feed's symbol prices. The ticks are invented."""

from itertools import product

import pytest

from adjprice.feeds.decoder import Decoder, FeedOptions
from adjprice.symbols import standard
from tests.feeds.helpers import NOW_NS, encoded, native

SPELLINGS = [
    ["BRK.B", "BRK/B", "BRK B", "BRK-B", "BRK  B", "BRK.b"],
    ["BRK.A", "BRK/A"],
    ["BRK"],
    ["BRK.WS", "BRK WS", "BRK/WS", "BRK+", "BRK-WT", "BRKWS"],
    ["BRK.WS.A", "BRK+A", "BRK WSA", "BRK/WS/A"],
    ["BRK.U", "BRK=", "BRK-UN"],
    ["BRK.RT", "BRK^", "BRKr"],
    ["BRK.WI", "BRK#", "BRKw"],
    ["BRK.PRC", "BRKpC", "BRK PR C", "BRK-PC"],
    ["BRK.PC"],
]


def priced(legs, *symbols, listed=(), **options):
    """The legs that each symbol prices, and the log."""
    decoder = Decoder(FeedOptions(**options))
    decoder.hold(frozenset([*legs, *listed]), frozenset(), frozenset(listed))
    records = [
        encoded({"feed": "native"} | native(symbol=symbol)).replace(b": ", b":", 1) for symbol in symbols
    ]
    return [
        sorted(tick.symbol for tick in decoder.decode(each, 0, NOW_NS)) for each in records
    ], decoder.hints


def test_every_spelling_meets_its_own_security_and_no_other():
    for ours, theirs in product(SPELLINGS, SPELLINGS):
        for leg, symbol in product(ours, theirs):
            found, log = priced([leg], symbol)
            assert found == [[leg] if ours is theirs else []], (leg, symbol)
            assert not (log and ours is theirs)


def test_a_leg_from_a_list_meets_the_class_that_it_spells_without_a_mark():
    assert priced([], "BRK.B", "BRK/B", "brk b", "BRK.A", listed=["BRKB"])[0] == [["BRKB"]] * 3 + [[]]


def test_a_match_that_rests_on_a_list_is_logged_once_as_a_guess_with_both_ways_to_settle_it():
    _, (line,) = priced([], "OAK.B", "OAK.B", listed=["OAKB"])
    assert "OAK.B prices the leg OAKB, which is a guess" in line
    for target, legs in ("OAKB", ["OAKB"]), ("OAK.B", []):
        assert f" OAK.B={target} " in line
        assert priced([], "OAK.B", listed=["OAKB"], symbol_map={"OAK.B": target}) == ([legs], [])


def test_a_book_with_both_spellings_has_both_legs_priced():
    for symbol in "BRK.B", "BRK/B", "BRK-B", "BRKB":
        assert priced(["BRK.B"], symbol, listed=["BRKB"])[0] == [["BRK.B", "BRKB"]]


@pytest.mark.parametrize(
    ("leg", "symbol", "is_listed"),
    [
        *(("BRKB", "BRK.B", False), ("BRK.B", "BRKB", False), ("FN", "F.N", True), ("FB", "F.B", True)),
        *(
            ("NEWS", "NE.WS", True),
            ("META", "MET.A", True),
            ("OAKB", "OAK-B", True),
            ("GOOGL", "GOOG.L", True),
        ),
        *(("OAKpB", "OAK-B", False), ("OAKW", "OAK.WS", False), ("OAK.WS", "OAK.W", False)),
    ],
)
def test_a_guess_is_logged_once_with_the_setting_that_joins_the_two(leg, symbol, is_listed):
    listed = [leg] if is_listed else []
    found, (line,) = priced([leg], symbol, symbol, listed=listed)
    assert found == [[], []]
    assert f"add {symbol}={leg} to ADJPRICE_SYMBOL_MAP" in line
    assert priced([leg], symbol, listed=listed, symbol_map={symbol: leg}) == ([[leg]], [])


def test_a_feed_that_carries_both_has_shown_them_to_differ():
    found, (_, line) = priced([], "OAK.B", "OAKB", "OAK.B", "OAKB", listed=["OAKB"])
    assert found == [["OAKB"], ["OAKB"], [], ["OAKB"]]
    assert "OAK.B does not price the leg OAKB" in line
    assert priced([], "OAKB", "OAK.B", listed=["OAKB"]) == ([["OAKB"], []], [line])


def test_the_symbol_map_joins_two_legs_or_keeps_them_apart():
    assert priced(["BRK.B", "BRKB"], "BRK.B", symbol_map={"BRK.B": "BRKB"}) == ([["BRK.B", "BRKB"]], [])
    assert priced([], "OAK.B", listed=["OAKB"], symbol_map={"OAK.B": "OAK.B"}) == ([[]], [])


def test_a_dash_may_mean_preferred():
    assert priced(["OAK.B", "OAKpB"], "OAK-B", "OAK/B")[0] == [[], ["OAK.B"]]
    assert priced(["OAK.B", "OAKpB"], "OAK-B", feed="databento")[0] == [["OAKpB"]]


def test_the_standard_spelling_is_its_own_standard():
    for symbol in (each for spellings in SPELLINGS for each in spellings):
        assert standard(standard(symbol)) == standard(symbol)


def test_a_listing_market_is_found_under_any_spelling():
    for name in "FIR.B", "FIR/B", "FIRB.X":
        decoder = Decoder(FeedOptions(symbol_map={"FIRB.X": "FIR.B"}, listing_markets={name: "N"}))
        decoder.hold(frozenset(["FIR.B"]), frozenset())
        (tick,) = decoder.decode(encoded(native(symbol="FIR B", conditions="6", exchange="N")), 0, NOW_NS)
        assert tick.closing == "official"
