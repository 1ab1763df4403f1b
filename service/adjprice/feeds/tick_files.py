"""The good ticks of some files, with their bad rows reported and counted."""

import io
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

from adjprice.errors import Refusal
from adjprice.feeds.decoder import BadTick, Decoder, FeedOptions
from adjprice.feeds.files import Counted, read_batches
from adjprice.feeds.grids import Records
from adjprice.feeds.sorting import sort_ticks
from adjprice.feeds.spelling import FileOptions
from adjprice.tick import Tick

MAX_REPORTED, _PROGRESS_ROWS = 1000, 1000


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
        self.decoder = Decoder(feed)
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
        decode, hints = self.decoder.decode, self.decoder.hints
        now_ns, stamp_ms = time.time_ns(), 0
        for name, records in self._records(live=live):
            for line, value in enumerate(records.values, records.line):
                if untimed_is_now:
                    now_ns = time.time_ns()
                    stamp_ms = now_ns // 1_000_000
                for tick in decode(value, stamp_ms, now_ns):
                    if isinstance(tick, BadTick):
                        self._refuse(name, line, tick.reason)
                        continue
                    if untimed_is_now and tick.time_ns == stamp_ms * 1_000_000:
                        self.untimed += 1
                    yield tick, value
                if hints:
                    self._pass_hints_on(name)

    def ticks_in_time_order(self) -> Iterator[Tick]:
        return sort_ticks(map(itemgetter(0), self.ticks()))

    def _records(self, *, live: bool) -> Iterator[tuple[str, Records]]:
        """Each with its file's name."""
        count, shown = 0, 0
        for path in self._paths:
            name = _name(path)
            with self._pipes.get(path) or _open(path) as stream:
                for found in read_batches(stream, name, self._options, self._feed, live=live):
                    count += len(found.values) if isinstance(found, Records) else 1
                    if count >= shown + _PROGRESS_ROWS:
                        self._on_progress(shown := count - count % _PROGRESS_ROWS)
                    if isinstance(found, Records):
                        yield name, found
                    elif isinstance(found, Counted):
                        self.decoder.counts[found.outcome] += 1
                    else:
                        self._refuse(name, *found)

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
