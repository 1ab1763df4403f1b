"""A tick file's columns that hold no field of a tick.

A plain sign in one is heeded. Plain evidence that a row is no trade of its share (alarms.toml) refuses
the file. All else is passed over, and the column is named in a note.
"""

import re
import shlex
from functools import lru_cache
from typing import NamedTuple

from adjprice.data_files import data_file
from adjprice.feeds import other_columns
from adjprice.feeds.field_checks import shown
from adjprice.feeds.headings import IGNORE, spaced
from adjprice.feeds.other_columns import HARMLESS, KINDS, SCALES, heading_like, meaning_of
from adjprice.readers.tables.numbered_rows import UnclearFile
from adjprice.readers.ticks.columns import Columns

_VALUES_KEPT = 1000
_MAX_COLUMNS = 10_000


class UnclearColumn(UnclearFile):
    def __init__(self, heading: str, value: object, about: str, field: str = "") -> None:
        mapping = (
            f", or --column {shlex.quote(f'{heading}={field}')} if it holds the {field}" if field else ""
        )
        super().__init__(
            f"column {shown(heading)} has {shown(value)}, and may {about}; "
            f"give --column {shlex.quote(f'{heading}={IGNORE}')} if it does not{mapping}"
        )


class _Alarm(NamedTuple):
    """An entry of alarms.toml."""

    about: str
    value: str
    heading: str = ""
    beside: str = ""
    field: str = ""
    unless_all_are_trades: bool = False


_ALARMS = [
    _Alarm(about, **entry)
    for about, entries in data_file(__file__, "alarms.toml").items()
    for entry in entries
]
_SYMBOL = heading_like("(?:local )?symbol|ticker|sym|instrument|security|contract|osi")
_IDENTIFIER = heading_like("isin|cusip|sedol|figi|permno|secid|conid|ric|stock|^name$|^code$")
_OTHER_THING = heading_like("underlying|root|type|class|status|size")
# After a share's symbol: a warrant, a unit or a class (.WS, U, " B"), or an option's date and strike.
_MORE_EXACT = re.compile(
    r"(?:[ ./-]?(?:WS|WT|RT|PR[A-Z]?|p[A-Z]?|[WUR+])|[ ./-][ABC])(?:[ ./].*)?|\d? *\d{6}[CP].*"
)


class UnreadColumn:
    """One heading, throughout a file."""

    def __init__(self, heading: str, columns: Columns) -> None:
        self._heading = heading
        words = spaced(heading)
        sign = other_columns.sign_of(heading)
        self._meanings = KINDS | columns.kinds if sign is KINDS else sign or other_columns.CONDITION_WORDS
        self._alarms = [
            alarm
            for alarm in _ALARMS
            if not alarm.heading or heading_like(alarm.heading).search(words)
            if not (alarm.unless_all_are_trades and columns.tell_trades)
        ]
        is_symbol = _SYMBOL.search(words) and not _OTHER_THING.search(words)
        self._is_second_symbol = "symbol" in columns.places and is_symbol
        self._is_identifier = "symbol" not in columns.places and (is_symbol or _IDENTIFIER.search(words))
        self.has_telling_heading = any(
            [sign, is_symbol, self._is_identifier, *(each.heading for each in self._alarms)]
        )
        # It is a sign, and all its values have been understood.
        self.is_read = bool(sign)
        self._passed: set[str] = set()
        self.meaning = lru_cache(_VALUES_KEPT)(self._meaning)

    def may_tell(self, cell: object) -> bool:
        """Under a heading that tells nothing, only words are looked at."""
        return self.has_telling_heading or (type(cell) is str and not cell[:1].isdigit())

    def _meaning(self, value: str) -> str | None:
        """None for a value that is not understood."""
        meaning = meaning_of(value, self._meanings)
        self.is_read = self.is_read and meaning is not None
        return meaning

    def check(self, value: str, symbol: str, *, prices_are_whole: bool) -> None:
        """Raises UnclearColumn on plain evidence that the row is no trade of that share."""
        if self._is_second_symbol and value.startswith(symbol) and _MORE_EXACT.fullmatch(value, len(symbol)):
            about = f"name the security more exactly than {shown(symbol)}"
            raise UnclearColumn(self._heading, value, about, "symbol")
        meaning = self.meaning(value)
        # A value that has a meaning of its own has been dealt with.
        if value in self._passed or meaning not in (None, HARMLESS, "trade"):
            return
        if self._is_identifier and self._passed:
            raise UnclearColumn(self._heading, value, "name another share than the rows above", "symbol")
        if self._meanings in SCALES and meaning is None and prices_are_whole:
            raise UnclearColumn(self._heading, value, "scale the price (see --price-scale)")
        for alarm in self._alarms:
            if alarming := self._alarming(alarm, value):
                raise UnclearColumn(self._heading, alarming, alarm.about, alarm.field)
        if len(self._passed) < _VALUES_KEPT:
            self._passed.add(value)

    def _alarming(self, alarm: _Alarm, value: str) -> str | None:
        if not _is(f"{alarm.value}|{alarm.beside}", value):
            return None
        values = (value, *self._passed)
        if alarm.beside and not any(_is(alarm.beside, each) for each in values):
            return None
        return min((each for each in values if _is(alarm.value, each)), default=None)


class UnreadColumns:
    """All those of a file. Each object of a JSON file has a header of its own: its keys."""

    def __init__(self) -> None:
        self.prices_are_whole = True
        self._columns: dict[str, UnreadColumn] = {}
        self._dropped: list[str] = []
        self._noted = {""}

    def watch(self, columns: Columns) -> dict[int, UnreadColumn]:
        """Those under one header, by their places."""
        self._dropped = columns.dropped or self._dropped
        for heading in columns.others.values():
            if heading not in self._columns:
                self._columns[heading] = UnreadColumn(heading, columns)
            if len(self._columns) > _MAX_COLUMNS:
                raise UnclearFile(f"the file has over {_MAX_COLUMNS:,} columns")
        return {place: self._columns[heading] for place, heading in columns.others.items()}

    def learn_price(self, price: object) -> None:
        if type(price) is str and ("." in price or "," in price):
            self.prices_are_whole = False

    def take_unnoted(self) -> list[str]:
        """The headings of those that are not read, each once."""
        unread = [heading for heading, column in self._columns.items() if not column.is_read]
        news = [each for each in (*unread, *self._dropped) if each not in self._noted]
        self._noted.update(news)
        return news


def _is(pattern: str, value: str) -> bool:
    return bool(re.fullmatch(pattern, value, re.IGNORECASE))
