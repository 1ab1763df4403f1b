"""A tick file's columns that hold no field of a tick.

A plain sign in one is heeded. Plain evidence that a row is no trade of its share (alarms.toml) refuses
the file. All else is passed over, and the column is named in a note.
"""

import re
import shlex
import tomllib
from pathlib import Path
from typing import NamedTuple

from adjprice.feeds import other_columns
from adjprice.feeds.field_checks import MAX_TEXT, shown
from adjprice.feeds.headings import IGNORE, spaced
from adjprice.feeds.other_columns import HARMLESS, KINDS, SCALES, Meanings, heading_like, meaning_of
from adjprice.readers.tables.numbered_rows import UnclearFile

_VALUES_KEPT = 1000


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
    for about, entries in tomllib.loads(Path(__file__).with_name("alarms.toml").read_text("utf-8")).items()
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
    """One heading, throughout a file. `kinds` are the layout's words for kinds of row."""

    def __init__(self, heading: str, kinds: Meanings, *, has_symbol: bool, has_only_trades: bool) -> None:
        self.heading = heading
        words = spaced(heading)
        sign = other_columns.sign_of(heading)
        self._is_scale = sign in SCALES
        self._meanings = {**KINDS, **kinds} if sign is KINDS else sign or other_columns.CONDITION_WORDS
        self._alarms = [
            alarm
            for alarm in _ALARMS
            if not alarm.heading or heading_like(alarm.heading).search(words)
            if not (has_only_trades and alarm.unless_all_are_trades)
        ]
        is_symbol = _SYMBOL.search(words) and not _OTHER_THING.search(words)
        self._is_second_symbol = has_symbol and is_symbol
        self._is_identifier = not has_symbol and (is_symbol or _IDENTIFIER.search(words))
        # Otherwise only its words are looked at.
        self.has_telling_heading = any(
            [sign, is_symbol, self._is_identifier, *(each.heading for each in self._alarms)]
        )
        # It is a sign, and all its values have been understood.
        self.is_read = bool(sign)
        self._met: dict[str, str | UnclearColumn] = {}

    def meaning(self, value: str, symbol: str, *, prices_are_whole: bool) -> str | UnclearColumn:
        if (found := self._met.get(value)) is None:
            found = self._judge(value[:MAX_TEXT], prices_are_whole)
            if len(self._met) < _VALUES_KEPT and len(value) <= MAX_TEXT:
                self._met[value] = found
        if self._is_second_symbol and value.startswith(symbol) and _MORE_EXACT.fullmatch(value, len(symbol)):
            about = f"name the security more exactly than {shown(symbol)}"
            return UnclearColumn(self.heading, value, about, "symbol")
        return found

    def _judge(self, value: str, prices_are_whole: bool) -> str | UnclearColumn:
        if self._is_identifier and self._met:
            return UnclearColumn(self.heading, value, "name another share than the rows above", "symbol")
        meaning = meaning_of(value, self._meanings)
        if meaning not in (None, HARMLESS, "trade"):
            return meaning
        self.is_read = self.is_read and meaning is not None
        if self._is_scale and meaning is None and prices_are_whole:
            return UnclearColumn(self.heading, value, "scale the price (see --price-scale)")
        for alarm in self._alarms:
            if alarming := self._alarming(alarm, value):
                return UnclearColumn(self.heading, alarming, alarm.about, alarm.field)
        return meaning or HARMLESS

    def _alarming(self, alarm: _Alarm, value: str) -> str | None:
        if not _is(f"{alarm.value}|{alarm.beside}", value):
            return None
        if not alarm.beside:
            return value
        # A value that had a meaning of its own has been dealt with.
        others = [each for each, found in self._met.items() if found in (HARMLESS, "trade")]
        if not any(_is(alarm.beside, each) for each in (value, *others)):
            return None
        return next((each for each in (value, *others) if _is(alarm.value, each)), None)


def _is(pattern: str, value: str) -> bool:
    return bool(re.fullmatch(pattern, value, re.IGNORECASE))
