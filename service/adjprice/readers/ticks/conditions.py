"""A file's sale conditions, which must all fit one vocabulary."""

import re
from collections.abc import Mapping

from adjprice.feeds.condition_codes import read_codes, why_unfit
from adjprice.readers.tables.numbered_rows import UnclearFile

_VALUES_KEPT = 20_000
# Massive's numbers, and none of the tapes' digits.
_NUMBERS = re.compile(r"\[?(?:2|[1-9][0-9])(?:[ ,]+[0-9]{1,2})*\]?")
_DIGIT = re.compile(r"\[?([1-9])\]?")


class FileConditions:
    def __init__(self) -> None:
        self._has_numbers = False
        self._fitting: dict[str, object] = {}
        # One for each mixture of vocabularies.
        self._examples: dict[frozenset[str], object] = {}

    def learn(self, cell: str) -> None:
        """A digit alone is the tapes' or Massive's, as the other rows show."""
        self._has_numbers = self._has_numbers or bool(_NUMBERS.fullmatch(cell))

    def read(self, given: object, condition_map: Mapping[str, str]) -> object:
        """With our word for each code that the map names, so that a service needs no map to read them."""
        if (found := self._fitting.get(key := repr(given))) is not None:
            return found
        if type(given) is str and given not in condition_map:
            self.learn(given)
            if not given.strip("0"):
                return []
            if self._has_numbers and not condition_map and (digit := _DIGIT.fullmatch(given)):
                given = [int(digit[1])]
        if problem := why_unfit([*self._examples.values(), given], condition_map):
            raise UnclearFile(f"{problem}, or under [conditions] in a --layout")
        codes = read_codes(given, condition_map)
        self._examples[frozenset(code.vocabulary for code in codes)] = given
        found = [code.value for code in codes] if condition_map else given
        if len(self._fitting) < _VALUES_KEPT:
            self._fitting[key] = found
        return found
