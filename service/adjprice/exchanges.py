"""Which exchange a code means."""

import re

from adjprice.data_files import data_file

_LISTING_MARKETS = data_file(__file__, "exchanges.toml")
_MICS = {code: mic for mic, codes in _LISTING_MARKETS.items() for code in (mic, *codes)}
# A letter, a number or a MIC. A name that is not in the table may be one more spelling of a market that is.
_CODE = re.compile(r"[A-Z]|[0-9]{1,3}|[A-Z][A-Z0-9]{3}")
_NOT_LISTING = re.compile(r"FINRA.*|.*TRF|NASDAQ(?:OMX)?(?:BX|PSX)|(?:BATS|CBOE)(?:Y|BYX|EDG[AX])")


def exchange_of(given: str) -> str | None:
    """One spelling for each exchange; None if it cannot be told which is meant."""
    name = re.sub(r"[\W_]", "", given.partition("/")[0].upper())
    return _MICS.get(name) or (name if _CODE.fullmatch(name) or _NOT_LISTING.fullmatch(name) else None)
