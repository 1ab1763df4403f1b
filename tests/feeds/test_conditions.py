"""Which prints move a price. Invented, except where a test takes `shared`."""

import csv
import json
from decimal import Decimal

import pytest

from adjprice.errors import Refusal
from adjprice.feeds.condition_codes import read_codes, why_unfit
from adjprice.feeds.decoder import Decoder
from adjprice.settings import load_settings
from adjprice.settings.feed import CONDITION_MEANINGS, FeedOptions
from tests.feeds.helpers import NOW_NS, decode, encoded, json_lines, massive, native


def verdict(conditions, tape=None, **options):
    return decode(native(conditions=conditions, tape=tape), **options)[0].ineligible


@pytest.mark.parametrize(
    ("letter", "number", "reason"),
    [
        *(("W", 2, "average_price"), ("C", 7, "cash"), ("H", 21, "price_variation"), ("I", 37, "odd_lot")),
        *(
            ("M", 15, "official_close"),
            ("Q", 16, "official_open"),
            ("N", 20, "next_day"),
            ("R", 29, "seller"),
        ),
        *(("T", 12, "extended_hours"), ("V", 52, "contingent"), ("7", 53, "contingent")),
        *(("U", 13, "out_of_sequence"), ("G", 5, "out_of_sequence"), ("Z", 33, "out_of_sequence")),
        *(("Z", 32, "out_of_sequence"), ("P", 22, "prior_reference"), ("4", 10, "derivatively_priced")),
        *(("@", 0, None), ("F", 14, None), ("L", 30, None), ("9", 38, None), ("6", 8, None), ("X", 9, None)),
    ],
)
def test_a_letter_and_massives_number_for_it_agree(letter, number, reason):
    assert verdict(["@", letter], "C") == verdict([41, number], 3) == reason


@pytest.mark.parametrize(
    ("tape", "skipped"), [("A", True), (2, True), (None, True), ("C", False), (3, False)]
)
def test_b_depends_on_the_tape(tape, skipped):
    assert verdict("B", tape) == ("average_price" if skipped else None)


@pytest.mark.parametrize("written", ["@ FI", "F,I", "TI", "@F I", "['F', 'I']", ["F", "I"], "i", "14,37", 37])
def test_conditions_are_read_however_they_are_joined(written):
    assert verdict(written) == "odd_lot"


def test_each_setting_lets_in_its_own_prints_only():
    prints = ["I", "T", "TI", "U", "4I"]
    for options, expected in (
        ({"odd_lots": True}, ["I"]),
        ({"extended_hours": True}, ["T"]),
        ({"odd_lots": True, "extended_hours": True}, ["I", "T", "TI"]),
    ):
        assert [codes for codes in prints if not verdict(codes, **options)] == expected


def test_skipped_trades_move_no_price_and_are_counted_by_reason(replay):
    ticks = json_lines(native(price=n, conditions=codes) for n, codes in enumerate(["@", "I", "T", "I"], 1))
    strict = replay(ticks)
    assert (strict.code, strict.prices) == (0, ["1.00"])
    assert strict.err == "ticks: 1 priced, 3 skipped (2 odd_lot, 1 extended_hours)"
    assert replay(ticks, "--odd-lots").prices == ["1.00", "2.00", "4.00"]
    assert replay(ticks, "--extended-hours").prices == ["1.00", "3.00"]


def test_the_verdicts_agree_with_massives_own_table(shared):
    table = json.loads((shared / "ticks/massive-conditions.json").read_text())["results"]
    assert [not decode(massive(c=[row["id"]]), feed="massive")[0].ineligible for row in table] == [
        row["update_rules"]["consolidated"]["updates_open_close"] for row in table
    ]


def test_48_of_the_100_taq_trades_are_skipped(replay, shared):
    sample = shared / "ticks/taq-2018-07-30.psv"
    rows = csv.DictReader(sample.read_text().splitlines(), delimiter="|")
    eligible = [Decimal(row["Trade Price"]) for row in rows if set(row["Sale Condition"]) <= set(" FO")]
    result = replay(sample.read_bytes(), name=sample.name)
    assert "ticks: 52 priced, 48 skipped" in result.err
    assert [Decimal(record["exact"]) for record in result.records] == eligible
    # The opening trade, at 09:30:01.004652 in New York.
    assert result.records[0]["as_of_ns"] == 1532957401_004652000


def test_a_late_print_may_be_the_days_first_unless_another_code_bars_it():
    def first_only(conditions, **options):
        (tick,) = decode(native(conditions=conditions), **options)
        assert tick.ineligible or not tick.first_only
        return tick.first_only

    assert all(map(first_only, ["Z", "P", "4", "G", "@FZ", "4Z", 32, 33, 22, 10, 5, [14, 32]]))
    assert not any(map(first_only, ["@", "U", "ZI", "4B", "PT", 13, [32, 37], [10, 2]]))
    assert first_only("ZI", odd_lots=True)


def test_the_letter_8_is_barred_on_ctas_tapes_and_massives_number_never():
    assert [verdict("8", "A"), verdict("8", "C"), verdict([8], "A")] == ["reserved", None, None]


@pytest.mark.parametrize(
    ("conditions", "exchange", "tape", "closing"),
    [
        *((code, "N", "A", "official") for code in ("6", "M", "@6 X")),
        *(([code], 10, 1, "official") for code in (8, 19, 15)),
        *(("M", nasdaq, "C", "official") for nasdaq in ("Q", "T", 12, "XNAS", "xngs", "Nasdaq")),
        *((code, other, "A", None) for code in "6M" for other in ("Q", "P", "K", 12, "4/201", "EDGX")),
        *(
            ("6", *unknown, "auction")
            for unknown in (("N", None), ("P", "B"), (None, "A"), ("Big Board", "A"))
        ),
        *(("M", *unknown, None) for unknown in (("N", None), ("P", "B"), (None, "A"))),
        ("9", None, None, "corrected"),
        ([38], 10, 1, "corrected"),
        *((other, "N", "A", None) for other in ("O", "Q", [6], [9])),
    ],
)
def test_only_the_listing_markets_close_is_official(conditions, exchange, tape, closing):
    (tick,) = decode(native(conditions=conditions, exchange=exchange, tape=tape))
    assert tick.closing == closing
    assert (tick.ineligible == "official_close") == (conditions in ("M", [15]))


def test_a_setting_names_the_listing_market_where_the_tape_does_not():
    prints = [
        native(conditions="6", exchange=on, tape=tape) for on, tape in (("P", "B"), (11, None), ("N", "B"))
    ]
    ticks = decode(prints, listing_markets={"A": "ARCX"})
    assert [tick.closing for tick in ticks] == ["official", "official", None]


def test_the_real_days_official_closes(shared):
    rows = csv.DictReader((shared / "ticks/ibm-aig-2013-10-07-auctions.csv").read_text().splitlines())
    ticks = decode([row | {"tape": "A"} for row in rows])
    assert [(tick.symbol, tick.price) for tick in ticks if tick.closing] == [
        ("AIG", "48.7300"),
        ("IBM", "182.0100"),
    ]


def test_a_corrected_trade_is_priced_and_other_rows_with_a_correction_code_are_not():
    ticks = decode([native(correction=code) for code in (0, "00", 1, "01", 7, "08", 10, 11, "12")])
    assert [tick.ineligible for tick in ticks] == [None] * 4 + ["withdrawn"] * 5


IQFEED = {"01": "regular", "3D": "regular", "87": "odd_lot"}


@pytest.mark.parametrize(
    "code", ["OL", "R6", "IS", "OC", "AP", "CC", "J", "87", "01", "3D", "3D87", "0101", 44, 87, [14, 99]]
)
def test_an_unknown_code_is_logged_once_and_counted_and_under_strict_sets_no_price(code):
    for strict in (False, True):
        decoder = Decoder(FeedOptions(strict=strict))
        trades = [native(conditions=code), native(conditions=code), [native(conditions=code)]]
        ticks = [tick for trade in trades for tick in decoder.decode(encoded(trade), 0, NOW_NS)]
        assert [tick.ineligible for tick in ticks] == ["unknown_condition" if strict else None] * 3
        # The engine counts every one of these ticks by its outcome, so the decoder must not.
        assert (decoder.guesses, decoder.counts) == (0 if strict else 3, {})
        (hint,) = decoder.hints
        assert "ADJPRICE_CONDITION_MAP" in hint


def test_a_known_code_bars_a_trade_beside_an_unknown_one_and_strict_lets_no_close_through():
    assert verdict("I,OL") == verdict([37, 99], strict=True) == "odd_lot"
    for conditions in ("6,OL", "Z,OL"):
        (tick,) = decode(native(conditions=conditions, exchange="N", tape="A"), strict=True)
        assert (tick.closing, tick.first_only) == (None, False)


@pytest.mark.parametrize(
    ("conditions", "condition_map", "reason"),
    [
        ("OL", {"OL": "odd_lot"}, "odd_lot"),
        ("R6,IS", {"R6": "regular", "IS": "regular"}, None),
        ("R6,IS", {"R6": "regular"}, "unknown_condition"),
        *(("3D87", IQFEED, "odd_lot"), ("013D", IQFEED, None), ("3D17", IQFEED, "unknown_condition")),
        ("17", IQFEED, "unknown_condition"),
        *(([14, 99], {"99": "cash"}, "cash"), ("14,99", {"99": "regular"}, None)),
        *(("FJ", {"J": "seller"}, "seller"), ("@ FI", {"I": "regular"}, None)),
        ("Form T; N/A", {"Form T": "extended_hours"}, "next_day"),
        ("N/A", {"N/A": "regular"}, None),
        ("REGULAR_HOURS|ODD_LOT", {"REGULAR_HOURS": "regular"}, "odd_lot"),
    ],
)
def test_the_map_teaches_codes(conditions, condition_map, reason):
    assert verdict(conditions, condition_map=condition_map, strict=True) == reason
    if not why_unfit([conditions], condition_map):
        values = [code.value for code in read_codes(conditions, condition_map)]
        assert verdict(values, strict=True) == reason


def test_every_meaning_has_its_effect():
    closings = {"closing_auction": "official", "official_close": "official", "corrected_close": "corrected"}
    for meaning in CONDITION_MEANINGS:
        trade = native(conditions="XX", exchange="N", tape="A")
        (tick,) = decode(trade, condition_map={"XX": meaning}, strict=True)
        sets_price = meaning in ("regular", "closing_auction", "corrected_close")
        assert (tick.ineligible, tick.closing) == (None if sets_price else meaning, closings.get(meaning))


def test_the_setting_is_checked_and_reaches_replay(replay):
    with pytest.raises(Refusal, match="OL=small: after the = comes one of regular, odd_lot"):
        load_settings(condition_map="OL=small")
    assert load_settings(strict=True).feed_options.strict
    ticks = json_lines(native(price=n, conditions=codes) for n, codes in enumerate(["R6", "OL"], 1))
    assert replay(ticks, "--condition-map", "OL=ODD_LOT,R6=regular").prices == ["1.00"]


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        (["", None, "@", "@ FI", "FTI", "4B", "6X", "O X", "7V", "9", "i", [" ", "F"], "odd_lot"], None),
        (["14,37", "12", "0", "2", "7", [41, 9], "[14, 41]"], None),
        (["F", "OL"], "'OL' is none of"),
        (["17", "01"], "'01' is none of"),
        (["F", "17"], "mix the tapes' letters ('F') with Massive's numbers (17)"),
        (["14,37", "9"], "mix"),
        (["REGULAR_HOURS"], "conditions has 'REGULAR_HOURS'"),
    ],
)
def test_a_files_conditions_must_fit_one_vocabulary(values, fault):
    found = why_unfit(values, {})
    assert (fault in found and "ADJPRICE_CONDITION_MAP" in found) if fault else found is None


@pytest.mark.parametrize(("conditions", "late"), [(["@", "L"], True), ([30], True), (["@", "F"], False)])
def test_a_print_that_was_sold_last_sets_a_price_but_is_known_to_be_late(conditions, late):
    (tick,) = decode(native(conditions=conditions))
    assert (tick.ineligible, tick.late) == (None, late)
