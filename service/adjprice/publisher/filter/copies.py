"""A record's copy in the filtered topic: how a filter marks it, and how a shard reads the marks."""

import re

from adjprice.feeds.decoder import ALL_MESSAGES
from adjprice.kafka.interfaces import Copy, Record
from adjprice.publisher.intake import MAX_LETTER_KEY_BYTES, MAX_REASON_LENGTH, Excerpt, cut_to_fit
from adjprice.records.tick import schema_headers

PROGRESS_KEY = b"adjprice-filter-progress"
# Its offset in the trades partition.
ORIGIN_HEADER = "adjprice-offset"
# The messages of a frame that this copy delivers, if not all: in hexadecimal, with bit N for message N.
# A negative number is read in two's complement: all messages but some.
MESSAGES_HEADER = "adjprice-messages"
# Why a record that was too large to copy is a dead letter. What is left of it must not pass for a tick.
REFUSAL_HEADER = "adjprice-refusal"
_OWN_HEADERS = frozenset([ORIGIN_HEADER, MESSAGES_HEADER, REFUSAL_HEADER])
_HEXADECIMAL = re.compile(rb"-?[0-9a-f]+")
# For the header in which the writer keeps the timestamp, and for each header's framing.
_TIMESTAMP_BYTES, _HEADER_FRAME_BYTES = 50, 4


def copy_of(record: Record, messages: int) -> Copy:
    headers = [header for header in record.headers if header[0] not in _OWN_HEADERS]
    headers.append((ORIGIN_HEADER, b"%d" % record.offset))
    if messages != ALL_MESSAGES:
        headers.append((MESSAGES_HEADER, b"%x" % messages))
    # A tick must not pass for a progress record.
    key = None if record.key == PROGRESS_KEY else record.key
    return Copy(record.offset, record.timestamp, key, record.value, headers)


def size_of(copy: Copy) -> int:
    size = len(copy.key or b"") + len(copy.value or b"") + _TIMESTAMP_BYTES
    for name, text in copy.headers:
        size += len(name) + len(text or b"") + _HEADER_FRAME_BYTES
    return size


def shrunk(copy: Copy, refusal: str | None, room_bytes: int) -> Copy:
    """Without what shards do not need of it. Only a refused record loses any of its value."""
    key, value = copy.key and copy.key[:MAX_LETTER_KEY_BYTES], copy.value
    headers = [header for header in copy.headers if header[0] in _OWN_HEADERS]
    headers += schema_headers(copy.headers)
    if refusal:
        headers.append((REFUSAL_HEADER, refusal[:MAX_REASON_LENGTH].encode(errors="replace")))
        key, value, headers = cut_to_fit((key, value, headers), room_bytes - _TIMESTAMP_BYTES)
    return Copy(copy.offset, copy.timestamp, key, value, headers)


def origin_offset(copy: Record) -> int | None:
    """None for a record that the filter did not write."""
    found = dict(copy.headers).get(ORIGIN_HEADER)
    return int(found) if found and found.isdigit() else None


def messages_of(copy: Record) -> int:
    found = dict(copy.headers).get(MESSAGES_HEADER)
    return int(found, 16) if found and _HEXADECIMAL.fullmatch(found) else ALL_MESSAGES


def as_marked(copy: Record) -> Record:
    """The copy as a shard must take it."""
    headers = dict(copy.headers)
    if MESSAGES_HEADER not in headers and REFUSAL_HEADER not in headers:
        return copy
    excerpt = Excerpt(copy.offset, copy.timestamp, copy.key, copy.value, copy.headers, messages_of(copy))
    if refusal := headers.get(REFUSAL_HEADER):
        excerpt.refusal = refusal.decode(errors="replace")
        excerpt.truncated = headers.get("truncated", b"").decode(errors="replace")
    return excerpt
