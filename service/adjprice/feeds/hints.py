"""Lines for the operator's log, few enough that a feed cannot flood it."""

from adjprice.times import SECOND_NS

REPEAT_NS = 60 * SECOND_NS
MAX_RECENT, MAX_WAITING = 20, 1000


class Hints:
    def __init__(self) -> None:
        # The caller logs these, and clears the list.
        self.waiting: list[str] = []
        self._given: set[str] = set()
        self._recent: dict[str, int] = {}

    def once(self, text: str) -> None:
        """For what stays true until a setting changes."""
        if text not in self._given and len(self._given) < MAX_WAITING:
            self._given.add(text)
            self.waiting.append(text)

    def now_and_then(self, text: str, now_ns: int) -> None:
        """For an event, which is news again when it comes back."""
        self._recent = {said: at_ns for said, at_ns in self._recent.items() if now_ns - at_ns < REPEAT_NS}
        if text not in self._recent and len(self._recent) < MAX_RECENT and len(self.waiting) < MAX_WAITING:
            self._recent[text] = now_ns
            self.waiting.append(text)
