"""The good ticks of some files, in order of time if need be. Bad rows are reported and counted."""

import io
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from msgspec import msgpack
from msgspec.structs import astuple

from adjprice.errors import Refusal
from adjprice.feeds.conditions import WITHDRAWN
from adjprice.feeds.decoder import BadTick, Decoder
from adjprice.readers.tables.lines import BadRow, input_name, open_input
from adjprice.readers.ticks.files import Counted, FileRecord, read_records
from adjprice.readers.ticks.options import FileOptions
from adjprice.readers.ticks.sorting import sort_by_time
from adjprice.records.tick import Tick
from adjprice.settings.feed import FeedOptions

MAX_REPORTED = 1000
_PROGRESS_ROWS = 1000


class TickFiles:
    """`-` is standard input. `report` is given each bad row and each hint, as a line for a person."""

    def __init__(
        self,
        paths: Sequence[str],
        feed: FeedOptions,
        options: FileOptions,
        report: Callable[[str], None],
        on_progress: Callable[[int, str], None],
    ) -> None:
        self.decoder = Decoder(feed)
        self.untimed = 0
        self._refused: Counter[str] = Counter()
        self._feed = feed.feed
        self._options = replace(
            options,
            has_every_column=len(paths) == 1,
            mapped_symbols=tuple(feed.symbol_map),
            condition_map=feed.condition_map,
            holds=self.decoder.holds,
        )
        self._report = report
        self._on_progress = on_progress
        self._paths = paths
        self.name = ", ".join(map(input_name, paths))
        # A missing file is refused before the others are read. A pipe may be opened only once.
        self._pipes: dict[str, io.BufferedReader] = {}
        for number, path in enumerate(paths):
            if path in paths[:number]:
                raise Refusal(f"{input_name(path)} is named twice")
            if (stream := open_input(path)).seekable():
                stream.close()
            else:
                self._pipes[path] = stream
        self.is_pipe = len(paths) == len(self._pipes) == 1

    def ticks(self, *, live: bool = False, untimed_is_now: bool = False) -> Iterator[tuple[Tick, bytes]]:
        """Each good tick, with a record that gives it."""
        now_ns = time.time_ns()
        for count, (name, found) in enumerate(self._records(live=live), 1):
            if count % _PROGRESS_ROWS == 0:
                self._on_progress(count, "rows read")
            if isinstance(found, BadRow):
                self._refuse(name, *found)
            elif found.value is None:
                self.decoder.counts[found.outcome if isinstance(found, Counted) else WITHDRAWN] += 1
            else:
                now_ns = time.time_ns() if untimed_is_now else now_ns
                stamp_ms = now_ns // 1_000_000 if untimed_is_now else 0
                for tick in self._decode(name, found.line, found.value, stamp_ms, now_ns):
                    if tick.time_ns == stamp_ms * 1_000_000:
                        self.untimed += 1
                    yield tick, found.value

    def _records(self, *, live: bool) -> Iterator[tuple[str, FileRecord | Counted | BadRow]]:
        """Each with its file's name."""
        for path in self._paths:
            name = input_name(path)
            with self._pipes.get(path) or open_input(path) as stream:
                for found in read_records(
                    stream, name, self._options, self._feed, live=live, note=self._report
                ):
                    yield name, found

    def _decode(self, name: str, line: int, value: bytes, stamp_ms: int, now_ns: int) -> list[Tick]:
        ticks = []
        for tick in self.decoder.decode(value, stamp_ms, now_ns):
            if isinstance(tick, BadTick):
                self._refuse(name, line, tick.reason)
            else:
                ticks.append(tick)
        while self.decoder.hints:
            self._report(f"{name}: {self.decoder.hints.pop(0)}")
        return ticks

    def _refuse(self, name: str, line: int, reason: str) -> None:
        self._refused[name] += 1
        # The reason may end with a hint, which need not be given twice.
        self.decoder.hints[:] = [hint for hint in self.decoder.hints if hint not in reason]
        if self._refused.total() <= MAX_REPORTED:
            self._report(f"{name}:{line}: {reason}")

    def check_all_read(self) -> None:
        if refused := self._refused.total():
            rows = "1 row was" if refused == 1 else f"{refused:,} rows were"
            listed = f"; the first {MAX_REPORTED:,} are listed" if refused > MAX_REPORTED else ""
            raise Refusal(f"{', '.join(self._refused)}: {rows} refused{listed}")


def in_time_order(ticks: Iterable[tuple[Tick, bytes]]) -> Iterator[tuple[Tick, bytes]]:
    packed = ((tick.time_ns, msgpack.encode((value, *astuple(tick)))) for tick, value in ticks)
    for _, each in sort_by_time(packed):
        value, *fields = msgpack.decode(each)
        yield Tick(*fields), value
