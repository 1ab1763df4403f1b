"""Names a file that is in a format which is not read, and says what to give instead."""

import re

from adjprice.errors import Refusal

PARQUET = b"PAR1"
_EXPORT = "export it as CSV"
_UNPACK = "unpack it, or compress it with gzip or zstd"
# By a file's first four bytes.
_BINARY = {
    b"PK\x03\x04": ("a ZIP archive or a workbook", f"unpack it, or {_EXPORT}"),
    b"\xd0\xcf\x11\xe0": ("a workbook", _EXPORT),
    b"\xfd7zX": ("compressed with xz", _UNPACK),
    b"BZh9": ("compressed with bzip2", _UNPACK),
    b"7z\xbc\xaf": ("a 7-Zip archive", _UNPACK),
    b"Rar!": ("a RAR archive", _UNPACK),
    PARQUET: ("a Parquet file", _EXPORT),
    b"%PDF": ("a PDF", _EXPORT),
    b"Obj\x01": ("an Avro file", _EXPORT),
    b"\x89HDF": ("an HDF5 file", _EXPORT),
}
# By how its first line begins. A header such as <TICKER>,<DATE> is none of these.
_TEXT = {
    "OFX": r"OFXHEADER|(?:<\?xml[^<>]*> *)?<\??OFX",
    "HTML": r"<!DOCTYPE html|<html|<table",
    "XML": r"<\?xml|<!--|<[\w:.-]+(?: +[\w:.-]+=|> *$|> *<[\w:.-]+[ >/])",
    "QIF": r"!(?:Type:|Account|Option:)",
    "RTF": r"\{\\rtf",
    "a log of FIX messages": r"8=FIXT?\.",
    "an Arrow or Feather file": r"ARROW1\0",
    "an SQLite database": r"SQLite format 3\0",
}


def refuse_other_binary(head: bytes, name: str) -> None:
    if head in _BINARY:
        raise _refusal(name, *_BINARY[head])


def refuse_other_text(first_line: str, name: str) -> None:
    for kind, pattern in _TEXT.items():
        if re.match(pattern, first_line.lstrip()[:1000], re.IGNORECASE):
            raise _refusal(name, kind, _EXPORT)


def _refusal(name: str, kind: str, remedy: str) -> Refusal:
    return Refusal(f"{name} is {kind}, which is not read here; {remedy}")
