"""A row under people's column names to a native tick."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import UTC
from functools import lru_cache
from typing import Any

from adjprice.errors import Refusal
from adjprice.feeds import other_columns
from adjprice.feeds.conditions import WITHDRAWN, is_withdrawn
from adjprice.feeds.field_checks import BLANKS, MAX_TEXT, shown
from adjprice.feeds.headings import (
    AMOUNTS,
    CURRENCY_NAMES,
    SIGNS,
    currency_in,
    field_of,
    find_columns,
    places_named,
    squeezed,
    words_of,
)
from adjprice.feeds.native import known_id
from adjprice.feeds.other_columns import Topic, UnclearColumn
from adjprice.readers.tables.dates import SHORTENED
from adjprice.readers.tables.numbers import TWO_WAYS
from adjprice.readers.ticks.layouts import DAILY_TAQ, MASSIVE, PLAIN, Layout, Row, layout_of
from adjprice.readers.ticks.options import FileOptions, Spelling

__all__ = [
    "NO_VALUE",
    "Columns",
    "Row",
    "RowReader",
    "check_whole_file",
    "currency_in",
    "field_of",
    "find_columns",
    "from_cells",
    "from_json",
    "reader_for",
    "squeezed",
]

# How pandas writes whole numbers in a column that has gaps.
_WHOLE = re.compile(r"[0-9]+\.0")
NO_VALUE = frozenset(["", "null", "NULL", "None", "nan", "NaN", "NA", "N/A", "n/a", "#N/A", "\\N"])
# Fields that a native tick lacks.
_USED_UP = ("suffix", "source", "facility", "zone", "date", "correction")
_ONLY_COUNTED = frozenset([WITHDRAWN, other_columns.OTHER, other_columns.OTHER_QUOTE])
_BUSTS = ("cancel", "correction")
_VALUES_KEPT = 20_000


class Columns:
    """What each column of a header holds, by the user's mapping, the vendor's layout, or else its heading."""

    def __init__(self, names: Sequence[str], options: FileOptions, layout: Layout | None = None) -> None:
        self.names, self.layout = names, layout or layout_of(names)
        own = self.layout.columns
        self.mapped = {place: (own[key], -1) for place, key in enumerate(map(squeezed, names)) if key in own}
        for name, field in options.columns:
            self.mapped |= dict.fromkeys(places_named(name, names), (field, -2))
        self.places = find_columns(names, self.mapped)
        self.others = [p for p in range(len(names)) if p not in self.mapped and p not in self.places.values()]


class RowReader:
    """Reads the rows under one header. A row gives a tick's fields, or else the word to count it under.

    A bad row is a ValueError, and a value that puts the whole file in doubt an UnclearColumn.
    """

    def __init__(self, columns: Columns, spelling: Spelling) -> None:
        names, places, options = columns.names, columns.places, spelling.options
        self.layout = columns.layout
        self._names, self._spelling, self._translate = names, spelling, columns.layout.translate
        self._places = [(field, place) for field, place in places.items() if field != "kind"]
        self._symbol_at, self._symbol = places.get("symbol"), options.symbol
        self._kind_at, self._correction_at = places.get("kind"), places.get("correction")
        self._amounts = [field for field in AMOUNTS if field in places]
        self._currency = next(
            filter(None, (currency_in(names[places[each]]) for each in self._amounts)), None
        )
        self._has_quotes, self._timed = (
            "bid" in places or "ask" in places,
            bool(places.keys() & {"time", "date"}),
        )
        self._used_up = [field for field in _USED_UP if field in places]
        says_utc = "time" in places and words_of(names[places["time"]]) & {"utc", "gmt", "g"}
        overruled = options.zone and columns.layout.zone_may_differ
        self._zone = UTC if says_utc else None if overruled else columns.layout.zone

        self._kinds = {**other_columns.KINDS, **columns.layout.kinds}
        row_type = replace(other_columns.ROW_TYPE, meanings=self._kinds)
        topics = {place: other_columns.topic_of(names[place]) for place in columns.others}
        # Each with the meanings of the values met so far.
        self._telling: list[tuple[int, Topic, dict[str, str]]] = [
            (place, row_type if topic is other_columns.ROW_TYPE else topic, {})
            for place, topic in topics.items()
            if topic and not (topic is other_columns.SIDE and _holds_trades(names, places))
        ]
        # The side is judged last, and only on a row that nothing else has explained.
        self._telling.sort(key=lambda each: each[1] is other_columns.SIDE)
        self._watch = _watch_of(spelling)
        self._watch.meet_header(names)
        self._identifying = [
            place
            for place, topic in topics.items()
            if not topic and other_columns.names_a_security(names[place], beside_symbol="symbol" in places)
        ]
        self.passed_over = [place for place, topic in topics.items() if not topic and columns.layout is PLAIN]
        self._is_scaled = options.price_scale is not None
        self._identified: dict[object, object] = {}
        self._prices: dict[str, str] = {}
        self._sides: dict[object, Row] = {}
        self._tells = bool(self._telling or self._identifying or self._has_quotes) or any(
            field in places for field in ("kind", "correction", "suffix")
        )
        self.places_read = sorted(
            {*places.values(), *self._identifying, *(place for place, _, _ in self._telling)}
        )

    def learn(self, cells: Sequence[str]) -> None:
        """Notes what a row shows of the file's decimal mark and order of dates."""
        for field, place in self._places:
            if field in AMOUNTS:
                self._spelling.learn(cells[place].strip(BLANKS + "".join(SIGNS)), ())
            elif field in ("time", "date"):
                self._spelling.learn("", (cells[place],))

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
        if self._symbol and not row.get("symbol"):
            row["symbol"] = self._symbol
        for place in self.passed_over:
            if type(cell := cells[place]) is str and cell in other_columns.TELLTALES:
                self._watch.check_telltale(cell, self._names[place])
        meaning = self._meaning(row, cells) if self._tells else ""
        if meaning in _ONLY_COUNTED:
            return meaning
        if self._translate:
            self._translate(row)
        time, day = (row["time"], row.get("date", "")) if "time" in row else (row.get("date"), "")
        if type(time) is str and "zone" in row:
            row["time"] = self._spelling.dates.time_in(
                str(row["zone"]), time.strip(BLANKS), str(day), self._zone
            )
        elif type(time) is str:
            row["time"] = self._spelling.time(time if is_text else time.strip(BLANKS), str(day), self._zone)
        elif time is not None:
            row["time"] = time
        for field in self._amounts:
            if field in row:
                if is_text:
                    row[field] = self._prices.get(row[field]) or self._written_price(row[field], row)
                if self._is_scaled:
                    row[field] = self._spelling.scaled(row[field])
        if meaning:
            self._set_kind(row, meaning)
        if self._currency and not row.get("currency"):
            row["currency"] = self._currency
        elif "currency" in row:
            row["currency"] = CURRENCY_NAMES.get(str(row["currency"]), row["currency"])
        for field in self._used_up:
            row.pop(field, None)
        return row

    def _written_price(self, text: str, row: Row) -> str:
        if sign := SIGNS.get(text[0]) or SIGNS.get(text[-1]):
            if sign != "USD":  # Many currencies are written with a dollar sign.
                row.setdefault("currency", sign)
            text = text.strip(BLANKS + "".join(SIGNS))
        self._spelling.learn(text, ())
        price = self._spelling.price(text)
        if len(self._prices) < _VALUES_KEPT and not sign and not TWO_WAYS.fullmatch(text):
            self._prices[text] = price
        return price

    def _meaning(self, row: Row, cells: Sequence[Any]) -> str:
        """What the row is, if not a plain trade."""
        self._complete_symbol(row, cells)
        meaning = self._stated_kind(row, cells)
        if "correction" in row and meaning not in _BUSTS and self._is_withdrawn(row):
            return WITHDRAWN
        if meaning == other_columns.CANCELLED:
            return "cancel" if known_id(row.get("id")) else WITHDRAWN
        has_side = "bid" in row or "ask" in row
        if meaning in ("quote", other_columns.BEST_SIDES) and not has_side:
            return (
                other_columns.OTHER_QUOTE
                if "price" in row or meaning == other_columns.BEST_SIDES
                else meaning
            )
        if not meaning and self._has_quotes and "price" not in row and "kind" not in row:
            return "quote" if has_side or "price" not in self._amounts else ""
        if meaning not in ("", "trade"):
            return meaning
        if has_side:
            row.pop("bid", None)
            row.pop("ask", None)
        return ""

    def _complete_symbol(self, row: Row, cells: Sequence[Any]) -> None:
        if "suffix" in row:
            other_columns.join_suffix(row)
        for place in self._identifying:
            if _has_value(cells[place]):
                self._check_identity(place, str(cells[place])[:MAX_TEXT], str(row.get("symbol"))[:MAX_TEXT])

    def _stated_kind(self, row: Row, cells: Sequence[Any]) -> str:
        """Where columns differ, any outranks one that says "trade", and a bust outranks all."""
        meaning = ""
        if self._kind_at is not None and _has_value(kind := cells[self._kind_at]):
            if (key := str(kind).lower()) in self._kinds or (key := squeezed(key)) in self._kinds:
                meaning = self._kinds[key]
            else:
                # The decoder knows `close`, and refuses the row of a kind that nobody knows.
                row["kind"] = kind
        for place, topic, met in self._telling:
            if meaning and topic is other_columns.SIDE:
                break
            if (found := met.get(cell := str(cells[place]))) is None:
                found = self._watch.meaning_of("" if cell in NO_VALUE else cell, self._names[place], topic)
                if len(met) < _VALUES_KEPT and len(cell) <= MAX_TEXT:
                    met[cell] = found
            if not meaning or (found not in ("", "trade") and meaning not in _BUSTS):
                meaning = found
        return meaning

    def _is_withdrawn(self, row: Row) -> bool:
        code = row["correction"]
        if code not in ("00", "0", 0) and not str(code).removesuffix(".0").isdigit():
            assert self._correction_at is not None
            other_columns.meaning_of(code, self._names[self._correction_at], other_columns.CORRECTION_MARK)
        return is_withdrawn(code)

    def _check_identity(self, place: int, value: str, symbol: str) -> None:
        heading = self._names[place]
        if self._symbol_at is None:
            if self._symbol and self._identified.setdefault(place, value) != value:
                raise UnclearColumn(heading, value, "name another share than the rows above", "symbol")
        elif (place, value, symbol) not in self._identified:
            other_columns.check_other_symbol(value, heading, symbol)
            if len(self._identified) < _VALUES_KEPT:
                self._identified[place, value, symbol] = True

    def _set_kind(self, row: Row, meaning: str) -> None:
        if meaning in (other_columns.BEST_BID, other_columns.BEST_ASK):
            row[meaning.removeprefix("best ")] = row.pop("price", None)
        elif meaning != other_columns.BEST_SIDES:
            row["kind"] = meaning
            return
        sides = self._sides.setdefault(str(row.get("symbol"))[:MAX_TEXT], {})
        sides.update({side: row[side] for side in ("bid", "ask") if side in row})
        row.update(sides, kind="quote")


def _holds_trades(names: Sequence[str], places: Mapping[str, int]) -> bool:
    """By a heading such as Trade ID, Last price or Trade side. A quote has a trade date too."""
    telling = [names[places[each]] for each in places.keys() & {"id", "price", "size"}]
    telling += [name for name in names if "side" in words_of(name)]
    return any(words_of(name) & {"trade", "last"} for name in telling)


def _has_value(cell: object) -> bool:
    return cell is not None and not (type(cell) is str and cell in NO_VALUE)


def _trade_id(text: str) -> str:
    if SHORTENED.fullmatch(text):
        raise ValueError(f"id {shown(text)} has lost digits in a spreadsheet; save the column as text")
    return text.removesuffix(".0") if _WHOLE.fullmatch(text) else text


@lru_cache(maxsize=8)
def _watch_of(_: Spelling) -> other_columns.ColumnWatch:
    """One for each file, as a Spelling is."""
    return other_columns.ColumnWatch()


def check_whole_file(spelling: Spelling, name: str) -> None:
    """After a file's last row: refuses it for what no single row has shown."""
    try:
        _watch_of(spelling).check_whole_file()
    except UnclearColumn as unclear:
        raise Refusal(f"{name}: {unclear}") from None


@lru_cache(maxsize=64)
def reader_for(keys: tuple[str, ...], spelling: Spelling) -> RowReader:
    """Each object of a JSON file has a header of its own: its keys."""
    return RowReader(Columns(keys, spelling.options), spelling)


def from_json(found: Row, spelling: Spelling) -> Row | None:
    """One object on its own. None for a row that gives no tick."""
    row = reader_for(tuple(found), spelling).from_values(list(found.values()))
    return None if isinstance(row, str) else row


def from_cells(row: Row, spelling: Spelling, *, is_massive: bool) -> Row | None:
    """One row on its own, whose cells are already named by field. None for a row that gives no tick."""
    layout = DAILY_TAQ if "source" in row else MASSIVE if is_massive else PLAIN
    columns = Columns(list(row), FileOptions(columns=tuple((field, field) for field in row)), layout)
    found = RowReader(columns, spelling).from_text(list(row.values()))
    return None if isinstance(found, str) else found
