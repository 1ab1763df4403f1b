"""What the patterns of every reader share: a layout for reading them, and small numbers in words."""

import re


def verbose(source: str) -> str:
    """Joins the lines of a pattern, without their indents and their comments, which give examples.

    Unlike under `re.VERBOSE`, a space within a line is a space, so that phrases read as they are printed and
    patterns can be parts of one another. A space at either end of a line is written `[ ]`.
    """
    return "".join(re.sub(r"(?:^| {2})\s*#.*", "", line).strip() for line in source.splitlines())


_UNITS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten", "eleven", "twelve")
COUNTS = {word: value for value, word in enumerate(_UNITS, 1)} | {
    "fifteen": 15, "twenty": 20, "twenty-five": 25, "thirty": 30, "forty": 40, "fifty": 50,
}  # fmt: skip
COUNT_IN_WORDS = verbose(rf"""
    (?<!ty-)(?<!ty )\b(?:{"|".join(reversed(COUNTS))})\b                    # not the end of thirty-five
    (?![ -](?:hundred|thousand|half|third|quarter|{"|".join(_UNITS)}))      # nor its start
""")
