"""A stable sort by time of more than fits in memory."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import chain, islice

from adjprice.errors import Refusal

Timed = tuple[int, bytes]

RUN_BYTES = 4_000_000


def sort_by_time(items: Iterable[Timed], run_bytes: int = RUN_BYTES) -> Iterator[Timed]:
    """Takes in every item before it returns. Equal times keep their order."""
    ordered = _sorted(items, run_bytes)
    first = list(islice(ordered, 1))
    return chain(first, ordered)


def _sorted(items: Iterable[Timed], run_bytes: int) -> Iterator[Timed]:
    # Here, so that a Python built without SQLite still runs the service.
    import sqlite3

    # A database without a name is a temporary file, which is written only once its cache is full.
    with closing(sqlite3.connect("", check_same_thread=False)) as database:
        try:
            # A negative size is in kibibytes.
            database.execute(f"PRAGMA cache_size = {-run_bytes // 1024}")
            database.execute("CREATE TABLE items (time_ns, value)")
            database.executemany("INSERT INTO items VALUES (?, ?)", items)
            yield from database.execute("SELECT time_ns, value FROM items ORDER BY time_ns, rowid")
        except sqlite3.OperationalError as error:
            raise Refusal(f"sorting needs room for temporary files ({error}); set TMPDIR") from None
