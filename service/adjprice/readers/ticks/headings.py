"""Which field of a tick a column's heading names."""

from collections.abc import Mapping, Sequence

from adjprice.feeds.field_checks import BLANKS, shown
from adjprice.feeds.headings import IGNORE, squeezed
from adjprice.readers.tables.headings import UNIT, currency_in

# In lower case, without spaces or punctuation. Where a file has two for a field, the earlier is used.
_NAMES = {
    "symbol": "symbol ticker sym tickersymbol stocksymbol stock instrument security symroot ric",
    "suffix": "suffix symsuffix symbolsuffix tickersuffix",
    "price": "price tradeprice lastprice last px lastpx",
    "bid": "bestbid bestbidprice bid bidprice bidpx",
    "ask": "bestask bestaskprice bestoffer bestofferprice ask askprice askpx offer offerprice",
    "time": "time timestamp datetime tradetime tradedatetime siptimestamp ts timeutc timestamputc "
    "datetimeutc timens timems timestampns timestampms timem",
    "date": "date tradedate day",
    "zone": "timezone tz utcoffset gmtoffset",
    "size": "size tradesize volume tradevolume quantity qty shares",
    "id": "id tradeid",
    "exchange": "exchange exch ex venue",
    "currency": "currency ccy currencycode tradecurrency pricecurrency crncy",
    "tape": "tape",
    "conditions": "conditions condition salecondition saleconditions tradeconditions tradecondition "
    "conditioncodes conditioncode cond conds trscond",
    "kind": "kind",
    "correction": "tradecorrectionindicator correction corr trcorr correctioncode correctionindicator",
    "source": "sourceoftrade trsource",
    "facility": "tradereportingfacility trfid trrf",
}
FIELDS = (*_NAMES, IGNORE)
"""What a column may be mapped to."""
AMOUNTS = ("price", "bid", "ask")

_RANKED = {name: (field, rank) for field, names in _NAMES.items() for rank, name in enumerate(names.split())}


def field_of(name: str) -> tuple[str, int] | None:
    """A unit in brackets is passed over, unless it could change what a price means: Price (cents)."""
    unit = UNIT.search(name.strip(BLANKS))
    found = _RANKED.get(squeezed(name.strip(BLANKS)[: unit.start()] if unit else name))
    return None if found and found[0] in AMOUNTS and unit and not currency_in(name) else found


def places_named(name: str, names: Sequence[str]) -> list[int]:
    """Case counts only where it must: a vendor may have both S and s."""
    exact = [place for place, each in enumerate(names) if each == name]
    return exact or [place for place, each in enumerate(names) if squeezed(each) == (squeezed(name) or name)]


def find_columns(names: Sequence[str], mapped: Mapping[int, tuple[str, int]] | None = None) -> dict[str, int]:
    """The place of each field. `mapped` gives a place another field and rank than its heading does."""
    known = {place: (mapped or {}).get(place) or field_of(name) for place, name in enumerate(names)}
    found = sorted((each, place) for place, each in known.items() if each and each[0] != IGNORE)
    unused = ("size", "bid", "ask") if any(field == "price" for (field, _), _ in found) else ("size",)
    best: dict[str, tuple[int, int]] = {}
    for (field, rank), place in found:
        if field in best and best[field][0] == rank and field not in unused:
            raise ValueError(
                f"{shown(names[best[field][1]])} and {shown(names[place])} both name the {field}; "
                f"rename one, or give --column NAME={IGNORE}"
            )
        best.setdefault(field, (rank, place))
    return {field: place for field, (_, place) in best.items()}
