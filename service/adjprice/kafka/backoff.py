"""How long to wait before trying again."""


class Backoff:
    """The wait doubles with each failure in a row."""

    def __init__(self, first_seconds: float = 0.05, last_seconds: float = 2.0) -> None:
        self._first, self._last = first_seconds, last_seconds
        self.reset()

    def reset(self) -> None:
        self.cause: str | None = None
        self.seconds = 0.0

    def failed(self, cause: str) -> bool:
        """Returns whether the cause is another than before, and so is worth a line in the log."""
        is_new = cause != self.cause
        self.cause = cause
        self.seconds = min(2 * self.seconds, self._last) or self._first
        return is_new
