"""A file's sale conditions, which must all fit one vocabulary."""

import re

from adjprice.feeds.condition_codes import read_codes, why_unfit
from adjprice.readers.tables.numbered_rows import UnclearFile
from adjprice.readers.ticks.columns import Columns

_VALUES_KEPT = 20_000
_NUMBERS = re.compile(r"[\[{]?[1-9]?[0-9](?:[ ,;]+[1-9]?[0-9])*[\]}]?")
# The tapes have digits too, but not these.
_ONLY_MASSIVES = re.compile("2|[1-9][0-9]")


class FileConditions:
    def __init__(self) -> None:
        self._has_numbers = False
        self._fitting: dict[str, object] = {}
        # One for each mixture of vocabularies.
        self._examples: dict[frozenset[str], object] = {}

    def learn(self, cell: str) -> None:
        """Single digits are the tapes' or Massive's, as the other rows show."""
        if not self._has_numbers and _NUMBERS.fullmatch(cell) and _ONLY_MASSIVES.search(cell):
            self._has_numbers = True

    def read(self, given: object, columns: Columns) -> object:
        """With our word for each code that the map names, so that a service needs no map to read them."""
        if (found := self._fitting.get(key := repr(given))) is not None:
            return found
        condition_map = columns.condition_map
        if type(given) is str and given not in condition_map:
            self.learn(given)
            if not given.strip("0"):
                return []
            are_numbers = columns.layout.dialect == "massive" or (self._has_numbers and not condition_map)
            if are_numbers and _NUMBERS.fullmatch(given):
                given = list(map(int, re.findall("[0-9]+", given)))
        if problem := why_unfit([*self._examples.values(), given], condition_map):
            raise UnclearFile(f"{problem}, or under [conditions] in a --layout")
        codes = read_codes(given, condition_map)
        self._examples[frozenset(code.vocabulary for code in codes)] = given
        found = [code.value for code in codes] if condition_map else given
        if len(self._fitting) < _VALUES_KEPT:
            self._fitting[key] = found
        return found
