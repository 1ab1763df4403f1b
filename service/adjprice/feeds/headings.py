"""The words of a column's heading, or of the name of a schema's field."""

import re

IGNORE = "ignore"
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")


def squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def spaced(name: str) -> str:
    """EventType, event_type and EVENT TYPE are all "event type"."""
    return " ".join(_WORD.findall(name)).lower()


def words_of(name: str) -> set[str]:
    return set(spaced(name).split())
