from datetime import date
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adjprice.contracts.option_names import SPELLINGS, Osi, looks_like_option, parse_option, possible_dates
from adjprice.errors import Refusal

FORMS = [
    "{root} {day:%m/%d/%Y} {strike:.3f} {letter}",
    " -{root}{day:%y%m%d}{letter}{strike}",
    "'-{root}{day:%y%m%d}{letter}{strike}",
    ".{root}{day:%y%m%d}{letter}{strike}",
    "{root} {day:%d%b%y} {strike} {letter}",
    "{root}_{day:%m%d%y}{letter}{strike}",
    "{root} {day.month}/{day.day}/{day.year} {right} ${strike:,.3f}",
    "{root} ${strike} {right} {day:%m/%d/%y}",
    "{root} US {day:%m/%d/%y} {letter}{strike} Equity",
    "{root} {day:%m/%d/%y} {letter}{strike}",
    "{root} {day:%b %d '%y} ${strike} {right}",
    "{root} {day:%b%d'%y} {strike} {right}",
    "{root} {day:%y%m%d} {letter} {strike}",
    "{root} {day:%y%m%d} {strike}{letter}",
    "{root} {day} {strike} {right}",
]
ROOTS = st.from_regex(r"[12]?[A-Z]{1,4}[1-9]?", fullmatch=True)
DAYS = st.dates(date(2000, 1, 3), date(2098, 12, 31))
STRIKES = st.integers(1, 9_999_999).map(lambda thousandths: Decimal(thousandths) / 1000)


@given(ROOTS, DAYS, st.sampled_from(["call", "put"]), STRIKES)
def test_every_brokers_spelling_names_the_same_option(root, day, right, strike):
    for form in FORMS:
        text = form.format(root=root, day=day, right=right, letter=right[0].upper(), strike=strike)
        assert parse_option(text) == Osi(root, day, right, strike), text
        assert looks_like_option(text)


@pytest.mark.parametrize("spelling", SPELLINGS, ids=lambda each: each.example)
def test_each_spellings_example_is_read_and_is_in_the_manual(spelling):
    assert parse_option(spelling.example, Decimal(20)) == Osi("DM1", date(2021, 12, 17), "call", Decimal(20))
    manual = (Path(__file__).parents[2] / "docs/prices/contracts.md").read_text("utf-8")
    assert f"`{spelling.example}`" in manual


@pytest.mark.parametrize(
    ("text", "beside", "expected"),
    [
        ("YEW#A2122C150000", [], "YEW 2022-01-21 call 150.00"),
        ("YEW1#M2122E750000", [], "YEW1 2022-01-21 put 7.50"),
        ("YEW1#X1721D275000", [], "YEW1 2021-12-17 put 27.50"),
        ("YEW1/4G22P27.5:xcbf", [], "YEW1 2022-02-04 put 27.50"),
        ("YEW211217C150", [], "YEW 2021-12-17 call 150.00"),
        ("YEW211217C4505", [], "YEW 2021-12-17 call 4505.00"),
        ("YEW211217C150000", [], "YEW 2021-12-17 call 150.00"),
        (".YEW211217C5000", [], "YEW 2021-12-17 call 5000.00"),
        ("US.Y1211217C5000", [], "Y1 2021-12-17 call 5.00"),
        ("YEW211217C5000", ["YEW 211217 5.00C"], "YEW 2021-12-17 call 5.00"),
        ("YEW211217C5000", ["YEW211217C5000", "CALL YEW CORP $5,000"], "YEW 2021-12-17 call 5000.00"),
        ("YEW13Dec21C20.00", ["2021-12-03"], "YEW1 2021-12-03 call 20.00"),
    ],
)
def test_letters_for_months_and_strikes_without_a_point(text, beside, expected):
    option = parse_option(text, beside=beside)
    assert f"{option.root} {option.expiry} {option.right} {option.strike}" == expected


@given(ROOTS, DAYS, STRIKES)
def test_a_root_that_runs_into_a_friday_is_never_misread(root, day, strike):
    friday = date.fromordinal(day.toordinal() - day.weekday() + 4)
    option = Osi(root, friday, "put", strike)
    assert parse_option(f"{root}{friday:%d%b%y}P{strike}") == option
    try:
        assert parse_option(f"{root}{friday.day}{friday:%b%y}P{strike}") == option
    except Refusal as refusal:
        assert f"or {root} expiring on {friday}" in str(refusal)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("YEW13Dec21C20.00", "YEW expiring on 2021-12-13 or YEW1 expiring on 2021-12-03"),
        ("YEW1 17/12/2021 20.00 C", "not a date"),
        ("YEW1_211217C20", "not a date"),
        ("YEW1 31FEB22 20 P", "not a date"),
        ("YEW1 12/17/2021 0.00 C", "strike of zero"),
        ("YEW1 12/17/2021 C", "broker's name"),
        ("YEW1 12/17/2021 27,5 C", "broker's name"),
        ("YEW1211217C0002000", "8 digits"),
        ("YEW1211217C20000", "20000.00 or 20.00"),
        ("YEW1211217P500", "500.00 or 0.50"),
        ("YEW1#B3022D200000", "not a date"),
    ],
)
def test_a_name_that_is_mistyped_or_could_mean_two_options_is_refused(text, cause):
    with pytest.raises(Refusal, match=cause):
        parse_option(text)


@pytest.mark.parametrize("text", ["YEW", "YEW1", "BRK.B", "Covered Call ETF", "S&P 500", "Class 1 C Corp"])
def test_what_is_no_option_does_not_look_like_one(text):
    assert not looks_like_option(text)


def test_an_expiry_cell_gives_each_date_that_it_may_mean():
    for text in "20220318", "2022-03-18T21:00:00Z", "Mar 18, 2022", "18MAR22", "3/18/22", "18.03.2022":
        assert possible_dates(text) == [date(2022, 3, 18)]
    assert possible_dates("3/4/2022") == [date(2022, 3, 4), date(2022, 4, 3)]
    assert possible_dates("soon") == []


@pytest.mark.parametrize("words", [["YEW1", "18MAR22", "27.5", "P"], ["-YEW1220318P27.5"]])
def test_the_command_line_takes_them_without_quotes(run, book, words):
    result = run("contract", "--book", book, "YEW=50", *words)
    assert result.out.startswith("YEW1 2022-03-18 27.50 put: intrinsic value 450.00 USD\n")
