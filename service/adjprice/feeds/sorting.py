"""A stable sort by time of more than fits in memory: sorted runs go to temporary files, and are merged."""

import heapq
import struct
import tempfile
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise, starmap
from operator import attrgetter, itemgetter
from typing import IO, Any, Generic, TypeVar

from msgspec import msgpack
from msgspec.structs import astuple

from adjprice.errors import Refusal
from adjprice.tick import Tick

T = TypeVar("T")
Timed = tuple[int, bytes]

RUN_BYTES, RUNS_MERGED = 4_000_000, 64
# A merge holds one block of each run.
_BLOCKS_IN_A_RUN, _ITEM_OVERHEAD_BYTES, _RUN_TICKS = 200, 130, 50_000
_LENGTH = struct.Struct("<I")


def sort_by_time(items: Iterable[Timed], run_bytes: int = RUN_BYTES) -> Iterator[Timed]:
    """Takes in every item before it returns. Equal times keep their order."""
    sorter = _Sorter[Timed](itemgetter(0), msgpack.encode, msgpack.Decoder(list[Timed]).decode)
    return sorter.sort(_runs_of_bytes(items, run_bytes))


def sort_ticks(ticks: Iterable[Tick], run_ticks: int = _RUN_TICKS) -> Iterator[Tick]:
    """The same for ticks, whose size is bounded, so that they need no packing until a run is full."""
    sorter = _Sorter[Tick](
        attrgetter("time_ns"),
        lambda block: msgpack.encode(list(map(astuple, block))),
        lambda data: starmap(Tick, msgpack.decode(data)),
    )
    return sorter.sort(_runs_of_length(iter(ticks), run_ticks))


def _runs_of_bytes(items: Iterable[Timed], run_bytes: int) -> Iterator[tuple[list[Timed], bool]]:
    """Each with whether it is the last."""
    held: list[Timed] = []
    size = 0
    for item in items:
        held.append(item)
        size += len(item[1]) + _ITEM_OVERHEAD_BYTES
        if size >= run_bytes:
            yield held, False
            held, size = [], 0
    yield held, True


def _runs_of_length(items: Iterator[T], length: int) -> Iterator[tuple[list[T], bool]]:
    while len(held := list(islice(items, length))) == length:
        yield held, False
    yield held, True


@dataclass
class _Run(Generic[T]):
    items: Iterator[T]
    first_ns: int
    last_ns: int
    block_length: int = 1
    # How many merges made it.
    depth: int = 0


@dataclass
class _Sorter(Generic[T]):
    time_of: Callable[[Any], int]
    encode: Callable[[list[T]], bytes]
    decode: Callable[[bytes], Iterable[T]]

    def sort(self, unsorted: Iterable[tuple[list[T], bool]]) -> Iterator[T]:
        runs: list[_Run[T]] = []
        for held, is_last in unsorted:
            if not held:
                continue
            held.sort(key=self.time_of)
            run = _Run(iter(held), self.time_of(held[0]), self.time_of(held[-1]))
            runs.append(run)
            if is_last:
                break
            run.block_length = len(held) // _BLOCKS_IN_A_RUN + 1
            self._spill(run)
            held.clear()
            # Merging as we go bounds the number of open files.
            while len(runs) >= RUNS_MERGED and runs[-RUNS_MERGED].depth == runs[-1].depth:
                runs[-RUNS_MERGED:] = [self._merged(runs[-RUNS_MERGED:])]
                self._spill(runs[-1])
        return self._merged(runs).items if runs else iter(())

    def _merged(self, runs: list[_Run[T]]) -> _Run[T]:
        parts = [run.items for run in runs]
        in_order = all(earlier.last_ns <= later.first_ns for earlier, later in pairwise(runs))
        return _Run(
            chain(*parts) if in_order else heapq.merge(*parts, key=self.time_of),
            min(run.first_ns for run in runs),
            max(run.last_ns for run in runs),
            min(run.block_length for run in runs),
            runs[-1].depth + 1,
        )

    def _spill(self, run: _Run[T]) -> None:
        try:
            file = tempfile.TemporaryFile()  # noqa: SIM115  It is closed when it has been read back.
            while block := list(islice(run.items, run.block_length)):
                data = self.encode(block)
                file.write(_LENGTH.pack(len(data)) + data)
            file.seek(0)
        except OSError as error:
            raise Refusal(f"sorting needs room for temporary files ({error}); set TMPDIR") from None
        run.items = chain.from_iterable(map(self.decode, _read_back(file)))


def _read_back(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while head := file.read(_LENGTH.size):
            yield file.read(*_LENGTH.unpack(head))
