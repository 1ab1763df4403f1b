"""A stable sort by time of more than fits in memory: sorted runs go to temporary files, and are merged."""

import heapq
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise, starmap
from operator import attrgetter, itemgetter
from typing import IO, Generic, TypeVar

from msgspec import msgpack
from msgspec.structs import astuple

from adjprice.errors import Refusal
from adjprice.records.tick import Tick

T = TypeVar("T")
Timed = tuple[int, bytes]

RUN_BYTES, RUN_TICKS, RUNS_MERGED = 4_000_000, 10_000, 64
# A merge holds one block of each run.
_BLOCKS_IN_A_RUN, _ITEM_OVERHEAD_BYTES = 200, 130
_LENGTH = struct.Struct("<I")


@dataclass
class _Run(Generic[T]):
    items: Iterator[T]
    first_ns: int
    last_ns: int
    block_length: int
    # How many merges made it.
    depth: int = 0


def sort_by_time(items: Iterable[Timed], run_bytes: int = RUN_BYTES) -> Iterator[Timed]:
    """Takes in every item before it returns. Equal times keep their order."""
    sorter = _Sorter[Timed](itemgetter(0), msgpack.encode, msgpack.Decoder(list[Timed]).decode)
    return sorter.sort(_in_lots(items, run_bytes))


def sort_ticks(ticks: Iterator[Tick], run_ticks: int = RUN_TICKS) -> Iterator[Tick]:
    """As `sort_by_time`. A tick's size is bounded, so they are only counted."""
    sorter = _Sorter[Tick](
        attrgetter("time_ns"),
        lambda block: msgpack.encode(list(map(astuple, block))),
        lambda data: starmap(Tick, msgpack.decode(data)),
    )
    return sorter.sort(iter(lambda: list(islice(ticks, run_ticks)), []))


def _in_lots(items: Iterable[Timed], run_bytes: int) -> Iterator[list[Timed]]:
    held: list[Timed] = []
    size = 0
    for item in items:
        held.append(item)
        size += len(item[1]) + _ITEM_OVERHEAD_BYTES
        if size >= run_bytes:
            yield held
            held, size = [], 0
    if held:
        yield held


@dataclass
class _Sorter(Generic[T]):
    time: Callable[[T], int]
    encode: Callable[[list[T]], bytes]
    decode: Callable[[bytes], Iterable[T]]

    def sort(self, lots: Iterable[list[T]]) -> Iterator[T]:
        """Each lot becomes a run. The last stays in memory, so that a small input needs no file."""
        runs: list[_Run[T]] = []
        for lot in lots:
            if runs:
                runs[-1] = self._spilled(runs[-1])
            # Merging as we go bounds the number of open files.
            while len(runs) >= RUNS_MERGED and runs[-RUNS_MERGED].depth == runs[-1].depth:
                runs[-RUNS_MERGED:] = [self._spilled(self._merged(runs[-RUNS_MERGED:]))]
            lot.sort(key=self.time)
            runs.append(
                _Run(iter(lot), self.time(lot[0]), self.time(lot[-1]), len(lot) // _BLOCKS_IN_A_RUN + 1)
            )
        return self._merged(runs).items if runs else iter(())

    def _merged(self, runs: list[_Run[T]]) -> _Run[T]:
        parts = [run.items for run in runs]
        in_order = all(earlier.last_ns <= later.first_ns for earlier, later in pairwise(runs))
        return _Run(
            chain(*parts) if in_order else heapq.merge(*parts, key=self.time),
            min(run.first_ns for run in runs),
            max(run.last_ns for run in runs),
            min(run.block_length for run in runs),
            runs[-1].depth + 1,
        )

    def _spilled(self, run: _Run[T]) -> _Run[T]:
        try:
            file = tempfile.TemporaryFile()  # noqa: SIM115  It is closed when it has been read back.
            while block := list(islice(run.items, run.block_length)):
                data = self.encode(block)
                file.write(_LENGTH.pack(len(data)) + data)
            file.seek(0)
        except OSError as error:
            raise Refusal(f"sorting needs room for temporary files ({error}); set TMPDIR") from None
        run.items = chain.from_iterable(map(self.decode, _read_back(file)))
        return run


def _read_back(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while head := file.read(_LENGTH.size):
            yield file.read(*_LENGTH.unpack(head))
