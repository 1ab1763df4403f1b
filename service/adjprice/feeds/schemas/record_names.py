"""What a record's name says of it. Where a topic has several types of event, nothing else may tell."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from adjprice.data_files import data_file
from adjprice.feeds.field_checks import shown
from adjprice.feeds.headings import IGNORE, words_of

# The price in such a record may be the wrong one or the right one.
_CHANGE = "change"
_WORDS = data_file(__file__, "record_names.toml")
# L2 or Level3, but not the end of Fill2.
_DEPTH = re.compile(r"(?:(?i:level)|(?<![A-Za-z])l|(?<![A-Z])L)_?[23](?!\d)")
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


def give_kind(
    row: dict[str, Any], names: Sequence[str], types: Mapping[str, str], hint: Callable[[str], None]
) -> bool:
    """Gives the row the kind that its names mean. False if it is no tick."""
    is_known = False
    for name in names:
        given = types.get(name) or types.get(_short(name))
        meaning = given or _plain_meaning(name)
        if meaning in ("trade", None):
            is_known |= meaning == "trade"
            continue
        own_kind = str(row.get("kind") or "trade").lower()
        if given != IGNORE and own_kind != "trade" and (meaning != IGNORE or own_kind in _OWN_KINDS):
            return True
        if meaning == _CHANGE:
            raise _unknown(name)
        # A quote with only a price does not say of which side.
        if meaning == IGNORE or (meaning == "quote" and not row.keys() & {"bid", "ask"}):
            if not given:
                hint(f"records named {shown(name)} set no price; if they are trades, {_remedy(name)}=trade")
            return False
        row["kind"] = meaning
        return True
    if types and names and not (is_known or row.get("kind")):
        raise _unknown(names[-1])
    return True


@lru_cache(maxsize=1024)
def _plain_meaning(name: str) -> str | None:
    """None for a name that tells nothing."""
    parted = re.sub(r"(?i)^(trade|order|quote)(?=[a-z]{3})", r"\1_", _short(name))
    words = words_of(_DEPTH.sub("_depth_", parted))
    words |= {word.removesuffix("s") for word in words}
    said = {meaning for meaning, listed in _WORDS.items() if words.intersection(listed)}
    if "not_a_print" in said:
        return IGNORE
    if said & {"other_price", "quote"} and "trade" not in said:
        return IGNORE if said & {"other_price", "cancel", _CHANGE} else "quote"
    return next((meaning for meaning in (_CHANGE, "cancel", "halt", "trade") if meaning in said), None)


def _short(name: str) -> str:
    """Without its namespace. A title in words, such as Quote v1.0, has none."""
    return name if " " in name else name.rpartition(".")[2]


def _remedy(name: str) -> str:
    return f"give ADJPRICE_SCHEMA_TYPES the pair {_short(name)[:64]}"


def _unknown(name: str) -> ValueError:
    return ValueError(f"it is not known what a record named {shown(name)} is; {_remedy(name)}=KIND")
