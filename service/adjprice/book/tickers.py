"""The changes of ticker so far, and how a leg's prices carry across them."""

from collections import defaultdict
from collections.abc import Collection

from msgspec.structs import replace

from adjprice.book.deliverable import same_holding
from adjprice.book.formula import bare_symbol
from adjprice.book.memo import Memo, SymbolChange
from adjprice.book.period import Period, Source, Window
from adjprice.times import DAY_NS, to_ns

# An option root follows its stock's new ticker within this long.
_ROOT_FOLLOWS_WITHIN_NS = 5 * DAY_NS


class Tickers:
    def __init__(self) -> None:
        self._to: dict[str, list[SymbolChange]] = defaultdict(list)
        # By zone and bare symbol: the newest change away from it.
        self._from: dict[tuple[str, str], SymbolChange] = {}

    def add(self, memo: Memo, change: SymbolChange) -> None:
        self._to[change.new].append(change)
        self._from[memo.zone, bare_symbol(change.old)] = change

    def ticker_in(self, period: Period, held: Collection[str], stock: str) -> str:
        """What `stock` is called as `period` opens, which holds `held`. All are bare symbols."""
        change = self._from.get((period.memo.zone, stock))
        if not change:
            return stock
        new, recent = bare_symbol(change.new), period.start_ns - to_ns(change.effective)
        return new if new in held or (stock not in held and recent <= _ROOT_FOLLOWS_WITHIN_NS) else stock

    def carried(self, period: Period, before: Period | None) -> tuple[Source, ...]:
        """The sources of a settlement or renaming, which keep the trades and marks from before it."""
        return tuple(self._carry(source, period, before) for source in period.sources)

    def _carry(self, source: Source, period: Period, before: Period | None) -> Source:
        symbol = source.windows[-1].symbol
        changes = self._to.get(symbol, ())
        if not before:
            if period.terms.event == "settlement":
                # The adjustment is not in the book, so an earlier trade may be on the old basis.
                return source
            if changes and not source.marks_only:
                return renamed(Source((Window(changes[-1].old, 0),)), symbol, to_ns(changes[-1].effective))
            return replace(source, windows=(Window(symbol, 0),))
        if old := next((old for old in before.sources if old.is_called(symbol)), None):
            kept = replace(old, windows=(*old.windows[:-1], replace(old.windows[-1], symbol=symbol)))
            if old.marks_only and not source.placeholder:
                kept = renamed(old, symbol, period.start_ns)
        else:
            # Its ticker may have changed in this very instant, after `before` was looked up.
            since = {old.windows[-1].symbol: old for old in before.sources}
            change = next((change for change in reversed(changes) if change.old in since), None)
            if not change:
                return source
            old = since[change.old]
            kept = renamed(old, symbol, to_ns(change.effective))
        # Another number of shares means an adjustment in between, so earlier trades are on the old basis.
        was, now = before.deliverable.shares_of(old.windows[-1].symbol), period.deliverable.shares_of(symbol)
        return kept if same_holding(was, now) or same_holding(now, was) else source


def renamed(source: Source, symbol: str, from_ns: int) -> Source:
    last = source.windows[-1]
    # The trades under a marks-only placeholder were another company's.
    closed = replace(last, until_ns=last.from_ns if source.marks_only else from_ns)
    windows = (*source.windows[:-1], closed, Window(symbol, from_ns))
    return replace(source, windows=windows, placeholder=False, marks_only=False)
