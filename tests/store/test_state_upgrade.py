"""format-2-gaps.json holds the state's values as the release with format 2 wrote them. It is never edited."""

import json
from pathlib import Path

import pytest

from adjprice.kafka.interfaces import Partition
from adjprice.pricing.engine import Engine
from adjprice.pricing.rules import Rules
from adjprice.store.engine_state import engine_state
from adjprice.store.state import ShardHeader, Stored
from tests.pricing.helpers import at, book, confirm, day, flags, saved
from tests.store.gaps import FRI, MEMO, THU, WED

SAMPLE = json.loads(Path(__file__).with_name("format-2-gaps.json").read_text())


def restored(*memos):
    values = {key.encode(): value.encode() for key, value in SAMPLE["values"].items()}
    state = engine_state(
        Stored(ShardHeader(2, "event", 1, SAMPLE["clock_ns"]), values), Partition("state", 0)
    )
    return Engine(book(MEMO, *memos), state=state, rules=Rules(closes=True)), state


def test_a_restore_publishes_no_price_and_revises_only_closes_that_are_confirmed_or_whose_gap_is_tiny():
    output = restored()[0].take()
    assert output.prices == []
    revised = {key.decode() for key, _ in output.closes}
    assert revised == {f"AGAIN1|{WED}", f"SURE1|{WED}", f"PENNY1|{WED}", f"PENNY1|{THU}"}


@pytest.mark.parametrize(
    ("stock", "price", "found"),
    [
        ("SPLIT", 79, "gap"), ("SPLIT", 8, "gap"), ("SLID", 5.5, "gap"), ("AGAIN", 8, "gap"),
        ("PENNY", 0.02, "gap"),
        ("STRAY", 800, "gap"), ("STRAY", 8, ""), ("BACK", 8, ""), ("SURE", 80, ""), ("HALT", 8, ""),
    ],
)  # fmt: skip
def test_the_gaps_that_stood_still_stand_and_no_others(stock, price, found):
    engine, state = restored()
    engine = Engine(engine.book, state=saved(engine, state))
    assert flags(engine, day(FRI, *[price] * 3, symbol=stock), f"{stock}1")[-1] == found


def test_a_confirmation_clears_one():
    engine, _ = restored(confirm(FRI, "SPLIT1"))
    engine.advance(at(FRI))
    assert "gap" not in engine.current("SPLIT1").flags
