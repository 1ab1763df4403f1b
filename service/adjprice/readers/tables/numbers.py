"""Numbers as people and spreadsheets write them, with either decimal mark.

Only a number such as 1,250 or 1.250 can be read in two ways. The file's other numbers may settle it. Where
they do not, a quoted 1,250 is refused `as_price`, and is read as 1250 `as_quantity`.
"""

import re

from adjprice.feeds.field_checks import MAX_TEXT, shown

TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_WITH_MARK = {
    ".": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[,'\u2019\s]\d{3})+)(?:\.\d*)?"),
    ",": re.compile(r"(?:\d*|[1-9]\d{0,2}(?:[.'\u2019\s]\d{3})+)(?:,\d*)?"),
}


class Numbers:
    """Gives one file's numbers with a decimal point and no grouping, and other text as it is."""

    def __init__(
        self, mark: str | None = None, *, point_is_usual: bool = True, commas_group: bool = False
    ) -> None:
        # Off for files with semicolons, which are saved where 1.234 may be over a thousand.
        self.point_is_usual = point_is_usual
        # Nobody who separates cells by commas, or writes $3.10, writes a quantity of one as 1,000.
        self._commas_group = commas_group
        self._chosen = mark
        self._marks = {mark} if mark else set()

    def learn(self, text: str) -> None:
        if not self._chosen and len(marks := _possible_marks(text)) == 1:
            self._marks.update(marks)

    def as_price(self, text: str) -> str:
        """Raises ValueError."""
        marks = _possible_marks(text)
        if len(marks) == 2 and TWO_WAYS.fullmatch(text):
            if len(self._marks) == 1:
                marks = "".join(self._marks)
            elif self._marks or "," in text or not self.point_is_usual:
                raise ValueError(
                    f"price {shown(text)} may have decimals or thousands; give --decimal point or comma"
                )
        if not marks:
            return text
        if self._chosen and self._chosen not in marks:
            raise ValueError(f"price {shown(text)} does not have the decimal mark that --decimal names")
        whole, mark, fraction = text.partition(self._chosen or marks[0])
        return (whole if whole.isdigit() else re.sub(r"\D", "", whole)) + (f".{fraction}" if mark else "")

    def as_quantity(self, text: str) -> str:
        """Raises ValueError."""
        if self._commas_group and len(self._marks) != 1 and TWO_WAYS.fullmatch(text):
            text = text.replace(",", "")
        return self.as_price(text)


def _possible_marks(text: str) -> str:
    if len(text) > MAX_TEXT or not text[-1:].isdigit():
        return ""
    return "".join([mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)])
