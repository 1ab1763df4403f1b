"""The way in for a file's bytes: to one day's deliverables, or to a calendar of actions."""

from datetime import date

from adjprice.errors import Refusal
from adjprice.readers.lists import brokers, calendars, occ, plain_csv
from adjprice.readers.lists.snapshot import Snapshot
from adjprice.readers.tables.encodings import in_its_encoding

MAX_BYTES = 60_000_000


def read_list(data: bytes, origin: str, day: date) -> Snapshot | calendars.CalendarFile:
    """`day` is for a list that has no date of its own."""
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"a list has at most {MAX_BYTES:,} bytes; save its pages as files of their own")
        text = in_its_encoding(data).lstrip("\ufeff").rstrip("\x1a\0")
        if text.lstrip().startswith(("{", "[")):
            if calendars.is_calendar(brokers.pages_in(text)):
                return calendars.read_calendar_reply(brokers.pages_in(text), origin)
            return brokers.read_reply(brokers.pages_in(text), origin, day)
        if occ.is_report(text):
            return occ.read_report(text, origin)
        return calendars.read_calendar_table(text, origin) or plain_csv.read_table(text, origin, day)
    except ValueError as error:
        raise Refusal(f"{origin}: {error}. Nothing was taken from it.") from None
