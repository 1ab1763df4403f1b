"""What the engine remembers outlives the process, on real Kafka. Ticks and memos are invented."""

import asyncio
import time
from functools import partial
from types import SimpleNamespace

import pytest

from adjprice.book.folder import open_book
from adjprice.kafka.reader import open_cluster
from adjprice.kafka.transactions import open_writer
from adjprice.publisher.context import ShardContext
from adjprice.publisher.metrics import Metrics
from adjprice.publisher.shard import Shard
from adjprice.settings import Settings
from adjprice.store.topics import ensure_topics, layout
from tests.kafka import clients
from tests.pricing.helpers import at, terms
from tests.publisher.rig import SHORT_SESSION, trade, write_book


def on(day, clock, symbol, price=None, **fields):
    return trade(symbol, price, f"2024-06-{day:02}T{clock}:00-04:00", **fields)


@pytest.mark.parametrize("shards", [1, 2])
def test_flags_survive_a_kill_and_a_failover_whatever_the_number_of_shards(rig, tmp_path, shards):
    book = write_book(
        tmp_path / "book",
        terms("A1", "2024-04-08", "A + B"),
        terms("A4", "2024-04-08", "0.5 (ELM)"),
        terms("ELM1", "2024-06-10", "0.1 (ELM)", former="ELM"),
    )
    settings = {"book": book, "clock": "event", "strict": True, "shards": shards, "partitions": 1}
    with rig.service(session_timeout=SHORT_SESSION, **settings) as first:
        first.wait_ready()
        rig.send(on(7, "10:00", "ELM", "4"), on(7, "10:00", "A", "10"), on(7, "10:00", "B", "10"))
        rig.send(on(7, "10:01", "A", "13"), on(7, "10:02", "B", kind="halt"))
        rig.records("prices", lambda records: any("halted" in r.json.get("flags", ()) for r in records))
        first.kill()
        rig.send(on(7, "10:03", "A", "13.01"))
        first.start()
        rig.prices("A1", until="23.01")
        first.wait_metric('adjprice_flagged_series{flag="halted"}', 1)
        assert first.metric('adjprice_flagged_series{flag="gap"}') == 0
        with rig.service(**settings) as second:
            second.wait_ready()
            first.kill()
            rig.send(on(7, "10:04", "B", "10.10"), on(7, "10:05", "A", "13.02"), on(10, "10:00", "ELM", "40"))
            said = [(r["price"], r["status"], r.get("flags")) for r in rig.prices("A1", until="23.12")]
            split = rig.prices("A4", until="20.00")[-1]
    assert said[2:8] == [
        ("20.00", "live", None),
        ("23.00", "suspect", ["jump"]),
        ("23.00", "suspect", ["halted", "jump"]),
        ("23.01", "suspect", ["halted", "jump"]),
        ("23.11", "suspect", ["jump"]),
        ("23.12", "live", None),  # the third in a row at the new level, each under another owner
    ]
    assert split["status"] == "suspect" and "leg_adjusted" in split["flags"]


def test_each_close_and_quote_is_published_once_through_kills(rig, book):
    clients.create_topic(rig.servers, rig.trades)
    with rig.service(
        book=book, clock="event", quotes=True, shards=2, session_timeout=SHORT_SESSION
    ) as service:
        for day in (3, 4, 5):
            quote = on(day, "10:00", "A", kind="quote", bid=f"9.0{day}", ask="11")
            rig.send(quote, on(day, "15:59", "A", f"10.0{day}"), on(day, "16:30", "A", "10.50"))
            rig.records(
                "closes", lambda records, day=day: any(r.json["price"] == f"10.0{day}" for r in records)
            )
            if day < 5:
                service.kill()
                service.start()
        closes = rig.records("closes", lambda records: sum(b"06-05" in r.key for r in records) >= 2)
        quotes = rig.records("quotes", lambda records: sum(r.json["bid"] == "9.05" for r in records) >= 2)
    assert sorted((r.key.decode(), r.json["revision"], r.json["price"]) for r in closes) == [
        (f"{series}|2024-06-0{day}", 1, f"10.0{day}") for series in ("A1", "A4") for day in (3, 4, 5)
    ]
    own = [record.json for record in quotes if record.key == b"A1"]
    assert [quote["seq"] for quote in own] == list(range(1, len(own) + 1))
    assert list(dict.fromkeys(quote["bid"] for quote in own if quote["bid"])) == ["9.03", "9.04", "9.05"]


async def test_sessions_that_ended_while_it_was_down_get_their_closes(rig, book):
    """Under a wall clock that the test sets."""
    settings = Settings(bootstrap_servers=rig.servers, partitions=1, kafka_timeout=30, **rig.topics)
    async with open_cluster(settings) as cluster:
        await ensure_topics(cluster, settings, layout(settings))

    async def run_at(moment, until):
        shift_ns, nothing = at(moment) - time.time_ns(), partial(asyncio.sleep, 0)
        books = SimpleNamespace(book=open_book(book), position=None, catch_up=nothing)
        context = ShardContext(settings, books, Metrics(), lambda: time.time_ns() + shift_ns)
        context.optional_topics = frozenset([settings.closes_topic])
        shard = Shard(0, context, partial(open_writer, settings, layout(settings), rig.trades), nothing)
        running = asyncio.create_task(shard.run())
        try:
            return await asyncio.to_thread(until)
        finally:
            shard.stopping = True
            await running

    rig.send(on(17, "10:00", "A", "10"))
    await run_at("2024-06-17T10:01", partial(rig.prices, "A1", until="10.00"))
    rig.send(on(17, "15:00", "A", "10.10"), on(18, "15:00", "A", "10.20"))
    closes = await run_at("2024-06-21T09:00", partial(rig.records, "closes", lambda found: len(found) >= 6))
    assert [(r.json["date"], r.json["price"], r.json["basis"]) for r in closes if b"A1" in r.key] == [
        ("2024-06-17", "10.10", "last_trade"),
        ("2024-06-18", "10.20", "last_trade"),
        ("2024-06-20", "10.20", "carried"),  # the 19th is a holiday
    ]


def test_a_trade_stamped_ahead_does_not_outrank_the_next(rig, book):
    with rig.service(book=book) as service:
        service.wait_ready()
        rig.send(trade("A", "4.31", time.time_ns() + 8 * 10**9))
        rig.send(trade("A", "4.60", time.time_ns()))
        assert rig.traded("A1", "4.60") == ["4.31", "4.60"]
