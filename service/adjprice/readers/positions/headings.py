"""Which column of a file of positions holds what, and the words that brokers put in those columns."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Literal

from adjprice.contracts.valuation import RIGHTS
from adjprice.feeds.headings import IGNORE, squeezed, words_of
from adjprice.readers.tables.headings import currency_in

# In lower case, without spaces or punctuation. Where a file has two for a field, the earlier is used:
# "symbol" may be the share's.
_HEADINGS = {
    "symbol": "osi osisymbol optionsymbol occsymbol localsymbol series symbol contract ticker "
    "financialinstrument instrument security",
    "root": "tradingclass optionroot rootsymbol root",
    "quantity": "quantity qty contracts position netquantity netqty netposition positionquantity "
    "numberofcontracts noofcontracts",
    "long_quantity": "longquantity longqty",
    "short_quantity": "shortquantity shortqty",
    "side": "side longshort buysell direction ls bs quantitydirection positionside shortlong",
    "right": "right putcall callput optiontype cp pc callorput putorcall",
    "strike": "strike strikeprice",
    "old_strike": "oldstrike",
    "settlement_price": "settlementprice settleprice settlement",
    "expiry": "expiry expiration expirydate expirationdate expdate expiresat lasttradedateorcontractmonth",
    "type": "securitytype sectype instrumenttype assettype assetclass assetcategory producttype type",
    "multiplier": "multiplier mult contractsize lotsize",
    "currency": "currency currencyprimary ccy",
    "detail": "datadiscriminator levelofdetail",
}
FIELDS = tuple(_HEADINGS)
QUANTITIES = frozenset({"quantity", "long_quantity", "short_quantity"})
_KNOWN = {key: (field, rank) for field, keys in _HEADINGS.items() for rank, key in enumerate(keys.split())}
# Headings that give a field only in this company: Long or Short alone may be a tick box.
_IN_COMPANY = (
    ({"long", "short"}, {"long": "long_quantity", "short": "short_quantity"}),
    ({"symbol", "optioncode", "exp"}, {"optioncode": "symbol", "exp": "expiry"}),  # thinkorswim
    ({"investmentname", "shares", "shareprice"}, {"shares": "quantity"}),  # Vanguard
)
# Two columns of one name are harmless where they only serve to check a row.
_MAY_REPEAT = ("root", "expiry", "type", "multiplier", "currency", "detail")

# What a broker writes where there is no value.
NO_VALUE = frozenset({"", "-", "--", "---", "n/a", "na", "#n/a", "nan", "null", "none", "?"})
_LONG = "long l buy b bot bought bto btc buytoopen buytoclose buytocover holder kauf achat koop"
_SHORT = (
    "short s sh sell sld sold written write writer sto stc selltoopen selltoclose sellshort shortsell "
    "verkauf vente verkoop vendita venta"
)
SIDES = dict.fromkeys(_LONG.split(), 1) | dict.fromkeys(_SHORT.split(), -1)

SIGNS = {"+": 1, "+1": 1, "1": 1, "-": -1, "\u2212": -1, "-1": -1}

AssetType = Literal["option", "shares", "cash", "other"]
# The first that has one of a cell's words counts: "Future Option" is no option on a share.
_ASSET_TYPES: dict[AssetType, str] = {
    "other": "fut future futures fop fsfop war warrant warrants cfd cfds bond bonds bill bills fixedincome "
    "crypto cryptocurrency",
    "option": "opt optn option options call calls put puts",
    "shares": "stk stock stocks equity equities share shares etf etfs adr fund funds common preferred",
    "cash": "cash money forex currency",
}


@lru_cache(maxsize=256)
def asset_type(cell: str) -> AssetType | None:
    words = {*words_of(cell), squeezed(cell)}
    return next((kind for kind, known in _ASSET_TYPES.items() if words & set(known.split())), None)


@lru_cache(maxsize=256)
def side_in(cell: str) -> int | None:
    """1 or -1, for a cell such as Short, Long put or SELL_TO_OPEN. A letter alone says too little."""
    sides = {SIDES[word] for word in words_of(cell) if len(word) > 1 and word in SIDES}
    return sides.pop() if len(sides) == 1 and "term" not in cell.lower() else None


@lru_cache(maxsize=256)
def rights_in(cell: str) -> list[str]:
    return sorted(words_of(cell) & RIGHTS.keys())


def holds_signs(heading: str, cells: Iterable[str]) -> bool:
    """Whether a dash in this column is a minus, and not the mark of an empty cell."""
    return "sign" in words_of(heading) or "+" in cells


def field_of(name: str) -> tuple[str, int] | None:
    """The field and the name's rank. A bracket that changes nothing is passed over: Strike (EUR) and
    Qty (Quantity), but not Strike (cents)."""
    bare, _, unit = name.replace("[", "(").partition("(")
    found, within = _KNOWN.get(squeezed(bare)), _KNOWN.get(squeezed(unit))
    repeats = found and within and found[0] == within[0]
    harmless = repeats or currency_in(name) or squeezed(unit) in ("contracts", "lots", "osi")
    return found if harmless else _KNOWN.get(squeezed(name))


def find_columns(names: Sequence[str], mapping: Mapping[str, str]) -> dict[str, int]:
    """The place of each field. `mapping` gives fields by squeezed name. Raises ValueError."""
    found, keys = [], set(map(squeezed, names))
    implied = {
        key: field for company, fields in _IN_COMPANY if company <= keys for key, field in fields.items()
    }
    for place, name in enumerate(names):
        key = squeezed(name)
        known = (
            (mapping[key], -2) if key in mapping else (implied[key], -1) if key in implied else field_of(name)
        )
        if known and known[0] != IGNORE:
            found.append((known, place))
    best: dict[str, tuple[int, int]] = {}
    for (field, rank), place in sorted(found):
        if field in best and best[field][0] == rank and field not in _MAY_REPEAT:
            raise ValueError(f"two columns are called {squeezed(names[place])[:40]}; rename one")
        best.setdefault(field, (rank, place))
    if "quantity" in best:
        best.pop("long_quantity", None)
        best.pop("short_quantity", None)
    return {field: place for field, (_, place) in best.items()}
