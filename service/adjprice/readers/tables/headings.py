"""From headings to columns: by the names that are known, and by the user's word."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from adjprice.feeds.field_checks import BLANKS, shown
from adjprice.feeds.headings import IGNORE

UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]$")
SIGNS = {"$": "USD", "\u20ac": "EUR", "\xa3": "GBP"}


class Claim(NamedTuple):
    """Of the headings that claim a field, that of the lowest rank is read. A known name's is zero or more."""

    field: str
    rank: int


NO_CLAIM = Claim(IGNORE, 0)


def known_names(by_field: Mapping[str, str]) -> dict[str, Claim]:
    """Each field's names are parted by spaces, and the earlier outranks the later."""
    return {
        name: Claim(field, rank)
        for field, names in by_field.items()
        for rank, name in enumerate(names.split())
    }


def places_of(claims: Sequence[Claim]) -> dict[str, int]:
    """Of each field, given each column's claim."""
    fields = sorted({claim.field for claim in claims} - {IGNORE})
    return {field: claims.index(min(each for each in claims if each.field == field)) for field in fields}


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
