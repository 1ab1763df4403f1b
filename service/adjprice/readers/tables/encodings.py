"""Which encoding a file's text is in."""

import codecs
import re
from contextlib import suppress

_CODE_PAGES = ("cp1252", "mac_roman", "iso8859_15", "cp850")
_TYPOGRAPHY = "\u2013\u2014\u2018\u2019\u201c\u201d\u2022\u00a0\u00d7€£®éèëöüä"


def wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, by a byte-order mark or by the zeros. A file's first four bytes are enough."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for zeros, encoding in ((data[1::2], "utf-16-le"), (data[::2], "utf-16-be")):
        if zeros.count(0) > len(data) * 0.4:
            return encoding
    return None


def in_its_encoding(data: bytes) -> str:
    if encoding := wide_encoding(data):
        return data.decode(encoding, "replace")
    with suppress(UnicodeError):
        # Incrementally, so that a file cut inside a character is still UTF-8.
        return codecs.getincrementaldecoder("utf-8-sig")().decode(data)
    damaged = data.decode("utf-8-sig", "replace")
    if 2 * damaged.count("\ufffd") < len(re.findall(r"[^\0-\x7f]", damaged)):
        # UTF-8 with a stray byte: most of what is not ASCII is sound.
        return damaged
    # The code pages agree on every digit and letter of a term, and differ only in punctuation and accents.
    candidates = (data.decode(page, "replace") for page in _CODE_PAGES)
    return max(candidates, key=lambda text: sum(map(text.count, _TYPOGRAPHY)))
