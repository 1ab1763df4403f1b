"""Avro, Protobuf and Databento on real Kafka. The trades are invented."""

import json
import time

from tests.feeds.helpers import TIME_NS
from tests.feeds.registry import Registry, proto_class, record_of
from tests.feeds.test_databento_feed import mapping, trade
from tests.feeds.test_kafka import command  # noqa: F401
from tests.kafka import clients
from tests.publisher.rig import trade as native_trade
from tests.publisher.running import wait_for


def proto_trade(**fields):
    text = 'syntax = "proto3"; message Trade { string sym = 1; float px = 2; int64 time = 3; }'
    return proto_class(text, "Trade")(**fields)


def test_a_registry_that_is_down_pauses_and_an_unknown_id_is_resent(rig, command, book):  # noqa: F811
    def at(price):
        return {"sym": "A", "px": price, "time": TIME_NS}

    schema = record_of(sym="string", px="float", time="long")
    settings = {"book": book, "clock": "event", "schema_fields": "sym=symbol,px=price"}
    with Registry() as registry, rig.service(schema_registry_url=registry.url, **settings) as service:
        avro = registry.avro(schema)
        first, second, third = avro(at(1.1)), registry.protobuf(proto_trade(**at(2.2))), avro(at(3.3))
        service.wait_ready()
        rig.send(first)
        rig.traded("A1", until="1.10")

        registry.fault = 503, b""
        rig.send(second, third)
        wait_for(lambda: "schema registry" in str(service.get("/readyz")[1]["reasons"]), "the pause")
        assert (service.get("/readyz")[0], service.get("/healthz")[0]) == (503, 200)
        assert rig.traded("A1", until="1.10") == ["1.10"]
        registry.fault = None
        assert rig.traded("A1", until="3.30") == ["1.10", "2.20", "3.30"]
        service.wait_ready()

        rig.send(b"\0\0\0\0\3" + avro(at(4.4))[5:])
        (letter,) = rig.records("dead_letters", until=len)
        assert "schema id 3 is not in the registry" in command("dead-letters", "list").out
        registry.register("restored", {"schema": json.dumps(schema | {"doc": "restored"})})
        assert command("dead-letters", "resend", "--reason", "schema id").code == 0
        assert rig.traded("A1", until="4.40")[-2:] == ["3.30", "4.40"]
        assert (letter.value[4], sum("/ids/1" in path for path in registry.asked)) == (3, 1)


def test_databentos_symbols_survive_a_restart(rig, book):
    with rig.service(book=book, clock="event", feed="databento") as service:
        service.wait_ready()
        rig.send(mapping("A", 5), mapping("UNHELD", 6), trade(10**9))
        rig.traded("A1", until="1.00")
        service.stop()
        rig.send(trade(9 * 10**9, number=6), trade(2 * 10**9))
        service.start().wait_ready()
        assert rig.traded("A1", until="2.00") == ["1.00", "2.00"]
        assert rig.records("dead_letters") == []


def test_a_schemas_id_in_a_header_is_resent_with_its_tick_and_passes_a_filter(rig, command, book):  # noqa: F811
    def send(write):
        headers = []
        value = write(headers)
        rig.send(value, headers=headers)

    def at(price):
        return {"sym": "A", "px": price, "time": TIME_NS}

    clients.create_topic(rig.servers, rig.trades, 1)
    with Registry() as registry:
        send(lambda headers: registry.json({}, {"symbol": "A", "price": 11_000, "time": TIME_NS}, headers))
        with rig.service(book=book, clock="event") as service:
            (letter,) = rig.records("dead_letters", until=len)
            service.stop()
        assert letter.json["price"] == 11_000
        listed = json.loads(command("dead-letters", "list", "--json").out)
        assert "__value_schema_id: set ADJPRICE_SCHEMA_REGISTRY_URL" in listed["reason"]
        assert len(listed["headers"]["__value_schema_id"]) == 2 * 17

        assert command("dead-letters", "resend", "--all").code == 0
        send(lambda headers: registry.json({"title": "Quote"}, at(99_000), headers))
        send(
            lambda headers: registry.avro(record_of(sym="string", px="int", time="long"), headers)(at(22_000))
        )
        send(lambda headers: registry.protobuf(proto_trade(**at(33_000)), headers))
        mapped = "sym=symbol,px=price/10000,price=price/10000"
        settings = {"book": book, "schema_registry_url": registry.url, "schema_fields": mapped}
        with rig.filter(**settings), rig.service(clock="event", filtered=True, **settings):
            assert rig.traded("A1", until="3.30") == ["1.10", "2.20", "3.30"]


def test_shards_each_write_a_letter_only_where_they_may_differ_and_it_is_resent_once(rig, command, book):  # noqa: F811
    soon, never = (native_trade("A", "1", int(time.time()) + seconds) for seconds in (3600, 10**9))
    bad, unknown = native_trade("A", "-1"), b"\0\0\0\0\7"
    with (
        Registry() as registry,
        rig.service(book=book, shards=2, schema_registry_url=registry.url) as service,
    ):
        service.wait_ready()
        rig.send(bad, never, soon, unknown)
        letters = rig.records("dead_letters", until=lambda found: len(found) >= 6)
    assert sorted(letter.value for letter in letters) == sorted([bad, never, soon, soon, unknown, unknown])
    assert len(command("dead-letters", "list", "--json").out.splitlines()) == 4
    assert "resent 4 dead letters" in command("dead-letters", "resend", "--all").err
    assert command("dead-letters", "list").out == ""
