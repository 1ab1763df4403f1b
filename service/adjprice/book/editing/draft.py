"""A book's memos while a command works on them: finding one, and trying a change."""

import difflib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from adjprice.book.book import Book
from adjprice.book.folder import open_book
from adjprice.book.memo import Memo
from adjprice.book.timeline import ClosePrices
from adjprice.errors import Refusal


@dataclass(kw_only=True)
class Draft:
    memos: dict[str, Memo] = field(default_factory=dict)
    closes: ClosePrices = field(default_factory=dict)

    @cached_property
    def book(self) -> Book:
        """Made only when asked for, so that memos which cannot stand together can still be mended."""
        return self.book_with()

    def book_with(self, put: Iterable[Memo] = (), withdraw: Sequence[str] = ()) -> Book:
        memos = self.memos | {memo.memo: memo for memo in put}
        return Book((memo for name, memo in memos.items() if name not in withdraw), self.closes)

    def find_memo(self, typed: str) -> Memo:
        name = typed.removeprefix("#")
        if name in self.memos:
            return self.memos[name]
        if about := [memo.memo for memo in self.memos.values() if name.upper() in memo.series]:
            raise Refusal(f"{name.upper()} is a series; its memos are {', '.join(about)}")
        in_bundled = name in open_book(None).memos
        raise Refusal(f"memo {name} is not in the book. {self.advice_if_absent(in_bundled)}")

    def find_series(self, typed: str) -> str:
        series = typed.upper()
        if series in self.book.timelines:
            return series
        for memo in self.book.standing:
            if any(terms.series == series and not terms.effective for terms in memo.terms):
                raise Refusal(f"{series} has no date yet; add memo {memo.memo} again with --at TIME first")
        in_bundled = series in open_book(None).timelines
        close = [] if in_bundled else difflib.get_close_matches(series, self.book.timelines, n=3)
        guess = f"; did you mean {' or '.join(close)}?" if close else "."
        raise Refusal(f"{series} is not in the book{guess} {self.advice_if_absent(in_bundled)}")

    def book_changed_by(self, memo: Memo) -> Book:
        """The book with an operator's `memo`, which must have its effect."""
        after = self.book_with([memo])
        # An older entry may have lost its series since; a new mark or confirmation was made for one in force.
        for name, cause in () if memo.marks or memo.confirmations else after.unused:
            if name == memo.memo:
                raise Refusal(f"That would change nothing: {cause}")
        return after

    def advice_if_absent(self, in_bundled: bool) -> str:
        """What to do about a series or a memo that this book lacks."""
        return "adjprice memo list shows what the book holds."
