"""A damaged memo gives a refusal or the right terms, never other terms."""

import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.readers.memos.readings import INVENTED, values

# Where a memo states its terms: the deliverable's items, the sum for cash in lieu, and the formula.
STATEMENTS = r"\b\d\) [^\n]*|[^\n]*=[^\n]*"
# A memo with no formula may state a number only once, and then no reader could tell.
STATED_TWICE = ["merger", "settlement", "two-fractions", "determination", "rights", "warrants", "withholding"]


def digit_places(text):
    spans = (range(*found.span()) for found in re.finditer(STATEMENTS, text))
    return [place for span in spans for place in span if text[place].isdigit()]


def assert_right_or_refused(damaged, right):
    found = values(damaged)
    # A recap that can no longer be checked is left out.
    assert found is None or (found and found <= right), damaged
    return found is None


@pytest.mark.parametrize("name", ["occ-49608-DM1", "occ-47742-ENVA1"])
def test_every_changed_digit_of_a_real_settlement(shared, name):
    text = (shared / f"memos/core/{name}.txt").read_text()
    # The small print has no terms, and would double the time.
    text = text[: text.lower().index("disclaimer") + 10]
    right = values(text)
    refused = [
        assert_right_or_refused(text[:place] + digit + text[place + 1 :], right)
        for place in digit_places(text)
        for digit in "0123456789".replace(text[place], "")
    ]
    assert (len(right), len(refused) > 500, sum(refused) > len(refused) * 0.7) == (2, True, True)


@settings(max_examples=250)
@given(st.sampled_from(STATED_TWICE), st.sampled_from("0123456789"), st.data())
def test_a_changed_digit_of_an_invented_memo(name, digit, data):
    text = INVENTED[name]
    place = data.draw(st.sampled_from(digit_places(text)))
    assert_right_or_refused(text[:place] + digit + text[place + 1 :], values(text))


def test_a_settlement_cut_at_every_point():
    text = INVENTED["settlement"]
    right = values(text)
    refused = [assert_right_or_refused(text[:end], right) for end in range(len(text))]
    assert not any(refused[text.index("Thus") :])


@settings(max_examples=300)
@given(st.sampled_from(sorted(INVENTED)), st.data())
def test_any_memo_cut_anywhere(name, data):
    text = INVENTED[name]
    assert_right_or_refused(text[: -data.draw(st.integers(1, len(text)))], values(text))
