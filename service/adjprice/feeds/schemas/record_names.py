"""What a record's name says of it. Where a topic has several types of event, nothing else may tell."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from adjprice.feeds.field_checks import shown
from adjprice.feeds.headings import IGNORE, word_set, words_of

_UNCLEAR = "unclear"
_TRADE = word_set("trade fill filled execution executed print sale match deal")
_NOT_A_PRINT = word_set(
    "bar candle candlestick kline ohlc ohlcv aggregate summary statistic stat vwap status heartbeat "
    "imbalance indicative indication settlement band luld resume resumed resumption lifted reject "
    "rejected request"
)
# Unlike those, these give way to a word for a trade, as in OrderExecuted.
_OTHER_PRICE = word_set("order book depth mbo mbp bid ask offer mid midpoint auction close closing")
_QUOTE = word_set("quote quotation bbo nbbo")
_CANCEL = word_set("cancel cancelled canceled cancellation bust busted break broken void voided reversal")
_CHANGE = word_set("correction corrected correct amend amended amendment delete deleted error")
# These say more than a name does, and none of them sets a last sale.
_OWN_KINDS = ("halt", "resume", "quote", "close")


class Named(dict[str, Any]):
    """A record's fields. `names` are its own, then those of the branches that its unions took."""

    __slots__ = ("names",)
    names: tuple[str, ...]


def named(fields: Mapping[str, Any], name: str, unions: Sequence[str] = ()) -> Named:
    record = Named(fields)
    record.names = (name,)
    for union in unions:
        record.names += names_of(fields.get(union))
    return record


def names_of(record: object) -> tuple[str, ...]:
    return record.names if isinstance(record, Named) else ()


class RecordTypes:
    def __init__(self, types: Mapping[str, str]) -> None:
        self._types = types

    def apply(self, row: dict[str, Any], names: Sequence[str], hint: Callable[[str], None]) -> bool:
        """Gives the row the kind that its names mean. False if it is no tick."""
        is_known = False
        for name in names:
            given = self._types and (self._types.get(name) or self._types.get(_short(name)))
            meaning = given or _plain_meaning(name)
            if meaning in ("trade", None):
                is_known |= meaning == "trade"
                continue
            own_kind = str(row.get("kind") or "trade").lower()
            if given != IGNORE and own_kind != "trade" and (meaning != IGNORE or own_kind in _OWN_KINDS):
                return True
            if meaning == _UNCLEAR:
                raise _unknown(name)
            # A quote with only a price does not say of which side.
            if meaning == IGNORE or (meaning == "quote" and not row.keys() & {"bid", "ask"}):
                if not given:
                    hint(
                        f"records named {shown(name)} set no price; if they are trades, {_remedy(name)}=trade"
                    )
                return False
            row["kind"] = meaning
            return True
        if self._types and names and not (is_known or row.get("kind")):
            raise _unknown(names[-1])
        return True


@lru_cache(maxsize=1024)
def _plain_meaning(name: str) -> str | None:
    """None for a name that tells nothing."""
    parted = re.sub(r"(?i)^(trade|order|quote)(?=[a-z]{3})", r"\1_", _short(name))
    parted = re.sub(r"(?i)l(?:evel)?_?[23](?!\d)", "_depth_", parted)
    words = {form for word in words_of(parted) for form in (word, word.removesuffix("s"))}
    if words & _NOT_A_PRINT:
        return IGNORE
    if words & (_OTHER_PRICE | _QUOTE) and not words & _TRADE:
        return IGNORE if words & (_OTHER_PRICE | _CANCEL | _CHANGE) else "quote"
    if words & _CHANGE:
        # Its price may be the wrong one or the right one.
        return _UNCLEAR
    if words & _CANCEL:
        return "cancel"
    if words & {"halt", "halted"}:
        return "halt"
    return "trade" if words & _TRADE else None


def _short(name: str) -> str:
    return name.rpartition(".")[2]


def _remedy(name: str) -> str:
    return f"give ADJPRICE_SCHEMA_TYPES the pair {_short(name)[:64]}"


def _unknown(name: str) -> ValueError:
    return ValueError(f"it is not known what a record named {shown(name)} is; {_remedy(name)}=KIND")
