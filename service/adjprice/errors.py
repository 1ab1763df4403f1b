"""The one error that is the user's to mend."""


class Refusal(Exception):
    """Says where, what was found and what to do. Commands print it without a traceback and exit 1."""


class CodedRefusal(Refusal):
    """One that HTTP tells apart from others. `code` is for programs."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


def needs_extra(what: str, extra: str) -> Refusal:
    """For a library that only some users need, and that is not installed."""
    return Refusal(
        f"{what} needs the {extra} extra; in a checkout, install it with: pip install '.[{extra}]'"
    )
