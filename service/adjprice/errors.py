"""The one error that is the user's to mend."""


class Refusal(Exception):
    """Says where, what was found and what to do. Commands print it without a traceback and exit 1."""
