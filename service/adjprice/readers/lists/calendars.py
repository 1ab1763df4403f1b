"""Calendars of corporate actions: Alpaca's and Massive's replies, and a plain table."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import NamedTuple, get_args

from adjprice.book.memo import Action, ActionKind
from adjprice.book.ratio import Exchange
from adjprice.readers.lists.brokers import Table, tables_at, text_at
from adjprice.readers.lists.plain_table import PlainTable, find_table
from adjprice.readers.lists.snapshot import amount
from adjprice.readers.tables.dates import Dates
from adjprice.readers.tables.numbers import Numbers
from adjprice.symbols import standard
from adjprice.times import at_market

COLUMNS = ("symbol", "ex_date", "action", "ratio", "amount")
_WORDS = {kind.replace("_", ""): kind for kind in (*get_args(ActionKind), "none")}
_RATIO = re.compile(r"([0-9][0-9.,]*) ?(?:[:/]|-?for-?) ?([0-9][0-9.,]*)", re.IGNORECASE)


class CallOff(NamedTuple):
    symbol: str
    day: date


class BadEntry(NamedTuple):
    # Empty where not even that can be read.
    symbol: str
    cause: str


@dataclass
class CalendarFile:
    kind: str
    # An operator's table may bring back what was called off; a vendor's reply may not.
    from_vendor: bool
    entries: list[Action | CallOff] = field(default_factory=list)
    bad: list[BadEntry] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @contextmanager
    def reading(self, symbol: object, place: str) -> Iterator[None]:
        """A ValueError within refuses that entry, and no other."""
        try:
            yield
        except ValueError as error:
            self.bad.append(
                BadEntry(symbol if isinstance(symbol, str) and symbol.isascii() else "", f"{place}: {error}")
            )

    def add(
        self,
        symbol: str,
        day: date,
        kind: ActionKind,
        ratio: Exchange | None = None,
        cash: Decimal | None = None,
    ) -> None:
        if not 1970 <= day.year <= 2200:
            raise ValueError(f"the date is {day}; expected one from 1970 to 2200")
        if not (kind == "split" and ratio and ratio.new == ratio.held):
            self.entries.append(Action(_symbol(symbol), at_market(day), kind, ratio, cash))


class _Keys(NamedTuple):
    """Where a vendor has each fact of one kind of action."""

    kind: ActionKind
    symbol: str
    day: str
    new: str = ""
    held: str = ""
    cash: str = ""


_ALPACA_SPLIT = _Keys("split", "symbol", "ex_date", "new_rate", "old_rate")
_ALPACA_MERGER = _Keys("merger", "acquiree_symbol", "effective_date")
_ALPACA = {
    "reverse_splits": _ALPACA_SPLIT,
    "forward_splits": _ALPACA_SPLIT,
    "stock_dividends": _Keys("split", "symbol", "ex_date", "rate"),
    "cash_dividends": _Keys("special_dividend", "symbol", "ex_date", cash="rate"),
    "spin_offs": _Keys("spin_off", "source_symbol", "ex_date", "new_rate", "source_rate"),
    "rights_distributions": _Keys("spin_off", "source_symbol", "ex_date"),
    "cash_mergers": _ALPACA_MERGER,
    "stock_mergers": _ALPACA_MERGER,
    "stock_and_cash_mergers": _ALPACA_MERGER,
    # These too leave the holder with something else in place of the stock.
    "unit_splits": _Keys("merger", "old_symbol", "effective_date"),
    "redemptions": _Keys("merger", "symbol", "process_date"),
    "worthless_removals": _Keys("merger", "symbol", "process_date"),
}
_MASSIVE_SPLIT = _Keys("split", "ticker", "execution_date", "split_to", "split_from")
_MASSIVE_DIVIDEND = _Keys("special_dividend", "ticker", "ex_dividend_date", cash="cash_amount")


def is_calendar(page: Table) -> bool:
    first = next(iter(tables_at(page, "results")), {})
    return "corporate_actions" in page or _MASSIVE_SPLIT.day in first or _MASSIVE_DIVIDEND.day in first


def read_calendar_reply(pages: Iterable[Table], origin: str) -> CalendarFile:
    """Raises ValueError where the file as a whole cannot be trusted."""
    found = CalendarFile("", from_vendor=True)
    for page_number, page in enumerate(pages, 1):
        if "corporate_actions" not in page and "results" not in page:
            raise ValueError(f"page {page_number} is not a calendar: {str(page)[:200]}")
        found.kind = "Massive's calendar" if "results" in page else "Alpaca's calendar"
        for number, (keys, entry) in enumerate(_entries(page, found.notes), 1):
            with found.reading(entry.get(keys.symbol), f"{origin}, page {page_number}, action {number}"):
                if _is_adjusted_for(keys, entry):
                    _add_entry(found, keys, entry)
    if page.get("next_page_token") or page.get("next_url"):
        found.notes.append("more pages follow it")
    return found


def _entries(page: Table, notes: list[str]) -> Iterator[tuple[_Keys, Table]]:
    for entry in tables_at(page, "results"):
        yield _MASSIVE_DIVIDEND if _MASSIVE_DIVIDEND.day in entry else _MASSIVE_SPLIT, entry
    for groups in tables_at(page, "corporate_actions"):
        for name in groups:
            if name in _ALPACA:
                yield from ((_ALPACA[name], entry) for entry in tables_at(groups, name))
            elif name != "name_changes" and groups[name]:
                notes.append(f"its {name[:40]} are not read")


def _is_adjusted_for(keys: _Keys, entry: Table) -> bool:
    if keys is _MASSIVE_DIVIDEND:
        return text_at(entry, "dividend_type").upper() == "SC"
    if keys.kind == "special_dividend":
        if not isinstance(entry.get("special"), bool):
            raise ValueError("special is neither true nor false")
        return bool(entry["special"])
    # A new holding company may take over the ticker, share for share.
    keeps_ticker = keys is _ALPACA_MERGER and entry.get("acquirer_symbol") == entry.get(keys.symbol)
    return (
        not keeps_ticker or "cash_rate" in entry or entry.get("acquirer_rate") != entry.get("acquiree_rate")
    )


def _add_entry(found: CalendarFile, keys: _Keys, entry: Table) -> None:
    new, held, cash = (
        amount(key, entry.get(key)) if key else None for key in (keys.new, keys.held, keys.cash)
    )
    ratio = None
    if new is not None:
        # A stock dividend's rate is on top of the share itself.
        ratio = Exchange(new + 1, Decimal(1)) if held is None else Exchange(new, held)
    in_dollars = str(entry.get("currency") or "USD").upper() == "USD"
    day = _day(text_at(entry, keys.day), Dates())
    found.add(text_at(entry, keys.symbol), day, keys.kind, ratio, cash if in_dollars else None)


def find_calendar(text: str) -> PlainTable | None:
    return find_table(text, COLUMNS, lambda cells: len(cells) > 2 and _squeezed(cells[2]) in _WORDS)


def read_calendar_table(table: PlainTable, origin: str) -> CalendarFile:
    found = CalendarFile("a calendar", from_vendor=False, notes=table.notes)
    dates, numbers = Dates(), Numbers(point_is_usual=table.delimiter != ";")
    for row in table.rows:
        dates.learn(row.cells.get("ex_date", ""))
        numbers.learn(row.cells.get("amount", "").strip("$ "))
    for row in table.rows:
        with found.reading(row.cells.get("symbol"), f"{origin}, line {row.line}"):
            row.check()
            _add_row(found, {name: row.cells.get(name, "") for name in COLUMNS}, dates, numbers)
    return found


def _add_row(found: CalendarFile, cells: dict[str, str], dates: Dates, numbers: Numbers) -> None:
    kind, day = _WORDS.get(_squeezed(cells["action"])), _day(cells["ex_date"], dates)
    if not kind:
        raise ValueError(f"the action is {cells['action'][:40]!r}; expected {', '.join(_WORDS.values())}")
    if kind == "none":
        found.entries.append(CallOff(_symbol(cells["symbol"]), day))
    elif kind == "merger":
        found.add(cells["symbol"], day, kind)
    elif cells["ratio" if kind == "special_dividend" else "amount"]:
        raise ValueError(
            "a special_dividend has an amount, and a split or a spin_off a ratio; check the columns"
        )
    else:
        cash = _number(cells["amount"], numbers) if cells["amount"] else None
        found.add(cells["symbol"], day, kind, _ratio(cells["ratio"], numbers), cash)


def _squeezed(word: str) -> str:
    return re.sub(r"[\s_-]", "", word).lower()


def _symbol(text: str) -> str:
    """Small letters are kept only where they mean something, as in OAKpB."""
    symbol = standard(text if text[:1].isupper() and standard(text) != text else text.upper())
    if not symbol[-1:].isalnum():
        raise ValueError(f"{text[:40]!r} is not a symbol; expected the form DM or BRK.B")
    return symbol


def _day(text: str, dates: Dates) -> date:
    try:
        return dates.day_and_rest(text[:100])[0]
    except ValueError:
        raise ValueError(
            f"the date {text[:40]!r} is not one, or could be two; write it as 2024-06-10"
        ) from None


def _ratio(text: str, numbers: Numbers) -> Exchange | None:
    if match := _RATIO.fullmatch(text):
        return Exchange(_number(match[1], numbers), _number(match[2], numbers))
    if text:
        raise ValueError(
            f"the ratio is {text[:40]!r}; expected new to old, as 1:10, in a column saved as text"
        )
    return None


def _number(text: str, numbers: Numbers) -> Decimal:
    try:
        digits = numbers.as_price(text.strip("$ "))
    except ValueError:
        raise ValueError(f"{text[:40]} may be in thousands or not; write it as 1250, or as 1.2500") from None
    return amount("a number", digits)
