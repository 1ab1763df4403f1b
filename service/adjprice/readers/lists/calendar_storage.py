"""The calendar in the book: a memo for each stock that is a leg, with its actions."""

from collections import defaultdict
from collections.abc import Sequence

from msgspec.structs import replace

from adjprice.book.book import Book, Holder
from adjprice.book.memo import Action, Memo
from adjprice.book.money import ZERO
from adjprice.book.ratio import STANDARD_LOT
from adjprice.book.reports import MOVED_WITHIN
from adjprice.errors import Refusal
from adjprice.readers.lists.calendars import CalendarFile, CallOff
from adjprice.symbols import same_security, unpunctuated
from adjprice.times import to_ns


class StoredCalendar:
    def __init__(self, book: Book) -> None:
        self._book = book
        # By unpunctuated symbol.
        self._actions: dict[str, list[Action]] = {}
        self._holders: dict[str, list[Holder]] = defaultdict(list)
        for period in (each for periods in book.timelines.values() for each in periods):
            if period.terms.currency == "USD" and not period.retired:
                for held in period.deliverable.holdings:
                    self._holders[unpunctuated(held.symbol)] += (
                        [] if held.placeholder else [Holder(period, held)]
                    )
        # Those of this import, which stand beside each other.
        self._taken: set[Action] = set()
        self.notes: list[str] = []

    def is_leg(self, symbol: str) -> bool:
        return bool(self._holders.get(unpunctuated(symbol)))

    def add(self, files: Sequence[CalendarFile]) -> None:
        """An operator's tables come last, so that they can correct the vendors' replies beside them."""
        for from_vendor in (True, False):
            for entry in (each for file in files if file.from_vendor == from_vendor for each in file.entries):
                if isinstance(entry, CallOff):
                    self._call_off(entry)
                elif self._concerns_a_leg(entry) or self._corrects(entry):
                    self._put(entry, from_vendor)
            self._taken.clear()

    def memos(self) -> list[Memo]:
        return [
            Memo(_memo_id(stock), source="calendar", actions=tuple(sorted(actions, key=_order)))
            for stock, actions in sorted(self._actions.items())
            if actions
        ]

    def _concerns_a_leg(self, action: Action) -> bool:
        from_ns = to_ns(action.effective - MOVED_WITHIN)
        return any(
            same_security(action.symbol, held.symbol, from_list=True)
            and self._book.next_change_ns(period.series, period.start_ns) >= from_ns
            # A series that is added later may hold more.
            and action.concerns(max(held.total, STANDARD_LOT))
            for period, held in self._holders.get(unpunctuated(action.symbol), ())
        )

    def _corrects(self, action: Action) -> bool:
        """As when a dividend turns out too small for an adjustment."""
        return any(_one_event(old, action) for old in self._stored(action.symbol))

    def _stored(self, symbol: str) -> list[Action]:
        stock = unpunctuated(symbol)
        if stock in self._actions:
            return self._actions[stock]
        memo = self._book.memos.get(_memo_id(stock))
        if memo and memo.source != "calendar":
            raise Refusal(f"memo {memo.memo} has a name that the calendar needs; give it another")
        return list(memo.actions) if memo else []

    def _put(self, new: Action, from_vendor: bool) -> None:
        """In place of what an earlier import had of that kind on that day."""
        actions = self._stored(new.symbol)
        if from_vendor and any(old.called_off and _order(old) == _order(new) for old in actions):
            return
        kept = [old for old in actions if not self._gives_way(old, new)]
        self._actions[unpunctuated(new.symbol)] = [*kept, new]
        self._taken.add(new)

    def _gives_way(self, old: Action, new: Action) -> bool:
        if _order(old) == _order(new):
            return True
        return _one_event(old, new) and not old.called_off and old not in self._taken

    def _call_off(self, entry: CallOff) -> None:
        actions = self._stored(entry.symbol)
        if any(old.effective.date() == entry.day for old in actions):
            self._actions[unpunctuated(entry.symbol)] = [
                replace(old, called_off=True) if old.effective.date() == entry.day else old for old in actions
            ]
        elif self.is_leg(entry.symbol):
            self.notes.append(f"The calendar has nothing to call off for {entry.symbol} on {entry.day}.")


def _memo_id(stock: str) -> str:
    return f"actions-{stock}"


def _one_event(one: Action, other: Action) -> bool:
    return (one.effective, one.action) == (other.effective, other.action)


def _order(action: Action) -> tuple[object, ...]:
    """Equal for one action, however its symbol and ratio are written."""
    return action.effective, action.action, action.for_each or ZERO, action.amount or ZERO
