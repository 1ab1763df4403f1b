"""What a heading's brackets say, and the user's word on what a column holds."""

import re
from collections.abc import Sequence

from adjprice.feeds.field_checks import BLANKS, shown

UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
SIGNS = {"$": "USD", "\u20ac": "EUR", "\xa3": "GBP"}


def currency_in(name: str) -> str | None:
    unit = UNIT.search(name.strip(BLANKS))
    return unit and (unit[1] if re.fullmatch("[A-Z]{3}", unit[1]) else SIGNS.get(unit[1]))


def parse_mapping(pairs: Sequence[str], fields: Sequence[str]) -> tuple[tuple[str, str], ...]:
    """Each NAME=FIELD as a pair. A heading may hold `=` itself."""
    mapping: dict[str, str] = {}
    for pair in pairs:
        name, _, field = (part.strip(BLANKS) for part in pair.rpartition("="))
        if not name or field.lower() not in fields:
            raise ValueError(f"{shown(pair)} is not NAME=FIELD, with a field among {', '.join(fields)}")
        if mapping.setdefault(name, field.lower()) != field.lower():
            raise ValueError(f"{shown(name)} is given two fields")
    return tuple(mapping.items())
