"""Which exchange a code means, and whether a closing print is the listing market's."""

import re

from adjprice.records.tick import Closing

# The markets that list shares, by MIC: the tapes' letters, Massive's number, and other MICs and names.
_LISTING_MARKETS = {
    "XNYS": "N 10 NYSE NYS",
    "XNAS": "Q T 12 XNGS XNMS XNCM NASDAQ NSDQ NAS NSQ NMS",
    "ARCX": "P 11 ARCA NYSEARCA PSE",
    "XASE": "A 1 AMEX NYSEAMERICAN NYSEMKT ASE",
    "BATS": "Z 19 BZX CBOEBZX BAT",
    "IEXG": "V 15 IEX",
    "LTSE": "L 14",
}
_MICS = {code: mic for mic, codes in _LISTING_MARKETS.items() for code in (mic, *codes.split())}
# A letter, a number or a MIC. A name that is not in the table may be one more spelling of a market that is.
_CODE = re.compile(r"[A-Z]|[0-9]{1,3}|[A-Z][A-Z0-9]{3}")
_NOT_LISTING = re.compile(r"FINRA.*|.*TRF|NASDAQ(?:OMX)?(?:BX|PSX)|(?:BATS|CBOE)(?:Y|BYX|EDG[AX])")
_LISTED_ON = {"A": "XNYS", "1": "XNYS", "C": "XNAS", "3": "XNAS", "UTP": "XNAS"}


def exchange_of(given: str) -> str | None:
    """One spelling for each exchange; None if it cannot be told which is meant."""
    name = re.sub(r"[\W_]", "", given.partition("/")[0].upper())
    return _MICS.get(name) or (name if _CODE.fullmatch(name) or _NOT_LISTING.fullmatch(name) else None)


def closing_of(code: str, exchange: str | None, tape: object, listing_market: str) -> Closing | None:
    """`code` is 6, M or 9. Any exchange may send the first two, but only one's is the share's close."""
    if code == "9":
        return "corrected"
    listed_on = _LISTED_ON.get(str(tape).upper()) or exchange_of(listing_market)
    traded_on = exchange_of(exchange or "")
    if listed_on and traded_on:
        return "official" if traded_on == listed_on else None
    return "auction" if code == "6" else None
