"""What each flag does to a price's status, and what it means to a person."""

from typing import get_args

from adjprice.records.prices import Flag

ORDER: tuple[Flag, ...] = ("leg_adjusted", "terms_disagree", "halted", "jump", "gap", "withdrawn")
# The price is known to be wrong, so it is suspect. The others are guesses, and suspect only under `strict`.
CERTAIN: frozenset[Flag] = frozenset(["leg_adjusted", "terms_disagree", "halted"])

_ADD_OR_CONFIRM = (
    "add its memo with adjprice memo add FILE; or, if the terms are right: adjprice memo confirm {series}"
)
_MEANINGS: dict[str, tuple[str, str]] = {
    "leg_adjusted": (
        "the stock of a leg was adjusted, and {series} has no new terms for it",
        _ADD_OR_CONFIRM,
    ),
    "terms_disagree": ("the newest list gives {series} another deliverable", _ADD_OR_CONFIRM),
    "halted": ("trading in a leg is halted", "wait for the leg's next trade"),
    "jump": (
        "a leg traded far from its last good price",
        "wait for a trade at the old level, or the third in a row at the new one",
    ),
    "gap": ("a leg is far from the last session's price, as after a split with no memo", _ADD_OR_CONFIRM),
    "withdrawn": ("an adjustment was withdrawn, so older terms meet newer trades", _ADD_OR_CONFIRM),
    "closed": ("its market is shut", "wait for the next session"),
    "expired": ("its last contract has expired", "none is needed"),
}
assert _MEANINGS.keys() == set(get_args(Flag))


def explain(flag: str, series: str) -> tuple[str, str]:
    """The cause and the remedy."""
    cause, remedy = _MEANINGS.get(flag, ("a newer adjprice doubts this price", "see that version's manual"))
    return cause.format(series=series), remedy.format(series=series)
