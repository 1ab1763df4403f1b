"""The loop over a file's rows: a bad one is reported, and one that puts all in doubt refuses the file."""

from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from adjprice.errors import Refusal
from adjprice.feeds.messages import JSON_ERRORS, explain
from adjprice.readers.tables.lines import BadRow

Cells = TypeVar("Cells")
Result = TypeVar("Result")
Numbered = Iterator[tuple[int, Result] | BadRow]


class UnclearFile(Exception):
    """A row shows that its file cannot be read rightly without the user's word."""


def read_each(
    rows: Iterable[tuple[int, Cells] | BadRow], read: Callable[[Cells], Iterable[Result]], name: str
) -> Numbered[Result]:
    """`read` raises ValueError, or one of JSON's errors, for a bad row. Each result has its row's number."""
    for row in rows:
        if isinstance(row, BadRow):
            yield row
            continue
        number, cells = row
        try:
            for result in read(cells):
                yield number, result
        except JSON_ERRORS as error:
            yield BadRow(number, explain(error))
        except UnclearFile as unclear:
            raise Refusal(f"{name}:{number}: {unclear}") from None
