"""A Euronext notice cut into its labelled fields, wherever its lines break. Raises ValueError."""

import re

_LABELS = (
    "issue date|effective date|contracts?|company|isin|corporate action|reference|details|adjustments?|"
    "cum[ -]event price|ratio|lot size|options|futures|equali[sz]ation payment|new contract|"
    "exercise prices|outstanding orders|conditions"
)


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
