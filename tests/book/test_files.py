"""The book's stored form."""

from datetime import datetime
from decimal import Decimal
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from adjprice.book.book import Book
from adjprice.book.folder import MAX_FILE_BYTES, open_book, parse_file, read_file, write_file
from adjprice.book.memo import Mark, Memo
from adjprice.book.toml_form import format_memo, parse_memo
from adjprice.errors import Refusal
from adjprice.times import NEW_YORK, to_ns
from tests.book.helpers import history, memo, terms
from tests.pricing.helpers import at

FROZEN = Path(__file__).with_name("format-1.toml")
FROZEN_2 = FROZEN.with_name("format-2.toml")
FROZEN_3 = FROZEN.with_name("format-3.toml")
PLAIN = 'format = 1\nmemo = "7"\n' + terms("OAK1", "2024-03-11", "OAK + 1.10")


def test_a_file_of_format_1_keeps_its_meaning():
    frozen = read_file(FROZEN)
    # 12.50 + 0.5 x 9.01 (4.51) - 0.50 is 16.51 for a multiplier of 200.
    assert [entry[:2] for entry in history("OAK1", frozen)] == [
        ("2024-03-11", "0.5025 (OAK) + 0.1 (SpinCo) + 0.06"),
        ("2024-03-12", "0.5025 (OAK) + 0.1 (ACRN) + 0.06"),
        ("2024-03-13", "0.5 (OAK) + 0.1 (ACRN) + 0.08255"),
        ("2024-03-14", "0.5 (OAK) + 0.1 (ACRN) + 0.08255"),
    ]
    timelines = Book([frozen]).timelines
    oak, (lin,) = timelines["OAK1"][-1], timelines["LIN"]
    assert timelines["OAK1"][0].start_ns == 1_710_133_200 * 10**9
    assert (oak.strike_ratio, oak.sources[1].mark) == (Decimal("0.5"), Decimal("4.25"))
    assert (lin.strike_ratio, lin.multiplier, lin.start_ns) == (Decimal("0.4"), 250, 1_710_163_800 * 10**9)
    # 48 after dividends; (4 x 48 + 10) / 5 after rights; over 50; halved.
    assert replace(lin.terms.ratio, published=None).ratio == Decimal("0.404")


def test_a_file_of_format_2_keeps_its_meaning():
    book = Book([read_file(FROZEN_2)])
    oak, lin, future, ash = (book.timelines[series][-1] for series in ("OAK1", "LIN", "LINF", "ASH1"))
    assert [(each.expired, each.start_ns) for each in (oak, lin)] == [
        (True, at("2025-01-18")),
        (True, at("2024-12-21")),
    ]
    assert (oak.terms.unchecked, oak.confirmed_ns) == (True, at("2024-03-12T09:30"))
    # (4 x 51 + 10 + 1) / 5 over 51, to Milan's six places; and 100 / 0.75 to four.
    assert (lin.strike_ratio, future.multiplier) == (Decimal("0.843137"), Decimal("133.3333"))
    assert (str(ash.formula), ash.terms.currency, ash.provisional) == ("0.2 (ASH) + 0.10", "CAD", True)
    assert ash.listed_until_ns == at("2024-03-16")


def test_a_file_of_format_3_keeps_its_meaning():
    holder = memo(7, None, terms("OAK1", "2024-03-11", "ELM + FIR.B + YEW"))
    assert [str(cause.action) for cause in Book([holder, read_file(FROZEN_3)]).latest("OAK1").causes] == [
        "ELM's split of 1 for 10 on 2024-06-10",
        "FIR.B's special dividend of 1.25 on 2024-07-01",
        "YEW's spin-off on 2024-08-01",
    ]


def test_a_memo_is_written_in_the_lowest_format_that_holds_it():
    for number, path in enumerate((FROZEN, FROZEN_2, FROZEN_3), 1):
        assert format_memo(read_file(path)).startswith(f"format = {number}\n")


def test_every_key_and_every_bundled_memo_survives_writing():
    for each in (
        read_file(FROZEN),
        read_file(FROZEN_2),
        read_file(FROZEN_3),
        *open_book(None).memos.values(),
    ):
        text = format_memo(each)
        assert parse_memo(text, "written") == each
        assert format_memo(parse_memo(text, "written")) == text


@settings(max_examples=100)
@given(
    st.text(),
    st.decimals("0.000000000001", "999999999999", places=12),
    st.datetimes(
        datetime(1973, 1, 1), datetime(2199, 1, 1), timezones=st.just(NEW_YORK), allow_imaginary=False
    ),
    st.sampled_from(["America/New_York", "Europe/Amsterdam"]),
)
def test_any_text_amount_and_instant_survives_writing(subject, price, instant, zone):
    written = Memo("7", subject=subject, zone=zone, marks=(Mark("OAK", instant, price),))
    read = parse_file(format_memo(written).encode(), "written")
    assert (read.subject, read.marks[0].price) == (subject, price)
    assert to_ns(read.marks[0].effective) == to_ns(instant)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(encoding):
    assert parse_file(PLAIN.replace("\n", "\r\n").encode(encoding), "saved") == parse_memo(PLAIN, "plain")


def test_a_number_without_quotes_is_exact():
    read = memo(7, None, terms("OAK1", "2024-03-11", "OAK", more="strike_divisor = 1.100000000000000000001"))
    assert str(read.terms[0].strike_divisor) == "1.100000000000000000001"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("format = 1", "", "expected the line: format = 1"),
        ("format = 1", "format = true", "expected the line: format = 1"),
        ("format = 1", "format = 4", "from a newer adjprice"),
        ('"7"', '"../7"', "memo is '../7'"),
        ('"7"', '"7"\nzone = "../x"', "expected a name such as Europe/Amsterdam"),
        ("formula", "formulae", "unknown field `formulae`"),
        ("1.10", "1,10", "cannot be read from"),
        ("2024-03-11", "2024-03-11T09:30:00", "a time with its offset"),
        ("2024-03-11", "2024-13-11", "line"),
        ("2024-03-11", "2024-03-11\nmultiplier = nan", "multiplier is NaN"),
        ("2024-03-11", "2024-03-11\ndeliverable.cash = 5", "but the deliverable is 5.00 cash"),
    ],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(old, new, cause):
    with pytest.raises(Refusal, match=r"^7\.toml: ") as refusal:
        parse_memo(PLAIN.replace(old, new), "7.toml")
    assert cause in str(refusal.value)


@pytest.mark.parametrize(
    ("data", "cause"), [(b"\xe9", "UTF-8"), (b"#" * (MAX_FILE_BYTES + 1), "at most")], ids=["latin", "huge"]
)
def test_what_is_not_a_book_file_is_refused(data, cause):
    with pytest.raises(Refusal, match=cause):
        parse_file(data, "7.toml")


def test_a_folder_skips_hidden_files_and_refuses_two_versions_of_a_memo(tmp_path):
    for name, text in {"a.toml": PLAIN, "copy.toml": PLAIN, ".a.toml": "junk", "README.md": "junk"}.items():
        (tmp_path / name).write_text(text)
    assert list(open_book(tmp_path).memos) == ["7"]
    (tmp_path / "copy.toml").write_text(PLAIN.replace("1.10", "1.20"))
    with pytest.raises(Refusal, match=r"a\.toml and .*copy\.toml both hold memo 7"):
        open_book(tmp_path)


def test_a_failed_write_leaves_nothing_behind(tmp_path):
    (tmp_path / "7.toml").mkdir()
    with pytest.raises(Refusal, match="cannot be written"):
        write_file(tmp_path / "7.toml", parse_memo(PLAIN, "plain"))
    assert [path.name for path in tmp_path.iterdir()] == ["7.toml"]


@pytest.mark.parametrize("key", ["expires = 2025-01-17", "unchecked = true"])
def test_only_a_file_with_a_new_key_is_written_as_format_2(key):
    assert format_memo(read_file(FROZEN)).startswith("format = 1\n")
    edited = parse_memo(PLAIN + key, "edited")
    assert format_memo(edited).startswith("format = 2\n")
    assert parse_memo(format_memo(edited), "written") == edited


def test_a_new_word_for_an_old_key_makes_format_2_too():
    ratio = 'ratio = {cum_date = 2024-03-08, published = "0.75", lot_rule = "milan"}'
    assert format_memo(memo(7, None, terms("LIN", "2024-03-11", "LIN", more=ratio))).startswith(
        "format = 2\n"
    )
