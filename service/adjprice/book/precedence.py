"""Which terms stand when memos overlap. The answer never depends on the order in which they were added."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import timedelta

from msgspec.structs import replace

from adjprice.book.memo import Memo, Terms

# Roots are reused and adjusted again, so an event that was this long past is another event.
SAME_EVENT_WITHIN = timedelta(days=14)


def standing(memos: Iterable[Memo]) -> tuple[list[Memo], dict[str, str]]:
    """The memos by rank, less the entries that others replace; and which memo replaced which."""
    ranked = sorted(memos, key=lambda memo: memo.rank)
    kept = {memo.memo: memo for memo in ranked}
    replaced_by: dict[str, str] = {}
    earlier: dict[str, list[Memo]] = defaultdict(list)
    for memo in ranked:
        for name in kept.keys() & (set(memo.replaces) - {memo.memo}):
            kept[name] = Memo(name, issued=kept[name].issued)
            replaced_by[name] = memo.memo
        for terms in memo.terms:
            rivals = sorted(
                {rival.memo: rival for root in _roots(terms) for rival in earlier[root]}.values(),
                key=lambda rival: rival.rank,
            )
            same = [
                rival for rival in rivals if any(_same_event(rival, old, memo, terms) for old in rival.terms)
            ]
            for rival in same:
                if rival.recap or rival.anticipated or (memo.reissue and rival is same[-1]):
                    kept[rival.memo] = _without(kept[rival.memo], memo)
                    replaced_by[rival.memo] = memo.memo
        for root in {root for terms in memo.terms for root in _roots(terms)}:
            earlier[root].append(memo)
    return list(kept.values()), replaced_by


def _roots(terms: Terms) -> set[str]:
    return {terms.series, terms.former or terms.series}


def _same_event(old_memo: Memo, old: Terms, new_memo: Memo, new: Terms) -> bool:
    if old_memo.recap:
        # A recap names the root as it is at the settlement, which may be a renaming after the adjustment.
        return (
            not new_memo.recap
            and old.series == new.series
            and new.event != "settlement"
            and old.effective is not None
            and new.effective is not None
            and timedelta(0) <= new.effective - old.effective <= timedelta(days=4)
        )
    if old.event != new.event or (old.former or old.series) != (new.former or new.series):
        return False
    announced = new_memo.issued or (new.effective.date() if new.effective else None)
    if old.effective is None or announced is None or old.effective == new.effective:
        return True
    return old.effective.date() >= announced - SAME_EVENT_WITHIN


def _without(old: Memo, new: Memo) -> Memo:
    """Entries for roots that the new memo does not mention still stand."""
    roots = {root for terms in new.terms for root in _roots(terms)}
    terms = tuple(terms for terms in old.terms if not _roots(terms) & roots)
    renamed = {change.old for change in new.symbol_changes}
    changes = tuple(change for change in old.symbol_changes if terms and change.old not in renamed)
    return replace(old, terms=terms, symbol_changes=changes)
