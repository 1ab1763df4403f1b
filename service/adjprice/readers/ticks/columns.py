"""What each column of a tick file holds: by the user's word, a vendor's layout, or else its heading."""

import re
from collections.abc import Sequence
from functools import cached_property

from adjprice.feeds.field_checks import shown
from adjprice.feeds.headings import IGNORE, squeezed, words_of
from adjprice.feeds.other_columns import KINDS, sign_of
from adjprice.readers.tables.headings import NO_CLAIM, Claim, places_of
from adjprice.readers.ticks.headings import AMOUNTS, field_of, is_price
from adjprice.readers.ticks.layout import PLAIN, Layout, layout_of
from adjprice.readers.ticks.options import FileOptions

_NAMES_LISTED = 20
# Ranks, all ahead of a heading's own.
_BY_FLAG, _BY_OWN_LAYOUT, _BY_SHIPPED_LAYOUT = -3, -2, -1


class Columns:
    def __init__(self, names: Sequence[str], options: FileOptions, shipped: Layout | None = None) -> None:
        shipped = shipped or layout_of(names)
        own = options.layout or PLAIN
        self.names = names
        self.layout = own if own.dialect or shipped is PLAIN else shipped
        self.options = options.over(shipped)
        self.kinds = shipped.kinds | own.kinds
        self.condition_map = shipped.conditions | dict(options.condition_map) | own.conditions
        self.is_databento = self.layout.dialect == "databento"
        self._claims = [field_of(name) or NO_CLAIM for name in names]
        for rank, pairs in (
            (_BY_SHIPPED_LAYOUT, shipped.columns.items()),
            (_BY_OWN_LAYOUT, own.columns.items()),
            (_BY_FLAG, options.columns),
        ):
            for name, field in pairs:
                for place in self._places_named(name):
                    self._claims[place] = Claim(field, rank)

    def _places_named(self, name: str) -> list[int]:
        """Case counts only where it must: a vendor may have both S and s."""
        exact = [place for place, each in enumerate(self.names) if each == name]
        wanted = squeezed(name) or name
        return exact or [place for place, each in enumerate(self.names) if squeezed(each) == wanted]

    @cached_property
    def places(self) -> dict[str, int]:
        """Of each field. Raises ValueError where two columns hold one."""
        places = places_of(self._claims)
        unused = ("size", "bid", "ask") if "price" in places else ("size",)
        for field, place in places.items():
            rivals = [shown(self.names[at]) for at in self._places_with(self._claims[place])]
            if len(rivals) > 1 and field not in unused:
                raise ValueError(
                    f"{rivals[0]} and {rivals[1]} both name the {field}; "
                    f"rename one, or give --column NAME={IGNORE}"
                )
        return places

    def _places_with(self, claim: Claim) -> list[int]:
        return [place for place, each in enumerate(self._claims) if each == claim]

    @cached_property
    def others(self) -> dict[int, str]:
        """The headings that hold no field and that nobody has mapped, by their places."""
        unmapped = (place for place, claim in enumerate(self._claims) if claim.rank >= 0)
        return {place: self.names[place] for place in unmapped if place not in self.places.values()}

    @property
    def dropped(self) -> list[str]:
        """By a layout that ships, and so without the user's knowing."""
        return [self.names[place] for place in self._places_with(Claim(IGNORE, _BY_SHIPPED_LAYOUT))]

    @cached_property
    def tell_trades(self) -> bool:
        """By a column of kinds, or a heading such as Trade ID or Last price. A quote has a trade date too."""
        telling = [self.names[self.places[each]] for each in self.places.keys() & {"id", "price", "size"}]
        has_kinds = "kind" in self.places or any(sign_of(name) is KINDS for name in self.names)
        return has_kinds or any(words_of(name) & {"trade", "last"} for name in telling)

    def lack(self) -> str | None:
        """Why a table with these headings cannot hold ticks, and the remedy."""
        if self.is_databento:
            return None
        fields = {claim.field for claim in (*map(field_of, self.names), *self._claims) if claim}
        if "price" not in fields and not fields >= {"bid", "ask"} and "kind" not in fields:
            if scaled := [name for name in self.names if is_price(re.split(r"[(\[]", name)[0])]:
                return (
                    f"the unit of column {shown(scaled[0])} is not known; give --column '{scaled[0]}=price', "
                    "with --price-scale if it is not the currency's"
                )
            return "no column is named price; give --column NAME=price"
        if "symbol" not in fields and not self.options.symbol:
            return "no column is named symbol; give --column NAME=symbol, or --symbol for a file of one share"
        return None

    def check(self) -> None:
        """Raises ValueError for a table whose rows could be misread."""
        listed = ", ".join(self.names[:_NAMES_LISTED])
        for name, _ in self.options.named_columns if self.options.has_every_column else ():
            if not self._places_named(name):
                source = "--column" if name in dict(self.options.columns) else "--layout"
                raise ValueError(f"{source} names {shown(name)}, but the columns are {listed}")
        if problem := self.lack():
            raise ValueError(f"{problem} (the columns are {listed})")
        fields = self.places.keys()
        if self.is_databento:
            return
        if not fields & {*AMOUNTS, "kind"}:
            raise ValueError("no column is left for the price; give --column NAME=price")
        unknown = [name for name in self.others.values() if name and not field_of(name)]
        if unknown and not fields & {"time", "date"}:
            raise ValueError(
                f"no column is named time; give --column NAME=time for the one that holds it "
                f"({', '.join(unknown[:_NAMES_LISTED])})"
            )
