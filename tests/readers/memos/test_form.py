"""A refused notice names its venue, and prints a book file that can be booked only once it is filled in."""

from decimal import Decimal

import pytest

from adjprice.book.period import begin
from adjprice.book.toml_form import parse_memo
from adjprice.errors import Refusal
from tests.readers.memos.eurex.test_results import NOTICE as EUREX
from tests.readers.memos.euronext.test_notices import NOTICE as EURONEXT
from tests.readers.memos.readings import read

ANSWERS = {
    "memo": "own", "zone": "Europe/Paris", "series": "ABC", "effective": "2031-03-05", "formula": "ABC",
    "currency": "EUR", "multiplier": "100", "cum_date": "2031-03-04", "published": "0.8",
}  # fmt: skip
MILAN = "AVVISO n.90500 Idem\nData di efficacia: 10 marzo 2031\nK = 0,250000\nA = 500"


def form(document, venue):
    with pytest.raises(Refusal, match=rf"\Amemo.txt: this {venue}.* notice is refused") as refusal:
        read(document)
    return str(refusal.value).partition("\n\n")[2]


def filled(text, but=None):
    for key in ANSWERS.keys() - {but}:
        text = text.replace(f'{key} = "FILL IN"', f'{key} = "{ANSWERS[key]}"')
    memo = parse_memo(text, "form")
    return begin(memo, memo.terms[0], 0)


@pytest.mark.parametrize(
    ("document", "venue", "series", "lot"),
    [
        (EUREX.replace("4254", "4253"), "Eurex", "TSL", "125"),
        (EUREX[: EUREX.index("Adjustment result")], "Eurex", "ABC", "125"),
        (EUREX.replace("Special Dividend", "Spin-off"), "Eurex", "ABC", "100"),
        (EURONEXT.replace("action: Special dividend", "action: Demerger"), "Euronext", "KV1", "125"),
        (EURONEXT[:60], "Euronext", "ABC", "125"),
        (MILAN, "Borsa Italiana", "ABC", "2000"),
    ],
    ids=["contradiction", "announcement", "basket", "other event", "cut short", "Milan"],
)
def test_every_blank_must_be_filled_in(document, venue, series, lot):
    text = form(document, venue)
    assert (filled(text).series, filled(text).multiplier) == (series, Decimal(lot))
    blanks = [key for key in ANSWERS if f'{key} = "FILL IN"' in text]
    assert blanks
    for key in blanks:
        with pytest.raises(Refusal):
            filled(text, but=key)


@pytest.mark.parametrize(
    ("name", "venue", "series", "day", "lot"),
    [
        ("eurex-2026-COF-takeover", "Eurex", "COF", "2026-03-05", 118),
        ("eurex-2016-SNF-spin-off-de", "Eurex", "SMNB", "2016-11-07", 100),
        ("milan-2023-MFEB-reverse-split", "Borsa Italiana", "ABC", "2023-10-23", 200),
    ],
)
def test_a_real_notices_form_holds_what_the_notice_gives(shared, name, venue, series, day, lot):
    found = filled(form((shared / f"ratios/notices/{name}.txt").read_bytes(), venue))
    assert (found.series, str(found.terms.effective.date()), found.multiplier) == (series, day, lot)
