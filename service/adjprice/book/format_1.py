"""What format 1 can hold. A memo that fits is written in it, so that a service of that release reads it."""

from functools import cache

import msgspec

# Never extended: any other table, key or word makes a file format 2.
_KEYS = {
    table: frozenset(keys.split())
    for table, keys in {
        "Memo": "memo issued source subject zone reissue replaces anticipated recap terms symbol_changes "
        "settlements marks",
        "Terms": "series effective event former formula multiplier strike_divisor strike_reduction "
        "contract_multiplier currency provisional delayed_settlement isin deliverable ratio",
        "Deliverable": "holdings cash fee",
        "Holding": "symbol shares fraction name cusip placeholder allocation",
        "RatioMethod": "cum_date ordinary_dividend special_dividend rights split places lot_rule cum_price "
        "published new_series orders_cancelled",
        "Rights": "new held price",
        "Exchange": "new held",
        "SymbolChange": "old new effective series",
        "Settlement": "series effective prices new_series",
        "Mark": "symbol effective price currency",
    }.items()
}
_WORDS = {
    "source": ("exchange", "operator"),
    "event": ("adjustment", "settlement", "renaming"),
    "lot_rule": ("euronext", "eurex"),
}
_fields = cache(msgspec.structs.fields)


def fits_format_1(value: object) -> bool:
    if isinstance(value, tuple):
        return all(map(fits_format_1, value))
    if not isinstance(value, msgspec.Struct):
        return True
    known = _KEYS.get(type(value).__name__, ())
    return all(
        key in known and item in _WORDS.get(key, (item,)) and fits_format_1(item)
        for key, item in given_keys(value).items()
    )


def given_keys(table: msgspec.Struct) -> dict[str, object]:
    """Those that a file must spell out, since they are not the default."""
    given = ((field, getattr(table, field.name)) for field in _fields(type(table)))
    return {field.name: item for field, item in given if item != field.default}
