"""Which earlier terms a later memo is about. An update has a new number, and does not name the old one."""

from datetime import date, datetime, timedelta
from enum import IntEnum, auto
from typing import NamedTuple

from adjprice.book.actions import stock_of
from adjprice.book.deliverable import Deliverable, implied_deliverable
from adjprice.book.formula import parse_formula
from adjprice.book.memo import Memo, Terms
from adjprice.symbols import unpunctuated

# Roots are reused and adjusted again, so an event that was this long past is another event.
SAME_EVENT_WITHIN = timedelta(days=14)
# A new root stays taken while its contracts are listed, so it cannot be given out again this soon.
SAME_NEW_ROOT_WITHIN = timedelta(days=180)
# A recap names the root as it is at the settlement, which may be a renaming this long after the adjustment.
RECAP_WITHIN = timedelta(days=4)


class Likeness(IntEnum):
    """What earlier terms for the same old root share with later ones, from the least telling."""

    # They had taken effect under another new root, or only one of the two is a cash dividend.
    OTHER_EVENT = auto()
    ONLY_THE_ROOT = auto()
    # They keep their root, and were still to come when the later ones were issued.
    STILL_TO_COME = auto()
    AMOUNTS = auto()
    DATE = auto()
    NEW_ROOT = auto()
    NEW_ROOT_AND_DATE = auto()


class Rival(NamedTuple):
    memo: Memo
    terms: Terms
    likeness: Likeness


class Match(NamedTuple):
    # These give way to the later memo.
    same: list[Rival]
    # The later memo may update one of these, or be for an event whose first memo the book lacks.
    unclear: list[Rival]
    # All that are close enough in time to give way, and do not.
    nearby: list[Rival]


def match_event(memo: Memo, earlier: list[Memo]) -> Match:
    match = Match([], [], [])
    rivals = [_rivals(memo, terms, earlier) for terms in memo.terms]
    # One root that tells the event speaks for the others of its memo.
    likeness = [(rival.memo.memo, rival.likeness) for each in rivals for rival in each]
    surely = {name for name, how in likeness if how >= Likeness.DATE}
    ruled_out = {name for name, how in likeness if how == Likeness.OTHER_EVENT} - surely
    for terms, own in zip(memo.terms, rivals, strict=True):
        match.same.extend(_superseded(memo, terms, earlier))
        candidates = [rival for rival in own if rival.memo.memo in surely] or [
            rival for rival in own if rival.memo.memo not in ruled_out
        ]
        chosen = _choose(candidates, surely)
        if not memo.reissue:
            # A final memo may differ from the anticipated one in everything.
            match.same.extend(rival for rival in chosen or candidates if rival.memo.anticipated)
        elif memo.replaces:
            match.same.extend(rival for rival in chosen if rival.likeness >= Likeness.DATE)
        elif chosen or all(rival.memo.anticipated for rival in candidates):
            match.same.extend(chosen or candidates)
        elif not surely:
            match.unclear.extend(candidates)
        match.nearby.extend(
            rival for rival in own if (memo.reissue or rival.memo.anticipated) and rival not in match.same
        )
    return match


def _choose(candidates: list[Rival], surely: set[str]) -> list[Rival]:
    """The terms of the one event that is meant; none where that cannot be told."""
    best = max((rival.likeness for rival in candidates), default=Likeness.OTHER_EVENT)
    if best >= Likeness.AMOUNTS:
        candidates = [rival for rival in candidates if rival.likeness == best]
    one_event = best >= Likeness.DATE or len({rival.terms.effective for rival in candidates}) == 1
    told = best >= Likeness.STILL_TO_COME or any(rival.memo.memo in surely for rival in candidates)
    return candidates if told and one_event else []


def _superseded(memo: Memo, new: Terms, earlier: list[Memo]) -> list[Rival]:
    """Recaps of the event, and anticipated terms with no date: any memo for their root is better."""

    def gives_way(rival: Memo, old: Terms) -> bool:
        if rival.recap:
            return not memo.recap and _is_recapped(old, new)
        is_undated = rival.anticipated and not old.effective
        return is_undated and _same_contracts(old, new) and not _other_kind(old, new)

    return [
        Rival(rival, old, Likeness.DATE) for rival in earlier for old in rival.terms if gives_way(rival, old)
    ]


def _is_recapped(recap: Terms, new: Terms) -> bool:
    if recap.series != new.series or new.event == "settlement" or not recap.effective or not new.effective:
        return False
    return timedelta(0) <= new.effective.date() - recap.effective.date() <= RECAP_WITHIN


def _same_contracts(old: Terms, new: Terms) -> bool:
    return old.event == new.event and old.old_root == new.old_root


def _rivals(memo: Memo, new: Terms, earlier: list[Memo]) -> list[Rival]:
    return [
        Rival(rival, old, likeness)
        for rival in earlier
        for old in rival.terms
        if not rival.recap and (old.effective or not rival.anticipated) and _same_contracts(old, new)
        if (likeness := _likeness(old, memo, new))
    ]


def _likeness(old: Terms, memo: Memo, new: Terms) -> Likeness | None:
    """None where they are too far apart in time."""
    same_new_root = old.series == new.series != new.old_root
    if not old.effective:
        if same_new_root:
            return Likeness.NEW_ROOT
        return Likeness.OTHER_EVENT if _other_kind(old, new) else Likeness.AMOUNTS
    if new.effective and old.effective.date() == new.effective.date():
        return Likeness.NEW_ROOT_AND_DATE if same_new_root else Likeness.DATE
    within = SAME_NEW_ROOT_WITHIN if same_new_root else SAME_EVENT_WITHIN
    # A correction may come long after the date that it moves.
    close = (
        old.series == new.series and new.effective and abs(new.effective - old.effective) <= SAME_EVENT_WITHIN
    )
    if not (close and memo.reissue) and not is_recent(old.effective, memo, new.effective, within):
        return None
    if same_new_root:
        return Likeness.NEW_ROOT
    if _other_kind(old, new):
        return Likeness.OTHER_EVENT
    announced = _announced(memo, new.effective)
    to_come = announced is None or announced <= old.effective.date()
    if old.series != new.series:
        follows = not to_come and not (new.effective and new.effective < old.effective)
        return Likeness.OTHER_EVENT if follows else Likeness.ONLY_THE_ROOT
    if _amounts(old) == _amounts(new):
        return Likeness.AMOUNTS
    return Likeness.STILL_TO_COME if to_come else Likeness.ONLY_THE_ROOT


def _other_kind(old: Terms, new: Terms) -> bool:
    """No update turns a merger or a split into a dividend, and a dividend often comes just before one."""
    return _is_cash_dividend(old) != _is_cash_dividend(new) and not old.series == new.series != new.old_root


def _is_cash_dividend(terms: Terms) -> bool:
    """Whether a standard root keeps its shares, and only gains cash or has its strikes reduced."""
    deliverable = _deliverable(terms)
    stock, standard = stock_of(terms.old_root)
    shares = [(unpunctuated(held.symbol), held.total) for held in deliverable.holdings]
    splits = terms.strike_divisor != 1 or terms.contract_multiplier != 1
    pays = bool(deliverable.net_cash or terms.strike_reduction)
    return standard and pays and not splits and shares == [(stock, terms.multiplier)]


def _deliverable(terms: Terms) -> Deliverable:
    return terms.deliverable or implied_deliverable(parse_formula(terms.formula or ""), terms.multiplier)


def _amounts(terms: Terms) -> object:
    deliverable = _deliverable(terms)
    if terms.event != "adjustment":
        # An adjustment is settled once, whatever the cash comes to.
        return sorted(int(held.total) for held in deliverable.holdings)
    shares = {held.symbol: held.total for held in deliverable.holdings}
    method = terms.ratio and (terms.ratio.special_dividend, terms.ratio.rights, terms.ratio.split)
    strikes = terms.strike_divisor, terms.strike_reduction, method
    return shares, deliverable.net_cash, terms.multiplier, terms.contract_multiplier, strikes


def _announced(memo: Memo, effective: datetime | None) -> date | None:
    return memo.issued or (effective.date() if effective else None)


def is_recent(old: datetime, new_memo: Memo, new: datetime | None, within: timedelta) -> bool:
    announced = _announced(new_memo, new)
    return announced is None or old == new or announced - old.date() <= within
