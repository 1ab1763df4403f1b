"""Which terms stand when memos overlap. The answer never depends on the order in which they were added."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from msgspec.structs import replace

from adjprice.book.memo import Memo, Terms

# Roots are reused and adjusted again, so an event that was this long past is another event.
SAME_EVENT_WITHIN = timedelta(days=14)
# A new root stays taken while its contracts are listed, so it cannot be given out again this soon.
SAME_NEW_ROOT_WITHIN = timedelta(days=180)
# A recap names the root as it is at the settlement, which may be a renaming this long after the adjustment.
RECAP_WITHIN = timedelta(days=4)


def standing(memos: Iterable[Memo]) -> tuple[list[Memo], dict[str, str]]:
    """The memos by rank, less the entries that others replace; and which memo replaced which."""
    ranked = _ranked(list(memos))
    kept = {memo.memo: memo for memo in ranked}
    places = {name: place for place, name in enumerate(kept)}
    replaced_by: dict[str, str] = {}
    earlier: dict[str, set[str]] = defaultdict(set)
    for memo in ranked:
        keys = {root for terms in memo.terms for root in (terms.series, _old_root(terms))}
        keys |= {change.old for change in memo.symbol_changes}
        rivals = sorted({name for key in keys for name in earlier[key]}, key=places.__getitem__)
        for name in _replaced(memo, [kept[name] for name in rivals]):
            kept[name], replaced_by[name] = _without(kept[name], memo), memo.memo
        for name in kept.keys() & (set(memo.replaces) - {memo.memo}):
            kept[name], replaced_by[name] = Memo(name, issued=kept[name].issued), memo.memo
        for key in keys:
            earlier[key].add(memo.memo)
    for memo in [memo for memo in kept.values() if memo.source == "operator"]:
        for terms in memo.terms:
            if official := _official_settlement(
                terms, [kept[name] for name in sorted(earlier[terms.series])]
            ):
                rest = tuple(other for other in kept[memo.memo].terms if other is not terms)
                kept[memo.memo], replaced_by[memo.memo] = replace(memo, terms=rest), official
    return list(kept.values()), replaced_by


def _ranked(memos: list[Memo]) -> list[Memo]:
    """A memo that has lost its issue date takes its place by its number, or as a reissue by its event."""
    ranks, last = {}, date.min
    for memo in sorted(memos, key=lambda memo: (len(memo.memo), memo.memo)):
        issued = memo.issued
        if memo.memo.isdigit():
            issued = last = issued or last
        elif memo.reissue and not issued:
            issued = max((terms.effective.date() for terms in memo.terms if terms.effective), default=None)
        ranks[memo.memo] = memo.rank if issued == memo.issued else replace(memo, issued=issued).rank
    return sorted(memos, key=lambda memo: ranks[memo.memo])


def _old_root(terms: Terms) -> str:
    return terms.former or terms.series


def _replaced(memo: Memo, rivals: list[Memo]) -> set[str]:
    """Those of the earlier `rivals`, in rank order, that are about the same event and give way."""
    names: set[str] = set()
    for terms in memo.terms:
        same = [
            (rival, old) for rival in rivals for old in rival.terms if _same_event(rival, old, memo, terms)
        ]
        names.update(rival.memo for rival, _ in same if rival.recap or rival.anticipated)
        if memo.reissue and same:
            # With two adjustments of a root close together, an unchanged date tells which is meant.
            unmoved = [pair for pair in same if pair[1].effective == terms.effective]
            names.add((unmoved or same)[-1][0].memo)
    for change in memo.symbol_changes if memo.reissue and not memo.terms else ():
        names.update(
            rival.memo
            for rival in rivals
            for old in rival.symbol_changes
            if (old.old, old.series) == (change.old, change.series)
            and _is_recent(old.effective, memo, change.effective, SAME_EVENT_WITHIN)
        )
    return names


def _same_event(old_memo: Memo, old: Terms, new_memo: Memo, new: Terms) -> bool:
    if old_memo.recap:
        return (
            not new_memo.recap
            and old.series == new.series
            and new.event != "settlement"
            and old.effective is not None
            and new.effective is not None
            and timedelta(0) <= new.effective.date() - old.effective.date() <= RECAP_WITHIN
        )
    if old.event != new.event or _old_root(old) != _old_root(new):
        return False
    same_new_root = old.series == new.series != _old_root(new)
    within = SAME_NEW_ROOT_WITHIN if same_new_root else SAME_EVENT_WITHIN
    return old.effective is None or _is_recent(old.effective, new_memo, new.effective, within)


def _is_recent(old: datetime, new_memo: Memo, new: datetime | None, within: timedelta) -> bool:
    announced = new_memo.issued or (new.date() if new else None)
    return announced is None or old == new or announced - old.date() <= within


def _without(old: Memo, new: Memo) -> Memo:
    """Entries for contracts that the new memo does not mention still stand."""
    old_roots, new_roots = set(map(_old_root, new.terms)), {terms.series for terms in new.terms}
    terms = tuple(
        terms for terms in old.terms if _old_root(terms) not in old_roots and terms.series not in new_roots
    )
    renamed = {change.old for change in new.symbol_changes}
    whole = bool(old.terms) and not terms
    changes = tuple(change for change in old.symbol_changes if not whole and change.old not in renamed)
    return replace(old, terms=terms, symbol_changes=changes)


def _official_settlement(own: Terms, memos: list[Memo]) -> str | None:
    """The exchange's memo that settles the same adjustment as the operator's `own` terms."""
    if own.event != "settlement" or not own.effective:
        return None
    dated = [
        (terms.effective, terms, memo)
        for memo in memos
        for terms in memo.terms
        if terms.series == own.series and terms.effective
    ]
    adjusted = [when for when, terms, _ in dated if terms.event == "adjustment"]
    for when, terms, memo in dated:
        first, last = sorted((when, own.effective))
        final = terms.event == "settlement" and not (terms.deliverable and terms.deliverable.fractions)
        if final and memo.source == "exchange" and not any(first < start <= last for start in adjusted):
            return memo.memo
    return None
