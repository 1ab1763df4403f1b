"""Feeds, `send` and dead letters on real Kafka. The trades are invented."""

import json
import sys
from subprocess import PIPE, Popen

import msgspec
import pytest

from tests.feeds.helpers import TIME_NS, alpaca, encoded, json_lines, massive, native
from tests.feeds.test_vendors import CANCEL, CORRECTION
from tests.kafka import clients
from tests.publisher.running import environment
from tests.readers.ticks.test_replay import TRADES, as_csv, last_at_each_time, published


@pytest.fixture
def command(rig, run, monkeypatch):
    """`run`, with the settings of the test's deployment."""
    for name, value in environment(bootstrap_servers=rig.servers, **rig.topics).items():
        monkeypatch.setenv(name, value)
    return run


def test_a_file_sorted_by_symbol_is_sent_in_time_order_and_prices_as_in_replay(rig, command, book, tmp_path):
    path = tmp_path / "trades.csv"
    path.write_text(as_csv(sorted(TRADES, key=lambda trade: trade.symbol)) + "A,noon,1.5\n", "utf-16")
    clients.create_topic(rig.servers, rig.trades, 1)
    sent = command("send", path, "--feed", "massive")
    assert sent.code == 1
    assert f"{path}:202: time is 'noon'" in sent.err
    assert f"sent 200 ticks to {rig.trades}" in sent.err
    assert all(record.key.decode() == record.json["symbol"] for record in rig.records("trades"))
    with rig.service(book=book, clock="event", feed="massive") as service:
        service.wait_ready()
        records = [record for record in rig.prices("AB1") if record["cause"] == "trade"]
    assert published(records) == last_at_each_time(TRADES)


def test_a_pipe_is_sent_line_by_line_while_it_stays_open(rig):
    settings = environment(bootstrap_servers=rig.servers, **rig.topics)
    words = [sys.executable, "-m", "adjprice", "send", "-"]
    with Popen(words, env=settings, stdin=PIPE, stdout=PIPE, stderr=PIPE) as process:
        process.stdin.write(b"symbol,price\nA,1\n")
        process.stdin.flush()
        assert rig.records("trades", until=len)[0].json == {"symbol": "A", "price": "1"}
        printed, said = process.communicate(b"A,2\n")
    assert (process.returncode, printed) == (0, b"")
    assert b"sent 2 ticks" in said
    assert b"2 had no time" in said


def test_a_tick_that_the_broker_refuses_is_a_failure(rig, command, tmp_path):
    clients.create_topic(rig.servers, rig.trades, settings={"max.message.bytes": "200"})
    (tmp_path / "ticks").write_text(json_lines([native(size="1" * 500)]))
    sent = command("send", tmp_path / "ticks")
    assert (sent.code, rig.records("trades")) == (1, [])
    assert "sent 1" not in sent.err


def test_a_massive_feed_is_named_kept_as_dead_letters_and_priced_once_resent(rig, command, book):
    def listed(*flags):
        return list(map(json.loads, command("dead-letters", "list", "--json", *flags).out.splitlines()))

    assert "does not exist" in command("dead-letters", "list").err
    frame = [massive(i="1", p=1), massive(i="2", p=0), massive(i="3", p=9, c=[37]), massive(i="4", p=4)]
    with rig.service(book=book, clock="event") as service:
        service.wait_ready()
        rig.send(encoded(frame))
        rig.records("dead_letters", lambda records: len(records) == 4)
        assert len(service.logged("set ADJPRICE_FEED=massive")) == 1
        assert [json.loads(letter["value"]) for letter in listed()] == [[trade] for trade in frame]

        service.stop()
        service.start(feed="massive").wait_ready()
        assert command("dead-letters", "resend").code == 2
        assert command("dead-letters", "resend", "--all").err == "resent 4 dead letters"
        assert rig.traded("A1", until="4.00") == ["1.00", "4.00"]
        (still_bad,) = listed()
        assert still_bad["reason"] == "price is 0; it must be above zero"
        assert [letter["resent"] for letter in listed("--resent")] == [True] * 4 + [False]
        assert listed("--reason", "zone") == []

        first = listed("--resent")[0]["id"]
        assert "it was resent before" in command("dead-letters", "resend", first).err
        assert "no dead letter has the id 999" in command("dead-letters", "resend", "999").err
        assert command("dead-letters", "resend", first, "--again").code == 0
        rig.send(encoded([{"ev": "status"}, massive(i="5", p=5), massive(i="6", p=-6)]))
        assert rig.traded("A1", until="5.00") == ["1.00", "4.00", "5.00"]
        for outcome in ("odd_lot", "duplicate", "status"):
            service.wait_metric(f'adjprice_ticks_total{{outcome="{outcome}",shard="0"}}', 1)


def test_an_alpaca_feed_with_its_busts_and_letters_that_cannot_be_resent(rig, command, book):
    with rig.service(book=book, clock="event", feed="alpaca", symbol_map="A/X=A") as service:
        service.wait_ready()
        rig.send(
            encoded([{"T": "success", "msg": "authenticated"}, alpaca(S="A/X", i=6, p=6.8)]),
            msgspec.msgpack.encode([alpaca()]),
            b"\x1b[2J\n\xff",
            b"x" * 960_000,
            encoded([CORRECTION, CANCEL | {"i": 8}, alpaca(i=9, p=7)]),
        )
        prices = rig.prices("A1", until="7.00")[1:]
        assert service.stop() == 0
    assert [(record["price"], record["cause"]) for record in prices] == [
        *(("6.80", "trade"), ("6.90", "trade"), ("6.95", "bust"), ("6.80", "bust"), ("7.00", "trade"))
    ]
    assert {record["as_of_ns"] for record in prices} == {TIME_NS}

    lines = command("dead-letters", "list").out.splitlines()
    assert f"{rig.trades}/0@2  not JSON" in lines[0]
    assert lines[1] == r"    \x1b[2J\n\xff"
    assert "(truncated)" in lines[2]
    resent = command("dead-letters", "resend", "--reason", "not json")
    assert resent.code == 1
    assert "only the start of its 960,000 bytes was kept resent 1 dead letter 1 could not" in resent.err
    assert [record.value for record in rig.records("trades")[5:]] == [b"\x1b[2J\n\xff"]
