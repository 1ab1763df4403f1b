"""The way in for a list: a file's bytes to one day's deliverables, whatever its format."""

from datetime import date

from adjprice.errors import Refusal
from adjprice.readers.lists import brokers, occ, plain_csv
from adjprice.readers.lists.snapshot import ListFile
from adjprice.readers.tables.encodings import in_its_encoding

MAX_BYTES = 60_000_000


def read_list(data: bytes, origin: str, day: date) -> ListFile:
    """`day` is for a list that has no date of its own."""
    try:
        if len(data) > MAX_BYTES:
            raise ValueError(f"a list has at most {MAX_BYTES:,} bytes; save its pages as files of their own")
        text = in_its_encoding(data).lstrip("\ufeff").rstrip("\x1a\0")
        if text.lstrip().startswith(("{", "[")):
            return brokers.read_reply(text, origin, day)
        if occ.is_report(text):
            return occ.read_report(text, origin)
        return plain_csv.read_table(text, origin, day)
    except ValueError as error:
        raise Refusal(f"{origin}: {error}. Nothing was taken from it.") from None
