"""Avro, Protobuf and Databento on real Kafka. The trades are invented."""

import json

from google.protobuf import descriptor_pool, message_factory

from adjprice.feeds.schemas.proto_text import parse_proto
from tests.feeds.helpers import TIME_NS
from tests.feeds.registry import Registry, record_of
from tests.feeds.test_databento_feed import mapping, trade
from tests.feeds.test_kafka import command  # noqa: F401
from tests.publisher.running import wait_for


def proto_trade(**fields):
    pool = descriptor_pool.DescriptorPool()
    file = parse_proto('syntax = "proto3"; message Trade { string sym = 1; float px = 2; int64 time = 3; }')
    file.name = "trade.proto"
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Trade"))(**fields)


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
        assert (letter.value[4], registry.asked.count("/schemas/ids/1")) == (3, 1)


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
