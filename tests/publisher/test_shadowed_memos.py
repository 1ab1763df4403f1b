"""A published memo that hides a book file, and the change that drops it. The memos are invented."""

import asyncio
from types import SimpleNamespace

from adjprice.book.toml_form import parse_memo
from adjprice.kafka.interfaces import Partition
from adjprice.settings import Settings
from adjprice.store.memo_topic import Change, compose, decode_change, publish_change, shadowed_in
from tests.pricing.helpers import terms
from tests.publisher.rig import trade
from tests.publisher.running import wait_for


def memo(formula):
    return parse_memo(f'format = 1\nmemo = "T0"\n{terms("A1", "2020-01-02", formula)}', "test")


def test_a_hidden_file_is_reported_until_the_published_memo_is_dropped(rig, book):
    settings = Settings(bootstrap_servers=rig.servers, **rig.topics)
    with rig.service(book=book) as service:
        service.wait_ready()
        asyncio.run(publish_change(settings, [memo("A + 1")]))
        rig.send(trade("A", "1"))
        rig.prices("A1", until="2.00")
        status, body = service.get("/healthz")
        assert (status, service.metric("adjprice_shadowed_memos")) == (200, 1)
        assert "adjprice memo unpublish T0" in body["shadowed_memos"][0]
        asyncio.run(publish_change(settings, [], drop=["T0"]))
        rig.prices("A1", until="1.00")
        wait_for(lambda: not service.get("/healthz")[1]["shadowed_memos"], "the report to go")
    put, drop = (record.json for record in rig.records("memos"))
    assert (put["format"], "drop" in put, drop["format"], drop["drop"]) == (1, False, 2, ["T0"])


def test_a_drop_undoes_a_withdrawal_too_and_only_what_came_before_it():
    folder, drop = [memo("A")], Change(1, dropped=["T0"])
    assert compose(folder, [Change(0, {"T0": None}), drop])[0].memos == {"T0": folder[0]}
    again = [Change(0, {"T0": memo("A + 1")}), drop, Change(2, {"T0": memo("A + 2")})]
    live, _ = compose(folder, again)
    assert live.memos == {"T0": memo("A + 2")}
    assert ["memo T0 is not used" in sentence for sentence in shadowed_in(live, folder)] == [True]
    assert shadowed_in(compose(folder, [Change(0, {"T0": memo("A")})])[0], folder) == []


def test_a_drop_that_an_older_release_would_pass_over_is_refused():
    record = SimpleNamespace(offset=3, value=b'{"format": 1, "drop": ["T0"]}')
    assert "offset 3: format 1 is not known with drop" in decode_change(Partition("memos", 0), record).problem
