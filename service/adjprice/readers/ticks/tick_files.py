"""The good ticks of some files, with their bad rows reported and counted."""

import io
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from pathlib import Path

from adjprice.errors import Refusal
from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.decoder import BadTick, FeedOptions
from adjprice.readers.tables.lines import BadRow
from adjprice.readers.tables.numbers_and_dates import FileOptions
from adjprice.readers.ticks.column_decoder import ColumnDecoder
from adjprice.readers.ticks.files import Counted, messages_of, read_records_in_bulk
from adjprice.readers.ticks.grids import Trades
from adjprice.readers.ticks.sorting import sort_ticks
from adjprice.records.tick import Tick

MAX_REPORTED, _PROGRESS_ROWS = 1000, 1000
# A line, and its message.
_Record = tuple[int, bytes]


class TickFiles:
    """`-` is standard input. `report` is given each bad row and each hint, as a line for a person."""

    def __init__(
        self,
        paths: Sequence[str],
        feed: FeedOptions,
        options: FileOptions,
        report: Callable[[str], None],
        on_progress: Callable[[int], None],
    ) -> None:
        self.decoder = ColumnDecoder(feed)
        self.untimed = 0
        self._refused: Counter[str] = Counter()
        self._feed = feed.feed
        self._options = replace(
            options, has_every_column=len(paths) == 1, mapped_symbols=tuple(feed.symbol_map)
        )
        self._report, self._on_progress = report, on_progress
        self._paths = paths
        self.name = ", ".join(map(_name, paths))
        # A missing file is refused before the others are read. A pipe may be opened only once.
        self._pipes: dict[str, io.BufferedReader] = {}
        for number, path in enumerate(paths):
            if path in paths[:number]:
                raise Refusal(f"{_name(path)} is named twice")
            if (stream := _open(path)).seekable():
                stream.close()
            else:
                self._pipes[path] = stream
        self.is_pipe = len(paths) == len(self._pipes) == 1

    def ticks(self, *, live: bool = False, untimed_is_now: bool = False) -> Iterator[tuple[Tick, bytes]]:
        """Each good tick, with a record that gives it."""
        now_ns, stamp_ms = time.time_ns(), 0
        for name, found in self._read(live=live):
            for line, value in self._records(found):
                if untimed_is_now:
                    now_ns = time.time_ns()
                    stamp_ms = now_ns // 1_000_000
                for tick in self._decode(name, line, value, stamp_ms, now_ns):
                    if untimed_is_now and tick.time_ns == stamp_ms * 1_000_000:
                        self.untimed += 1
                    yield tick, value

    def ticks_in_time_order(self) -> Iterator[Tick]:
        return sort_ticks(chain.from_iterable(self._ticks_in_bulk()))

    def _ticks_in_bulk(self) -> Iterator[Iterable[Tick]]:
        now_ns = time.time_ns()
        for name, found in self._read(live=False):
            if isinstance(found, Trades) and (ticks := self.decoder.decode_trades(found, now_ns)) is not None:
                self._pass_hints_on(name)
                yield ticks
                continue
            for line, value in self._records(found):
                yield self._decode(name, line, value, 0, now_ns)

    def _read(self, *, live: bool) -> Iterator[tuple[str, Trades | _Record]]:
        """Each with its file's name. Other rows are reported or counted."""
        count, shown = 0, 0
        for path in self._paths:
            name = _name(path)
            with self._pipes.get(path) or _open(path) as stream:
                for found in read_records_in_bulk(stream, name, self._options, self._feed, live=live):
                    count += found.length if isinstance(found, Trades) else 1
                    if count >= shown + _PROGRESS_ROWS:
                        self._on_progress(shown := count - count % _PROGRESS_ROWS)
                    if isinstance(found, Trades):
                        yield name, found
                    elif isinstance(found, BadRow):
                        self._refuse(name, *found)
                    elif found.value is None:
                        self.decoder.counts[found.outcome if isinstance(found, Counted) else WITHDRAWN] += 1
                    else:
                        yield name, (found.line, found.value)

    def _records(self, found: Trades | _Record) -> Iterable[_Record]:
        return messages_of(found, self._feed) if isinstance(found, Trades) else [found]

    def _decode(self, name: str, line: int, value: bytes, stamp_ms: int, now_ns: int) -> list[Tick]:
        ticks = []
        for tick in self.decoder.decode(value, stamp_ms, now_ns):
            if isinstance(tick, BadTick):
                self._refuse(name, line, tick.reason)
            else:
                ticks.append(tick)
        if self.decoder.hints:
            self._pass_hints_on(name)
        return ticks

    def _refuse(self, name: str, line: int, reason: str) -> None:
        self._refused[name] += 1
        # The reason may end with a hint, which need not be given twice.
        self.decoder.hints[:] = [hint for hint in self.decoder.hints if hint not in reason]
        if self._refused.total() <= MAX_REPORTED:
            self._report(f"{name}:{line}: {reason}")

    def _pass_hints_on(self, name: str) -> None:
        for hint in self.decoder.hints:
            self._report(f"{name}: {hint}")
        self.decoder.hints.clear()

    def check_all_read(self) -> None:
        if refused := self._refused.total():
            rows = "1 row was" if refused == 1 else f"{refused:,} rows were"
            listed = f"; the first {MAX_REPORTED:,} are listed" if refused > MAX_REPORTED else ""
            raise Refusal(f"{', '.join(self._refused)}: {rows} refused{listed}")


def _name(path: str) -> str:
    return "standard input" if path == "-" else path


def _open(path: str) -> io.BufferedReader:
    try:
        # Not sys.stdin, whose lock a thread that waits on a pipe would hold at exit.
        return io.BufferedReader(io.FileIO(0, closefd=False) if path == "-" else io.FileIO(Path(path)))
    except OSError as error:
        raise Refusal(f"{_name(path)}: {error.strerror}") from None
