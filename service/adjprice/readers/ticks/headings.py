"""Which field of a tick a column's heading names."""

from adjprice.data_files import data_file
from adjprice.feeds.field_checks import BLANKS
from adjprice.feeds.headings import IGNORE, squeezed
from adjprice.readers.tables.headings import UNIT, currency_in

_NAMES = data_file(__file__, "headings.toml")
FIELDS = (*_NAMES, IGNORE)
"""What a column may be mapped to."""
AMOUNTS = ("price", "bid", "ask")

_RANKED = {name: (field, rank) for field, names in _NAMES.items() for rank, name in enumerate(names.split())}


def field_of(name: str) -> tuple[str, int] | None:
    """A unit in brackets is passed over, unless it could change what a price means: Price (cents)."""
    unit = UNIT.search(name.strip(BLANKS))
    found = _RANKED.get(squeezed(name.strip(BLANKS)[: unit.start()] if unit else name))
    return None if found and found[0] in AMOUNTS and unit and not currency_in(name) else found


def is_price(name: str) -> bool:
    return (found := field_of(name)) is not None and found[0] == "price"
