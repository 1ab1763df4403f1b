"""Parquet files, a batch of rows at a time."""

import io
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from decimal import Decimal
from itertools import repeat
from typing import Any

from adjprice.errors import Refusal, needs_extra
from adjprice.feeds.headings import AMOUNTS
from adjprice.feeds.messages import MAX_RECORD_BYTES
from adjprice.readers.tables.lines import BadRow, Content, unreadable
from adjprice.readers.tables.numbered_rows import read_each
from adjprice.readers.ticks.columns import RowReader
from adjprice.readers.ticks.databento_rows import DatabentoRows
from adjprice.readers.ticks.layouts import DATABENTO
from adjprice.readers.ticks.options import Spelling
from adjprice.readers.ticks.table import NumberedRow, checked_columns, lacking

_BATCH_ROWS, _BATCH_BYTES = 4096, 8_000_000
# On average over a row group, in one column. A tick needs a small part of each.
_MAX_CELL_BYTES, _MAX_CELL_VALUES = 1000, 64
_WORD_BYTES, _PAGE_BYTES = 16, 1000


def parquet_rows(
    source: io.BufferedIOBase | Content, spelling: Spelling, name: str
) -> Iterator[NumberedRow | BadRow]:
    """Rows are numbered from 1."""
    try:
        import pyarrow
        import pyarrow.parquet
    except ImportError:
        raise needs_extra(f"{name} is a Parquet file, which", "parquet") from None
    with ExitStack() as stack:
        try:
            file: Any = source
            if not source.seekable():
                # Its index is at the end.
                file = stack.enter_context(tempfile.TemporaryFile())
                shutil.copyfileobj(source, file)
            table = _Table(pyarrow, file)
            if problem := lacking(table.names, spelling.options):
                raise ValueError(f"{problem} (the columns are {', '.join(table.names[:20])})")
            columns = checked_columns(table.names, spelling.options)
            fields = {place: field for field, place in columns.places.items()}
            if columns.layout is DATABENTO:
                rows = table.rows(range(len(table.names)), fields)
                yield from DatabentoRows(spelling, name).from_table(columns, rows)
            else:
                reader = RowReader(columns, spelling)
                places = sorted({*reader.places_read, *filter(table.has_short_texts, reader.passed_over)})
                yield from read_each(
                    table.rows(places, fields), lambda values: [reader.from_values(values)], name
                )
        except (OSError, ValueError, pyarrow.ArrowException) as error:
            raise Refusal(f"{name}: {error}") from None


class _Table:
    def __init__(self, arrow: Any, file: Any) -> None:
        self._arrow = arrow
        self._file = arrow.parquet.ParquetFile(file, pre_buffer=False, buffer_size=1 << 16)
        self.names: list[str] = self._file.schema_arrow.names
        texts = [each.path for each in self._file.schema if each.physical_type == "BYTE_ARRAY"]
        self._texts = set(texts)
        self._by_dictionary = arrow.parquet.ParquetFile(
            file, metadata=self._file.metadata, read_dictionary=texts, pre_buffer=False, buffer_size=1 << 16
        )

    def has_short_texts(self, place: int) -> bool:
        """Such a column may hold a word like "quote", and costs little to read."""
        name, metadata, types = self.names[place], self._file.metadata, self._arrow.types
        kind = self._file.schema_arrow.field(place).type
        kind = kind.value_type if types.is_dictionary(kind) else kind
        if not (types.is_string(kind) or types.is_large_string(kind)) or self.names.count(name) > 1:
            return False
        index = [each.path for each in self._file.schema].index(name)
        return all(
            group.column(index).total_uncompressed_size <= _PAGE_BYTES + _WORD_BYTES * group.num_rows
            for group in map(metadata.row_group, range(metadata.num_row_groups))
        )

    def rows(
        self, places: Sequence[int], fields: dict[int, str]
    ) -> Iterator[tuple[int, Sequence[Any]] | BadRow]:
        """Only the columns at `places` are read; the others' values are None."""
        wanted, number = [self.names[place] for place in places], 0
        try:
            for group in range(self._file.num_row_groups):
                size = self._batch_size(group, wanted)
                for batch in self._file.iter_batches(size, [group], wanted, use_threads=False):
                    values: list[Any] = [repeat(None)] * len(self.names)
                    for place, name in zip(places, wanted, strict=True):
                        values[place] = self._values(batch.column(name), name, fields.get(place))
                    yield from enumerate(zip(*values, strict=False), number + 1)
                    number += batch.num_rows
        except (OSError, KeyError, UnicodeError, self._arrow.ArrowException) as error:
            yield unreadable(number + 1, error)

    def _batch_size(self, group: int, wanted: list[str]) -> int:
        """A small file can unpack to any size, so the sizes are checked before the values are read."""
        found, longest = self._file.metadata.row_group(group), 1
        for chunk in map(found.column, range(found.num_columns)):
            path = chunk.path_in_schema
            if not any(path == name or path.startswith(f"{name}.") for name in wanted):
                continue
            if (
                chunk.total_uncompressed_size > MAX_RECORD_BYTES + _MAX_CELL_BYTES * found.num_rows
                or chunk.num_values > _MAX_CELL_VALUES * found.num_rows
            ):
                raise ValueError(
                    f"column {path!r} holds over {_MAX_CELL_BYTES:,} bytes or {_MAX_CELL_VALUES} values a row"
                )
            if path in self._texts and path in wanted and found.num_rows:
                # A repeated text is stored once, in a dictionary that comes whole with the first row.
                first = next(self._by_dictionary.iter_batches(1, [group], [path], use_threads=False)).column(
                    0
                )
                if self._arrow.types.is_dictionary(first.type):
                    texts = first.dictionary.cast(self._arrow.large_binary()).to_pylist()
                    longest = max(longest, *map(len, texts), 1)
        if longest > MAX_RECORD_BYTES:
            raise ValueError(f"a cell has {longest:,} bytes; the limit is {MAX_RECORD_BYTES:,}")
        return min(_BATCH_ROWS, _BATCH_BYTES // longest)

    def _values(self, column: Any, name: str, field: str | None) -> list[Any]:
        """As JSON would have them, with fractional numbers as text."""
        arrow, types = self._arrow, self._arrow.types
        if types.is_dictionary(column.type):
            column = column.dictionary_decode()
        kind = column.type
        if types.is_list(kind) or types.is_large_list(kind):
            return list(column.to_pylist())
        if types.is_float16(kind) or (types.is_float32(kind) and field in ("time", "date", "id")):
            raise ValueError(f"column {name!r} is of {kind.bit_width}-bit floats, which have lost digits")
        if types.is_integer(kind) and field not in ("time", "date"):
            return list(column.to_pylist())
        if types.is_duration(kind):
            # The time since midnight.
            column = column.cast(arrow.duration("ns")).cast(arrow.int64()).cast(arrow.time64("ns"))
        if types.is_timestamp(kind) and kind.tz:
            in_utc = column.cast(arrow.timestamp(kind.unit)).cast(arrow.string()).to_pylist()
            return [text and f"{text.replace(' ', 'T')}Z" for text in in_utc]
        # Arrow writes a float with the fewest digits that give it back at its own width.
        texts = column.cast(arrow.string()).to_pylist()
        if types.is_floating(kind):
            return [_plain(text, is_amount=field in AMOUNTS) for text in texts]
        return [(text and text.strip()) or None for text in texts]


def _plain(text: str | None, *, is_amount: bool) -> str | None:
    """NaN is a missing number. An amount keeps its point, without which Databento's is billionths."""
    if text is None or text == "nan":
        return None
    if "e" in text:
        text = f"{Decimal(text):f}"
    return f"{text}.0" if is_amount and text.isdigit() else text
