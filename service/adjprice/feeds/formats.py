"""Which format a record is in."""

from collections.abc import Callable

from adjprice.feeds.messages import JSON_ERRORS, Message, read_any
from adjprice.feeds.native import Reading, read_native
from adjprice.feeds.schemas.store import schema_id
from adjprice.feeds.vendors import alpaca, databento, databento_binary, massive

READERS: dict[str, Callable[[Message], Reading]] = {
    "native": read_native,
    "massive": massive.read,
    "alpaca": alpaca.read,
}
"""The feeds whose messages each stand alone. Databento's are read by a `Session`."""


def binary_hint(value: bytes, feed: str) -> str | None:
    """What to do about a record that is not JSON."""
    if schema_id(value) is not None:
        return "the records look like Avro or Protobuf with a schema id: set ADJPRICE_SCHEMA_REGISTRY_URL"
    if feed != "databento" and databento_binary.looks_like_one(value):
        return "the records look like Databento's DBN: set ADJPRICE_FEED=databento"
    return None


def format_hint(message: Message, feed: str) -> str | None:
    """What to do about a message that is in another format than the feed's."""
    try:
        found = read_any(message)
    except JSON_ERRORS:
        return None
    keys = found.keys() if isinstance(found, dict) else set()
    for name, title, signs in (
        ("databento", databento.TITLE, databento.SIGNS),
        ("massive", massive.TITLE, massive.SIGNS),
        ("alpaca", alpaca.TITLE, alpaca.SIGNS),
        ("native", "native ticks", [{"symbol", "price"}]),
    ):
        if any(sign <= keys for sign in signs):
            return None if name == feed else f"the records look like {title}: set ADJPRICE_FEED={name}"
    return None
