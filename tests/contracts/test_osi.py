from datetime import date
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from adjprice.contracts.option_names import Osi, parse_osi, resembles_osi
from adjprice.errors import Refusal


@given(
    st.from_regex(r"[A-Z0-9]{1,6}", fullmatch=True),
    st.dates(date(2000, 1, 1), date(2099, 12, 31)),
    st.sampled_from(["call", "put"]),
    st.integers(1, 99_999_999),
)
def test_every_way_of_writing_a_symbol_reads_the_same(root, expiry, right, thousandths):
    tail = f"{expiry:%y%m%d}{right[0].upper()}{thousandths:08}"
    for text in (f"{root:6}{tail}", root + tail, f"O:{root}{tail}", f" {root} {tail} ".lower()):
        assert resembles_osi(text)
        assert parse_osi(text) == Osi(root, expiry, right, Decimal(thousandths) / 1000)
    assert not resembles_osi(root)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("211217C00025000", "too short"),
        ("DM1211217C0002500", "strike of 8 digits"),
        ("DM1211217C000250000", "in place of C or P"),
        ("DM1211217X00025000", "'X'"),
        ("DM1211317C00025000", "expiry '211317'"),
        ("DM1210229P00025000", "expiry '210229'"),
        ("TOOLONG211217C00025000", "root 'TOOLONG'"),
        ("DM1211217C00000000", "strike is zero"),
    ],
)
def test_a_bad_symbol_is_refused_with_the_cause(text, cause):
    assert resembles_osi(text)
    with pytest.raises(Refusal, match=cause):
        parse_osi(text)
