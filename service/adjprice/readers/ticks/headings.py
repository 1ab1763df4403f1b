"""Which field of a tick a column's heading names."""

from adjprice.data_files import data_file
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import IGNORE, squeezed
from adjprice.readers.tables.headings import UNIT, Claim, currency_in, known_names

_NAMES = data_file(__file__, "headings.toml")
_KNOWN = known_names(_NAMES)
FIELDS = (*_NAMES, IGNORE)
"""What a column may be mapped to."""
AMOUNTS = ("price", "bid", "ask")


def field_of(name: str) -> Claim | None:
    """A unit in brackets is passed over, unless it could change what a price means: Price (cents)."""
    unit = UNIT.search(name.strip(BLANKS))
    found = _KNOWN.get(squeezed(name.strip(BLANKS)[: unit.start()] if unit else name))
    return None if found and found.field in AMOUNTS and unit and not currency_in(name) else found


def is_price(name: str) -> bool:
    return (found := field_of(name)) is not None and found.field == "price"
