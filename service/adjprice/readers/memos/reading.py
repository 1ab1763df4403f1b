"""What reading a document gives."""

from collections.abc import Iterable
from dataclasses import dataclass

from adjprice.book.memo import Memo
from adjprice.errors import Refusal


@dataclass(frozen=True)
class Check:
    """One fact that the document states twice."""

    name: str
    # None where the document gives nothing to check.
    passed: bool | None
    # Shows both sides.
    detail: str


@dataclass(frozen=True)
class Reading:
    kind: str
    # The document's own memo, then the earlier one that it recaps. Empty where there is nothing to price.
    memos: tuple[Memo, ...]
    checks: tuple[Check, ...]
    notes: tuple[str, ...]


class CutShort(ValueError):
    """The document stops before its end."""


class Contradiction(Refusal):
    """The document disagrees with itself. Carries every check, the passed ones too."""

    def __init__(self, message: str, checks: Iterable[Check] = ()) -> None:
        super().__init__(message)
        self.checks = tuple(checks)
