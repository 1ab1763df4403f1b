"""The way in for a file's bytes: to one day's deliverables, or to a calendar of actions."""

from datetime import date
from itertools import chain

from adjprice.errors import Refusal
from adjprice.readers.lists import brokers, calendars, occ, plain_csv
from adjprice.readers.lists.snapshot import ListFile
from adjprice.readers.tables.encodings import in_its_encoding

MAX_BYTES = 60_000_000


def read_list(data: bytes, origin: str, day: date) -> ListFile | calendars.CalendarFile:
    """`day` is for a list that has no date of its own."""
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"a list has at most {MAX_BYTES:,} bytes; save its pages as files of their own")
        text = in_its_encoding(data).lstrip("\ufeff").rstrip("\x1a\0")
        if text.lstrip().startswith(("{", "[")):
            return _read_reply(text, origin, day)
        if occ.is_report(text):
            return occ.read_report(text, origin)
        if table := calendars.find_calendar(text):
            return calendars.read_calendar_table(table, origin)
        return plain_csv.read_table(text, origin, day)
    except ValueError as error:
        raise Refusal(f"{origin}: {error}. Nothing was taken from it.") from None


def _read_reply(text: str, origin: str, day: date) -> ListFile | calendars.CalendarFile:
    pages, head = brokers.pages_in(text), []
    for page in pages:
        head.append(page)
        # An empty page of Massive's could be of either kind.
        if page.get("results") != []:
            break
    if head and calendars.is_calendar(head[-1]):
        return calendars.read_calendar_reply(chain(head, pages), origin)
    return brokers.read_reply(chain(head, pages), origin, day)
