"""The way in: a document's bytes to entries for the book, or to the reason why not."""

from datetime import date, datetime

from adjprice.book.memo import MEMO_ID
from adjprice.errors import Refusal
from adjprice.readers.memos import milan
from adjprice.readers.memos.eurex import notice as eurex
from adjprice.readers.memos.euronext import notice as euronext
from adjprice.readers.memos.occ.memo import read_memo
from adjprice.readers.memos.reading import Reading
from adjprice.readers.memos.text import document_text


def read_document(
    data: bytes, name: str, *, effective: date | datetime | None = None, number: str | None = None
) -> Reading:
    """`effective` and `number` are the operator's. `name` starts the message of any Refusal."""
    try:
        if number is not None and not MEMO_ID.fullmatch(number := number.removeprefix("#")):
            raise ValueError(f"the number {number!r} must be up to 100 letters, digits, dots and dashes")
        if isinstance(effective, datetime) and not effective.tzinfo:
            raise ValueError(f"the time {effective.isoformat()} needs its offset from UTC")
        text = document_text(data)
        if euronext.is_notice(text):
            return euronext.read_notice(text, name, effective)
        if milan.is_notice(text):
            raise milan.refusal(text, name, effective)
        if eurex.is_notice(text):
            return eurex.read_notice(text, name, effective, number)
        return read_memo(text, name, effective, number)
    except ValueError as error:
        raise Refusal(f"{name}: {error}") from None
