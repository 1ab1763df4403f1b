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

RUN_BYTES, RUNS_MERGED = 4_000_000, 64
# A merge holds one block of each run.
_BLOCKS_IN_A_RUN, _ITEM_OVERHEAD_BYTES = 200, 130
_LENGTH = struct.Struct("<I")
_time = itemgetter(0)
_decode_block = msgpack.Decoder(list[Timed]).decode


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
    held: list[Timed] = []
    size = 0
    for item in items:
        held.append(item)
        size += len(item[1]) + _ITEM_OVERHEAD_BYTES
        if size < run_bytes:
            continue
        runs.append(_spilled(_sorted(held)))
        held, size = [], 0
        # Merging as we go bounds the number of open files.
        while len(runs) >= RUNS_MERGED and runs[-RUNS_MERGED].depth == runs[-1].depth:
            runs[-RUNS_MERGED:] = [_spilled(_merged(runs[-RUNS_MERGED:]))]
    if held:
        runs.append(_sorted(held))
    return _merged(runs).items if runs else iter(())


def _sorted(held: list[Timed]) -> _Run:
    held.sort(key=_time)
    return _Run(iter(held), _time(held[0]), _time(held[-1]), len(held) // _BLOCKS_IN_A_RUN + 1)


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
    run.items = chain.from_iterable(map(_decode_block, _read_back(file)))
    return run


def _read_back(file: IO[bytes]) -> Iterator[bytes]:
    with file:
        while head := file.read(_LENGTH.size):
            yield file.read(*_LENGTH.unpack(head))
