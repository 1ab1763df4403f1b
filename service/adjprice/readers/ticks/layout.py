"""A layout: how to read one source's tick files, saved as TOML. Those that ship are in `layouts/`."""

import re
import tomllib
from collections.abc import Collection, Mapping, Sequence
from datetime import date, tzinfo
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo

import msgspec

from adjprice.errors import Refusal
from adjprice.feeds.field_checks import shown
from adjprice.feeds.headings import IGNORE, squeezed
from adjprice.feeds.other_columns import CANCELLED, EXTENDED_HOURS, ODD_LOT, OTHER, key_of
from adjprice.readers.tables.encodings import in_its_encoding
from adjprice.readers.ticks.headings import FIELDS, is_price
from adjprice.settings.feed import CONDITION_MEANINGS

BEST_BID, BEST_ASK, BEST_SIDES = "best_bid", "best_ask", "best_sides"
"""A change to the best quote, in which a side that is not given stays as it was."""
_KINDS = (
    *("trade", "quote", "halt", "resume", "close", "cancel", "correction"),
    *(CANCELLED, BEST_BID, BEST_ASK, BEST_SIDES, ODD_LOT, EXTENDED_HOURS, IGNORE),
)
_MAX_BYTES = 100_000
_SHIPPED = Path(__file__).with_name("layouts")

Day = date


class Layout(msgspec.Struct, forbid_unknown_fields=True):
    # As the flags of the same names.
    timezone: str | None = None
    date: Day | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal["point", "comma"] | None = None
    symbol: str | None = None
    price_scale: Decimal | None = None
    columns: dict[str, str] = {}
    # The source's own words for kinds of row, and its codes for sale conditions.
    kinds: dict[str, str] = {}
    conditions: dict[str, str] = {}
    # A file has this layout if it has every heading of one of these.
    recognised_by: list[list[str]] = []
    # It outranks --timezone.
    timezone_is_fixed: bool = False
    date_in_file_name: bool = False
    # The word that begins a line that is no row.
    trailer: str | None = None
    dialect: Literal["taq", "massive", "algoseek", "lseg", "databento"] | None = None

    def __post_init__(self) -> None:
        if self.timezone:
            parse_zone(self.timezone)
        if self.price_scale is not None:
            parse_scale(str(self.price_scale).lower())
        self.columns = _checked("columns", self.columns, FIELDS)
        self.conditions = _checked("conditions", self.conditions, CONDITION_MEANINGS)
        kinds = _checked("kinds", self.kinds, _KINDS)
        self.kinds = {key_of(word): OTHER if kind == IGNORE else kind for word, kind in kinds.items()}
        if len(self.kinds) < len(kinds):
            raise ValueError("two words under [kinds] differ only in case or punctuation")


def _checked(table: str, pairs: Mapping[str, str], allowed: Collection[str]) -> dict[str, str]:
    for name, meaning in pairs.items():
        if not name or meaning.strip().lower() not in allowed:
            raise ValueError(
                f"under [{table}], {shown(name)} is {shown(meaning)}; expected one of {', '.join(allowed)}"
            )
    return {name: meaning.strip().lower() for name, meaning in pairs.items()}


PLAIN = Layout()


def parse_zone(name: str) -> tzinfo:
    try:
        return ZoneInfo("UTC" if name.upper() == "UTC" else name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{shown(name)} is not a zone such as America/New_York or UTC") from None


def parse_scale(text: str) -> Decimal:
    if not (re.fullmatch(r"[0-9]{0,12}\.?[0-9]{1,12}(e[-+]?[0-9])?", text) and Decimal(text)):
        raise ValueError(f"{shown(text)} is not a factor such as 0.01")
    return Decimal(text)


def read_layout(path: Path) -> Layout:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise ValueError(f"a layout has at most {_MAX_BYTES:,} bytes")
        text = "\n".join(in_its_encoding(data).rstrip("\0\x1a").splitlines())
        given = tomllib.loads(text, parse_float=str)
        table = {key.lower().replace("-", "_"): value for key, value in given.items()}
        if len(table) < len(given):
            raise ValueError("a key is given twice")
        for key in table.keys() - set(Layout.__struct_fields__):
            raise ValueError(
                f"{shown(key)} is no key of a layout; those are {', '.join(Layout.__struct_fields__)}"
            )
        return msgspec.convert(table, Layout)
    except OSError as error:
        raise Refusal(f"{path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise Refusal(f"{path} is not TOML: {error}") from None
    except (ValueError, msgspec.ValidationError) as error:
        raise Refusal(f"{path}: {error}") from None


@cache
def shipped() -> dict[str, Layout]:
    return {path.stem: read_layout(path) for path in sorted(_SHIPPED.glob("*.toml"))}


def layout_of(names: Sequence[str]) -> Layout:
    """Of the layouts that ship, the one that is recognised by the most of these headings."""
    headings = set(map(squeezed, names))
    has_price = any(map(is_price, names))
    fitting = [
        (len(sign), layout)
        for layout in shipped().values()
        for sign in layout.recognised_by
        # Beside a price, a column such as `value` is not the price.
        if headings.issuperset(map(squeezed, sign)) and not (has_price and "price" in layout.columns.values())
    ]
    return max(fitting, key=lambda each: each[0])[1] if fitting else PLAIN
