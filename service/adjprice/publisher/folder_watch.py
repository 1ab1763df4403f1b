"""Notices changes in the book's folder, and reads only the files that changed."""

import asyncio
import os
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

from watchfiles import awatch

from adjprice.book.folder import book_names, index_memos, read_file
from adjprice.book.memo import Memo
from adjprice.errors import Refusal

# Network and bind mounts send no notifications, so the folder is also looked at this often. Its files are
# looked at less often where there are many, or an idle service would be kept busy.
LOOK_EVERY_MS, FILES_A_SECOND = 1000, 200
# A file that is being copied may end at any line and still parse, so writing must have paused this long.
QUIET_MS = 150

_Stamp = tuple[int, int, int] | None


class FolderWatch:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._stamps: dict[str, _Stamp] | None = None
        self._read: dict[str, tuple[_Stamp, Memo]] = {}
        self._own_stamp: _Stamp = None
        self._look_again_at = 0.0

    def read(self) -> list[Memo]:
        self._stamps = None
        self._stamps = stamps = self._look()
        for name, stamp in stamps.items():
            if stamp is None or name not in self._read or self._read[name][0] != stamp:
                self._read[name] = stamp, read_file(f"{self._folder}/{name}")
        self._read = {name: self._read[name] for name in stamps}
        files = {f"{self._folder}/{name}": memo for name, (_, memo) in self._read.items()}
        index_memos(files)
        return list(files.values())

    async def changes(self) -> AsyncIterator[None]:
        """Yields when `read` would give something new."""
        while True:
            # The folder may be gone for now, or the system may have no watches left.
            with suppress(OSError, RuntimeError):
                async for events in awatch(
                    self._folder,
                    watch_filter=None,
                    rust_timeout=LOOK_EVERY_MS,
                    yield_on_timeout=True,
                    debounce=300,
                ):
                    if await asyncio.to_thread(self._has_settled_on_news, bool(events)):
                        yield
            await asyncio.sleep(LOOK_EVERY_MS / 1000)
            if await asyncio.to_thread(self._has_settled_on_news, False):
                yield

    def _has_settled_on_news(self, notified: bool) -> bool:
        due = notified or time.monotonic() >= self._look_again_at or _stamp(self._folder) != self._own_stamp
        if not due or (stamps := self._try_to_look()) == self._stamps:
            return False
        time.sleep(QUIET_MS / 1000)
        settled = stamps == self._try_to_look()
        self._look_again_at = 0.0
        return settled

    def _try_to_look(self) -> dict[str, _Stamp] | None:
        try:
            return self._look()
        except Refusal:
            return None

    def _look(self) -> dict[str, _Stamp]:
        self._own_stamp = _stamp(self._folder)
        stamps = {name: _stamp(f"{self._folder}/{name}") for name in book_names(self._folder)}
        self._look_again_at = time.monotonic() + len(stamps) / FILES_A_SECOND
        return stamps


def _stamp(path: Path | str) -> _Stamp:
    """Follows links, so that a ConfigMap's swap shows as a change to every file."""
    try:
        status = os.stat(path)  # noqa: PTH116 (making a Path takes five times as long)
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns, status.st_size
