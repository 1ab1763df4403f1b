"""Vendors' ways of writing a row that no table in a layout can describe."""

import re
from collections.abc import Callable
from typing import Any

from adjprice.feeds.native import known_id, venue
from adjprice.readers.ticks.unread_columns import UnclearColumn

Row = dict[str, Any]


def _identify(row: Row) -> None:
    row["id"], row["exchange"] = known_id(row.get("id")), venue(row.get("exchange"), row.get("facility"))


def _taq(row: Row) -> None:
    _identify(row)
    if "source" in row:
        # CTA carries tapes A and B, so it does not say who lists a share.
        row["tape"] = "C" if row["source"] == "N" else "CTA"
    if type(conditions := row.get("conditions")) is str:
        row["conditions"] = list(conditions.replace(" ", ""))
    # A spreadsheet drops the zero that begins a morning's time.
    if type(time := row.get("time")) is str and len(time) == 14 and time.isdigit():
        row["time"] = "0" + time


# The tapes' letter for each bit of AlgoSeek's mask that bears on the last sale or the close.
_ALGOSEEK_BITS = {1: "C", 2: "N", 3: "R", 6: "O", 7: "6", 8: "5", 9: "4", 10: "T", 11: "L", 13: "U", 14: "Z"}
_ALGOSEEK_BITS |= {20: "W", 22: "H", 24: "M", 25: "P", 26: "Q", 31: "I"}
# A spreadsheet drops the zeros in front of a mask that has no letters.
_MASK = re.compile(r"[0-9A-Fa-f]{8}|[0-9]{1,7}")


def _algoseek(row: Row) -> None:
    if _MASK.fullmatch(text := str(row.get("conditions"))):
        mask = int(text, 16)
        row["conditions"] = ["@", *(letter for bit, letter in _ALGOSEEK_BITS.items() if mask >> bit & 1)]


# Each of LSEG's qualifiers is a value, then the name of its field: @F I[GV4_TEXT];ODD[IRGCOND].
_QUALIFIER = re.compile(r"(?P<value>[^;\[\]]*)\[(?P<name>\w+)\]")
_SALE_CONDITION_FIELDS = ("LSTSALCOND", "GV4_TEXT")
_SALE_CONDITIONS = re.compile(r"[@A-Z0-9 ]{1,4}")
# LSEG's own remarks, such as High or Low, and the direction of the last move.
_REMARK_FIELDS = ("USER", "PRCTCK_1", "ACT_TP_1")
_ODD_LOT = ("ODD", "ODT")


def _lseg(row: Row) -> None:
    """The tape's own sale conditions decide. Without them, any qualifier could bar the trade."""
    if "[" not in (text := str(row.get("conditions"))):
        return
    del row["conditions"]
    letters, unknown = "", False
    for part in text.split(";") if "price" in row else ():
        match = _QUALIFIER.fullmatch(part.strip())
        value, name = (match["value"].strip(), match["name"]) if match else (part.strip(), "")
        if name in _SALE_CONDITION_FIELDS and _SALE_CONDITIONS.fullmatch(value):
            letters += value.replace(" ", "")
        elif name == "IRGCOND" and value in _ODD_LOT:
            letters += "I"
        elif value and name not in _REMARK_FIELDS:
            unknown = True
    if unknown and not letters:
        raise UnclearColumn("Qualifiers", text, "mark trades that set no price")
    if letters:
        row["conditions"] = sorted(set(letters))


DIALECTS: dict[str, Callable[[Row], None]] = {
    "taq": _taq,
    "massive": _identify,
    "algoseek": _algoseek,
    "lseg": _lseg,
}
"""Each rewrites a row's cells as the native fields have them."""
