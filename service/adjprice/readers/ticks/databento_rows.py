"""Databento's files, whether JSON, a table or DBN, as native rows, which a service on any feed can read."""

import io
from collections.abc import Sequence
from contextlib import suppress
from importlib.util import find_spec
from typing import Any

import msgspec

from adjprice.errors import Refusal, needs_extra
from adjprice.feeds.feed import FeedMemory
from adjprice.feeds.field_checks import TimeReader
from adjprice.feeds.headings import squeezed
from adjprice.feeds.instruments import Instruments, Naming
from adjprice.feeds.native import Native, VendorError
from adjprice.feeds.other_columns import OTHER
from adjprice.feeds.vendors.databento import dbn, records
from adjprice.readers.tables.lines import BadRow, Content, unreadable
from adjprice.readers.tables.numbered_rows import Numbered, read_each
from adjprice.readers.ticks.columns import Columns
from adjprice.readers.ticks.dialects import Row
from adjprice.readers.ticks.rows import NO_VALUE, FileRows, Outcome
from adjprice.times import DAY_NS

# Databento's names for a tick's fields, and those of its other columns that are read.
_KEYS = {"time": "ts_event", "bid": "bid_px_00", "ask": "ask_px_00", "price": "price", "symbol": "symbol"}
_OTHER_KEYS = {squeezed(key): key for key in ("rtype", "instrument_id", "ts_recv", "action", "flags")}
_TIMES, _PRICES = ("ts_event", "ts_recv"), ("price", "bid_px_00", "ask_px_00")


class _EveryNumber:
    def __contains__(self, number: object) -> bool:
        return True


class _EveryMapping(Instruments):
    """In a DBN file, a number may mean another share on each of many days."""

    def name(self, number: int, naming: Naming) -> None:
        self._group(number).setdefault(number, []).append(naming)


class DatabentoRows:
    def __init__(self, file: FileRows) -> None:
        self._spelling = file.spelling
        self._options = file.options
        self._name = file.name
        # An instrument that nothing names comes back under its number.
        self._session = FeedMemory(wants_quotes=True, mapped=_EveryNumber())
        self._read_time = TimeReader().read
        self._instrument_by_day: dict[int, str] = {}

    def from_json(self, message: bytes) -> list[Outcome]:
        if self._options.price_scale:
            raise Refusal(f"{self._name}: Databento's prices have their own scale; leave out --price-scale")
        found = records.read(message, self._session)
        if isinstance(found, VendorError):
            return [records.MARK + message.lstrip()[1:]]
        messages = found if isinstance(found, list) else [found] if found else []
        return [self._row(each) for each in messages] or [OTHER]

    def _row(self, found: Native) -> Row:
        if type(found.symbol) is str and found.symbol.isdecimal():
            found.symbol = self._symbol_of(found.symbol, found.time)
        row = {field: getattr(found, field) for field in ("symbol", "time", "kind", "price", "bid", "ask")}
        return {field: value for field, value in row.items() if value is not None}

    def _symbol_of(self, number: str, time: object) -> str:
        if any(each.isdecimal() for each in self._options.mapped_symbols):
            return number
        remedy = f"or --symbol-map {number}=SYMBOL for each instrument_id"
        if not self._options.symbol:
            raise Refusal(f"{self._name}: instrument {number} has no symbol; give --symbol, {remedy}")
        # An instrument keeps its number for a day of UTC.
        first = self._instrument_by_day.setdefault(self._read_time(time) // DAY_NS, number)
        if first != number:
            raise Refusal(
                f"{self._name}: --symbol names one share, but a day has instruments {first} and {number}; "
                f"export the file with symbols, {remedy}"
            )
        return self._options.symbol

    def from_table(self, columns: Columns, rows: Numbered[Sequence[Any]]) -> Numbered[Outcome]:
        places = {key: at for at, name in columns.others.items() if (key := _OTHER_KEYS.get(squeezed(name)))}
        places |= {_KEYS[field]: at for field, at in columns.places.items() if field in _KEYS}
        # A table that was cut down to a few columns may have lost its record type.
        assumed = {"rtype": records.BOOK_TYPES[0] if "bid_px_00" in places else records.ORDER_TYPES[0]}

        def read(cells: Sequence[Any]) -> list[Outcome]:
            record = assumed | {key: self._respelt(key, cells[place]) for key, place in places.items()}
            return self.from_json(msgspec.json.encode(record))

        return read_each(rows, read, self._name)

    def _respelt(self, key: str, cell: object) -> object:
        """A spreadsheet or a data frame writes gaps, numbers and times in its own way."""
        if type(cell) is not str or key == "symbol":
            return cell
        if cell in NO_VALUE:
            return ""
        if key in _PRICES:
            return self._spelling.price(cell) if "," in cell else cell
        text = cell.removesuffix(".0")
        return self._spelling.time(text) if key in _TIMES and not text.isdecimal() else text

    def from_dbn(self, content: Content) -> Numbered[Outcome]:
        """Records are numbered from 1. The header before them maps instruments to symbols."""
        if not find_spec("databento_dbn"):
            raise needs_extra(f"{self._name} is a DBN file, which", "databento")
        self._session.instruments = _EveryMapping()
        source, number = io.BufferedReader(content), 1
        try:
            for mapping in dbn.read_mappings(source):
                with suppress(ValueError):
                    records.read(mapping, self._session)
            for message in dbn.read_records(source):
                yield from read_each([(number, message)], self.from_json, self._name)
                number += 1
        except dbn.MetadataTooLong as error:
            raise Refusal(f"{self._name}: {error}") from None
        except dbn.PartialRecord:
            yield BadRow(number, "the file ends in the middle of this record")
        except (OSError, ValueError) as error:
            yield unreadable(number, error)
