"""What each column of a tick file holds: by the user's word, a vendor's layout, or else its heading."""

from collections.abc import Sequence

from adjprice.feeds.headings import IGNORE
from adjprice.readers.ticks.headings import find_columns, places_named
from adjprice.readers.ticks.layout import PLAIN, Layout, layout_of
from adjprice.readers.ticks.options import FileOptions


class Columns:
    """Raises ValueError where two columns hold one field."""

    def __init__(self, names: Sequence[str], options: FileOptions, shipped: Layout | None = None) -> None:
        shipped = shipped or layout_of(names)
        own = options.layout or PLAIN
        self.names = names
        self.layout = own if own.dialect or shipped is PLAIN else shipped
        self.options = options.over(shipped)
        self.kinds = shipped.kinds | own.kinds
        self.condition_map = shipped.conditions | dict(options.condition_map) | own.conditions
        self.mapped = mapped_columns(names, options, shipped)
        self.places = find_columns(names, self.mapped)
        self.others = [p for p in range(len(names)) if p not in self.mapped and p not in self.places.values()]
        # Those that a shipped layout drops are noted, unlike those that the user does.
        self.dropped = [names[place] for place, each in self.mapped.items() if each == (IGNORE, -1)]
        self.is_databento = self.layout.dialect == "databento"


def mapped_columns(names: Sequence[str], options: FileOptions, shipped: Layout) -> dict[int, tuple[str, int]]:
    """By place: a field and a rank, which is lower than any heading's."""
    mapped: dict[int, tuple[str, int]] = {}
    own = options.layout or PLAIN
    for rank, pairs in ((-1, shipped.columns.items()), (-2, own.columns.items()), (-3, options.columns)):
        for name, field in pairs:
            mapped |= dict.fromkeys(places_named(name, names), (field, rank))
    return mapped
