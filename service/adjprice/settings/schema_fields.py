"""One pair of `schema_fields`: NAME=FIELD. NAME may be a path, as in trade.px; FIELD may be price/10000."""

import re
from typing import NamedTuple

SCALED = ("price", "bid", "ask")
# The field that holds a list of ticks, in a record that carries several.
TICKS = "ticks"
_NATIVE = "symbol price time id exchange conditions tape kind currency bid ask correction"
FIELDS = (*_NATIVE.split(), "suffix", TICKS, "ignore")
_TARGET = re.compile(r"(?P<field>[a-z]+)(?:/1(?:(?P<zeros>0{1,18})|e(?P<power>1[0-8]|[1-9])))?")


class MappedField(NamedTuple):
    path: list[str]
    field: str
    # The price is the value divided by ten to this power.
    places: int


def parse_source(name: str, target: str) -> MappedField:
    match = _TARGET.fullmatch(target)
    places = (int(match["power"] or 0) or len(match["zeros"] or "")) if match else 0
    if not match or match["field"] not in (SCALED if places else FIELDS):
        raise ValueError(
            f"{name}={target}: after the = comes one of {', '.join(sorted(FIELDS))}; "
            "or price, bid or ask over a power of ten, as in price/10000"
        )
    return MappedField(name.split("."), match["field"], places)
