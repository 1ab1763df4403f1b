"""Ticks with a schema, written by Confluent's serializers and read through Apicurio. All invented."""

import asyncio
import json
import struct
import uuid
from datetime import UTC, datetime
from decimal import Decimal
from random import Random
from unittest import mock

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference
from confluent_kafka.schema_registry.confluent.type import decimal_pb2
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2, wrappers_pb2
from google.type import date_pb2, money_pb2
from google.type import decimal_pb2 as google_decimal_pb2

from adjprice.feeds.decoder import Decoder
from adjprice.feeds.schemas.numbers import float_32_text
from adjprice.feeds.schemas.proto_text import parse_proto
from adjprice.publisher import schema_registry
from adjprice.publisher.schema_registry import SchemaRegistry
from adjprice.records.tick import Tick
from adjprice.settings import Settings
from tests.feeds.helpers import NOW_NS, TIME, TIME_NS, decode, encoded, native
from tests.feeds.registry import Registry, Writers, proto_class, record_of
from tests.publisher.test_schema_registry import settled

MOMENT = datetime(2021, 11, 18, 21, 0, 0, 250_000, UTC)
DECIMAL = {"type": "bytes", "logicalType": "decimal", "precision": 12, "scale": 4}
PROTO = """
// Ticks; a "message" in a comment is none.
syntax = "proto3";
package desk.v1;
import "google/protobuf/timestamp.proto";
import public "google/protobuf/wrappers.proto";
import "google/type/decimal.proto";
import "google/type/money.proto";
import "google/type/date.proto";
import "confluent/type/decimal.proto";
option java_package = "desk;v1";
enum TickKind { TICK_KIND_UNSPECIFIED = 0; TICK_KIND_TRADE = 1; TICK_KIND_HALT = 0x2; reserved 3 to 5; }
message Other { int32 n = 1; }
message Batch {
  /* } */ message Trade {
    string symbol = 1 [json_name = "s"];
    oneof amount {
      float single = 2; double twice = 3; sint64 scaled = 4; google.type.Decimal text = 5;
      confluent.type.Decimal exact = 6; google.type.Money money = 7; .google.protobuf.FloatValue boxed = 8;
    }
    google.protobuf.Timestamp time = 9;
    TickKind kind = 10;
    repeated int32 conditions = 11;
    optional uint64 id = 12;
    map<string, string> extra_tags = 13;
    google.type.Date settles = 14;
  }
  string symbol = 1;
  repeated Trade trades = 2;
}
service Desk { rpc Get(Other) returns (Batch) { option deprecated = true; } }
"""
PRICES = "single=price,twice=price,scaled=price/10000,text=price,exact=price,money=price,boxed=price"


@pytest.fixture
def registry(apicurio_url):
    return Writers(apicurio_url, uuid.uuid4().hex)


@pytest.fixture
def faulty():
    with Registry() as registry:
        yield registry


def reader(url):
    def read(*values, **given):
        settings = Settings(schema_registry_url=url, **given)
        fetcher = SchemaRegistry(settings)
        with mock.patch.object(schema_registry, "ASK_AGAIN_SECONDS", 0):
            asyncio.run(settled(fetcher, *values))
        decoder = Decoder(settings.feed_options, fetcher.schemas)
        read.hints = decoder.hints
        return [tick for value in values for tick in decoder.decode(value, TIME_NS // 10**6, NOW_NS)]

    return read


@pytest.fixture
def read(registry):
    return reader(registry.url)


@pytest.fixture(scope="module")
def batch():
    """The class of PROTO's Batch, over the real files that it imports."""
    pool, file = descriptor_pool.DescriptorPool(), parse_proto(PROTO)
    file.name = "ticks.proto"
    for module in timestamp_pb2, wrappers_pb2, google_decimal_pb2, money_pb2, date_pb2, decimal_pb2:
        pool.AddSerializedFile(module.DESCRIPTOR.serialized_pb)
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("desk.v1.Batch"))


def framed(registry, schema, payload=b""):
    return struct.pack(">bI", 0, registry.client.register_schema(uuid.uuid4().hex, schema)) + payload


@pytest.mark.parametrize(
    ("kind", "written", "price"),
    [
        *(("float", 6.9, "6.9"), ("double", 6.9, "6.9"), (["null", "float"], 161.87, "161.87")),
        *(("double", 6.900000095367432, "6.900000095367"), ("float", 7.0, "7"), ("string", "6.90", "6.90")),
        (["null", DECIMAL], Decimal("6.9"), "6.9000"),
        (DECIMAL | {"type": "fixed", "name": "Price", "size": 8}, Decimal("182.0125"), "182.0125"),
    ],
)
def test_avros_numbers(registry, read, kind, written, price):
    record = registry.avro(record_of(symbol="string", price=kind))({"symbol": "A", "price": written})
    assert read(record) == [Tick("A", price, TIME_NS)]


def test_a_32_bit_float_gives_back_the_cents_that_were_written():
    dice = Random(1)
    for cents in (dice.randrange(1, 10**7) for _ in range(5000)):
        (single,) = struct.unpack("f", struct.pack("f", cents / 100))
        assert Decimal(float_32_text(single)) == Decimal(cents) / 100


def test_avros_times(registry, read):
    def tick(logical, time):
        schema = record_of(symbol="string", price="int", time={"type": "long", "logicalType": logical})
        return read(registry.avro(schema)({"symbol": "A", "price": 1, "time": time}))[0]

    for logical, time in ("millis", MOMENT), ("micros", MOMENT), ("nanos", TIME_NS + 250_000_000):
        assert tick(f"timestamp-{logical}", time).time_ns == TIME_NS + 250_000_000
    assert "has no zone" in tick("local-timestamp-nanos", TIME_NS).reason


def test_a_schema_changes_in_mid_stream_and_json_still_passes(registry, read):
    old = registry.avro(record_of(sym="string", px="double"))
    kind = {"type": "enum", "name": "Kind", "symbols": ["TRADE", "CANCEL"]}
    new = registry.avro(record_of(sym="string", last=record_of("Last", e4="long"), kind=kind, id="long"))
    later = {"sym": "A", "last": {"e4": 69500}, "kind": "TRADE", "id": 7}
    records = old({"sym": "A", "px": 6.9}), new(later), encoded(native()), new(later | {"kind": "CANCEL"})
    ticks = read(*records, records[0], schema_fields="sym=symbol,px=price,last.e4=price/1e4")
    assert [tick.price for tick in ticks] == ["6.9", "6.9500", "6.90", "", "6.9"]


def test_avros_references(registry, read):
    def refer(name):
        return SchemaReference(name, f"desk.{name}", 1)

    registry.client.register_schema("desk.Money", Schema(json.dumps(record_of("Money", value="float"))))
    sale = Schema(json.dumps(record_of("Sale", at="Money")), "AVRO", [refer("Money")])
    registry.client.register_schema("desk.Sale", sale)
    text = json.dumps(record_of(symbol="string", sale="Sale", before=["null", "Money"]))
    write = registry.avro(Schema(text, "AVRO", [refer("Money"), refer("Sale")]))
    record = write({"symbol": "A", "sale": {"at": {"value": 6.9}}, "before": None})
    assert read(record, schema_fields="sale.at.value=price") == [Tick("A", "6.9", TIME_NS)]


def test_protobufs_references(registry, read):
    money = 'syntax = "proto3"; package desk; message Amount { double value = 1; }'
    registry.client.register_schema("amount.proto", Schema(money, "PROTOBUF"))
    text = (
        'syntax = "proto3"; import "amount.proto"; message Trade { string symbol = 1; desk.Amount at = 2; }'
    )
    schema = Schema(text, "PROTOBUF", [SchemaReference("amount.proto", "amount.proto", 1)])
    record = framed(registry, schema, b"\0\x0a\x01A\x12\x09\x09" + struct.pack("<d", 6.9))
    assert read(record, schema_fields="at.value=price") == [Tick("A", "6.9", TIME_NS)]


def test_a_reference_that_is_gone_is_named(faulty):
    reference = {"name": "Money", "subject": "desk/Money", "version": 1}
    faulty.register("trades-value", {"schema": json.dumps(record_of(at="Money")), "references": [reference]})
    assert "refers to desk/Money version 1, which is gone" in reader(faulty.url)(b"\0\0\0\0\1")[0].reason


def test_what_the_registry_lacks_is_refused_and_another_framing_is_named(read):
    unknown, guid = b"\0\0\1\0\0\2A", b"\1" + bytes(range(16)) + b"\2A"
    apicurios, glues = struct.pack(">bq", 0, 1) + b"\2A", b"\3\0" + bytes(range(16)) + b"\2A"
    expected = ["65536 is not in the registry", "by GUID", "Apicurio's own framing", "AWS Glue's framing"]
    for bad, reason in zip(read(unknown, guid, apicurios, glues), expected, strict=True):
        assert reason in bad.reason
    assert "Apicurio's" in decode(apicurios)[0].reason
    assert "Glue's" in decode(glues, feed="databento")[0].reason


def test_names_that_are_not_mapped_are_pointed_out(registry, read):
    write = registry.avro(record_of(symbol="string", px="int", event_ts="long", size="int"))
    (refused,) = read(write({"symbol": "A", "px": 1, "event_ts": 1, "size": 1}))
    assert refused.reason.startswith("price is missing; if the schema has other names")
    assert "unmapped fields: 'event_ts'." in read.hints[0]


def test_protobufs_numbers_times_and_enums(registry, read, batch):
    amounts = [
        *({"single": 6.9}, {"twice": 6.9}, {"scaled": 69000}, {"text": {"value": "6.90"}}),
        *({"exact": {"value": b"\x02\xb2", "scale": 2}}, {"boxed": {"value": 6.9}}),
        {"money": {"currency_code": "EUR", "units": 6, "nanos": 900_000_000}},
    ]
    time = {"seconds": TIME_NS // 10**9, "nanos": 123}
    trades = [
        batch.Trade(symbol="A", time=time, extra_tags={"a": "b"}, settles={"day": 1}, **amount)
        for amount in amounts
    ]
    trades += [batch.Trade(symbol="A", kind=2), batch.Trade(symbol="A", twice=1, conditions=[37], id=0)]
    *ticks, halt, odd = read(*map(registry.protobuf, trades), schema_fields=PRICES)
    assert {(Decimal(tick.price), tick.time_ns) for tick in ticks} == {(Decimal("6.9"), TIME_NS + 123)}
    assert [tick.currency for tick in ticks] == ["USD"] * 6 + ["EUR"]
    assert (halt.kind, odd.ineligible, odd.id, odd.time_ns) == ("halt", "odd_lot", "0", TIME_NS)


def test_a_record_of_several_ticks_loses_only_its_bad_one(registry, read, batch):
    record = registry.protobuf(
        batch(symbol="A", trades=[{"twice": 1}, {"twice": -2}, {"symbol": "B", "twice": 3}])
    )
    first, bad, last = read(record, schema_fields=f"{PRICES},trades=ticks")
    assert (first.symbol, last.symbol) == ("A", "B")
    assert read(bad.part, feed="alpaca")[0].reason == "price is '-2'; it must be above zero"


def test_a_registry_may_give_the_source_of_a_proto_file(registry, read, batch):
    payload = registry.protobuf(batch.Trade(symbol="A", exact={"value": b"\x45", "scale": 1}))[5:]
    record = framed(registry, Schema(PROTO, "PROTOBUF"), payload)
    assert read(record, schema_fields=PRICES) == [Tick("A", "6.9", TIME_NS)]


def test_source_is_read_as_the_compiler_reads_it():
    def essence(file):
        (message,) = file.message_type
        fields = [(field.name, field.number, field.type, field.label) for field in message.field]
        return file.package, file.syntax, message.name, fields

    text = "syntax='proto3'; package google.protobuf; message Timestamp { int64 seconds=1; int32 nanos=2; }"
    compiled = descriptor_pb2.FileDescriptorProto.FromString(timestamp_pb2.DESCRIPTOR.serialized_pb)
    assert essence(parse_proto(text)) == essence(compiled)


def test_json_with_a_schema_id(registry, read):
    record = registry.json({}, {"s": "A", "price": 6.9, "time": TIME})
    assert read(record, schema_fields="s=symbol") == [Tick("A", "6.9", TIME_NS)]
    assert "set ADJPRICE_SCHEMA_REGISTRY_URL" in decode(record)[0].reason


@pytest.mark.parametrize(
    ("schema", "reason"),
    [
        ({"schema": "{"}, "not Avro that can be read"),
        ({"schema": json.dumps(record_of(next=["null", "Trade"]))}, "Trade contains itself"),
        ({"schema": json.dumps({"type": "array", "items": "null"})}, "take no bytes"),
        ({"schema": "message A { B b = 1; }", "schemaType": "PROTOBUF"}, "not Protobuf that can be read"),
        ({"schema": "message A {", "schemaType": "PROTOBUF"}, "ends in the middle"),
        ({"schema": "", "schemaType": "THRIFT"}, "its type is 'THRIFT'"),
    ],
)
def test_a_schema_that_cannot_be_used_gives_its_reason(faulty, schema, reason):
    faulty.register("trades-value", schema)
    assert reason in reader(faulty.url)(b"\0\0\0\0\1\0\2")[0].reason


def test_the_limits_hold(registry, read):
    write = registry.avro({"type": "array", "items": record_of(symbol="string", price="int")})
    many, long = write([{"symbol": "A", "price": 1}] * 25_001), write([{"symbol": "A" * 10**6, "price": 1}])
    claimed = many[:5] + b"\xfe" * 8 + b"\x7f"
    reasons = [bad.reason for bad in read(many, long, claimed, write([]) + b"\0")]
    for reason, expected in zip(reasons, ["25,000", "1,000,000", "do not fit", "left over"], strict=True):
        assert expected in reason


def test_no_damage_crashes_the_decoder(registry, read, batch):
    schema = record_of(
        symbol="string", price=["null", "float", DECIMAL], tags={"type": "map", "values": "bytes"}
    )
    trades = [{"exact": {"value": b"\1", "scale": 2}, "time": {"seconds": 5}, "kind": 1}, {"scaled": 5}]
    records = [
        registry.avro(schema)({"symbol": "A", "price": Decimal(1), "tags": {"a": b"b"}}),
        registry.protobuf(batch(symbol="A", trades=trades)),
    ]
    dice, damaged = Random(1), []
    for _ in range(4000):
        data = bytearray(dice.choice(records))
        place = dice.randrange(5, len(data))
        data[place : place + dice.randrange(3)] = dice.choice([dice.randbytes(1), b"\xff" * 9 + b"\1", b""])
        damaged.append(bytes(data))
    ticks = read(*damaged, schema_fields=f"{PRICES},trades=ticks")
    assert len(ticks) > 3500
    assert all(Decimal(tick.price) > 0 for tick in ticks if type(tick) is Tick and tick.kind == "trade")


def test_unmapped_fields_that_plainly_change_a_tick_are_heeded(registry, read):
    others = {"type": "string", "is_cancelled": "boolean", "sym_suffix": "string", "flags": "int"}
    write = registry.avro(record_of(symbol="string", price="string", **others))
    usual = {"symbol": "A", "price": "6.9", "type": "X", "is_cancelled": False, "sym_suffix": "", "flags": 9}
    changes = {}, {"type": "QUOTE"}, {"is_cancelled": True}, {"sym_suffix": "WS"}, {"type": "HALT"}
    records = [write(usual | change) for change in changes]
    assert [(tick.symbol, tick.kind, tick.ineligible) for tick in read(*records)] == [
        *(("A", "trade", None), ("A", "trade", "withdrawn"), ("A.WS", "trade", None), ("A", "halt", None))
    ]
    assert read(records[1], schema_fields="type=ignore") == [Tick("A", "6.9", TIME_NS)]


def test_a_denial_is_heeded_and_an_amount_or_a_sides_type_is_no_sign(registry, read):
    others = {"not_cancelled": "boolean", "cancelled_qty": "int", "bid_type": "string"}
    write = registry.avro(record_of(symbol="string", price="string", **others))
    usual = {"symbol": "A", "price": "6.9", "cancelled_qty": 1, "bid_type": "quote"}
    records = [write(usual | {"not_cancelled": stands}) for stands in (True, False)]
    assert [tick.ineligible for tick in read(*records)] == [None, "withdrawn"]


def test_a_whole_price_beside_a_scale_is_refused_until_that_is_settled(registry, read):
    write = registry.avro(record_of(symbol="string", price="long", price_scale="int"))
    record = write({"symbol": "A", "price": 690, "price_scale": 2})
    assert "price_scale=ignore" in read(record)[0].reason
    assert read(record, schema_fields="price=price/100") == [Tick("A", "6.90", TIME_NS)]


@pytest.mark.parametrize("as_source", [False, True])
def test_proto2s_declared_defaults(registry, read, as_source):
    text = """syntax = "proto2";
    enum Condition { REGULAR = 1; ODD_LOT = 2; }
    message Trade {
      required string symbol = 1;
      optional double price = 2 [deprecated = false, default = 2.5e-1];
      optional string currency = 3 [default = "EUR", json_name = "c"];
      optional int64 time = 4 [default = 0];
      optional Condition conditions = 5 [default = ODD_LOT];
    }"""
    trade = proto_class(text, "Trade")
    trades = trade(symbol="A"), trade(symbol="A", price=7, currency="USD", conditions=1)
    source = Schema(text, "PROTOBUF")
    records = [
        framed(registry, source, b"\0" + each.SerializeToString()) if as_source else registry.protobuf(each)
        for each in trades
    ]
    assert read(*records) == [
        Tick("A", "0.25", TIME_NS, "EUR", ineligible="odd_lot"),
        Tick("A", "7", TIME_NS),
    ]


EVENT = {"symbol": "A", "price": "9.6", "id": "7"}
EVENT_TYPES = dict.fromkeys(EVENT, "string")


def outcomes(ticks):
    return [tick.kind if type(tick) is Tick else tick.reason for tick in ticks]


@pytest.mark.parametrize("form", ["avro", "protobuf", "json"])
def test_a_records_name_says_what_it_is(registry, read, form):
    def record(name):
        if form == "avro":
            return registry.avro(record_of(f"desk.{name}", **EVENT_TYPES))(EVENT)
        if form == "json":
            return registry.json({"title": name}, EVENT)
        fields = "string symbol = 1; string price = 2; string id = 3;"
        text = f'syntax = "proto3"; package desk; message First {{}} message {name} {{ {fields} }}'
        return registry.protobuf(proto_class(text, f"desk.{name}")(**EVENT))

    records = [record(name) for name in ("Trade", "Quote", "OrderAdded", "TradeBust", "Blip")]
    assert outcomes(read(*records)) == ["trade", "cancel", "trade"]
    assert "ADJPRICE_SCHEMA_TYPES the pair Quote=trade" in read.hints[0]
    *kinds, unlisted = outcomes(read(*records, schema_types="Quote=trade,TradeBust=ignore"))
    assert (kinds, "the pair Blip=KIND" in unlisted) == (["trade", "trade"], True)
    assert outcomes(read(records[-1], schema_types="Blip=close")) == ["close"]


def test_the_branch_of_a_union_says_what_a_record_is(registry, read):
    names = "Trade", "Quote", "TradeCancel"
    union = [record_of(name, **EVENT_TYPES) for name in names]
    alone = registry.avro(union)
    assert outcomes(read(*(alone((name, EVENT)) for name in names))) == ["trade", "cancel"]
    within = registry.avro(record_of("Event", body=union))
    records = [within({"body": (name, EVENT)}) for name in names]
    mapped = "body.symbol=symbol,body.price=price,body.id=id"
    assert outcomes(read(*records, schema_fields=mapped)) == ["trade", "cancel"]
    listed = registry.avro(record_of("Batch", all={"type": "array", "items": union}))
    record = listed({"all": [(name, EVENT) for name in names]})
    assert outcomes(read(record, schema_fields="all=ticks", schema_types="Quote=ignore")) == [
        "trade",
        "cancel",
    ]
    event = proto_class(
        """syntax = "proto3"; message Fill {} message Quote { string bid = 1; }
        message Event { string symbol = 1; string price = 2; oneof body { Fill fill = 3; Quote quote = 4; }
                        Quote before = 5; }""",
        "Event",
    )
    events = [event(symbol="A", price="1", before={"bid": "1"}, **{body: {}}) for body in ("fill", "quote")]
    assert outcomes(read(*map(registry.protobuf, events))) == ["trade"]


def test_a_union_of_references_as_confluent_advises_for_several_types(registry, read):
    names = ["desk.Fill", "desk.Quote", "desk.TradeBust"]
    for name in names:
        registry.client.register_schema(name, Schema(json.dumps(record_of(name, **EVENT_TYPES))))
    write = registry.avro(
        Schema(json.dumps(names), "AVRO", [SchemaReference(name, name, 1) for name in names])
    )
    records = [write((name, EVENT)) for name in names]
    assert outcomes(read(*records)) == ["trade", "cancel"]
    assert outcomes(read(*records, schema_types="desk.Fill=ignore")) == ["cancel"]
