"""A row under people's column names to a native tick."""

import re
from collections.abc import Sequence
from datetime import UTC
from typing import Any

from adjprice.feeds import other_columns
from adjprice.feeds.conditions import WITHDRAWN, is_withdrawn
from adjprice.feeds.field_checks import BLANKS, MAX_TEXT, shown
from adjprice.feeds.headings import words_of
from adjprice.feeds.native import known_id
from adjprice.feeds.other_columns import EXTENDED_HOURS, IS_CANCELLED, KINDS, ODD_LOT, meaning_of
from adjprice.readers.tables.dates import SHORTENED
from adjprice.readers.tables.headings import SIGNS, currency_in
from adjprice.readers.tables.numbered_rows import UnclearFile
from adjprice.readers.ticks.columns import Columns
from adjprice.readers.ticks.conditions import FileConditions
from adjprice.readers.ticks.dialects import DIALECTS, Row
from adjprice.readers.ticks.headings import AMOUNTS
from adjprice.readers.ticks.layout import BEST_ASK, BEST_BID, BEST_SIDES
from adjprice.readers.ticks.options import Spelling
from adjprice.readers.ticks.unread_columns import UnclearColumn, UnreadColumns

Outcome = Row | str | bytes
"""A row's native fields, or the word to count it under, or a vendor's frame."""

# How pandas writes whole numbers in a column that has gaps.
_WHOLE = re.compile(r"[0-9]+\.0")
NO_VALUE = frozenset(["", "null", "NULL", "None", "nan", "NaN", "NA", "N/A", "n/a", "#N/A", "\\N"])
# Fields that a native tick lacks.
_USED_UP = frozenset(["suffix", "source", "facility", "zone", "date", "correction"])
_ONLY_COUNTED = frozenset([WITHDRAWN, other_columns.OTHER, other_columns.OTHER_QUOTE])
_BUSTS = ("cancel", "correction")
_CONDITIONS = (ODD_LOT, EXTENDED_HOURS)
_AROUND_A_PRICE = BLANKS + "".join(SIGNS)
# Other ways to write these in a column of currencies. The numbers are ISO 4217's.
_CURRENCY_NAMES = {"840": "USD", "978": "EUR", "826": "GBP", "US Dollar": "USD", "Euro": "EUR"}


class FileRows:
    """What one file's rows have shown so far."""

    def __init__(self, spelling: Spelling, name: str = "") -> None:
        self.spelling = spelling
        self.options = spelling.options
        self.name = name
        self.conditions = FileConditions()
        self.unread = UnreadColumns()


class RowReader:
    """Reads the rows under one header. A row gives a tick's fields, or else the word to count it under.

    A bad row is a ValueError, and a value that puts the whole file in doubt an UnclearFile.
    """

    def __init__(self, columns: Columns, file: FileRows) -> None:
        self.columns = columns
        self._file = file
        self._options = columns.options
        self._places = columns.places
        self.spelling = file.spelling if columns.options == file.options else Spelling(columns.options)
        headings = {field: columns.names[place] for field, place in columns.places.items()}
        self._amounts = [field for field in AMOUNTS if field in headings]
        self._currency = next(filter(None, (currency_in(headings[each]) for each in self._amounts)), None)
        self._zone = UTC if words_of(headings.get("time", "")) & {"utc", "gmt", "g"} else None
        self._translate = DIALECTS.get(columns.layout.dialect or "")
        self._used_up = _USED_UP.intersection(headings)
        self._kinds = KINDS | columns.kinds
        self.unread = file.unread.watch(columns)
        self._sides: dict[str, Row] = {}

    def learn(self, cells: Sequence[str]) -> None:
        """Notes what a row shows of the file's decimal mark, order of dates and conditions."""
        for field, place in self._places.items():
            if field in AMOUNTS:
                self.spelling.numbers.learn(cells[place].strip(_AROUND_A_PRICE))
                self._file.unread.learn_price(cells[place])
            elif field in ("time", "date"):
                self.spelling.dates.learn(cells[place])
            elif field == "conditions" and not self._translate:
                self._file.conditions.learn(cells[place])

    def from_text(self, cells: Sequence[str]) -> Row | str:
        """For CSV, where every value is text, as people spell it."""
        row = {
            field: cell
            for field, place in self._places.items()
            # NA and NAN are tickers.
            if (cell := cells[place]) not in NO_VALUE or (cell and field == "symbol")
        }
        if "id" in row and not row["id"].isalnum():
            row["id"] = _trade_id(row["id"])
        # A date column may hold the time too, where there is no other.
        timed_by = "time" if "time" in self._places else "date"
        if timed_by in self._places and timed_by not in row:
            raise ValueError("time is missing")
        return self._finish(row, cells, is_text=True)

    def from_values(self, values: Sequence[Any]) -> Row | str:
        """For JSON and Parquet, where a number is spelt in one way only."""
        row = {field: values[place] for field, place in self._places.items() if values[place] is not None}
        return self._finish(row, values, is_text=False)

    def _finish(self, row: Row, cells: Sequence[Any], *, is_text: bool) -> Row | str:
        if self._options.symbol and not row.get("symbol"):
            row["symbol"] = self._options.symbol
        if "suffix" in row:
            other_columns.join_suffix(row)
        try:
            meaning = self._meaning(row, cells)
        except UnclearFile:
            if self._options.holds(row.get("symbol")):
                raise
            return "unheld"
        if meaning in _ONLY_COUNTED:
            return meaning
        if "time" in row or "date" in row:
            row["time"] = self._time(row)
        for field in self._amounts:
            if field in row:
                amount = self._written_price(row[field], row) if is_text else row[field]
                row[field] = self.spelling.scaled(amount)
        if meaning:
            self._set_kind(row, meaning)
        if currency := row.get("currency") or self._currency:
            row["currency"] = _CURRENCY_NAMES.get(str(currency), currency)
        for field in self._used_up:
            row.pop(field, None)
        return row

    def _time(self, row: Row) -> object:
        time, day = (row["time"], row.get("date", "")) if "time" in row else (row["date"], "")
        if type(time) is not str:
            return time
        if "zone" in row:
            return self.spelling.dates.time_in(str(row["zone"]), time.strip(BLANKS), str(day), self._zone)
        return self.spelling.dates.time(time.strip(BLANKS), str(day), self._zone)

    def _written_price(self, text: str, row: Row) -> str:
        if sign := SIGNS.get(text[0]) or SIGNS.get(text[-1]):
            if sign != "USD":  # Many currencies are written with a dollar sign.
                row.setdefault("currency", sign)
            text = text.strip(_AROUND_A_PRICE)
        self.spelling.numbers.learn(text)
        return self.spelling.price(text)

    def _meaning(self, row: Row, cells: Sequence[Any]) -> str:
        """What the row is, if not a plain trade. Its conditions are put in the form of a native tick's."""
        self._file.unread.learn_price(row.get("price"))
        telling = {
            column: str(cell)[:MAX_TEXT]
            for place, column in self.unread.items()
            if column.may_tell(cell := cells[place]) and _has_value(cell)
        }
        said = [self._take_kind(row), *(column.meaning(value) for column, value in telling.items())]
        meaning = self._kind(row, said)
        if meaning in _ONLY_COUNTED:
            return meaning
        for column, value in telling.items():
            column.check(value, str(row.get("symbol")), prices_are_whole=self._file.unread.prices_are_whole)
        if self._translate:
            self._translate(row)
        # What is not even a code, such as true, is left for the decoder to refuse with its row.
        codes = row.get("conditions")
        if codes and type(codes) in (str, int, list) and meaning in ("", "correction") and "kind" not in row:
            row["conditions"] = self._file.conditions.read(codes, self.columns)
        for condition in _CONDITIONS:
            if condition in said:
                other_columns.add_condition(row, condition)
        return meaning

    def _take_kind(self, row: Row) -> str | None:
        """One that is unknown stays in the row: the decoder knows `close`, and refuses any other."""
        meaning = meaning_of(row["kind"], self._kinds) if _has_value(row.get("kind")) else ""
        if meaning is not None:
            row.pop("kind", None)
        return meaning

    def _kind(self, row: Row, said: Sequence[str | None]) -> str:
        """Where columns differ, any outranks one that says "trade", and a bust outranks all."""
        meaning = ""
        for found in said:
            is_outranked = meaning in _BUSTS or (meaning and found == "trade")
            if found and found not in _CONDITIONS and not is_outranked:
                meaning = found
        if "correction" in row and meaning not in _BUSTS and self._is_withdrawn(row["correction"]):
            return WITHDRAWN
        if meaning == other_columns.CANCELLED:
            return "cancel" if known_id(row.get("id")) else WITHDRAWN
        has_side = "bid" in row or "ask" in row
        if meaning in ("quote", BEST_SIDES) and not has_side:
            return other_columns.OTHER_QUOTE if "price" in row or meaning == BEST_SIDES else meaning
        has_quotes = "bid" in self._places or "ask" in self._places
        if not meaning and has_quotes and "price" not in row and "kind" not in row:
            return "quote" if has_side or "price" not in self._places else ""
        if meaning not in ("", "trade"):
            return meaning
        row.pop("bid", None)
        row.pop("ask", None)
        return ""

    def _is_withdrawn(self, code: object) -> bool:
        if str(code).removesuffix(".0").isdigit():
            return is_withdrawn(code)
        if meaning_of(code, IS_CANCELLED) or meaning_of(code, KINDS) in (*_BUSTS, other_columns.CANCELLED):
            heading = self.columns.names[self._places["correction"]]
            raise UnclearColumn(heading, code, "mark trades that were corrected or cancelled")
        return False

    def _set_kind(self, row: Row, meaning: str) -> None:
        if meaning in (BEST_BID, BEST_ASK):
            row[meaning.removeprefix("best_")] = row.pop("price", None)
        elif meaning != BEST_SIDES:
            row["kind"] = meaning
            return
        sides = self._sides.setdefault(str(row.get("symbol"))[:MAX_TEXT], {})
        sides.update({side: row[side] for side in ("bid", "ask") if side in row})
        row.update(sides, kind="quote")


def _has_value(cell: object) -> bool:
    return cell is not None and not (type(cell) is str and cell in NO_VALUE)


def _trade_id(text: str) -> str:
    if SHORTENED.fullmatch(text):
        raise ValueError(f"id {shown(text)} has lost digits in a spreadsheet; save the column as text")
    return text.removesuffix(".0") if _WHOLE.fullmatch(text) else text
