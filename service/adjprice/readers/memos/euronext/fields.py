"""A Euronext notice cut into its labelled fields, wherever its lines break. Raises ValueError."""

import re
from typing import NamedTuple

from adjprice.readers.memos.verbose import verbose

_LABELS = (
    "issue date|effective date|contracts?|company|isin|corporate action|reference|details|adjustments?|"
    "cum[ -]event price|ratio|lot size|options|futures|equali[sz]ation payment|new contract|"
    "exercise prices|outstanding orders|conditions"
)

_CONTRACT_PART = re.compile(
    verbose(r"""
        (?P<kind>(?i:\b(?:option|future)s?\b))                                      # Equity Options
        |(?i:\b(?:lot|contract) size(?: of|:)? )(?P<lot>\d{1,6})\b(?![.,]\d)        # lot size 10
        |\b(?P<code>(?=\d*[A-Z])[A-Z0-9]{1,6})\b                                    # KV1
        |(?P<stray>\d+)
    """)
)
_NOT_CODES = frozenset({"EQUITY", "STOCK", "SINGLE", "FLEX", "AND", "WEEKLY", "DAILY", "SSF", "SSDF"})


class Fields:
    def __init__(self, text: str) -> None:
        # In a table or in bold type, a label may have no colon.
        text = re.sub(rf"(?im)^[ |]*(?:\*\*)?({_LABELS})(?:\*\*|(?= {{2}}| ?[|\t]))(?! ?:)", r"\1:", text)
        self.text = " ".join(re.sub(r"[*#|■•▪]|</?[a-z]{1,6}>", " ", text).split())
        labels = [
            label
            for label in re.finditer(rf"(?i)\b({_LABELS}) ?:", self.text)
            # "Equity Options: ABC" and "(lot size: 10)" are within a field.
            if not re.search(r"(?i)(?:equity|stock|dividend|flex|\() ?$", self._before(label))
            or not label[1].lower().startswith(("option", "future", "lot"))
        ]
        self.heading = self.text[: labels[0].start()] if labels else self.text
        self._values: dict[str, list[str]] = {}
        ends = [label.start() for label in labels[1:]] + [len(self.text)]
        for label, end in zip(labels, ends, strict=False):
            name = label[1].lower().replace("-", " ").removesuffix("s")
            self._values.setdefault(name, []).append(self.text[label.end() : end].strip())

    def _before(self, label: re.Match[str]) -> str:
        text = self.text[max(0, label.start() - 20) : label.start()]
        return "" if text.lower().endswith("special dividend ") else text

    def all(self, label: str) -> list[str]:
        return self._values.get(label.lower().removesuffix("s"), [])

    def get(self, label: str) -> str:
        return next(iter(self.all(label)), "")

    def require(self, label: str) -> str:
        if not (value := self.get(label)):
            raise ValueError(f"it has no '{label}:' with a value; is it cut short?")
        return value


class Contracts(NamedTuple):
    # Each option class, with its lot where that stands beside it.
    options: dict[str, int | None]
    futures: list[str]


def read_contracts(text: str) -> Contracts:
    """Codes follow their kind throughout, or lead it throughout."""
    unclear = ValueError(f"it is not clear which codes are options in 'Contracts: {text[:120]}'")
    kinds: list[str] = []
    groups: list[dict[str, int | None]] = [{}]
    for part in _CONTRACT_PART.finditer(text):
        if part["kind"]:
            kinds.append(part["kind"].lower().removesuffix("s"))
            groups.append({})
        elif part["stray"] or (part["lot"] and not groups[-1]):
            raise unclear
        elif part["lot"]:
            groups[-1][list(groups[-1])[-1]] = int(part["lot"])
        elif part["code"] not in _NOT_CODES:
            groups[-1][part["code"]] = None
    groups = groups[:-1] if groups[0] else groups[1:]
    listed = sum(part["code"] not in (None, *_NOT_CODES) for part in _CONTRACT_PART.finditer(text))
    if not kinds or not all(groups) or sum(map(len, groups)) != listed:
        raise unclear
    found = Contracts({}, [])
    for kind, group in zip(kinds, groups, strict=True):
        if kind == "option":
            found.options.update(group)
        else:
            found.futures.extend(group)
    return found
