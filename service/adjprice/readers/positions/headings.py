"""Which column of a file of positions holds what, and the words that brokers put in those columns."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from adjprice.data_files import data_file
from adjprice.feeds.headings import squeezed, words_of
from adjprice.readers.tables.csv_rows import Header
from adjprice.readers.tables.headings import NO_CLAIM, Claim, currency_in, known_names, places_of

_WORDS = data_file(__file__, "words.toml")
IN_CELLS = {meaning: frozenset(words.split()) for meaning, words in _WORDS["in_cells"].items()}
IN_HEADINGS = {meaning: frozenset(words.split()) for meaning, words in _WORDS["in_headings"].items()}
NO_VALUE = IN_CELLS["no_value"] | {""}
SIDES = dict.fromkeys(IN_CELLS["long"], 1) | dict.fromkeys(IN_CELLS["short"], -1)
FIELDS = tuple(_WORDS["headings"])
QUANTITIES = frozenset({"quantity", "long_quantity", "short_quantity"})
# Two columns of one name are harmless where they only serve to check a row.
_MAY_REPEAT = ("root", "expiry", "type", "multiplier", "currency", "detail")
_KNOWN = known_names(_WORDS["headings"])
# Ranks, both ahead of a heading's own.
_BY_FLAG, _BY_COMPANY = -2, -1


def field_of(name: str) -> str:
    """By the heading alone. `IGNORE` for one that is not known."""
    return _claim(name).field


def _claim(name: str) -> Claim:
    """Passes over a bracket that changes nothing: Strike (EUR) and Qty (Quantity), but not Strike (cents)."""
    bare, _, unit = map(squeezed, name.replace("[", "(").partition("("))
    repeats = unit in _KNOWN and _KNOWN[unit].field == _KNOWN.get(bare, NO_CLAIM).field
    harmless = repeats or currency_in(name) or unit in ("contracts", "lots", "osi")
    return _KNOWN.get(bare if harmless else squeezed(name), NO_CLAIM)


def _claims(names: Sequence[str], mapping: Mapping[str, str]) -> list[Claim]:
    keys = set(map(squeezed, names))
    special: dict[str, Claim] = {}
    for company, fields in _WORDS["in_company"].items():
        if keys.issuperset(company.split()):
            special |= {key: Claim(field, _BY_COMPANY) for key, field in fields.items()}
    special |= {key: Claim(field, _BY_FLAG) for key, field in mapping.items()}
    return [special.get(squeezed(name)) or _claim(name) for name in names]


def header_of(names: list[str], delimiter: str, mapping: Mapping[str, str]) -> Header:
    """`mapping` is the user's, and gives fields by squeezed name."""
    columns = places_of(_claims(names, mapping))
    if "quantity" in columns:
        columns.pop("long_quantity", None)
        columns.pop("short_quantity", None)
    return Header(delimiter, names, columns)


def repeated_heading(header: Header, mapping: Mapping[str, str]) -> str | None:
    claims = _claims(header.names, mapping)
    places = (place for field, place in header.columns.items() if field not in _MAY_REPEAT)
    return next((header.names[place] for place in places if claims.count(claims[place]) > 1), None)


@lru_cache(maxsize=256)
def asset_type(cell: str) -> str | None:
    words = {*words_of(cell), squeezed(cell)}
    return next((kind for kind, known in _WORDS["asset_types"].items() if words & set(known.split())), None)


@lru_cache(maxsize=256)
def side_in(cell: str) -> int | None:
    """1 or -1, for a cell such as Short, Long put or SELL_TO_OPEN. A letter alone says too little."""
    sides = {SIDES[word] for word in words_of(cell) if len(word) > 1 and word in SIDES}
    return sides.pop() if len(sides) == 1 and "term" not in cell.lower() else None


def holds_signs(heading: str, cells: Iterable[str]) -> bool:
    """Whether a dash in this column is a minus, and not the mark of an empty cell."""
    return "sign" in words_of(heading) or "+" in cells
