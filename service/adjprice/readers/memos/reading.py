"""What reading a document gives."""

from collections.abc import Iterable
from dataclasses import dataclass, field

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


@dataclass(kw_only=True)
class Findings:
    """What a reader finds on its way. A failed check is the best explanation of whatever goes wrong next."""

    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def check(self, name: str, passed: bool | None, detail: str) -> None:
        self.checks.append(Check(name, passed, detail))

    @property
    def failed(self) -> list[Check]:
        return [check for check in dict.fromkeys(self.checks) if check.passed is False]

    def reading(self, kind: str, *memos: Memo) -> Reading:
        if self.failed:
            raise ValueError("the document disagrees with itself")
        return Reading(kind, memos, tuple(dict.fromkeys(self.checks)), tuple(dict.fromkeys(self.notes)))


class CutShort(ValueError):
    """The document stops before its end."""


class Contradiction(Refusal):
    """The document disagrees with itself. Carries every check, the passed ones too."""

    def __init__(self, message: str, checks: Iterable[Check] = ()) -> None:
        super().__init__(message)
        self.checks = tuple(dict.fromkeys(checks))
