"""What an adjustment made of one stock's shares, and whether another root's or the calendar agrees.

An answer of None means that it cannot be told.
"""

from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from typing import NamedTuple

from adjprice.book.memo import Action
from adjprice.book.money import CENT, ZERO
from adjprice.book.period import Period

# Shares for one contract, by unpunctuated symbol. A placeholder is in lower case, so that it meets no ticker.
Shares = dict[str, Decimal]

# A fraction may be dropped with no cash for it, if it is at most this part of the shares.
_DROPPED_UNPAID = Decimal("0.05")
# Venues round a ratio to different places.
_SAME_RATIO_WITHIN = Decimal("0.0001")


class Outcome(NamedTuple):
    """For one old contract, over all the contracts that it became."""

    stock: str
    after: Period
    # The stock split, spun off, merged or paid a special dividend.
    is_event: bool
    held: Decimal
    kept: Decimal
    # Of other securities.
    gained: Shares
    # A lower strike counts as cash.
    cash: Decimal
    # The other stocks that it held, from which any gain may have come.
    others: Shares
    # The old terms still waited for cash, which the new ones may have fixed.
    may_settle: bool
    # The book lacks the root's past, which is taken to have been standard.
    assumed: bool

    @property
    def is_split(self) -> bool:
        return bool(self.kept) and abs(self.kept - self.held) >= 1

    def rounds(self, count: Decimal, exact: Decimal, *, may_round_up: bool = True) -> bool:
        """Whether these terms could give `count` shares where the event gives `exact`."""
        if abs(count - exact) <= max(CENT, min(5 * CENT, count * 2 * CENT)):
            return True
        if count % 1 or abs(count - exact) >= 1:
            return False
        if count > exact:
            return may_round_up
        return self.cash > 0 or self.after.provisional or exact - count <= exact * _DROPPED_UNPAID

    def gives(self, count: Decimal, for_each: Decimal, *, may_round_up: bool = True) -> bool:
        """A fraction that only waits for its cash may take no part in the event."""
        bases = self.held, self.held // 1 or self.held
        return any(self.rounds(count, held * for_each, may_round_up=may_round_up) for held in bases)

    def lacks(self, cash: Decimal) -> bool:
        return self._exceeds(cash, self.cash + self.after.deliverable.fee)

    def has_over(self, cash: Decimal) -> bool:
        return not (self.others or self.may_settle) and self._exceeds(self.cash, cash)

    def _exceeds(self, more: Decimal, less: Decimal) -> bool:
        return more - less > max(2 * CENT, abs(more) * CENT)


def agree(ours: Outcome, theirs: Outcome, mixed: Collection[str]) -> bool | None:
    """`mixed` are the stocks whose counts another leg's event of that day has changed too."""
    if ours.after.terms.ratio or theirs.after.terms.ratio:
        return _same_ratio(ours.after, theirs.after)
    counts = [] if ours.stock in mixed else [(ours.kept, theirs.kept)]
    counts += _paired_gains(ours, theirs, mixed)
    same = all(_in_proportion(ours, own, theirs, other) for own, other in counts)
    scale = ours.held / theirs.held
    # Where shares were rounded, the cash may be in lieu of them.
    if same and all(abs(own - other * scale) < CENT for own, other in counts):
        same = not (_short_of(ours, theirs) or _short_of(theirs, ours))
    return None if not same and (ours.assumed or theirs.assumed) else same


def _same_ratio(ours: Period, theirs: Period) -> bool | None:
    one = ours.terms.ratio
    other = theirs.terms.ratio
    if not one or not other:
        return None
    if ours.strike_ratio and theirs.strike_ratio:
        return abs(ours.strike_ratio / theirs.strike_ratio - 1) <= _SAME_RATIO_WITHIN
    events = {(each.special_dividend, each.rights, each.split) for each in (one, other)}
    return None if one.published or other.published else len(events) == 1


def _paired_gains(ours: Outcome, theirs: Outcome, mixed: Collection[str]) -> list[tuple[Decimal, Decimal]]:
    """Only a root of one stock shows what that stock gives."""
    told = {symbol for each in (ours, theirs) if not each.others for symbol in each.gained}
    own = dict(ours.gained)
    other = dict(theirs.gained)
    # A placeholder may stand for any new security that only the other side has.
    only_ours = sorted(own.keys() - other, key=own.__getitem__)
    only_theirs = sorted(other.keys() - own, key=other.__getitem__)
    for our_symbol, their_symbol in zip(only_ours, only_theirs, strict=False):
        if our_symbol.islower() or their_symbol.islower():
            own[their_symbol] = own[our_symbol]
            other[our_symbol] = other[their_symbol]
    return [(own.get(symbol, ZERO), other.get(symbol, ZERO)) for symbol in told if symbol not in mixed]


def _in_proportion(ours: Outcome, own: Decimal, theirs: Outcome, other: Decimal) -> bool:
    """Either may be the rounded one. An event that pays for fractions rounds none up."""
    return ours.gives(own, other / theirs.held, may_round_up=not theirs.after.deliverable.fractions) or (
        theirs.gives(other, own / ours.held, may_round_up=not ours.after.deliverable.fractions)
    )


def _short_of(one: Outcome, other: Outcome) -> bool:
    """Whether `other` shows that each share brings more cash than `one` has."""
    still_open = one.after.terms.provisional and not one.after.deliverable.fractions
    due = (one.cash + one.after.deliverable.fee) * other.held / one.held
    return not still_open and other.has_over(due)


def bears_out(ours: Outcome, action: Action, that_day: Sequence[Action]) -> bool | None:
    """`that_day` are all of the stock's actions. A calendar may lack some, so the terms may do more."""
    if ours.after.terms.ratio:
        return None
    if action.action == "merger":
        same = not ours.kept
    elif action.action == "split":
        same = ours.gives(ours.kept, action.for_each) if action.for_each else ours.is_split
    elif action.action == "spin_off":
        # Beside a split, the ratio may be for an old share or a new one.
        for_each = None if ours.is_split else action.for_each
        same = any(not for_each or ours.gives(count, for_each) for count in ours.gained.values())
    else:
        same = _pays(ours, action, (each.amount for each in that_day if each.amount))
    return None if not same and ours.assumed else same


def _pays(ours: Outcome, action: Action, amounts: Iterable[Decimal]) -> bool:
    if not action.amount:
        return ours.cash > 0
    does_more = ours.gained or ours.kept != ours.held
    return any(
        not ours.lacks(amount * shares) and (does_more or not ours.has_over(amount * shares))
        for amount in (action.amount, sum(amounts, ZERO))
        for shares in (ours.held, ours.kept or ours.held)
    )
