"""A row under people's column names to a native tick."""

import re
from collections.abc import Callable, Mapping, Sequence
from datetime import UTC
from typing import Any

from adjprice.feeds import other_columns
from adjprice.feeds.conditions import WITHDRAWN, is_withdrawn
from adjprice.feeds.field_checks import BLANKS, MAX_TEXT, shown
from adjprice.feeds.headings import words_of
from adjprice.feeds.native import known_id
from adjprice.feeds.other_columns import EXTENDED_HOURS, IS_CANCELLED, KINDS, ODD_LOT, meaning_of, sign_of
from adjprice.readers.tables.dates import SHORTENED
from adjprice.readers.tables.headings import SIGNS, currency_in
from adjprice.readers.tables.numbered_rows import UnclearFile
from adjprice.readers.tables.numbers import TWO_WAYS
from adjprice.readers.ticks.columns import Columns
from adjprice.readers.ticks.conditions import FileConditions
from adjprice.readers.ticks.dialects import DIALECTS, Row
from adjprice.readers.ticks.headings import AMOUNTS
from adjprice.readers.ticks.layout import BEST_ASK, BEST_BID, BEST_SIDES
from adjprice.readers.ticks.options import Spelling
from adjprice.readers.ticks.unread_columns import UnclearColumn, UnreadColumn

# How pandas writes whole numbers in a column that has gaps.
_WHOLE = re.compile(r"[0-9]+\.0")
NO_VALUE = frozenset(["", "null", "NULL", "None", "nan", "NaN", "NA", "N/A", "n/a", "#N/A", "\\N"])
# Fields that a native tick lacks.
_USED_UP = ("suffix", "source", "facility", "zone", "date", "correction")
_ONLY_COUNTED = frozenset([WITHDRAWN, other_columns.OTHER, other_columns.OTHER_QUOTE])
_BUSTS = ("cancel", "correction")
_VALUES_KEPT = 20_000
_HEADERS_KEPT = 64
_COLUMNS_KEPT = 10_000
# Other ways to write these in a column of currencies. The numbers are ISO 4217's.
_CURRENCY_NAMES = {"840": "USD", "978": "EUR", "826": "GBP", "US Dollar": "USD", "Euro": "EUR"}


class FileRows:
    """What one file's rows have shown so far."""

    def __init__(self, spelling: Spelling) -> None:
        self.spelling = spelling
        self._unread: dict[str, UnreadColumn] = {}
        self._dropped: list[str] = []
        self._noted = {""}
        self.conditions = FileConditions()
        self.prices_are_whole = True
        self._readers: dict[tuple[str, ...], RowReader] = {}

    def reader_for(self, keys: tuple[str, ...]) -> "RowReader":
        """Each object of a JSON file has a header of its own: its keys."""
        if keys not in self._readers:
            if len(self._readers) >= _HEADERS_KEPT:
                self._readers.clear()
            self._readers[keys] = RowReader(Columns(keys, self.spelling.options), self)
        return self._readers[keys]

    def watch(self, columns: Columns) -> dict[int, UnreadColumn]:
        """The columns that hold no field, by their places."""
        headings = {place: columns.names[place] for place in columns.others}
        self._dropped = columns.dropped or self._dropped
        has_only_trades = _holds_trades(columns.names, columns.places)
        for heading in filter(lambda each: each not in self._unread, headings.values()):
            if len(self._unread) >= _COLUMNS_KEPT:
                raise UnclearFile(f"the file has over {_COLUMNS_KEPT:,} columns")
            self._unread[heading] = UnreadColumn(
                heading, columns.kinds, has_symbol="symbol" in columns.places, has_only_trades=has_only_trades
            )
        return {place: self._unread[heading] for place, heading in headings.items()}

    def note_unread(self, name: str, note: Callable[[str], None]) -> None:
        """Names the columns that are not read, each once."""
        unread = [heading for heading, column in self._unread.items() if not column.is_read]
        if news := [each for each in (*unread, *self._dropped) if each not in self._noted]:
            self._noted.update(news)
            note(f"{name}: these columns are not read: {', '.join(map(shown, news))}")


class RowReader:
    """Reads the rows under one header. A row gives a tick's fields, or else the word to count it under.

    A bad row is a ValueError, and a value that puts the whole file in doubt an UnclearFile.
    """

    def __init__(self, columns: Columns, file: FileRows) -> None:
        names, places = columns.names, columns.places
        self.columns = columns
        self._file = file
        self._options = columns.options
        is_as_given = columns.options == file.spelling.options
        self.spelling = file.spelling if is_as_given else Spelling(columns.options)
        self._places = [(field, place) for field, place in places.items() if field != "kind"]
        self._symbol_at = places.get("symbol")
        self._kind_at = places.get("kind")
        self._amounts = [field for field in AMOUNTS if field in places]
        self._currency = next(
            filter(None, (currency_in(names[places[each]]) for each in self._amounts)), None
        )
        self._has_quotes = "bid" in places or "ask" in places
        self._timed = "time" in places or "date" in places
        self._used_up = [field for field in _USED_UP if field in places]
        says_utc = "time" in places and words_of(names[places["time"]]) & {"utc", "gmt", "g"}
        self._zone = UTC if says_utc else None
        self._translate = DIALECTS.get(columns.layout.dialect or "")
        self._kinds = {**KINDS, **columns.kinds}
        self.unread = file.watch(columns)
        self._prices: dict[str, str] = {}
        self._sides: dict[object, Row] = {}

    def learn(self, cells: Sequence[str]) -> None:
        """Notes what a row shows of the file's decimal mark, order of dates and conditions."""
        for field, place in self._places:
            if field in AMOUNTS:
                self.spelling.numbers.learn(cells[place].strip(BLANKS + "".join(SIGNS)))
                self._learn_if_whole(cells[place])
            elif field in ("time", "date"):
                self.spelling.dates.learn(cells[place])
            elif field == "conditions" and not self._translate:
                self._file.conditions.learn(cells[place])

    def _learn_if_whole(self, price: object) -> None:
        if self._file.prices_are_whole and type(price) is str and ("." in price or "," in price):
            self._file.prices_are_whole = False

    def from_text(self, cells: Sequence[str]) -> Row | str:
        """For CSV, where every value is text, as people spell it."""
        row = {}
        for field, place in self._places:
            if (cell := cells[place]) not in NO_VALUE:
                row[field] = cell
        # NA and NAN are tickers.
        if "symbol" not in row and self._symbol_at is not None and cells[self._symbol_at]:
            row["symbol"] = cells[self._symbol_at]
        if "id" in row and not row["id"].isalnum():
            row["id"] = _trade_id(row["id"])
        if self._timed and "time" not in row and self._lacks_time(row):
            raise ValueError("time is missing")
        return self._finish(row, cells, is_text=True)

    def from_values(self, values: Sequence[Any]) -> Row | str:
        """For JSON and Parquet, where a number is spelt in one way only."""
        row = {field: values[place] for field, place in self._places if values[place] is not None}
        return self._finish(row, values, is_text=False)

    def _lacks_time(self, row: Row) -> bool:
        """A date column may hold the time too, where there is no other."""
        return "date" not in row or any(field == "time" for field, _ in self._places)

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
        time, day = (row["time"], row.get("date", "")) if "time" in row else (row.get("date"), "")
        if type(time) is str and "zone" in row:
            row["time"] = self.spelling.dates.time_in(
                str(row["zone"]), time.strip(BLANKS), str(day), self._zone
            )
        elif type(time) is str:
            row["time"] = self.spelling.time(time if is_text else time.strip(BLANKS), str(day), self._zone)
        elif time is not None:
            row["time"] = time
        for field in self._amounts:
            if field in row:
                if is_text:
                    row[field] = self._prices.get(row[field]) or self._written_price(row[field], row)
                if self._options.price_scale:
                    row[field] = self.spelling.scaled(row[field])
        if meaning:
            self._set_kind(row, meaning)
        if self._currency and not row.get("currency"):
            row["currency"] = self._currency
        elif "currency" in row:
            row["currency"] = _CURRENCY_NAMES.get(str(row["currency"]), row["currency"])
        for field in self._used_up:
            row.pop(field, None)
        return row

    def _written_price(self, text: str, row: Row) -> str:
        if sign := SIGNS.get(text[0]) or SIGNS.get(text[-1]):
            if sign != "USD":  # Many currencies are written with a dollar sign.
                row.setdefault("currency", sign)
            text = text.strip(BLANKS + "".join(SIGNS))
        self.spelling.learn(text, ())
        price = self.spelling.price(text)
        if len(self._prices) < _VALUES_KEPT and not sign and not TWO_WAYS.fullmatch(text):
            self._prices[text] = price
        return price

    def _meaning(self, row: Row, cells: Sequence[Any]) -> str:
        """What the row is, if not a plain trade. Its conditions are put in the form of a native tick's."""
        said = self._said(row, cells)
        meaning = self._kind(row, [each for each in said if isinstance(each, str)])
        if meaning in _ONLY_COUNTED:
            return meaning
        for each in said:
            if isinstance(each, UnclearColumn):
                raise each.with_traceback(None)
        if self._translate:
            self._translate(row)
        # What is not even a code, such as true, is left for the decoder to refuse with its row.
        codes = row.get("conditions")
        if codes and type(codes) in (str, int, list) and meaning in ("", "correction") and "kind" not in row:
            row["conditions"] = self._file.conditions.read(codes, self.columns.condition_map)
        for condition in (ODD_LOT, EXTENDED_HOURS) if said else ():
            if condition in said:
                other_columns.add_condition(row, condition)
        return meaning

    def _said(self, row: Row, cells: Sequence[Any]) -> list[str | UnclearColumn]:
        """What the column of kinds says of the row, and each column that holds no field."""
        said: list[str | UnclearColumn | None] = []
        if self._kind_at is not None and _has_value(kind := cells[self._kind_at]):
            said.append(meaning_of(kind, self._kinds))
            if said[0] is None:
                # The decoder knows `close`, and refuses the row of a kind that nobody knows.
                row["kind"] = kind
        self._learn_if_whole(row.get("price"))
        for place, column in self.unread.items():
            cell = cells[place]
            is_word = type(cell) is str and not cell[:1].isdigit()
            if (is_word or column.has_telling_heading) and _has_value(cell):
                whole = self._file.prices_are_whole
                said.append(column.meaning(str(cell), str(row.get("symbol")), prices_are_whole=whole))
        return [each for each in said if each]

    def _kind(self, row: Row, said: Sequence[str]) -> str:
        """Where columns differ, any outranks one that says "trade", and a bust outranks all."""
        meaning = ""
        for found in said:
            if found not in (ODD_LOT, EXTENDED_HOURS) and (
                not meaning or (found != "trade" and meaning not in _BUSTS)
            ):
                meaning = found
        if "correction" in row and meaning not in _BUSTS and self._is_withdrawn(row):
            return WITHDRAWN
        if meaning == other_columns.CANCELLED:
            return "cancel" if known_id(row.get("id")) else WITHDRAWN
        has_side = "bid" in row or "ask" in row
        if meaning in ("quote", BEST_SIDES) and not has_side:
            return other_columns.OTHER_QUOTE if "price" in row or meaning == BEST_SIDES else meaning
        if not meaning and self._has_quotes and "price" not in row and "kind" not in row:
            return "quote" if has_side or "price" not in self._amounts else ""
        if meaning not in ("", "trade"):
            return meaning
        if has_side:
            row.pop("bid", None)
            row.pop("ask", None)
        return ""

    def _is_withdrawn(self, row: Row) -> bool:
        code = row["correction"]
        if code in ("00", "0", 0) or str(code).removesuffix(".0").isdigit():
            return is_withdrawn(code)
        if meaning_of(code, IS_CANCELLED) or meaning_of(code, KINDS) in (*_BUSTS, other_columns.CANCELLED):
            heading = self.columns.names[self.columns.places["correction"]]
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


def _holds_trades(names: Sequence[str], places: Mapping[str, int]) -> bool:
    """By a column of kinds, or a heading such as Trade ID or Last price. A quote has a trade date too."""
    telling = [names[places[each]] for each in places.keys() & {"id", "price", "size"}]
    has_kinds = "kind" in places or any(sign_of(name) is KINDS for name in names)
    return has_kinds or any(words_of(name) & {"trade", "last"} for name in telling)


def _has_value(cell: object) -> bool:
    return cell is not None and not (type(cell) is str and cell in NO_VALUE)


def _trade_id(text: str) -> str:
    if SHORTENED.fullmatch(text):
        raise ValueError(f"id {shown(text)} has lost digits in a spreadsheet; save the column as text")
    return text.removesuffix(".0") if _WHOLE.fullmatch(text) else text
