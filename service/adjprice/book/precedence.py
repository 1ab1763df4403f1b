"""Which terms stand when memos overlap. The answer never depends on the order in which they were added."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import date

from msgspec.structs import replace

from adjprice.book.memo import Memo, Terms
from adjprice.book.reissues import RECAP_WITHIN, SAME_EVENT_WITHIN, Rival, is_recent, match_event


class Precedence:
    def __init__(self, memos: Iterable[Memo], unspared: Collection[str] = ()) -> None:
        """`unspared` memos cannot stand with the rest, and give way to any update that could be theirs."""
        ranked = _ranked(list(memos))
        # By rank, less the entries that others replace.
        self.kept = {memo.memo: memo for memo in ranked}
        self.replaced_by: dict[str, str] = {}
        # By reissue: the memos of which it may replace one or none. All of them stand.
        self.undecided: dict[str, list[str]] = {}
        # Memos that stand although a later one is about their root at about their time.
        self.spared: set[str] = set()
        places = {name: place for place, name in enumerate(self.kept)}
        earlier: dict[str, set[str]] = defaultdict(set)
        for memo in ranked:
            keys = {root for terms in memo.terms for root in (terms.series, terms.old_root)}
            keys |= {change.old for change in memo.symbol_changes}
            names = {name for key in keys for name in earlier[key]}
            if rivals := sorted(names, key=places.__getitem__):
                self._replace_rivals(memo, [self.kept[name] for name in rivals], unspared)
            for name in memo.replaces:
                if name in self.kept and name != memo.memo:
                    self._replace(Memo(name, issued=self.kept[name].issued), by=memo.memo)
            for key in keys:
                earlier[key].add(memo.memo)
        for memo in [memo for memo in self.kept.values() if memo.source == "operator"]:
            for terms in memo.terms:
                others = [self.kept[name] for name in sorted(earlier[terms.series])]
                if official := _official_settlement(terms, others):
                    rest = tuple(other for other in self.kept[memo.memo].terms if other is not terms)
                    self._replace(replace(memo, terms=rest), by=official)

    def _replace(self, remainder: Memo, by: str) -> None:
        self.kept[remainder.memo] = remainder
        self.replaced_by[remainder.memo] = by

    def _replace_rivals(self, memo: Memo, rivals: list[Memo], unspared: Collection[str]) -> None:
        match = match_event(memo, rivals)
        forced = [rival for rival in match.nearby if rival.memo.memo in unspared]
        replaced: dict[str, list[Rival]] = {name: [] for name in _renamings_replaced(memo, rivals)}
        for rival in (*match.same, *forced):
            replaced.setdefault(rival.memo.memo, []).append(rival)
        for name, own in replaced.items():
            remainder = _without(self.kept[name], memo, None if name in unspared else own)
            self._replace(remainder, by=memo.memo)
        self.spared.update(rival.memo.memo for rival in match.nearby)
        if unclear := sorted({rival.memo.memo for rival in (*match.unclear, *forced)}):
            self.undecided[memo.memo] = unclear


def standing(memos: Iterable[Memo]) -> tuple[list[Memo], dict[str, str]]:
    """The memos by rank, less the entries that others replace; and which memo replaced which."""
    precedence = Precedence(memos)
    return list(precedence.kept.values()), precedence.replaced_by


def _ranked(memos: list[Memo]) -> list[Memo]:
    """A memo that has lost its issue date takes its place by its number, or as a reissue by its event."""
    ranks = {}
    last = date.min
    for memo in sorted(memos, key=lambda memo: (len(memo.memo), memo.memo)):
        issued = memo.issued
        if memo.memo.isdigit():
            issued = last = issued or last
        elif memo.reissue and not issued:
            issued = max((terms.effective.date() for terms in memo.terms if terms.effective), default=None)
        ranks[memo.memo] = memo.rank_if_issued(issued)
    return sorted(memos, key=lambda memo: ranks[memo.memo])


def _renamings_replaced(memo: Memo, rivals: list[Memo]) -> list[str]:
    return [
        rival.memo
        for change in (memo.symbol_changes if memo.reissue and not memo.terms else ())
        for rival in rivals
        for old in rival.symbol_changes
        if (old.old, old.series) == (change.old, change.series)
        and is_recent(old.effective, memo, change.effective, SAME_EVENT_WITHIN)
    ]


def _without(old: Memo, new: Memo, replaced: list[Rival] | None) -> Memo:
    """Entries for contracts that the new memo does not mention still stand.

    So do those of other events than `replaced`, unless that is None.
    """
    old_roots = {terms.old_root for terms in new.terms}
    new_roots = {terms.series for terms in new.terms}
    days = {rival.terms.effective for rival in replaced} if replaced is not None else {None}

    def gives_way(terms: Terms) -> bool:
        when = terms.effective
        with_event = not when or any(not day or abs(day - when) <= RECAP_WITHIN for day in days)
        return with_event and (terms.old_root in old_roots or terms.series in new_roots)

    terms = tuple(terms for terms in old.terms if not gives_way(terms))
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
