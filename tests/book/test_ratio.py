import csv
import re
from datetime import date
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adjprice.book.ratio import (
    Exchange,
    RatioMethod,
    Rights,
    adjusted_lot,
    adjusted_strike,
    equalisation,
    rounding,
)

D = Decimal
CUM_DATE = date(2020, 5, 19)


def dividend(price, ordinary, special, **more):
    return RatioMethod(CUM_DATE, D(ordinary), D(special), cum_price=D(price), **more)


def test_asm_close_gives_its_ratio_lot_strike_and_payment():
    ratio = dividend("104.60", "0.50", "1.50").ratio
    assert str(ratio) == "0.98559078"
    assert adjusted_lot(D(100), ratio, "euronext") == 100
    assert str(adjusted_strike(D(100), ratio)) == "98.56"
    # 7.25 x (100 - 98.559078) = 10.4466845
    assert equalisation(D("7.25"), D(100), D(100), ratio) == D("10.45")


def test_every_published_ratio_and_lot_is_reproduced(shared):
    with (shared / "ratios/published.tsv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) >= 6
    for row in rows:
        inputs = {name: D(value) for name, value in re.findall(r"(\w+)=([\d.]+)", row["inputs"])}
        split = re.search(r"(\d+) new for (\d+)", row["inputs"])
        ratio = RatioMethod(
            CUM_DATE,
            inputs.get("ordinary", D(0)),
            inputs.get("special", D(0)),
            rights=Rights(inputs["new"], inputs["held"], inputs["price"]) if "price" in inputs else None,
            split=Exchange(*map(D, split.groups())) if split else None,
            places=len(row["published ratio"].partition(".")[2]),
            cum_price=inputs["close"],
        ).ratio
        assert str(ratio) == row["published ratio"], row["case"]
        if row["published lot"]:
            old_lot = D(next(iter(re.findall(r"lot (\d+)", row["case"])), 100))
            rule = "eurex" if row["case"].startswith("Eurex") else "euronext"
            assert str(adjusted_lot(old_lot, ratio, rule)) == row["published lot"], row["case"]


def test_every_published_evn_strike_is_reproduced(shared):
    text = (shared / "ratios/eurex-EVN-strikes.txt").read_text()
    cents = re.findall(r"(\d+) 0 -> (\d+) 1", text)
    assert len(cents) == text.count(" -> ") > 50
    ratio = dividend("25.10", "0.52", "0.62").ratio
    assert [adjusted_strike(D(old) / 100, ratio) for old, _ in cents] == [D(new) / 100 for _, new in cents]


@pytest.mark.parametrize(
    ("old", "ratio", "rule", "new"),
    [
        (100, "1.0101", "euronext", "99"),
        (100, "1.005", "euronext", "100"),  # 99.502
        (100, "1.00503", "euronext", "99"),  # 99.4995
        (100, "0.9524", "euronext", "100"),  # 104.998
        (100, "0.94787", "euronext", "100"),  # 105.4997
        (100, "0.94786", "euronext", "106"),  # 105.5008
        (10, "0.8", "euronext", "13"),  # 12.5
        (102, "0.98", "euronext", "104"),  # Only a standard lot is held at 100.
        (100, "0.98", "eurex", "102.0408"),
    ],
)
def test_lots_round_at_the_edges(old, ratio, rule, new):
    assert str(adjusted_lot(D(old), D(ratio), rule)) == new


@pytest.mark.parametrize(
    ("rule", "day", "ratio", "lot", "equalised"),
    [
        ("eurex", date(2025, 11, 13), "0.87237480", "114.6296", False),
        ("eurex", date(2025, 11, 14), "0.87237480", "115", True),  # RTL
        ("eurex", date(2026, 3, 5), "0.84388186", "118", True),  # Cofinimmo: 118.4999995
        ("eurex", date(2026, 3, 5), "0.98", "102", True),  # No band holds it at 100.
        ("eurex", date(2026, 3, 5), "1.6", "63", True),  # 62.5
        ("eurex_futures", date(2026, 3, 5), "0.87237480", "114.6296", False),
        ("milan", date(2023, 10, 23), "0.98", "102", False),
        ("euronext", date(2026, 3, 5), "0.98", "100", True),
    ],
)
def test_the_lot_and_its_equalisation_follow_the_venue_and_the_date(rule, day, ratio, lot, equalised):
    assert str(adjusted_lot(D(100), D(ratio), rule, day)) == lot
    assert rounding(rule, day).equalised is equalised


@pytest.mark.parametrize(
    ("missed", "ratio"), [("2.74", "0.99288360"), ("0", "0.99107143"), ("14", "1.00000000")]
)
def test_a_dividend_that_new_shares_miss_adds_to_their_price(missed, ratio):
    # Cofinimmo in 2018, for which Eurex published 0.9928836.
    rights = Rights(D(1), D(13), D("94.50"), D(missed))
    assert str(RatioMethod(CUM_DATE, rights=rights, cum_price=D(108)).ratio) == ratio


def test_milan_has_six_places_of_ratio_and_four_of_strike():
    thirds = RatioMethod(CUM_DATE, split=Exchange(D(3), D(1)))
    assert str(thirds.in_zone("Europe/Rome").ratio) == "0.333333"
    assert str(thirds.in_zone("Europe/Paris").ratio) == "0.33333333"
    assert str(adjusted_strike(D("0.4125"), D(5), rounding("milan").strike_places)) == "2.0625"


def test_an_italian_share_on_eurex_follows_eurex():
    saipem = RatioMethod(CUM_DATE, split=Exchange(D(21), D(100)), lot_rule="eurex")
    assert str(saipem.in_zone("Europe/Rome").ratio) == "4.76190476"


def test_half_a_cent_of_strike_goes_up():
    assert adjusted_strike(D("10.10"), D("0.95")) == D("9.60")


def test_a_lot_rounded_up_makes_the_holder_pay():
    # 100 / 0.8889 = 112.499 and 100 / 0.8888 = 112.511
    assert equalisation(D(2), D(100), D(112), D("0.8889")) == D("0.89")
    assert equalisation(D(2), D(100), D(113), D("0.8888")) == D("-0.87")


def test_a_split_needs_no_price_but_a_dividend_does():
    assert RatioMethod(CUM_DATE, split=Exchange(D(3), D(2))).ratio == D("0.66666667")
    assert RatioMethod(CUM_DATE, special_dividend=D(1)).ratio is None


def test_rights_dearer_than_the_share_change_nothing():
    assert RatioMethod(CUM_DATE, rights=Rights(D(1), D(2), D(11)), cum_price=D(10)).ratio == 1


def test_a_published_ratio_overrides_ours():
    assert dividend("104.60", "0.50", "1.50", published=D("0.98559")).ratio == D("0.98559")


@pytest.mark.parametrize("price", ["2.00", "1.99", "0.50"])
def test_dividends_at_or_above_the_price_are_refused(price):
    with pytest.raises(
        ValueError, match=rf"dividends \(2.00\) are at or above the cum event price \({price}\)"
    ):
        _ = dividend(price, "0.50", "1.50").ratio


@given(st.integers(1000, 10**5), st.integers(0, 400), st.integers(1, 400), st.integers(0, 10**4))
def test_the_payment_leaves_a_position_worth_what_it_was(price, ordinary, special, premium):
    ratio = dividend(D(price) / 100, D(ordinary) / 100, D(special) / 100).ratio
    assert abs(Fraction(ratio) - Fraction(price - ordinary - special, price - ordinary)) <= Fraction(5, 10**9)
    lot, premium = adjusted_lot(D(100), ratio, "euronext"), D(premium) / 100
    after = lot * premium * ratio + equalisation(premium, D(100), lot, ratio)
    assert abs(after - 100 * premium) <= D("0.005")
