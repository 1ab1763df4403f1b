"""The notices here are invented, as is the company."""

import textwrap
from datetime import date
from decimal import Decimal

import pytest
from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.book.folder import open_book
from adjprice.errors import Refusal
from adjprice.readers.memos.euronext.notice import is_notice, read_notice
from adjprice.readers.memos.reading import Contradiction

DIVIDENDS = "a special dividend of €2.00 per share and a regular dividend of €0.80"
CLOSE = "the official close of Kestrel shares on Euronext Paris on 10 June 2024."
NOTICE = f"""CORPORATE ACTION NOTICE
Paris Market No. CA240412DE
Issue Date: 12 April 2024
Effective Date: 11 June 2024
Contracts: Individual Equity Options KV1
Company: Kestrel Valves S.A.
ISIN: FR0009999998
Corporate action: Special dividend
Reference: The company's statement of 2 April 2024
Details: Kestrel will pay {DIVIDENDS}.
Adjustments: These apply after the close of business on 10 June 2024.
Ratio Method
Cum Event Price: {CLOSE}
Lot Size: Divided by the Ratio; see the Final Notice.
Options:
Equalisation payment: Due on classes with a standard lot size of 100, for rounding.
Outstanding orders: They are cancelled once trading ends on 10 June 2024.
"""
# (40.80 - 0.80 - 2.00) / (40.80 - 0.80) = 0.95, and 100 / 0.95 = 105.26
FINAL = (
    NOTICE.replace("NOTICE", "NOTICE - FINAL NOTICE")
    .replace("CA240412DE", "CA240610DE3")
    .replace("12 April", "10 June")
    .replace(CLOSE, "€40.80\nRatio: 0.95000000")
    .replace("Divided by the Ratio; see the Final Notice", "The adjusted lot size is 105")
)


def read(text=NOTICE, *changes, effective=None):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    assert is_notice(text)
    return read_notice(text, "notice.txt", effective)


def terms(*changes, text=NOTICE):
    return read(text, *changes).memos[0].terms[0]


def test_the_bundled_asm_file_is_what_its_notice_reads_as(shared):
    text = (shared / "memos/core/euronext-CA200306DE2-ASM.txt").read_text(encoding="utf-8")
    for layout in (
        text,
        " ".join(text.split()),
        textwrap.fill(text.replace("*", ""), 30, break_on_hyphens=False),
    ):
        # The notice states each dividend once. The bundled file has been compared with it.
        (memo,), bundled = read(layout).memos, open_book(None).memos["CA200306DE2"]
        assert memo == replace(bundled, terms=(replace(bundled.terms[0], unchecked=True),))


def test_no_occ_memo_is_taken_for_a_notice(shared):
    memos = list(shared.glob("memos/*/occ-*.txt"))
    assert memos
    assert not [path.name for path in memos if is_notice(path.read_text(encoding="utf-8"))]


def test_a_dividend_may_await_approval():
    assert (
        terms(("action: Special dividend", "action: Special dividend (subject to AGM approval)")) == terms()
    )


def test_a_notice_gives_provisional_terms():
    (memo,) = read().memos
    (found,) = memo.terms
    assert (memo.memo, memo.issued, memo.reissue) == ("CA240412DE", date(2024, 4, 12), False)
    assert (found.series, found.isin, found.currency, found.multiplier) == ("KV1", "FR0009999998", "EUR", 100)
    assert found.effective.isoformat() == "2024-06-11T00:00:00+02:00"
    assert found.ratio.cum_date == found.ratio.orders_cancelled == date(2024, 6, 10)
    assert found.ratio.ratio is None


@pytest.mark.parametrize(
    ("market", "sign", "zone", "currency"),
    [
        ("Lisbon", "€", "Europe/Lisbon", "EUR"),
        ("Brussels", "EUR ", "Europe/Brussels", "EUR"),
        ("Milan", "€ ", "Europe/Rome", "EUR"),
        ("Oslo", "NOK ", "Europe/Oslo", "NOK"),
    ],
)
def test_each_market_has_its_zone_and_currency(market, sign, zone, currency):
    (memo,) = read(NOTICE, ("Paris", market), ("€", sign)).memos
    assert (memo.zone, memo.terms[0].effective.tzinfo.key, memo.terms[0].currency) == (zone, zone, currency)


@pytest.mark.parametrize(
    ("words", "ordinary", "special"),
    [
        (DIVIDENDS, "0.80", "2"),
        ("an ordinary dividend of EUR 0,80 and an extraordinary dividend of EUR 2,00", "0.80", "2"),
        ("a €0.80 final dividend plus a €2 special cash dividend", "0.80", "2"),
        ("a special dividend of 2,00 €, with 0,125 € per share as an interim dividend", "0.125", "2"),
        ("a total dividend of €2.80, of which €0.8 is the final dividend, €2 the super dividend", "0.8", "2"),
        ("an exceptional dividend for 2023 amounting to 2 euros per ordinary share", "0", "2"),
        ("a dividend of €2.80, made up of a €0.80 final dividend and a €2 special dividend", "0.80", "2"),
        ("a special dividend of €2.00 on top of its final dividend 2023 of €0.80", "0.80", "2"),
        ("a special interim dividend of €2.00 and no ordinary dividend", "0", "2"),
        (f"{DIVIDENDS}, if the annual general meeting agrees. Both go ex on 11 June 2024", "0.80", "2"),
    ],
)  # fmt: skip
def test_dividends_are_told_apart_by_their_words(words, ordinary, special):
    method = terms((DIVIDENDS, words)).ratio
    assert (method.ordinary_dividend, method.special_dividend) == (Decimal(ordinary), Decimal(special))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("€2.00", "USD 2.00", "USD 2.00 is in USD, but the share is priced in EUR"),
        ("Paris", "Oslo", "in EUR, but the share is priced in NOK"),
        ("Paris", "London", "pence"),
        ("Euronext Paris", "SIX Swiss Exchange", "currency on SIX Swiss Exchange"),
        ("€2.00", "2.00", "no amount with a currency"),
        ("€2.00", "€2,125", "decimals or thousands"),
        ("€2.00", "€1 200,00", "no amount"),
        ("€2.00", "€200 million", "not plainly an amount for one share"),
        ("€0.80", "80 cents", "mentions the regular dividend"),
        ("regular dividend of €0.80", "dividend of €0.80", "whether €0.80 is an ordinary or a special"),
        ("regular dividend of €0.80", "dividend of 80 cents", "80 cents"),
        ("regular dividend of €0.80", "regular payout of 0.80", "ordinary dividend"),
        (" and a regular", " including a regular", "a part of the other"),
        ("€0.80", "€0.80, a total dividend of €2.90", "total dividend is 2.90"),
        ("€0.80", "€0.80 and an interim dividend of €0.30", "both 0.80 and 0.30"),
        ("€0.80", "€0.80, which went ex on 2 May 2024", "same day"),
        ("€0.80", "€0.80, then a share consolidation", "consolidation"),
        ("€0.80", "€0.80, but this is now postponed", "postponed"),
        ("action: Special dividend", "action: Rights issue", "this is for 'Rights issue'"),
        ("action: Special dividend", "action: Special dividend and stock split", "and stock split"),
        ("Date: 11 June 2024", "Date: to be announced", "effective date is missing"),
        ("Date: 11 June 2024", "Date: 31 June 2024", "31 June 2024 is not a date"),
        ("Paris on 10 June", "Paris on 7 June", "cum date is given as 2024-06-07 and 2024-06-10"),
        ("Individual Equity Options KV1", "Single Stock Futures KV6", "futures only"),
        ("Options KV1", "Options and Futures KV1 KV6", "which codes are options"),
        ("rounding.", "rounding." + " x" * 60_000, "over 100,000 characters"),
    ],
    ids=lambda value: value[:30],
)
def test_what_would_be_a_guess_is_refused(old, new, cause):
    with pytest.raises(Refusal, match=r"^notice\.txt: .*TOML") as refusal:
        read(NOTICE, (old, new))
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("text", "old", "new", "cause"),
    [
        (NOTICE, "FR0009999998", "FR0009999991", "ISIN FR0009999991 has a wrong check digit"),
        (NOTICE, "FR0009999998", "FR00099", "not the form of one ISIN"),
        (
            NOTICE,
            "Date: 11 June",
            "Date: 10 June",
            "cum date is 2024-06-10 and the effective date 2024-06-10",
        ),
        (NOTICE, "Date: 11 June", "Date: 11 July", "effective date 2024-07-11"),
        (NOTICE, "Lot Size:", "Ratio: (P - €0.80 - €2.50) / (P - €0.80)\nLot Size:", "0.80 and 2.50"),
        (FINAL, "is 105", "is 108", "adjusted lot is 108"),
    ],
    ids=lambda value: value[:30],
)
def test_a_notice_at_odds_with_itself_shows_both_sides(text, old, new, cause):
    with pytest.raises(Contradiction, match=cause):
        read(text, (old, new))


@pytest.mark.parametrize(
    "contracts",
    [
        "Individual Equity Options KV1, KV3 (lot size 10)\nSingle Stock Future KV6",
        "Single Stock Dividend Futures: KV6\nIndividual Equity Options: KV1 and KV3 (lot size: 10)",
        "KV1 / KV3 (lot size 10) Equity Options; KV6 Stock Futures",
    ],
)
def test_option_classes_share_one_leg_and_futures_are_named_as_left_out(contracts):
    reading = read(NOTICE, ("Individual Equity Options KV1", contracts))
    found = [(each.series, each.formula, each.multiplier) for each in reading.memos[0].terms]
    assert found == [("KV1", "KV1", 100), ("KV3", "KV1", 10)]
    assert any("futures KV6 are left out" in note for note in reading.notes)


def test_a_lot_that_the_notice_does_not_give_is_pointed_out():
    assert terms(("size of 100", "size of 10")).multiplier == 10
    assert "gives no lot for KV1" in read(NOTICE, ("a standard lot size of 100", "a lot")).notes[0]


def test_a_final_notice_replaces_the_first():
    first, final = read().memos[0], read(FINAL).memos[0]
    for book in (Book([first, final]), Book([final, first])):
        (period,) = book.timelines["KV1"]
        assert (period.strike_ratio, period.multiplier, period.provisional) == (Decimal("0.95"), 100, False)
        assert book.replaced_by == {"CA240412DE": "CA240610DE3"}


def test_a_final_notices_ratio_overrides_ours_and_says_so():
    reading = read(FINAL, ("0.95000000", "0,95001"))
    assert reading.memos[0].terms[0].ratio.ratio == Decimal("0.95001")
    assert "its price and dividends give 0.95000" in reading.notes[0]


@pytest.mark.parametrize(
    "change",
    [
        ("Ratio: 0.95000000", ""),
        ("Ratio: 0.95000000", "Ratio = (40.80 - 0.80 - 2.00) / (40.80 - 0.80) = 0.95"),
        ("Ratio: 0.95000000", "The Ratio is 0.95."),
        ("€40.80", f"{CLOSE[:-1]}, being EUR 40,80."),
        ("€40.80", "40.80"),
    ],
)
def test_a_final_notices_figures_are_read_however_they_are_put(change):
    method = terms(change, text=FINAL).ratio
    assert (method.cum_price, method.ratio) == (Decimal("40.80"), Decimal("0.95"))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (("€40.80", "€2.80"), "at or above"),
        (("€40.80\nRatio: 0.95000000", CLOSE), "no cum event price or ratio"),
    ],
)
def test_a_final_notice_without_usable_figures_is_refused(change, cause):
    with pytest.raises(Refusal, match=cause):
        read(FINAL, change)


def test_an_update_that_moves_the_date_replaces_the_first():
    changes = (
        ("CA240412DE", "CA240503DE"),
        ("12 April", "3 May"),
        ("11 June", "18 June"),
        ("10 June", "17 June"),
    )
    update = read(NOTICE, *changes, ("The company's statement", "Notice CA240412DE")).memos[0]
    (period,) = Book([read().memos[0], update]).timelines["KV1"]
    assert period.terms.effective.date() == date(2024, 6, 18)


def test_the_operators_date_is_midnight_at_the_market():
    (memo,) = read(NOTICE, ("Date: 11 June 2024", "Date: pending"), effective=date(2024, 6, 12)).memos
    assert memo.terms[0].effective.isoformat() == "2024-06-12T00:00:00+02:00"


@pytest.mark.parametrize("text", [NOTICE, FINAL], ids=["first", "final"])
def test_layout_changes_nothing(text):
    table = "\n".join(f"| {line.replace(': ', ' | ', 1)} |" for line in text.splitlines())
    wrapped = [textwrap.fill(text, width) for width in (15, 40, 5000)]
    for layout in (table, text.replace("10 June 2024", "June 10th, 2024"), *wrapped):
        assert read(layout).memos == read(text).memos


@pytest.mark.parametrize("text", [NOTICE, FINAL], ids=["first", "final"])
def test_text_cut_anywhere_is_refused_or_gives_the_same_terms(text):
    def essence(found):
        method = found.ratio
        return (
            found.effective,
            found.multiplier,
            method.ordinary_dividend,
            method.special_dividend,
            method.ratio,
        )

    outcomes = set()
    for length in range(len(text)):
        try:
            outcomes.add(essence(read_notice(text[:length], "cut", None).memos[0].terms[0]))
        except Refusal:
            outcomes.add("refused")
    assert outcomes == {"refused", essence(terms(text=text))}


def test_a_notice_that_states_no_lot_has_the_standard_one_only_if_it_is_whole():
    short = NOTICE[: NOTICE.index("Equalisation payment")]
    assert terms(text=f"{short}With questions, members should contact the exchange.").multiplier == 100
    with pytest.raises(Refusal, match=r"is it cut short\? Its terms"):
        read(short)
