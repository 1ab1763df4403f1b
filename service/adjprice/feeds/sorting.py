"""A stable sort by time of more than fits in memory."""

import heapq
import struct
import tempfile
from collections.abc import Iterable, Iterator
from itertools import chain
from operator import itemgetter
from typing import IO

import msgspec

from adjprice.errors import Refusal

Timed = tuple[int, bytes]

RUN_BYTES, RUNS_MERGED = 4_000_000, 64
_BLOCK_BYTES, _ITEM_OVERHEAD_BYTES = 16_000, 130
_LENGTH = struct.Struct("<I")
_decode_block = msgspec.msgpack.Decoder(list[Timed]).decode
_time = itemgetter(0)


def sort_by_time(items: Iterable[Timed], run_bytes: int = RUN_BYTES) -> Iterator[Timed]:
    """Takes in every item before it returns. Equal times keep their order."""
    # Oldest first, each with how many merges made it.
    runs: list[tuple[int, Iterator[Timed]]] = []
    held: list[Timed] = []
    size = 0
    for item in items:
        held.append(item)
        size += len(item[1]) + _ITEM_OVERHEAD_BYTES
        if size < run_bytes:
            continue
        runs.append((0, _spill(sorted(held, key=_time))))
        held, size = [], 0
        # Merging as we go bounds the number of open files.
        while len(runs) >= RUNS_MERGED and runs[-RUNS_MERGED][0] == runs[-1][0]:
            merged = heapq.merge(*(run for _, run in runs[-RUNS_MERGED:]), key=_time)
            runs[-RUNS_MERGED:] = [(runs[-1][0] + 1, _spill(merged))]
    return heapq.merge(*(run for _, run in runs), sorted(held, key=_time), key=_time)


def _spill(items: Iterable[Timed]) -> Iterator[Timed]:
    try:
        file = tempfile.TemporaryFile()  # noqa: SIM115  It is closed when it has been read back.
        for block in _blocks(items):
            data = msgspec.msgpack.encode(block)
            file.write(_LENGTH.pack(len(data)) + data)
        file.seek(0)
    except OSError as error:
        raise Refusal(f"sorting needs room for temporary files ({error}); set TMPDIR") from None
    return chain.from_iterable(_read_back(file))


def _blocks(items: Iterable[Timed]) -> Iterator[list[Timed]]:
    """Small, since a merge holds one of each run."""
    block: list[Timed] = []
    size = 0
    for item in items:
        block.append(item)
        size += len(item[1]) + _ITEM_OVERHEAD_BYTES
        if size >= _BLOCK_BYTES:
            yield block
            block, size = [], 0
    yield block


def _read_back(file: IO[bytes]) -> Iterator[list[Timed]]:
    with file:
        while head := file.read(_LENGTH.size):
            yield _decode_block(file.read(*_LENGTH.unpack(head)))
