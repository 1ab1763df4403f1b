"""Calendars of corporate actions: Alpaca's and Massive's replies, and a plain table."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import NamedTuple, get_args

from adjprice.book.memo import Action, ActionKind
from adjprice.book.money import ONE
from adjprice.book.ratio import Exchange
from adjprice.readers.lists.brokers import Table, is_last, tables_at, text_at
from adjprice.readers.lists.plain_table import find_table
from adjprice.readers.lists.snapshot import VOCABULARY, amount, complete
from adjprice.readers.tables.dates import Dates
from adjprice.readers.tables.numbers import Numbers
from adjprice.symbols import standard
from adjprice.times import at_market

COLUMNS = ("symbol", "ex_date", "action", "ratio", "amount")
_ALPACA = VOCABULARY["alpaca"]
_MASSIVE = VOCABULARY["massive"]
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
            stock = symbol if isinstance(symbol, str) and symbol.isascii() else ""
            self.bad.append(BadEntry(stock, f"{place}: {error}"))

    def add(self, entry: Action | CallOff) -> None:
        if isinstance(entry, CallOff) or entry.action != "split" or entry.for_each != 1:
            self.entries.append(entry)


def is_calendar(pages: Iterable[Table]) -> bool:
    # An empty page of Massive's could be of either kind.
    page = next((page for page in pages if page.get("results") != []), {})
    first = next(iter(tables_at(page, "results")), {})
    return "corporate_actions" in page or any(keys["day"] in first for keys in _MASSIVE.values())


def read_calendar_reply(pages: Iterable[Table], origin: str) -> CalendarFile:
    """Raises ValueError where the file as a whole cannot be trusted."""
    found = CalendarFile("", from_vendor=True)
    for page_number, page in enumerate(pages, 1):
        if "corporate_actions" not in page and "results" not in page:
            raise ValueError(f"page {page_number} is not a calendar: {str(page)[:200]}")
        found.kind = "Massive's calendar" if "results" in page else "Alpaca's calendar"
        for number, (keys, entry) in enumerate(_entries(page, found.notes), 1):
            with found.reading(entry.get(keys["symbol"]), f"{origin}, page {page_number}, action {number}"):
                if _is_adjusted_for(keys, entry):
                    found.add(_action(keys, entry))
    if not is_last(page):
        found.notes.append("more pages follow it")
    return found


def _entries(page: Table, notes: list[str]) -> Iterator[tuple[Table, Table]]:
    for entry in tables_at(page, "results"):
        yield _MASSIVE["dividends" if _MASSIVE["dividends"]["day"] in entry else "splits"], entry
    for groups in tables_at(page, "corporate_actions"):
        for name in groups:
            if name in _ALPACA:
                yield from ((_ALPACA[name], entry) for entry in tables_at(groups, name))
            elif name != "name_changes" and groups[name]:
                notes.append(f"its {name[:40]} are not read")


def _is_adjusted_for(keys: Table, entry: Table) -> bool:
    if keys is _MASSIVE["dividends"]:
        return text_at(entry, "dividend_type").upper() == "SC"
    if keys["kind"] == "special_dividend":
        if not isinstance(entry.get("special"), bool):
            raise ValueError("special is neither true nor false")
        return bool(entry["special"])
    if keys["kind"] != "merger":
        return True
    # A new holding company may take over the ticker, share for share.
    keeps_ticker = entry.get("acquirer_symbol", "") == entry.get(keys["symbol"])
    one_for_one = "cash_rate" not in entry and entry.get("acquirer_rate") == entry.get("acquiree_rate")
    return not (keeps_ticker and one_for_one)


def _action(keys: Table, entry: Table) -> Action:
    def number(fact: str) -> Decimal:
        return amount(keys[fact], entry.get(keys[fact]))

    ratio = None
    if "held" in keys:
        ratio = Exchange(number("new"), number("held"))
    elif "new" in keys:
        ratio = Exchange(number("new") + 1, ONE)
    in_dollars = str(entry.get("currency") or "USD").upper() == "USD"
    cash = number("cash") if "cash" in keys and in_dollars else None
    ex_date = _ex_date(text_at(entry, keys["day"]), Dates())
    symbol = _symbol(text_at(entry, keys["symbol"]))
    return Action(symbol, ex_date, keys["kind"], ratio, cash)


def read_calendar_table(text: str, origin: str) -> CalendarFile | None:
    """None for any other text."""
    table = find_table(text, COLUMNS, _is_row)
    if not table:
        return None
    found = CalendarFile("a calendar", from_vendor=False, notes=table.notes)
    dates = Dates()
    numbers = Numbers(point_is_usual=table.delimiter != ";")
    for row in table.rows:
        dates.learn(row.cells["ex_date"])
        numbers.learn(row.cells["amount"].strip("$ "))
    for row in table.rows:
        with found.reading(row.cells["symbol"], f"{origin}, line {row.line}"):
            row.check()
            found.add(_entry(row.cells, dates, numbers))
    return found


def _is_row(cells: list[str]) -> bool:
    return len(cells) > 2 and _squeezed(cells[2]) in _WORDS


def _entry(cells: dict[str, str], dates: Dates, numbers: Numbers) -> Action | CallOff:
    ex_date = _ex_date(cells["ex_date"], dates)
    kind = _WORDS.get(_squeezed(cells["action"]))
    if not kind:
        raise ValueError(f"the action is {cells['action'][:40]!r}; expected {', '.join(_WORDS.values())}")
    symbol = _symbol(cells["symbol"])
    if kind == "none":
        return CallOff(symbol, ex_date.date())
    if kind == "merger":
        return Action(symbol, ex_date, kind)
    if cells["ratio" if kind == "special_dividend" else "amount"]:
        raise ValueError(
            "a special_dividend has an amount, and a split or a spin_off a ratio; check the columns"
        )
    cash = _number(cells["amount"], numbers) if cells["amount"] else None
    return Action(symbol, ex_date, kind, _ratio(cells["ratio"], numbers), cash)


def _squeezed(word: str) -> str:
    return re.sub(r"[\s_-]", "", word).lower()


def _symbol(text: str) -> str:
    """Small letters are kept only where they mean something, as in OAKpB."""
    has_suffix = text[:1].isupper() and standard(text) != text
    return complete(standard(text if has_suffix else text.upper()))


def _ex_date(text: str, dates: Dates) -> datetime:
    try:
        day = dates.day_and_rest(text[:100])[0]
    except ValueError:
        raise ValueError(
            f"the date {text[:40]!r} is not one, or could be two; write it as 2024-06-10"
        ) from None
    if not 1970 <= day.year <= 2200:
        raise ValueError(f"the date is {day}; expected one from 1970 to 2200")
    return at_market(day)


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
