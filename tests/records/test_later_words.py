"""Words that a later version wrote, met in a record or in the stored state."""

import json

import msgspec
from jsonschema import Draft202012Validator

from adjprice.client.audit import Audit
from adjprice.client.trust import why_not_good_as_published
from adjprice.pricing.engine import Engine
from adjprice.records.decoding import decode_price
from adjprice.records.flags import FLAGS, in_order
from adjprice.records.prices import Price
from schemas.generate import schema
from tests.pricing.helpers import book, feed, saved, terms, tick

HALF = terms("YEW1", "2023-02-06", "0.5 (BAY) + 2.00")


def state_with(**words):
    engine = Engine(book(HALF))
    feed(engine, tick("BAY", "8", "2023-03-07T10:00"))
    state = saved(engine)
    state.prices["YEW1"] = decode_price(json.dumps(msgspec.to_builtins(state.prices["YEW1"]) | words))
    return state


def test_an_unknown_flag_is_listed_last():
    assert in_order({"eclipse", "gap", "halted"}) == ("halted", "gap", "eclipse")


def test_the_schema_and_the_auditor_take_later_words_and_the_client_does_not_call_them_good():
    for words in ({"flags": ["eclipse"]}, {"status": "frozen", "cause": "frost"}):
        price = state_with(**words).prices["YEW1"]
        value = msgspec.json.encode(price)
        Draft202012Validator(schema(Price)).validate(json.loads(value))
        assert Audit().check(b"YEW1", value, compactable=True, whole=False) == []
        assert why_not_good_as_published(price)
    assert schema(Price)["properties"]["flags"]["items"]["examples"] == list(FLAGS)


def test_an_unknown_flag_in_the_state_stands_until_the_series_is_confirmed():
    engine = Engine(book(HALF), state=state_with(flags=["eclipse"], cause="frost"))
    last = feed(engine, tick("BAY", "8.02", "2023-03-07T10:01"))[-1]
    assert (last.status, last.flags, last.price) == ("suspect", ("eclipse",), "6.01")
    engine.set_book(book(HALF, '[[confirmations]]\nseries = "YEW1"\neffective = 2023-03-07T10:01:00-05:00'))
    assert [(price.status, price.flags) for price in engine.take().prices] == [("live", ())]
