"""Parquet files, a batch of rows at a time. Importing this needs the parquet extra."""

import io
import shutil
import tempfile
from collections import Counter, defaultdict
from collections.abc import Sequence
from contextlib import ExitStack
from decimal import Decimal
from itertools import repeat
from typing import Any

import pyarrow
from pyarrow import types
from pyarrow.parquet import ParquetFile

from adjprice.errors import Refusal
from adjprice.feeds.messages import MAX_RECORD_BYTES
from adjprice.readers.tables.lines import Content, unreadable
from adjprice.readers.tables.numbered_rows import Numbered, read_each
from adjprice.readers.ticks.columns import Columns
from adjprice.readers.ticks.databento_rows import DatabentoRows
from adjprice.readers.ticks.headings import AMOUNTS
from adjprice.readers.ticks.rows import FileRows, Outcome, RowReader

_BATCH_ROWS = 4096
_BATCH_BYTES = 8_000_000
# On average, in one column and in all. A tick needs a small part of each.
_MAX_CELL_BYTES = 1000
_MAX_CELL_VALUES = 64
_MAX_ROW_BYTES = 10_000
# The most that may have to be unpacked at once, and how much smaller real data of that size can be.
_MAX_UNPACKED_BYTES = 100_000_000
_USUAL_COMPRESSION = 50
_VALUE_BYTES = 8
_WORD_BYTES = 16
_PAGE_BYTES = 1000


def parquet_rows(source: io.BufferedIOBase | Content, file: FileRows) -> Numbered[Outcome]:
    """Rows are numbered from 1."""
    with ExitStack() as stack:
        try:
            stream: Any = source
            if not source.seekable():
                # Its index is at the end.
                stream = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(source, stream)
            table = _Table(stream)
            columns = Columns(table.names, file.options)
            columns.check()
            fields = {place: field for field, place in columns.places.items()}
            if columns.is_databento:
                rows = table.rows(range(len(table.names)), [], fields)
                yield from DatabentoRows(file).from_table(columns, rows)
            else:
                reader = RowReader(columns, file)
                telling = [place for place, column in reader.unread.items() if column.has_telling_heading]
                remarks = [place for place in reader.unread if place not in telling and table.is_text(place)]
                rows = table.rows([*fields, *telling], remarks, fields)
                yield from read_each(rows, lambda values: [reader.from_values(values)], file.name)
        except (OSError, ValueError, pyarrow.ArrowException) as error:
            raise Refusal(f"{file.name}: {error}") from None


class _Table:
    def __init__(self, file: Any) -> None:
        self._file = ParquetFile(file, pre_buffer=False, buffer_size=1 << 16)
        self._schema = self._file.schema_arrow
        self.names: list[str] = self._schema.names
        # A nested column is stored as several chunks.
        self._stored = list(self._file.schema)
        self._chunks: defaultdict[str, list[int]] = defaultdict(list)
        for index, each in enumerate(self._stored):
            self._chunks[each.path if each.name == each.path else each.path.partition(".")[0]].append(index)
        texts = [each.path for each in self._stored if each.physical_type == "BYTE_ARRAY"]
        self._by_dictionary = ParquetFile(
            file, metadata=self._file.metadata, read_dictionary=texts, pre_buffer=False, buffer_size=1 << 16
        )

    def is_text(self, place: int) -> bool:
        kind = self._schema.field(place).type
        kind = kind.value_type if types.is_dictionary(kind) else kind
        is_single = len(self._chunks[self.names[place]]) == 1
        return is_single and (types.is_string(kind) or types.is_large_string(kind))

    def rows(
        self, places: Sequence[int], remarks: Sequence[int], fields: dict[int, str]
    ) -> Numbered[Sequence[Any]]:
        """The columns at `places`, and those `remarks` that are short enough to be a word like "quote"."""
        number = 0
        unpacked: Counter[str] = Counter()
        try:
            for group in range(self._file.num_row_groups):
                read = [*places, *(place for place in remarks if self._is_short(group, self.names[place]))]
                wanted = [self.names[place] for place in read]
                for batch in self._file.iter_batches(
                    self._batch_size(group, wanted), [group], wanted, use_threads=False
                ):
                    values: list[Any] = [repeat(None)] * len(self.names)
                    for place, name in zip(read, wanted, strict=True):
                        column = batch.column(name)
                        if types.is_dictionary(column.type):
                            column = column.dictionary_decode()
                        unpacked[name] += column.nbytes
                        _check_average(name, unpacked[name], number + batch.num_rows)
                        values[place] = _values(column, name, fields.get(place))
                    if unpacked.total() > MAX_RECORD_BYTES + _MAX_ROW_BYTES * (number + batch.num_rows):
                        raise ValueError(
                            f"the columns that are read hold over {_MAX_ROW_BYTES:,} bytes a row"
                        )
                    yield from enumerate(zip(*values, strict=False), number + 1)
                    number += batch.num_rows
        except (OSError, KeyError, UnicodeError, pyarrow.ArrowException) as error:
            yield unreadable(number + 1, error)

    def _is_short(self, group: int, name: str) -> bool:
        found = self._file.metadata.row_group(group)
        (index,) = self._chunks[name]
        is_small = found.column(index).total_uncompressed_size <= _PAGE_BYTES + _WORD_BYTES * found.num_rows
        return is_small and self._longest_repeated(group, index) <= _MAX_CELL_BYTES

    def _batch_size(self, group: int, wanted: list[str]) -> int:
        """A small file can unpack to any size, so the sizes are checked before the values are read."""
        found = self._file.metadata.row_group(group)
        row_bytes = unpacked = packed = 1
        for name in wanted:
            # Where a point in its name hides which chunks are a nested column's, any may be.
            for index in self._chunks[name] or range(found.num_columns):
                chunk = found.column(index)
                _check_average(name, chunk.total_uncompressed_size, found.num_rows, chunk.num_values)
                unpacked += chunk.total_uncompressed_size
                packed += chunk.total_compressed_size
                if unpacked > max(_MAX_UNPACKED_BYTES, _USUAL_COMPRESSION * packed):
                    raise ValueError(
                        f"a row group unpacks to over {_MAX_UNPACKED_BYTES:,} bytes, from {packed:,}"
                    )
                # All of a list column's values may be in one row.
                room = _MAX_UNPACKED_BYTES // max(1, chunk.num_values - found.num_rows)
                if room < _VALUE_BYTES or room < (longest := self._longest_repeated(group, index)):
                    raise ValueError(
                        f"column {name!r} may unpack to over {_MAX_UNPACKED_BYTES:,} bytes in one row"
                    )
                row_bytes += longest
        return max(1, min(_BATCH_ROWS, _BATCH_BYTES // row_bytes))

    def _longest_repeated(self, group: int, index: int) -> int:
        """The size of the longest value that the file could store once and give many times."""
        chunk, stored = self._file.metadata.row_group(group).column(index), self._stored[index]
        if "DELTA_BYTE_ARRAY" in chunk.encodings:
            # Each text begins with a part of the one before it.
            return int(chunk.total_uncompressed_size)
        is_coded = any("DICTIONARY" in encoding for encoding in chunk.encodings)
        if stored.physical_type != "BYTE_ARRAY" or not is_coded or not chunk.num_values:
            return max(int(stored.length), _VALUE_BYTES)
        # The dictionary comes whole with the first value.
        for batch in self._by_dictionary.iter_batches(_BATCH_ROWS, [group], [stored.path], use_threads=False):
            found = batch.column(0)
            while types.is_nested(found.type):
                found = found.field(0) if types.is_struct(found.type) else found.values
            if not types.is_dictionary(found.type):
                return int(chunk.total_uncompressed_size)
            if texts := found.dictionary.cast(pyarrow.large_binary()).to_pylist():
                return max(_VALUE_BYTES, *map(len, texts))
        return _VALUE_BYTES


def _values(column: Any, name: str, field: str | None) -> list[Any]:
    """As JSON would have them, with fractional numbers as text."""
    kind = column.type
    if types.is_list(kind) or types.is_large_list(kind):
        return list(column.to_pylist())
    if types.is_nested(kind) and not field:
        return [None] * len(column)
    if types.is_float16(kind) or (types.is_float32(kind) and field in ("time", "date", "id")):
        raise ValueError(f"column {name!r} is of {kind.bit_width}-bit floats, which have lost digits")
    if types.is_integer(kind) and field not in ("time", "date"):
        return list(column.to_pylist())
    if types.is_duration(kind):
        # The time since midnight.
        column = column.cast(pyarrow.duration("ns")).cast(pyarrow.int64()).cast(pyarrow.time64("ns"))
    if types.is_timestamp(kind) and kind.tz:
        in_utc = column.cast(pyarrow.timestamp(kind.unit)).cast(pyarrow.string()).to_pylist()
        return [text and f"{text.replace(' ', 'T')}Z" for text in in_utc]
    # Arrow writes a float with the fewest digits that give it back at its own width.
    texts = column.cast(pyarrow.string()).to_pylist()
    if types.is_floating(kind):
        return [_plain(text, is_amount=field in AMOUNTS) for text in texts]
    return [(text and text.strip()) or None for text in texts]


def _check_average(name: str, size: int, rows: int, values: int = 0) -> None:
    if size > MAX_RECORD_BYTES + _MAX_CELL_BYTES * rows or values > _MAX_CELL_VALUES * rows:
        raise ValueError(
            f"column {name!r} holds over {_MAX_CELL_BYTES:,} bytes or {_MAX_CELL_VALUES} values a row"
        )


def _plain(text: str | None, *, is_amount: bool) -> str | None:
    """NaN is a missing number. An amount keeps its point, without which Databento's is billionths."""
    if text is None or text == "nan":
        return None
    if "e" in text:
        text = f"{Decimal(text):f}"
    return f"{text}.0" if is_amount and text.isdigit() else text
