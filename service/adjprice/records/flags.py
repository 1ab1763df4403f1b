"""Every flag, in the order in which a record lists them: its effect on a price, its meaning and its remedy.

A new flag is a row here, and the code that raises it. The schemas, the metrics, the board and the auditor
follow from this table. Any flag at all keeps a price from being good.
"""

from collections.abc import Collection
from typing import Literal, NamedTuple

# certain: the price is known to be wrong, so it is suspect.
# guess: it is suspect only under `strict`.
# stale, retired: no fault; the flag says why the price has that status.
Effect = Literal["certain", "guess", "stale", "retired"]


class Step(NamedTuple):
    what: str
    command: str = ""


class Flag(NamedTuple):
    """The words may name {series}."""

    effect: Effect
    meaning: str
    remedy: tuple[Step, ...]

    @property
    def is_fault(self) -> bool:
        return self.effect in ("certain", "guess")


_CONFIRM = Step("or, if the terms are right", "adjprice memo confirm {series}")
_ADD_OR_CONFIRM = Step("add its memo with adjprice memo add FILE"), _CONFIRM

FLAGS = {
    "leg_adjusted": Flag(
        "certain", "the stock of a leg was adjusted, and {series} has no new terms for it", _ADD_OR_CONFIRM
    ),
    "terms_disagree": Flag("certain", "the newest list gives {series} another deliverable", _ADD_OR_CONFIRM),
    "halted": Flag("certain", "trading in a leg is halted", (Step("wait for the leg's next trade"),)),
    "jump": Flag(
        "guess",
        "a leg is far from its last good price",
        (Step("wait for a trade at the old level, or for more at the new one"),),
    ),
    "gap": Flag(
        "guess",
        "a leg or the value of {series} has stepped as if a memo were missing or wrong",
        _ADD_OR_CONFIRM,
    ),
    "withdrawn": Flag(
        "guess", "an adjustment was withdrawn, so older terms meet newer trades", _ADD_OR_CONFIRM
    ),
    "unsettled": Flag(
        "guess",
        "{series} waits for cash that may be much of its value",
        (Step("add the settlement's memo with adjprice memo add FILE"), _CONFIRM),
    ),
    "not_traded": Flag(
        "guess",
        "a leg's closing price is over five sessions old",
        (Step("give the leg a price", "adjprice memo mark LEG --price P"),),
    ),
    "closed": Flag("stale", "its market is shut", (Step("wait for the next session"),)),
    "expired": Flag("retired", "its last contract has expired", (Step("none is needed"),)),
}
_UNKNOWN = Flag(
    "certain", "a newer adjprice doubts this price", (Step("see that version's manual"), _CONFIRM)
)


def flag_named(name: str) -> Flag:
    return FLAGS.get(name, _UNKNOWN)


def in_order(names: Collection[str]) -> tuple[str, ...]:
    """Those that this version does not know come last."""
    if not names:
        return ()
    return *(name for name in FLAGS if name in names), *sorted(set(names) - FLAGS.keys())


def make_suspect(names: Collection[str], *, strict: bool) -> bool:
    effects = ("certain", "guess") if strict else ("certain",)
    return any(flag_named(name).effect in effects for name in names)


def explain(name: str, series: str) -> tuple[str, str]:
    """The meaning and the remedy, as sentences."""
    flag = flag_named(name)
    remedy = "; ".join(": ".join(filter(None, step)) for step in flag.remedy)
    return flag.meaning.format(series=series), remedy.format(series=series)
