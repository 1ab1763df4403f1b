"""A stable sort by time of more than fits in memory: sorted runs go to temporary files, and are merged."""

import heapq
import struct
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from operator import itemgetter
from typing import IO

from msgspec import msgpack

from adjprice.errors import Refusal

Timed = tuple[int, bytes]

RUN_BYTES = 4_000_000
RUNS_MERGED = 64
# A merge holds one block of each run.
_BLOCKS_IN_A_RUN = 200
_ITEM_OVERHEAD_BYTES = 130
_LENGTH = struct.Struct("<I")
_time = itemgetter(0)


@dataclass
class _Run:
    items: Iterator[Timed]
    first_ns: int
    last_ns: int
    block_length: int
    # How many merges made it.
    depth: int = 0


def sort_by_time(items: Iterable[Timed], run_bytes: int = RUN_BYTES) -> Iterator[Timed]:
    """Takes in every item before it returns. Equal times keep their order."""
    runs: list[_Run] = []
    for lot in _in_lots(items, run_bytes):
        # The last run stays in memory, so that a small input needs no file.
        if runs:
            runs[-1] = _spilled(runs[-1])
        # Merging as we go bounds the number of open files.
        while len(runs) >= RUNS_MERGED and runs[-RUNS_MERGED].depth == runs[-1].depth:
            runs[-RUNS_MERGED:] = [_spilled(_merged(runs[-RUNS_MERGED:]))]
        lot.sort(key=_time)
        runs.append(_Run(iter(lot), _time(lot[0]), _time(lot[-1]), len(lot) // _BLOCKS_IN_A_RUN + 1))
    return _merged(runs).items if runs else iter(())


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


def _merged(runs: list[_Run]) -> _Run:
    parts = [run.items for run in runs]
    in_order = all(earlier.last_ns <= later.first_ns for earlier, later in pairwise(runs))
    return _Run(
        chain(*parts) if in_order else heapq.merge(*parts, key=_time),
        min(run.first_ns for run in runs),
        max(run.last_ns for run in runs),
        min(run.block_length for run in runs),
        runs[-1].depth + 1,
    )


def _spilled(run: _Run) -> _Run:
    try:
        file = tempfile.TemporaryFile()  # noqa: SIM115  It is closed when it has been read back.
        while block := list(islice(run.items, run.block_length)):
            data = msgpack.encode(block)
            file.write(_LENGTH.pack(len(data)) + data)
        file.seek(0)
    except OSError as error:
        raise Refusal(f"sorting needs room for temporary files ({error}); set TMPDIR") from None
    run.items = chain.from_iterable(map(msgpack.Decoder(list[Timed]).decode, _read_back(file)))
    return run


def _read_back(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while head := file.read(_LENGTH.size):
            yield file.read(*_LENGTH.unpack(head))
