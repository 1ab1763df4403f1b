"""Regular expressions laid out for reading."""

import re


def verbose(source: str) -> str:
    """Joins the lines of a pattern, without their indents and their comments, which give examples.

    Unlike under `re.VERBOSE`, a space within a line is a space, so that phrases read as they are printed and
    patterns can be parts of one another. A space at either end of a line is written `[ ]`.
    """
    return "".join(re.sub(r"(?:^| {2})\s*#.*", "", line).strip() for line in source.splitlines())
