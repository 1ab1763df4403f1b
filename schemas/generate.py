"""Writes the JSON Schemas and the AsyncAPI document from the structs: python -m schemas.generate"""

import json
from pathlib import Path
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from adjprice.publisher.intake import LetterHeaders
from adjprice.records.prices import CloseRecord, Heartbeat, Price, QuoteRecord
from adjprice.records.terms import TermsRecord
from adjprice.records.tick import Kind
from adjprice.settings import Settings
from adjprice.store.memo_topic import ChangeRecord
from adjprice.version import VERSION

Json = dict[str, Any]


class Tick(msgspec.Struct):
    """A native tick. Other fields are ignored. The decoder's own struct is untyped, to explain bad values."""

    symbol: Annotated[str, Meta(min_length=1)]
    price: Annotated[str | float | None, Meta(description="Above zero; on a trade, correction or close")] = (
        None
    )
    bid: Annotated[str | float | None, Meta(description="On a quote; null, empty or 0 if missing")] = None
    ask: str | float | None = None
    time: Annotated[
        str | float | None,
        Meta(description="RFC 3339, or epoch s, ms, us or ns; the Kafka record's timestamp if absent"),
    ] = None
    size: str | float | None = None
    id: Annotated[str | int | None, Meta(description="What a cancel or a correction names")] = None
    exchange: str | int | None = None
    currency: str | None = None
    tape: str | int | None = None
    conditions: list[str | int] | str | None = None
    correction: Annotated[str | int | None, Meta(description="NYSE's code; only 0 and 1 are priced")] = None
    kind: Kind = "trade"


RECORDS: dict[str, Any] = {
    "tick": Tick,
    "price": Price,
    "terms": TermsRecord,
    "heartbeat": Heartbeat,
    "close": CloseRecord,
    "quote": QuoteRecord,
    "book-change": ChangeRecord,
    "dead-letter-headers": LetterHeaders,
}
# Setting, what the service does with the topic, its message, and the key.
CHANNELS = [
    ("trades_topic", "receive", "tick", "Trades. The key is not relied on."),
    ("memos_topic", "receive", "book-change", "Changes to the book, keyed by a digest of the value."),
    ("prices_topic", "send", "price", "Keyed by series and compacted. Read with read_committed."),
    ("terms_topic", "send", "terms", "Keyed by series and compacted. A withdrawn series has a tombstone."),
    ("heartbeats_topic", "send", "heartbeat", "Keyed by shard, every two seconds under the wall clock."),
    ("closes_topic", "send", "close", "Keyed by SERIES|YYYY-MM-DD and kept for good."),
    ("quotes_topic", "send", "quote", "Keyed by series and compacted; only with quotes=true."),
    ("dead_letters_topic", "send", "dead-letter-headers", "Refused ticks, with their bytes as they came."),
]


def schema(struct: Any) -> Json:
    """Without references, so that it stands alone in either document."""
    (root,), definitions = msgspec.json.schema_components([struct], ref_template="{name}")

    def inline(node: Any) -> Any:
        if isinstance(node, list):
            return [inline(item) for item in node]
        if isinstance(node, dict) and "$ref" in node:
            return inline(definitions[node["$ref"]])
        return {key: inline(value) for key, value in node.items()} if isinstance(node, dict) else node

    return inline(root)


def message(name: str) -> Json:
    if name == "dead-letter-headers":
        payload = {"type": "string", "format": "binary"}
        return {
            "contentType": "application/octet-stream",
            "headers": schema(LetterHeaders),
            "payload": payload,
        }
    return {"contentType": "application/json", "payload": schema(RECORDS[name])}


def asyncapi() -> Json:
    channels, operations = {}, {}
    for setting, action, record, description in CHANNELS:
        name = setting.removesuffix("_topic")
        address = Settings.model_fields[setting].default
        channels[name] = {"address": address, "description": description, "messages": {name: message(record)}}
        operations[f"{action}_{name}"] = {"action": action, "channel": {"$ref": f"#/channels/{name}"}}
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "adjprice",
            "version": VERSION,
            "description": "Each address is a setting. Later versions may add fields and values.",
        },
        "servers": {
            "kafka": {"host": Settings.model_fields["bootstrap_servers"].default, "protocol": "kafka"}
        },
        "channels": channels,
        "operations": operations,
    }


def documents() -> dict[str, str]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    files = {f"{name}.schema.json": dialect | schema(struct) for name, struct in RECORDS.items()}
    files["asyncapi.json"] = asyncapi()
    return {name: json.dumps(document, indent=2) + "\n" for name, document in files.items()}


if __name__ == "__main__":
    for file_name, text in documents().items():
        Path(__file__).with_name(file_name).write_text(text)
