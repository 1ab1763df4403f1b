"""The lowest format that holds a memo. It is written in that, so that a service of that release reads it."""

from functools import cache

import msgspec

from adjprice.book.memo import Mark

FORMAT = 3

# For each earlier format: the keys that it added to each table, and as KEY=WORD the words. Never extended.
_ADDED = {
    1: {
        "Memo": """memo issued source=exchange source=operator subject zone reissue replaces anticipated recap
            terms symbol_changes settlements marks""",
        "Terms": """series effective event=adjustment event=settlement event=renaming former formula
            multiplier strike_divisor strike_reduction contract_multiplier currency provisional
            delayed_settlement isin deliverable ratio""",
        "Deliverable": "holdings cash fee",
        "Holding": "symbol shares fraction name cusip placeholder allocation",
        "RatioMethod": """cum_date ordinary_dividend special_dividend rights split places lot_rule=euronext
            lot_rule=eurex cum_price published new_series orders_cancelled""",
        "Rights": "new held price",
        "Exchange": "new held",
        "SymbolChange": "old new effective series",
        "Settlement": "series effective prices new_series",
        "Mark": "symbol effective price currency",
    },
    2: {
        "Memo": "source=list confirmations retirements listings list_days",
        "Terms": "expires unchecked",
        "RatioMethod": "lot_rule=milan lot_rule=eurex_futures",
        "Rights": "dividend_disadvantage",
        "SeriesEntry": "series effective",
        "ListEntry": "series effective deliverable multiplier currency provisional cash_pending",
    },
}
_SINCE = {
    (table, key): number
    for number, tables in _ADDED.items()
    for table, keys in tables.items()
    for key in keys.split()
}
_fields = cache(msgspec.structs.fields)


def lowest_format(value: object) -> int:
    if isinstance(value, tuple):
        return max(map(lowest_format, value), default=1)
    if not isinstance(value, msgspec.Struct):
        return 1
    if isinstance(value, Mark) and value.price == 0:
        return 3
    table, needed = type(value).__name__, 1
    for key, item in given_keys(value).items():
        since = _SINCE.get((table, key)) or (isinstance(item, str) and _SINCE.get((table, f"{key}={item}")))
        needed = max(needed, since or FORMAT, lowest_format(item))
    return needed


def given_keys(table: msgspec.Struct) -> dict[str, object]:
    """Those that a file must spell out, since they are not the default."""
    given = ((field, getattr(table, field.name)) for field in _fields(type(table)))
    return {field.name: item for field, item in given if item != field.default}
